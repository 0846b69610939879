"""The scene of the map of rows and columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xca.engine.groups import atom_of
from xca.errors import XcaError, check_choice
from xca.inference.units import head_counts, replicates_of
from xca.plot.scene import dots, shapes, triplot
from xca.plot.scene.captions import (
    MOST_LABELS,
    are_open,
    check_listed,
    labels_of,
    leaders,
    needs_band,
    point_names,
    renames,
)
from xca.plot.scene.clouds import Cloud, cloud_of, selected
from xca.plot.scene.colouring import by_band, coloured, given_values, marked
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import CROWD, Dots, Key, Scene, Tooltips, cells, on_lane, round_down
from xca.plot.scene.numbers import add_number_arrows, arrow_length, stretch_of
from xca.plot.scene.ordinations import OwnAxes
from xca.plot.scene.palette import MOST_COLOURS, Palette
from xca.plot.scene.surfaces import add_surface
from xca.results.map_options import Labels, MapOptions, as_list, is_by_side
from xca.results.protocols import Clustering
from xca.results.strays import builders, builders_names
from xca.table.points import SIDES, SideName, other_side
from xca.utils.arrays import Floats, Indices, Mask

_MANY = 200
# A cloud that would have to be magnified this much is too small to read as it is.
_BLOB = 4


def magnification(small: Floats, large: Floats, magnify: bool | float | None) -> float:
    """The factor that `magnify=` gives, or a round one that brings two clouds to one size."""
    if magnify is not None and magnify is not True:
        return magnify or 1.0
    own, other = (np.quantile(np.linalg.norm(xy, axis=1), [0.9, 1]) for xy in (small, large))
    factor = round_down((other / own).min()) if own.all() and other.all() else 1.0
    return factor if factor >= (1 if magnify else _BLOB) else 1.0


def magnification_notes(factors: Mapping[SideName, float]) -> list[str]:
    return [f"{side} magnified × {by:g}" for side, by in factors.items() if by != 1]


def _magnified(clouds: Sequence[Cloud], magnify: bool | float | None) -> dict[SideName, float]:
    """The factor for the smaller side, if both are shown."""
    active = {cloud.side: cloud.xy for cloud in clouds if cloud.is_active}
    if len(active) < 2:
        if magnify:
            raise XcaError("magnify= enlarges the smaller of two clouds. Show rows and columns.")
        return {}
    side = min(active, key=lambda side: np.quantile(np.linalg.norm(active[side], axis=1), 0.9))
    return {side: magnification(active[side], active[other_side(side)], magnify)}


def on_page(cloud: Cloud, factor: float = 1.0) -> Cloud:
    """A cloud magnified; and with one axis, on its side's lane."""
    return replace(cloud, xy=on_lane(factor * cloud.xy, cloud.side))


def _coincide(one: Cloud, other: Cloud) -> bool:
    return len(one) == len(other) and np.allclose(one.xy, other.xy)


def _shown(fit: Drawable, axes: Sequence[int], options: MapOptions) -> list[Cloud]:
    """The clouds that `show` asks for, in the coordinates of `scaling`, before any selection."""
    sides = [side for side in SIDES if side in options["show"]]
    clouds = [cloud_of(fit, side, axes) for side in sides]
    if "supplementary" in options["show"]:
        clouds += [cloud_of(fit, side, axes, False) for side in sides or SIDES]
    if options["projected"]:
        clouds = [triplot.projected(cloud, axes) for cloud in clouds if len(cloud)]
    # A supplementary point that lacks a predictor has no fitted place.
    clouds = [cloud.take(~np.isnan(cloud.xy[:, 0])) for cloud in clouds]
    if not (clouds := [cloud for cloud in clouds if len(cloud)]):
        raise XcaError("show= leaves nothing to draw. Name 'rows' or 'columns'.")
    scaling = options["scaling"]
    clouds = [replace(c, xy=c.xy * stretch_of(fit, c, scaling, axes)) for c in clouds]
    # The rows of a Burt table would only repeat its columns.
    is_burt = fit.kind.is_burt and fit.formula.rows == fit.formula.columns
    if is_burt and len(sides) == 2 and options["color"] is None and _coincide(*clouds[:2]):
        return [cloud for cloud in clouds if cloud.side == "columns"]
    return clouds


def _hollowed(cloud: Cloud) -> Cloud:
    if cloud.is_active:
        return cloud
    keys = [key._replace(name=f"supplementary {key.name}", is_filled=False) for key in cloud.keys]
    return replace(cloud, keys=keys)


def _ranked(cloud: Cloud, measure: str | None, axes: Sequence[int]) -> Cloud:
    if measure in (None, "contribution"):
        return cloud
    return replace(cloud, rank=np.nan_to_num(cloud.quality(str(measure), axes), nan=-1.0))


