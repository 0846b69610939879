"""Names for the sides of a plain two-way table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.inputs.columnar import lacks_index
from xca.inputs.factors import frame_labels, index_labels
from xca.inputs.foreign import is_anndata, native
from xca.inputs.labelled import LabelledMatrix, as_matrix
from xca.inputs.long import COUNT_NAMES
from xca.inputs.wide import indexed_by, label_columns

_FORMULA = "Use ca_wrt_model() with a formula"


def _refuse_long(frame: pd.DataFrame) -> None:
    """Refuse a frame without row labels whose lines look like cells or observations."""
    labels = label_columns(frame)
    named = [name for name in frame.columns if str(name).casefold() in COUNT_NAMES[:-1]]
    is_long = bool(labels) and frame.shape[1] - len(labels) < 2
    if named and not is_long and frame.columns.is_unique and frame.shape[1] <= 12:
        # Factors repeat their levels, and between them tell the cells apart.
        others = frame.drop(columns=named).select_dtypes(exclude="floating")
        keys = others.loc[:, others.astype(str).nunique() <= 2 * len(frame) / 3]
        is_long = keys.shape[1] > 1 and not keys.astype(str).duplicated().any()
    if is_long:
        raise DataError(
            f"ca() takes a wide table, and the column {(named or labels)[0]!r} makes this look "
            f"long. {_FORMULA}, or name its sides with rename_axis()."
        )


def _named_frame(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[list[str]]]:
    if isinstance(frame.index, pd.RangeIndex) and frame.columns.names == [None]:
        _refuse_long(frame)
    if lacks_index(frame):
        frame = indexed_by(frame, label_columns(frame))
    names = [
        [f"{side}_{level + 1}" if name is None else str(name) for level, name in enumerate(ns)]
        if len(ns) > 1 or ns[0] is not None
        else [side]
        for side, ns in (("row", frame.index.names), ("column", frame.columns.names))
    ]
    if set(names[0]) & set(names[1]):
        names = [
            [f"{side}_{n}" for n in ns] for side, ns in zip(("row", "column"), names, strict=True)
        ]
    return frame.rename_axis(index=names[0], columns=names[1]), names


def numbered(values: Any, row: str = "row", column: str = "column") -> LabelledMatrix:
    """A bare matrix, with its positions for labels."""
    matrix = as_matrix(values)
    if len(matrix.shape) != 2:
        raise DataError(
            f"ca() takes a two-way table, and this {type(values).__name__} has the shape "
            f"{matrix.shape}. {_FORMULA}."
        )
    rows, columns = (np.arange(np.nan_to_num(size), dtype=int) for size in matrix.shape)
    return LabelledMatrix(matrix, pd.DataFrame({row: rows}), pd.DataFrame({column: columns}))


def named_sides(data: Any) -> tuple[Any, list[list[str]]]:
    """A two-way table with names for its sides, and those names."""
    table = native(data)
    if is_anndata(data):
        return table, [[table.rows.index.name], [table.columns.index.name]]
    if isinstance(table, xr.DataArray):
        if table.ndim != 2:
            raise DataError(
                f"ca() takes a two-way table, and this has the dimensions {table.dims}. {_FORMULA}."
            )
        indexes = (table.indexes.get(dim) for dim in table.dims)
        return table, [
            list(index_labels(index)) if isinstance(index, pd.MultiIndex) else [str(dim)]
            for dim, index in zip(table.dims, indexes, strict=True)
        ]
    if isinstance(table, pd.DataFrame):
        return _named_frame(table)
    table = table if isinstance(table, LabelledMatrix) else numbered(table)
    return table, [list(frame_labels(frame)) for frame in (table.rows, table.columns)]
