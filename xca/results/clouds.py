"""The coordinates and aids of rows, columns and their bands."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import advice, aside
from xca.engine.analysis import Analysis
from xca.engine.numbers import moments, values_of
from xca.engine.sides import AnalysedSide
from xca.errors import ModelError, XcaError, check_whole, warn
from xca.results.text.report import counted
from xca.solve import Spectrum
from xca.table.coordinates import coordinates
from xca.table.points import SIDES, Points, SideName, other_side
from xca.table.table import SupplementaryPoints
from xca.utils.arrays import Floats, Indices, divide, first_true, members, sum_by, sum_rows
from xca.utils.caching import cached_property

Variables = Mapping[str, tuple[tuple[str, ...], Floats]]


def axis_index(count: int, name: str = "axis") -> pd.Index:
    return pd.RangeIndex(1, count + 1, name=name)


def dataset(variables: Variables, **dims: Points | pd.Index) -> xr.Dataset:
    """A Dataset of read-only arrays."""
    taken: set[str] = set()
    for dim, points in dims.items():
        if isinstance(points, Points):
            # Two stacks both have `variable` and `level`. The second's take its dimension's name.
            if taken & points.factors.keys():
                dims[dim] = Points.crossed({f"{dim}_{n}": f for n, f in points.factors.items()})
            taken |= points.factors.keys()
    for _, values in variables.values():
        values.flags.writeable = False
    return xr.Dataset({name: xr.Variable(*v) for name, v in variables.items()}, coordinates(**dims))


@dataclass(frozen=True, eq=False)
class View:
    """One side of a solved analysis, written as if it were the rows."""

    analysis: Analysis
    solved: Spectrum
    side: SideName

    @property
    def dim(self) -> str:
        return self.side[:-1]

    @cached_property
    def spectrum(self) -> Spectrum:
        return self.solved if self.side == "rows" else self.solved.T

    @property
    def opposite(self) -> View:
        return View(self.analysis, self.solved, other_side(self.side))

    @property
    def analysed(self) -> AnalysedSide:
        return self.analysis.sides[self.side]

    @property
    def points(self) -> Points:
        return self.analysis.points(self.side)

    @cached_property
    def masses(self) -> Floats:
        return self.analysis.masses(self.side).copy()

    @cached_property
    def inertias(self) -> Floats:
        """Each point's sum of squares in S, with rounding taken as the zero that it is."""
        squares = self.spectrum.row_squares
        floor = self.analysis.distance_noise(self.side) * self.masses
        return np.where(squares > floor, squares, 0.0)

    @cached_property
    def standard(self) -> Floats:
        """U / sqrt(mass)."""
        return self.spectrum.u * divide(self.inertias > 0, np.sqrt(self.masses))[:, None]

    @cached_property
    def principal(self) -> Floats:
        """U s / sqrt(mass)."""
        return self.standard * self.spectrum.s

    @cached_property
    def projected(self) -> Floats:
        """Each point's own counts on the axes, after the bands and the `|` terms."""
        if not self.points.side.terms or not len(self.axes):
            return self.principal
        own = self.analysis.own_counts(self.side).times(self.spectrum.v)
        return own / np.sqrt(self.masses)[:, None]

    @property
    def axes(self) -> pd.Index:
        return axis_index(len(self.solved.s))

    def bands(self, what: str) -> Points:
        """The side's bands, which `what` needs."""
        if not self.points.side.bands:
            example = "B(A) ~ D" if self.side == "rows" else "B ~ D(C)"
            raise ModelError(
                f"{what} needs bands of {self.side}, and {self.analysis.formula} has none. "
                f"Nest the {self.side}, as in {example}."
            )
        return self.points.bands


def squared_cosines(principal: Floats, squared_distances: Floats) -> Floats:
    """Each axis's share of a point's full squared distance; NaN for a point at the origin."""
    cos2 = principal**2
    cos2 *= divide(1.0, squared_distances, np.nan)[..., None]
    return np.minimum(cos2, 1.0, out=cos2)