def _kept(fit: Drawable, cloud: Cloud, axes: Sequence[int], options: MapOptions) -> Mask:
    kept = selected(fit, cloud, options["select"])
    for measure in ("cos2", "goodness", "contribution"):
        least = options[f"min_{measure}"].get(cloud.side)  # type: ignore[literal-required]
        if least is not None and (cloud.is_active or measure != "contribution"):
            kept &= _ranked(cloud, measure, axes).rank >= least
    return kept


def _is_alone(xy: Floats) -> Mask:
    """Which points of a crowd have hardly a neighbour."""
    squares, counts = cells(xy, 30), np.zeros((33, 33))
    for shift in np.ndindex(3, 3):
        np.add.at(counts, tuple((squares + shift).T), 1)
    return counts[tuple((squares + 1).T)] <= 8


def _by_shape(cloud: Cloud, key: Key) -> list[tuple[Key, Cloud]]:
    if cloud.shapes is None:
        return [(key, cloud)] if len(cloud) else []
    own = cloud.shapes[cloud.places]
    return [(key._replace(marker=shape), cloud.take(own == shape)) for shape in dict.fromkeys(own)]


def add_cloud(scene: Scene, cloud: Cloud, labelled: Indices, is_faint: bool = False) -> None:
    """A cloud's dots, key by key. In a crowd, the labelled and the outlying points stand out."""
    size = 3.6 if len(cloud) > _MANY else 5.2 if cloud.is_active else 5.8
    is_dense = np.zeros(len(cloud), dtype=bool)
    if len(cloud) > CROWD or is_faint:
        is_dense = np.ones(len(cloud), dtype=bool) if is_faint else ~_is_alone(cloud.xy)
        is_dense[labelled] = False
        size = 4.2
    dense = (1.8, max(3 / len(cloud) ** 0.25, 0.1)) if len(cloud) > CROWD else (3.0, 0.5)
    keys = list(cloud.keys)
    if is_faint and len(set(keys)) == 1 and cloud.values is None:
        keys = [key._replace(colour=scene.palette.faint) for key in keys]
    # Groups that look the same are drawn as one.
    groups = np.array([keys.index(key) for key in keys])[cloud.groups]
    for group in np.unique(groups):
        for chosen, look in ((is_dense, dense), (~is_dense, (size, 1.0))):
            places = np.flatnonzero(chosen & (groups == group) & ~cloud.is_number)
            if len(cloud) > CROWD and cloud.values is not None:
                # The table's last rows, which may be one batch, would else cover the others.
                places = np.random.default_rng(0).permutation(places)
            for key, part in _by_shape(cloud.take(places), keys[group]):
                source = Tooltips(part.name, part.result, part.everyone, part.places)
                scene.dots.append(Dots(key, part.xy, *look, part.values, source))


def add_points(
    scene: Scene,
    fit: Drawable,
    clouds: Sequence[Cloud],
    labels: Labels,
    faint: SideName | None = None,
    plain: SideName | None = None,
    variables: bool | None = None,
) -> None:
    """Draw some clouds and choose their labels.

    The side `faint` is a backdrop, and the labels of the side `plain` never name their band.
    """
    wanted, is_any_open, listed = 0, False, 0
    for cloud in clouds:
        own = labels[cloud.side] if is_by_side(labels) else labels
        is_open = are_open(own)
        is_faint = cloud.side == faint and len(cloud.everyone) > _MANY
        is_bare = cloud.side == faint and (len(cloud) > _MANY or cloud.name in scene.grouped)
        chosen, ranks, count = leaders(cloud, False if is_bare and is_open else own)
        add_cloud(scene, cloud, chosen[:40] if is_open else chosen[:_MANY], is_faint)
        part = cloud.take(chosen)
        is_headed = scene.lanes is not None and variables is None
        with_band = False if cloud.side == plain or is_headed else needs_band(fit, part, variables)
        found = labels_of(part, ranks + (is_by_side(labels) and not is_open), with_band, own)
        scene.labels += found
        wanted += count - (len(chosen) - len(found))
        is_any_open, listed = is_any_open or is_open, listed + len(found) * (not is_open)
    if labels is not True and isinstance(labels, int):
        scene.labels, wanted = scene.ranked_labels()[:labels], min(wanted, labels)
    scene.n_unlisted = wanted - len(scene.labels)
    if is_any_open:
        scene.most_labels = listed + (MOST_LABELS if wanted <= _MANY else 40)


def _backdrop(fit: Drawable, clouds: Sequence[Cloud], options: MapOptions) -> SideName | None:
    """The side that faces a stack, unless it is shown for its own sake, alone and ungrouped."""
    has_more = options["outline"] or len({cloud.side for cloud in clouds}) == 2
    return fit.kind.facing_levels if has_more else None


