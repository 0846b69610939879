"""The record of how a table was built from its data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from xca.errors import DataError
from xca.table.sample import DeferredSample

Label = Mapping[str, Any]


class End(Enum):
    """What is to come of something that was noticed. `inputs/verdict.py` carries it out."""

    NOTED = auto()
    """The summary says so."""
    SHOWN = auto()
    """It is needed to read any figure, so every printout says so, or else a warning does."""
    LEFT_OUT = auto()
    """Something was left out of a right result, which gets a warning."""
    DOUBT = auto()
    """The result may be wrong, and is refused unless `totals="keep"` vouches for the data."""
    QUESTION = auto()
    """The same, but each reading has an argument of its own, which the text names."""


class Note(NamedTuple):
    """Something that was left out, assumed or doubted."""

    text: str
    end: End = End.NOTED
    column: str | None = None
    """The column that it is about, if it matters only where that is used."""
    shared: str | None = None
    """What a file says in its place, if the text quotes data that are not in the table."""
    about: tuple[Label, ...] = ()
    """The points that `drop=` would have to leave out. The factor "" is whichever has the label."""

    @property
    def is_refused(self) -> bool:
        return self.end in (End.DOUBT, End.QUESTION)

    def settled(self) -> Note:
        """As the table keeps it, once any warning has been given."""
        return self._replace(end=End.NOTED if self.end is End.LEFT_OUT else self.end, column=None)


TERM_MARGIN = Note(
    "This map is of one interaction, against a model of a larger table. The term's test is its "
    "line of interactions()."
)


@dataclass(frozen=True)
class Provenance:
    """What was read, left out and added up. Printouts show it, and new data follow it."""

    notes: tuple[Note, ...] = ()
    read: str = ""
    """Where a file has its header and its labels."""
    left_out: tuple[Label, ...] = ()
    """The labels of the totals that were left out."""
    added_up: tuple[str, ...] = ()
    """The factors that were summed over."""
    lists_cells: bool = False
    """Whether the data listed cells, so that a point that they lack is simply empty."""
    is_observations: bool = False
    """Whether each record was counted as 1."""
    dropped: Mapping[str, list[Any]] = field(default_factory=dict)
    """The levels of `drop=` that the data had."""
    sought: Mapping[str, list[Any]] = field(default_factory=dict)
    """The levels of `drop=` that have been looked for, so that each absent one is noted once."""
    withheld: Mapping[str, int] = field(default_factory=dict)
    """How many levels were dropped by each column whose labels a saved fit does not hold."""
    is_observed: bool = True
    """False for the table of an interaction, which is not the whole sample that its model fits."""
    sample: DeferredSample = field(default_factory=DeferredSample, compare=False)

    def dropping(self, found: Mapping[str, list[Any]]) -> Provenance:
        more = {n: list(dict.fromkeys([*self.dropped.get(n, ()), *v])) for n, v in found.items()}
        return replace(self, dropped={**self.dropped, **more})

    def noting(self, *notes: Note) -> Provenance:
        return replace(self, notes=(*self.notes, *notes))

    def refuse_withheld(self, cure: str) -> None:
        if names := list(self.withheld):
            raise DataError(f"The fit dropped lines by {names}, and did not save which.", cure)

    @property
    def texts(self) -> list[str]:
        """The notes that concern the table."""
        return list(dict.fromkeys(note.text for note in self.notes if note.column is None))

    @property
    def shown(self) -> list[str]:
        """Those of them without which a figure could be misread."""
        return [note.text for note in self.notes if note.column is None and note.end is End.SHOWN]
