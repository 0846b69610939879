"""A fit's coordinates, written into an AnnData by label."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from xca.errors import DataError, XcaError
from xca.inputs.adapters.cells import Cells, is_anndata
from xca.metrics import metric_option
from xca.results.clouds import View, supplementary_points
from xca.results.solution import Solution
from xca.table.points import Factor, Points
from xca.utils.arrays import Floats


def _coordinates(solution: Solution, view: View, frame: pd.DataFrame) -> Floats:
    """Each line's principal coordinates, or NaN. An index gives the innermost factor."""
    points, principal = view.points, view.principal
    if extra := solution.analysis.table.facing(view.side).supplementary_rows:
        placed = solution.kept(supplementary_points, view.side)["principal"].to_numpy()
        points, principal = points.followed_by(extra.points), np.vstack([principal, placed])
    inner = points.side.factors[-1]
    labels = {name: pd.Index(frame[name]) for name in points.side.factors if name in frame}
    labels.setdefault(inner, frame.index)
    # A band that the frame lacks is not needed, if the other labels tell the points apart.
    if len(points.group(list(labels))[1]) < len(points):
        return np.full((len(frame), principal.shape[1]), np.nan)
    has_all = np.all([values.notna() for values in labels.values()], axis=0)
    lines = Points.crossed({name: Factor.of(own[has_all], name) for name, own in labels.items()})
    places = np.full(len(frame), -1)
    places[has_all] = points.find(lines, list(labels))
    return np.pad(principal, ((0, 1), (0, 0)), constant_values=np.nan)[places]


def annotate(solution: Solution, data: Any, key: str) -> None:
    if not is_anndata(data) or isinstance(data, Cells):
        raise XcaError(f"annotate() writes into an AnnData, and was given a {type(data).__name__}.")
    if not isinstance(key, str) or not key or "/" in key:
        raise XcaError(f"key= is a name without a slash, such as 'ca', and is {key!r}.")
    if not len(solution.spectrum.s):
        raise DataError("The model fits the table exactly, so there is no axis to write.")

    def matches(found: list[Floats]) -> float:
        return sum(float(np.mean(~np.isnan(own[:, 0]))) for own in found)

    ways = [
        [
            _coordinates(solution, view, frame)
            for view, frame in zip(views, (data.obs, data.var), strict=True)
        ]
        for views in (solution.views, solution.views[::-1])
    ]
    # Numbered cells and genes match either way round, and their names then decide.
    is_turned = (data.obs.index.name or "obs") in solution.analysis.formula.columns.factors
    obs, var = max(ways[::-1] if is_turned else ways, key=matches)
    if not matches([obs, var]):
        raise DataError(
            f"No label of {solution.analysis.formula} is among the AnnData's obs_names or "
            "var_names. Give it the labels that the fit has."
        )
    eigenvalues, analysis = solution.spectrum.s**2, solution.analysis
    data.obsm[f"X_{key}"], data.varm[key] = obs, var
    data.uns[key] = {
        "formula": str(analysis.formula),
        "model": analysis.model.name,
        "metric": str(metric_option(analysis.metric)),
        "eigenvalues": eigenvalues,
        "explained": eigenvalues / solution.spectrum.total,
        "total_inertia": solution.spectrum.total,
    }
