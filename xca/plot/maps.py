"""The map of rows and columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from scipy import special

from xca.errors import XcaError, check_choice, suggest
from xca.plot.canvas import Canvas, Label, finish, marker_handle
from xca.plot.drawable import (
    Cloud,
    Drawable,
    as_list,
    axis_title,
    cloud_of,
    selected,
    stretch,
)
from xca.plot.style import GREY, new_axes
from xca.results.clouds import check_axes
from xca.results.map_options import MapOptions
from xca.table.points import SIDES, SideName
from xca.utils.arrays import Floats, Mask, members

_MOST_ELLIPSES = 200


def map_size(clouds: Sequence[Cloud]) -> tuple[float, float]:
    """A figure's size in inches, with roughly the shape of the points."""
    xy = np.vstack([cloud.xy for cloud in clouds])
    if xy.shape[1] == 1:
        return 8.0, 3.2
    span = np.ptp(np.vstack([xy, [0, 0]]), axis=0)
    span = span + (0.2 * span.max() or 1.0)
    return 8.6, float(np.clip(6.4 * span[1] / span[0] + 0.7, 4.8, 7.4))


def _kept(fit: Drawable, cloud: Cloud, axes: Sequence[int], options: MapOptions) -> Mask:
    name = cloud.side if cloud.is_active else f"supplementary_{cloud.side}"
    kept = selected(fit, cloud.points, options["select"])
    if options["min_cos2"] is not None:
        cos2 = getattr(fit, name)["cos2"].sel(axis=list(axes)).to_numpy()
        kept &= cos2.sum(axis=1) >= options["min_cos2"]
    if options["min_contribution"] is not None and cloud.is_active:
        kept &= cloud.rank >= options["min_contribution"]
    return kept


def _join(canvas: Canvas, cloud: Cloud, through: str) -> None:
    """Lines along one factor's levels, one for each combination of the side's other factors."""
    points = cloud.points
    along = points.side.factors[-1] if through == cloud.side else through
    if along in points.factors and len(points):
        xy = canvas.lanes(cloud)
        for line in members(points.group([name for name in points.factors if name != along])[0]):
            colour = cloud.colour(line[0]) if len(set(cloud.bands[line])) == 1 else GREY
            canvas.ax.plot(*xy[line].T, color=colour, lw=1.0, alpha=0.75, zorder=1)


def _centroids(canvas: Canvas, cloud: Cloud, masses: Floats, kept: Mask) -> None:
    for band, inside in enumerate(members(cloud.bands)):
        if kept[inside].any():
            centre = np.average(canvas.lanes(cloud)[inside], axis=0, weights=masses[inside])
            canvas.scatter(centre[None], "P", cloud.colours[band], s=80)
            if canvas.labels is not False:
                canvas.pending.append(Label(2, centre, cloud.band_names[band], cloud.colours[band]))
                canvas.wanted += bool(canvas.wanted)
    canvas.note("band centroid", marker_handle("P", GREY))


def _covariances(fit: Drawable, side: SideName, axes: Sequence[int], options: MapOptions) -> Floats:
    """Each point's covariance on the map, times the quantile of the bootstrap's level."""
    boot = options["ellipses"]
    if not hasattr(boot, "n_axes_above_noise"):
        raise XcaError("ellipses= takes the result of fit.bootstrap().")
    if not set(axes) <= set(boot.axes):
        raise XcaError(f"The ellipses are for the axes {boot.axes}. Use bootstrap(axes={axes}).")
    drawn, result = (
        getattr(boot, side).sel(axis=list(axes), other_axis=list(axes)),
        getattr(fit, side),
    )
    here, there = result["principal"].sel(axis=list(axes)).to_numpy(), drawn["principal"].to_numpy()
    if here.shape != there.shape or not np.allclose(np.abs(here), np.abs(there)):
        raise XcaError("The ellipses belong to another fit. Use this fit's bootstrap().")
    scale = stretch(fit, side, options["scaling"], axes, result["mass"].to_numpy())
    scale = scale * np.sign(np.sum(here * there, axis=0))
    quantile = special.chdtri(len(axes), 1 - boot.level)
    return quantile * drawn["covariance"].to_numpy() * scale[:, :, None] * scale[:, None, :]


