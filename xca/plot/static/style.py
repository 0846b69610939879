"""Backgrounds, literal text, and the figures that plots make when they are given none."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from xca.errors import XcaError
from xca.plot.scene.palette import DARK, LIGHT, Palette
from xca.results.text.report import visible
from xca.utils.arrays import Floats

SMALL = 8
# Without these, "$5-$10" would be typeset as mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def background(parent: Any = None) -> Any:
    """The colour behind the points of an Axes, or of one that the current style would make."""
    is_axes = isinstance(parent, Axes)
    layers = [parent.get_facecolor() if is_axes else rcParams["axes.facecolor"]]
    if hasattr(parent, "subplots") or is_axes:
        layers += [parent.figure.get_facecolor(), parent.figure.figure.get_facecolor()]
    layers += [rcParams["figure.facecolor"]]
    # With no background at all, the style's text tells what the picture will be laid on.
    opposite = tuple(1 - part for part in to_rgb(rcParams["text.color"]))
    return next((colour for colour in layers if to_rgba(colour)[3] > 0.5), opposite)


def palette_for(parent: Any = None) -> Palette:
    """The colours that suit an Axes' background."""
    return DARK if sum(to_rgb(background(parent))) < 1.4 else LIGHT


def ramp(palette: Palette, steps: int) -> Any:
    """The colours for a quantity, from low to high."""
    return colormaps["viridis"](np.linspace(*palette.ramp, steps))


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
    parent: Axes | Figure, entries: Sequence[tuple[Artist, str]], title: str = "", **placement: Any
) -> Legend:
    """A legend whose labels are drawn as typed; matplotlib would skip one that starts with "_"."""
    options = {"fontsize": SMALL, "frameon": False, "handletextpad": 0.45, **placement}
    legend = parent.legend([handle for handle, _ in entries], ["x"] * len(entries), **options)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=wrapped(label), **LITERAL)
    if title:
        legend.set_title(wrapped(title))
        legend.get_title().set(fontsize=options["fontsize"], fontweight="bold", **LITERAL)
        legend.set_alignment("left")
    return legend


def apart(places: Floats, room: float) -> Floats:
    """Rising places from 0 to 1, moved as little as keeps them `room` apart."""
    steps = room * np.arange(len(places))
    forward = np.maximum.accumulate(places - steps)
    backward = np.minimum.accumulate((places - steps)[::-1])[::-1]
    return np.clip((forward + backward) / 2, 0, max(1 - steps[-1], 0)) + steps
