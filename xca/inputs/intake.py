"""The door through which the engine takes hold of any data, and has them tabulated."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.formula import Formula, Side, formula_of
from xca.inputs.cells import Missing
from xca.inputs.files import FileTable, ReadOptions, read_lines, read_table
from xca.inputs.long import CountsOption
from xca.inputs.sides import named_sides
from xca.inputs.sources import count_variable, snapshot, two_way
from xca.table.points import SideName
from xca.table.twoway import TwoWay


def is_path(data: Any) -> bool:
    return isinstance(data, str | os.PathLike)


def hold(data: Any, formula: Formula, counts: Any, reading: ReadOptions) -> Any:
    """The data as a fit keeps them: a file is read, and anything else is safe from changes."""
    if is_path(data):
        return read_lines(data, formula, counts=counts, **reading)
    if given := [name for name, value in reading.items() if value is not None and name != "totals"]:
        raise DataError(f"{given[0]}= is for a file, and these data are in memory. Leave it out.")
    return snapshot(data)


def plain(table: Any, counts: Any, reading: ReadOptions) -> tuple[Formula, Any]:
    """A two-way table held with named sides, and the formula of those names."""
    if is_path(table):
        table = read_table(table, counts=counts, **reading)
        reading = {}
    elif isinstance(table, xr.Dataset):
        table = count_variable(table, counts)
    elif counts not in (None, getattr(table, "name", None)):
        raise DataError(
            f"counts={counts!r} is for a long table, and the cells of this one are the counts "
            "already. Leave it out, or use ca_wrt_model() with a formula."
        )
    table, (rows, columns) = named_sides(table)
    formula = formula_of(Side.crossing(rows), Side.crossing(columns))
    return formula, hold(table, formula, None, reading)


def tabulated(
    held: Any,
    formula: Formula,
    counts: CountsOption,
    missing: Missing,
    supplementary: Mapping[str, list[Any]],
    totals: str | None,
) -> TwoWay:
    """Every point of the held data under a formula that only nests."""
    if not isinstance(held, FileTable):
        return two_way(held, formula, counts, missing)
    data = two_way(held.frame, formula, held.counts, missing)
    return replace(data, notes=held.notes + data.notes)


def can_count(data: Any, counts: CountsOption, formula: Formula) -> bool:
    """Whether the `counts=` of a fit applies to new data too."""
    if isinstance(data, str | os.PathLike):
        return True
    if isinstance(data, pd.DataFrame) and counts is False:
        return set(formula.factors) <= {*data.columns, *data.index.names}
    return isinstance(data, pd.DataFrame | xr.Dataset) and counts in list(data)


def named_like(data: Any, fitted: TwoWay, formula: Formula, side: SideName | None) -> Any:
    """New points of one side, or with None a new table, for a fit.

    A wide frame may leave its sides unnamed.
    """
    if isinstance(data, pd.DataFrame) and not set(formula.factors) & set(data.columns):
        for axis, own in enumerate((formula.rows, formula.columns)):
            index = data.axes[axis]
            if set(index.names) == {None} and index.nlevels == len(own.factors):
                data = data.rename_axis(list(own.factors), axis=axis)
    return data
