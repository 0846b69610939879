"""A fit's labelled Datasets as clouds of plain coordinates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.groups import atom_of
from xca.errors import XcaError, suggest
from xca.inputs.covariates.join import attach
from xca.plot.scene.drawable import Drawable
from xca.plot.scene.marks import Key, keys_in_turn
from xca.plot.scene.palette import GREY, MARKERS, MOST_COLOURS, Palette
from xca.results.frames import covariate_frame, result_points
from xca.table.points import SIDES, Points, SideName, as_index, locate, side_named
from xca.table.selection import listed_levels
from xca.utils.arrays import Floats, Indices, Mask, first_true


@dataclass(frozen=True, eq=False)
class Cloud:
    """Some of the active or of the supplementary points of one side."""

    side: SideName
    is_active: bool
    result: xr.Dataset
    everyone: Points
    """The labels of all of `result`."""
    places: Indices
    """Which of them the cloud holds."""
    xy: Floats
    """One column for each axis that is drawn."""
    rank: Floats
    """Each point's share of its side's inertia on those axes."""
    groups: Indices
    """Each point's place in `keys`. -1 is for a point that `color=` has no value for."""
    keys: Sequence[Key] = ()
    values: Floats | None = None
    """The quantity that colours the points, if one does."""
    shapes: Any = None
    """The marker of each of `everyone`, if `marker=` gives them."""

    def __len__(self) -> int:
        return len(self.places)

    @property
    def name(self) -> str:
        return self.side if self.is_active else f"supplementary_{self.side}"

    @property
    def points(self) -> Points:
        return self.everyone.take(self.places)

    @property
    def is_number(self) -> Mask:
        return self.everyone.is_number[self.places]

    @property
    def noun(self) -> str:
        """What a point is: the side's innermost factors."""
        return ":".join(self.everyone.side.groups[-1])

    @property
    def masses(self) -> Floats:
        return self.result["mass"].to_numpy()[self.places]

    def quality(self, measure: str, axes: Sequence[int]) -> Floats:
        """Each point's `cos2` or `goodness` on the plane. Without terms they are the same."""
        own = self.result.get(measure, self.result["cos2"])
        return own.sel(axis=list(axes)).to_numpy().sum(axis=1)[self.places]

    def key(self, point: int) -> Key:
        return self.keys[self.groups[point]]

    def take(self, kept: Indices | Mask) -> Cloud:
        parts = {name: getattr(self, name)[kept] for name in ("places", "xy", "rank", "groups")}
        return replace(self, values=None if self.values is None else self.values[kept], **parts)


def points_of(fit: Drawable, side: SideName, name: str | None = None) -> Points:
    """The labels of one side's active points, or of the cloud with this name."""
    points = result_points(fit.result(name or side), side[:-1], getattr(fit.formula, side))
    # A result has the labels, but does not say whether their order means anything.
    own = fit.solution.view(side).points.factors
    unordered = {n: f for n, f in points.factors.items() if n in own and not own[n].has_order}
    marked = {name: replace(factor, has_order=False) for name, factor in unordered.items()}
    return replace(points, factors={**points.factors, **marked})


def all_points(fit: Drawable, side: SideName) -> Points:
    """The labels of one side's active points, and then of its supplementary ones."""
    active, further = points_of(fit, side), points_of(fit, side, f"supplementary_{side}")
    return active.followed_by(further) if len(further) else active


def is_numeric(result: xr.Dataset) -> Mask:
    """Which points are numeric variables in a group of an MFACT."""
    if "is_level" not in result.coords:
        return np.zeros(result["mass"].size, dtype=bool)
    return (result["is_covariate"] & ~result["is_level"]).to_numpy()


def band_names(points: Points, new: Mapping[str, str] | None = None) -> list[str]:
    """Each band's caption, or what `new` has for that or for its bare levels."""
    bands, new = points.bands if points.side.bands else (), new or {}
    names = ((points.bands.text(band), points.bands.caption(band)) for band in range(len(bands)))
    return [new.get(bare, new.get(caption, caption)) for bare, caption in names]


