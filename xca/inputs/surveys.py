"""A frame or a file with one line a respondent."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import pandas as pd
import xarray as xr

from xca.errors import DataError, warn
from xca.formula import VARIABLE, Formula, Side, formula_of
from xca.inputs.factors import frame_labels
from xca.inputs.files import ReadOptions, read_columns
from xca.inputs.foreign import native
from xca.inputs.long import COUNT_NAMES

RESPONDENT = "respondent"
_WEIGHTS = ("weight", "weights", "wt")


def read_survey(path: Any, reading: ReadOptions) -> pd.DataFrame:
    """A file's variables. Its lines are labelled by its row names, or else numbered from 1."""
    frame = read_columns(path, **reading)
    first = frame.iloc[:, 0]
    if first.dropna().str.fullmatch(r"0|-?[1-9][0-9]{0,14}").all():
        frame.isetitem(0, pd.to_numeric(first))
    if frame.columns[0] == "":
        return frame.set_index("").rename_axis(None)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def with_respondents(data: Any, formula: Formula) -> Any:
    """Opposite a stack, the name `respondent` stands for the lines of a frame that has no such."""
    if not (formula.has_stack and RESPONDENT in formula.factors):
        return data
    if isinstance(data, xr.DataArray) and RESPONDENT not in {*data.coords, *data.dims}:
        cells = data.to_dataframe("count").reset_index()
        data = cells[cells["count"] != 0].reset_index(drop=True)
    if not isinstance(data, pd.DataFrame):
        return data
    if RESPONDENT in data.columns or RESPONDENT in data.index.names:
        return data
    index = data.index
    if index.nlevels > 1 or not index.is_unique or index.hasnans:
        warn("The frame's index does not tell its lines apart, so they are numbered from 0.")
        index = pd.RangeIndex(len(data))
    named = [name for name in data.index.names if name is not None and name not in data.columns]
    data = data.reset_index(named) if named else data.copy(deep=False)
    data.index = index.rename(RESPONDENT)
    return data


def check_respondents(frame: pd.DataFrame) -> None:
    if not frame_labels(frame.filter([RESPONDENT]))[RESPONDENT].is_unique:
        warn(
            "Some lines have the same respondent, and are added up into one row. If they are "
            "different people, give each its own label, or use xca.mca()."
        )


def weights_column(frame: pd.DataFrame, variables: Collection[str]) -> Any:
    """The column that its name makes the weights, or False. In a survey it may be a question."""
    named = (n for n in frame if str(n).casefold() in COUNT_NAMES and n not in variables)
    name = next((name for name in named if frame[name].dtype.kind in "iuf"), False)
    if name:
        warn(
            f"The column {name!r} is taken as each line's weight. Pass counts={name!r} if it is, "
            "and counts=False if it is not."
        )
    return name


def survey_formula(
    frame: Any, variables: Iterable[str] | None, counts: Any, supplementary: Mapping[str, list[Any]]
) -> tuple[Formula, pd.DataFrame, Any]:
    """A frame's formula for multiple CA, the frame under those names, and its weights' column."""
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"mca() takes a DataFrame or a path, with one line a respondent, and was given a "
            f"{type(frame).__name__}. For a table of counts, use ca_wrt_model('A + B ~ A + B', "
            "data)."
        )
    frame = frame.copy(deep=False)
    frame.columns = pd.Index(map(str, frame.columns), object)
    listed = None
    if variables is not None:
        listed = [variables] if isinstance(variables, str) else list(map(str, variables))
    counts = weights_column(frame, listed or ()) if counts is None else counts
    names = [name for name in frame if name != counts] if listed is None else listed
    names = list(dict.fromkeys([*names, *map(str, supplementary.get(VARIABLE, ()))]))
    if listed is None and (weights := [n for n in names if n.casefold() in _WEIGHTS]):
        warn(
            f"The column {weights[0]!r} is taken as a variable. Pass counts={weights[0]!r} if it "
            "holds weights, and else list it in variables=."
        )
    if len(names) < 2:
        raise DataError(f"mca() needs two or more variables, and has {names}. Give it more.")
    unit = [str(name) for name in frame.index.names]
    is_taken = set(unit) & {*frame.columns, *Side.stacking(()).factors}
    if None in frame.index.names or not frame.index.is_unique or is_taken:
        unit = [RESPONDENT]
        if RESPONDENT in frame and RESPONDENT not in names and not frame[RESPONDENT].is_unique:
            frame = frame.drop(columns=RESPONDENT)
        if RESPONDENT in frame.index.names:
            frame = frame.rename_axis([None] * frame.index.nlevels)
    if set(unit) & set(names):
        raise DataError(
            f"The column {RESPONDENT!r} holds identifiers, and is no variable. List the variables "
            "in variables=, and it labels the lines; or else drop it."
        )
    stack = Side.stacking((name,) for name in names)
    return formula_of(Side.crossing(unit), stack), frame, counts


def named_like_survey(data: Any, formula: Formula) -> Any:
    """New data for a stack. A Series is one respondent, and a frame's index may lack its name."""
    data = native(data)
    variables = {*formula.rows.variables, *formula.columns.variables}
    if isinstance(data, pd.Series) and variables & set(map(str, data.index)):
        data = data.to_frame().T.infer_objects()
    units = [side.factors for side in (formula.rows, formula.columns) if not side.is_stack]
    is_unnamed = isinstance(data, pd.DataFrame) and list(data.index.names) == [None]
    if is_unnamed and units and units[0][-1] not in (*data.columns, RESPONDENT):
        return data.rename_axis(units[0][-1])
    return data
