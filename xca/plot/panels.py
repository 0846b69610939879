"""Figures of several maps on one scale."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xca.errors import XcaError
from xca.plot.canvas import Canvas, finish, marker_handle
from xca.plot.drawable import Drawable, axis_title, cloud_of, nested_side, selected
from xca.plot.maps import paint, shown_clouds
from xca.plot.stars import partial_coordinates
from xca.plot.style import GREY, LITERAL, MARKERS, literal_legend, new_figure, wrapped
from xca.results.clouds import check_axes
from xca.results.map_options import Labels, MapOptions, checked
from xca.table.points import SideName, other_side

_MOST_PANELS = 24


def _panels(figure: Figure | None, titles: Sequence[str]) -> tuple[Figure, list[Axes]]:
    count = len(titles)
    if count > _MOST_PANELS:
        raise XcaError(
            f"{count} panels could not be read. Choose at most {_MOST_PANELS} with select=."
        )
    across = 2 if count == 4 else min(count, 3 if count <= 9 else 4)
    down = math.ceil(count / across)
    width = 5.6 if across <= 2 else 4.6
    figure = new_figure(figure, (width * across, 0.84 * width * down + 0.6))
    panels = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    for ax, title in zip(panels, titles, strict=True):
        ax.set_title(wrapped(title, 40), loc="left", fontsize=10, fontweight="bold", **LITERAL)
    return figure, panels


def _shared_legend(figure: Figure, canvases: Sequence[Canvas]) -> None:
    entries = {name: entry for canvas in canvases for name, entry in canvas.entries.items()}
    place = "lower center" if figure.figure.get_layout_engine() is None else "outside lower center"
    literal_legend(
        figure, list(entries.values()), loc=place, ncols=min(len(entries), 6), fontsize=9
    )


def side_by_side(
    fits: Mapping[str, Drawable], figure: Figure | None, **options: Unpack[MapOptions]
) -> Figure:
    """One map for each fit."""
    chosen = checked(options)
    check_axes(chosen["axes"], max(fit.eigenvalues.size for fit in fits.values()), most=2)
    figure, panels = _panels(figure, list(fits))
    canvases = []
    for ax, fit in zip(panels, fits.values(), strict=True):
        if not fit.eigenvalues.size:
            ax.text(
                0.5, 0.5, "no axis: the model fits exactly", ha="center", transform=ax.transAxes
            )
            ax.set(xticks=[], yticks=[])
            continue
        axes = check_axes(chosen["axes"], fit.eigenvalues.size, most=2)
        canvases.append(canvas := Canvas(ax, chosen["labels"], len(axes) == 2, 24))
        paint(canvas, fit, shown_clouds(fit, axes, chosen), axes, chosen)
        canvas.frame([axis_title(fit, axis) for axis in axes], legend=False)
    if chosen["legend"]:
        _shared_legend(figure, canvases)
    finish(canvases)
    return figure


def band_panels(
    fit: Drawable,
    figure: Figure | None,
    side: SideName | None,
    axes: Sequence[int] | None,
    select: Mapping[str, Any] | None,
    labels: Labels,
) -> Figure:
    """For each band, its own points and the other side's points as it sees them."""
    side = nested_side(fit, side, "A panel for each band")
    axes = check_axes(axes, fit.eigenvalues.size, most=2)
    own, across = cloud_of(fit, side, axes), cloud_of(fit, other_side(side), axes)
    own, kept = own.take(selected(fit, own.points, select)), selected(fit, across.points, select)
    partial, bands = partial_coordinates(fit, across.side, axes), np.unique(own.bands)
    masses = getattr(fit, across.side)["mass"].to_numpy()
    figure, panels = _panels(figure, [own.band_names[band] for band in bands])
    most = min(np.bincount(own.bands).max(), 20) + 8
    canvases = [Canvas(ax, labels, len(axes) == 2, most) for ax in panels]
    for canvas, band in zip(canvases, bands, strict=True):
        rank = masses * np.sum(partial[:, band] ** 2, axis=1)
        canvas.add(replace(across, xy=partial[:, band], rank=rank / (rank.sum() or 1)).take(kept))
        members = own.take(own.bands == band)
        canvas.add(replace(members, rank=members.rank + 1), in_legend=False)
        inner = ":".join(own.points.side.groups[-1])
        canvas.note(f"{inner} of the panel's band", marker_handle(MARKERS[side], GREY))
        canvas.frame([axis_title(fit, axis) for axis in axes], legend=False)
    _shared_legend(figure, canvases)
    finish(canvases)
    return figure
