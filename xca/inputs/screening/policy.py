"""The one policy on totals and other points that are not counts: keep, drop or warn."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from xca.cures import advice, sentences
from xca.errors import DataError, check_choice, listing
from xca.formula import Formula, Side, formula_of
from xca.inputs.forms import Form, Records
from xca.inputs.screening.findings import Finding, Kind
from xca.inputs.screening.search import search
from xca.inputs.screening.symptoms import lone_respondents, no_answers
from xca.inputs.screening.totals import labelled_totals
from xca.table.points import literal
from xca.table.provenance import Label, Note
from xca.table.selection import Listed, labelled
from xca.table.table import Table, part_of
from xca.table.twoway import TwoWay

Data = TypeVar("Data", bound=Form | TwoWay)
Tabulate = Callable[..., TwoWay]

# What is left out under each value of `totals=`. Any other finding gets a warning.
_LEFT_OUT = {None: {Kind.TOTAL}, "drop": {Kind.TOTAL, Kind.INEXACT_TOTAL, Kind.SUM}}
# Up to this many cells, the factors that a formula adds up are searched too.
_MOST_SEARCHED, _MOST_FACTORS = 2**19, 6
_MOST_NAMED, _LONGEST_CURE = 6, 160
_KEEP = {"totals": "keep"}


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


def _with_levels(selection: Listed, findings: Iterable[Finding]) -> Listed:
    """A selection with just the suspect points added; empty unless there is a short one."""
    levels: dict[str, list[Any]] = {name: list(own) for name, own in selection.items()}
    for finding in findings:
        (name, level), *more = finding.label.items()
        if more:
            return {}
        levels.setdefault(name, []).append(level)
    levels = {name: list(map(literal, own)) for name, own in levels.items()}
    return levels if len(str(levels)) < _LONGEST_CURE else {}


@dataclass(frozen=True, eq=False)
class Screening:
    """The findings on one table, under the option `totals=`."""

    totals: str | None
    exempt: Listed = field(default_factory=dict)
    """The supplementary levels, which may be anything."""
    drop: Listed = field(default_factory=dict)
    """The levels that are dropped already, which the advice must keep."""
    findings: list[Finding] = field(default_factory=list)

    def __post_init__(self) -> None:
        check_choice("totals", self.totals, (None, "drop", "keep"))

    def _is_left_out(self, finding: Finding) -> bool:
        return finding.kind in _LEFT_OUT[self.totals]

    def by_labels(self, form: Form, factors: Collection[str]) -> Form:
        """The data less their labelled totals, which have gaps and so go before tabulating."""
        if self.totals == "keep" or (isinstance(form, Records) and form.counts is None):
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

    def _searched(self, table: TwoWay, summed: str | None = None) -> list[Label]:
        """Add what is new among a table's findings, and give the labels to leave out.

        Adding up a factor hides its own sums, and the other side's measurements.
        """
        known = {str(f.label) for f in self.findings if f.label and f.kind is not Kind.DOUBTFUL}
        found = [f for f in search(table, self.exempt) if str(f.label) not in known]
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
        if self.totals != "keep":
            self.findings.extend(list(no_answers(table)) or lone_respondents(table))
        return table

    def _cure(self, findings: Sequence[Finding], formula: Formula) -> str:
        """How to leave some points out, or else how to set them aside."""
        if dropping := _with_levels(self.drop, findings):
            is_own = all(finding.label.keys() <= {*formula.factors} for finding in findings)
            aside = {"supplementary": _with_levels(self.exempt, findings)}
            if is_own and len(str(dropping)) < 60 and aside["supplementary"]:
                return advice("Pass {drop}, or {}.", aside, drop=dropping)
            return advice("Pass {drop}.", drop=dropping)
        return advice("List them in {drop}, or remove them from the data.")

    def notes(self, formula: Formula | None) -> list[Note]:
        """What to say of the findings. Without a formula, the call has no `drop=` to name."""

        def kept(*kinds: Kind) -> list[Finding]:
            return [f for f in self.findings if f.kind in kinds and not self._is_left_out(f)]

        def warning(fact: str, cure: str, found: Sequence[Finding]) -> Note:
            named = {*self.drop, *(name for finding in found for name in finding.label)}
            is_own = formula is None or named <= {*formula.factors}
            shared = None if is_own else f"{len(found):,} point(s) may be totals, or no counts."
            return Note(sentences(fact, cure), is_warning=True, shared=shared)

        notes = [Note(finding.evidence, is_warning=True) for finding in kept(Kind.MISREAD)]
        if strays := kept(Kind.STRAY):
            way = advice("list them in {drop}")
            if dropping := _with_levels(self.drop, strays):
                way = advice("pass {drop}", drop=dropping)
            cure = advice("If they are no answers, {}; and else {}.", way, _KEEP)
            notes.append(warning(strays[0].evidence, cure, strays))
        if names := list(dict.fromkeys(f.name for f in self.findings if self._is_left_out(f))):
            text = f"Left out as totals: {listing(names, len(names), _MOST_NAMED, '; ')}."
            notes.append(Note(text, is_warning=self.totals is None))
        if twice := kept(Kind.INEXACT_TOTAL, Kind.SUM, Kind.DOUBTFUL):
            way = advice("Remove any total")
            if any(finding.kind in _LEFT_OUT["drop"] for finding in twice):
                way = advice("Pass {totals} to leave such totals out", totals="drop")
            elif formula and (dropping := _with_levels(self.drop, twice)):
                way = advice("Pass {drop} if so", drop=dropping)
            cure = advice("{}, or pass {} for ordinary levels.", way, _KEEP)
            notes.append(warning(f"Counted twice, it seems: {_stated(twice)}.", cure, twice))
        if formula and (others := kept(Kind.MEASUREMENT)):
            cure = advice("{} If they are counts, pass {}.", self._cure(others, formula), _KEEP)
            notes.append(warning(f"Not counts, it seems: {_stated(others)}.", cure, others))
        return notes
