"""The residuals as a heat map."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes

from xca.errors import shortened
from xca.plot.scene.clouds import points_of
from xca.plot.scene.drawable import Drawable
from xca.plot.static.style import LITERAL, SMALL, new_axes
from xca.results.text.report import visible
from xca.table.points import SIDES, Points, label_text
from xca.utils.arrays import Indices

_MOST_TICKS, _MOST_BANDS = 90, 40


def _names(points: Points, order: Indices) -> list[str]:
    inner = points.side.groups[-1]
    labels = map(points.label, order if len(order) <= _MOST_TICKS else [])
    return [shortened(visible(":".join(label_text(v[n]) for n in inner)), 60) for v in labels]


def residual_map(fit: Drawable, ax: Axes | None) -> Axes:
    """S with each band's members together, and a line between bands."""
    sides = [points_of(fit, side) for side in SIDES]
    orders = [np.argsort(points.band_codes, kind="stable") for points in sides]
    values = fit.residuals.to_numpy()[np.ix_(*orders)]
    names = [_names(points, order) for points, order in zip(sides, orders, strict=True)]
    longest = [max(map(len, labels), default=0) for labels in names]
    width = 2.3 + 0.058 * longest[0] + np.clip(0.24 * values.shape[1], 2.5, 7.5)
    height = 1.2 + 0.058 * longest[1] + np.clip(0.16 * values.shape[0], 2.5, 11 if names[0] else 6)
    ax = new_axes(ax, (width, height))
    reach = np.abs(values).max() if fit.total_inertia else 1.0
    image = ax.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    ax.set_yticks(range(len(names[0])), names[0], fontsize=SMALL - 1, **LITERAL)
    turn = 90 if longest[1] > 2 else 0
    ax.set_xticks(range(len(names[1])), names[1], fontsize=SMALL - 1, rotation=turn, **LITERAL)
    ax.tick_params(length=0)
    for points, axis in zip(sides, (ax.yaxis, ax.xaxis), strict=True):
        axis.set_label_text(visible(":".join(points.side.groups[-1])), **LITERAL)
    for points, border, edge in zip(sides, (ax.axhline, ax.axvline), "yx", strict=True):
        if not points.side.bands or len(points.bands) > 5 * _MOST_BANDS:
            continue
        sizes = np.bincount(points.band_codes)
        ends = np.cumsum(sizes) - 0.5
        for end in ends[:-1]:
            border(end, color="#222222", lw=0.9)
        if len(sizes) <= _MOST_BANDS:
            outer = ax.secondary_yaxis("right") if edge == "y" else ax.secondary_xaxis("top")
            titles = [shortened(visible(points.bands.text(b)), 24) for b in range(len(sizes))]
            is_tight = edge == "x" and max(map(len, titles)) * 0.075 > 0.24 * sizes.min()
            turn = 90 if is_tight or (edge == "x" and len(sizes) > 10) else 0
            outer.set_ticks(ends - sizes / 2, titles, fontsize=SMALL + 1, rotation=turn, **LITERAL)
            outer.tick_params(length=0)
    bar = ax.figure.colorbar(image, ax=ax, shrink=min(1, 3 / height), pad=0.04, aspect=18)
    bar.set_label(
        "Root of a cell's inertia (red: more than expected)\nScaled to the largest, so no test",
        fontsize=SMALL + 1,
    )
    bar.ax.tick_params(labelsize=SMALL)
    return ax
