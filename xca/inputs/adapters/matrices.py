"""A bare matrix of any library, and one with a frame of factors for each side."""

from __future__ import annotations

import importlib.util
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.errors import DataError, quoted
from xca.inputs.adapters.foreign import as_pandas, frame_values
from xca.inputs.adapters.frames import frame_labels, index_labels, is_numbered
from xca.storage import is_dask
from xca.table.points import SIDES, as_index, locate
from xca.utils.arrays import Indices, first_true
from xca.utils.limits import COPY_BYTES, check_memory


def as_array(values: Any) -> Any:
    """Nested lists as an ndarray."""
    try:
        return np.asarray(values)
    except ValueError as error:
        raise DataError("The table's rows differ in length. Give each as many counts.") from error


def as_matrix(values: Any) -> Any:
    """Any array as NumPy's, a sparse one or Dask's. A large Zarr or HDF5 array stays on disk."""
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame):
        return frame_values(values)
    if isinstance(values, xr.DataArray):
        values = values.data
    if is_dask(values) and hasattr(values, "index"):
        raise DataError(
            "A Dask DataFrame is no matrix. Call .compute() or .to_dask_array(True) on it."
        )
    is_sparse = sparse.issparse(values) or hasattr(values, "asformat")
    if isinstance(values, np.ndarray) or is_sparse or is_dask(values):
        return values
    if hasattr(values, "chunks") and 8 * (cells := math.prod(values.shape)) > COPY_BYTES:
        if importlib.util.find_spec("dask"):
            import dask.array

            return dask.array.from_array(values, name=False)
        check_memory(cells, "The table in memory", "Install dask, which reads it in chunks.")
    return as_array(values)


def _lines_of(own: pd.Index, labels: pd.Index) -> Indices:
    """For each of the values' labels, the first line of a frame that has it, or -1."""
    try:
        first = np.flatnonzero(~labels.duplicated())
        found = locate(as_index(labels[first]), as_index(own))
    except TypeError:
        return np.full(len(own), -1)
    return np.where(found >= 0, first[found], -1)


def _carriers(frame: pd.DataFrame, own: pd.Index) -> list[pd.Index]:
    """Where a frame may carry the labels of the values, the likeliest place first."""
    named = frame_labels(frame)
    index = [] if is_numbered(frame.index) else [frame.index]
    if all(name is not None and str(name) in named for name in own.names):
        levels = [named[str(name)] for name in own.names]
        return [pd.MultiIndex.from_arrays(levels) if own.nlevels > 1 else levels[0], *index]
    # A column that agrees as it stands shows that the order is right, whatever the others hold.
    others = [labels for labels in named.values() if labels.dtype.kind not in "fb"]
    return [*index, *sorted(others, key=lambda labels: not labels.equals(own))]


def _lined_up(frame: pd.DataFrame, own: pd.Index, side: str) -> pd.DataFrame:
    """A frame in the order of the values' own labels, if it carries them too."""
    cure = "Give both the same index, or pass values.to_numpy() to match them by position."
    for labels in [] if is_numbered(own) else _carriers(frame, own):
        found = _lines_of(own, labels)
        if 2 * np.sum(found >= 0) <= len(own):
            continue
        if (moved := first_true((found >= 0) & (found != _lines_of(labels, labels)))) is None:
            return frame
        if len(np.unique(found[found >= 0])) == len(own):
            return frame.iloc[found]
        raise DataError(
            f"The values and {side}= have {quoted(own[moved])} in different places, and their "
            f"labels do not match one to one. {cure}"
        )
    # Sorting a frame shuffles pandas' numbers, and nothing shows whether the values followed.
    numbers = (own, frame.index)
    is_sorted = all(i.dtype.kind == "i" and is_numbered(i.sort_values()) for i in numbers)
    if is_sorted and not own.equals(frame.index):
        raise DataError(f"The values and {side}= have one index in different orders. {cure}")
    return frame


def _frame_of(labels: Any, side: str) -> pd.DataFrame:
    """Bare labels as the one factor of a side, which is "row" or "column" if they have no name."""
    if isinstance(labels, pd.MultiIndex):
        return pd.DataFrame(index_labels(labels))
    if getattr(labels, "ndim", 1) != 1:
        raise DataError(f"{side}= has {labels.ndim} dimensions. Give one label a point.")
    name = getattr(labels, "name", None) or side[:-1]
    return pd.DataFrame({name: pd.Index(labels, tupleize_cols=False)})


@dataclass(frozen=True, eq=False, repr=False)
class LabelledMatrix:
    """A matrix of counts with a frame of factors for each side.

    Parameters
    ----------
    values : matrix
        The counts: a NumPy, SciPy sparse, Dask, Zarr or HDF5 array, or a DataFrame.
    rows, columns : DataFrame, array or list
        One line a row or column of `values`, and one column a factor. A named index is a
        factor too. Lines go with the values by position, unless the values have labels of their
        own that the frame has too: then they are matched by label. An array or a list
        holds the labels of one factor, which is called "row" or "column".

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
        given = self.values
        object.__setattr__(self, "values", as_matrix(given))
        shape = self.values.shape
        if len(shape) != 2:
            raise DataError(f"values must be a matrix, and has the shape {shape}.")
        if np.isnan(shape).any():
            raise DataError("The Dask array's shape is unknown. Call .compute_chunk_sizes() on it.")
        for axis, side in enumerate(SIDES):
            frame = as_pandas(getattr(self, side))
            if isinstance(frame, dict | pd.Series):
                frame = pd.DataFrame(frame)
            elif isinstance(frame, list | tuple | range | np.ndarray | pd.Index | pd.Categorical):
                frame = _frame_of(frame, side)
            if not isinstance(frame, pd.DataFrame):
                raise DataError(f"{side}= must be a list of labels, or a DataFrame of factors.")
            if len(frame) != shape[axis]:
                raise DataError(
                    f"The matrix has {shape[axis]:,} {side}, but {side}= has {len(frame):,} lines. "
                    "Give one line of labels for each."
                )
            if isinstance(given, pd.DataFrame):
                frame = _lined_up(frame, given.axes[axis], side)
            elif isinstance(given, xr.DataArray) and given.dims[axis] in given.indexes:
                frame = _lined_up(frame, given.indexes[given.dims[axis]], side)
            object.__setattr__(self, side, frame)

    def __repr__(self) -> str:
        rows, columns = (", ".join(frame_labels(frame)) for frame in (self.rows, self.columns))
        height, width = self.values.shape
        return f"<LabelledMatrix: {height:,} rows ({rows}) x {width:,} columns ({columns})>"
