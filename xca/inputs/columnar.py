"""Polars and Arrow data as pandas objects. Neither library is imported here."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

# The mark of a frame that could not have had an index, so that its labels are among its columns.
_WITHOUT_INDEX = "xca_without_index"


def is_from(data: Any, library: str) -> bool:
    """Whether an object's class, or one that it extends, is a library's."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(data).__mro__)


def _polars_column(column: Any) -> pd.Series:
    """Through NumPy, because Polars' own `to_pandas` needs pyarrow."""
    kind = column.dtype.base_type().__name__
    if kind == "Enum":
        codes = column.to_physical().cast(int).fill_null(-1).to_numpy()
        values = pd.Categorical.from_codes(codes, column.dtype.categories.to_list(), ordered=True)
    elif column.dtype.is_nested() or kind in ("Int128", "UInt128"):
        values = column.to_list()
    elif getattr(column.dtype, "time_zone", None):
        values = pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(column.dtype.time_zone)
    else:
        # A Polars Categorical has no order of its own, and becomes plain text.
        values = column.to_numpy()
    return pd.Series(values, name=column.name or None)


def _from_polars(data: Any) -> Any:
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _polars_column(column) for column in data.get_columns()})
    return _polars_column(data) if hasattr(data, "to_physical") else data


def _from_arrow(data: Any) -> Any:
    if hasattr(data, "to_table"):
        data = data.to_table()
    elif hasattr(data, "read_all"):
        data = data.read_all()
    return data.to_pandas(date_as_object=False) if hasattr(data, "to_pandas") else data


def as_pandas(data: Any) -> Any:
    """A Polars or Arrow frame as a DataFrame, and a column as a Series; anything else as it is."""
    if is_from(data, "polars"):
        data = _from_polars(data)
    elif is_from(data, "pyarrow"):
        data = _from_arrow(data)
    else:
        return data
    if isinstance(data, pd.DataFrame) and isinstance(data.index, pd.RangeIndex):
        data.attrs[_WITHOUT_INDEX] = data.index.name is None
    return data


def lacks_index(frame: pd.DataFrame) -> bool:
    """Whether a frame came from a library that has no index, nor a name for its header."""
    return bool(frame.attrs.get(_WITHOUT_INDEX))


def column_labels(values: pd.Series | pd.Index) -> pd.Index:
    """A column as an Index. An Arrow dictionary becomes a Categorical, which keeps its order."""
    if not hasattr(getattr(values.dtype, "pyarrow_dtype", None), "ordered"):
        return pd.Index(values, tupleize_cols=False)
    return pd.Index(values.array.__arrow_array__().to_pandas(), name=values.name)


def frame_values(frame: pd.DataFrame) -> np.ndarray:
    """A frame's cells as an array, with NaN for the gaps of nullable numbers."""
    dtypes = set(frame.dtypes)
    is_nullable = any(not isinstance(dtype, np.dtype) for dtype in dtypes)
    if is_nullable and all(dtype.kind in "iuf" for dtype in dtypes):
        return frame.to_numpy(float, na_value=np.nan)
    return frame.to_numpy()
