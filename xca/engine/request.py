"""A call of the fitter, kept so that it can be made again with changes."""

from __future__ import annotations

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from xca.cures import advice
from xca.engine.analysis import Analysis, Method
from xca.engine.groups import atom_of
from xca.engine.notices import constant_variables, constants_note, doubts
from xca.errors import DataError, ModelError, held_warnings, listing, quoted, warn
from xca.formula import VARIABLE, Formula
from xca.inputs.adapters.surveys import has_respondents
from xca.inputs.dropping import formula_less
from xca.inputs.given import Inputs
from xca.inputs.pipeline import TableBuilder
from xca.inputs.sampling import sample_of
from xca.inputs.verdict import IN_A_FOLD, Verdict
from xca.metrics import METRICS
from xca.models import model_name
from xca.models.bands.structures import STRUCTURES, tables_side
from xca.models.given import DESCRIPTION
from xca.table.coordinates import cell_array
from xca.table.light import light_levels
from xca.table.points import SIDES, SideName, other_side
from xca.table.provenance import Provenance
from xca.table.respondents import answers_given
from xca.table.sample import Sampling
from xca.table.selection import Subset, check_selection, marked, present, selectors
from xca.table.table import Table, activate, part_of, vanished_notes
from xca.table.twoway import TwoWay
from xca.utils.arrays import first_true