def number_correlations(lines: View, columns: Points) -> Floats:
    """Those of the numbers among some columns with the axes, each over the lines that have it."""
    found = np.empty((int(columns.is_number.sum()), len(lines.axes)))
    for place, values in enumerate(values_of(lines.points, columns).T):
        kept = ~np.isnan(values)
        x, masses = np.column_stack([values, lines.principal])[kept], lines.masses[kept]
        means, deviations = moments(x, masses)
        z = divide(x - means, deviations, np.nan)
        found[place] = (masses * z[:, 0]) @ z[:, 1:] / masses.sum()
    return np.clip(found, -1, 1)


def _marking_numbers(found: xr.Dataset, view: View, points: Points) -> xr.Dataset:
    """With a coordinate that tells a stack's numbers from its levels, if it has any."""
    if not view.points.side.numbers:
        return found
    return found.assign_coords(is_number=(view.dim, points.is_number.copy()))


def active_points(view: View) -> xr.Dataset:
    """The coordinates, contributions and squared cosines of the active points."""
    dim, distances = view.dim, divide(view.inertias, view.masses)
    variables = {
        "principal": ((dim, "axis"), view.principal),
        "standard": ((dim, "axis"), view.standard),
        "contribution": ((dim, "axis"), view.spectrum.u**2),
        "cos2": ((dim, "axis"), squared_cosines(view.principal, distances)),
        "mass": ((dim,), view.masses),
        "inertia": ((dim,), view.inertias),
        "squared_distance": ((dim,), distances),
    }
    if view.analysis.kind.has_terms:
        whole = divide(view.analysis.whole.squares[view.side], view.masses)
        variables["projected"] = ((dim, "axis"), view.projected)
        variables["goodness"] = ((dim, "axis"), _goodness(view, view.principal, whole))
    found, analysed = dataset(variables, **{dim: view.points}, axis=view.axes), view.analysed
    if analysed.groups is None:
        return _marking_numbers(found, view, view.points)
    is_level = analysed.is_covariate
    is_level[analysed.is_covariate] = analysed.groups.is_level
    marks = {"is_covariate": analysed.is_covariate, "is_level": is_level}
    for mark in marks.values():
        mark.flags.writeable = False
    return found.assign_coords({name: (dim, mark) for name, mark in marks.items()})


def _goodness(view: View, principal: Floats, whole: Floats) -> Floats:
    """Each axis's share of a point's squared distance before any bands or terms."""
    whole = np.where(whole > view.analysis.distance_noise(view.side), whole, 0.0)
    return divide(principal**2, whole[:, None], np.nan)


def further_points(
    view: View, extra: SupplementaryPoints | None, mirror: SupplementaryPoints | None
) -> xr.Dataset:
    """The same for points that take no part in the axes, by the transition formula."""
    dim, s = view.dim, view.spectrum.s
    points = extra.points if extra else view.points.take(np.empty(0, dtype=np.intp))
    principal: Floats = np.zeros((len(points), len(s)))
    projected, masses, distances = principal, principal.sum(axis=1), principal.sum(axis=1)
    if extra:
        placed = view.analysis.place(view.side, extra, mirror)
        masses, distances = placed.masses, placed.positions.squares()[0]
        distances = np.where(distances > view.analysis.distance_noise(view.side), distances, 0.0)
        if len(s):
            principal = placed.positions.times(view.spectrum.v) * (distances > 0)[:, None]
            projected = placed.own.times(view.spectrum.v) if view.points.side.terms else principal
        if points.is_number.any():
            principal[points.is_number] = number_correlations(view.opposite, points)
            distances[points.is_number] = 1
        if (first := first_true(placed.is_unfitted)) is not None:
            principal[placed.is_unfitted], distances[placed.is_unfitted] = np.nan, np.nan
            assert view.analysed.pieces
            warn(
                f"The terms cannot fit {counted(int(placed.is_unfitted.sum()), view.dim)}: "
                f"{points.describe(first)} {view.analysed.pieces.design.lack(points, first)}. So "
                "`principal` is NaN there, and `projected` holds the counts' own place. Give the "
                + advice("values in {covariates}.")
            )
    variables = {
        "principal": ((dim, "axis"), principal),
        "standard": ((dim, "axis"), principal / s),
        "cos2": ((dim, "axis"), squared_cosines(principal, distances)),
        "mass": ((dim,), masses),
        "inertia": ((dim,), masses * distances),
        "squared_distance": ((dim,), distances),
    }
    if view.analysis.kind.has_terms:
        own = view.analysis.whole.place(view.side, extra, mirror).positions if extra else None
        whole = distances if own is None else own.squares()[0]
        variables["projected"] = ((dim, "axis"), projected)
        variables["goodness"] = ((dim, "axis"), _goodness(view, principal, whole))
    return _marking_numbers(dataset(variables, **{dim: points}, axis=view.axes), view, points)


