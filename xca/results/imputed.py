"""A survey's own variables, with their gaps filled."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.cures import advice, refit
from xca.errors import ModelError
from xca.formula import LEVEL, VARIABLE
from xca.inputs.adapters.frames import Frame
from xca.results.multiple import given_answers
from xca.results.solution import Solution
from xca.table.coordinates import point_index
from xca.table.points import Points, as_index
from xca.utils.arrays import Floats, members


def _likeliest(lines: Points, columns: Points, counts: Floats) -> pd.DataFrame:
    """Each line's number, or its level with the largest completed indicator."""
    found = {}
    for own in members(columns.band_codes):
        name = columns.label(own[0])[VARIABLE]
        levels = as_index(list(columns.factors[LEVEL].take(own).values()))
        is_number = columns.is_number[own[0]]
        found[name] = lines.covariates[name] if is_number else levels[counts[:, own].argmax(axis=1)]
    return pd.DataFrame({name: values.array for name, values in found.items()})


def _as_it_came(frame: pd.DataFrame, source: pd.DataFrame) -> pd.DataFrame:
    """With the order of the source's columns, and their types where those can hold the values."""
    frame = frame[sorted(frame, key=lambda n: [*source, n].index(n))]
    for name in (name for name in frame if name in source):
        values, dtype = frame[name].dropna(), source[name].dtype
        if (isinstance(dtype, pd.CategoricalDtype) and values.isin(dtype.categories).all()) or (
            dtype.kind in "iu" and values.dtype.kind in "iuf" and not (values % 1).any()
        ):
            frame = frame.astype({name: dtype})
    return frame


def imputed_frame(solution: Solution) -> pd.DataFrame:
    """One line for each active or supplementary row. Supplementary variables keep their gaps."""
    table, imputation = solution.analysis.table, solution.analysis.imputation
    if imputation is None:
        cure = advice("Use {}.", refit(missing="impute"))
        raise ModelError("Nothing was imputed, as that was not asked for.", cure)
    lines = [imputation.table.rows]
    parts = [_likeliest(lines[0], table.columns, imputation.table.dense())]
    if table.supplementary_rows:
        extra = imputation.further(table.supplementary_rows)
        lines.append(lines.pop().followed_by(extra.points))
        parts.append(_likeliest(extra.points, table.columns, extra.dense()))
    places = table.all_rows.find(lines[0])
    frame = pd.concat(parts, ignore_index=True).take(np.argsort(places))
    rows = solution.data.rows.take(np.sort(places))
    for name in (n for n in solution.request.formula.columns.variables if n not in frame):
        if answers := given_answers(solution.data, rows, name):
            frame[name] = pd.Series(np.asarray(answers.levels, object)).infer_objects().array
        elif name in rows.covariates:
            frame[name] = rows.covariates[name].array
    frame = frame.set_axis(point_index(rows))
    data = solution.request.inputs.data
    return _as_it_came(frame, data.frame) if isinstance(data, Frame) else frame
