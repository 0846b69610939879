"""Figures of several maps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack, get_args

import numpy as np
from matplotlib.figure import Figure

from xca.errors import XcaError, check_choice
from xca.plot.charts.stars import absence_notes, partial_coordinates
from xca.plot.scene.captions import check_listed, renames
from xca.plot.scene.clouds import band_names, check_some, cloud_of, nested_side, selected, shares
from xca.plot.scene.colouring import by_band
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.maps import add_points, compose, magnification, magnification_notes, on_page
from xca.plot.scene.marks import MOST_PANELS, Key, Scene, view
from xca.plot.scene.palette import MARKERS, MOST_COLOURS
from xca.plot.static.canvas import add_colour_bar, finish, legend_entries, paint
from xca.plot.static.style import LITERAL, literal_legend, new_figure, palette_for, wrapped
from xca.results.clouds import check_axes
from xca.results.map_options import Labels, MapOptions, Scales, checked
from xca.table.points import SideName, other_side


def _check_count(count: int) -> None:
    if count > MOST_PANELS:
        raise XcaError(
            f"{count} panels could not be read. Choose at most {MOST_PANELS} with select=."
        )


def _share_colour_bar(scenes: Sequence[Scene]) -> None:
    bars = [scene.colour_bar for scene in scenes if scene.colour_bar]
    for scene in scenes if bars else ():
        low, high = min(bar.low for bar in bars), max(bar.high for bar in bars)
        scene.colour_bar = bars[0]._replace(low=low, high=high)


def _draw(
    figure: Figure | None,
    titled: Sequence[tuple[str, Scene | None]],
    is_shared: bool,
    legend: bool = True,
) -> Figure:
    """A panel for each scene, with one legend. None stands for a fit without an axis."""
    count, scenes = len(titled), [scene for _, scene in titled if scene]
    across = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    down, width = math.ceil(count / across), 5.6 if across <= 2 else 4.6
    spans = np.ptp([view(scene.bounds(), True) for scene in scenes], axis=(0, 1))
    height = width * np.clip(0.1 + 0.85 * spans[1] / spans[0], 0.65, 0.9)
    if scenes[0].lanes is not None:
        height = max(height, 1 + 0.9 * spans[1])
    figure = new_figure(figure, (width * across, height * down + 0.6))
    _share_colour_bar(scenes)
    panels = []
    for place, (title, scene) in enumerate(titled):
        ax = figure.add_subplot(down, across, place + 1)
        ax.set_title(wrapped(title, 40), loc="left", fontsize=10, fontweight="bold", **LITERAL)
        if scene:
            scene.notes += [] if is_shared or count == 1 else ["on its own scale"]
            paint(ax, scene)
            panels.append((ax, scene))
        else:
            note = "no axis: the model fits exactly"
            ax.text(0.5, 0.5, note, ha="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
    if legend:
        keys = list({key.name: key for scene in scenes for key in scene.legend()}.values())
        has_room = figure.figure.get_layout_engine() is not None
        where = "outside lower center" if has_room else "lower center"
        entries, columns = legend_entries(keys), min(len(keys), 2 * across + 1)
        literal_legend(
            figure, entries, scenes[0].legend_title, loc=where, ncols=columns, fontsize=9
        )
        add_colour_bar(scenes[0], [ax for ax, _ in panels])
    finish(panels, is_shared)
    return figure


def side_by_side(
    fits: Mapping[str, Drawable],
    figure: Figure | None,
    scales: Scales = "shared",
    **options: Unpack[MapOptions],
) -> Figure:
    """One map for each fit."""
    check_choice("scales", scales, get_args(Scales))
    chosen, palette = checked(options), palette_for(figure)
    if scales == "shared" and chosen["magnify"] is None:
        chosen["magnify"] = False
    fits = {name: fit.on_a_plane(chosen) for name, fit in fits.items()}
    check_axes(chosen["axes"], max(fit.eigenvalues.size for fit in fits.values()), most=2)
    _check_count(len(fits))
    titled = [
        (name, compose(fit, chosen, palette) if fit.eigenvalues.size else None)
        for name, fit in fits.items()
    ]
    for _, scene in titled:
        if scene and scene.most_labels:
            scene.most_labels = 30
    return _draw(figure, titled, scales == "shared", chosen["legend"])


def _can_share(scenes: Sequence[Scene]) -> bool:
    """Whether on one scale each panel's points would still span a third of its frame."""
    bounds = np.array([scene.bounds()[:, : len(scene.titles)] for scene in scenes])
    return bool(3 * np.ptp(bounds, axis=1).max(axis=1).min() >= np.ptp(bounds, axis=(0, 1)).max())


def band_panels(
    fit: Drawable,
    figure: Figure | None,
    side: SideName | None,
    axes: Sequence[int] | None,
    select: Mapping[str, Any] | None,
    labels: Labels,
    scales: Scales | None,
    magnify: bool | float | None,
) -> Figure:
    """For each band, its own points and the other side's points as it sees them."""
    check_choice("scales", scales, (None, *get_args(Scales)))
    side = nested_side(fit, side, "A panel for each band")
    axes, palette = fit.plane(axes), palette_for(figure)
    options = checked({"labels": labels, "magnify": magnify})
    labels, new = options["labels"], renames(options["labels"])
    check_listed(fit, labels)
    own = cloud_of(fit, side, axes)
    across = by_band(fit, cloud_of(fit, other_side(side), axes), palette, MOST_COLOURS, new)
    own, across = (check_some(c.take(selected(fit, c, select))) for c in (own, across))
    names, bands = band_names(own.everyone, new), np.unique(own.groups)
    _check_count(len(bands))
    key = Key(f"{own.noun} of the panel's band", palette.of_side(side)[0], MARKERS[side][0])
    own = replace(own, keys=[key] * len(names), rank=own.rank + 1)
    partial = partial_coordinates(fit, across.side, axes)[across.places]
    every = partial[:, bands].reshape(-1, len(axes))
    factor = magnification(own.xy, every[~np.isnan(every[:, 0])], options["magnify"])
    titled = []
    for band in bands:
        scene = Scene(fit.titles(axes), palette)
        seen = replace(across, xy=partial[:, band], rank=shares(across.masses, partial[:, band]))
        scene.notes += absence_notes(seen.xy)
        seen = seen.take(~np.isnan(seen.xy[:, 0]))
        members = on_page(own.take(own.groups == band), factor)
        add_points(scene, fit, [on_page(seen), members], labels, plain=side)
        if scene.most_labels:
            scene.most_labels = min(len(members), 20) + 12
        scene.notes += magnification_notes({side: factor})
        titled.append((names[band], scene))
    is_shared = scales == "shared" or (scales is None and _can_share([s for _, s in titled]))
    return _draw(figure, titled, is_shared)
