"""Predictors on a map: an arrow for a numeric one, and a centroid for each level of the others."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xca.errors import XcaError
from xca.inference.description import Description
from xca.plot.scene.captions import renames
from xca.plot.scene.clouds import Cloud, is_numeric, on_axes, stretch, turns
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import Caption, Dots, Key, Scene, Stroke, on_lane, round_down
from xca.results.map_options import MapOptions
from xca.table.points import SIDES, SideName
from xca.utils.arrays import Floats

Predictors = list[tuple[SideName, xr.Dataset]]
_RANK, _FEW_LEVELS = 3, 16


def projected(cloud: Cloud, axes: Sequence[int]) -> Cloud:
    """The points where their own counts put them."""
    if "projected" not in cloud.result:
        raise XcaError(
            "projected=True is for a fit with [...] or | terms. Without any, the points are "
            "already where their own counts put them."
        )
    own = cloud.result["projected"]
    result = cloud.result.assign(principal=own.variable, fitted=cloud.result["principal"].variable)
    return replace(cloud, result=result, xy=own.sel(axis=list(axes)).to_numpy())


def is_moved(cloud: Cloud) -> bool:
    """Whether the projected points differ from the fitted ones."""
    return not np.allclose(cloud.result["projected"], cloud.result["fitted"])


def _of_terms(found: xr.Dataset, terms: Collection[str]) -> xr.Dataset:
    kept = (np.isin(found[name].values, list(terms)) for name in ("term", "level_term"))
    return found.isel(dict(zip(("predictor", "level"), kept, strict=True)))


def _telling(found: xr.Dataset) -> xr.Dataset:
    """Predictors less the terms that add nothing, and so have no variance inflation."""
    own = (found[f"{k}term"][found[f"{k}vif"].notnull().values].values for k in ("", "level_"))
    return _of_terms(found, {term for terms in own for term in terms})


def _turned(
    fit: Drawable, description: Description, axes: Sequence[int], max_p: float | None
) -> xr.Dataset:
    """A description's predictors on some axes, which the fit may since have reversed."""
    if (signs := turns(fit, description.side, axes, description.principal)) is None:
        raise XcaError("The description belongs to another fit. Use this fit's describe().")
    found = description.predictors[["correlation", "centroid"]].sel(axis=list(axes))
    if max_p is not None:
        found = _of_terms(found, description.p_value[lambda p: p <= max_p].index)
    return found * xr.DataArray(signs, dims="axis")


def chosen(fit: Drawable, asked: Any, axes: Sequence[int], max_p: float | None) -> Predictors:
    """The predictors that `predictors=` asks for, each set with its side."""
    if max_p is not None and isinstance(asked, bool | None):
        raise XcaError(
            "max_p= is for the variables of a description. Use fit.describe(...).plot()."
        )
    if asked is False:
        return []
    if asked is None or asked is True:
        sides = [side for side in SIDES if getattr(fit.formula, side).terms]
        if asked and not sides:
            raise XcaError(
                f"{fit.formula} has no [...] terms to draw. Pass predictors=fit.describe(...)."
            )
        return [(side, _telling(fit.result(f"{side[:-1]}_predictors"))) for side in sides]
    descriptions = asked if isinstance(asked, list | tuple) else [asked]
    if not all(isinstance(one, Description) for one in descriptions):
        raise XcaError("predictors= takes True, False or the result of fit.describe(...).")
    return [(one.side, _turned(fit, one, axes, max_p)) for one in descriptions]


def names(predictors: Predictors) -> list[str]:
    """The label of every numeric predictor and level."""
    dims = ("predictor", "level")
    return [str(name) for _, found in predictors for dim in dims for name in found[dim].values]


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


def _add_levels(scene: Scene, names: Sequence[str], xy: Floats, key: Key) -> None:
    """Many centroids would bury the points, so they peep out from under them, with few names."""
    if len(names) <= _FEW_LEVELS or scene.lanes is not None:
        scene.dots.append(Dots(key, xy, 7))
        scene.labels += [Caption(_RANK, *own, key, "bold") for own in zip(xy, names, strict=True)]
        return
    scene.dots.append(Dots(key, xy, 9, 0.45))
    farthest = np.argsort(-np.linalg.norm(xy, axis=1), kind="stable")[: _FEW_LEVELS // 2]
    scene.labels += [Caption(0.1, xy[level], names[level], key) for level in farthest]
    scene.n_unlisted += len(names) - len(farthest)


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
        arrows += [(name, tip, key) for name, tip in on_axes(found["correlation"], axes)]
        if not (levels := on_axes(found["centroid"], axes)):
            continue
        if side == "columns" and options["scaling"] == "contribution":
            raise XcaError(
                "The 'contribution' scaling gives each column a scale of its own, so their "
                "centroids have no place. Use another scaling, or predictors=False."
            )
        xy = np.array([centre for _, centre in levels]) * factors.get(side, 1.0)
        xy *= stretch(fit, side, options["scaling"], axes, np.ones(len(xy)))
        key = Key(f"level of a {noun}", colour, "X")
        xy = on_lane(xy, side)
        if scene.lanes is not None:
            xy[:, 1] = scene.next_lanes(len(xy))
        _add_levels(scene, [new.get(name, name) for name, _ in levels], xy, key)
    if arrows:
        scale = _arrow_scale(scene, np.array([tip for _, tip, _ in arrows]))
        scene.notes.append(f"arrows: correlation × {scale:g}")
        lanes = 1.8 + 0.35 * np.arange(len(arrows))
        if scene.lanes is not None:
            lanes = scene.next_lanes(len(arrows))
        for lane, (name, tip, key) in zip(lanes, arrows, strict=True):
            ends = np.array(
                [[0, 0], scale * tip] if scene.is_plane else [[0, lane], [scale * tip[0], lane]]
            )
            scene.strokes.append(Stroke(key, ends, "arrow", 1.1, 0.9))
            scene.labels.append(Caption(_RANK + 1, ends[1], new.get(name, name), key, face="bold"))
    if scene.most_labels is not None:
        scene.most_labels += len(scene.labels) - count
