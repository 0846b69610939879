"""Colours, literal text, and the figures that plots make when they are given none."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from xca.errors import XcaError
from xca.results.report import visible

# From the colour-blind-safe sets of Okabe and Ito, and of Paul Tol: cool rows and warm columns.
_COOL = ("#0072B2", "#009E73", "#332288", "#56B4E9", "#777777", "#117733")
_WARM = ("#D55E00", "#882255", "#E69F00", "#CC79A7", "#999933", "#222222")
GREY = "#8a8a8a"
MARKERS = {"rows": "o", "columns": "^"}
SMALL = 8
# Without these, "$5-$10" would be typeset as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def band_colours(side: str, count: int) -> list[str]:
    """A colour for each band; the side's one colour if there are too many to tell apart."""
    own, other = (_COOL, _WARM) if side == "rows" else (_WARM, _COOL)
    palette = own + other[:0:-1]
    return list(palette[:count]) if count <= len(palette) else [own[0]] * count


def ink(colour: str) -> tuple[float, ...]:
    """A point's colour, darkened enough for small text."""
    return tuple(0.78 * np.array(to_rgb(colour)))


def wrapped(text: str, width: int = 30) -> str:
    """A label as it is, but on several lines if it is long."""
    text = visible(text)
    return text if len(text) <= width + 4 else textwrap.fill(text, width, max_lines=3)


def new_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The user's Axes, or that of a new figure of this size in inches."""
    if ax is None:
        return new_figure(None, size).add_subplot()
    if not isinstance(ax, Axes):
        raise XcaError(f"ax= must be one matplotlib Axes, and is a {type(ax).__name__}.")
    return ax


def new_figure(figure: Figure | None, size: tuple[float, float]) -> Figure:
    """The user's figure, or a new one of this size in inches."""
    if figure is None:
        import matplotlib.pyplot as plt

        return plt.figure(figsize=size, layout="constrained")
    if not hasattr(figure, "subplots"):
        raise XcaError(f"figure= must be a matplotlib Figure, and is a {type(figure).__name__}.")
    return figure


def open_frame(ax: Axes) -> None:
    """Leave out the top and right borders."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL + 1)


def literal_legend(
    parent: Axes | Figure, entries: Sequence[tuple[Artist, str]], **placement: Any
) -> Legend:
    """A legend whose labels are drawn as typed; matplotlib would skip one that starts with "_"."""
    options = {"fontsize": SMALL, "frameon": False, "handletextpad": 0.3, **placement}
    legend = parent.legend([handle for handle, _ in entries], ["x"] * len(entries), **options)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=wrapped(label), **LITERAL)
    return legend


def side_legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend beside the Axes if the figure makes room for that, and else inside it."""
    if ax.figure.figure.get_layout_engine() is not None:
        columns = math.ceil(len(entries) / 26)
        literal_legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns)
    else:
        literal_legend(ax, entries, loc="best", frameon=True, fontsize=SMALL - 1)
