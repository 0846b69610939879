"""What a map draws through and round its points: lines, centroids, outlines and ellipses."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import spatial

from xca.errors import XcaError
from xca.inference.bootstrap.intervals import Bootstrap
from xca.inputs.tabulate.answers import MISSING
from xca.plot.scene.clouds import Cloud, band_names, turns
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import LINE, Caption, Dots, Key, Oval, Scene, Stroke
from xca.plot.scene.palette import GREY
from xca.results.ellipses import squared_radius
from xca.table.order import in_sequence, lack_of_order, natural_order
from xca.table.points import Points, SideName
from xca.utils.arrays import Floats, Indices, Mask, members, number_groups, sum_by, sum_rows

MOST_ELLIPSES = 200
# Of more ellipses than this, only those are drawn that can be read: none with a radius over this
# share of the points' span, and about so many in one place.
_ALL_DRAWN, _WIDEST, _MOST_LAYERS = 16, 0.25, 3
_FEW_ELLIPSES = 8
_FEW_OUTLINES = 4
_FEWEST_DF = 1.5


def _shared_key(cloud: Cloud, points: Indices) -> Key:
    return cloud.key(points[0]) if len(set(cloud.groups[points])) == 1 else Key("", GREY)


def _add_path(scene: Scene, key: Key, xy: Floats, width: float) -> None:
    """A line with an arrowhead halfway along its last leg, where no point hides it."""
    scene.strokes.append(Stroke(key, xy, width=width))
    if scene.is_plane and len(xy) > 1 and not np.allclose(xy[-2], xy[-1]):
        ends = xy[-2] + np.outer([0.4, 0.6], xy[-1] - xy[-2])
        scene.strokes.append(Stroke(key, ends, "arrow", width))


def add_lines(scene: Scene, clouds: Sequence[Cloud], through: str, in_data: Points) -> None:
    """Lines along one factor's levels, one for each combination of the side's other factors.

    They go through a side's active and supplementary points alike, in the order of the data.
    """
    points = reduce(Points.followed_by, (cloud.points for cloud in clouds))
    along = points.side.factors[-1] if through == clouds[0].side else through
    if along not in points.factors:
        return
    if not (factor := points.factors[along]).has_order and len(factor.levels) > 1:
        raise lack_of_order("lines=", along, list(factor.levels))
    xy = np.vstack([cloud.xy for cloud in clouds])
    keys = [cloud.key(point) for cloud in clouds for point in range(len(cloud))]
    n_active, levels = len(clouds[0]) * clouds[0].is_active, points.factors[along].values()
    places = in_data.match(points) if len(clouds) > 1 else np.arange(len(points))
    is_gap = np.array([level == MISSING for level in levels])
    for line in members(points.group([name for name in points.factors if name != along])[0]):
        line = line[np.argsort(places[line], kind="stable")]
        if len(line := line[~is_gap[line]]):
            line = line[natural_order(list(levels[line]))]
            own = {keys[i] for i in line if i < n_active} or {keys[i] for i in line}
            key = own.pop() if len(own) == 1 else Key("", GREY)
            _add_path(scene, key, xy[line], 1.0 if line.min() < n_active else 0.6)


def add_trajectories(scene: Scene, cloud: Cloud, covariates: pd.DataFrame, along: str) -> None:
    """Lines through the means of the points at each value of a covariate, in its order.

    Each group of colours has one, or else each level that the covariate interacts with.
    """
    values = pd.Index(in_sequence(covariates[along], cloud.points.has_order), object).get_indexer(
        covariates[along].astype(object)
    )
    lines = [cloud.groups - cloud.groups.min(initial=0)]
    if cloud.name not in scene.grouped:
        terms = ([atom.name for atom in term.atoms] for term in cloud.everyone.side.terms)
        others = {name for names in terms if along in names for name in names} - {along}
        lines += [pd.factorize(covariates[n])[0] for n in sorted(others) if n in covariates]
    known = np.flatnonzero(values >= 0)
    for line in members(number_groups([own[known] for own in lines])[0]) if len(known) else ():
        stops = (known[line][at] for at in members(number_groups([values[known[line]]])[0]))
        xy = [np.average(cloud.xy[at], axis=0, weights=cloud.masses[at]) for at in stops]
        _add_path(scene, _shared_key(cloud, known[line]), np.array(xy), 1.3)


def add_centroids(scene: Scene, cloud: Cloud, kept: Mask, is_labelled: bool) -> None:
    """The centroid of all the points of each band that has a point on the map."""
    names = band_names(cloud.everyone)
    for name, inside in zip(names, members(cloud.everyone.band_codes), strict=True):
        if kept[inside].any():
            centre = np.average(cloud.xy[inside], axis=0, weights=cloud.masses[inside])
            if scene.lanes is not None:
                centre[1] = cloud.xy[inside[kept[inside]], 1].max() + LINE
            key = Key("band centroid", _shared_key(cloud, inside).colour, "P")
            scene.dots.append(Dots(key, centre[None], 9))
            if is_labelled:
                scene.labels.append(Caption(2, centre, name, key, face="bold"))


def _hull(xy: Floats) -> Floats:
    try:
        corners = xy[spatial.ConvexHull(xy).vertices]
    except spatial.QhullError:
        # The points lie on one line.
        corners = xy[np.lexsort(xy.T)[[0, -1]]]
    return np.vstack([corners, corners[:1]])


def add_outlines(
    scene: Scene,
    cloud: Cloud,
    kind: str,
    level: float,
    heads: Indices | None,
    units: Indices | None,
) -> None:
    """Round each group its convex hull, or the ellipse that holds `level` of a normal cloud.

    The ellipse has the mean and the covariance of the group's points, weighted by their masses.
    That of the "mean" is Hotelling's, for the effective number of points, of which a point with
    several `heads` makes as many, and the points in one of the sampled `units` make one. Two points
    are only joined.
    """
    groups = np.unique(cloud.groups[cloud.groups >= 0])
    # Many filled shapes make mud, so those are bare, and each has its name.
    is_crowded = len(groups) > _FEW_OUTLINES
    for group in groups:
        part, key = cloud.take(cloud.groups == group), cloud.keys[group]
        xy, masses = part.xy, part.masses
        people = 1 if heads is None or units is not None else heads[part.places]
        if units is not None:
            codes = number_groups([units[part.places]])[0]
            masses = sum_by(codes, part.masses)
            xy = sum_rows(part.masses[:, None] * part.xy, codes, len(masses)) / masses[:, None]
        centre = at = np.average(xy, axis=0, weights=masses)
        distinct = len(np.unique(xy.round(9), axis=0))
        shape = np.full((2, 2), np.nan)
        if kind == "hull" or (distinct == 2 and kind == "ellipse"):
            hull = _hull(part.xy)
            scene.strokes.append(Stroke(key, hull, "line" if is_crowded else "area", 1.1))
            at = hull[np.linalg.norm(hull, axis=1).argmax()]
        elif distinct > 2:
            shape, df = np.cov(xy.T, aweights=masses, bias=True), np.inf
            if kind == "mean":
                df = masses.sum() ** 2 / np.sum(masses**2 / people) - 1
                # As the effective size nears two, the ellipse grows beyond any map.
                df = df if df > _FEWEST_DF else np.nan
                shape /= df
            shape = shape * squared_radius(level, df)
        if np.isfinite(shape).all():
            fill = 0.15 if kind == "mean" else 0.08 * (not is_crowded)
            scene.ovals.append(Oval(key, centre, shape, 1.3, 0.9, fill))
            rim = scene.ovals[-1].rim()
            at = centre if kind == "mean" else rim[(rim @ centre).argmax()]
        if kind == "mean":
            scene.dots.append(Dots(key, centre[None], 7))
            if np.isnan(shape).any():
                scene.notes.append(f"{key.name}: too few points for an ellipse")
        if is_crowded or kind == "mean":
            scene.labels.append(Caption(2, at, key.name, key, face="bold"))


def confidence_shapes(fit: Drawable, side: SideName, boot: Any, axes: Sequence[int]) -> Floats:
    """The covariance of each point of a side, times the quantile of the bootstrap's level."""
    if not isinstance(boot, Bootstrap):
        raise XcaError("ellipses= takes the result of fit.bootstrap().")
    if not set(axes) <= set(boot.axes):
        raise XcaError(f"The ellipses are for the axes {boot.axes}. Use bootstrap(axes={axes}).")
    drawn = getattr(boot, side).sel(axis=list(axes), other_axis=list(axes))
    if (signs := turns(fit, side, axes, drawn["principal"])) is None:
        raise XcaError("The ellipses belong to another fit. Use this fit's bootstrap().")
    radii = squared_radius(boot.level, drawn["df"].to_numpy(), len(axes))
    return radii[:, None, None] * drawn["covariance"].to_numpy() * np.outer(signs, signs)