SAME_TABLE = frozenset(("model", "metric", "balance", "n_axes"))
"""The arguments that cannot change the table."""


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `ca_wrt_model`, by concern. `arguments.py` checks them on the way in."""

    formula: Formula
    inputs: Inputs = field(default_factory=Inputs)
    subset: Subset = field(default_factory=Subset)
    sampling: Sampling = field(default_factory=Sampling)
    method: Method = field(default_factory=Method)
    n_axes: int | None = None
    is_auto: bool = False
    """Whether `n_axes` is to be the number of real axes."""
    counted: int | None = None
    """That number, once it has been found."""
    written: Formula | None = None
    """The formula as it was given, if variables have been taken out of it."""
    constants: tuple[str, ...] = ()
    """Those that were taken out because everyone gave one answer."""
    is_quiet: bool = False
    """Whether the user has had this table's warnings already."""

    def having(self, **values: Any) -> Request:
        """With other values, each in the first of the records that has a field of its name."""
        for concern in ("inputs", "subset", "sampling", "method"):
            record = getattr(self, concern)
            own = {f.name: values.pop(f.name) for f in fields(record) if f.name in values}
            values[concern] = replace(record, **own)
        return replace(self, **values)

    def unstacking(self, written: Formula, constants: tuple[str, ...]) -> Request:
        """With a formula less the variables that are dropped, and less some `constants`."""
        unwanted = {VARIABLE: [*self.subset.drop.get(VARIABLE, ()), *constants]}
        formula, names = formula_less(written, unwanted)
        return replace(
            self, formula=formula, written=written if names else None, constants=constants
        )

    @property
    def has_frequencies(self) -> bool | None:
        """As was said; and else True for the cells of an array, or None."""
        is_array = isinstance(self.inputs.data, xr.DataArray) and has_respondents(self.formula)
        return True if self.sampling.frequencies is None and is_array else self.sampling.frequencies

    @property
    def said(self) -> Sampling:
        """The sampling, with what the form of the data says of it."""
        return replace(self.sampling, frequencies=self.has_frequencies)

    @property
    def builder(self) -> TableBuilder:
        unstacked = formula_less(self.written, self.subset.drop)[1] if self.written else ()
        return TableBuilder(
            self.formula, self.inputs, self.subset, self.needs, self.selectors, unstacked
        )

    @property
    def needs(self) -> dict[SideName, tuple[str, ...]]:
        """The covariates that each side's terms use, and those of any groups."""
        needs = {side: getattr(self.formula, side).covariates for side in SIDES}
        model, groups = self.method.model, self.method.groups
        if groups:
            name = model_name(model, self.formula) if isinstance(model, str | None) else ""
            shared = other_side(tables_side(STRUCTURES.get(name)) or "columns")
            needs[shared] += tuple(atom_of(n).name for names in groups.values() for n in names)
        return needs

    @property
    def selectors(self) -> list[str]:
        """The names in `supplementary=` and `passive=` that can only be covariates."""
        formula = self.formula
        stacked = (":".join(names) for names in formula.rows.stack + formula.columns.stack)
        own = {*formula.factors, *stacked}
        return [
            name for name in (*self.subset.supplementary, *self.method.passive) if name not in own
        ]

    @property
    def covariate_names(self) -> frozenset[str]:
        """The covariates that the fit uses."""
        numbers = self.formula.columns.numbers
        return frozenset((*self.needs["rows"], *self.needs["columns"], *self.selectors, *numbers))

    def built(self) -> tuple[Request, TwoWay, Table]:
        """The tables, and the request less any variable that tells no two respondents apart."""
        with held_warnings() as warnings:
            data = self._data()
            request = self._less_light(data)
            table = request._active(data)
        is_fixed = isinstance(self.inputs.data, TwoWay) or self.constants
        if not is_fixed and (names := constant_variables(table, self.method.passive)):
            stacks = [side.stack for side in (self.formula.rows, self.formula.columns)]
            left = [{":".join(own) for own in stack} - set(names) for stack in stacks if stack]
            if min(map(len, left)) >= 2:
                return self.unstacking(self.written or self.formula, names).built()
            if self.builder.totals != IN_A_FOLD:
                raise DataError(
                    f"Everyone gave one answer to {listing(map(quoted, names), len(names))}, which "
                    "leaves fewer than two variables. Add some that vary."
                )
        for text in warnings:
            warn(text)
        return request, data, table

    def tables(self) -> tuple[TwoWay, Table]:
        """The two-way table, and its active part."""
        return (data := self._data()), self._active(data)

    def _less_light(self, data: TwoWay) -> Request:
        if not (given := self.subset.as_given).min_total:
            return self
        check_selection("supplementary", given.supplementary, data.rows, data.columns)
        light = light_levels(data, given.min_total, given.supplementary)
        return replace(self, subset=given.with_light(light))

    def _data(self) -> TwoWay:
        data = self.builder.build()
        if self.constants:
            data = replace(data, provenance=data.provenance.noting(constants_note(self.constants)))
        check_selection("passive", self.method.passive, data.rows, data.columns)
        sample = sample_of(self.builder, data, self.said)
        return replace(data, provenance=replace(data.provenance, sample=sample))

    def _active(self, data: TwoWay) -> Table:
        table = activate(data, self.subset.supplementary)
        if not self.is_quiet:
            self._check_frequencies(data, table)
            for note in vanished_notes(table):
                warn(note)
        return table

    def _check_frequencies(self, data: TwoWay, table: Table) -> None:
        if self.has_frequencies and not table.counts.are_whole():
            has_lines = self.formula.has_stack or data.provenance.lists_cells
            as_weights = {"frequencies": False if has_lines else None}
            cure = advice("Correct them, or pass {} for weights.", as_weights)
            raise DataError("Frequencies count people, and some of these are not whole.", cure)

    def _check_survey(self, table: Table) -> None:
        """Numbers and imputed answers are for respondents by variables, and nothing more."""
        method, columns = self.method, table.columns
        if not method.is_mixed and (place := first_true(columns.is_number)) is not None:
            raise ModelError(
                f"{columns.text(place)!r} is a number, which an MCA takes only as a supplementary "
                "variable. Use xca.famd() to make it active."
            )
        if method.impute is None:
            return
        is_usual = isinstance(method.model, str | None) and method.model in (None, "intra-column")
        is_reweighted = method.groups or (method.balance and not method.is_mixed)
        is_plain = is_usual and method.metric == METRICS["chi2"] and not is_reweighted
        if not is_plain or answers_given(table) is None:
            raise ModelError(
                "Imputing needs one row a respondent, and the usual model, metric and weights.",
                advice("Pass {missing} instead.", missing="zero"),
            )

    def analyse(self, table: Table) -> Analysis:
        """The request's method on a table."""
        self._check_survey(table)
        analysis = Analysis.of(table, replace(self.method, frequencies=self.has_frequencies))
        if not self.is_quiet:
            Verdict(self.builder.totals).on(doubts(analysis))
        return analysis

    def of_part(self, formula: Formula, data: TwoWay, whole: Provenance, **options: Any) -> Request:
        """A quiet fit of a table made from this fit's, which it takes after.

        It has the same covariates, passive points and sample.
        """
        data = replace(data, provenance=replace(data.provenance, sample=whole.sample))
        options |= {"impute": self.method.impute, "is_mixed": self.method.is_mixed}
        options |= {"balance": "columns"} if self.method.is_mixed else {}
        options.setdefault("passive", present(self.method.passive, data.rows, data.columns))
        names, old = self.builder.names, self.inputs
        sources: Any = {"covariates": tuple(names.given), "inherited": tuple(names.own)}
        inputs = Inputs(data, missing=old.missing, files=old.files, **sources)
        request = Request(formula, inputs, sampling=self.said, is_quiet=True)
        request = request.having(**options)
        return request.having(named=request.covariate_names)

    def for_term(self, data: TwoWay, term: Formula) -> Request:
        """A fit of the same active cells under a coarser formula.

        Supplementary points stay so where the term can tell them apart, and are left out elsewhere.
        """
        positions, kept = [], dict[str, list[Any]]()
        for points, side in ((data.rows, term.rows), (data.columns, term.columns)):
            names = selectors(points) if side.factors == points.side.factors else side.factors
            kept |= {name: v for name, v in self.subset.supplementary.items() if name in names}
            others = {n: v for n, v in self.subset.supplementary.items() if n not in names}
            lost = marked(points, others)
            positions.append(np.flatnonzero(~lost) if lost.any() else None)
        part = part_of(Table.whole(data), *positions)
        aside = present(kept, part.rows, part.columns)
        return self.of_part(term, part, data.provenance, supplementary=aside)

    def self_contained(self, analysis: Analysis) -> Request:
        """The request with a user's model as plain numbers over every cell of the data."""
        model, table, expected_of = analysis.model, analysis.table, analysis.traits.expected_of
        if not expected_of:
            return replace(self, is_quiet=True)
        values = np.full((len(table.all_rows), len(table.all_columns)), np.nan)
        for side in SIDES:
            facing, cells = table.facing(side), values if side == "rows" else values.T
            columns = facing.all_columns.find(facing.columns)
            if side == "rows":
                cells[np.ix_(table.all_rows.find(table.rows), columns)] = model.expected()
            if extra := facing.supplementary_rows:
                rows = facing.all_rows.find(extra.points)
                cells[np.ix_(rows, columns)] = expected_of(side, extra)
        expected = cell_array(values, table.all_rows, table.all_columns, "expected")
        expected.attrs[DESCRIPTION] = analysis.traits.words
        return self.having(model=expected, is_quiet=True)