def _ellipses(canvas: Canvas, cloud: Cloud, covariances: Floats) -> None:
    if len(covariances) > _MOST_ELLIPSES:
        raise XcaError(
            f"{len(covariances):,} ellipses of {cloud.side} could not be read. Choose at most "
            f"{_MOST_ELLIPSES} with show=, select= or min_contribution=."
        )
    for point, (centre, covariance) in enumerate(
        zip(canvas.lanes(cloud), covariances, strict=True)
    ):
        if np.isnan(covariance).any():
            continue
        colour, reach = cloud.colour(point), np.sqrt(np.diag(covariance))
        if not canvas.is_plane:
            reach = np.append(reach, 0)
            canvas.ax.plot(
                *np.array([centre - reach, centre + reach]).T, color=colour, lw=5, alpha=0.3
            )
        else:
            variances, directions = np.linalg.eigh(covariance)
            angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
            width, height = 2 * np.sqrt(np.maximum(variances, 0))
            style = {"facecolor": (colour, 0.07), "edgecolor": (colour, 0.7), "lw": 0.6}
            canvas.ax.add_patch(Ellipse(centre, width, height, angle=angle, zorder=1, **style))
        canvas.extents.append(np.array([centre - reach, centre + reach]))


def shown_clouds(fit: Drawable, axes: Sequence[int], options: MapOptions) -> list[Cloud]:
    """The clouds that the options ask for, before any selection."""
    show = as_list(options["show"])
    for name in show:
        check_choice("show", name, (*SIDES, "supplementary"))
    sides = [side for side in SIDES if side in show]
    clouds = [cloud_of(fit, side, axes, options["scaling"]) for side in sides]
    if "supplementary" in show:
        clouds += [cloud_of(fit, side, axes, options["scaling"], False) for side in sides or SIDES]
    if not clouds:
        raise XcaError("show= leaves nothing to draw. Name 'rows', 'columns' or 'supplementary'.")
    for through in as_list(options["lines"]):
        check_choice("lines", through, (*SIDES, *fit.formula.factors))
    if options["centroids"] and not any(cloud.band_names and cloud.is_active for cloud in clouds):
        raise XcaError("centroids=True needs bands, and the sides that are shown have none.")
    if not isinstance(options["labels"], int | float | np.integer | None):
        known = {
            str(v) for c in clouds for f in c.points.factors.values() for v in f.levels.astype(str)
        }
        if unknown := sorted(set(map(str, as_list(options["labels"]))) - known):
            hint = suggest(unknown[0], known, "labels")
            raise XcaError(f"No point has the label {unknown[0]!r}. {hint}")
    return clouds


def paint(
    canvas: Canvas, fit: Drawable, clouds: Sequence[Cloud], axes: Sequence[int], options: MapOptions
) -> None:
    """Draw everything of a map but its frame and labels."""
    for cloud in clouds:
        kept = _kept(fit, cloud, axes, options)
        part = cloud.take(kept)
        canvas.add(part)
        if not cloud.is_active:
            continue
        for through in as_list(options["lines"]):
            _join(canvas, part, through)
        if options["centroids"] and cloud.band_names:
            _centroids(canvas, cloud, getattr(fit, cloud.side)["mass"].to_numpy(), kept)
        if options["ellipses"] is not None:
            _ellipses(canvas, part, _covariances(fit, cloud.side, axes, options)[kept])
    if not canvas.marks:
        raise XcaError("No point passes the selection. Lower min_cos2 or min_contribution.")


def draw_map(fit: Drawable, ax: Axes | None, options: MapOptions) -> Axes:
    """The map of one fit."""
    axes = check_axes(options["axes"], fit.eigenvalues.size, most=2)
    clouds = shown_clouds(fit, axes, options)
    canvas = Canvas(new_axes(ax, map_size(clouds)), options["labels"], len(axes) == 2)
    paint(canvas, fit, clouds, axes, options)
    canvas.frame([axis_title(fit, axis) for axis in axes], options["legend"])
    finish([canvas])
    return canvas.ax
