"""A frame with one line a respondent."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import advice
from xca.errors import DataError
from xca.formula import Formula, Side, formula_of
from xca.inputs.adapters.frames import Frame, by_own_weights, frame_labels
from xca.inputs.counts import CountsOption, counts_column
from xca.inputs.forms import Array, Records
from xca.table.provenance import End, Note
from xca.utils.arrays import first_repeat

RESPONDENT = "respondent"
_WEIGHTS = re.compile(r"(\w*_)?(weights?|wt|wgt|pweight|poids|peso|gewicht)(_\w*|\d*)", re.I)


def has_respondents(formula: Formula) -> bool:
    """Opposite a stack, the name `respondent` stands for the records, unless the data have it."""
    return formula.has_stack and RESPONDENT in formula.factors


def _lists_patterns(answers: pd.DataFrame) -> bool:
    """Whether no two lines have the same answers. Identifiers and measurements are no answers."""
    codes = [
        pd.factorize(values)[0] + 1 for _, values in answers.items() if values.dtype.kind != "f"
    ]
    shared = [own for own in codes if own.max() < len(answers)]
    return first_repeat(shared or codes) is None if codes else False


def with_weights(data: Any, taken: Collection[str]) -> tuple[Any, Any]:
    """Data and their column of weights or False, where the caller has not said which that is.

    In a survey, a column called n may be a question. It is the weights in a list of patterns.
    """
    if not isinstance(data, Frame):
        return data, None
    if data.weights not in (None, *taken):
        return by_own_weights(data), data.weights
    numeric = [name for name, dtype in data.frame.dtypes.items() if dtype.kind in "iuf"]
    if (name := counts_column(numeric, None, taken)) is None:
        return data, False
    if _lists_patterns(data.frame.drop(columns=name)):
        note = Note(f"The column {name!r} is each line's weight.", End.SHOWN)
    else:
        note = _weights_or_not(name)
    return replace(data, provenance=data.provenance.noting(note)), name


def _weights_or_not(name: str) -> Note:
    cure = advice("Pass {counts} if it is, and {} if it is not.", {"counts": False}, counts=name)
    return Note(f"The column {name!r} may be each line's weight. " + cure, End.QUESTION)


def with_respondents(
    data: Frame, counts: CountsOption, taken: Collection[str]
) -> tuple[Frame, Any]:
    """A frame with a label for each respondent, and its column of weights."""
    if counts is None:
        data, counts = with_weights(data, taken)
    frame, index, notes = data.frame, data.frame.index, list[Note]()
    if RESPONDENT not in (*frame.columns, *index.names):
        if index.nlevels > 1 or not index.is_unique or index.hasnans:
            text = "The frame's index does not tell its lines apart, so they are numbered from 0."
            index, notes = pd.RangeIndex(len(frame)), [*notes, Note(text)]
        named = [n for n in frame.index.names if n is not None and n not in frame.columns]
        frame = frame.reset_index(named) if named else frame.copy(deep=False)
        frame.index = index.rename(RESPONDENT)
    elif not frame_labels(frame.filter([RESPONDENT]))[RESPONDENT].is_unique:
        text = (
            "Some lines have the same respondent, and would be added up into one row. If they are "
            "different people, give each its own label, or use xca.mca()."
        )
        notes.append(Note(text, End.DOUBT))
    return replace(data, frame=frame, provenance=data.provenance.noting(*notes)), counts


def cells_as_respondents(array: Array) -> Records:
    """A record for each filled cell, which stands for the people in it."""
    records = array.records()
    records = records.take(0, np.flatnonzero(records.along(0).load()))
    labels = {RESPONDENT: pd.RangeIndex(len(records.axis)), **records.axis.labels}
    return replace(records, axis=replace(records.axis, labels=labels))


def _formula(unit: list[str], names: list[str]) -> Formula:
    if len(names := list(dict.fromkeys(names))) < 2:
        raise DataError(f"The analysis needs two or more variables, and has {names}. Give it more.")
    return formula_of(Side.crossing(unit), Side.stacking((name,) for name in names))


def survey_formula(
    data: Any,
    variables: Iterable[str] | None,
    counts: Any,
    supplementary: Iterable[Any],
    reserved: Collection[str] = (),
) -> tuple[Formula, Any, Any]:
    """The formula for multiple CA, the data under those names, and their column of weights.

    The `reserved` columns are no variables unless they are listed.
    """
    listed = [variables] if isinstance(variables, str) else list(map(str, variables or ()))
    further = list(map(str, supplementary))
    if isinstance(data, xr.DataArray) and data.ndim > 1:
        dims = list(map(str, data.dims))
        return _formula([RESPONDENT], [*(listed or dims), *further]), data, counts
    if not isinstance(data, Frame):
        raise DataError(
            "Give a DataFrame or a path, with one line a respondent. mca() also takes a DataArray "
            f"of frequencies, with a dimension for each variable. This is a {type(data).__name__}."
        )
    # The rows of a header make one name, as in "opinion:A".
    names = [":".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in data.frame.columns]
    data = replace(data, frame=data.frame.set_axis(pd.Index(names, object), axis=1))
    data = data.respelt((), [*listed, *further, *reserved, *[counts] * isinstance(counts, str)])
    is_open = counts is None
    if is_open:
        data, counts = with_weights(data, [*listed, *reserved])
    frame = data.frame
    names = [n for n in frame if n not in (counts, *reserved)] if variables is None else listed
    names = list(dict.fromkeys([*names, *further]))
    for name in names if variables is None and is_open and not counts else ():
        is_numeric = name in list(frame) and frame.dtypes[[name]].iloc[0].kind in "iuf"
        if is_numeric and _WEIGHTS.fullmatch(name):
            raise DataError(_weights_or_not(name).text)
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
