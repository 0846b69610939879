"""From data to a table: read, normalise, resolve names, tabulate, screen, join and regroup."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, check_choice, suggest
from xca.formula import VARIABLE, Formula, Side, formula_of
from xca.inputs.adapters.frames import Frame
from xca.inputs.adapters.lazy import LazyRecords, summed
from xca.inputs.adapters.normalise import form_of, numeric, stated_totals
from xca.inputs.adapters.surveys import (
    RESPONDENT,
    cells_as_respondents,
    has_respondents,
    with_respondents,
)
from xca.inputs.counts import COUNT_NAMES, MISSING_CHOICES
from xca.inputs.covariates.dot import has_dot, with_dot_as, written_out
from xca.inputs.covariates.join import attach
from xca.inputs.covariates.names import Names, Needs, layout_formula, repeated_in
from xca.inputs.covariates.response import check_response
from xca.inputs.covariates.sources import Source, own_sources
from xca.inputs.dropping import absent_notes, check_names, form_less, table_less
from xca.inputs.files.reader import applicable, is_path
from xca.inputs.forms import Array, Axis, Form, Records
from xca.inputs.given import Inputs
from xca.inputs.incomplete import complete_lines, complete_points
from xca.inputs.levels import ordered_columns, ordered_form
from xca.inputs.loading import load_file
from xca.inputs.screening.policy import Screening, form_without, table_without
from xca.inputs.tabulate.arrays import tabulate_array
from xca.inputs.tabulate.records import tabulate_records
from xca.inputs.tabulate.stacks import cells_as_records, stacked
from xca.inputs.verdict import IN_A_FOLD, Verdict, without_doubts
from xca.table.points import SIDES, Points, SideName
from xca.table.provenance import End, Label, Note, Provenance
from xca.table.regroup import regroup
from xca.table.selection import Listed, Subset
from xca.table.table import activate
from xca.table.twoway import TwoWay
from xca.utils.caching import cached_property

LINE = "(line)"


def _is_due(note: Note, table: TwoWay) -> bool:
    """Whether a note on a whole file of covariates concerns the fit, and so one of its points."""
    is_joined = all("" not in label for label in _placed(note, table).about)
    return note.column is None and note.end is not End.NOTED and is_joined


def _placed(note: Note, table: TwoWay) -> Note:
    """A note whose points have their factor, if a file's reader knew only their labels."""

    def placed(label: Label) -> Label:
        sides = (points for points in (table.rows, table.columns) if not points.side.is_stack)
        owners = [n for p in sides for n, own in p.factors.items() if label[""] in list(own.levels)]
        return {owners[0] if len(owners) == 1 else "": label[""]}

    return note._replace(about=tuple(placed(own) if "" in own else own for own in note.about))


