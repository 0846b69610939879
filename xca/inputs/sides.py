"""Names for the sides of a plain two-way table."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.inputs.long import COUNT_NAMES
from xca.inputs.sources import LabelledMatrix, as_array, frame_labels, index_labels


def named_sides(table: Any) -> tuple[Any, list[list[str]]]:
    """A two-way table with names for its sides, and those names."""
    if isinstance(table, xr.DataArray):
        if table.ndim != 2:
            raise DataError(
                f"ca() takes a two-way table, and this has the dimensions {table.dims}. "
                "Use ca_wrt_model() with a formula."
            )
        indexes = (table.indexes.get(dim) for dim in table.dims)
        return table, [
            list(index_labels(index)) if isinstance(index, pd.MultiIndex) else [str(dim)]
            for dim, index in zip(table.dims, indexes, strict=True)
        ]
    if isinstance(table, LabelledMatrix):
        return table, [list(frame_labels(frame)) for frame in (table.rows, table.columns)]
    if isinstance(table, pd.DataFrame):
        if isinstance(table.index, pd.RangeIndex) and table.columns.names == [None]:
            counts = [name for name in table.columns if str(name).casefold() in COUNT_NAMES[:-1]]
            if counts:
                raise DataError(
                    f"ca() takes a wide table, and the column {counts[0]!r} makes this look long. "
                    "Use ca_wrt_model() with a formula, or name its sides with rename_axis()."
                )
        names = [
            [f"{side}_{level + 1}" if name is None else str(name) for level, name in enumerate(ns)]
            if len(ns) > 1 or ns[0] is not None
            else [side]
            for side, ns in (("row", table.index.names), ("column", table.columns.names))
        ]
        if set(names[0]) & set(names[1]):
            names = [
                [f"{side}_{n}" for n in ns]
                for side, ns in zip(("row", "column"), names, strict=True)
            ]
        return table.rename_axis(index=names[0], columns=names[1]), names
    values = table if hasattr(table, "shape") else as_array(table)
    if len(values.shape) != 2:
        raise DataError(
            f"ca() takes a two-way table, and this {type(table).__name__} has the shape "
            f"{values.shape}. Use ca_wrt_model() with a formula."
        )
    rows, columns = (np.arange(size) for size in values.shape)
    labelled = LabelledMatrix(
        values, pd.DataFrame({"row": rows}), pd.DataFrame({"column": columns})
    )
    return labelled, [["row"], ["column"]]
