"""The sides of a plain two-way table, which `xca.ca` fits without a formula."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import either
from xca.errors import DataError
from xca.inputs.adapters.cells import is_anndata
from xca.inputs.adapters.frames import (
    Frame,
    frame_labels,
    has_header,
    index_labels,
    indexed_by,
    is_numbered,
    label_columns,
    looks_long,
)
from xca.inputs.adapters.matrices import LabelledMatrix, as_matrix
from xca.inputs.adapters.normalise import native

USE_A_FORMULA = either("Use ca_wrt_model() with a formula", "Give a formula")


def side_names(frame: pd.DataFrame) -> list[list[str]]:
    """The names of a wide frame's levels, made up where it has none, or the same on both sides."""
    sides = {"row": frame.index.names, "column": frame.columns.names}
    rows, columns = (
        [side]
        if names == [None]
        else [f"{side}_{i + 1}" if n is None else str(n) for i, n in enumerate(names)]
        for side, names in sides.items()
    )
    if set(rows) & set(columns):
        return [[f"row_{name}" for name in rows], [f"column_{name}" for name in columns]]
    return [rows, columns]


def numbered(values: Any, row: str = "row", column: str = "column") -> LabelledMatrix:
    """A bare matrix, with its positions for labels."""
    matrix = as_matrix(values)
    if len(matrix.shape) != 2:
        raise DataError(
            f"Plain CA takes a two-way table, and this {type(values).__name__} has the shape "
            f"{matrix.shape}.",
            USE_A_FORMULA + ".",
        )
    rows, columns = (np.arange(np.nan_to_num(size), dtype=int) for size in matrix.shape)
    return LabelledMatrix(matrix, pd.DataFrame({row: rows}), pd.DataFrame({column: columns}))


def named_sides(data: Any) -> tuple[Any, list[list[str]]]:
    """A two-way table in memory with names for its sides, and those names."""
    table = native(data)
    if is_anndata(data):
        return table, [[table.rows.index.name], [table.columns.index.name]]
    if isinstance(table, xr.DataArray):
        if table.ndim != 2:
            raise DataError(
                f"Plain CA takes a two-way table, and this has the dimensions {table.dims}.",
                USE_A_FORMULA + ".",
            )
        indexes = {str(dim): table.indexes.get(dim) for dim in table.dims}
        return table, [
            list(index_labels(index)) if isinstance(index, pd.MultiIndex) else [dim]
            for dim, index in indexes.items()
        ]
    if not isinstance(table, Frame):
        table = table if isinstance(table, LabelledMatrix) else numbered(table)
        return table, [list(frame_labels(frame)) for frame in (table.rows, table.columns)]
    frame = table.frame
    if not has_header(frame) and frame.index.dtype.kind == "i" and looks_long(table):
        raise DataError(
            "Plain CA takes a wide table, and its columns make this look long.",
            USE_A_FORMULA + ", or name its sides with rename_axis().",
        )
    if is_numbered(frame.index):
        frame = indexed_by(frame, label_columns(frame))
    names = side_names(frame)
    return replace(table, frame=frame.rename_axis(index=names[0], columns=names[1])), names
