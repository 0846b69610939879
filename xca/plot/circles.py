"""The circle of correlations, and the map of the tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, FancyArrowPatch

from xca.errors import XcaError
from xca.plot.canvas import Canvas, Label, finish
from xca.plot.drawable import Drawable, axis_title, cloud_of, nested_side
from xca.plot.style import GREY, LITERAL, band_colours, new_axes, open_frame, wrapped
from xca.results.clouds import check_axes
from xca.results.frames import factor_labels
from xca.table.points import SideName, label_text

_ARROW: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 10, "shrinkA": 0, "shrinkB": 0}


def _separate_axes(fit: Drawable, axes: Sequence[int]) -> list[Label]:
    if not fit.formula.rows.bands and not fit.formula.columns.bands:
        raise XcaError("The fit has no bands to analyse separately. Pass the variables to draw.")
    # Inside a block the global axes are correlated, so a block's arrows could leave the circle.
    by = "column_bands" if fit.formula.columns.bands else "row_bands"
    found = fit.separate(by).correlations.sel(axis=list(axes))
    parts = zip(*factor_labels(found, "band").values(), strict=True)
    names = [", ".join(map(label_text, part)) for part in parts]
    values = found.to_numpy()[:, : 2 if len(names) <= 6 else 1]
    return [
        Label(-own, xy, f"{name}: axis {own + 1}", colour)
        for name, colour, part in zip(
            names, band_colours("columns", len(names)), values, strict=True
        )
        for own, xy in enumerate(part)
    ]


def _bars(ax: Axes | None, marks: Sequence[Label], title: str) -> Axes:
    """With one axis, a bar for each mark."""
    ax = new_axes(ax, (6.4, 1.2 + 0.3 * len(marks)))
    places = -np.arange(len(marks))
    ax.barh(places, [mark.xy[0] for mark in marks], 0.6, color=[mark.colour for mark in marks])
    ax.set_yticks(places, [wrapped(mark.text) for mark in marks], **LITERAL)
    ax.set_xlabel(title)
    open_frame(ax)
    return ax


def correlation_circle(
    fit: Drawable, ax: Axes | None, variables: Any, axes: Sequence[int] | None
) -> Axes:
    """An arrow for each variable, or for each band's own first axes."""
    axes = check_axes(axes, fit.eigenvalues.size, most=2)
    if variables is None:
        arrows = _separate_axes(fit, axes)
    else:
        found = fit.correlate(variables).sel(axis=list(axes))
        pairs = zip(found.to_numpy(), found["variable"].to_numpy(), strict=True)
        arrows = [Label(0, xy, str(name), band_colours("rows", 1)[0]) for xy, name in pairs]
    arrows = [arrow for arrow in arrows if not np.isnan(arrow.xy).any()]
    if not arrows:
        raise XcaError("Nothing has a correlation with these axes, as all of it is constant.")
    if len(axes) == 1:
        return _bars(ax, arrows, f"Correlation with axis {axes[0]}")
    canvas = Canvas(new_axes(ax, (6.6, 6.0)), True, pending=arrows)
    canvas.ax.add_patch(Circle((0, 0), 1, fill=False, color=GREY, lw=0.8))
    for arrow in arrows:
        canvas.ax.add_patch(FancyArrowPatch((0, 0), tuple(arrow.xy), color=arrow.colour, **_ARROW))
        canvas.marks.append(np.linspace(0, arrow.xy, 20))
    canvas.extents.append(np.array([[-1.05, -1.0], [1.05, 1.0]]))
    canvas.frame([axis_title(fit, axis) for axis in axes])
    finish([canvas])
    return canvas.ax


def table_map(
    fit: Drawable, ax: Axes | None, side: SideName | None, axes: Sequence[int] | None
) -> Axes:
    """Each band at its inertia on the two axes."""
    side = nested_side(fit, side, "A map of the tables")
    axes = check_axes(axes, fit.eigenvalues.size, most=2)
    cloud = cloud_of(fit, side, axes)
    inertias = getattr(fit, f"{side[:-1]}_bands")["axis_inertia"].sel(axis=list(axes)).to_numpy()
    marks = [
        Label(xy.sum(), xy, cloud.band_names[j], cloud.colours[j]) for j, xy in enumerate(inertias)
    ]
    if len(axes) == 1:
        return _bars(ax, marks, f"Inertia on axis {axes[0]}")
    canvas = Canvas(new_axes(ax, (5.6, 5.0)), pending=marks, wanted=len(marks))
    for mark in marks:
        canvas.scatter(mark.xy[None], "s", mark.colour, s=40)
    canvas.extents.append(np.full((1, 2), inertias.max()))
    canvas.frame([f"Inertia on axis {axis}" for axis in axes])
    finish([canvas])
    return canvas.ax
