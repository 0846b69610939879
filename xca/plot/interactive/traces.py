"""Scenes as Plotly traces: one set of traces, and what each pair of axes puts into them."""

from __future__ import annotations

import html
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import to_hex

from xca.errors import shortened
from xca.plot.scene.captions import point_names
from xca.plot.scene.marks import CROWD, Dots, Key, Scene, Stroke, Tooltips
from xca.plot.scene.placement import Spacing, readable
from xca.plot.static.style import ramp
from xca.results.text.report import visible
from xca.table.points import SIDES, label_text
from xca.utils.arrays import Floats, Indices

PIXELS = 96 / 72
FONT_SIZE = 11
_SYMBOLS = {
    "o": "circle", "s": "square", "D": "diamond", "p": "pentagon", "^": "triangle-up",
    "v": "triangle-down", "<": "triangle-left", ">": "triangle-right", "P": "cross", "X": "x",
}  # fmt: skip
# Plotly's markers of one nominal size differ in area.
_WIDTHS = {"o": 1.15, "s": 1.05, "D": 1.05, "p": 1.2, "P": 1.0, "X": 1.0}

Attributes = dict[str, Any]


class Trace(NamedTuple):
    fixed: Attributes
    planes: list[Attributes]
    """For each scene, the attributes that change with the axes, by their dotted names."""


def literal(text: str) -> str:
    """Text that Plotly takes neither for markup, nor for TeX, nor for a template."""
    return html.escape(visible(text), quote=False).replace("$", "&#36;").replace("%", "&#37;")


def _compact(values: Floats) -> Floats:
    """A crowd's numbers in single precision, which halves its page."""
    return np.ascontiguousarray(values, dtype=np.float32 if len(values) > CROWD else float)


def _rgba(colour: str, opacity: float) -> str:
    return "rgba({}, {}, {}, {:.2f})".format(*bytes.fromhex(colour[1:]), opacity)


def _group(key: Key) -> Attributes:
    """What ties a trace to an entry of the legend, so that a click there hides it."""
    return {"name": literal(key.name), "legendgroup": literal(key.name), "showlegend": False}


def _coordinates(xy: Floats) -> Attributes:
    return {"x": _compact(xy[:, 0]), "y": _compact(xy[:, 1])} if len(xy) else {"x": [], "y": []}


def _marker(dots: Dots) -> Attributes:
    key = dots.key
    return {
        "symbol": _SYMBOLS[key.marker] + ("" if key.is_filled else "-open"),
        "size": max(dots.size * PIXELS * _WIDTHS.get(key.marker, 1.35), 3),
        "color": key.colour,
        "opacity": dots.opacity,
        "line": {"width": 0 if key.is_filled else 1.5},
    }


def legend_trace(key: Key) -> Attributes:
    """An entry of the legend. It has no point, so no change of axes can empty it."""
    shown = key._replace(marker=">") if key.marker == "arrow" else key
    marker = _marker(Dots(shown, np.empty(0), 6))
    mode = "lines+markers" if key.marker == "arrow" else "markers"
    entry = {"type": "scatter", "x": [None], "y": [None], "mode": mode, "marker": marker}
    return entry | _group(key) | {"showlegend": True}


def _tooltips(source: Tooltips, places: Indices, new: dict[str, str]) -> list[str]:
    """Each point's label, and a line for each of its bands."""
    points, bands = source.points.take(places), source.points.side.nested_in
    tips = [f"<b>{literal(name)}</b>" for name in point_names(points, not bands, new)]
    for name in bands:
        factor = points.factors[name]
        texts = (new.get(text, text) for text in map(label_text, factor.levels))
        lines = [f"<br>{literal(name)}: {literal(text)}" for text in texts]
        tips = [tip + lines[code] for tip, code in zip(tips, factor.codes, strict=True)]
    return tips