@dataclass(frozen=True, eq=False)
class TableBuilder:
    """Some inputs, and the table that is to be made of them."""

    formula: Formula
    inputs: Inputs
    subset: Subset
    needs: Needs = field(default_factory=lambda: dict.fromkeys(SIDES, ()))
    optional: Collection[str] = ()
    """Covariates that go to whichever side they have one value a point for."""
    unstacked: Sequence[str] = ()
    """The variables that `drop` has taken out of the formula."""
    fitted: Provenance | None = None
    """That of a fit for which these are new data. They follow it, and are not searched."""
    numbers_lines: bool = False
    """Whether records get a further label, `LINE`, which numbers them."""

    def build(self, is_quiet: bool = False) -> TwoWay:
        """The formula's table."""
        screening = Screening(self.totals, self._own_supplementary)
        builder = self.read()
        form = builder.normalise()
        form, finer = builder.resolve_names(form)
        form, table = builder.tabulate(form, finer, screening)
        table = builder.screen(table, form, screening)
        table = builder.join_and_regroup(table, form, screening)
        return table if is_quiet else builder._judged(table, screening)

    def read(self) -> TableBuilder:
        """With the content of a file in the place of its path, and sums in that of lazy records."""
        given = self.inputs
        if isinstance(given.data, LazyRecords):
            return replace(
                self, inputs=replace(given, data=self._summed(given.data), lazy=given.data)
            )
        if not is_path(given.data):
            return self
        layout, reading = (self.formula, given.counts, self.sources, given.named), given.reading
        if given.missing == "drop" and not reading.get("blank"):
            reading = reading | applicable({"blank": "missing"}, given.data)
        data = load_file(given.data, *layout, self.subset, reading)
        return replace(self, inputs=replace(given, data=data))

    def wanted_columns(self, records: LazyRecords) -> list[str]:
        """The columns of lazy records that the fit names, or that join them to its covariates."""
        given, subset = self.inputs, self.subset
        if has_dot(self.formula):
            return records.columns
        wanted = {*self._used, *given.named, *given.levels, *subset.drop, *subset.supplementary}
        for source in given.covariates:
            # A source's keys are its index, or else the first of its columns that the records have.
            shared = records.spelt(source.index) or records.spelt(list(source.columns)[:1])
            wanted |= {*(shared or records.spelt(source.columns))}
        return records.spelt(wanted)

    def _summed(self, records: LazyRecords) -> Frame:
        """A survey needs its lines, and a wide table its columns. Other records are added up."""
        columns, counts = self.wanted_columns(records), self.inputs.counts
        offered = {name for source in self.inputs.covariates for name in source.columns}
        needed = set(self._variables) - offered - {RESPONDENT}
        if lacking := sorted(name for name in needed if not records.spelt([name])):
            return records.as_wide(lacking[0])
        if self.formula.has_stack:
            columns += records.spelt([counts] if isinstance(counts, str) else COUNT_NAMES)
            return Frame(records.collected(list(dict.fromkeys(columns))), has_index=False)
        return summed(records, columns, counts, {*self._variables, *self.inputs.named})

    def normalise(self) -> Form | TwoWay:
        """The data as an array or as records, less what is dropped or was left out of the fit."""
        if isinstance(form := self.form, TwoWay):
            return table_less(self._with_gaps_as_asked(form), self.subset.drop)
        form = form_without(numeric(form), self.fitted.left_out if self.fitted else ())
        unstacked = {VARIABLE: list(self.unstacked)} if self.unstacked else {}
        return replace(form, provenance=form.provenance.dropping(unstacked))

    def resolve_names(self, form: Form | TwoWay) -> tuple[Form | TwoWay, Formula]:
        """The data with what they borrow from `covariates=`, and the formula to tabulate."""
        if not self.is_new:
            unknown = {
                n: v for n, v in self.subset.drop.items() if n not in form.provenance.dropped
            }
            offered = {n: v for source in self.sources for n, v in source.columns.items()}
            check_names(unknown, offered | self.names.labels, self.formula)
            for name in self.inputs.levels.keys() - self.names.all:
                hint = suggest(name, self.names.all, "factors and covariates")
                raise DataError(advice("{levels} names {}, which the data lack.", repr(name)), hint)
        if isinstance(form, TwoWay):
            return self.names.turned(form), self.formula
        doubts = [] if self.is_new else check_response(self.formula, form, self.sources)
        form = replace(form, provenance=form.provenance.noting(*doubts))
        finer = self.names.finer(self.needs, form.advice if isinstance(form, Records) else "")
        if foreign := self.subset.drop.keys() - self.names.labels.keys():
            borrowed = [self._borrowed(axis, foreign) for axis in form.axes]
            form = form_less(form, self.subset.drop, self.is_new, borrowed)
        if self._is_survey(form):
            labels = {**form.axis.labels, **self._borrowed(form.axis, self._used)}
            form = replace(form, axis=replace(form.axis, labels=labels))
            form = self._complete(form)
        return form, finer

    def tabulate(
        self, form: Form | TwoWay, finer: Formula, screening: Screening
    ) -> tuple[Form | TwoWay, TwoWay]:
        """The data less their labelled totals, whose cells may be blank; and their table."""
        if isinstance(form, TwoWay):
            return form, form
        form = screening.by_labels(form, finer.factors)
        if not self._is_survey(form):
            screening.for_slips(form, finer.factors)
        return form, self._stacked(form) if self._is_survey(form) else self._crossed(form, finer)

    def screen(self, table: TwoWay, form: Form | TwoWay, screening: Screening) -> TwoWay:
        """The table less the points that are no counts. The screening keeps what it has found."""
        if isinstance(form, TwoWay):
            return table
        if self._is_survey(form):
            has_lines_down = not (self.is_new or self.formula.rows.is_stack)
            return screening.among_respondents(table) if has_lines_down else table
        if self.fitted:
            return table_without(table, self.fitted.left_out)
        return screening.by_numbers(table, form, self._crossed)

    def join_and_regroup(self, table: TwoWay, form: Form | TwoWay, screening: Screening) -> TwoWay:
        """The table with its covariates, nested, added up or stacked by them."""
        formula = self.formula
        if self._is_survey(form):
            is_text = any(source.is_text for source in self.names.own)
            own = Source(form.axis.labels, is_text=is_text)
            return self._attached(table, [own, *self.names.given])
        has_covariates = self.inputs.named or self.inputs.covariates or self.optional
        if table.formula == formula and not has_covariates:
            return table
        table = self._attached(table, self.names.sources)
        if self.inputs.missing == "drop" and not self.is_new:
            needs = {side: [*getattr(formula, side).factors, *self.needs[side]] for side in SIDES}
            table = complete_points(table, needs, self._own_supplementary)
        if table.formula.has_stack != formula.has_stack:
            cells = cells_as_records(table)
            table = self.screen(self._stacked(cells), cells, screening)
            return self.join_and_regroup(table, cells, screening)
        self.names.require(table, {side: getattr(formula, side).factors for side in SIDES})
        return regroup(table, formula, self.optional)

    def numbered(self) -> TableBuilder:
        return replace(self, numbers_lines=True)

    def split(self, side: SideName, names: Sequence[str], built: Provenance) -> TwoWay:
        """The table that was built, with one side's points split by more factors, as the rows."""
        form, given = self.form, self.inputs
        if isinstance(form, TwoWay):
            form = self.names.turned(form)
            described = attach(getattr(form, side), self.names.sources, (), names)
            form = (
                replace(form, rows=described)
                if side == "rows"
                else replace(form, columns=described)
            )
        else:
            form = form_without(numeric(form), built.left_out)
        if isinstance(form, Records) and form.counts is None:
            form = replace(form, counts=np.ones(len(form.axis)))
        sides = {own: getattr(self.formula, own).constrained() for own in SIDES}
        sides[side] = Side.crossing(dict.fromkeys([*sides[side].factors, *names]))
        is_kept = self.formula.has_stack or given.missing == "drop"
        missing = given.missing if is_kept else "zero"
        inputs = replace(given, data=form, missing=missing, reading={"totals": "keep"}, levels={})
        spare = {n: v for n, v in self.subset.supplementary.items() if n == VARIABLE}
        subset = Subset(self.subset.drop, spare, is_tried=True)
        table = TableBuilder(formula_of(*sides.values()), inputs, subset).build(is_quiet=True)
        return table if side == "rows" else table.T

    def undropped_labels(self, names: Sequence[str]) -> Iterator[dict[str, pd.Index]]:
        """Some labels, along any axis that has them all, before anything is left out."""
        for axis in () if isinstance(self._whole, TwoWay) else self._whole.axes:
            labels = {**axis.labels, **self._borrowed(axis, names)}
            if labels.keys() >= set(names):
                yield {name: labels[name] for name in names}

    def without_dots(self, reserved: Collection[str] = ()) -> Formula:
        """The formula with the covariates that each `.` stands for: all but the `reserved`."""
        bare = formula_of(*(with_dot_as(getattr(self.formula, side), []) for side in SIDES))
        names = replace(self, formula=bare).names
        keys = {name for source in names.given for name in (*source.keys, *source.index)}
        taken = {*keys, *bare.factors, *reserved, self.inputs.counts}
        optional = [name for name in names.all if name not in taken]
        data = replace(self, formula=bare, optional=optional).build(is_quiet=True)
        table, sides = activate(data, self.subset.supplementary), []
        for points in (table.rows, table.columns):
            # A faulty covariate of these very points is an error. Any other is passed over.
            own = [n for n in optional if names.keys(n) and {*names.keys(n)} <= {*points.factors}]
            found = attach(points, names.sources, own).covariates
            sides.append(replace(points, covariates={n: found[n] for n in optional if n in found}))
        return written_out(self.formula, *sides)

    @property
    def is_new(self) -> bool:
        return self.fitted is not None

    @property
    def totals(self) -> str | None:
        return self.inputs.reading.get("totals") or stated_totals(self.inputs.data)

    @cached_property
    def _whole(self) -> Form | TwoWay:
        """The data in their form, before anything is left out."""
        formula, given = self.formula, self.inputs
        data, counts, named = given.data, given.counts, set(given.named)
        if isinstance(data, TwoWay):
            return data
        known = set[str]()
        if isinstance(data, Frame):
            own = named.difference(*(source.columns for source in self.inputs.covariates))
            data = data.respelt(self._variables, own | {counts} if isinstance(counts, str) else own)
            if has_respondents(formula):
                data, counts = with_respondents(data, counts, [*self._variables, *named])
            known = {*data.frame.index.names, *data.frame.columns.names, *data.frame.columns}
            named |= repeated_in(data.frame, self.inputs.covariates)
        plain = layout_formula(formula, self.sources, known)
        return self._with_line_numbers(form_of(data, plain, counts, named - {counts}))

    def _with_line_numbers(self, form: Form) -> Form:
        if not (self.numbers_lines and isinstance(form, Records)):
            return form
        labels = {**form.axis.labels, LINE: pd.RangeIndex(len(form.axis))}
        return replace(form, axis=replace(form.axis, labels=labels))

    @cached_property
    def form(self) -> Form | TwoWay:
        """The data less the dropped levels that they carry, with their cells as they come."""
        formula, whole = self.formula, self._whole
        if isinstance(whole, TwoWay):
            return whole
        form = form_less(whole, self.subset.drop, self.is_new)
        notes = without_doubts(form.provenance.notes, self.totals)
        form = self._complete(replace(form, provenance=replace(form.provenance, notes=notes)))
        form = ordered_form(form, self._levels, self._scales)
        if isinstance(form, Array) and has_respondents(formula) and RESPONDENT not in form.names:
            return self._with_line_numbers(cells_as_respondents(numeric(form)))
        return form

    def _complete(self, form: Form) -> Form:
        """Under missing="drop", the lines that have all that shapes the axes."""
        if self.inputs.missing != "drop" or not isinstance(form, Records):
            return form
        spare = self.subset.supplementary.get(VARIABLE, ())
        names = dict.fromkeys([*self._variables, *self.needs["rows"], *self.needs["columns"]])
        return complete_lines(form, [name for name in names if name not in spare])

    @cached_property
    def sources(self) -> list[Source]:
        wanted = {*self.inputs.named, *self._variables}
        spelt = {name for source in self.inputs.covariates for name in source.columns}
        found = []
        for source in (source.respelt(wanted - spelt) for source in self.inputs.covariates):
            levels = {n: v for n, v in self._levels.items() if n not in source.index}
            columns = ordered_columns(source.columns, levels, self._scales)
            notes = without_doubts(source.notes, self.inputs.reading.get("totals"))
            found.append(replace(source, columns=columns, notes=notes))
        return found

    @cached_property
    def names(self) -> Names:
        return Names(self.formula, [*own_sources(self.form), *self.inputs.inherited], self.sources)

    @property
    def _own_supplementary(self) -> Listed:
        listed = self.subset.supplementary.items()
        return {name: levels for name, levels in listed if name in self.formula.factors}

    @property
    def _levels(self) -> Listed:
        """New data find their places by label, and may have levels of their own."""
        return {} if self.is_new else self.inputs.levels

    @property
    def _scales(self) -> frozenset[str]:
        return self.formula.rows.scales | self.formula.columns.scales

    @property
    def _variables(self) -> list[str]:
        return [*self.formula.rows.variables, *self.formula.columns.variables]

    @property
    def _used(self) -> set[str]:
        return {*self.optional, *self._variables, *self.needs["rows"], *self.needs["columns"]}

    def _is_survey(self, form: Form | TwoWay) -> TypeGuard[Records]:
        return self.formula.has_stack and isinstance(form, Records)

    def _crossed(self, form: Form, formula: Formula, missing: Any = None) -> TwoWay:
        is_for_answers = self.formula.has_stack and self.inputs.missing == "level"
        missing = missing or ("raise" if is_for_answers else self.inputs.missing)
        check_choice("missing", missing, MISSING_CHOICES)
        missing = "raise" if missing == "drop" else missing
        if isinstance(form, Array):
            return tabulate_array(form, formula, missing, self._own_supplementary)
        return tabulate_records(form, formula, missing, self._own_supplementary)

    def _with_gaps_as_asked(self, data: TwoWay) -> TwoWay:
        """An earlier fit's table, whose excluded cells are what `missing` now says."""
        if data.excluded is not None and self.inputs.missing != "exclude":
            if self.inputs.missing != "zero":
                raise DataError("The table has excluded cells. Pass missing='exclude' or 'zero'.")
            data = replace(data, excluded=None)
        return data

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

    def _borrowed(self, axis: Axis, names: Collection[str]) -> dict[str, pd.Index]:
        """What `covariates=` has under these names for the positions of an axis."""
        found: dict[str, pd.Index] = {}
        for name in sorted(set(names) - axis.labels.keys()):
            if keys := [key for key in self.names.keys(name) if key in axis.labels]:
                points = Points.crossed({key: axis.factor(key) for key in keys})
                found |= attach(points, self.names.given, [name]).covariates
        return found

    def _stacked(self, records: Records) -> TwoWay:
        spare = list(map(str, self.subset.supplementary.get(VARIABLE, ())))
        return stacked(records, self.formula, self.inputs.missing, self.is_new, self.totals, spare)

    def _judged(self, table: TwoWay, screening: Screening) -> TwoWay:
        """The verdict comes last and once, so that one refusal names all that is in doubt."""
        self.names.require(table, self.needs)
        notes = [*table.provenance.notes, *screening.notes()]
        if not self.is_new:
            notes += absent_notes(self.subset, table, self.names.labels, self.names.all)
        for axis in self.form.axes if isinstance(self.form, Array) else ():
            if not axis.is_named and axis.key in table.provenance.added_up:
                text = (
                    f"The table does not name its {len(axis):,} labels, such as "
                    f"{axis.describe(0)}, and they would be added up for {self.formula}. If that "
                    "is not meant, use a name that no covariate has."
                )
                notes.append(Note(text, End.DOUBT))
        used = self._used | {str(self.inputs.counts)}
        notes += (n for s in self.sources for n in s.notes if n.column in used or _is_due(n, table))
        drop = None if self.is_new or self.totals == IN_A_FOLD else self.subset.drop
        verdict = Verdict(self.totals, drop, used, has_printout=not self.is_new)
        settled = verdict.on(_placed(note, table) for note in notes)
        said = replace(table.provenance, notes=settled, sought=self.subset.drop)
        return replace(table, provenance=said)
