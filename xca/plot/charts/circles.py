"""The circle of correlations, and the maps of the tables and of the variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xca.errors import XcaError
from xca.plot.scene.captions import point_names
from xca.plot.scene.clouds import band_keys, cloud_of, is_numeric, nested_side, on_axes
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import Caption, Dots, Key, Oval, Scene, Stroke
from xca.plot.scene.numbers import with_number_keys
from xca.plot.scene.palette import GREY, Palette
from xca.plot.static.canvas import draw
from xca.plot.static.style import LITERAL, new_axes, open_frame, palette_for, wrapped
from xca.table.points import SIDES, SideName


def _separate_axes(fit: Drawable, axes: Sequence[int], palette: Palette) -> list[Caption]:
    # Inside a block the global axes are correlated, so a block's arrows could leave the circle.
    side = nested_side(fit, None, "The circle")
    found = fit.results.separate(f"{side[:-1]}_bands").correlations.sel(axis=list(axes)).to_numpy()
    keys = band_keys(fit, side, palette)
    return [
        Caption(-own, xy, f"{key.name}: axis {own + 1}", key._replace(name=""))
        for key, part in zip(keys, found[:, : 2 if len(keys) <= 6 else 1], strict=True)
        for own, xy in enumerate(part)
    ]


def _own_variables(fit: Drawable, axes: Sequence[int], palette: Palette) -> list[Caption]:
    """The numeric variables that the fit has used: in its stack, in groups, or as predictors."""
    arrows = []
    for side in SIDES:
        cloud = replace(cloud_of(fit, side, axes), keys=band_keys(fit, side, palette))
        cloud = cloud.take(is_numeric(cloud.result))
        for point, name in enumerate(point_names(cloud.points, False)):
            arrows.append(Caption(1, cloud.xy[point], name, cloud.key(point), "bold"))
        for is_active in (True, False):
            cloud = with_number_keys(cloud_of(fit, side, axes, is_active), palette)
            cloud = cloud.take(cloud.is_number)
            names = enumerate(point_names(cloud.points))
            arrows += [Caption(1, cloud.xy[point], name, cloud.key(point)) for point, name in names]
        if getattr(fit.formula, side).terms:
            found = fit.result(f"{side[:-1]}_predictors")["correlation"]
            arrows += _arrows(found, axes, palette.of_side(side)[0])
    return [arrow._replace(key=arrow.key._replace(name="")) for arrow in arrows]


def _arrows(found: xr.DataArray, axes: Sequence[int], colour: str) -> list[Caption]:
    return [Caption(0, xy, name, Key("", colour)) for name, xy in on_axes(found, axes)]


def _bars(ax: Axes | None, marks: Sequence[Caption], title: str) -> Axes:
    """With one axis, a bar for each mark."""
    ax = new_axes(ax, (6.4, 1.2 + 0.3 * len(marks)))
    places, colours = -np.arange(len(marks)), [mark.key.colour for mark in marks]
    ax.barh(places, [mark.xy[0] for mark in marks], 0.6, color=colours)
    ax.set_yticks(places, [wrapped(mark.text) for mark in marks], **LITERAL)
    ax.set_xlabel(title)
    open_frame(ax)
    return ax


def correlation_circle(
    fit: Drawable, ax: Axes | None, variables: Any, axes: Sequence[int] | None
) -> Axes:
    """An arrow for each variable, or for the fit's own and each band's first axes."""
    axes, palette = fit.plane(axes), palette_for(ax)
    if variables is not None:
        arrows = _arrows(fit.results.correlate(variables), axes, palette.colours[0])
    else:
        arrows = _own_variables(fit, axes, palette)
        has_numbers = fit.kind.is_mixed or fit.formula.columns.numbers
        if (fit.formula.rows.bands or fit.formula.columns.bands) and not has_numbers:
            arrows += _separate_axes(fit, axes, palette)
        elif not arrows:
            raise XcaError(
                "The fit has no numbers, and no bands to analyse separately. Pass some variables."
            )
    arrows = [arrow for arrow in arrows if not np.isnan(arrow.xy).any()]
    if not arrows:
        raise XcaError("Nothing has a correlation with these axes, as all of it is constant.")
    if len(axes) == 1:
        return _bars(ax, arrows, f"Correlation with axis {axes[0]}")
    scene = Scene(fit.titles(axes), palette, labels=arrows)
    scene.ovals.append(Oval(Key("", GREY), np.zeros(2), np.eye(2), fill=0))
    for arrow in arrows:
        width = 1.7 if arrow.face == "bold" else 0.9
        scene.strokes.append(Stroke(arrow.key, np.array([[0, 0], arrow.xy]), "arrow", width, 1))
    return draw(scene, ax, width=7.4)


def _square(
    ax: Axes | None, marks: list[Caption], what: str, axes: Sequence[int], top: float
) -> Axes:
    """Marks in the square from 0 to `top`."""
    if len(axes) == 1:
        return _bars(ax, marks, f"{what} axis {axes[0]}")
    scene = Scene([f"{what} axis {axis}" for axis in axes], palette_for(ax), labels=marks)
    scene.dots = [Dots(mark.key, mark.xy[None], 6.5) for mark in marks]
    scene.square = top
    return draw(scene, ax, width=6.4)


def table_map(
    fit: Drawable, ax: Axes | None, side: SideName | None, axes: Sequence[int] | None
) -> Axes:
    """Each band at its inertia on the two axes."""
    side = nested_side(fit, side, "A map of the tables")
    axes = fit.plane(axes)
    inertias = (
        getattr(fit.results, f"{side[:-1]}_bands")["axis_inertia"].sel(axis=list(axes)).to_numpy()
    )
    keys = band_keys(fit, side, palette_for(ax))
    marks = [
        Caption(xy.sum(), xy, key.name, Key("", key.colour, "s"))
        for key, xy in zip(keys, inertias, strict=True)
    ]
    return _square(ax, marks, "Inertia on", axes, inertias.max())


def variable_map(fit: Drawable, ax: Axes | None, axes: Sequence[int] | None) -> Axes:
    """Each variable of an MCA at its squared correlation ratios with the two axes."""
    axes, colours = fit.plane(axes), palette_for(ax).colours
    ratios = fit.results.correlation_ratios.sel(axis=list(axes))
    is_active = ratios["is_active"].to_numpy()
    active = Key("" if is_active.all() else "active", colours[1], "s")
    further = Key("supplementary", colours[0], "s", is_filled=False)
    marks = [
        Caption(xy.sum(), xy, str(name), active if own else further)
        for name, xy, own in zip(ratios["variable"].values, ratios.values, is_active, strict=True)
    ]
    what = (
        "Squared correlation, or ratio,"
        if fit.formula.columns.numbers
        else "Squared correlation ratio"
    )
    return _square(ax, marks, f"{what} with", axes, float(ratios.max()))
