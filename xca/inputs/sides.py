"""Names for the sides of a plain two-way table, and for new data that come without them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.formula import Formula
from xca.inputs.columnar import lacks_index
from xca.inputs.factors import frame_labels, index_labels
from xca.inputs.foreign import is_anndata, native
from xca.inputs.labelled import LabelledMatrix, as_matrix
from xca.inputs.long import COUNT_NAMES
from xca.inputs.wide import indexed_by, label_columns
from xca.table.names import name_in
from xca.table.points import SideName, as_index, locate, other_side
from xca.table.twoway import TwoWay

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


def _names(frame: pd.DataFrame) -> list[list[str]]:
    """The names of a wide frame's levels, made up where it has none, or the same on both sides."""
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
    return names


def _named_frame(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[list[str]]]:
    if isinstance(frame.index, pd.RangeIndex) and frame.columns.names == [None]:
        _refuse_long(frame)
    if lacks_index(frame):
        frame = indexed_by(frame, label_columns(frame))
    names = _names(frame)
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


def _one_point(line: pd.Series, formula: Formula, side: SideName) -> pd.DataFrame:
    """A Series over the other side's points as a wide frame. Its name is the point's label."""
    factors = (formula.rows if side == "rows" else formula.columns).factors
    if len(factors) == 1:
        label = pd.Index([0 if line.name is None else line.name], tupleize_cols=False)
    elif isinstance(line.name, tuple) and len(line.name) == len(factors):
        label = pd.MultiIndex.from_tuples([line.name])
    else:
        raise DataError(
            f"The Series is called {line.name!r}, and a new point needs a level of each of "
            f"{factors}. Name it with a tuple of those, as in series.rename((...))."
        )
    frame = line.to_frame().set_axis(label, axis=1).infer_objects()
    return frame.T if side == "rows" else frame


def _frame_as_fitted(frame: pd.DataFrame, fitted: TwoWay, formula: Formula) -> pd.DataFrame:
    levels = fitted.columns.factors[formula.columns.factors[-1]].levels
    is_long = set(formula.factors) <= {*frame.columns, *frame.index.names}
    if is_long and (
        frame.columns.nlevels > 1 or (locate(levels, as_index(frame.columns)) < 0).any()
    ):
        return frame
    own = [list(side.factors) for side in (formula.rows, formula.columns)]
    if _names(frame) == own and not lacks_index(frame):
        return frame.rename_axis(index=own[0], columns=own[1])
    loose = [name for name in own[0] if name in frame.columns]
    # A column under a factor's name holds that factor, unless the fit has a level of that name.
    if loose and (locate(levels, as_index(loose)) < 0).all():
        frame = indexed_by(frame, loose)
    if lacks_index(frame):
        frame = indexed_by(frame, labels := label_columns(frame))
        frame = frame.rename_axis(None) if labels and frame.index.nlevels == 1 else frame
    for axis, factors in enumerate(own):
        if frame.axes[axis].names == [None] * len(factors):
            frame = frame.rename_axis(factors, axis=axis)
    return frame


def _matrix_as_fitted(values: Any, fitted: TwoWay, formula: Formula, side: SideName | None) -> Any:
    matrix = as_matrix(values)
    if not matrix.shape or len(formula.factors) > 2:
        return values
    if side is not None:
        if len(matrix.shape) == 1:
            matrix = matrix.reshape((1, -1) if side == "rows" else (-1, 1))
        shared, axis = (fitted.columns, 1) if side == "rows" else (fitted.rows, 0)
        labels = next(iter(shared.factors.values())).values()
        is_numbered = labels.dtype.kind == "i" and labels.is_monotonic_increasing
        if not is_numbered or labels[-1] >= matrix.shape[axis]:
            raise DataError(
                f"A bare matrix of shape {matrix.shape} does not show which of its "
                f"{other_side(side)} are the fit's {len(labels):,}. Label them, in a DataFrame or "
                "an xca.LabelledMatrix."
            )
    return numbered(matrix, *formula.factors)


def named_as_fitted(data: Any, fitted: TwoWay, formula: Formula, side: SideName | None) -> Any:
    """New points of one side, or with None a new table, with a fit's names where they have none."""
    data = native(data)
    if side is not None and isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
        data = pd.Series(data)
    if side is not None and isinstance(data, xr.DataArray) and data.ndim == 1:
        own = (formula.rows if side == "rows" else formula.columns).factors[-1]
        if name_in(own, list(map(str, data.coords))) not in data.coords:
            data = data.to_series().rename(None)
    if isinstance(data, pd.Series):
        if side is None or set(formula.factors) <= set(data.index.names):
            return data
        data = _one_point(data, formula, side)
    if isinstance(data, pd.DataFrame):
        return _frame_as_fitted(data, fitted, formula)
    if isinstance(data, xr.DataArray | xr.Dataset | LabelledMatrix):
        return data
    return _matrix_as_fitted(data, fitted, formula, side)