def supplementary_points(view: View) -> xr.Dataset:
    facing = view.analysis.table.facing(view.side)
    return further_points(view, facing.supplementary_rows, facing.supplementary_columns)


def band_aids(view: View) -> xr.Dataset:
    """What each band gives to the axes: Pardo et al. (2013), section 3.4.3."""
    bands, codes = view.bands(f"{view.dim}_bands"), view.points.band_codes
    masses, inertias = sum_by(codes, view.masses), sum_by(codes, view.inertias)
    contribution = sum_rows(view.spectrum.u**2, codes, len(bands))
    on_axis = contribution * view.spectrum.s**2
    sums = sum_rows(view.masses[:, None] * view.principal, codes, len(bands))
    factors = view.analysis.band_factors[SIDES.index(view.side)]
    weights = view.analysis.nature.band_weights.get(view.side, factors)
    variables = {
        "mass": (("band",), masses),
        "inertia": (("band",), inertias),
        "axis_inertia": (("band", "axis"), on_axis),
        "contribution": (("band", "axis"), contribution),
        "quality": (("band", "axis"), divide(on_axis, inertias[:, None], np.nan)),
        "centroid": (("band", "axis"), divide(sums, masses[:, None])),
        "balance_weight": (("band",), weights.copy()),
    }
    return dataset(variables, band=bands, axis=view.axes)


def block_inertia(rows: View) -> xr.DataArray:
    """The sum of squares of S in each block."""
    columns = rows.opposite
    bands = {f"{view.dim}_band": view.bands("block_inertia") for view in (rows, columns)}
    residual, codes = rows.analysis.residual, columns.points.band_codes
    parts = (residual.take(rows=band).squares()[1] for band in members(rows.points.band_codes))
    values = np.array([sum_by(codes, part) for part in parts])
    values[values <= rows.analysis.noise**2] = 0
    return dataset({"inertia": (tuple(bands), values)}, **bands)["inertia"]


def eigenvalues(view: View) -> xr.DataArray:
    return dataset({"eigenvalue": (("axis",), view.solved.s**2)}, axis=view.axes)["eigenvalue"]


def check_axes(
    axes: int | Sequence[int] | None, count: int, most: int | None = None
) -> tuple[int, ...]:
    """Distinct numbers of axes that exist, at most `most` of them; by default the first ones."""
    if not count:
        raise XcaError("The model fits the table exactly, so the fit has no axis. Try another.")
    if axes is None and most:
        return tuple(range(1, min(most, count) + 1))
    listed = axes if isinstance(axes, Iterable) and not isinstance(axes, str) else [axes]
    chosen = tuple(check_whole("An axis", axis) for axis in listed)
    if not chosen or len(set(chosen)) < len(chosen) or len(chosen) > (most or count):
        raise XcaError(f"Give 1 to {most or count} different axes, not {axes!r}.")
    if max(chosen) > count:
        raise XcaError(
            f"There is no axis {max(chosen)}: the fit keeps {count}. Choose another, or raise "
            "n_axes if the table has more."
        )
    return chosen


def tie_text(spectrum: Spectrum, run: Indices) -> str:
    first, last = run[0] + 1, run[-1] + 1
    axes = f"{first} {'and' if last == first + 1 else 'to'} {last}"
    more = ", and perhaps more," if last > len(spectrum.s) else ""
    return f"Axes {axes}{more} have the same eigenvalue, so any rotation of them is as good."


def split_ties(spectrum: Spectrum, axes: Sequence[int], what: str) -> list[str]:
    """The note on figures that rest on some of a run of tied axes, and not on the others."""
    for run in spectrum.ties:
        if 0 < np.isin(run + 1, axes).sum() < len(run):
            note = (
                f"{tie_text(spectrum, run)} Only some are used here, which makes {what} arbitrary. "
                + aside("Use all of those axes or none.")
            )
            return [note]
    return []
