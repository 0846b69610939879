"""The kinds of data that a user may bring, each turned into a grid or a long table."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.errors import DataError, check_choice, suggest
from xca.formula import Formula, Side, formula_of
from xca.inputs.cells import MISSING_CHOICES, Missing
from xca.inputs.factors import array_labels, frame_labels
from xca.inputs.foreign import native
from xca.inputs.grid import Grid, fills_with_nan, flatten
from xca.inputs.labelled import LabelledMatrix
from xca.inputs.long import COUNT_NAMES, CountsOption, read_frame, tabulate
from xca.inputs.totals import NO_WISHES, Wishes, telling_labels
from xca.inputs.wide import is_wide, wide_grid, with_header
from xca.storage import is_dask, store
from xca.table.names import name_in
from xca.table.points import as_index
from xca.table.twoway import TwoWay
from xca.utils.limits import COPY_BYTES

# Up to this many cells, the factors that a formula adds up are searched for totals too.
_MOST_SEARCHED = 2**19
_MOST_FACTORS = 6


def _from_array(array: xr.DataArray, formula: Formula) -> Grid:
    for dim in array.dims:
        index = array.xindexes[dim].to_pandas_index() if dim in array.xindexes else None
        is_ordered = isinstance(index, pd.CategoricalIndex) and index.ordered
        if index is not None and is_ordered and not index.is_monotonic_increasing:
            array = array.isel({dim: np.argsort(index.codes, kind="stable")})
    axes = [array_labels(array, dim) for dim in array.dims]
    values = array.data
    # Selecting one level leaves its factors as scalars, which are dimensions of length one.
    scalars = [
        str(name) for name, coordinate in array.coords.variables.items() if not coordinate.dims
    ]
    for side in (formula.rows, formula.columns):
        if names := [n for f in side.factors if (n := name_in(f, scalars)) in scalars]:
            axes.append({name: as_index(array[name].values.reshape(1)) for name in names})
            values = values[..., None]
    if not isinstance(values, np.ndarray) and not is_dask(values):
        if not hasattr(values, "asformat"):
            return Grid(np.asarray(values), axes)
        return Grid(values.asformat("coo"), axes, unstored_is_nan=fills_with_nan(values.fill_value))
    return Grid(values, axes)


def count_variable(dataset: xr.Dataset, counts: CountsOption) -> xr.DataArray:
    """A Dataset's counts."""
    names = list(dataset.data_vars)
    if counts is None:
        likely = names if len(names) == 1 else [n for n in names if str(n).lower() in COUNT_NAMES]
        counts = likely[0] if len(likely) == 1 else None
    if counts not in names:
        hint = suggest(counts or "count", names, "variables")
        raise DataError(f"counts= must name the Dataset's variable of counts. {hint}")
    # Another variable along one dimension, such as each site's region, can be a factor.
    along_one = [name for name in names if name != counts and dataset[name].ndim == 1]
    return dataset.set_coords(along_one)[counts]


def as_grid(data: Any, formula: Formula) -> Grid:
    """Any data that are an array with labelled dimensions."""
    data = native(data)
    if isinstance(data, xr.DataArray):
        return _from_array(data, formula)
    if isinstance(data, pd.DataFrame):
        return wide_grid(data, formula)
    if isinstance(data, LabelledMatrix):
        values = data.values
        axes = [frame_labels(data.rows), frame_labels(data.columns)]
        if both := axes[0].keys() & axes[1].keys() & set(formula.factors):
            raise DataError(f"Both rows= and columns= have a factor {min(both)!r}. Rename one.")
        fill = 0 if isinstance(values, np.ndarray) else getattr(values, "fill_value", 0)
        return Grid(values, axes, unstored_is_nan=fills_with_nan(fill))
    raise DataError(
        f"The data are a {type(data).__name__}, which has no named factors. Pass a DataArray, a "
        "Dataset, a DataFrame, an xca.LabelledMatrix or a path; xca.ca takes a bare matrix."
    )


