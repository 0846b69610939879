"""A frame with one line a respondent."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import advice
from xca.errors import DataError, warn
from xca.formula import Formula, Side, formula_of
from xca.inputs.adapters.frames import Frame, frame_labels
from xca.inputs.counts import CountsOption, counts_column
from xca.inputs.forms import Array, Records
from xca.table.provenance import Note

RESPONDENT = "respondent"
STAND_INS = ("(all)", "(everyone)")
"""Questions that all answer alike. They fill the stack of mixed data with under two categories."""
_WEIGHTS = ("weight", "weights", "wt")


def has_respondents(formula: Formula) -> bool:
    """Opposite a stack, the name `respondent` stands for the records, unless the data have it."""
    return formula.has_stack and RESPONDENT in formula.factors


def with_stand_ins(data: Frame, variables: Collection[str]) -> Frame:
    """A frame with the one answer to each stand-in that a formula names."""
    answers = {name: name for name in STAND_INS if name in variables}
    return replace(data, frame=data.frame.assign(**answers)) if answers else data


def weights_column(frame: pd.DataFrame, taken: Collection[str]) -> tuple[Any, list[Note]]:
    """The column that its name makes the weights, or False. In a survey it may be a question."""
    numeric = [name for name, dtype in frame.dtypes.items() if dtype.kind in "iuf"]
    if (name := counts_column(numeric, None, taken)) is None:
        return False, []
    cure = advice("Pass {counts} if it is, and {} if it is not.", {"counts": False}, counts=name)
    text = f"The column {name!r} is taken as each line's weight. " + cure
    return name, [Note(text, is_warning=True)]


def with_weights(data: Any, taken: Collection[str]) -> tuple[Any, Any]:
    """Data and their column of weights, where the caller has not said which that is."""
    if not isinstance(data, Frame):
        return data, None
    counts, notes = weights_column(data.frame, taken)
    return replace(data, provenance=data.provenance.noting(*notes)), counts


def with_respondents(
    data: Frame, counts: CountsOption, taken: Collection[str]
) -> tuple[Frame, Any]:
    """A frame with a label for each respondent, and its column of weights."""
    frame, index, notes = data.frame, data.frame.index, list[Note]()
    if counts is None:
        counts, notes = weights_column(frame, taken)
    if RESPONDENT not in (*frame.columns, *index.names):
        if index.nlevels > 1 or not index.is_unique or index.hasnans:
            text = "The frame's index does not tell its lines apart, so they are numbered from 0."
            index, notes = pd.RangeIndex(len(frame)), [*notes, Note(text, is_warning=True)]
        named = [n for n in frame.index.names if n is not None and n not in frame.columns]
        frame = frame.reset_index(named) if named else frame.copy(deep=False)
        frame.index = index.rename(RESPONDENT)
    elif not frame_labels(frame.filter([RESPONDENT]))[RESPONDENT].is_unique:
        text = (
            "Some lines have the same respondent, and are added up into one row. If they are "
            "different people, give each its own label, or use xca.mca()."
        )
        notes.append(Note(text, is_warning=True))
    return replace(data, frame=frame, provenance=data.provenance.noting(*notes)), counts


def cells_as_respondents(array: Array) -> Records:
    """A record for each filled cell, which stands for the people in it."""
    records = array.records()
    records = records.take(0, np.flatnonzero(records.along(0).load()))
    labels = {RESPONDENT: pd.RangeIndex(len(records.axis)), **records.axis.labels}
    return replace(records, axis=replace(records.axis, labels=labels))


def _formula(unit: list[str], names: list[str]) -> Formula:
    if len(names := list(dict.fromkeys(names))) < 2:
        raise DataError(f"mca() needs two or more variables, and has {names}. Give it more.")
    return formula_of(Side.crossing(unit), Side.stacking((name,) for name in names))


def survey_formula(
    data: Any, variables: Iterable[str] | None, counts: Any, supplementary: Iterable[Any]
) -> tuple[Formula, Any, Any]:
    """The formula for multiple CA, the data under those names, and their column of weights."""
    listed = [variables] if isinstance(variables, str) else list(map(str, variables or ()))
    further = list(map(str, supplementary))
    if isinstance(data, xr.DataArray) and data.ndim > 1:
        dims = list(map(str, data.dims))
        return _formula([RESPONDENT], [*(listed or dims), *further]), data, counts
    if not isinstance(data, Frame):
        raise DataError(
            "mca() takes a DataFrame or a path, with one line a respondent, or a DataArray of "
            f"frequencies with a dimension for each variable. This is a {type(data).__name__}."
        )
    data = replace(data, frame=data.frame.rename(columns=str).rename_axis(columns=None))
    data = data.respelt((), [*listed, *further, *([counts] if isinstance(counts, str) else ())])
    if counts is None:
        data, counts = with_weights(data, listed)
    frame = data.frame
    names = [name for name in frame if name != counts] if variables is None else listed
    names = list(dict.fromkeys([*names, *further]))
    if variables is None and (weights := [n for n in names if n.casefold() in _WEIGHTS]):
        warn(
            f"The column {weights[0]!r} is taken as a variable. Pass counts={weights[0]!r} if it "
            "holds weights, and else list it in variables=."
        )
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
    formula = _formula(unit, names)
    return formula, replace(data, frame=frame), counts