def nested_side(fit: Drawable, side: SideName | None, what: str) -> SideName:
    """The side whose bands a plot shows: by default the columns if they have any."""
    side = side_named(side, others=[None])
    side = side or ("columns" if fit.formula.columns.bands else "rows")
    if not getattr(fit.formula, side).bands:
        raise XcaError(f"{what} needs bands of {side}, and {fit.formula} has none. Nest that side.")
    return side


def stretch(
    fit: Drawable, side: SideName, scaling: str, axes: Sequence[int], mass: Floats
) -> Floats:
    """What one side's principal coordinates are multiplied by, point by point and axis by axis."""
    standard = {"symmetric": None, "column-principal": "rows"}.get(scaling, "columns")
    factors = np.ones((len(mass), len(axes)))
    if side == standard:
        factors /= np.sqrt(fit.eigenvalues.sel(axis=list(axes)).to_numpy())
        if scaling == "contribution":
            factors *= np.sqrt(mass)[:, None]
    return factors


def turns(fit: Drawable, side: SideName, axes: Sequence[int], there: xr.DataArray) -> Floats | None:
    """For each axis -1 if some coordinates are the fit's reversed, and 1 if they are the same.

    None if they are another fit's.
    """
    own = fit.result(side).get(there.name, fit.result(side)["principal"])
    here, other = own.sel(axis=list(axes)).to_numpy(), there.reindex(axis=list(axes)).to_numpy()
    if here.shape != other.shape:
        return None
    signs = np.sign(np.sum(here * other, axis=0))
    return signs if np.allclose(here, other * signs) else None


def on_axes(values: xr.DataArray, axes: Sequence[int]) -> list[tuple[str, Floats]]:
    """Each label with its figures, where those are defined."""
    known = values.sel(axis=list(axes)).dropna(values.dims[0])
    return list(zip(map(str, known[known.dims[0]].values), known.values, strict=True))


def shares(masses: Floats, xy: Floats) -> Floats:
    """Each point's share of the cloud's inertia; 1 for a point that has no mass of its own."""
    inertias = masses * np.sum(xy**2, axis=1)
    return np.nan_to_num(inertias / (np.nansum(inertias) or 1.0), nan=1.0)


def cloud_of(fit: Drawable, side: SideName, axes: Sequence[int], is_active: bool = True) -> Cloud:
    """One side's active or supplementary points in principal coordinates, grouped by band.

    Bands that are wholly supplementary come after the others.
    """
    name = side if is_active else f"supplementary_{side}"
    result, active = fit.result(name), points_of(fit, side)
    points = active if is_active else points_of(fit, side, name)
    xy = result["principal"].sel(axis=list(axes)).to_numpy()
    bands: Indices = np.zeros(len(points), dtype=np.intp)
    if active.side.bands:
        bands = active.bands.find(points, active.side.bands)
        if len(apart := np.flatnonzero(bands < 0)):
            bands[apart] = len(active.bands) + points.take(apart).band_codes
    rank = shares(result["mass"].to_numpy(), xy)
    return Cloud(side, is_active, result, points, np.arange(len(points)), xy, rank, bands)


def band_keys(
    fit: Drawable,
    side: SideName,
    palette: Palette,
    most: int = MOST_COLOURS,
    further: Sequence[str] = (),
    is_alone: bool = False,
) -> list[Key]:
    """A key named after each active band. Above `most` bands, they all look the same.

    Keys for the `further` bands follow, in the colours that are left. The columns pass over the
    colours of the rows' bands, unless they are drawn alone.
    """
    names, markers = band_names(points_of(fit, side)) or [""], MARKERS[side]
    taken = 0
    if side == "columns" and fit.formula.rows.bands and not is_alone:
        taken = len(points_of(fit, "rows").bands) - 1
    colours = palette.of_side(side, taken if taken < most else 0)
    keys = keys_in_turn([*names, *further], colours, side)
    if len(names) > most:
        keys[: len(names)] = [Key(name, colours[0], markers[0]) for name in names]
    if len(keys) > most:
        keys[len(names) :] = [Key(name, GREY, markers[0]) for name in further]
    return keys


def _values(fit: Drawable, cloud: Cloud, name: str) -> pd.Series | None:
    if factor := cloud.points.factors.get(name):
        return pd.Series(pd.Categorical.from_codes(factor.codes, factor.levels, True), name=name)
    own = _covariates(fit, cloud).get(name)
    return None if own is None else pd.Series(own.array[cloud.places], name=name)


