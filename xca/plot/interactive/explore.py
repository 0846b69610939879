"""The map for a notebook or a browser, drawn by Plotly."""

from __future__ import annotations

import base64
import html
import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Unpack

import numpy as np

from xca.errors import XcaError, import_extra
from xca.plot.interactive import traces
from xca.plot.interactive.traces import Attributes, Trace, literal
from xca.plot.scene.captions import renames
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.maps import compose
from xca.plot.scene.marks import CROWD, Scene, view
from xca.plot.scene.palette import GREY, LIGHT, MOST_GROUPS
from xca.results.map_options import MapOptions, checked
from xca.utils.arrays import Floats
from xca.utils.atomic import replacing

# The frame, in points, for which labels are placed: that of a notebook's output.
_FRAME = np.array([520.0, 400.0])
_CONFIG = {
    "scrollZoom": True,
    "doubleClick": "autosize",
    "displaylogo": False,
    "responsive": True,
    "modeBarButtons": [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
}
# Plotly lays what WebGL draws, which is the crowds, over everything else unless it is told not to.
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<style>
html, body {{ height: 100%; margin: 0; background: white }}
.svg-container {{ isolation: isolate }}
.gl-container canvas {{ z-index: -1 }}
.main-svg {{ background: transparent !important }}
#find {{ position: absolute; top: 22px; left: 200px; z-index: 1; font: 12px sans-serif }}
</style>
<label id="find"><input type="search" placeholder="Find a point" aria-label="Find a point">
<output></output></label>
{plot}
<script>{search}</script>
</html>"""
# Points an arrow at each point whose label is what is typed, or else holds it. A label is the
# tooltip's first line, in which it is already safe from being read as markup.
_SEARCH = """
const map = document.getElementById("map"), [box, count] = document.getElementById("find").children;
const entities = {amp: "&", lt: "<", gt: ">", "#36": "$", "#37": "%"};
const plain = text => text.replace(/&(amp|lt|gt|#36|#37);/g, (_, name) => entities[name]);
function find() {
  const wanted = box.value.trim().toLowerCase(), found = [];
  for (const trace of wanted ? map._fullData : []) {
    if (trace.visible !== true || !Array.isArray(trace.hovertext)) continue;
    trace.hovertext.forEach((tip, i) => {
      const text = tip.slice(3, tip.indexOf("</b>")), label = plain(text).toLowerCase();
      if (label.includes(wanted) && Number.isFinite(trace.x[i]))
        found.push({isExact: label === wanted, text, x: trace.x[i], y: trace.y[i]});
    });
  }
  const exact = found.filter(point => point.isExact), shown = (exact.length ? exact : found);
  const arrows = shown.slice(0, 12).map(({text, x, y}) =>
    ({text, x, y, name: "found", arrowhead: 2, bgcolor: "#fff3b0", ax: 30, ay: -30}));
  const notes = map.layout.annotations.filter(note => note.name !== "found");
  const changes = {annotations: [...notes, ...arrows]};
  const isOut = (axis, at) => at < map.layout[axis].range[0] || at > map.layout[axis].range[1];
  if (arrows.some(a => isOut("xaxis", a.x) || isOut("yaxis", a.y)))
    Object.assign(changes, {"xaxis.autorange": true, "yaxis.autorange": true});
  count.textContent = wanted ? `${shown.length} found` : "";
  Plotly.relayout(map, changes);
}
box.addEventListener("input", find);
for (const event of ["plotly_update", "plotly_restyle"]) map.on(event, () => box.value && find());
"""


@dataclass(frozen=True, eq=False, repr=False)
class Explorer:
    """An interactive map, as `Fit.explore` returns it. It shows itself in a notebook.

    Attributes
    ----------
    figure : plotly.graph_objects.Figure
        The map, with its menu of axes. Changes to it show in the notebook and in the saved page.
    """

    figure: Any
    _formula: str

    def _page(self) -> str:
        plot = self.figure.to_html(
            config=dict(_CONFIG), include_plotlyjs=True, full_html=False, div_id="map"
        )
        return _PAGE.format(title=html.escape(self._formula), plot=plot, search=_SEARCH)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page that holds Plotly too, and so needs no network.

        Parameters
        ----------
        path : str or path
            Its name ends in .html. If writing fails, a file already there stays as it was.

        Returns
        -------
        None

        Examples
        --------
        >>> import tempfile, xca
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     xca.ca(xca.datasets.hair_eye()).explore().save(f"{folder}/map.html")
        """
        with replacing(path) as content:
            if not os.fspath(path).lower().endswith((".html", ".htm")):
                raise XcaError(
                    f"The page {os.fspath(path)} needs a name that ends in .html. For a picture, "
                    "use fit.plot().figure.savefig()."
                )
            content.write(self._page().encode("utf-8", "xmlcharrefreplace"))

    def _repr_html_(self) -> str:
        # In a frame of its own, the page needs no extension of the notebook.
        page = self._page().replace("&", "&amp;").replace('"', "&quot;")
        return (
            '<iframe title="Interactive map" sandbox="allow-scripts allow-downloads" '
            f'style="width:100%;height:660px;border:0" srcdoc="{page}"></iframe>'
        )

    def __repr__(self) -> str:
        return f"<Interactive map of {self._formula}: show it in a notebook, or .save('map.html')>"


def _planes(fit: Drawable, first: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The axes that were asked for, and the other choices among the first few."""
    is_large = fit.result("rows").sizes["row"] + fit.result("columns").sizes["column"] > 5 * CROWD
    axes = range(1, min(fit.eigenvalues.size, 4 if is_large else 6) + 1)
    others = [plane for plane in combinations(axes, len(first)) if set(plane) != set(first)]
    return sorted([first, *others])


def _other_scene(fit: Drawable, options: MapOptions, axes: tuple[int, ...]) -> Scene | None:
    """The map on other axes; None if the options, which suit the first, leave it no point."""
    boot, changed = options["ellipses"], options.copy()
    changed["axes"] = axes
    if boot is not None and not set(axes) <= set(boot.axes):
        changed["ellipses"] = None
    try:
        return compose(fit, changed, LIGHT, MOST_GROUPS)
    except XcaError:
        return None


def _plane_layout(scene: Scene, corners: Floats) -> Attributes:
    """What the axes change in the layout, by dotted names."""
    layout = {
        "xaxis.title.text": scene.titles[0],
        "xaxis.range": corners[:, 0].tolist(),
        "yaxis.range": corners[:, 1].tolist(),
        "annotations[0].text": literal("; ".join(scene.notes)) or " ",
    }
    if scene.is_plane:
        layout["yaxis.title.text"] = scene.titles[1]
    if bar := scene.colour_bar:
        layout |= {"coloraxis.cmin": float(bar.low), "coloraxis.cmax": float(bar.high)}
        layout["coloraxis.colorbar.title.text"] = literal(bar.title)
    return layout


def _layout(scene: Scene) -> Attributes:
    frame = {"showline": True, "mirror": True, "linecolor": GREY, "ticks": "outside"}
    frame |= {"showgrid": False, "zerolinecolor": "#cccccc", "automargin": True}
    lanes = {"tickvals": [0, 1], "ticktext": ["columns", "rows"], "fixedrange": True}
    if scene.lanes is not None:
        names = [traces.literal(label.text) for label in scene.lanes.values()]
        lanes |= {"tickvals": list(map(float, scene.lanes)), "ticktext": names, "automargin": True}
    note = {"xref": "paper", "yref": "paper", "x": 1, "y": 1, "yanchor": "bottom"}
    return {
        "template": "none",
        "font": {"family": "sans-serif", "size": 12, "color": scene.palette.ink},
        "margin": {"l": 60, "r": 20, "t": 56, "b": 50},
        "xaxis": frame,
        "yaxis": frame | ({"scaleanchor": "x", "scaleratio": 1} if scene.is_plane else lanes),
        "annotations": [note | {"showarrow": False, "xanchor": "right"}],
        "legend": {"title": {"text": literal(scene.legend_title)}, "tracegroupgap": 0},
        "showlegend": True,
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font": {"color": scene.palette.ink}, "align": "left"},
        "coloraxis": traces.colour_axis(scene) if scene.colour_bar else {},
    }


def _filled(trace: Trace, place: int) -> Attributes:
    """A trace as it is on one plane."""
    whole = dict(trace.fixed)
    for name, value in trace.planes[place].items():
        outer, _, inner = name.partition(".")
        whole[outer] = whole[outer] | {inner: value} if inner else value
    return whole


def _value(trace: Trace, place: int, name: str) -> Any:
    """One attribute of a trace on one plane, for the menu; None if the trace has no use for it."""
    outer, _, inner = name.partition(".")
    value = _filled(trace, place).get(outer)
    value = value.get(inner) if inner and value else value
    if not isinstance(value, np.ndarray):
        return value
    # Plotly writes a trace's arrays in this binary form, but a menu's as text of twice the size.
    data = base64.b64encode(value.astype(f"<f{value.itemsize}").tobytes())
    return {"dtype": f"f{value.itemsize}", "bdata": data.decode()}


def _button(axes: Sequence[int], place: int, parts: Sequence[Trace], layout: Attributes) -> Any:
    """An entry of the menu of axes."""
    names = dict.fromkeys(name for trace in parts for name in trace.planes[place])
    changes = {name: [_value(trace, place, name) for trace in parts] for name in names}
    label = f"Axes {axes[0]} and {axes[1]}" if len(axes) == 2 else f"Axis {axes[0]}"
    return {"label": label, "method": "update", "args": [changes, layout, list(range(len(parts)))]}


def explore(fit: Drawable, **options: Unpack[MapOptions]) -> Explorer:
    """The interactive map of a fit, under the options of `Fit.plot`."""
    plotly = import_extra("plotly", "explore", "fit.explore()")
    fit = fit.on_a_plane(chosen := checked(options))
    first = fit.plane(chosen["axes"])
    scene = compose(fit, chosen, LIGHT, MOST_GROUPS)
    found = {p: scene if p == first else _other_scene(fit, chosen, p) for p in _planes(fit, first)}
    planes, scenes = [p for p in found if found[p]], [own for own in found.values() if own]
    views = [view(own.bounds(), own.is_plane, _FRAME) for own in scenes]
    others = traces.other_traces(scenes, views, _FRAME)
    points = list(traces.point_traces(scenes, planes, renames(chosen["labels"])))
    # Lines and crowds lie under the points that stand out, and those under the labels.
    parts = sorted(
        [*points, *others],
        key=lambda t: (t.fixed["mode"] != "lines", t.fixed.get("marker", {}).get("opacity") == 1),
    )
    layouts = [_plane_layout(*pair) for pair in zip(scenes, views, strict=True)]
    shown, layout = planes.index(first), _layout(scene)
    if len(planes) > 1:
        buttons = [_button(axes, place, parts, layouts[place]) for place, axes in enumerate(planes)]
        corner = {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom", "pad": {"b": 6}}
        layout["updatemenus"] = [{"buttons": buttons, "active": shown, "bgcolor": "white"} | corner]
    if not chosen["legend"]:
        layout |= {"showlegend": False, "coloraxis": layout["coloraxis"] | {"showscale": False}}
    keys = {key.name: key for own in (scene, *scenes) for key in own.legend()}
    data = [*(_filled(trace, shown) for trace in parts), *map(traces.legend_trace, keys.values())]
    figure = plotly.graph_objs.Figure(data, layout)
    figure.plotly_relayout(layouts[shown])
    return Explorer(figure, str(fit.formula))
