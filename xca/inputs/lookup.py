"""Labelled values, looked up for the points of a table."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.inputs.cells import as_numbers
from xca.inputs.columnar import as_pandas, column_labels, lacks_index
from xca.inputs.factors import array_labels, index_labels
from xca.inputs.wide import indexed_by, label_columns
from xca.table.names import coordinate_name, name_in
from xca.table.points import SIDES, Factor, Points, SideName, as_index, locate
from xca.table.table import Table
from xca.utils.arrays import first_true


def _as_frame(values: Any, points: Points) -> tuple[dict[str, Any], pd.DataFrame]:
    """Labels by factor, and a frame of the other variables."""
    if isinstance(values, xr.DataArray):
        if values.ndim == 1:
            return array_labels(values, values.dims[0]), pd.DataFrame(
                {values.name or "value": values.values}
            )
        factors = {coordinate_name(name) for name in points.factors} | set(points.factors)
        loose = [d for d in values.dims if not factors & set(array_labels(values, d))]
        values = values.to_dataset(loose[0]) if loose else values.rename(values.name or "value")
    if isinstance(values, xr.Dataset | xr.DataArray):
        names = list(values.data_vars) if isinstance(values, xr.Dataset) else [values.name]
        frame = values.to_dataframe()
        labels = {str(name): pd.Index(frame[name]) for name in frame if name not in names}
        return labels | index_labels(frame.index), frame[names]
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if isinstance(values, pd.Series):
        values = values.to_frame("value" if values.name is None else values.name)
    if not isinstance(values, pd.DataFrame):
        raise DataError(
            f"Values by label must be a Series, a DataFrame or an xarray object, and these are a "
            f"{type(values).__name__}."
        )
    keys = [name for name in values.columns if name in points.factors]
    labels = index_labels(values.index) | {name: column_labels(values[name]) for name in keys}
    if not keys and lacks_index(values):
        # Without an index, the one column of text is the unnamed labels.
        if len(keys := label_columns(values)) == 1:
            labels = {points.side.factors[-1]: column_labels(values[keys[0]])}
    elif not keys and set(values.index.names) == {None}:
        depth = values.index.nlevels
        labels = {
            name: values.index.get_level_values(level)
            for level, name in enumerate(points.side.factors[-depth:])
        }
    return labels, values.drop(columns=keys)


def by_label(values: Any, points: Points, what: str) -> pd.DataFrame:
    """Labelled numbers with one line a point, NaN for a point that they lack.

    They may be labelled by only some of the factors. Unnamed labels are the innermost factor's.
    """
    labels, frame = _as_frame(as_pandas(values), points)
    names = [factor for factor in points.factors if name_in(factor, labels) in labels]
    if not names:
        raise DataError(
            f"{what} are labelled by {list(labels)}, and need one of {list(points.factors)}. "
            "Name their index after the factor."
        )
    given = Points.crossed({n: Factor.of(labels[name_in(n, labels)], n) for n in names})
    if (line := first_true(given.find(given) != np.arange(len(given)))) is not None:
        raise DataError(f"{what} have {given.describe(line)} twice. Give one value for each.")
    found = given.find(points, names)

    def where(name: Any, line: int) -> str:
        return f"{given.describe(line)} of {name!r}"

    columns = {}
    for name, column in frame.items():
        numbers = as_numbers(column.to_numpy(), partial(where, name), "value")
        columns[name] = np.where(found >= 0, numbers[found], np.nan)
    return pd.DataFrame(columns)


def labelled_side(values: Any, table: Table) -> SideName:
    """The side whose factors label some values; by their levels if the labels have no name."""
    values = as_pandas(values)
    if isinstance(values, dict):
        values = pd.Series(values)
    if isinstance(values, xr.DataArray | xr.Dataset):
        names = set(map(str, values.coords))
    else:
        names = {
            *getattr(getattr(values, "index", None), "names", ()),
            *getattr(values, "columns", ()),
        }
    for side in SIDES:
        if any(name_in(factor, names) in names for factor in table.facing(side).rows.factors):
            return side
    if isinstance(values, pd.DataFrame) and lacks_index(values):
        values = indexed_by(values, label_columns(values))
    if isinstance(values, pd.Series | pd.DataFrame) and values.index.nlevels == 1:
        rows, columns = (
            (
                locate(points.factors[points.side.factors[-1]].levels, as_index(values.index)) >= 0
            ).sum()
            for points in (table.rows, table.columns)
        )
        return "columns" if columns > rows else "rows"
    return "rows"
