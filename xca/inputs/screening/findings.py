"""What a detector reports."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple

from xca.table.points import Points, describe
from xca.table.provenance import Label


class Kind(Enum):
    """How much is known against some points."""

    TOTAL = auto()
    """The label and the sums agree that it is a total."""
    INEXACT_TOTAL = auto()
    """It has a total's label and size, and differs from the sum."""
    SUM = auto()
    """It adds up or averages others, beyond chance."""
    DOUBTFUL = auto()
    """It may be a total, on evidence that would not justify dropping it."""
    MEASUREMENT = auto()
    """It counts nothing."""
    UNVOUCHED = auto()
    """It stands beside a measurement, and has nothing that only counts would have."""
    STRAY = auto()
    """It is a line of a survey, and no respondent. The evidence is on all such lines."""
    MISREAD = auto()
    """The data seem to have been read wrongly. The evidence says how, and what to do."""


class Finding(NamedTuple):
    """The levels that single out some points, and why they are suspect."""

    kind: Kind
    label: Label
    evidence: str
    place: str = ""
    """Where it is in a file."""

    @property
    def name(self) -> str:
        return describe(self.label) + (f" ({self.place})" if self.place else "")


def shortest_label(points: Points, position: int) -> Label:
    """A point's level of the innermost factor that it has to itself, or else its whole label."""
    label = points.label(position)
    for name, factor in reversed(list(points.factors.items())):
        if (factor.codes == factor.codes[position]).sum() == 1:
            return {name: label[name]}
    return label
