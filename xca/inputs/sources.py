"""The kinds of data that a user may bring, each turned into a grid or a long table."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.errors import DataError, check_choice, suggest
from xca.formula import Formula
from xca.inputs.cells import MISSING_CHOICES, Missing
from xca.inputs.grid import Grid, Labels, flatten
from xca.inputs.long import COUNT_NAMES, CountsOption, tabulate
from xca.inputs.totals import keeps_totals
from xca.storage import is_dask
from xca.table.names import name_in
from xca.table.points import as_index
from xca.table.twoway import TwoWay
from xca.utils.limits import COPY_BYTES


@dataclass(frozen=True, eq=False, repr=False)
class LabelledMatrix:
    """A matrix of counts with a frame of factors for each side.

    Parameters
    ----------
    values : ndarray, SciPy sparse matrix or Dask array
        The counts. A Dask array may have dense or sparse chunks.
    rows, columns : DataFrame
        One line a row or column of `values`, and one column a factor. A named index is a
        factor too.

    See Also
    --------
    as_table : A labelled table from a long DataFrame.

    Examples
    --------
    >>> import xca
    >>> table = LabelledMatrix(
    ...     sparse.csr_array([[5, 0, 1], [0, 4, 2]]),
    ...     rows=pd.DataFrame({"text": ["one", "two"]}),
    ...     columns=pd.DataFrame({"word": ["cat", "dog", "the"]}),
    ... )
    >>> xca.ca_wrt_model("text ~ word", table).n
    12.0
    """

    values: Any
    rows: pd.DataFrame
    columns: pd.DataFrame

    def __post_init__(self) -> None:
        if not hasattr(self.values, "shape") or isinstance(self.values, pd.DataFrame):
            object.__setattr__(self, "values", as_array(self.values))
        shape = self.values.shape
        if len(shape) != 2:
            raise DataError(f"values must be a matrix, and has the shape {shape}.")
        if np.isnan(shape).any():
            raise DataError("The Dask array's shape is unknown. Call .compute_chunk_sizes() on it.")
        for side, size in zip(("rows", "columns"), shape, strict=True):
            frame = getattr(self, side)
            if isinstance(frame, dict | pd.Series):
                object.__setattr__(self, side, frame := pd.DataFrame(frame))
            if not isinstance(frame, pd.DataFrame):
                raise DataError(f"{side}= must be a DataFrame with one column a factor.")
            if len(frame) != size:
                raise DataError(
                    f"The matrix has {size:,} {side}, but {side}= has {len(frame):,} lines. "
                    "Give one line of labels for each."
                )

    def __repr__(self) -> str:
        rows, columns = (", ".join(frame_labels(frame)) for frame in (self.rows, self.columns))
        height, width = self.values.shape
        return f"<LabelledMatrix: {height:,} rows ({rows}) x {width:,} columns ({columns})>"


def as_array(values: Any) -> Any:
    """Nested lists as an ndarray."""
    try:
        return np.asarray(values)
    except ValueError as error:
        raise DataError("The table's rows differ in length. Give each as many counts.") from error


def index_labels(index: pd.Index) -> dict[str, Any]:
    """The named levels of an index. An unnamed one still tells points apart."""
    if not isinstance(index, pd.MultiIndex):
        return {} if index.name is None else {str(index.name): index}
    return {
        f"level_{level}" if name is None else str(name): index.get_level_values(level)
        for level, name in enumerate(index.names)
    }


def frame_labels(frame: pd.DataFrame) -> dict[str, Any]:
    """The factors of one side of a `LabelledMatrix`."""
    columns = {str(name): pd.Index(values) for name, values in frame.items()}
    return index_labels(frame.index) | columns


def _coordinate_labels(coordinate: xr.Variable) -> pd.Index:
    # A NumPy array would lose a time zone, and the order of categories.
    if isinstance(coordinate, xr.IndexVariable) or not isinstance(coordinate.dtype, np.dtype):
        return coordinate.to_index().rename(None)
    if coordinate.dtype == object:
        return pd.Index(coordinate.values, object, tupleize_cols=False)
    return as_index(coordinate.values)


def array_labels(array: xr.DataArray | xr.Dataset, dim: Any) -> dict[str, Any]:
    """The factors along one dimension: itself or its levels, and its coordinates."""
    index = array.xindexes[dim].to_pandas_index() if dim in array.xindexes else None
    if isinstance(index, pd.MultiIndex):
        labels = index_labels(index)
    else:
        labels = {str(dim): pd.RangeIndex(array.sizes[dim]) if index is None else index}
    for name, coordinate in array.coords.variables.items():
        if coordinate.dims == (dim,) and name != dim and str(name) not in labels:
            labels[str(name)] = _coordinate_labels(coordinate)
    return labels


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
        return Grid(
            values.asformat("coo"), axes, unstored_is_nan=_fills_with_nan(values.fill_value)
        )
    return Grid(values, axes)


def _fills_with_nan(fill: Any) -> bool:
    """Whether a sparse table's fill value is NaN rather than 0."""
    if not pd.isna(fill) and fill != 0:
        raise DataError(f"The sparse table's fill value is {fill}. Make it 0, or make it dense.")
    return bool(pd.isna(fill))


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


