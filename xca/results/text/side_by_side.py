"""Several fits of one table as the lines of one printout."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from xca.engine.analysis import Analysis
from xca.errors import ModelError
from xca.formula import Formula
from xca.metrics import metric_option
from xca.results.solution import Solution
from xca.results.text.report import Report, Sheet, counted, number, percent, probability

_EIGENVALUES = 3


def _share(solution: Solution) -> float:
    analysis = solution.analysis
    if analysis.balance or analysis.method.groups or analysis.nature.band_weights:
        return np.nan
    try:
        return solution.spectrum.total / (analysis.plain.inertia or np.nan)
    except ModelError:
        return np.nan


def _df(analysis: Analysis) -> int | None:
    if analysis.kind.has_terms and not analysis.method.groups:
        return analysis.side_df("rows") * analysis.side_df("columns")
    return analysis.model.df if analysis.kind.is_whole else None


def fit_lines(solutions: Mapping[str, Solution]) -> pd.DataFrame:
    """What was fitted, and how much inertia it leaves."""
    lines = {}
    for name, solution in solutions.items():
        analysis, spectrum = solution.analysis, solution.spectrum
        leading = np.pad(spectrum.s**2, (0, _EIGENVALUES), constant_values=np.nan)
        lines[name] = {
            "formula": str(solution.request.formula),
            "model": analysis.model.name,
            "metric": str(metric_option(analysis.metric)),
            "inertia": spectrum.total,
            "share": _share(solution),
            "df": _df(analysis),
            **{f"eigenvalue_{axis + 1}": leading[axis] for axis in range(_EIGENVALUES)},
        }
    return pd.DataFrame.from_dict(lines, orient="index").astype({"df": "Int64"})


def comparison_report(
    frame: pd.DataFrame, nested: pd.DataFrame, notes: list[str], rv: pd.Series, formula: Formula
) -> Report:
    """The fits' lines, and the tests of those that are nested."""
    top = frame["inertia"].max()

    def figure(value: Any, style: str) -> str:
        return "-" if pd.isna(value) else format(value, style)

    lines = [
        [
            str(name),
            number(line["inertia"], top),
            percent(line["share"]),
            figure(line["df"], ","),
            *(number(line[f"eigenvalue_{axis + 1}"], top) for axis in range(_EIGENVALUES)),
            figure(rv[name], ".3f"),
        ]
        for name, line in frame.iterrows()
    ]
    header = ["fit", "inertia", "share", "df", "axis 1", "axis 2", "axis 3", "RV"]
    parts: list[Sheet | str] = [Sheet(header, lines, "<" + ">" * 7)]
    fitted = [
        [
            str(name),
            *(figure(line[column], ",.1f") for column in ("deviance", "aic", "bic")),
            percent(line["dissimilarity"]),
            probability(line["model_p_value"]),
        ]
        for name, line in frame.dropna(subset="deviance").iterrows()
    ]
    if fitted:
        titles = ["model", "deviance", "AIC", "BIC", "dissimilarity", "p"]
        parts.append(Sheet(titles, fitted, "<>>>>>"))
    steps = [
        [
            f"{simple} -> {rich}",
            line["added"],
            f"{line['deviance_difference']:,.1f}",
            figure(line["df_difference"], ","),
            probability(line["p_value"]),
        ]
        for (simple, rich), line in nested.iterrows()
    ]
    if steps:
        titles = ["nested models", "adds", "fall in deviance", "df", "p"]
        parts.append(Sheet(titles, steps, "<<>>>"))
    parts += notes
    parts.append(
        "A share is of the inertia under independence in the same metric. RV compares the "
        f"rows' map with that of {frame.index[0]}."
    )
    return Report(f"Comparison of {counted(len(frame), 'fit')} of {formula}", parts)