def _without_levels(fit: Drawable, cloud: Cloud, described: Sequence[str]) -> Cloud:
    """Supplementary levels less those that a description draws as centroids."""
    if cloud.is_active or cloud.side not in fit.kind.levels:
        return cloud
    return cloud.take(~pd.Index(point_names(cloud.points)).isin(described))


def _add_ellipses(
    scene: Scene,
    fit: Drawable,
    clouds: Sequence[Cloud],
    factors: Mapping[SideName, float],
    axes: Sequence[int],
    options: MapOptions,
) -> None:
    parts = []
    for cloud in (cloud for cloud in clouds if cloud.is_active):
        own = shapes.confidence_shapes(fit, cloud.side, options["ellipses"], axes)[cloud.places]
        if options["projected"] and triplot.is_moved(cloud) and not np.isnan(own).all():
            raise XcaError(
                f"The ellipses are those of the fitted {cloud.side}. Leave out projected=True."
            )
        scale = stretch_of(fit, cloud, options["scaling"], axes)
        scale *= factors.get(cloud.side, 1.0)
        if len(cloud) > shapes.MOST_ELLIPSES and not are_open(options["labels"]):
            # Among so many, only the points that are named get one.
            named = {tuple(label.xy) for label in scene.labels}
            own[[tuple(xy) not in named for xy in cloud.xy]] = np.nan
        parts.append((cloud, own * scale[:, :, None] * scale[:, None, :]))
    which = shapes.add_ellipses(scene, parts)
    note = f"{100 * options['ellipses'].level:g}% confidence regions" + f", {which}" * bool(which)
    is_named = any(label.face == "italic" for label in scene.labels)
    scene.notes.append(f"{note}, the widest named in italics" if is_named else note)


def _builder_of(fit: Drawable, cloud: Cloud, color: Any) -> str:
    """The name of the groups, if they shaped the axes or are clusters on them."""
    if isinstance(color, Clustering):
        return "the clusters"
    name = atom_of(color).name if isinstance(color, str) else getattr(color, "name", None)
    values = given_values(fit, [cloud], color, "color").get(cloud.name) if name else None
    if values is not None and fit.solution.is_own_clustering(name, values):
        return "the clusters"
    return str(name) if name in fit.solution.builders(cloud.side) else ""


def _add_outlines(
    scene: Scene, fit: Drawable, clouds: Sequence[Cloud], options: MapOptions
) -> None:
    kind, grouped = str(options["outline"]), [c for c in clouds if c.name in scene.grouped]
    level = options["level"] or 0.95
    if options["color"] is None:
        grouped = [cloud for cloud in clouds if cloud.is_active and cloud.everyone.side.bands]
    if not scene.is_plane:
        raise XcaError("outline= needs two axes, and this map has one. Leave it out.")
    if not grouped:
        raise XcaError("outline= needs groups. Give them with color=, or show a side with bands.")
    for cloud in grouped:
        if kind == "mean" and (name := _builder_of(fit, cloud, options["color"])):
            raise XcaError(
                f"The axes and {name} are not independent: one was found from the other. So "
                "confidence ellipses would be far too small. For the groups' spread, use "
                "outline='ellipse'. To test groups, make them a [...] term and use anova()."
            )
        heads = head_counts(fit.solution, cloud.side) if kind == "mean" else None
        places = fit.solution.view(cloud.side).analysed.in_table
        is_named = kind == "mean" and fit.solution.request.sampling.units
        units = replicates_of(fit.solution, cloud.side) if is_named else None
        heads, codes = None if heads is None else heads[places], units.codes if units else None
        shapes.add_outlines(scene, cloud, kind, level, heads, codes)
    notes = {
        "ellipse": f"{100 * level:g}% concentration ellipses",
        "mean": f"means, with {100 * level:g}% confidence ellipses",
    }
    scene.notes += [notes[kind]] if kind in notes else []


def _add_lines(scene: Scene, fit: Drawable, clouds: Sequence[Cloud], through: str) -> None:
    if through in (*SIDES, *fit.formula.factors):
        for side in SIDES:
            in_data = fit.solution.analysis.table.facing(side).all_rows
            if own := [cloud for cloud in clouds if cloud.side == side and len(cloud)]:
                shapes.add_lines(scene, own, through, in_data)
        return
    frames = {cloud: fit.results.covariates(cloud.side) for cloud in clouds if cloud.is_active}
    known = [*SIDES, *fit.formula.factors, *(name for frame in frames.values() for name in frame)]
    check_choice("lines", through, known)
    for cloud, frame in frames.items():
        if through in frame:
            shapes.add_trajectories(scene, cloud, frame.iloc[cloud.places], through)


