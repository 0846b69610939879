"""A call of the fitter, kept so that it can be made again with changes."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xca.cures import advice
from xca.engine.analysis import Analysis, Method
from xca.engine.groups import Grouped, GroupsOption, atom_of, listed_groups
from xca.engine.notices import notices
from xca.errors import DataError, check_arguments, check_flag, check_whole, warn
from xca.formula import VARIABLE, Formula
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.adapters.normalise import snapshot
from xca.inputs.adapters.surveys import has_respondents, survey_formula, with_weights
from xca.inputs.counts import CountsOption, Missing
from xca.inputs.covariates.dot import has_dot
from xca.inputs.covariates.sources import Source, given_sources, kept_sources
from xca.inputs.dropping import check_unused, formula_less
from xca.inputs.files.options import ReadOptions, Unread
from xca.inputs.files.reader import applicable, is_path
from xca.inputs.forms import Array, Form, Records
from xca.inputs.loading import in_memory, load_plain, load_survey
from xca.inputs.pipeline import TableBuilder
from xca.metrics import MetricOption, resolve_metric
from xca.metrics.balance import Balance
from xca.models import ModelOption, model_name
from xca.models.bands.structures import STRUCTURES, tables_side
from xca.table.coordinates import cell_array
from xca.table.points import SIDES, SideName, other_side
from xca.table.selection import (
    Listed,
    Selection,
    check_apart,
    check_selection,
    listed_levels,
    marked,
    present,
    selectors,
)
from xca.table.table import Table, activate, part_of, vanished_notes
from xca.table.twoway import TwoWay

_READING = ReadOptions.__optional_keys__


# How each argument is checked and made safe from later changes.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "formula": Formula,
    "supplementary": listed_levels,
    "passive": partial(listed_levels, option="passive"),
    "drop": partial(listed_levels, option="drop"),
    "groups": listed_groups,
    "model": lambda model: snapshot(as_pandas(model)),
    "frequencies": lambda v: None if v is None else check_flag("frequencies", v),
    "n_axes": lambda v: None if v is None else check_whole("n_axes", v),
}


class Options(ReadOptions, total=False):
    """The options of `ca_wrt_model`."""

    model: ModelOption
    counts: CountsOption
    frequencies: bool | None
    covariates: Any
    supplementary: Selection | None
    passive: Selection | None
    drop: Selection | None
    metric: MetricOption
    balance: Balance
    n_axes: int | None
    missing: Missing | Literal["level"]


class Changes(Options, total=False):
    """The arguments of `ca_wrt_model`."""

    formula: str | Formula
    data: Any
    groups: GroupsOption | None


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `ca_wrt_model`."""

    formula: Formula
    data: Any
    model: ModelOption = None
    counts: CountsOption = None
    supplementary: Any = field(default_factory=dict)
    metric: MetricOption = "chi2"
    balance: Balance = None
    n_axes: int | None = None
    missing: Missing | Literal["level"] = "raise"
    covariates: tuple[Source, ...] = ()
    passive: Listed = field(default_factory=dict)
    groups: Grouped = field(default_factory=dict)
    frequencies: bool | None = None
    drop: Listed = field(default_factory=dict)
    written: Formula | None = None
    """The formula as it was given, if `drop` has taken variables out of it."""
    finds_counts: bool = False
    """Whether `counts` was found among a survey's columns, and is to be found again in new ones."""
    inherited: tuple[Source, ...] = ()
    named: frozenset[str] = frozenset()
    """Every name that has been used as a covariate so far. Its column never becomes counts."""
    reading: ReadOptions = field(default_factory=ReadOptions)
    is_quiet: bool = False
    """Whether the user has had this table's warnings already."""

    @classmethod
    def of(cls, formula: str | Formula, data: Any, **options: Any) -> Request:
        """Check the options that need no data, then take hold of the data."""
        return cls(Formula(formula), None).changed(data=data, **options)

    @classmethod
    def plain(cls, table: Any, **options: Any) -> Request:
        """The request for a two-way table, whose own sides make the formula."""
        reading: Any = {name: options.pop(name) for name in _READING & options.keys()}
        counts = options.pop("counts", None)
        unread = Unread(*(_CHECKS[name](options.get(name)) for name in ("drop", "supplementary")))
        formula, data = load_plain(table, counts, unread, reading)
        counts = counts if isinstance(table, xr.Dataset) else None
        return cls(formula, data, counts=counts, reading=reading).changed(**options)

    @classmethod
    def survey(cls, frame: Any, variables: Iterable[str] | None, **options: Any) -> Request:
        """The request for the multiple CA of a frame or a file."""
        reading: Any = {name: options.pop(name) for name in _READING & options.keys()}
        further = listed_levels(options.get("supplementary")).get(VARIABLE, ())
        finds_counts = options.get("counts") is None
        formula, data, options["counts"] = survey_formula(
            load_survey(frame, reading), variables, options.get("counts"), further
        )
        request = cls(formula, data, reading=reading).changed(**options)
        return replace(request, finds_counts=finds_counts)

    def changed(self, **changes: Any) -> Request:
        """The request with other arguments, each checked, and copied if it could change."""
        request = self._with(dict(changes))
        if has_dot(request.formula):
            # A file is read again, as its columns are typed once they are known to be covariates.
            return self._with(changes | {"formula": request.builder.without_dots()})
        return request

    def _with(self, changes: dict[str, Any]) -> Request:
        check_arguments(changes, Changes.__optional_keys__)
        reading: Any = {name: changes.pop(name) for name in _READING & changes.keys()}
        changes |= {name: _CHECKS[name](changes[name]) for name in _CHECKS.keys() & changes.keys()}
        options = {name: value for name, value in changes.items() if name != "covariates"}
        request = replace(self, is_quiet=False, reading=self.reading | reading, **options)
        written = changes.get("formula") or self.written or self.formula
        formula, unstacked = formula_less(written, request.drop)
        request = replace(request, formula=formula, written=written if unstacked else None)
        request = replace(request, finds_counts=self.finds_counts and "counts" not in changes)
        resolve_metric(request.metric)
        if isinstance(request.model, str):
            model_name(request.model, request.formula)
        request = replace(request, named=self.named | request._covariate_names)
        if "covariates" in changes:
            inner = [s.factors[-1] for s in (request.formula.rows, request.formula.columns)]
            keys = [name for name in inner if name not in request.named]
            sources = given_sources(changes["covariates"], request.reading, keys, request.named)
            request = replace(request, covariates=sources)
        elif "data" in changes and isinstance(self.data, TwoWay):
            request = replace(request, covariates=(*self.covariates, *kept_sources(self.data)))
        check_apart(request.supplementary, request.passive)
        check_unused(request.drop, [*request.needs["rows"], *request.needs["columns"]])
        if "data" not in changes:
            is_read = isinstance(self.data, Array | Records | TwoWay)
            is_stacked = isinstance(self.data, TwoWay) and self.data.formula.has_stack
            if (
                reading.keys() - {"totals"}
                or (is_read and (reading or request.counts != self.counts))
                or (is_stacked and request.missing != self.missing)
                or ("drop" in changes and request._wants_dropped_points)
            ):
                raise DataError("The fit keeps only the counts that it read. Pass data= again too.")
            return request
        if is_path(request.data):
            request = replace(request, reading=applicable(self.reading, request.data) | reading)
            data = request.builder.read().data
        else:
            # How an earlier file was read says nothing of data in memory.
            request = replace(request, reading={"totals": self.reading.get("totals")} | reading)
            data = in_memory(request.data, request.reading)
        counts = request.counts
        if request.finds_counts:
            taken = {*formula.rows.variables, *formula.columns.variables, *request.named}
            data, counts = with_weights(data, taken)
        return replace(request, data=data, counts=counts, inherited=())

    @property
    def _wants_dropped_points(self) -> bool:
        """Whether the data were read without points that `drop` no longer lists."""
        lost = self.data.provenance.dropped if isinstance(self.data, Form | TwoWay) else {}
        return any({*levels} - {*self.drop.get(name, ())} for name, levels in lost.items())

    @property
    def method(self) -> Method:
        metric = resolve_metric(self.metric)
        return Method(
            self.model, metric, self.balance, self.passive, self.groups, self.has_frequencies
        )

    @property
    def has_frequencies(self) -> bool | None:
        """Whether a line's weight is its number of people; None if that has not been said."""
        is_array = isinstance(self.data, xr.DataArray) and has_respondents(self.formula)
        return True if self.frequencies is None and is_array else self.frequencies

    @property
    def builder(self) -> TableBuilder:
        return TableBuilder(
            self.formula,
            self.data,
            self.covariates,
            self.named,
            self.counts,
            self.missing,
            self.reading,
            self.supplementary,
            self.needs,
            self.selectors,
            self.inherited,
            self.drop,
            formula_less(self.written, self.drop)[1] if self.written else (),
        )

    @property
    def needs(self) -> dict[SideName, tuple[str, ...]]:
        """The covariates that each side's terms use, and those of any groups."""
        needs = {side: getattr(self.formula, side).covariates for side in SIDES}
        if self.groups:
            name = (
                model_name(self.model, self.formula) if isinstance(self.model, str | None) else ""
            )
            shared = other_side(tables_side(STRUCTURES.get(name)) or "columns")
            needs[shared] += tuple(atom_of(n).name for names in self.groups.values() for n in names)
        return needs

    @property
    def selectors(self) -> list[str]:
        """The names in `supplementary=` and `passive=` that can only be covariates."""
        formula = self.formula
        stacked = (":".join(names) for names in formula.rows.stack + formula.columns.stack)
        own = {*formula.factors, *stacked}
        return [name for name in (*self.supplementary, *self.passive) if name not in own]

    @property
    def _covariate_names(self) -> set[str]:
        return {*self.needs["rows"], *self.needs["columns"], *self.selectors}

    def tables(self) -> tuple[TwoWay, Table]:
        """The two-way table, and its active part."""
        data = self.builder.build()
        check_selection("passive", self.passive, data.rows, data.columns)
        table = activate(data, self.supplementary)
        if not self.is_quiet:
            self._check_frequencies(table)
            for note in vanished_notes(table):
                warn(note)
        return data, table

    def _check_frequencies(self, table: Table) -> None:
        if self.frequencies is False and not self.formula.has_stack:
            raise DataError(
                advice("{frequencies} is for the weights of a survey's lines,", frequencies=False),
                f"and {self.formula} has no stack of answers.",
                advice("Pass {frequencies}.", frequencies=None),
            )
        if self.has_frequencies and not table.counts.are_whole():
            raise DataError(
                "Frequencies are numbers of people, and some of these are not whole.",
                advice(
                    "Correct them, or pass {frequencies} for weights.",
                    frequencies=False if self.formula.has_stack else None,
                ),
            )

    def analyse(self, table: Table) -> Analysis:
        """The request's method on a table."""
        analysis = Analysis.of(table, self.method)
        if not self.is_quiet:
            for note in analysis.model.notes:
                warn(note, analysis.traits.warning)
            for note in notices(analysis):
                warn(note)
        return analysis

    def of_part(self, formula: Formula, data: TwoWay, **options: Any) -> Request:
        """A quiet fit of a table made from this fit's, with its covariates and passive points."""
        options.setdefault("passive", present(self.passive, data.rows, data.columns))
        options |= {"missing": self.missing, "frequencies": self.has_frequencies}
        builder = self.builder
        options["covariates"] = tuple(builder.names.given)
        options["inherited"] = tuple(builder.own_sources)
        request = Request(formula, data, is_quiet=True, **options)
        return replace(request, named=frozenset(request._covariate_names))

    def for_term(self, data: TwoWay, term: Formula) -> Request:
        """A fit of the same active cells under a coarser formula.

        Supplementary points stay so where the term can tell them apart, and are left out elsewhere.
        """
        positions, kept = [], dict[str, list[Any]]()
        for points, side in ((data.rows, term.rows), (data.columns, term.columns)):
            names = selectors(points) if side.factors == points.side.factors else side.factors
            kept |= {name: v for name, v in self.supplementary.items() if name in names}
            lost = marked(points, {n: v for n, v in self.supplementary.items() if n not in names})
            positions.append(np.flatnonzero(~lost) if lost.any() else None)
        part = part_of(Table.whole(data), *positions)
        return self.of_part(term, part, supplementary=present(kept, part.rows, part.columns))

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
        return replace(self, model=expected, is_quiet=True)
