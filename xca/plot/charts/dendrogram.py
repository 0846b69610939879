"""The top of Ward's tree, on its side so that the labels can be read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from xca.errors import shortened
from xca.plot.scene.captions import point_names
from xca.plot.scene.palette import GREY
from xca.plot.static.fonts import legible
from xca.plot.static.style import LITERAL, SMALL, new_axes, open_frame, palette_for
from xca.results.text.report import visible
from xca.table.points import Points
from xca.utils.arrays import Floats, Indices
from xca.utils.caching import cached_property


@dataclass(frozen=True, eq=False)
class _Tree:
    """A linkage in SciPy's numbering: the points, and then a node for each join."""

    linkage: Floats
    codes: Indices
    masses: Floats

    @cached_property
    def children(self) -> dict[int, list[int]]:
        return dict(enumerate(self.linkage[:, :2].astype(int).tolist(), len(self.codes)))

    @cached_property
    def heights(self) -> Floats:
        return np.append(np.zeros(len(self.codes)), self.linkage[:, 2])

    @cached_property
    def sizes(self) -> Indices:
        return np.append(np.ones(len(self.codes)), self.linkage[:, 3]).astype(np.intp)

    @cached_property
    def leaders(self) -> list[int]:
        """For each node, the heaviest point of its first cluster."""
        leaders = list(range(len(self.codes)))
        for pair in self.children.values():
            leaders.append(min((leaders[node] for node in pair), key=self._rank))
        return leaders

    def _rank(self, point: int) -> tuple[int, float]:
        return self.codes[point], -self.masses[point]

    def tips(self, lowest_join: int) -> list[int]:
        """The nodes under the joins from `lowest_join` up, in the order of the clusters."""
        tips, waiting = [], [len(self.heights) - 1]
        while waiting:
            if (node := waiting.pop()) < lowest_join:
                tips.append(node)
            else:
                pair = sorted(self.children[node], key=lambda n: self._rank(self.leaders[n]))
                waiting += reversed(pair)
        return tips


def _tip_text(tree: _Tree, node: int, points: Points) -> str:
    name, others = (
        shortened(visible(*point_names(points.take(np.array([tree.leaders[node]])))), 40),
        tree.sizes[node] - 1,
    )
    return f"{name} and {others:,} more" if others else name


def _number_clusters(ax: Axes, codes: dict[int, int]) -> None:
    """Name each cluster beside its lines, so that no one has to tell them by colour alone."""
    lines = pd.Series(list(codes), list(codes.values()), float).groupby(level=0).agg(["min", "max"])
    beside: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "clip_on": False}
    for code, first, last in lines.drop(-1, errors="ignore").itertuples():
        ax.vlines(1.01, first - 0.3, last + 0.3, GREY, lw=0.8, **beside)
        ax.text(1.02, (first + last) / 2, f"cluster {code + 1}", va="center", size=SMALL, **beside)


def dendrogram(
    linkage: Floats,
    codes: Indices,
    n_branches: int,
    points: Points,
    masses: Floats,
    ax: Axes | None,
    most: int,
) -> Axes:
    """The dearest joins, down to at most `most` branches, with the cut as a dashed line.

    An outlier has the code -1, and is grey.
    """
    tree = _Tree(linkage, codes, masses)
    n_nodes = len(tree.heights)
    lowest_join, above_cut = n_nodes - min(most, len(codes)) + 1, n_nodes - n_branches + 1
    tips = tree.tips(lowest_join)
    texts = [_tip_text(tree, node, points) for node in tips]
    ax = new_axes(ax, (5.8 + 0.06 * max(map(len, texts)), max(1.1 + 0.16 * len(tips), 2.6)))
    palette = palette_for(ax).colours

    def colour(node: int) -> str:
        code = codes[tree.leaders[node]]
        return GREY if node >= above_cut or code < 0 else palette[code % len(palette)]

    places = {node: float(line) for line, node in enumerate(tips)}
    elbows, colours = [], []
    for join in range(lowest_join, n_nodes):
        places[join] = sum(places[node] for node in tree.children[join]) / 2
        for node in tree.children[join]:
            start, end = 0 if node < lowest_join else tree.heights[node], tree.heights[join]
            elbows += [[(start, places[node]), (end, places[node])]]
            elbows += [[(end, places[node]), (end, places[join])]]
            colours += [colour(node), colour(join)]
    ax.add_collection(LineCollection(elbows, colors=colours, linewidths=1.3, capstyle="projecting"))
    if 1 < n_branches <= len(tips):
        ax.axvline(tree.heights[above_cut - 1 : above_cut + 1].mean(), color=GREY, ls="--", lw=0.8)
    ax.set_yticks(range(len(tips)), texts, **LITERAL)
    ax.set(xlim=(0, 1.03 * tree.heights[-1] or 1), ylim=(len(tips) - 0.3, -0.7))
    ax.set_xlabel("Inertia lost in the join")
    open_frame(ax)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0, labelsize=SMALL)
    _number_clusters(ax, {i: codes[tree.leaders[n]] for i, n in enumerate(tips) if n < above_cut})
    return legible(ax)
