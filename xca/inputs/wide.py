"""Wide DataFrames: labels down the side and across the top, and counts in the cells."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from xca.errors import DataError, listing, quoted
from xca.formula import Formula
from xca.inputs.columnar import column_labels, frame_values, lacks_index
from xca.inputs.factors import index_labels
from xca.inputs.grid import Grid, Labels, fills_with_nan
from xca.table.names import name_in


def _holds_labels(column: pd.Series, may_be_codes: bool) -> bool:
    """Whether a column is labels, rather than counts among which some text has strayed."""
    labels = column_labels(column)
    if isinstance(labels, pd.CategoricalIndex) or labels.dtype.kind in "mM":
        return True
    entries = labels.dropna()[:1000].tolist()
    if labels.dtype.kind in "biufc" or not entries:
        return False
    is_number = pd.to_numeric(pd.Series(map(str, entries)), errors="coerce").notna()
    are_codes = may_be_codes and is_number.all() and isinstance(entries[0], str)
    return bool(are_codes or (is_number.mean() < 0.5 and not isinstance(entries[0], bool)))


def label_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns of a frame that hold labels."""
    dtypes = frame.dtypes.tolist()
    if all(dtype.kind in "biuf" for dtype in set(dtypes)):
        return []
    loose = (k for k, dtype in enumerate(dtypes) if dtype.kind not in "biuf")
    has_numbers = any(dtype.kind in "biuf" for dtype in dtypes)
    return [
        frame.columns[k] for k in loose if _holds_labels(frame.iloc[:, k], has_numbers and k == 0)
    ]


def _has_labels(index: pd.Index) -> bool:
    return index.names != [None]


def indexed_by(frame: pd.DataFrame, names: Collection[Any]) -> pd.DataFrame:
    """The frame with some columns moved to its index, after any named levels that it has."""
    if not names:
        return frame
    if twice := [name for name in names if isinstance(frame[name], pd.DataFrame)]:
        raise DataError(f"Two columns are called {twice[0]!r}. Rename or drop one of them.")
    labels = [column_labels(frame[name]) for name in names if name not in frame.index.names]
    rest = frame.drop(columns=list(names))
    return rest.set_index(labels, append=_has_labels(frame.index)) if labels else rest


def _factor_columns(frame: pd.DataFrame, formula: Formula) -> list[str]:
    """The columns that are factors. Any other column is a level, even under a factor's name."""
    found = []
    for factor in formula.factors:
        if factor not in list(frame.columns):
            continue
        if factor in frame.index.names:
            # A copy of an index level, as set_index(drop=False) leaves one.
            own = frame.index.get_level_values(factor).tolist()
            is_factor = frame.loc[:, [factor]].iloc[:, 0].tolist() == own
        elif factor == "row" and not _has_labels(frame.index):
            is_factor = isinstance(frame.index, pd.RangeIndex) or factor in label_columns(frame)
        else:
            is_factor = factor not in frame.columns.names
        if is_factor:
            found.append(factor)
    return found


def _refuse_label_columns(frame: pd.DataFrame) -> None:
    if (loose := label_columns(frame)) and len(loose) < frame.shape[1]:
        append = "" if isinstance(frame.index, pd.RangeIndex) else ", append=True"
        names = listing(map(quoted, loose), len(loose))
        raise DataError(
            f"These columns hold labels, which are not counts: {names}. "
            f"Move them to the index with frame.set_index({loose}{append}), or drop them. If the "
            "table is long, name them in the formula of ca_wrt_model()."
        )


def _in_category_order(frame: pd.DataFrame) -> pd.DataFrame:
    """A wide frame with each categorical side in the order of its categories."""
    for axis, index in enumerate(frame.axes):
        levels = [column_labels(index.get_level_values(level)) for level in range(index.nlevels)]
        if any(isinstance(level, pd.CategoricalIndex) for level in levels):
            keys = [v.codes if hasattr(v, "categories") else pd.factorize(v)[0] for v in levels]
            order = np.lexsort(keys[::-1])
            if (np.diff(order) < 0).any():
                frame = frame.take(order, axis=axis)
    return frame


def wide_grid(frame: pd.DataFrame, formula: Formula) -> Grid:
    """The cells of a wide frame, with the factors of its two sides."""
    frame = indexed_by(frame, _factor_columns(frame, formula))
    _refuse_label_columns(frame)
    frame = _in_category_order(frame)
    axes: list[Labels] = [
        index_labels(index) or {name: column_labels(index)}
        for name, index in zip(("row", "column"), frame.axes, strict=True)
    ]
    dtypes = set(frame.dtypes)
    if dtypes and all(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        is_nan = max(fills_with_nan(dtype.fill_value) for dtype in dtypes)
        parts = [column.array for _, column in frame.items()]
        data = np.concatenate([part.sp_values for part in parts])
        rows = np.concatenate([part.sp_index.indices for part in parts])
        starts = np.cumsum([0, *(len(part.sp_values) for part in parts)], dtype=np.int64)
        matrix = sparse.csc_array((data, rows, starts), shape=frame.shape)
        return Grid(matrix, axes, unstored_is_nan=is_nan)
    return Grid(frame_values(frame), axes)


def with_header(frame: pd.DataFrame, formula: Formula) -> pd.DataFrame:
    """A wide Polars or Arrow frame, with its header named after the one factor that it lacks."""
    if not lacks_index(frame) or _has_labels(frame.columns):
        return frame
    own = [factor for factor in formula.factors if factor in frame.columns]
    lacking = tuple(factor for factor in formula.factors if factor not in own)
    if len(lacking) != 1 or lacking not in (formula.rows.factors, formula.columns.factors):
        return frame
    others = [name for name in label_columns(frame) if name not in own]
    # In a long table with a mistyped factor, no column of labels tells the lines apart.
    keys = [own, *([name] for name in others)]
    if frame.shape[1] - len(own) - len(others) < 2 or all(frame.duplicated(k).any() for k in keys):
        return frame
    return indexed_by(frame, own + others).rename_axis(columns=lacking[0])


def is_wide(frame: pd.DataFrame, formula: Formula) -> bool:
    """Whether the formula's factors include the frame's header."""
    headers = [str(name) for name in frame.columns.names if name is not None]
    if any(name_in(factor, headers) in headers for factor in formula.factors):
        return True
    known = {*map(str, frame.columns), *map(str, frame.index.names)}
    if known.issuperset(formula.factors):
        return False
    loose = [name for name in label_columns(frame) if name not in formula.factors]
    names = {"index": formula.rows.factors[-1], "columns": formula.columns.factors[-1]}
    if not (headers or loose or lacks_index(frame) or known.issuperset(names.values())):
        unnamed = ", ".join(f"{axis}={n!r}" for axis, n in names.items() if n not in known)
        plain = "" if label_columns(frame) else ", or use xca.ca(frame)"
        advice = (
            f"If this table is wide, name its sides, as in frame.rename_axis({unnamed}){plain}."
        )
        formula.require([*index_labels(frame.index), *map(str, frame.columns)], advice)
    return bool(headers)
