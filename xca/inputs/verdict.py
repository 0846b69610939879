"""The one place where what was noticed in some data ends: in a refusal, a warning or a note."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from xca.cures import advice, sentences
from xca.errors import DataError, shortened, warn
from xca.table.points import label_text, literal
from xca.table.provenance import End, Label, Note
from xca.table.selection import Listed

IN_A_FOLD = "keep, but for what no fold shows by chance"
"""The `totals=` of a transformer, which is fitted to one part of the data after another."""

KEEP = advice("If all is as it should be, pass {totals}.", totals="keep")
READ_APART = "If the file is sound, pass xca.read_covariates(path, totals='keep') in its place."
# A refusal names every suspect, so it may be longer than other errors. Its cures are never cut.
_LONGEST_FACTS, _LONGEST_DROP = 1200, 600


def without_doubts(notes: Iterable[Note], totals: str | None) -> tuple[Note, ...]:
    """Some notes, less the doubts if the user has vouched for the data."""
    return tuple(note for note in notes if not (totals == "keep" and note.end is End.DOUBT))


@dataclass(frozen=True)
class Verdict:
    """What a call has been told about its data, and which cures it can take."""

    totals: str | None = None
    drop: Listed | None = None
    """The levels that are dropped already. None if the call has no `drop=`."""
    used: Collection[str] = field(default_factory=tuple)
    """The columns that matter to the call. Notes on any other stay due."""
    has_printout: bool = False
    keeping: str = KEEP

    def on(self, notes: Iterable[Note]) -> tuple[Note, ...]:
        """Refuse all that is in doubt at once; or else give each warning that is due, once."""
        open_notes = [n for n in without_doubts(notes, self.totals) if not self._is_cured(n)]
        unique = list({note.text: note for note in open_notes}.values())
        due = [note for note in unique if note.column is None or note.column in self.used]
        if doubts := [note for note in due if note.is_refused]:
            raise self._refusal(doubts)
        for note in due:
            if note.end is End.LEFT_OUT or (note.end is End.SHOWN and not self.has_printout):
                warn(note.text)
        return tuple(note.settled() if note in due else note for note in unique)

    def _is_cured(self, note: Note) -> bool:
        """Whether all the points that a note is about have been dropped."""
        dropped = {label_text(level) for levels in (self.drop or {}).values() for level in levels}
        about = [label_text(level) for label in note.about for level in label.values()]
        return bool(about) and dropped.issuperset(about)

    def _refusal(self, doubts: Sequence[Note]) -> DataError:
        facts = shortened(sentences(*(note.text for note in doubts)), _LONGEST_FACTS)
        suspects = [label for note in doubts for label in note.about]
        may_keep = any(note.end is End.DOUBT for note in doubts)
        cures = self._dropping(suspects), self.keeping if may_keep else ""
        return DataError(facts, *cures, most=2 * _LONGEST_FACTS)

    def _dropping(self, suspects: Sequence[Label]) -> str:
        """The one `drop=` that leaves out every suspect, beside those that it had."""
        if self.drop is None or not suspects:
            return ""
        levels: dict[str, list[Any]] = {name: list(own) for name, own in self.drop.items()}
        for label in suspects:
            (name, level), *more = label.items()
            if more or not name:
                return "To leave out what does not belong, remove it from the data."
            levels.setdefault(name, []).append(level)
        levels = {name: list(dict.fromkeys(map(literal, own))) for name, own in levels.items()}
        them = "it" if len(set(map(str, suspects))) == 1 else "them"
        if len(str(levels)) > _LONGEST_DROP:
            return advice("To leave {} out, list {} in {drop}.", them, them)
        return advice("To leave {} out, pass {drop}.", them, drop=levels)


def as_read(notes: Iterable[Note], totals: str | None) -> tuple[Note, ...]:
    """A file's notes once it is read. A doubt waits for any others that its table raises."""
    notes = without_doubts(notes, totals)
    if any(note.is_refused and note.column is None for note in notes):
        return notes
    return Verdict(has_printout=True).on(notes)
