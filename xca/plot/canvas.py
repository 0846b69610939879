"""A plane of points with equal scales, whose labels are placed once its size is known."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import textalloc
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from xca.errors import XcaError
from xca.plot.drawable import Cloud
from xca.plot.style import GREY, LITERAL, MARKERS, SMALL, ink, side_legend, wrapped
from xca.results.map_options import Labels
from xca.utils.arrays import Floats

# Left to itself a map takes this many characters of labels for each square inch.
_DENSITY = 26
_MOST_LABELS = 100
_MOST_OBSTACLES = 1500
_CROWD = 2000
_DIRECTIONS = ("east", "west", "north", "south", "northeast", "northwest", "southeast", "southwest")


class Label(NamedTuple):
    rank: float
    xy: Floats
    text: str
    colour: str


def marker_handle(marker: str, colour: str, is_filled: bool = True) -> Line2D:
    """A marker for a legend."""
    face = colour if is_filled else "none"
    return Line2D([], [], ls="", marker=marker, ms=5.5, color=colour, markerfacecolor=face)


@dataclass(eq=False)
class Canvas:
    """What has been drawn on one Axes, and what is still to be labelled."""

    ax: Axes
    labels: Labels = None
    is_plane: bool = True
    most: int = _MOST_LABELS
    """How many labels it takes when `labels` leaves that open."""
    pending: list[Label] = field(default_factory=list)
    marks: list[Floats] = field(default_factory=list)
    extents: list[Floats] = field(default_factory=list)
    entries: dict[str, tuple[Artist, str]] = field(default_factory=dict)
    wanted: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.labels, str):
            self.labels = [self.labels]
        if isinstance(self.labels, float) or (isinstance(self.labels, int) and self.labels < 0):
            raise XcaError(f"labels= is True, False, a count or some labels, and is {self.labels}.")

    def lanes(self, cloud: Cloud, xy: Floats | None = None) -> Floats:
        """Coordinates on the page: with one axis, each side has a line of its own."""
        xy = cloud.xy if xy is None else xy
        if self.is_plane:
            return xy
        return np.column_stack([xy[:, 0], np.full(len(xy), float(cloud.side == "rows"))])

    def scatter(
        self, xy: Floats, marker: str, colour: str, is_filled: bool = True, **style: Any
    ) -> None:
        crowded = len(xy) > _CROWD
        style = {"s": 26, "linewidths": 0 if is_filled else 1.1, "zorder": 3, **style}
        face = colour if is_filled else "none"
        self.ax.scatter(
            *xy.T, marker=marker, facecolors=face, edgecolors=colour, rasterized=crowded, **style
        )
        self.marks.append(xy)

    def add(self, cloud: Cloud, in_legend: bool = True) -> None:
        """Draw a cloud by band, and note its labels."""
        xy, marker, count = self.lanes(cloud), MARKERS[cloud.side], len(cloud.xy)
        style = (
            {"s": 3, "alpha": 0.4, "zorder": 2}
            if count > _CROWD
            else {"s": 12}
            if count > 200
            else {}
        )
        style = style if cloud.is_active else {"s": 34}
        bands = cloud.bands if cloud.shows_bands else np.zeros(count, dtype=np.intp)
        inner = ":".join(cloud.points.side.groups[-1])
        for band in np.unique(bands):
            self.scatter(xy[bands == band], marker, cloud.colours[band], cloud.is_active, **style)
            if in_legend and cloud.is_active:
                name = f"{inner} ({cloud.band_names[band]})" if cloud.shows_bands else inner
                self.note(name, marker_handle(marker, cloud.colours[band]))
        if in_legend and count and not cloud.is_active:
            self.note(f"supplementary {inner}", marker_handle(marker, GREY, is_filled=False))
        self.label(cloud, xy)

    def note(self, name: str, handle: Artist) -> None:
        self.entries[name] = (handle, name)

    def label(self, cloud: Cloud, xy: Floats) -> None:
        """Queue the labels of a cloud's leading points."""
        if self.labels is False:
            return
        rank = cloud.rank
        if self.labels is None and len(rank) <= _MOST_LABELS:
            # A light point far out contributes little, yet it is the one that a reader asks about.
            reach = np.sum(cloud.xy**2, axis=1)
            rank = np.maximum(rank, reach / (reach.sum() or 1.0))
        order = np.argsort(-rank, kind="stable")
        if self.labels is True or self.labels is None:
            chosen = order if self.labels else order[:_MOST_LABELS]
            self.wanted += len(order)
        elif isinstance(self.labels, int | np.integer):
            chosen = order[: self.labels]
        else:
            texts = set(map(str, self.labels))
            own = (f.values().astype(str).isin(texts) for f in cloud.points.factors.values())
            chosen = order[np.any(list(own), axis=0)[order]]
        bonus = 0 if cloud.is_active else 1
        self.pending += [
            Label(rank[i] + bonus, xy[i], cloud.name(i), cloud.colour(i)) for i in chosen
        ]

    def bounds(self) -> Floats:
        """The lowest and the highest corner of everything drawn, and of the origin."""
        everything = np.vstack([np.zeros((1, 2)), *self.marks, *self.extents])
        return np.array([np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)])

    def frame(self, titles: Sequence[str], legend: bool = True) -> None:
        """Draw the axes through the origin, their titles and the legend."""
        ax = self.ax
        ax.axvline(0, color=GREY, lw=0.6, ls=(0, (4, 3)), zorder=0)
        ax.set_xlabel(titles[0])
        ax.tick_params(labelsize=SMALL + 1)
        if self.is_plane:
            ax.axhline(0, color=GREY, lw=0.6, ls=(0, (4, 3)), zorder=0)
            ax.set_ylabel(titles[1])
        else:
            ax.hlines([0, 1], 0, 1, GREY, lw=0.6, transform=ax.get_yaxis_transform(), zorder=0)
            ax.set_yticks([0, 1], ["columns", "rows"])
        if legend and self.entries:
            side_legend(ax, list(self.entries.values()))

    def set_limits(self, bounds: Floats, fill: bool = False) -> None:
        """Show the bounds with a margin; with `fill`, widened to the shape of the Axes' box."""
        middle, span = bounds.mean(axis=0), bounds[1] - bounds[0]
        span = span + (0.2 * span.max() or 1.0)
        if not self.is_plane:
            half = 0.62 * (bounds[1, 0] - bounds[0, 0]) or 1.0
            self.ax.set(xlim=(middle[0] - half, middle[0] + half), ylim=(-0.7, 1.7))
            return
        if fill:
            box = self.ax.get_window_extent().size
            span = box * (span / box).max()
        low, high = middle - span / 2, middle + span / 2
        self.ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))

    def _chosen(self) -> list[Label]:
        ranked = sorted(self.pending, key=lambda label: -label.rank)
        if self.labels is not None:
            return ranked[: self.labels] if type(self.labels) is int else ranked
        area = np.prod(self.ax.get_window_extent().size) / self.ax.figure.dpi**2
        fits = np.cumsum([len(label.text) + 2 for label in ranked]) <= _DENSITY * area
        most = self.most if self.wanted <= 2 * _MOST_LABELS else min(self.most, 40)
        return ranked[: np.clip(fits.sum(), 1, most)]

    def _obstacles(self) -> Floats:
        marks = np.vstack(self.marks)
        marks = marks[:: -(-len(marks) // _MOST_OBSTACLES)]
        if legend := self.ax.get_legend():
            low, high = self.ax.transData.inverted().transform(legend.get_window_extent())
            grid = np.meshgrid(*np.linspace(low, high, 14).T)
            marks = np.vstack([marks, np.reshape(grid, (2, -1)).T])
        return marks

    def place_labels(self) -> None:
        """Put each label where it covers no other, and say how many found no room."""
        chosen, ax, placed = self._chosen(), self.ax, 0
        if chosen:
            shorter = min(ax.get_window_extent().size) / ax.figure.dpi
            (x, y), obstacles = np.array([label.xy for label in chosen]).T, self._obstacles()
            # textalloc prints a line when it finds room for nothing; the note below covers that.
            with contextlib.redirect_stdout(io.StringIO()):
                _, leaders, texts, _ = textalloc.allocate(
                    ax,
                    x,
                    y,
                    [wrapped(label.text) for label in chosen],
                    x_scatter=obstacles[:, 0],
                    y_scatter=obstacles[:, 1],
                    scatter_sizes=np.full(len(obstacles), 0.028 * ax.figure.dpi),
                    textsize=SMALL,
                    textcolor=[ink(label.colour) for label in chosen],
                    margin=0.012 / shorter,
                    min_distance=min(0.02 / shorter, 0.1),
                    max_distance=0.15 if self.labels is None else 0.3,
                    nbr_candidates=700,
                    direction=list(_DIRECTIONS[0 if self.is_plane else 2 :]),
                    text_scatter_sizes=np.full(len(x), 0.034 * ax.figure.dpi),
                    draw_all=False,
                    draw_lines=False,
                    va="bottom",
                    linespacing=1.0,
                    zorder=2.5,
                    bbox={"fc": ax.get_facecolor(), "alpha": 0.6, "lw": 0, "pad": 0},
                    in_layout=False,
                    **LITERAL,
                )
            placed = sum(text is not None for text in texts)
            for label, leader in zip(chosen, leaders, strict=True):
                if leader is not None:
                    self._lead(np.array(leader[:2]).T, label.colour)
        if placed < (wanted := self.wanted or len(chosen)):
            ax.set_title(
                f"{placed} of {wanted:,} labels", loc="right", fontsize=SMALL - 1, color=GREY
            )

    def _lead(self, ends: Floats, colour: str) -> None:
        """A line from a label to its point, unless they are plainly together."""
        gap = np.linalg.norm(np.diff(self.ax.transData.transform(ends), axis=0))
        if gap > 0.1 * self.ax.figure.dpi:
            self.ax.add_artist(Line2D(*ends.T, color=colour, lw=0.45, alpha=0.7, zorder=1))


def finish(canvases: Sequence[Canvas]) -> None:
    """Give some canvases of one figure the same limits and equal scales, and label them."""
    corners = np.array([canvas.bounds() for canvas in canvases])
    bounds = np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])
    figure = canvases[0].ax.figure.figure
    for canvas in canvases:
        canvas.set_limits(bounds)
    # Only a layout tells how large each Axes is, and so which limits fill it at equal scales.
    figure.draw_without_rendering()
    for canvas in canvases:
        if canvas.is_plane:
            canvas.set_limits(bounds, fill=True)
            canvas.ax.set_aspect("equal")
    figure.draw_without_rendering()
    # textalloc draws the figure for each canvas, and the layout must hold still meanwhile.
    engine = figure.get_layout_engine()
    figure.set_layout_engine("none")
    try:
        for canvas in canvases:
            canvas.place_labels()
    finally:
        if engine is not None:
            figure.set_layout_engine(engine)
