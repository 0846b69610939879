"""The forest plot: a line for each estimate, with its interval."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from xca.errors import XcaError
from xca.plot.scene.palette import GREY
from xca.plot.static.fonts import legible
from xca.plot.static.style import LITERAL, SMALL, new_axes, open_frame, palette_for, wrapped
from xca.results.text.report import figure
from xca.utils.arrays import Floats

_MOST_LINES = 80


def _view(figures: Floats, null: float, is_ratio: bool) -> Floats:
    """The finite figures and the null value, with room for the arrows beyond them."""
    known = np.append(
        figures[np.isfinite(figures) & (figures > (0 if is_ratio else -np.inf))], null
    )
    known = np.log(known) if is_ratio else known
    ends = np.array([known.min(), known.max()]) + 0.1 * (np.ptp(known) or 5) * np.array([-1, 1])
    return np.exp(ends) if is_ratio else ends


def _logarithmic(ax: Axes, ends: Floats) -> None:
    ax.set_xscale("log")
    decades = np.log10(ends[1] / ends[0])
    steps = (1.0, 2.0, 5.0) if decades < 3 else (1.0,)
    ax.xaxis.set_major_locator(MaxNLocator(6) if decades < 0.8 else LogLocator(subs=steps))
    ax.xaxis.set_minor_locator(NullLocator())
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))


def forest(
    names: Sequence[str],
    figures: Floats,
    titles: tuple[str, str],
    ax: Axes | None,
    null: float,
    is_ratio: bool,
) -> Axes:
    """Each line of `figures` is an estimate and its two limits. The titles go above and below."""
    if len(names) > _MOST_LINES:
        raise XcaError(
            f"A forest plot of {len(names):,} lines could not be read; the limit is {_MOST_LINES}. "
            "Merge levels, or use to_frame()."
        )
    texts = [wrapped(name, 56) for name in names]
    height = 0.28 if all("\n" not in text for text in texts) else 0.42
    ax = new_axes(ax, (6.8 + 0.06 * min(max(map(len, names)), 56), 1.3 + height * len(names)))
    colour, ends = palette_for(ax).colours[0], _view(figures, null, is_ratio)
    if is_ratio:
        _logarithmic(ax, ends)
    places, (estimates, low, high) = np.arange(len(names)), np.clip(figures, *ends).T
    is_drawn, is_inside = ~np.isnan(estimates), estimates == figures[:, 0]
    ax.hlines(places[is_drawn], low[is_drawn], high[is_drawn], colour, lw=1.3)
    ax.plot(estimates[is_inside], places[is_inside], "s", color=colour, ms=5)
    for limits, end, head in zip((low, high), ends, "<>", strict=True):
        is_open = is_drawn & (limits == end)
        ax.plot(limits[is_open], places[is_open], head, color=colour, ms=5, clip_on=False)
    ax.axvline(null, color=GREY, lw=0.8, ls=(0, (4, 3)), zorder=0.9)
    ax.set(xlim=ends, ylim=(len(names) - 0.4, -0.6))
    open_frame(ax)
    ax.set_yticks(places, texts, fontsize=SMALL + 1, **LITERAL)
    beside = ax.secondary_yaxis("right")
    numbers = [
        figure(x) + f"  ({figure(a)} to {figure(b)})" * (a < b and not np.isnan(x))
        for x, a, b in figures.tolist()
    ]
    beside.set_ticks(places, numbers, fontsize=SMALL + 1)
    beside.tick_params(length=0, pad=10)
    beside.spines[:].set_visible(False)
    ax.set_title(wrapped(titles[0], 64), loc="left", fontsize=10, **LITERAL)
    ax.set_xlabel(titles[1], **LITERAL)
    return legible(ax)
