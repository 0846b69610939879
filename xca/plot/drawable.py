"""A fit's labelled Datasets as plain coordinates, names and colours."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, get_args

import numpy as np
import xarray as xr

from xca.errors import XcaError, check_choice, suggest
from xca.formula import Formula
from xca.plot.style import GREY, band_colours
from xca.results.frames import result_points
from xca.results.map_options import Scaling
from xca.results.report import number, percent
from xca.table.points import SIDES, Points, SideName, as_index, label_text, locate
from xca.table.selection import listed_levels
from xca.utils.arrays import Floats, Indices, Mask, first_true


class Drawable(Protocol):
    """The part of a fit that plots read by name; the clouds are read by side."""

    @property
    def formula(self) -> Formula: ...

    @property
    def total_inertia(self) -> float: ...

    @property
    def eigenvalues(self) -> xr.DataArray: ...

    @property
    def explained(self) -> xr.DataArray: ...

    @property
    def residuals(self) -> xr.DataArray: ...

    def correlate(self, variables: Any) -> xr.DataArray: ...

    def separate(self, by: Any) -> Any: ...


@dataclass(frozen=True, eq=False)
class Cloud:
    """Points of one side, ready to draw."""

    side: SideName
    points: Points
    xy: Floats
    """One column for each axis that is drawn."""
    rank: Floats
    """The larger, the sooner a point is labelled."""
    bands: Indices
    """Each point's place in `band_names` and `colours`."""
    band_names: Sequence[str]
    colours: Sequence[str]
    is_active: bool = True

    def take(self, chosen: Indices | Mask) -> Cloud:
        kept = np.arange(len(self.xy))[chosen]
        parts = {name: getattr(self, name)[kept] for name in ("xy", "rank", "bands")}
        return replace(self, points=self.points.take(kept), **parts)

    @property
    def shows_bands(self) -> bool:
        return len(set(self.colours)) > 2

    def name(self, point: int) -> str:
        """A point's own levels, and its band's too unless its colour tells that."""
        if (self.shows_bands or len(self.band_names) == 1) and self.bands[point] >= 0:
            label = self.points.label(point)
            return ":".join(label_text(label[name]) for name in self.points.side.groups[-1])
        return self.points.text(point)

    def colour(self, point: int) -> str:
        return self.colours[self.bands[point]]


def axis_title(fit: Drawable, axis: int) -> str:
    """An axis with its inertia and share."""
    values = fit.eigenvalues.to_numpy()
    share = fit.explained.to_numpy()[axis - 1]
    return f"Axis {axis}: {number(values[axis - 1], values[0])} ({percent(share)})"


def points_of(fit: Drawable, side: SideName, name: str | None = None) -> Points:
    """The labels of one side's active points, or of the cloud with this name."""
    return result_points(getattr(fit, name or side), side[:-1], getattr(fit.formula, side))


def nested_side(fit: Drawable, side: SideName | None, what: str) -> SideName:
    """The side whose bands a plot shows: by default the columns if they have any."""
    check_choice("side", side, (None, *SIDES))
    side = side or ("columns" if fit.formula.columns.bands else "rows")
    if not getattr(fit.formula, side).bands:
        raise XcaError(f"{what} needs bands of {side}, and {fit.formula} has none. Nest that side.")
    return side


def stretch(
    fit: Drawable, side: SideName, scaling: str, axes: Sequence[int], mass: Floats
) -> Floats:
    """What one side's principal coordinates are multiplied by, point by point and axis by axis."""
    check_choice("scaling", scaling, get_args(Scaling))
    standard = {"symmetric": None, "column-principal": "rows"}.get(scaling, "columns")
    factors = np.ones((len(mass), len(axes)))
    if side == standard:
        factors /= np.sqrt(fit.eigenvalues.sel(axis=list(axes)).to_numpy())
        if scaling == "contribution":
            factors *= np.sqrt(mass)[:, None]
    return factors


def cloud_of(
    fit: Drawable,
    side: SideName,
    axes: Sequence[int],
    scaling: str = "symmetric",
    is_active: bool = True,
) -> Cloud:
    """One side's active or supplementary points on some axes."""
    name = side if is_active else f"supplementary_{side}"
    result, active = getattr(fit, name).sel(axis=list(axes)), points_of(fit, side)
    points = active if is_active else points_of(fit, side, name)
    principal, mass = result["principal"].to_numpy(), result["mass"].to_numpy()
    rank = mass * np.sum(principal**2, axis=1)
    # As a share of its own side, so that the few points of a short side are not crowded out.
    rank = np.nan_to_num(rank / (rank.sum() or 1.0), nan=1.0)
    bands: Indices = np.zeros(len(points), dtype=np.intp)
    names = []
    if active.side.bands:
        bands = active.bands.find(points, active.side.bands)
        names = [active.bands.text(band) for band in range(len(active.bands))]
    xy = principal * stretch(fit, side, scaling, axes, mass)
    colours = [*band_colours(side, max(len(names), 1)), GREY]
    return Cloud(side, points, xy, rank, bands, names, colours, is_active)


def selected(fit: Drawable, points: Points, select: Mapping[str, Any] | None) -> Mask:
    """Which points have one of the listed levels of every listed factor that is theirs."""
    kept = np.ones(len(points), dtype=bool)
    if not isinstance(select, Mapping | None):
        raise XcaError(
            f"select= maps factors to levels, as {{'group': ['P5']}}, and is {select!r}."
        )
    for name, levels in listed_levels(select).items():
        side = next((s for s in SIDES if name in getattr(fit.formula, s).factors), None)
        if side is None:
            hint = suggest(name, fit.formula.factors, "factors")
            raise XcaError(f"select= names {name!r}, which is not in the formula. {hint}")
        if name in points.factors:
            everyone = points_of(fit, side).followed_by(
                points_of(fit, side, f"supplementary_{side}")
            )
            known = everyone.factors[name].levels
            if (lacking := first_true(locate(known, as_index(levels)) < 0)) is not None:
                hint = suggest(levels[lacking], known, "levels")
                raise XcaError(f"{name} has no level {levels[lacking]!r} in this fit. {hint}")
            factor = points.factors[name]
            kept &= np.isin(factor.codes, locate(factor.levels, as_index(levels)))
    return kept


def as_list(value: Any) -> list[Any]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return list(value)
    return [] if value is None else [value]
