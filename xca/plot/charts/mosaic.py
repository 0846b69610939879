"""The mosaic: a tile for each cell, as large as its count, shaded by its residual."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, Rectangle
from matplotlib.transforms import ScaledTranslation

from xca.errors import XcaError, shortened
from xca.plot.scene.palette import GREY
from xca.plot.static.fonts import legible
from xca.plot.static.style import LITERAL, SMALL, apart, literal_legend, new_axes
from xca.results.text.report import visible
from xca.table.points import Points, label_text
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, members

_MOST_ROWS, _MOST_COLUMNS = 80, 30
_BREAKS = (-4, -2, 2, 4)
_SHADES = {
    "under −4": "#2166ac",
    "−4 to −2": "#92c5de",
    "−2 to 2": "#f7f7f7",
    "2 to 4": "#f4a582",
    "over 4": "#b2182b",
}
# The share of each side that goes to the gaps between its tiles.
_GAPS = 0.16
# In inches: the least height of a row, which its label needs, and the further gap between bands.
_LINE, _BAND_GAP = 0.135, 0.14


def _order_and_gaps(points: Points) -> tuple[Indices, Floats]:
    """The points with the outer factors varying slowest, and the gap before each."""
    codes = np.array([points.factors[name].codes for name in points.side.factors])
    order = np.lexsort(codes[::-1])
    outermost = np.argmax(np.diff(codes[:, order]) != 0, axis=0)
    gaps = np.append(0, 2.5 ** -outermost.astype(float))
    return order, gaps * min(_GAPS / (gaps.sum() or 1), 0.03)


def _tiles(sizes: Floats, gaps: Floats) -> tuple[Floats, Floats]:
    """Where each tile starts and how long it is, from 0 to 1 along the last axis."""
    lengths = sizes / sizes.sum(axis=-1, keepdims=True) * (1 - gaps.sum())
    return np.cumsum(lengths + gaps, axis=-1) - lengths, lengths


def _rows(totals: Floats, gaps: Floats, bands: Indices) -> tuple[Floats, Floats, float]:
    """Where each row starts and how high it is, from 0 to 1; and the whole height in inches.

    A thin row is padded to the height of its label, so that every label lies level with its row.
    """
    inches = float(np.clip(0.2 * len(totals), 4, 10))
    heights = inches * _tiles(totals, gaps)[1]
    slots = np.maximum(heights + inches * gaps[1:].min(initial=0.03), _LINE)
    ends = np.cumsum(slots + _BAND_GAP * np.append(0, np.diff(bands) != 0))
    return (ends - (slots + heights) / 2) / ends[-1], heights / ends[-1], float(ends[-1])


def _name(
    ax: Axes, edge: str, points: Points, order: Indices, middles: Floats, room: float
) -> None:
    """Each point beside its tiles, and the outermost factor's levels on the opposite edge."""
    outer, *inner = points.side.factors
    texts = [
        shortened(visible(", ".join(label_text(label[n]) for n in inner or [outer])), 40)
        for label in map(points.label, order)
    ]
    longest = max(map(len, texts))
    is_upright = edge == "y" or longest * len(texts) < 50
    places = middles if edge == "y" else apart(middles, 0.018 * longest if is_upright else room)
    axis = ax.yaxis if edge == "y" else ax.xaxis
    axis.set_ticks(places, texts, fontsize=SMALL, rotation=0 if is_upright else 90, **LITERAL)
    axis.set_label_text(visible(", ".join(inner or [outer])), **LITERAL)
    for place, middle in zip(places, middles, strict=True):
        ends = [-0.022, -0.003], [place, middle]
        ax.plot(*(ends if edge == "y" else ends[::-1]), color=GREY, lw=0.5)
    if inner:
        factor = points.factors[outer].take(order).used()
        centres = np.array([middles[own][[0, -1]].mean() for own in members(factor.codes)])
        far = ax.secondary_yaxis("right") if edge == "y" else ax.secondary_xaxis("bottom")
        names = [shortened(visible(label_text(level)), 24) for level in factor.levels]
        far.set_ticks(apart(centres, room), names, fontsize=SMALL + 1, **LITERAL)
        (far.set_ylabel if edge == "y" else far.set_xlabel)(visible(outer), **LITERAL)
        far.tick_params(length=0)
        far.spines[:].set_visible(False)


def mosaic(table: Table, residuals: xr.DataArray, ax: Axes | None) -> Axes:
    """The row factors split the height, and then the column factors split each row."""
    height, width = table.shape
    if height > _MOST_ROWS or width > _MOST_COLUMNS:
        raise XcaError(
            f"A mosaic of {height:,} x {width:,} cells could not be read; the limit is "
            f"{_MOST_ROWS} x {_MOST_COLUMNS}. Leave a factor out of the formula, put the longer "
            "side first, or use fit.plot.residuals()."
        )
    (rows, down), (columns, across) = map(_order_and_gaps, (table.rows, table.columns))
    counts, values = (cells[np.ix_(rows, columns)] for cells in (table.dense(), residuals.values))
    outer, *inner = table.rows.side.factors
    bands = table.rows.factors[outer].codes[rows] * bool(inner)
    tops, heights, inches = _rows(counts.sum(axis=1), down, bands)
    lefts, widths = _tiles(counts, across)
    ax = new_axes(ax, (9, inches + 1.3))
    shades = np.array(list(_SHADES.values()))[np.digitize(np.nan_to_num(values), _BREAKS)]
    i, k = np.nonzero(counts)
    tiles = list(map(Rectangle, zip(lefts[i, k], tops[i], strict=True), widths[i, k], heights[i]))
    ax.add_collection(PatchCollection(tiles, fc=shades[i, k], ec="#555555", lw=0.4))
    # An empty cell has no area to shade, so it gets a dot.
    i, k = np.nonzero((counts == 0) & ~np.isnan(values))
    dots = {"c": shades[i, k], "edgecolors": "#555555", "linewidths": 0.4}
    ax.scatter(lefts[i, k], tops[i] + heights[i] / 2, 14, **dots)
    for own in (bands == band for band in np.unique(bands) if inner):
        ax.plot([1.012] * 2, [tops[own].min(), (tops + heights)[own].max()], color=GREY, lw=1.2)
    ax.set(xlim=(-0.025, 1.02), ylim=(1.01, -0.025))
    _name(ax, "y", table.rows, rows, tops + heights / 2, 0.99 * _LINE / inches)
    _name(ax, "x", table.columns, columns, lefts[0] + widths[0] / 2, 0.022)
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    entries = [(Patch(fc=c, ec="#555555", lw=0.4), name) for name, c in _SHADES.items()]
    title = "Standardised residual (red: more)"
    below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    literal_legend(ax, entries, title, ncols=len(entries), **place)
    return legible(ax)
