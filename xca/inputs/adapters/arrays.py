"""xarray's DataArray and Dataset as an array."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError, suggest
from xca.formula import Formula
from xca.inputs.adapters.foreign import column_labels
from xca.inputs.adapters.frames import fills_with_nan, index_labels
from xca.inputs.counts import CountsOption, counts_column
from xca.inputs.forms import Array, Axis
from xca.inputs.labels import factor_names
from xca.inputs.tabulate.multiway import BY_LINES, order_mark
from xca.storage import is_dask
from xca.table.points import as_index


def _coordinate_labels(coordinate: xr.Variable) -> pd.Index:
    # A NumPy array would lose a time zone, and the order of categories.
    if isinstance(coordinate, xr.IndexVariable) or not isinstance(coordinate.dtype, np.dtype):
        return column_labels(coordinate.to_index().rename(None))
    if coordinate.dtype == object:
        return pd.Index(coordinate.values, object, tupleize_cols=False)
    return as_index(coordinate.values)


def array_labels(array: xr.DataArray | xr.Dataset, dim: Any) -> dict[str, Any]:
    """The factors along one dimension: itself or its levels, and its coordinates."""
    index = array.indexes.get(dim)
    if isinstance(index, pd.MultiIndex):
        labels = index_labels(index)
    else:
        labels = {
            str(dim): pd.RangeIndex(array.sizes[dim]) if index is None else column_labels(index)
        }
    for name, coordinate in array.coords.variables.items():
        if coordinate.dims == (dim,) and name != dim and str(name) not in labels:
            labels[str(name)] = _coordinate_labels(coordinate)
    return labels


def flat_labels(
    array: xr.DataArray | xr.Dataset, variables: Mapping[str, xr.Variable]
) -> dict[str, pd.Index]:
    """Variables over the same dimensions, each as one column, after the labels along those."""
    dims = next(iter(variables.values())).dims
    places = np.indices([array.sizes[dim] for dim in dims]).reshape(len(dims), -1)
    columns: dict[str, pd.Index] = {}
    for dim, place in zip(dims, places, strict=True):
        labels = array_labels(array, dim)
        # A result's dimension, such as `row`, only repeats the labels of its one factor.
        if dim in ("row", "column") and any(n != dim and n in labels for n in array.xindexes):
            labels.pop(str(dim), None)
        columns |= {name: values.take(place) for name, values in labels.items()}
    for name, variable in variables.items():
        is_series = len(dims) == 1 and not isinstance(variable.dtype, np.dtype)
        values = variable.data if is_series else variable.transpose(*dims).to_numpy().ravel()
        # The CF convention's mark for numbers that stand for categories, as clusters do.
        is_coded = "flag_values" in variable.attrs
        columns[name] = pd.CategoricalIndex(values) if is_coded else column_labels(values).copy()
    return columns


def count_variable(dataset: xr.Dataset, counts: CountsOption) -> xr.DataArray:
    """A Dataset's counts, with its other variables as coordinates where they fit."""
    names = list(dataset.data_vars)
    if counts is None:
        counts = names[0] if len(names) == 1 else counts_column(names, None, ())
    if counts not in names:
        hint = suggest(counts or "count", names, "variables")
        raise DataError(f"counts= must name the Dataset's variable of counts. {hint}")
    return dataset.set_coords([name for name in names if name != counts])[counts]


def labelled_array(array: xr.DataArray, formula: Formula, covariates: Collection[str]) -> Array:
    """A DataArray's values and labels. Ordered categories come in their order."""
    for dim, index in array.indexes.items():
        is_ordered = dim in array.dims and isinstance(index, pd.CategoricalIndex) and index.ordered
        if is_ordered and not index.is_monotonic_increasing:
            array = array.isel({dim: np.argsort(index.codes, kind="stable")})
    values, coords = array.data, {str(n): v for n, v in array.coords.variables.items()}
    renamed = factor_names([*coords, *array.dims], formula.factors)

    def axis(labels: Mapping[str, Any], key: str | None) -> Axis:
        kept = {n: v for n, v in labels.items() if n in renamed or n not in renamed.values()}
        marks = {n: coords[n].attrs.get(BY_LINES) for n in kept if n in coords}
        unordered = [n for n, mark in marks.items() if mark and mark == order_mark(kept[n])]
        named = {renamed.get(n, n): v for n, v in kept.items()}
        return Axis(named, renamed.get(key or "", key), unordered=unordered)

    axes = [axis(array_labels(array, dim), str(dim)) for dim in array.dims]
    # Selecting one level leaves its labels as scalars, which are a dimension of length one.
    scalars = {n: as_index(v.values.reshape(1)) for n, v in coords.items() if not v.dims}
    for side in (formula.rows, formula.columns):
        if any(renamed.get(name, name) in side.factors for name in scalars):
            own = [n for n in scalars if n in covariates or renamed.get(n, n) in side.factors]
            axes.append(axis({name: scalars[name] for name in own}, None))
            values = values[..., None]
    wide = {name: v for name, v in coords.items() if v.ndim > 1 and name in covariates}
    further = [Axis(flat_labels(array, {name: variable})) for name, variable in wide.items()]
    if hasattr(values, "asformat"):
        is_nan = fills_with_nan(values.fill_value)
        return Array(values.asformat("coo"), axes, further=further, unstored_is_nan=is_nan)
    return Array(values if is_dask(values) else np.asanyarray(values), axes, further=further)
