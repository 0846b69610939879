"""Heat maps: of the residuals, and of the counts in the order of an axis."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.image import AxesImage

from xca.errors import XcaError, shortened
from xca.plot.scene.clouds import points_of
from xca.plot.scene.drawable import Drawable
from xca.plot.static.style import LITERAL, SMALL, new_axes, palette_for, ramp
from xca.results.clouds import check_axes
from xca.results.text.report import visible
from xca.table.points import SIDES, Points, label_text
from xca.utils.arrays import Indices

_MOST_TICKS, _MOST_BANDS = 90, 40
# The room that a label needs across its line, in inches.
_LINE = 0.125


def _names(points: Points, order: Indices, factors: Sequence[str]) -> dict[int, str]:
    """The labels by their places. Of too many to read, every so many."""
    places = range(0, len(order), -(-len(order) // _MOST_TICKS))
    labels = (points.label(order[place]) for place in places)
    texts = (":".join(label_text(label[name]) for name in factors) for label in labels)
    return {place: shortened(visible(text), 60) for place, text in zip(places, texts, strict=True)}


def _labelled_axes(
    ax: Axes | None, sides: Sequence[Points], orders: Sequence[Indices], with_bands: bool
) -> Axes:
    """Axes with room for a table's labels."""
    factors = [p.side.factors if with_bands else p.side.groups[-1] for p in sides]
    down, across = map(_names, sides, orders, factors)
    longest = [max(map(len, names.values())) for names in (down, across)]
    for_cells = max(np.clip(0.24 * len(across), 2.5, 7.5), _LINE * len(across))
    width = 2.3 + 0.058 * longest[0] + for_cells
    ax = new_axes(ax, (width, 1.2 + 0.058 * longest[1] + np.clip(0.16 * len(down), 2.5, 11.5)))
    turn = 90 if longest[1] > 2 or len(across) > _MOST_BANDS else 0
    ax.set_yticks(list(down), down.values(), fontsize=SMALL - 1, **LITERAL)
    ax.set_xticks(list(across), across.values(), fontsize=SMALL - 1, rotation=turn, **LITERAL)
    ax.tick_params(length=0)
    for own, names, order, axis in zip(
        factors, (down, across), orders, (ax.yaxis, ax.xaxis), strict=True
    ):
        thinned = f" ({len(names)} of {len(order):,} named)" * (len(names) < len(order))
        axis.set_label_text(visible(":".join(own)) + thinned, **LITERAL)
    return ax


def _add_colour_bar(ax: Axes, image: AxesImage, title: str) -> None:
    shrink = min(1, 3 * ax.figure.dpi / ax.figure.bbox.height)
    bar = ax.figure.colorbar(image, ax=ax, shrink=shrink, pad=0.04, aspect=18)
    bar.set_label(title, fontsize=SMALL + 1)
    bar.ax.tick_params(labelsize=SMALL)


def ordered_table(fit: Drawable, ax: Axes | None, axis: int) -> Axes:
    """The counts with both sides sorted along an axis, on a scale of roots. A zero is blank."""
    (axis,), sides, orders, places = check_axes(axis, fit.eigenvalues.size, most=1), [], [], []
    for view in fit.solution.views:
        order = np.argsort(view.principal[:, axis - 1].round(12), kind="stable")
        orders.append(order[view.analysed.in_table[order] >= 0])
        orders[-1] = orders[-1][~view.points.is_number[orders[-1]]]
        places.append(view.analysed.in_table[orders[-1]])
        sides.append(view.points)
    if not all(map(len, orders)):
        raise XcaError("The axes are of numbers alone, so there are no counts to put in order.")
    counts = np.ma.masked_equal(fit.solution.analysis.table.dense()[np.ix_(*places)], 0)
    ax = _labelled_axes(ax, sides, orders, with_bands=True)
    shades = ListedColormap(ramp(palette_for(ax), 256))
    ax.set_title(f"In the order of axis {axis}", loc="left", fontsize=9)
    if counts.min() == counts.max():
        ax.imshow(counts, cmap=ListedColormap(palette_for(ax).colours[:1]), aspect="auto")
    else:
        _add_colour_bar(
            ax, ax.imshow(counts, cmap=shades, norm=PowerNorm(0.5), aspect="auto"), "Count"
        )
    return ax


def residual_map(fit: Drawable, ax: Axes | None) -> Axes:
    """S with each band's members together, and a line between bands."""
    sides = [points_of(fit, side) for side in SIDES]
    orders = [np.argsort(points.band_codes, kind="stable") for points in sides]
    values = fit.results.residuals.to_numpy()[np.ix_(*orders)]
    ax = _labelled_axes(ax, sides, orders, with_bands=False)
    reach = np.abs(values).max() if fit.results.total_inertia else 1.0
    image = ax.imshow(values, cmap="RdBu_r", vmin=-reach, vmax=reach, aspect="auto")
    for points, border, edge in zip(sides, (ax.axhline, ax.axvline), "yx", strict=True):
        if not points.side.bands or len(points.bands) > 5 * _MOST_BANDS:
            continue
        sizes = np.bincount(points.band_codes)
        ends = np.cumsum(sizes) - 0.5
        for end in ends[:-1]:
            border(end, color="#222222", lw=0.9)
        if len(sizes) <= _MOST_BANDS:
            outer = ax.secondary_yaxis("right") if edge == "y" else ax.secondary_xaxis("top")
            titles = [shortened(visible(points.bands.caption(b)), 24) for b in range(len(sizes))]
            is_tight = edge == "x" and max(map(len, titles)) * 0.075 > 0.24 * sizes.min()
            turn = 90 if is_tight or (edge == "x" and len(sizes) > 10) else 0
            outer.set_ticks(ends - sizes / 2, titles, fontsize=SMALL + 1, rotation=turn, **LITERAL)
            outer.tick_params(length=0)
    title = "Root of a cell's inertia (red: more than expected)"
    _add_colour_bar(ax, image, f"{title}\nScaled to the largest, so no test of fit")
    return ax