def _resolved(data: Any, formula: Formula, counts: CountsOption) -> tuple[Any, CountsOption]:
    """Any data as a grid or as a long frame, and the `counts=` that is left to apply."""
    data = native(data)
    if isinstance(data, xr.Dataset):
        return as_grid(count_variable(data, counts), formula), None
    if isinstance(data, pd.DataFrame):
        data = with_header(data, formula)
    if isinstance(data, pd.Series) or (
        isinstance(data, pd.DataFrame) and not is_wide(data, formula)
    ):
        return data, counts
    grid = as_grid(data, formula)
    if counts not in (None, getattr(data, "name", None)):
        raise DataError(
            f"counts={counts!r} is for a long DataFrame or a Dataset, and the cells of this "
            "table are the counts already. Leave it out."
        )
    return grid, None


def two_way(
    data: Any,
    formula: Formula,
    counts: CountsOption,
    missing: Missing,
    wishes: Wishes = NO_WISHES,
) -> TwoWay:
    """The two-way table that a formula makes of any data in memory."""
    check_choice("missing", missing, MISSING_CHOICES)
    data, counts = _resolved(data, formula, counts)
    if isinstance(data, Grid):
        return flatten(data, formula, missing, wishes)
    return tabulate(data, formula, counts, missing, wishes)


def finer_tables(
    data: Any, table: TwoWay, counts: CountsOption, wishes: Wishes
) -> Iterator[TwoWay]:
    """In small data, each factor that was added up to make a table, against that table's sides."""
    formula, values = table.formula, data.values if isinstance(data, LabelledMatrix) else data
    size = math.prod(values.sizes.values() if isinstance(values, xr.Dataset) else values.shape)
    is_array = isinstance(data, xr.DataArray | LabelledMatrix)
    if size > _MOST_SEARCHED or (is_array and size <= math.prod(table.counts.shape)):
        return
    data, counts = _resolved(data, formula, counts)
    if isinstance(data, Grid):
        labels = {name: labels for axis in data.axes for name, labels in axis.items()}
        is_summed = math.prod(data.values.shape) > math.prod(table.counts.shape)
    else:
        labels = read_frame(data, counts, formula.factors, Wishes("keep")).labels
        is_summed = pd.MultiIndex.from_arrays([labels[f] for f in formula.factors]).has_duplicates
    used = {name_in(factor, labels) for factor in formula.factors}
    hidden = [name for name in telling_labels(labels, ()) if name not in used] if is_summed else []
    # The totals that are labelled as such have had their warning.
    quiet = replace(wishes, totals=wishes.totals or "drop")
    for name, side in product(hidden[:_MOST_FACTORS], (formula.columns, formula.rows)):
        finer = formula_of(Side.crossing([name]), side)
        # It may lie along that side, or have gaps.
        with suppress(DataError):
            if isinstance(data, Grid):
                yield flatten(data, finer, "zero", quiet)
            else:
                yield tabulate(data, finer, counts, "zero", quiet)


def _is_small(values: Any) -> bool:
    if sparse.issparse(values):
        return values.nnz * (values.dtype.itemsize + 4) <= COPY_BYTES
    return values.nbytes <= COPY_BYTES


def _copied(values: Any) -> Any:
    """A small matrix in memory of its own. Dask would read its source again at each look."""
    if not _is_small(values):
        return values
    if is_dask(values) and values.dtype.kind in "biuf" and values.size:
        values = store(values).load()
    return values.copy()


def snapshot(data: Any) -> Any:
    """Data that later changes to the original do not reach, unless they are large."""
    data = native(data)
    if isinstance(data, xr.DataArray | xr.Dataset):
        arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
        is_small = all(_is_small(array.data) for array in arrays)
        if is_small and any(is_dask(array.data) for array in arrays):
            data = data.compute()
        return data.copy(deep=is_small)
    if isinstance(data, pd.DataFrame | pd.Series):
        is_small = data.size * 8 <= COPY_BYTES or np.sum(data.memory_usage()) <= COPY_BYTES
        return data.copy(deep=bool(is_small))
    if isinstance(data, LabelledMatrix):
        return LabelledMatrix(_copied(data.values), snapshot(data.rows), snapshot(data.columns))
    return data
