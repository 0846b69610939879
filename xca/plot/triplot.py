"""Predictors on a map: an arrow for a numeric one, and a centroid for each level of the others."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xca.errors import XcaError
from xca.plot.captions import renames
from xca.plot.drawable import Cloud, Drawable, is_numeric, stretch, turns
from xca.plot.scene import Dots, Key, Label, Scene, Stroke, round_down
from xca.results.map_options import MapOptions
from xca.table.points import SIDES, SideName
from xca.utils.arrays import Floats

Predictors = list[tuple[SideName, xr.Dataset]]
_RANK = 3


def projected(cloud: Cloud, axes: Sequence[int]) -> Cloud:
    """The points where their own counts put them."""
    if "projected" not in cloud.result:
        raise XcaError(
            "projected=True is for a fit with [...] or | terms. Without any, the points are "
            "already where their own counts put them."
        )
    return replace(cloud, xy=cloud.result["projected"].sel(axis=list(axes)).to_numpy())


def is_moved(cloud: Cloud) -> bool:
    """Whether the projected points differ from the fitted ones."""
    return not np.allclose(cloud.result["projected"], cloud.result["principal"])


def _turned(fit: Drawable, description: Any, axes: Sequence[int]) -> xr.Dataset:
    """A description's predictors on some axes, which the fit may since have reversed."""
    if (signs := turns(fit, description.side, axes, description.principal)) is None:
        raise XcaError("The description belongs to another fit. Use this fit's describe().")
    found = description.predictors[["correlation", "centroid"]].sel(axis=list(axes))
    return found * xr.DataArray(signs, dims="axis")


def chosen(fit: Drawable, asked: Any, axes: Sequence[int]) -> Predictors:
    """The predictors that `predictors=` asks for, each set with its side."""
    if asked is False:
        return []
    if asked is None or asked is True:
        sides = [side for side in SIDES if getattr(fit.formula, side).terms]
        if asked and not sides:
            raise XcaError(
                f"{fit.formula} has no [...] terms to draw. Pass predictors=fit.describe(...)."
            )
        return [(side, getattr(fit, f"{side[:-1]}_predictors")) for side in sides]
    descriptions = asked if isinstance(asked, list | tuple) else [asked]
    if not all(hasattr(one, "predictors") and hasattr(one, "side") for one in descriptions):
        raise XcaError("predictors= takes True, False or the result of fit.describe(...).")
    return [(one.side, _turned(fit, one, axes)) for one in descriptions]


def names(predictors: Predictors) -> list[str]:
    """The label of every numeric predictor and level."""
    dims = ("predictor", "level")
    return [str(name) for _, found in predictors for dim in dims for name in found[dim].values]


def _on_axes(values: xr.DataArray, axes: Sequence[int]) -> list[tuple[str, Floats]]:
    """Each label with its figures, where those are defined."""
    known = values.sel(axis=list(axes)).dropna(values.dims[0])
    return list(zip(map(str, known[known.dims[0]].values), known.values, strict=True))


def add_group_arrows(scene: Scene, cloud: Cloud) -> None:
    """A line from the origin to each numeric variable in the groups of an MFACT."""
    if scene.is_plane:
        for point in np.flatnonzero(is_numeric(cloud.result)[cloud.places]).tolist():
            ends = np.array([[0, 0], cloud.xy[point]])
            scene.strokes.append(Stroke(cloud.key(point), ends, opacity=1))


def _arrow_scale(scene: Scene, tips: Floats) -> float:
    """A round length for a correlation of 1, at which the arrows about fill the points' frame."""
    count = tips.shape[1]
    low, high = scene.bounds()[:, :count]
    room = np.maximum(np.where(tips > 0, high, -low), 0.3 * (high - low).max())
    # A weak correlation is not blown up to look like a strong one.
    longest = max((np.abs(tips) / room).max(), 0.5 / room.max()) if room.all() else 1.0
    return round_down(1 / longest)


def add_predictors(
    scene: Scene,
    fit: Drawable,
    predictors: Predictors,
    factors: Mapping[SideName, float],
    axes: Sequence[int],
    options: MapOptions,
) -> None:
    """Arrows are correlations with the axes, times one stated factor (ter Braak 1986)."""
    new, ink, count = renames(options["labels"]), scene.palette.ink, len(scene.labels)
    arrows = []
    for side, found in predictors:
        noun = f"{side[:-1]} predictor" if len(dict(predictors)) == 2 else "predictor"
        colour = ink if side == predictors[0][0] else scene.palette.colours[5]
        key = Key(f"numeric {noun}", colour, "arrow")
        arrows += [(name, tip, key) for name, tip in _on_axes(found["correlation"], axes)]
        if not (levels := _on_axes(found["centroid"], axes)):
            continue
        if side == "columns" and options["scaling"] == "contribution":
            raise XcaError(
                "The 'contribution' scaling gives each column a scale of its own, so their "
                "centroids have no place. Use another scaling, or predictors=False."
            )
        xy = np.array([centre for _, centre in levels]) * factors.get(side, 1.0)
        xy *= stretch(fit, side, options["scaling"], axes, np.ones(len(xy)))
        if not scene.is_plane:
            xy = np.column_stack([xy, np.full(len(xy), 1.0 if side == "rows" else 0.0)])
        key = Key(f"level of a {noun}", colour, "X")
        scene.dots.append(Dots(key, xy, 7))
        for (name, _), spot in zip(levels, xy, strict=True):
            scene.labels.append(Label(_RANK, spot, new.get(name, name), key, face="bold"))
    if arrows:
        scale = _arrow_scale(scene, np.array([tip for _, tip, _ in arrows]))
        scene.notes.append(f"arrows: correlation × {scale:g}")
        for place, (name, tip, key) in enumerate(arrows):
            lane = 1.8 + 0.35 * place
            ends = np.array(
                [[0, 0], scale * tip] if scene.is_plane else [[0, lane], [scale * tip[0], lane]]
            )
            scene.strokes.append(Stroke(key, ends, "arrow", 1.1, 0.9))
            scene.labels.append(Label(_RANK + 1, ends[1], new.get(name, name), key, face="bold"))
    if scene.most_labels is not None:
        scene.most_labels += len(scene.labels) - count