def _figures(source: Tooltips, places: Indices, offered: Sequence[int]) -> Floats:
    """The mass, then the coordinate, the cos2 and the contribution on each offered axis."""
    result = source.result
    names = (name for name in ("principal", "cos2", "contribution") if name in result)
    measures = [result[name].sel(axis=list(offered)) for name in names]
    return np.column_stack([result["mass"], *measures])[places]


def _template(source: Tooltips, axes: Sequence[int], offered: Sequence[int], colour: str) -> str:
    lines = ["%{hovertext}", "mass %{customdata[0]:.3~p}"]
    for axis in axes:
        at, cos2, contribution = (1 + offered.index(axis) + k * len(offered) for k in range(3))
        figures = [f"%{{customdata[{at}]:.3f}}"]
        if "contribution" in source.result:
            figures.append(f"contribution %{{customdata[{contribution}]:.3~p}}")
        if "cos2" in source.result:
            figures.append(f"cos2 %{{customdata[{cos2}]:.3f}}")
        lines.append(f"axis {axis}: {', '.join(figures)}")
    if source.name not in SIDES:
        lines.append("supplementary")
    return "<br>".join([*lines, *filter(None, [colour])]) + "<extra></extra>"


def _point_trace(
    found: Sequence[Dots | None],
    scenes: Sequence[Scene],
    planes: Sequence[Sequence[int]],
    new: dict[str, str],
) -> Trace:
    """Dots that each scene has some of. A point that a scene lacks is NaN there."""
    first = next(dots for dots in found if dots)
    assert first.source
    source, offered = first.source, sorted({axis for axes in planes for axis in axes})
    places = reduce(np.union1d, (dots.source.places for dots in found if dots and dots.source))
    fixed = {
        "type": "scattergl" if len(source.points) > CROWD and first.opacity < 1 else "scatter",
        "mode": "markers",
        "marker": _marker(first) | ({} if first.values is None else {"coloraxis": "coloraxis"}),
        "hovertext": _tooltips(source, places, new),
        "customdata": _compact(_figures(source, places, offered)),
    }
    changing = []
    for dots, scene, axes in zip(found, scenes, planes, strict=True):
        xy, values, colour = np.full((len(places), 2), np.nan), np.zeros(len(places)), ""
        if dots and dots.source:
            where = np.searchsorted(places, dots.source.places)
            xy[where], values[where] = dots.xy, 0 if dots.values is None else dots.values
        own = _coordinates(xy)
        if first.values is not None and scene.colour_bar:
            own["marker.color"] = _compact(values)
            colour = f"{literal(scene.colour_bar.title)} %{{marker.color:.3~g}}"
        elif source.name in scene.grouped:
            colour = literal(": ".join(filter(None, [scene.legend_title, first.key.name])))
        changing.append(own | {"hovertemplate": _template(source, axes, offered, colour)})
    return Trace(fixed | _group(first.key), changing)


def point_traces(
    scenes: Sequence[Scene], planes: Sequence[Sequence[int]], new: dict[str, str]
) -> Iterator[Trace]:
    """A trace for each kind of point that any scene has."""
    keyed = [
        {(d.source.name, d.key, d.opacity < 1): d for d in scene.dots if d.source}
        for scene in scenes
    ]
    for kind in dict.fromkeys(kind for own in keyed for kind in own):
        yield _point_trace([own.get(kind) for own in keyed], scenes, planes, new)


def _stroke_look(stroke: Stroke, fill: float) -> Attributes:
    # In a few steps, so that many ellipses share a few traces.
    width, opacity = max(round(2 * stroke.width * PIXELS) / 2, 1), round(4 * stroke.opacity) / 4
    look: Attributes = {"mode": "lines", "hoverinfo": "skip"}
    look["line"] = {"color": _rgba(stroke.key.colour, opacity), "width": width}
    if fill:
        look |= {"fill": "toself", "fillcolor": _rgba(stroke.key.colour, fill)}
    return look


