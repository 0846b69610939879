"""New data under the names that a fit's own data have, so that the other adapters take them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from xca.errors import DataError
from xca.formula import Formula
from xca.inputs.adapters.frames import Frame, indexed_by, is_numbered, named_by
from xca.inputs.adapters.matrices import LabelledMatrix, as_matrix
from xca.inputs.adapters.normalise import native
from xca.inputs.adapters.plain import numbered, side_names
from xca.inputs.adapters.surveys import RESPONDENT
from xca.inputs.files.reader import is_path
from xca.table.names import name_in
from xca.table.points import SideName, as_index, locate, other_side
from xca.table.twoway import TwoWay


def _one_point(values: pd.Series, formula: Formula, side: SideName) -> Frame:
    """A Series over the other side's points as a wide frame. Its name is the point's label."""
    factors = getattr(formula, side).factors
    if len(factors) == 1:
        label = pd.Index([0 if values.name is None else values.name], tupleize_cols=False)
    elif isinstance(values.name, tuple) and len(values.name) == len(factors):
        label = pd.MultiIndex.from_tuples([values.name])
    else:
        raise DataError(
            f"The Series is called {values.name!r}, and a new point needs a level of each of "
            f"{factors}. Name it with a tuple of those, as in series.rename((...))."
        )
    frame = values.to_frame().set_axis(label, axis=1).infer_objects()
    return Frame(frame.T if side == "rows" else frame)


def _named_frame(data: Frame, fitted: TwoWay, formula: Formula) -> Frame:
    frame, own = data.frame, [list(formula.rows.factors), list(formula.columns.factors)]
    levels = list(fitted.columns.factors.values())[-1].levels
    has_levels = frame.columns.nlevels == 1 and (locate(levels, as_index(frame.columns)) >= 0).all()
    if set(formula.factors) <= {*frame.columns, *frame.index.names} and not has_levels:
        return data
    is_bare = has_levels and frame.index.names == [None] == frame.columns.names
    if (side_names(frame) == own and data.has_index) or (is_bare and len(formula.factors) == 2):
        return replace(data, frame=frame.rename_axis(index=own[0], columns=own[1]))
    # A column under a factor's name holds that factor, unless the fit has a level of that name.
    loose = [n for n in own[0] if n in frame.columns and locate(levels, as_index([n]))[0] < 0]
    frame = indexed_by(frame, loose) if is_numbered(frame.index) else frame
    return named_by(replace(data, frame=frame), formula, is_sure=True)


def _named_matrix(values: Any, fitted: TwoWay, formula: Formula, side: SideName | None) -> Any:
    matrix = as_matrix(values)
    if not matrix.shape or len(formula.factors) > 2:
        return values
    if side is not None:
        if len(matrix.shape) == 1:
            matrix = matrix.reshape((1, -1) if side == "rows" else (-1, 1))
        shared, axis = (fitted.columns, 1) if side == "rows" else (fitted.rows, 0)
        labels = next(iter(shared.factors.values())).values()
        are_positions = labels.dtype.kind == "i" and labels.is_monotonic_increasing
        if not are_positions or labels[-1] >= matrix.shape[axis]:
            raise DataError(
                f"A bare matrix of shape {matrix.shape} does not show which of its "
                f"{other_side(side)} are the fit's {len(labels):,}. Label them, in a DataFrame or "
                "an xca.LabelledMatrix."
            )
    return numbered(matrix, *formula.factors)


def survey_as_fitted(data: Any, formula: Formula, unit: str | None) -> Any:
    """A Series is one respondent, and a frame's index may lack its name, which is `unit`."""
    variables = {*formula.rows.variables, *formula.columns.variables}
    if isinstance(data, pd.Series) and variables & set(map(str, data.index)):
        data = Frame(data.to_frame().T.infer_objects())
    is_unnamed = isinstance(data, Frame) and list(data.frame.index.names) == [None]
    if is_unnamed and unit and unit not in (*data.frame.columns, RESPONDENT):
        return replace(data, frame=data.frame.rename_axis(unit))
    return data


def named_as_fitted(data: Any, fitted: TwoWay, formula: Formula, side: SideName | None) -> Any:
    """New points of one side, or with None a new table, with a fit's names where they have none."""
    data = native(data)
    if side is not None and isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
        data = pd.Series(data)
    if side is not None and isinstance(data, xr.DataArray) and data.ndim == 1:
        own = name_in(getattr(formula, side).factors[-1], list(map(str, data.coords)))
        data = data if own in data.coords else data.to_series().rename(None)
    if isinstance(data, pd.Series) and side and not set(formula.factors) <= set(data.index.names):
        data = _one_point(data, formula, side)
    if isinstance(data, Frame):
        return _named_frame(data, fitted, formula)
    is_labelled = isinstance(data, pd.Series | xr.DataArray | xr.Dataset | LabelledMatrix)
    return data if is_labelled or is_path(data) else _named_matrix(data, fitted, formula, side)
