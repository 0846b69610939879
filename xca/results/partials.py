"""Partial points: each row as one band of columns sees it, and the other way round."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xca.cures import advice
from xca.results.clouds import View, dataset, squared_cosines
from xca.utils.arrays import Mask, divide, members, number_groups, sum_by
from xca.utils.limits import check_memory


def partial_points(view: View) -> xr.Dataset:
    """The superimposed representation of Pardo et al. (2013), section 4.

    A point is the mean of its partial points under the weights w. These are 1/J, except in
    Simultaneous Analysis, where they go as the root of the point's mass in each table (Zárraga
    and Goitisolo 2007, equation 15). Specific and common inertia are their equation 19.

    Under equal weights a light band's partial points lie near the origin. In `per_mass` the
    weights are the bands' shares of the mass, so equal tables of unequal size agree.
    """
    opposite = view.opposite
    bands, spectrum = opposite.bands(f"partial_{view.side}"), view.spectrum
    count, shape = len(bands), (len(view.points), len(bands), len(spectrum.s))
    cure = advice("Ask for fewer with {n_axes}.")
    check_memory(int(np.prod(shape)), "The partial points", cure, copies=8)
    parts, squares = np.zeros(shape), np.zeros(shape[:2])
    for j, band in enumerate(members(opposite.points.band_codes)):
        part = view.analysis.facing(view.side).take(columns=band)
        squares[:, j] = part.squares()[0]
        if shape[2]:
            parts[:, j] = part.times(spectrum.v[band])
    at_origin = squares <= view.analysis.distance_noise(view.side) * view.masses[:, None]
    parts[at_origin], squares[at_origin] = 0, 0

    weights = np.full(shape[:2], 1 / count)
    shares = sum_by(opposite.points.band_codes, opposite.masses) / opposite.masses.sum()
    if partial_masses := view.analysis.nature.partial_masses.get(view.side):
        weights = shares = np.sqrt(partial_masses() / view.masses[:, None])
    principal, per_mass = (
        divide(parts, (own * np.sqrt(view.masses)[:, None])[..., None]) for own in (weights, shares)
    )
    spread = np.einsum("ij,ija->ia", weights, (principal - view.principal[:, None]) ** 2)
    within = view.masses[:, None] * spread
    between = spectrum.s**2
    specific = parts**2
    dim = view.dim
    variables = {
        "principal": ((dim, "band", "axis"), principal),
        "per_mass": ((dim, "band", "axis"), per_mass),
        "cos2": ((dim, "band", "axis"), squared_cosines(parts, squares)),
        "within_inertia": ((dim, "axis"), within / count),
        "quality": (
            ("band", "axis"),
            divide(specific.sum(axis=0), squares.sum(axis=0)[:, None], np.nan),
        ),
        "similarity": (("axis",), between / (between + within.sum(axis=0))),
        "specific_inertia": ((dim, "band", "axis"), specific),
        "common_inertia": ((dim, "band", "axis"), parts * parts.sum(1, keepdims=True) - specific),
    }
    return dataset(variables, **{dim: view.points}, band=bands, axis=view.axes)


def is_absent(view: View) -> Mask:
    """Over (point, band): whether a point has no count in a band of the other side."""
    table, opposite = view.analysis.table.facing(view.side), view.opposite
    sums = np.pad(table.counts.T.band_sums.T, (0, 1), constant_values=1)
    # A covariate of a group, and a band of covariates, have no counts and lack nothing.
    first = number_groups([opposite.points.band_codes])[1]
    bands = np.append(table.counts.column_codes, -1)[opposite.analysed.in_table[first]]
    return sums[np.ix_(view.analysed.in_table, bands)] == 0
