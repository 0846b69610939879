"""The superimposed representation: each point joined to its partial points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xca.errors import check_choice, check_whole
from xca.plot.canvas import Canvas, Label, finish, marker_handle
from xca.plot.drawable import Drawable, axis_title, cloud_of, nested_side, selected
from xca.plot.style import LITERAL, MARKERS, new_axes, side_legend, wrapped
from xca.results.clouds import check_axes
from xca.table.points import SIDES, SideName, other_side
from xca.utils.arrays import Floats


def partial_coordinates(fit: Drawable, side: SideName, axes: Sequence[int]) -> Floats:
    """The partial points of one side, over (point, band, axis)."""
    return getattr(fit, f"partial_{side}")["principal"].sel(axis=list(axes)).to_numpy()


def draw_partial(
    fit: Drawable,
    ax: Axes | None,
    side: SideName | None,
    axes: Sequence[int] | None,
    select: Mapping[str, Any] | None,
    most: int | None,
) -> Axes:
    """Each point joined to its partial points."""
    check_choice("side", side, (None, *SIDES))
    across = nested_side(fit, side and other_side(side), "A plot of partial points")
    side, axes = other_side(across), check_axes(axes, fit.eigenvalues.size, most=2)
    cloud, bands = cloud_of(fit, side, axes), cloud_of(fit, across, axes)
    chosen = np.flatnonzero(selected(fit, cloud.points, select))
    count = len(chosen)
    most = check_whole("most", most) if most is not None else count if select or count <= 12 else 8
    chosen = chosen[np.argsort(-cloud.rank[chosen], kind="stable")[:most]]
    cloud, partial = cloud.take(chosen), partial_coordinates(fit, side, axes)[chosen]
    shown_bands = np.unique(bands.bands[selected(fit, bands.points, select)])

    canvas = Canvas(new_axes(ax, (8.6, 5.8)), True)
    centres = cloud.xy
    if len(axes) == 1:
        lines = np.arange(len(chosen), dtype=float)[::-1, None]
        centres = np.hstack([centres, lines])
        partial = np.dstack([partial, np.broadcast_to(lines, partial.shape[:2])])
    for band in shown_bands:
        colour = bands.colours[band]
        rays = np.stack([centres, partial[:, band]], axis=1)
        canvas.ax.add_collection(LineCollection(list(rays), colors=colour, lw=0.9, zorder=1))
        canvas.scatter(partial[:, band], "s", colour, s=14)
        if bands.shows_bands or len(bands.band_names) == 1:
            canvas.note(bands.band_names[band], marker_handle("s", colour))
    canvas.scatter(centres, MARKERS[side], "#222222", s=34)
    canvas.note("all bands", marker_handle(MARKERS[side], "#222222"))
    names = [cloud.points.text(point) for point in range(len(chosen))]
    if len(chosen) < count:
        title = f"The {len(chosen)} largest contributions among {count:,} {side}"
        canvas.ax.set_title(title, loc="left", fontsize=9)
    if len(axes) == 1:
        canvas.ax.set_yticks(centres[:, 1], [wrapped(name) for name in names], **LITERAL)
        canvas.ax.set_xlabel(axis_title(fit, axes[0]))
        side_legend(canvas.ax, list(canvas.entries.values()))
        return canvas.ax
    canvas.pending = [
        Label(0, xy, name, "#222222") for xy, name in zip(centres, names, strict=True)
    ]
    canvas.frame([axis_title(fit, axis) for axis in axes])
    finish([canvas])
    return canvas.ax