def _tie(scene: Scene, oval: Oval, label: Caption | None, is_wide: bool) -> None:
    """Show whose an ellipse is: by its name on the rim if it is wide, and else by a spoke."""
    rim = oval.rim()
    if is_wide and label:
        outermost = rim[np.linalg.norm(rim, axis=1).argmax()]
        scene.labels.append(label._replace(xy=outermost, face="italic"))
    else:
        minor = oval.radii()[0]
        spoke = oval.centre + np.outer([0, 1 if minor @ oval.centre > 0 else -1], minor)
        scene.strokes.append(Stroke(oval.key, spoke, width=0.5, opacity=oval.opacity))


def _holds(oval: Oval, spots: Floats) -> Floats:
    gaps = spots - oval.centre
    return np.sum(gaps @ np.linalg.pinv(oval.shape) * gaps, axis=1) <= 1


def _readable(ovals: list[Oval], bounds: Floats) -> list[Oval]:
    """From the narrowest up, each ellipse that is not too wide, and lies where few others do."""
    radii = np.array([np.linalg.norm(oval.radii()[1]) for oval in ovals])
    widest = max(_WIDEST * np.ptp(bounds, axis=0).max(), np.sort(radii)[_FEW_ELLIPSES // 2])
    kept: list[int] = []
    for place in (place for place in np.argsort(radii, kind="stable") if radii[place] <= widest):
        spots = np.vstack([ovals[place].centre, ovals[place].rim(9)])
        if np.max(sum(_holds(ovals[other], spots) * 1 for other in kept)) < _MOST_LAYERS:
            kept.append(place)
    return [ovals[place] for place in sorted(kept)]


def add_ellipses(scene: Scene, parts: Sequence[tuple[Cloud, Floats]]) -> str:
    """A confidence region for each point that has one, from its cloud's `confidence_shapes`.

    Of many, only those that can be read are drawn, and the wider the fainter. If only a few points
    are labelled, theirs are drawn. It returns what a reader must know of that choice.
    """
    ovals = []
    for cloud, shapes in parts:
        known = np.flatnonzero(~np.isnan(shapes).any(axis=(1, 2)))
        if len(known) > MOST_ELLIPSES:
            raise XcaError(
                f"{len(known):,} ellipses of {cloud.side} could not be read. Choose at most "
                f"{MOST_ELLIPSES} with labels=, show=, select= or min_contribution=."
            )
        ovals += [
            Oval(cloud.key(point), cloud.xy[point], shapes[point], may_be_cut=True)
            for point in known.tolist()
        ]
    if not ovals:
        raise XcaError(
            "No point that is shown has an ellipse: a bootstrap that draws whole rows or columns "
            "has them only for the other side, and a point with few counts has none. Change "
            "show= or select=."
        )
    names, count = {(tuple(label.xy), label.key): label for label in scene.labels}, len(ovals)
    named = [oval for oval in ovals if (tuple(oval.centre), oval.key) in names]
    is_picked, which = 0 < len(named) <= len(names) <= _FEW_ELLIPSES < count, ""
    if scene.is_plane and is_picked:
        ovals, which = named, "for the named points"
    elif scene.is_plane and count > _ALL_DRAWN:
        ovals = _readable(ovals, scene.bounds())
        which = f"for {len(ovals)} of {count:,} points" * (len(ovals) < count)
    sizes = np.sqrt([np.trace(oval.shape) for oval in ovals])
    typical = np.quantile(sizes, 0.4) if len(ovals) > _FEW_ELLIPSES else sizes.max()
    wide = max(1.6 * typical, np.sort(sizes)[-_FEW_ELLIPSES // 2 :][0])
    for oval, size in zip(ovals, sizes, strict=True):
        if not scene.is_plane:
            ends = oval.centre + np.outer([-size, size], [1, 0])
            scene.strokes.append(Stroke(oval.key, ends, width=5, opacity=0.3))
            continue
        label, weight = names.get((tuple(oval.centre), oval.key)), min(typical / (size or 1), 1)
        fill, opacity = (0.1 if weight > 0.8 else 0.0), max(0.85 * weight, 0.3)
        scene.ovals.append(oval._replace(width=0.4 + 0.5 * weight, opacity=opacity, fill=fill))
        if len(ovals) > _FEW_ELLIPSES:
            _tie(scene, scene.ovals[-1], label, size >= wide)
    return which
