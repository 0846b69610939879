"""The record of how a table was built from its data."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from xca.errors import DataError, warn

Label = Mapping[str, Any]


class Note(NamedTuple):
    """Something that was left out or assumed."""

    text: str
    is_warning: bool = False
    """Whether it has yet to be given as a warning."""
    column: str | None = None
    """The column that it is about, if it matters only where that is used."""
    shared: str | None = None
    """What a file says in its place, if the text quotes data that are not in the table."""


EXPECTED_COUNTS = Note(
    "These are the counts that the model with the term expects, and not the observed ones. The "
    "term's test is its line of interactions()."
)


def announced(notes: Iterable[Note], used: Collection[str] = ()) -> tuple[Note, ...]:
    """Give each warning that is due, once. Those on other columns stay due."""
    found = []
    for note in dict.fromkeys(notes):
        is_due = note.column is None or note.column in used
        if note.is_warning and is_due:
            warn(note.text)
        found.append(note._replace(is_warning=False, column=None) if is_due else note)
    return tuple(found)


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
    """False for the table of an interaction, whose counts are a model's, and so no sample."""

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
