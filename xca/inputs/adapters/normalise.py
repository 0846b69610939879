"""The door for any data in memory: a safe copy of them, and then their form."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.errors import DataError
from xca.formula import Formula
from xca.inputs.adapters.arrays import count_variable, labelled_array
from xca.inputs.adapters.cells import cells_of, is_anndata
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.adapters.frames import (
    Frame,
    fills_with_nan,
    frame_labels,
    is_wide,
    long_records,
    named_by,
    wide_array,
)
from xca.inputs.adapters.lazy import LazyRecords, is_lazy_frame
from xca.inputs.adapters.matrices import LabelledMatrix
from xca.inputs.counts import CountsOption, as_numbers, bad_count
from xca.inputs.forms import Array, Axis, Form, Records
from xca.storage import is_dask, store
from xca.utils.arrays import first_true
from xca.utils.limits import COPY_BYTES

Data = TypeVar("Data", bound=Form)


def native(data: Any) -> Any:
    """Any library's frame as a `Frame`, and an AnnData as a matrix; anything else as it is."""
    if is_anndata(data):
        return cells_of(data, has_options=False)
    if is_lazy_frame(data):
        records = LazyRecords.of(data)
        return Frame(records.collected(records.columns), has_index=False)
    found = as_pandas(data)
    return Frame(found, has_index=found is data) if isinstance(found, pd.DataFrame) else found


def is_copied(data: Any) -> bool:
    """Whether these are data in memory, and small enough for a fit to keep a copy."""
    if isinstance(data, Frame | LabelledMatrix):
        return is_copied(data.frame if isinstance(data, Frame) else data.values)
    if isinstance(data, pd.DataFrame | pd.Series):
        return bool(data.size * 8 <= COPY_BYTES or np.sum(data.memory_usage()) <= COPY_BYTES)
    if isinstance(data, xr.DataArray | xr.Dataset):
        arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
        return all(is_copied(array.data) for array in arrays)
    if sparse.issparse(data):
        return data.nnz * (data.dtype.itemsize + 4) <= COPY_BYTES
    return getattr(data, "nbytes", np.inf) <= COPY_BYTES


def snapshot(data: Any) -> Any:
    """Data that later changes to the original do not reach, unless they are large."""
    if isinstance(data, Frame):
        return replace(data, frame=snapshot(data.frame))
    if isinstance(data, pd.DataFrame | pd.Series):
        return data.copy(deep=is_copied(data))
    # Dask would read its source again at each look.
    if isinstance(data, xr.DataArray | xr.Dataset):
        arrays = [data] if isinstance(data, xr.DataArray) else data.data_vars.values()
        is_small, is_lazy = is_copied(data), any(is_dask(array.data) for array in arrays)
        return (data.compute() if is_small and is_lazy else data).copy(deep=is_small)
    if not isinstance(data, LabelledMatrix):
        return data
    if is_copied(values := data.values):
        is_lazy = is_dask(values) and values.dtype.kind in "biuf" and values.size
        values = (store(values).load() if is_lazy else values).copy()
    return LabelledMatrix(values, snapshot(data.rows), snapshot(data.columns))


def stated_totals(data: Any) -> str | None:
    """The option `totals=`, where the data carry it as `read_table` leaves it."""
    return getattr(data.frame if isinstance(data, Frame) else data, "attrs", {}).get("totals")


def series_records(series: pd.Series, counts: CountsOption, taken: Collection[str]) -> Records:
    """A Series' values are its counts, whatever its name."""
    name = series.name if isinstance(series.name, str) and series.name else "count"
    while name in series.index.names:
        name += "_"
    counts = name if counts is None or counts == series.name else counts
    return long_records(Frame(series.to_frame(name)), counts, set(taken) - {name})


def matrix_array(matrix: LabelledMatrix, factors: Collection[str] = ()) -> Array:
    down, across = (
        Axis(frame_labels(frame), None if frame.index.name is None else str(frame.index.name))
        for frame in (matrix.rows, matrix.columns)
    )
    if both := down.labels.keys() & across.labels.keys() & set(factors):
        raise DataError(f"Both rows= and columns= have a factor {min(both)!r}. Rename one.")
    fill = 0 if isinstance(matrix.values, np.ndarray) else getattr(matrix.values, "fill_value", 0)
    return Array(matrix.values, [down, across], unstored_is_nan=fills_with_nan(fill))


def numeric(form: Data) -> Data:
    """A form whose counts are real numbers. Those of an array are checked further as it is read."""
    return cast(Data, _numeric_array(form) if isinstance(form, Array) else _numeric_records(form))


def _numeric_records(records: Records) -> Records:
    if records.counts is None:
        return records
    values = as_numbers(records.counts, records.axis.describe).astype(float, copy=False)
    if (record := first_true((values < 0) | np.isinf(values))) is not None:
        raise bad_count(values[record], records.axis.describe(record))
    return replace(records, counts=values)


def _numeric_array(array: Array) -> Array:
    if hasattr(values := array.values, "sweep"):
        return array
    if 0 in values.shape:
        raise DataError(f"The table is empty: its shape is {values.shape}. Check its selection.")
    if (is_dask(values) or sparse.issparse(values)) and values.dtype.kind not in "biuf":
        raise DataError(f"The counts are of type {values.dtype}. Convert them to real numbers.")
    return replace(array, values=as_numbers(values, partial(array.cell, order=range(values.ndim))))


def normalise(data: Any, formula: Formula, counts: CountsOption = None) -> Form:
    """Native data in their form, with numbers for counts."""
    return numeric(form_of(data, formula, counts))


def form_of(
    data: Any, formula: Formula, counts: CountsOption = None, covariates: Collection[str] = ()
) -> Form:
    """Native data in their form. The formula says which names are factors, and on which side."""
    if isinstance(data, Array | Records):
        return data
    if isinstance(data, pd.Series):
        return series_records(data, counts, formula.factors)
    if isinstance(data, xr.Dataset):
        data, counts = count_variable(data, counts), None
    if isinstance(data, Frame):
        are_named = [None not in index.names for index in data.frame.axes]
        data = data if counts is not None else named_by(data, formula)
        if not is_wide(data.frame, formula):
            return long_records(data, counts, {*formula.factors, *covariates})
        array = wide_array(data, formula.factors, covariates)
        sides = zip(array.axes, data.frame.axes, are_named, strict=True)
        axes = [
            replace(axis, is_named=False) if axis.key in index.names and not is_named else axis
            for axis, index, is_named in sides
        ]
        array = replace(array, axes=axes)
    elif isinstance(data, xr.DataArray):
        array = labelled_array(data, formula, covariates)
    elif isinstance(data, LabelledMatrix):
        array = matrix_array(data, formula.factors)
    else:
        raise DataError(
            f"The data are a {type(data).__name__}, which has no named factors. Pass a DataArray, "
            "a Dataset, a DataFrame, an xca.LabelledMatrix or a path; xca.ca takes a bare matrix."
        )
    if counts not in (None, getattr(data, "name", None)):
        raise DataError(
            f"counts={counts!r} is for a long DataFrame or a Dataset, and the cells of this "
            "table are the counts already. Leave it out."
        )
    return array