def values_of(
    fit: Drawable, clouds: Sequence[Cloud], name: str, option: str
) -> dict[str, pd.Series]:
    """A factor's or a covariate's value at each point, for each cloud that has any, by its name."""
    if not isinstance(name, str):
        raise XcaError(
            f"{option}= is the name of a factor or covariate, and not a {type(name).__name__}."
        )
    atom, found = atom_of(name), {}
    for cloud in clouds:
        if (values := _values(fit, cloud, name)) is not None:
            found[cloud.name] = values
        elif atom.function == "factor" and (values := _values(fit, cloud, atom.name)) is not None:
            found[cloud.name] = values.astype("category")
    if found:
        return found
    choices, cure = [*fit.formula.factors, *fit.solution.request.builder.names.all], ""
    if option == "color":
        choices, cure = [*choices, "cos2", "contribution"], " Or pass the values, as a Series."
    if name in choices:
        raise XcaError(f"{option}= has no value for any point that is shown. Check it, and show=.")
    hint = suggest(name, dict.fromkeys(choices), "choices")
    raise XcaError(
        f"{option}={name!r} is no factor, covariate or measure of this fit. {hint}{cure}"
    )


def _covariates(fit: Drawable, cloud: Cloud) -> pd.DataFrame:
    if cloud.is_active:
        return fit.results.covariates(cloud.side)
    known = fit.solution.request.builder.names
    return covariate_frame(attach(cloud.everyone, known.sources, (), known.all))


def _with_values(fit: Drawable, cloud: Cloud, name: str, listed: Sequence[Any]) -> Mask:
    """Which points have one of some values of a covariate. Those of the other side all pass."""
    frames = {side: fit.results.covariates(side) for side in SIDES}
    if not (sides := [side for side, frame in frames.items() if name in frame]):
        hint = suggest(name, [*fit.formula.factors, *frames["rows"], *frames["columns"]], "choices")
        raise XcaError(
            f"select= names {name!r}, which is not in the formula or a covariate. {hint}"
        )
    levels = as_index(frames[sides[0]][name].dropna().unique().tolist())
    if (lacking := first_true(locate(levels, as_index(listed)) < 0)) is not None:
        hint = suggest(listed[lacking], levels, "values")
        raise XcaError(f"No point has {listed[lacking]!r} for its {name}. {hint}")
    if cloud.side not in sides:
        return np.ones(len(cloud), dtype=bool)
    own = _covariates(fit, cloud).reindex(columns=[name])[name]
    return own.isin(levels[locate(levels, as_index(listed))]).to_numpy()[cloud.places]


def selected(fit: Drawable, cloud: Cloud, select: Mapping[str, Any] | None) -> Mask:
    """Which points have one of the listed levels of every listed factor that is theirs."""
    kept = np.ones(len(cloud), dtype=bool)
    if not isinstance(select, Mapping | None):
        raise XcaError(
            f"select= maps factors to levels, as {{'group': ['P5']}}, and is {select!r}."
        )
    for name, listed in listed_levels(select).items():
        # Two stacks share their factors' names, and a level is then looked for in both.
        sides = [side for side in SIDES if name in getattr(fit.formula, side).factors]
        if not listed:
            raise XcaError(f"select= lists no level of {name!r}. List some, or leave it out.")
        if not sides:
            kept &= _with_values(fit, cloud, name, listed)
            continue
        known = {side: all_points(fit, side).factors[name].levels for side in sides}
        found = {side: locate(levels, as_index(listed)) >= 0 for side, levels in known.items()}
        if (lacking := first_true(~np.logical_or.reduce(list(found.values())))) is not None:
            hint = suggest(listed[lacking], [v for own in known.values() for v in own], "levels")
            raise XcaError(f"{name} has no level {listed[lacking]!r} in this fit. {hint}")
        if cloud.side in found and found[cloud.side].any():
            factor = cloud.points.factors[name]
            kept &= np.isin(factor.codes, locate(factor.levels, as_index(listed)))
    return kept


def check_some(cloud: Cloud) -> Cloud:
    """Refuse a cloud that a selection has emptied."""
    if not len(cloud):
        raise XcaError(f"select= leaves none of the active {cloud.side}. List other levels.")
    return cloud
