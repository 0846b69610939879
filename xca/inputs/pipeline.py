"""From data to a table: read, normalise, resolve names, tabulate, screen, join and regroup."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from xca.errors import DataError, check_choice
from xca.formula import Formula, Side, formula_of
from xca.inputs.adapters.frames import Frame
from xca.inputs.adapters.normalise import normalise, stated_totals
from xca.inputs.adapters.surveys import (
    RESPONDENT,
    cells_as_respondents,
    has_respondents,
    with_respondents,
)
from xca.inputs.counts import MISSING_CHOICES, CountsOption
from xca.inputs.covariates.dot import with_dot_as, written_out
from xca.inputs.covariates.join import attach
from xca.inputs.covariates.names import Names, Needs, layout_formula, repeated_in
from xca.inputs.covariates.sources import Source, own_sources
from xca.inputs.files.options import ReadOptions
from xca.inputs.forms import Array, Form, Records
from xca.inputs.screening.policy import Screening, form_without, table_without
from xca.inputs.tabulate.arrays import tabulate_array
from xca.inputs.tabulate.records import tabulate_records
from xca.inputs.tabulate.stacks import cells_as_records, stacked
from xca.table.points import SIDES, Points
from xca.table.provenance import Note, Provenance, announced
from xca.table.regroup import regroup
from xca.table.selection import Listed
from xca.table.table import activate
from xca.table.twoway import TwoWay


@dataclass(frozen=True, eq=False)
class TableBuilder:
    """Data as `load` left them, or the table of an earlier fit, and what is to be made of them."""

    formula: Formula
    data: Any
    covariates: Sequence[Source] = ()
    named: Collection[str] = ()
    """Every name that has been used as a covariate with these data, and so is not counts."""
    counts: CountsOption = None
    missing: Any = "raise"
    reading: ReadOptions = field(default_factory=ReadOptions)
    supplementary: Listed = field(default_factory=dict)
    needs: Needs = field(default_factory=lambda: dict.fromkeys(SIDES, ()))
    optional: Collection[str] = ()
    """Covariates that go to whichever side they have one value a point for."""

    def build(self, fitted: Provenance | None = None) -> TwoWay:
        """The formula's table. New data for a `fitted` one follow it, and are not searched."""
        screening = Screening(self.totals, self._own_supplementary)
        return self._finished(self._staged(screening, fitted), screening.notes(self.formula))

    def _staged(self, screening: Screening, fitted: Provenance | None) -> TwoWay:
        if isinstance(form := self.form, TwoWay):
            return self._joined(self._kept(form), fitted)
        left_out = fitted.left_out if fitted else ()
        finer = self.names.finer(self.needs, form.advice if isinstance(form, Records) else "")
        form = screening.by_labels(form_without(form, left_out), finer.factors)
        if self.formula.has_stack and isinstance(form, Records):
            table = self._stacked(self._with_borrowed(form), fitted)
        else:
            table = table_without(self._tabulated(form, finer), left_out)
            table = table if fitted else screening.by_numbers(table, form, self._tabulated)
            table = self._joined(table, fitted)
        if self.formula.has_stack and not fitted:
            screening.among_respondents(table)
        return table

    def without_dots(self) -> Formula:
        """The formula with the covariates that each `.` stands for."""
        bare = formula_of(*(with_dot_as(getattr(self.formula, side), []) for side in SIDES))
        names = replace(self, formula=bare).names
        keys = {name for source in names.given for name in (*source.keys, *source.index)}
        optional = [name for name in names.all if name not in {*keys, *bare.factors, self.counts}]
        data = replace(self, formula=bare, optional=optional)._staged(Screening(self.totals), None)
        table, sides = activate(data, self.supplementary), []
        for points in (table.rows, table.columns):
            # What is given for these very points must not be passed over for a fault.
            own = [n for n in optional if names.keys(n) and {*names.keys(n)} <= {*points.factors}]
            found = attach(points, names.sources, own).covariates
            sides.append(replace(points, covariates={n: found[n] for n in optional if n in found}))
        return written_out(self.formula, *sides)

    @property
    def totals(self) -> str | None:
        return self.reading.get("totals") or stated_totals(self.data)

    @cached_property
    def form(self) -> Form | TwoWay:
        """The data, normalised."""
        data, formula, counts, named = self.data, self.formula, self.counts, set(self.named)
        if isinstance(data, TwoWay):
            return data
        known = set[str]()
        if isinstance(data, Frame):
            own = named.difference(*(source.columns for source in self.covariates))
            data = data.respelt(self._variables, own | {counts} if isinstance(counts, str) else own)
            if has_respondents(formula):
                data, counts = with_respondents(data, counts, [*self._variables, *named])
            known = {*data.frame.index.names, *data.frame.columns.names, *data.frame.columns}
            named |= repeated_in(data.frame, self.covariates)
        plain = layout_formula(formula, self.sources, known)
        form = normalise(data, plain, counts, named - {counts})
        if isinstance(form, Array) and has_respondents(formula) and RESPONDENT not in form.names:
            return cells_as_respondents(form)
        return form

    @cached_property
    def sources(self) -> list[Source]:
        wanted = {*self.named, *self._variables}
        spelt = {name for source in self.covariates for name in source.columns}
        return [source.respelt(wanted - spelt) for source in self.covariates]

    @cached_property
    def names(self) -> Names:
        return Names(self.formula, own_sources(self.form), self.sources)

    @property
    def _own_supplementary(self) -> Listed:
        return {n: levels for n, levels in self.supplementary.items() if n in self.formula.factors}

    @property
    def _variables(self) -> list[str]:
        return [*self.formula.rows.variables, *self.formula.columns.variables]

    @property
    def _used(self) -> set[str]:
        return {*self.optional, *self._variables, *self.needs["rows"], *self.needs["columns"]}

    def _tabulated(self, form: Form, formula: Formula, missing: Any = None) -> TwoWay:
        is_for_answers = self.formula.has_stack and self.missing == "level"
        missing = missing or ("raise" if is_for_answers else self.missing)
        check_choice("missing", missing, MISSING_CHOICES)
        if isinstance(form, Array):
            return tabulate_array(form, formula, missing, self._own_supplementary)
        return tabulate_records(form, formula, missing, self._own_supplementary)

    def _kept(self, data: TwoWay) -> TwoWay:
        """An earlier fit's table, turned so that its rows are the formula's."""
        if data.excluded is not None and self.missing != "exclude":
            if self.missing != "zero":
                raise DataError("The table has excluded cells. Pass missing='exclude' or 'zero'.")
            data = replace(data, excluded=None)
        return self.names.turned(data)

    def _attached(self, data: TwoWay, sources: Sequence[Source]) -> TwoWay:
        """The table with its points' covariates, and with the factors that are borrowed."""
        sides = []
        for side, points in zip(SIDES, (data.rows, data.columns), strict=True):
            own: Side = getattr(self.formula, side)
            names = [*(() if points.side.is_stack else own.variables), *self.needs[side]]
            optional = [] if points.side.is_stack else list(self.optional)
            # Both sides of a Burt table name the same variables, which the data have only once.
            if own.is_stack and not data.formula.has_stack:
                names, optional = [], optional + names
            points = points.under(points.side.constrained(own.terms, own.given))
            sides.append(attach(points, sources, names, optional))
        return replace(data, rows=sides[0], columns=sides[1])

    def _joined(self, table: TwoWay, fitted: Provenance | None) -> TwoWay:
        """The table with its covariates, nested, added up or stacked by them."""
        formula = self.formula
        if table.formula == formula and not (self.named or self.covariates or self.optional):
            return table
        table = self._attached(table, self.names.sources)
        if table.formula.has_stack != formula.has_stack:
            return self._stacked(cells_as_records(table), fitted)
        self.names.require(table, {side: getattr(formula, side).factors for side in SIDES})
        return regroup(table, formula, self.optional)

    def _with_borrowed(self, records: Records) -> Records:
        """Records with whatever `covariates=` adds to them."""
        axis, labels = records.axis, dict(records.axis.labels)
        for name in self._used - labels.keys():
            if keys := [key for key in self.names.keys(name) if key in axis.labels]:
                points = Points.crossed({key: axis.factor(key) for key in keys})
                labels |= attach(points, self.names.given, [name]).covariates
        return replace(records, axis=replace(axis, labels=labels))

    def _stacked(self, records: Records, fitted: Provenance | None) -> TwoWay:
        table = stacked(records, self.formula, self.missing, is_new=fitted is not None)
        own = Source(records.axis.labels, is_text=any(s.is_text for s in self.names.own))
        return self._attached(table, [own, *self.names.given])

    def _finished(self, table: TwoWay, found: Sequence[Note]) -> TwoWay:
        """Warnings come last and once, so that data that are refused give their error alone."""
        self.names.require(table, self.needs)
        notes = [*table.provenance.notes, *found]
        for axis in self.form.axes if isinstance(self.form, Array) else ():
            if not axis.is_named and axis.key in table.provenance.added_up:
                text = (
                    f"The table does not name its {len(axis):,} labels, such as "
                    f"{axis.describe(0)}, and they were added up for {self.formula}. If that is "
                    "meant, name them in the table. If not, use a name that no covariate has."
                )
                notes.append(Note(text, is_warning=True))
        used = self._used | {str(self.counts)}
        notes += (note for source in self.sources for note in source.notes if note.column in used)
        return replace(table, provenance=replace(table.provenance, notes=announced(notes, used)))

    def with_all_covariates(self, data: TwoWay) -> TwoWay:
        """The table with every covariate that is worth keeping beside it.

        The unused columns of a frame or a file are not: they may be anything, and personal too.
        """
        is_listed = isinstance(self.data, Frame | Array | Records)
        sources = self.names.given if is_listed else self.names.sources
        names = [name for source in sources for name in source.columns]
        rows, columns = (
            attach(points, sources, (), [n for n in names if n not in points.covariates])
            for points in (data.rows, data.columns)
        )
        return replace(data, rows=rows, columns=columns)