def _add_surface(scene: Scene, fit: Drawable, clouds: Sequence[Cloud], by: Any) -> None:
    """It is fitted to all of a side's active points, however few are selected."""
    active = {cloud.name: cloud for cloud in clouds if cloud.is_active}
    side, values = next(iter(given_values(fit, list(active.values()), by, "surface").items()))
    name = str(values.name or "the values")
    if pd.Index(values.dropna().tolist()).dtype.kind not in "iuf":
        raise XcaError(f"surface= needs numbers, and {name} is not. Use color={name!r}.")
    add_surface(scene, active[side].xy, values.astype(float).to_numpy(), name)


def _stray_notes(fit: Drawable, axes: Sequence[int]) -> list[str]:
    """A note for each of the fit's own axes on this map that one or two points build."""
    views = fit.solution.views
    own = axes if isinstance(fit.ordination, OwnAxes) else ()
    found = {axis: [builders(view, axis - 1) for view in views] for axis in own}
    named = {axis: builders_names(views, sides) for axis, sides in found.items()}
    return [f"axis {axis} is mostly {names}" for axis, names in named.items() if names]


def compose(
    fit: Drawable, options: MapOptions, palette: Palette, most_bands: int = MOST_COLOURS
) -> Scene:
    """The map of a fit under checked options. Up to `most_bands` bands get keys of their own."""
    axes = fit.plane(options["axes"])
    scene, labels = Scene(fit.titles(axes, options["shares"]), palette), options["labels"]
    predictors = triplot.chosen(fit, options["predictors"], axes, options["max_p"])
    check_listed(fit, labels, triplot.names(predictors))
    clouds = [
        _without_levels(fit, c, triplot.names(predictors)) for c in _shown(fit, axes, options)
    ]
    clouds = [cloud for cloud in clouds if len(cloud)] or _shown(fit, axes, options)
    is_alone = len({cloud.side for cloud in clouds}) == 1
    clouds = [by_band(fit, c, palette, most_bands, renames(labels), is_alone) for c in clouds]
    # Magnified, the levels of mixed data would no longer lie among their members.
    is_fixed = fit.kind.is_mixed and options["magnify"] is None
    factors = _magnified(clouds, False if is_fixed else options["magnify"])
    scene.notes += [*_stray_notes(fit, axes), *magnification_notes(factors)]
    banded = [cloud.is_active and bool(cloud.everyone.side.bands) for cloud in clouds]
    if options["color"] is not None:
        clouds = coloured(scene, fit, clouds, axes, options)
    if options["marker"] is not None:
        clouds = marked(scene, fit, clouds, options["marker"])
    clouds = [on_page(_hollowed(cloud), factors.get(cloud.side, 1.0)) for cloud in clouds]
    masks = [_kept(fit, cloud, axes, options) for cloud in clouds]
    if not any(mask.any() for mask in masks):
        raise XcaError("No point passes the selection. Lower its threshold, or widen select=.")
    if not scene.is_plane and sum(mask.sum() for mask in masks) <= dots.MOST_LINES:
        clouds = dots.on_lines(scene, clouds, masks, labels is not False, options["sort"])
    elif options["sort"]:
        raise XcaError(
            f"sort=True is for a dot plot of up to {dots.MOST_LINES} points. Pass axes=1, and thin "
            "the points with show= or min_contribution=."
        )
    parts = [cloud.take(mask) for cloud, mask in zip(clouds, masks, strict=True)]
    # The legend's title is that of the groups, so they come first.
    in_turn = sorted(parts, key=lambda part: part.name not in scene.grouped)
    in_turn = [_ranked(part, options["label_by"], axes) for part in in_turn]
    faint = _backdrop(fit, clouds, options)
    add_points(scene, fit, in_turn, labels, faint, variables=options["label_variables"])

    for part in parts:
        triplot.add_group_arrows(scene, part)
        add_number_arrows(scene, part)
    if any(part.is_number.any() for part in parts):
        length = arrow_length(fit, options["scaling"], axes) * factors.get("columns", 1.0)
        scene.notes.append(f"numbers: correlation × {length:g}")
    for through in as_list(options["lines"]):
        _add_lines(scene, fit, parts, through)
    if options["centroids"]:
        if not any(banded):
            raise XcaError("centroids=True needs bands, and the sides that are shown have none.")
        is_named = labels is not False and scene.lanes is None
        for place in np.flatnonzero(banded):
            shapes.add_centroids(scene, clouds[place], masks[place], is_named)
    if options["ellipses"] is not None:
        _add_ellipses(scene, fit, parts, factors, axes, options)
    if options["outline"]:
        _add_outlines(scene, fit, parts, options)
    if options["surface"] is not None:
        _add_surface(scene, fit, clouds, options["surface"])
    triplot.add_predictors(scene, fit, predictors, factors, axes, options)
    if scene.lanes is not None:
        dots.name_lines(scene)
    return scene
