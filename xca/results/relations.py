"""How the axes, the bands and outside variables relate to one another."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial.distance import pdist, squareform

from xca.results.clouds import View, dataset
from xca.solve import first_eigenvalues
from xca.table.coordinates import coordinates
from xca.table.points import Points
from xca.utils.arrays import Floats, divide, members, sum_rows
from xca.utils.limits import check_memory


def centred(values: Floats, weights: Floats) -> Floats:
    """Columns less their weighted means, each row times the root of its weight."""
    weights = weights / weights.sum()
    deviations = np.sqrt(weights)[:, None] * (values - weights @ values)
    constant = np.linalg.norm(deviations, axis=0) <= 1e-13 * np.abs(values).max(axis=0)
    return deviations * ~constant


def cosines(x: Floats, y: Floats) -> Floats:
    """The cosine of each column of x with each of y; NaN for a column of zeros."""
    norms = np.outer(np.linalg.norm(x, axis=0), np.linalg.norm(y, axis=0))
    return np.clip(divide(x.T @ y, norms, np.nan), -1, 1)


def correlations(x: Floats, y: Floats, weights: Floats) -> Floats:
    """The weighted correlation of each column of x with each of y."""
    return cosines(centred(x, weights), centred(y, weights))


def rv_coefficient(x: Floats, y: Floats, weights: Floats) -> float:
    """Escoufier's RV between two configurations of the same points."""
    x, y = centred(x, weights), centred(y, weights)
    norms = np.linalg.norm(x.T @ x) * np.linalg.norm(y.T @ y)
    return float(divide(np.sum((x.T @ y) ** 2), norms, np.nan))


def _pair_index(points: Points, dim: str) -> pd.Index:
    """The same points for a second dimension, where the factors' own names are taken."""
    factors = list(points.factors.values())
    if len(factors) == 1:
        return factors[0].values().rename(dim)
    names = [f"{dim}_{name}" for name in points.factors]
    return pd.MultiIndex.from_arrays([factor.values() for factor in factors], names=names)


def band_relations(view: View) -> xr.Dataset:
    """Lg and RV between one side's bands, and between each and the whole (Escofier and Pagès).

    With W_j = S_j S_j', Lg is <W_j, W_k> over both first eigenvalues, and RV is their cosine.
    """
    bands, codes = view.bands("relations()"), view.points.band_codes
    across, count = view.analysis.facing(view.side).T, len(bands)
    products = np.zeros((count, count))
    step = max(1, 2**22 // sum(across.shape))
    for j, band in enumerate(members(codes)):
        for start in range(0, len(band), step):
            chosen = band[start : start + step]
            units = np.zeros((len(codes), len(chosen)))
            units[chosen, np.arange(len(chosen))] = 1
            products[j] += sum_rows(across.normal(units) ** 2, codes, count).sum(axis=1)
    first = first_eigenvalues(across, codes, view.analysis.noise)
    norms = np.sqrt(np.diag(products)) * (first > 0)
    whole = products.sum(axis=1)
    largest = view.spectrum.s[:1].sum() ** 2
    pairs = ("band", "other_band")
    variables = {
        "lg": (pairs, divide(products, np.outer(first, first), np.nan)),
        "rv": (pairs, divide(products, np.outer(norms, norms), np.nan)),
        "lg_global": (("band",), divide(whole, first * largest, np.nan)),
        "rv_global": (("band",), divide(whole, norms * np.sqrt(whole.sum()), np.nan)),
    }
    return dataset(variables, band=bands, other_band=_pair_index(bands, "other_band"))


def distances(view: View) -> xr.DataArray:
    """The distance between each two points of one side, over all the axes, kept or not."""
    cure = "Compute those that you need from the principal coordinates."
    check_memory(len(view.points) ** 2, f"The distances between {view.side}", cure, copies=2)
    positions = view.analysis.facing(view.side).scaled(divide(1.0, np.sqrt(view.masses)), 1.0)
    other = f"other_{view.dim}"
    coords = coordinates(**{view.dim: view.points, other: _pair_index(view.points, other)})
    values = squareform(pdist(positions.dense()))
    return xr.DataArray(values, coords, (view.dim, other), name="distance")


def agreement(view: View, other: View) -> Floats | None:
    """How far each axis points the same way in two fits; None if they share no point."""
    matched = view.points.match(other.points)
    if not (found := matched >= 0).any():
        return None
    count = min(len(view.spectrum.s), len(other.spectrum.s))
    groups, first = view.points.group([n for n in view.points.factors if n in other.points.factors])
    masses = view.masses / view.masses.sum()
    here = sum_rows(masses[:, None] * view.principal[:, :count], groups, len(first))
    here = divide(here, np.bincount(groups, masses)[:, None])
    there = (other.masses / other.masses.sum())[:, None] * other.principal[:, :count]
    return np.einsum("ia,ia->a", here[groups[matched[found]]], there[found])
