"""Scenes drawn by matplotlib, on equal scales."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgba
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.offsetbox import AnchoredText
from matplotlib.patches import Ellipse, FancyArrowPatch, Polygon
from matplotlib.transforms import ScaledTranslation

from xca.errors import shortened
from xca.plot.scene.marks import CROWD, Caption, Dots, Key, Scene, Stroke, view
from xca.plot.scene.palette import GREY
from xca.plot.static.fonts import legible
from xca.plot.static.lettering import Lettering
from xca.plot.static.style import (
    LITERAL,
    SMALL,
    background,
    literal_legend,
    new_axes,
    ramp,
    wrapped,
)
from xca.results.text.report import visible
from xca.utils.arrays import Floats

# Markers of one nominal size differ in area.
_AREAS = {"s": 0.78, "D": 0.68, "p": 1.2}
_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10, "shrinkA": 0, "shrinkB": 0}
_CORNERS = {
    "upper right": (1, 1),
    "upper left": (0, 1),
    "lower right": (1, 0),
    "lower left": (0, 0),
}


def legend_entries(keys: Sequence[Key]) -> list[tuple[Artist, str]]:
    """A handle and a text for each key."""
    entries: list[tuple[Artist, str]] = []
    for key in keys:
        colour, face = key.colour, key.colour if key.is_filled else "none"
        if key.marker == "arrow":
            handle = Line2D([0], [0], marker=5, ms=4, lw=1.1, color=colour)
        else:
            size = 5.5 * _AREAS.get(key.marker, 1) ** 0.5
            handle = Line2D([], [], ls="", marker=key.marker, ms=size, color=colour, mfc=face)
        entries.append((handle, key.name))
    return entries


def colour_scale(scene: Scene) -> ScalarMappable:
    """The colours of a scene's colour bar."""
    assert scene.colour_bar
    limits = Normalize(scene.colour_bar.low, scene.colour_bar.high)
    return ScalarMappable(limits, ListedColormap(ramp(scene.palette, 256)).with_extremes(bad=GREY))


def add_colour_bar(scene: Scene, axes: Sequence[Axes]) -> None:
    if scene.colour_bar:
        bar = axes[0].figure.colorbar(colour_scale(scene), ax=axes, shrink=0.6, pad=0.02)
        bar.set_label(wrapped(scene.colour_bar.title, 40), fontsize=SMALL + 1, **LITERAL)
        bar.ax.tick_params(labelsize=SMALL)


def _area(dots: Dots) -> float:
    return dots.size**2 * _AREAS.get(dots.key.marker, 1)


def _scatter(ax: Axes, scene: Scene, dots: Dots, is_crowd: bool) -> None:
    key = dots.key
    colours: Any = key.colour
    if dots.values is not None:
        colours = colour_scale(scene).to_rgba(np.ma.masked_invalid(dots.values))
    ax.scatter(
        dots.xy[:, 0],
        dots.xy[:, 1],
        s=_area(dots),
        marker=key.marker,
        facecolors=colours if key.is_filled else "none",
        edgecolors=colours,
        linewidths=0 if key.is_filled else min(1.1, dots.size / 5),
        alpha=dots.opacity,
        zorder=3 if dots.opacity == 1 else 0.8,
        rasterized=is_crowd and dots.opacity < 1,
    )


def _mingle(ax: Axes, scene: Scene, crowd: Sequence[Dots]) -> None:
    """Several groups' faint dots in one shuffled order, so that none paints over the others."""
    colours = [
        np.tile(to_rgba(dots.key.colour, dots.opacity), (len(dots.xy), 1))
        if dots.values is None
        else colour_scale(scene).to_rgba(np.ma.masked_invalid(dots.values), dots.opacity)
        for dots in crowd
    ]
    xy = np.vstack([dots.xy for dots in crowd])
    order = np.random.default_rng(0).permutation(len(xy))
    groups = np.repeat(range(len(crowd)), [len(dots.xy) for dots in crowd])[order]
    (x, y), colour = xy[order].T, np.vstack(colours)[order]
    areas = np.array([_area(dots) for dots in crowd])[groups]
    drawn = ax.scatter(x, y, areas, colour, linewidths=0, zorder=0.8, rasterized=True)
    styles = [MarkerStyle(dots.key.marker) for dots in crowd]
    shapes = [style.get_path().transformed(style.get_transform()) for style in styles]
    drawn.set_paths([shapes[group] for group in groups])


def _stroke(ax: Axes, stroke: Stroke) -> None:
    colour = (stroke.key.colour, stroke.opacity)
    if stroke.kind == "arrow":
        ends = map(tuple, stroke.xy)
        ax.add_patch(FancyArrowPatch(*ends, color=colour, lw=stroke.width, zorder=3.2, **_ARROW))
    elif stroke.kind == "area":
        face = (stroke.key.colour, 0.08)
        ax.add_patch(Polygon(stroke.xy, fc=face, ec=colour, lw=stroke.width, zorder=1))
    else:
        ax.plot(*stroke.xy.T, color=colour[0], alpha=colour[1], lw=stroke.width, zorder=1)


def _name_lines(ax: Axes, lanes: Mapping[float, Caption]) -> None:
    names = [shortened(visible(label.text), 48) for label in lanes.values()]
    ax.set_yticks(list(lanes), names, fontsize=SMALL, **LITERAL)
    for tick, label in zip(ax.get_yticklabels(), lanes.values(), strict=True):
        tick.set_fontweight("bold" if label.face == "bold" else "normal")
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", color=GREY, lw=0.4, ls=":")
    ax.set_axisbelow(True)


