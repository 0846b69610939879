"""Polars and Arrow data as pandas objects. Neither library is a dependency."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np
import pandas as pd


def is_from(data: Any, library: str) -> bool:
    """Whether an object's class, or one that it extends, is a library's."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(data).__mro__)


def _with_gaps(integers: np.ndarray, is_null: np.ndarray) -> Any:
    """Integers as floats with NaN, unless they are so long that floats would merge them."""
    if max(-int(integers.min()), int(integers.max())) <= 2**53:
        return np.where(is_null, np.nan, integers)
    return pd.arrays.IntegerArray(integers, is_null)


def _polars_column(column: Any) -> pd.Series:
    """Through NumPy, because Polars' own `to_pandas` needs pyarrow."""
    kind = column.dtype.base_type().__name__
    if kind == "Enum":
        codes = column.to_physical().cast(int).fill_null(-1).to_numpy()
        values = pd.Categorical.from_codes(codes, column.dtype.categories.to_list(), ordered=True)
    elif kind == "String":
        # Each different text becomes a Python string once.
        levels = column.drop_nulls().unique()
        codes = column.cast(importlib.import_module("polars").Enum(levels)).to_physical()
        texts = pd.Series([*levels.to_list(), None]).array
        values = texts.take(codes.cast(int).fill_null(len(levels)).to_numpy())
    elif column.dtype.is_nested() or kind in ("Int128", "UInt128"):
        values = column.to_list()
    elif getattr(column.dtype, "time_zone", None):
        values = pd.DatetimeIndex(column.to_numpy(), tz="UTC").tz_convert(column.dtype.time_zone)
    elif column.dtype.is_integer() and column.null_count():
        values = _with_gaps(column.fill_null(0).to_numpy(), column.is_null().to_numpy())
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
    if hasattr(data, "set_column"):
        for place, (name, column) in enumerate(zip(data.column_names, data.columns, strict=True)):
            data = data.set_column(place, name, _without_null_level(column))
    if not hasattr(data, "to_pandas"):
        return data
    found = data.to_pandas(date_as_object=False)
    if isinstance(found, pd.Series):
        return _exact(found, data)
    for place, (name, values) in enumerate(found.items()):
        if values.dtype == float and data.column_names.count(name) == 1:
            found.isetitem(place, _exact(values, data.column(name)))
    return found


def _exact(values: pd.Series, column: Any) -> pd.Series:
    """What pandas has made of an Arrow column, with every digit of its integers."""
    if values.dtype != float or not str(column.type).endswith("int64"):
        return values
    exact = _with_gaps(np.asarray(column.fill_null(0)), values.isna().to_numpy())
    return pd.Series(exact, values.index, name=values.name)


def _without_null_level(column: Any) -> Any:
    """An Arrow column whose dictionary, if it has one, holds no null. pandas has no such level."""
    chunks = getattr(column, "chunks", [column])
    if not any(hasattr(chunk, "dictionary") and chunk.dictionary.null_count for chunk in chunks):
        return column
    compute = importlib.import_module("pyarrow.compute")
    column = column.combine_chunks() if hasattr(column, "chunks") else column
    levels = column.dictionary.drop_null()
    codes = compute.index_in(column.dictionary_decode(), levels)
    return type(column).from_arrays(codes, levels, ordered=column.type.ordered)


def as_pandas(data: Any) -> Any:
    """A Polars or Arrow frame as a DataFrame, and a column as a Series; anything else as it is."""
    if is_from(data, "polars"):
        return _from_polars(data)
    return _from_arrow(data) if is_from(data, "pyarrow") else data


def column_labels(values: Any) -> pd.Index:
    """A column as an Index. An Arrow dictionary becomes a Categorical, which keeps its order."""
    if hasattr(getattr(values.dtype, "pyarrow_dtype", None), "ordered"):
        levels = _without_null_level(getattr(values, "array", values).__arrow_array__())
        return pd.Index(levels.to_pandas(), name=getattr(values, "name", None))
    is_half = values.dtype.kind == "f" and getattr(values.dtype, "itemsize", 8) == 2
    return pd.Index(values.astype(np.float32) if is_half else values, tupleize_cols=False)


def frame_values(frame: pd.DataFrame) -> np.ndarray:
    """A frame's cells as an array, with NaN for the gaps of nullable numbers."""
    dtypes = set(frame.dtypes)
    is_nullable = any(not isinstance(dtype, np.dtype) for dtype in dtypes)
    if is_nullable and all(dtype.kind in "iuf" for dtype in dtypes):
        return frame.to_numpy(float, na_value=np.nan)
    return frame.to_numpy()
