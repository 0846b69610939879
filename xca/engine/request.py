"""A call of the fitter, kept so that it can be made again with changes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.analysis import Analysis
from xca.errors import DataError, check_arguments, check_whole, warn
from xca.formula import Formula
from xca.inputs.cells import Missing
from xca.inputs.files import FileTable, ReadOptions
from xca.inputs.grid import Grid
from xca.inputs.intake import can_count, hold, is_path, plain, tabulated
from xca.inputs.long import CountsOption
from xca.inputs.sources import snapshot
from xca.metrics import MetricOption, resolve_metric
from xca.metrics.balance import Balance
from xca.models import ModelOption, model_name
from xca.table.coordinates import cell_array
from xca.table.points import SIDES, as_index, locate
from xca.table.selection import Selection, listed_levels, marked
from xca.table.table import Table, activate, vanished_notes
from xca.table.twoway import TwoWay

_READING = ReadOptions.__optional_keys__


class Options(ReadOptions, total=False):
    """The options of `ca_wrt_model`."""

    model: ModelOption
    counts: CountsOption
    supplementary: Selection | None
    metric: MetricOption
    balance: Balance
    n_axes: int | None
    missing: Missing


class Changes(Options, total=False):
    """The arguments of `ca_wrt_model`."""

    formula: str | Formula
    data: Any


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
    missing: Missing = "raise"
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
        formula, held = plain(table, options.pop("counts", None), reading)
        return cls(formula, held, reading=reading).changed(**options)

    def changed(self, **changes: Any) -> Request:
        """The request with other arguments, each checked, and copied if it could change."""
        check_arguments(changes, Changes.__optional_keys__)
        if "formula" in changes:
            changes["formula"] = Formula(changes["formula"])
        if "supplementary" in changes:
            changes["supplementary"] = listed_levels(changes["supplementary"])
        if isinstance(changes.get("model"), xr.DataArray | pd.DataFrame):
            changes["model"] = snapshot(changes["model"])
        if changes.get("n_axes") is not None:
            changes["n_axes"] = check_whole("n_axes", changes["n_axes"])
        reading: Any = {name: changes.pop(name) for name in _READING & changes.keys()}
        request = replace(self, is_quiet=False, reading=self.reading | reading, **changes)
        resolve_metric(request.metric)
        if isinstance(request.model, str):
            model_name(request.model, request.formula)
        if "data" not in changes:
            is_read = isinstance(self.data, FileTable | Grid)
            if reading.keys() - {"totals"} or (
                is_read and (reading or request.counts != self.counts)
            ):
                raise DataError("The fit keeps only the counts that it read. Pass data= again too.")
            return request
        if not is_path(request.data):
            # How an earlier file was read says nothing of data in memory.
            request = replace(request, reading={"totals": self.reading.get("totals")} | reading)
        held = hold(request.data, request.formula, request.counts, request.reading)
        return replace(request, data=held)

    def two_way(self, fitted: TwoWay | None = None) -> TwoWay:
        """Every point of the data under the formula; `fitted` if they are new points for that."""
        totals = self.reading.get("totals")
        return tabulated(
            self.data, self.formula, self.counts, self.missing, self.supplementary, totals, fitted
        )

    def tables(self) -> tuple[TwoWay, Table]:
        """The two-way table, and its active part."""
        data = self.two_way()
        table = activate(data, self.supplementary)
        if not self.is_quiet:
            for note in vanished_notes(table):
                warn(note)
        return data, table

    def analyse(self, table: Table) -> Analysis:
        """The model, metric and balance of the request on a table."""
        analysis = Analysis.of(table, self.model, resolve_metric(self.metric), self.balance)
        for note in () if self.is_quiet else analysis.model.notes:
            warn(note, analysis.traits.warning)
        return analysis

    def for_term(self, data: TwoWay, term: Formula) -> Request:
        """A fit of the same active cells under a coarser formula.

        Supplementary levels stay so where the term has their factor, and are left out elsewhere.
        """
        lost = {name: v for name, v in self.supplementary.items() if name not in term.factors}
        masks = (marked(points, lost) for points in (data.rows, data.columns))
        grid = Grid.part(
            Table.whole(data), *(np.flatnonzero(~m) if m.any() else None for m in masks)
        )
        levels = {name: factor.levels for axis in grid.axes for name, factor in axis.items()}
        kept = {
            name: [
                v for v, at in zip(vs, locate(levels[name], as_index(vs)), strict=True) if at >= 0
            ]
            for name, vs in self.supplementary.items()
            if name not in lost
        }
        return Request(term, grid, supplementary=kept, missing=self.missing, is_quiet=True)

    def new_data(
        self, data: Any, counts: CountsOption, reading: ReadOptions, fitted: TwoWay
    ) -> TwoWay:
        """Other data under the same formula."""
        if counts is None and can_count(data, self.counts, self.formula):
            counts = self.counts
        return self.changed(data=data, counts=counts, **reading).two_way(fitted)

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
            if extra := facing.extra_rows:
                rows = facing.all_rows.find(extra.points)
                cells[np.ix_(rows, columns)] = expected_of(side, extra)
        expected = cell_array(values, table.all_rows, table.all_columns, "expected")
        return replace(self, model=expected, is_quiet=True)
