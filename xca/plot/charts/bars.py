"""Bar charts: eigenvalues, contributions and the terms of a decomposition."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter

from xca.errors import check_whole
from xca.plot.scene.captions import point_names
from xca.plot.scene.clouds import cloud_of
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.palette import GREY
from xca.plot.static.fonts import legible
from xca.plot.static.style import (
    LITERAL,
    SMALL,
    literal_legend,
    new_axes,
    open_frame,
    palette_for,
    wrapped,
)
from xca.results.clouds import check_axes
from xca.results.text.report import counted, number, percent
from xca.table.points import SIDES, SideName, side_named


def scree(fit: Drawable, ax: Axes | None, most: int, count: bool | int) -> Axes:
    """A bar for each eigenvalue. Those past the count are grey."""
    check_axes(1, fit.eigenvalues.size)
    values = fit.eigenvalues.to_numpy()[: check_whole("most", most)]
    real = (
        None
        if count is False
        else fit.results.count_axes()
        if count is True
        else check_whole("count", count, 0)
    )
    ax = new_axes(ax, (6.4, 3.8))
    bars = ax.bar(np.arange(1, len(values) + 1), values, 0.75, color=palette_for(ax).colours[0])
    if real is not None:
        for bar in bars[real:]:
            bar.set_color(palette_for(ax).faint)
        ax.axvline(real + 0.5, color=GREY, ls="--", lw=0.9)
        words = counted(real, "axis stands", "axes stand") if real else "No axis stands"
        ax.set_title(f"{words} out from noise", loc="left", fontsize=10)
    shares = values / fit.solution.whole_inertia
    style = percent if len(values) <= 12 else "{:.0%}".format
    if len(values) <= 20:
        ax.bar_label(bars, [style(share) for share in shares], fontsize=SMALL - 1, padding=2)
    ax.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    lacking = fit.eigenvalues.size > len(values)
    title = f"Axis (the first {len(values)} of {fit.eigenvalues.size})" if lacking else "Axis"
    ax.set(xlabel=title, ylabel="Inertia, and share of the total", xlim=(0.4, len(values) + 0.6))
    ax.margins(y=0.1)
    open_frame(ax)
    return legible(ax)


def contributions(
    fit: Drawable, ax: Axes | None, axis: int, side: SideName | None, most: int
) -> Axes:
    """The largest contributions to one axis, each drawn towards its point's end of the axis."""
    side = side_named(side, others=[None])
    (axis,), most = check_axes(axis, fit.eigenvalues.size, most=1), check_whole("most", most)
    people = fit.solution.analysis.kind.respondents
    sides = [side] if side else [name for name in SIDES if name != people]
    clouds = [cloud_of(fit, name, [axis]) for name in sides]
    leaders = [np.argsort(-cloud.rank, kind="stable")[:most] for cloud in clouds]
    names = [
        wrapped(name, 52)
        for cloud, order in zip(clouds, leaders, strict=True)
        for name in point_names(cloud.points.take(order))
    ]
    line_height = 0.2 if all("\n" not in name for name in names) else 0.28
    ax = new_axes(ax, (5 + 0.06 * min(max(map(len, names)), 52), 1.3 + line_height * len(names)))
    palette = palette_for(ax)
    places: list[float] = []
    for cloud, order in zip(clouds, leaders, strict=True):
        y = np.arange(len(order)) + (places[-1] + 2 if places else 0)
        lengths = np.sign(cloud.xy[order, 0]) * cloud.rank[order]
        ax.barh(y, lengths, 0.75, color=palette.of_side(cloud.side)[0])
        mean = 1 / len(cloud.rank)
        ax.vlines([-mean, mean], y[0] - 0.5, y[-1] + 0.5, palette.ink, "dotted", lw=0.9)
        places += list(y)
    ax.set_yticks(places, names, fontsize=SMALL, linespacing=0.95, **LITERAL)
    ax.set_ylim(places[-1] + 0.8, -0.8)
    ax.axvline(0, color=GREY, lw=0.8)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{100 * abs(x):g}%"))
    ax.set_xlabel("Contribution, towards the point's end of the axis")
    ax.set_title(fit.titles([axis])[0], loc="left", fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    entries = [
        (Line2D([], [], color=palette.of_side(c.side)[0], lw=6), str(c.side)) for c in clouds
    ]
    entries.append((Line2D([], [], color=palette.ink, ls="dotted"), "mean"))
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    literal_legend(
        ax, entries, ncols=3, columnspacing=1, handlelength=1, handletextpad=0.7, **place
    )
    return legible(ax)


def split_bars(terms: pd.DataFrame, ax: Axes | None) -> Axes:
    """A bar for each term of a decomposition."""
    ax = new_axes(ax, (7.0, 1.0 + 0.45 * len(terms)))
    total, places = terms["inertia"].sum(), np.arange(len(terms))
    bars = ax.barh(places, terms["share"], 0.65, color=palette_for(ax).colours[0])
    figures = zip(terms["inertia"], terms["share"], strict=True)
    texts = [f"{number(inertia, total)} ({percent(share)})" for inertia, share in figures]
    ax.bar_label(bars, texts, fontsize=SMALL + 1, padding=4)
    ax.set_yticks(places, [wrapped(term, 44) for term in terms.index], **LITERAL)
    ax.set(xlim=(0, 1.42 * terms["share"].max() or 1), ylim=(len(terms) - 0.4, -0.6))
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(1, ax.get_xlim()[1])])
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xlabel(f"Share of the inertia of plain CA, {number(total)}")
    open_frame(ax)
    return legible(ax)