def paint(ax: Axes, scene: Scene, lanes: Sequence[str] = ("columns", "rows")) -> None:
    """Draw a scene's marks, and the axes through the origin with their titles."""
    is_crowd = sum(len(dots.xy) for dots in scene.dots) > CROWD
    crowd = [dots for dots in scene.dots if is_crowd and dots.opacity < 1 and dots.key.is_filled]
    if len(crowd) > 1:
        _mingle(ax, scene, crowd)
    for dots in scene.dots:
        if len(crowd) < 2 or not any(dots is own for own in crowd):
            _scatter(ax, scene, dots, is_crowd)
    for oval in scene.ovals:
        minor, major = oval.radii()
        sizes, angle = 2 * np.linalg.norm([major, minor], axis=1), math.atan2(major[1], major[0])
        colours = {"fc": (oval.key.colour, oval.fill), "ec": (oval.key.colour, oval.opacity)}
        order = 1 + oval.opacity / 10
        style: dict[str, Any] = {"lw": oval.width, "zorder": order, **colours}
        ax.add_patch(Ellipse(tuple(oval.centre), *sizes, angle=math.degrees(angle), **style))
    for stroke in scene.strokes:
        _stroke(ax, stroke)
    ax.axvline(0, color=GREY, lw=0.6, ls=(0, (4, 3)), zorder=0.9)
    ax.set_xlabel(scene.titles[0])
    ax.tick_params(labelsize=SMALL + 1)
    ax.locator_params(steps=[1, 2, 5, 10])
    if scene.is_plane:
        ax.axhline(0, color=GREY, lw=0.6, ls=(0, (4, 3)), zorder=0.9)
        ax.set_ylabel(scene.titles[1])
    elif scene.lanes is not None:
        _name_lines(ax, scene.lanes)
    else:
        heights = range(len(lanes))
        ax.hlines(heights, 0, 1, GREY, lw=0.6, transform=ax.get_yaxis_transform(), zorder=0)
        ax.set_yticks(heights, [wrapped(lane) for lane in lanes], **LITERAL)


def _emptiest_corners(scene: Scene) -> list[str]:
    low, high = view(scene.bounds(), scene.is_plane)
    spots = (scene.spots() - low) / (high - low)
    return sorted(_CORNERS, key=lambda c: -(np.abs(spots - _CORNERS[c]) / [2, 1]).max(1).min())


def add_legend(ax: Axes, scene: Scene) -> None:
    """A legend outside the frame if the figure makes room for that, and else in a corner."""
    keys = scene.legend()
    place: dict[str, Any]
    if ax.figure.figure.get_layout_engine() is None:
        place = {"loc": _emptiest_corners(scene)[0], "frameon": True, "fontsize": SMALL - 1}
    elif scene.colour_bar:
        below = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
        place["ncols"] = 4
    else:
        place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": math.ceil(len(keys) / 26)}
    if keys:
        literal_legend(ax, legend_entries(keys), scene.legend_title, **place)


def _add_notes(ax: Axes, scene: Scene) -> None:
    style = {"size": SMALL - 0.5, "color": scene.palette.for_text(GREY), **LITERAL}
    is_taken = ax.get_legend() is not None and ax.figure.figure.get_layout_engine() is None
    corner = _emptiest_corners(scene)[1 if is_taken else 0]
    notes = AnchoredText("\n".join(scene.notes), corner, pad=0.1, borderpad=0.4, prop=style)
    notes.patch.set(facecolor=background(ax), alpha=0.6, linewidth=0)
    ax.add_artist(notes)


def _limit(ax: Axes, corners: Floats) -> None:
    ax.set(xlim=corners[:, 0], ylim=corners[:, 1])


def finish(panels: Sequence[tuple[Axes, Scene]], is_shared: bool = True) -> None:
    """Give the painted Axes of one figure their limits and equal scales, and label them."""
    bounds = np.array([scene.bounds() for _, scene in panels])
    if is_shared:
        bounds[:] = bounds[:, 0].min(axis=0), bounds[:, 1].max(axis=0)
    figure = panels[0][0].figure.figure
    for (ax, scene), own in zip(panels, bounds, strict=True):
        _limit(ax, view(own, scene.is_plane))
    letterings = [Lettering(ax, scene) for ax, scene in panels]
    legible(figure, [text for own in letterings for text in own.foreign_texts()])
    # Only a layout tells how large each Axes is, and so which limits fill it at equal scales.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    for (ax, scene), own in zip(panels, bounds, strict=True):
        if scene.is_plane:
            _limit(ax, view(own, True, ax.bbox.size if scene.square is None else None))
            ax.set_aspect("equal")
        if scene.notes:
            _add_notes(ax, scene)
    figure.draw_without_rendering()


def draw(scene: Scene, ax: Axes | None, legend: bool = True, width: float = 8.6) -> Axes:
    """One scene on the user's Axes, or in a new figure with roughly the shape of its points."""
    low, high = view(scene.bounds(), scene.is_plane)
    across, up = high - low
    letters = sum(len(label.text) for label in scene.labels)
    if len(scene.ovals) > 20 or (letters > 380 and not scene.n_unlisted):
        width *= 1.15
    height = min(max((width - 2.2) * up / across + 0.7, 4.8), 0.86 * width)
    ax = new_axes(ax, (width, height if scene.is_plane else 0.8 + up * width / 7.5))
    paint(ax, scene)
    if legend:
        add_legend(ax, scene)
        add_colour_bar(scene, [ax])
    finish([(ax, scene)])
    return ax