def _text_position(page: Spacing, xy: Floats, text: str, is_asked: bool) -> str | None:
    """The side of its point on which a label has room."""
    extent = np.array([0.64 * len(text), 1.2]) * FONT_SIZE / PIXELS
    if (found := page.place(xy, extent, 60, is_beside=True)) is None:
        # Zooming in makes room for it.
        return "top center" if is_asked else None
    across, up = np.sign(np.round(found[1] - page.at(xy))).astype(int).tolist()
    rows, columns = {1: "top", 0: "middle", -1: "bottom"}, {1: "right", 0: "center", -1: "left"}
    return f"{rows[up]} {columns[across]}"


def _decorations(
    scene: Scene, page: Spacing, size: Floats
) -> Iterator[tuple[Attributes, Attributes]]:
    """Each mark that is no row or column: how it looks, and the lists that it adds to."""
    gap = np.full((1, 2), np.nan)
    strokes = [(Stroke(o.key, o.rim(), "line", o.width, o.opacity), o.fill) for o in scene.ovals]
    strokes += [(stroke, 0.08 if stroke.kind == "area" else 0) for stroke in scene.strokes]
    for stroke, fill in strokes:
        look, lists = _stroke_look(stroke, fill), {"xy": list(np.vstack([stroke.xy, gap]))}
        if stroke.kind == "arrow":
            head = {"symbol": "arrow", "angleref": "previous", "color": stroke.key.colour}
            look |= {"mode": "lines+markers", "marker": head | {"opacity": 1, "line": {"width": 0}}}
            lists["marker.size"] = [0, 11, 0]
        yield look | _group(stroke.key), lists
    for dots in (dots for dots in scene.dots if not dots.source):
        look = {"mode": "markers", "marker": _marker(dots), "hoverinfo": "skip"}
        yield look | _group(dots.key), {"xy": list(dots.xy)}
    for label in readable(scene, size):
        text, is_asked = shortened(label.text, 48), scene.most_labels is None or label.rank >= 2
        if position := _text_position(page, label.xy, text, is_asked):
            font = {"size": FONT_SIZE, "color": scene.palette.for_text(label.key.colour)}
            font |= {
                "bold": {"weight": "bold"},
                "italic": {"style": "italic"},
                "boxed": {"style": "italic", "lineposition": "under+over"},
            }.get(label.face, {})
            # The unseen marker keeps the text clear of the real one.
            look = {"mode": "markers+text", "marker": {"size": 9, "opacity": 0}}
            look |= {"textfont": font | {"shadow": "auto"}, "hoverinfo": "skip"}
            lists = {"xy": [label.xy], "text": [literal(text)], "textposition": [position]}
            yield look | _group(label.key), lists


def other_traces(scenes: Sequence[Scene], views: Sequence[Floats], size: Floats) -> list[Trace]:
    """The lines, outlines, centroids and labels, gathered into one trace for each look.

    The labels are placed for a frame of `size`, in points.
    """
    traces: dict[str, Trace] = {}
    for place, (scene, corners) in enumerate(zip(scenes, views, strict=True)):
        for look, lists in _decorations(scene, Spacing(scene, corners, size), size):
            if (kind := repr(look)) not in traces:
                empty = [{name: list[Any]() for name in lists} for _ in scenes]
                traces[kind] = Trace({"type": "scatter", **look}, empty)
            for name, values in lists.items():
                traces[kind].planes[place][name] += values
    for own in (own for trace in traces.values() for own in trace.planes):
        own |= _coordinates(np.array(own.pop("xy")))
    return list(traces.values())


def colour_axis(scene: Scene) -> Attributes:
    """The colour bar of a scene that has one."""
    assert scene.colour_bar
    title = {"text": literal(scene.colour_bar.title), "side": "right"}
    return {
        "colorscale": [to_hex(colour) for colour in ramp(scene.palette, 12)],
        "cmin": float(scene.colour_bar.low),
        "cmax": float(scene.colour_bar.high),
        "colorbar": {"title": title, "len": 0.45, "y": 0, "yanchor": "bottom", "thickness": 14},
    }
