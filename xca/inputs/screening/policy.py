"""The one policy on totals and other points that are not counts: keep, drop or doubt."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import TypeVar

import numpy as np

from xca.cures import advice
from xca.errors import DataError, check_choice, listing, quoted
from xca.formula import Side, formula_of
from xca.inputs.forms import Form, Records
from xca.inputs.incomplete import gap_doubts
from xca.inputs.screening.findings import Finding, Kind
from xca.inputs.screening.search import search
from xca.inputs.screening.slips import misspelt_levels, repeated_lines
from xca.inputs.screening.symptoms import counts_as_answers, indicators, lone_respondents
from xca.inputs.screening.totals import labelled_totals
from xca.inputs.verdict import IN_A_FOLD
from xca.table.provenance import End, Label, Note
from xca.table.selection import Listed, labelled
from xca.table.table import Table, part_of
from xca.table.twoway import TwoWay

Data = TypeVar("Data", bound=Form | TwoWay)
Tabulate = Callable[..., TwoWay]

_TOTALS = {Kind.TOTAL, Kind.INEXACT_TOTAL, Kind.SUM}
# What is left out under each value of `totals=`. Any other finding is in doubt.
_LEFT_OUT = {None: {Kind.TOTAL}, "drop": _TOTALS, IN_A_FOLD: {Kind.TOTAL}}
# Up to this many cells, the factors that a formula adds up are searched too.
_MOST_SEARCHED, _MOST_FACTORS = 2**19, 6
_MOST_NAMED = 6
# From this many rows on, no sound column has been seen to be doubted by chance.
_ROWS_OF_A_FOLD = 10


def _noted(data: Data, labels: Sequence[Label]) -> Data:
    provenance = replace(data.provenance, left_out=(*data.provenance.left_out, *labels))
    return replace(data, provenance=provenance)


def form_without(form: Form, labels: Sequence[Label]) -> Form:
    """Data less the positions with some labels, unless an axis would then have none."""
    for place, axis in enumerate(form.axes if labels else ()):
        is_lost = np.any([axis.having(label) for label in labels], axis=0)
        if is_lost.any() and not is_lost.all():
            form = form.take(place, np.flatnonzero(~is_lost))
    return _noted(form, labels)


def table_without(table: TwoWay, labels: Sequence[Label]) -> TwoWay:
    """The same for the points of a table."""
    if not labels:
        return table
    lost = (labelled(points, labels) for points in (table.rows, table.columns))
    kept = [np.flatnonzero(~mask) if 0 < mask.sum() < len(mask) else None for mask in lost]
    return _noted(replace(part_of(Table.whole(table), *kept), provenance=table.provenance), labels)


def _stated(findings: Sequence[Finding]) -> str:
    texts = (f"{finding.name} {finding.evidence}" for finding in findings)
    return listing(texts, len(findings), _MOST_NAMED, "; ")


@dataclass(frozen=True, eq=False)
class Screening:
    """The findings on one table, under the option `totals=`."""

    totals: str | None
    exempt: Listed = field(default_factory=dict)
    """The supplementary levels, which may be anything."""
    findings: list[Finding] = field(default_factory=list)
    slips: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.totals != IN_A_FOLD:
            check_choice("totals", self.totals, (None, "drop", "keep"))

    def _is_left_out(self, finding: Finding) -> bool:
        return finding.kind in _LEFT_OUT[self.totals]

    def by_labels(self, form: Form, factors: Collection[str]) -> Form:
        """The data less their labelled totals, which have gaps and so go before tabulating."""
        if self.totals in ("keep", IN_A_FOLD) or (
            isinstance(form, Records) and form.counts is None
        ):
            return form
        left_out: list[Label] = []
        exempt = [{name: level} for name, levels in self.exempt.items() for level in levels]
        for place, axis in enumerate(form.axes):
            is_lost = np.zeros(len(axis), dtype=bool)
            for finding, positions in labelled_totals(form, place, factors):
                if not any(axis.having(label)[positions].all() for label in exempt):
                    self.findings.append(finding)
                    is_lost[positions] = self._is_left_out(finding)
                    left_out += [finding.label] * self._is_left_out(finding)
            if is_lost.any():
                form = form.take(place, np.flatnonzero(~is_lost))
        return _noted(form, left_out)

    def for_slips(self, form: Form, factors: Collection[str]) -> None:
        """Look at the labels and the lines of data that are to be crossed."""
        if self.totals in ("keep", IN_A_FOLD):
            return
        factors = [name for name in factors if any(name in axis.labels for axis in form.axes)]
        self.slips.extend(misspelt_levels(form, factors))
        if isinstance(form, Records) and form.axis.is_listed:
            self.slips.extend([*gap_doubts(form, factors), *repeated_lines(form, factors)])

    def _searched(self, table: TwoWay, summed: str | None = None) -> list[Label]:
        """Add what is new among a table's findings, and give the labels to leave out.

        Adding up a factor hides its own sums, and the other side's measurements.
        """
        unsure = Kind.DOUBTFUL, Kind.UNVOUCHED
        known = {str(f.label) for f in self.findings if f.label and f.kind not in unsure}
        found = [f for f in search(table, self.exempt) if str(f.label) not in known]
        if self.totals == IN_A_FOLD:
            is_ample, own = len(table.rows) >= _ROWS_OF_A_FOLD, table.columns.factors.keys()
            found = [f for f in found if is_ample and f.label and f.label.keys() <= own]
        if summed is not None:
            found = [f for f in found if summed in f.label or f.kind is Kind.MEASUREMENT]
        doubts = [f for f in self.findings if f.label and any(f.label == g.label for g in found)]
        self.findings[:] = [*(f for f in self.findings if f not in doubts), *found]
        return [finding.label for finding in found if self._is_left_out(finding)]

    def by_numbers(self, table: TwoWay, form: Form, tabulate: Tabulate) -> TwoWay:
        """The table less the sums among its points, and among the levels that it adds up."""
        if self.totals == "keep" or table.provenance.is_observations:
            return table
        formula, hidden = table.formula, list[Label]()
        summed = table.provenance.added_up[:_MOST_FACTORS] if form.size <= _MOST_SEARCHED else ()
        for name, side in product(summed, (formula.columns, formula.rows)):
            # A factor that the formula does not use may have gaps.
            with suppress(DataError):
                finer = tabulate(form, formula_of(Side.crossing([name]), side), missing="zero")
                hidden += self._searched(finer, name)
        if hidden:
            table = tabulate(form_without(form, hidden), formula)
        return table_without(table, self._searched(table))

    def among_respondents(self, table: TwoWay) -> TwoWay:
        """A survey's table, from which nothing is ever left out."""
        if self.totals == IN_A_FOLD:
            self.findings.extend(indicators(table))
        elif self.totals != "keep":
            found = [*counts_as_answers(table)] or [*indicators(table)]
            self.findings.extend(found or lone_respondents(table))
        return table

    def notes(self) -> list[Note]:
        """What was left out, and the doubts on what was not."""

        def kept(*kinds: Kind) -> list[Finding]:
            return [f for f in self.findings if f.kind in kinds and not self._is_left_out(f)]

        def doubt(text: str, found: Sequence[Finding]) -> Note:
            return Note(text, End.DOUBT, about=tuple(f.label for f in found if f.label))

        notes = [*self.slips, *(doubt(f.evidence, [f]) for f in kept(Kind.MISREAD))]
        if strays := kept(Kind.STRAY):
            notes.append(doubt(strays[0].evidence, strays))
        if names := list(dict.fromkeys(f.name for f in self.findings if self._is_left_out(f))):
            text = f"Left out as totals: {listing(names, len(names), _MOST_NAMED, '; ')}."
            notes.append(Note(text, End.NOTED if self.totals == "drop" else End.LEFT_OUT))
        if twice := kept(Kind.INEXACT_TOTAL, Kind.SUM, Kind.DOUBTFUL):
            text = f"Counted twice, it seems: {_stated(twice)}."
            sure = [f for f in twice if f.kind in _TOTALS and self.totals is None]
            if sure:
                text += advice(" Pass {totals} to leave such totals out.", totals="drop")
            notes.append(doubt(text, twice if kept(Kind.MEASUREMENT) or sure != twice else ()))
        if others := kept(Kind.MEASUREMENT):
            text = f"Not counts, it seems: {_stated(others)}."
            if unsure := [quoted(*f.label.values()) for f in kept(Kind.UNVOUCHED)]:
                named = listing(unsure, len(unsure), 20)
                text += f" Nothing shows that these are counts either, so check them: {named}."
            notes.append(doubt(text, others))
        return notes