def _in_category_order(frame: pd.DataFrame) -> pd.DataFrame:
    """A wide frame with each categorical side in the order of its categories."""
    for axis, index in enumerate(frame.axes):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        if any(isinstance(level, pd.CategoricalIndex) for level in levels):
            codes = [getattr(level, "codes", None) for level in levels]
            keys = [
                pd.factorize(v)[0] if c is None else c for v, c in zip(levels, codes, strict=True)
            ]
            order = np.lexsort(keys[::-1])
            if (np.diff(order) < 0).any():
                frame = frame.take(order, axis=axis)
    return frame


def _from_wide(frame: pd.DataFrame, formula: Formula) -> Grid:
    if loose := [factor for factor in formula.factors if factor in list(frame.columns)]:
        frame = frame.set_index(loose, append=frame.index.names != [None])
    frame = _in_category_order(frame)
    axes: list[Labels] = [
        index_labels(index) or {name: index}
        for name, index in zip(("row", "column"), frame.axes, strict=True)
    ]
    dtypes = set(frame.dtypes)
    if dtypes and all(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        is_nan = max(_fills_with_nan(dtype.fill_value) for dtype in dtypes)
        parts = [column.array for _, column in frame.items()]
        data = np.concatenate([part.sp_values for part in parts])
        rows = np.concatenate([part.sp_index.indices for part in parts])
        starts = np.cumsum([0, *(len(part.sp_values) for part in parts)], dtype=np.int64)
        matrix = sparse.csc_array((data, rows, starts), shape=frame.shape)
        return Grid(matrix, axes, unstored_is_nan=is_nan)
    if all(not isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in dtypes):
        return Grid(frame.to_numpy(float, na_value=np.nan), axes)
    return Grid(frame.to_numpy(), axes)


def _is_wide(frame: pd.DataFrame, formula: Formula) -> bool:
    headers = [str(name) for name in frame.columns.names if name is not None]
    if any(name_in(factor, headers) in headers for factor in formula.factors):
        return True
    known = {*map(str, frame.columns), *map(str, frame.index.names)}
    if known.issuperset(formula.factors):
        return False
    if not headers and all(dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        advice = (
            "If this table is wide, name its sides, as in frame.rename_axis(index="
            f"{formula.rows.factors[-1]!r}, columns={formula.columns.factors[-1]!r}), "
            "or use xca.ca(frame)."
        )
        formula.require([*index_labels(frame.index), *map(str, frame.columns)], advice)
    return bool(headers)


def as_grid(data: Any, formula: Formula) -> Grid:
    """Any data that are an array with labelled dimensions."""
    if isinstance(data, Grid):
        return data
    if isinstance(data, xr.DataArray):
        return _from_array(data, formula)
    if isinstance(data, pd.DataFrame):
        return _from_wide(data, formula)
    if isinstance(data, LabelledMatrix):
        values = data.values
        axes = [frame_labels(data.rows), frame_labels(data.columns)]
        if both := axes[0].keys() & axes[1].keys() & set(formula.factors):
            raise DataError(f"Both rows= and columns= have a factor {min(both)!r}. Rename one.")
        fill = 0 if isinstance(values, np.ndarray) else getattr(values, "fill_value", 0)
        return Grid(values, axes, unstored_is_nan=_fills_with_nan(fill))
    raise DataError(
        f"The data are a {type(data).__name__}, which has no named factors. Pass a DataArray, a "
        "Dataset, a DataFrame, an xca.LabelledMatrix or a path; xca.ca takes a bare matrix."
    )


def two_way(data: Any, formula: Formula, counts: CountsOption, missing: Missing) -> TwoWay:
    """The two-way table that a formula makes of any data in memory."""
    check_choice("missing", missing, MISSING_CHOICES)
    if isinstance(data, xr.Dataset):
        data, counts = count_variable(data, counts), None
    if isinstance(data, pd.Series) or (
        isinstance(data, pd.DataFrame) and not _is_wide(data, formula)
    ):
        return tabulate(data, formula, counts, missing)
    grid = as_grid(data, formula)
    if keeps_totals(data):
        grid = replace(grid, keeps_totals=True)
    if counts not in (None, getattr(data, "name", None)) and not isinstance(data, Grid):
        raise DataError(
            f"counts={counts!r} is for a long DataFrame or a Dataset, and the cells of this "
            "table are the counts already. Leave it out."
        )
    return flatten(grid, formula, missing)


def _is_small(values: Any) -> bool:
    if is_dask(values):
        return False
    if sparse.issparse(values):
        return values.nnz * (values.dtype.itemsize + 4) <= COPY_BYTES
    return values.nbytes <= COPY_BYTES


def snapshot(data: Any) -> Any:
    """Data that later changes to the original do not reach, unless they are large."""
    if isinstance(data, xr.DataArray):
        return data.copy(deep=_is_small(data.data))
    if isinstance(data, xr.Dataset):
        return data.copy(deep=all(_is_small(v.data) for v in data.data_vars.values()))
    if isinstance(data, pd.DataFrame | pd.Series):
        is_small = data.size * 8 <= COPY_BYTES or np.sum(data.memory_usage()) <= COPY_BYTES
        return data.copy(deep=bool(is_small))
    if isinstance(data, LabelledMatrix):
        values = data.values.copy() if _is_small(data.values) else data.values
        return LabelledMatrix(values, snapshot(data.rows), snapshot(data.columns))
    return data
