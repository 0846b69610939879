"""A smooth surface over the plane, whose penalties can flatten it (Marra and Wood 2011).

The surface is a plane plus a thin-plate regression spline (Wood 2003), and the coefficients of each
are random effects with a variance of their own. In a basis that makes both diagonal, a coefficient
z has the variance σ² (1 + τ d²), so REML is a search over the two τ.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import special
from scipy.spatial.distance import cdist

from xca.utils.arrays import Floats

_MOST_KNOTS, _MOST_BENDS = 150, 27
_PERMUTATIONS = 499
_VARIANCES = np.append(0, np.logspace(-1, 8, 28))


class Surface(NamedTuple):
    at: Callable[[Floats], Floats]
    """The heights at some places."""
    r2: float
    """Adjusted for the surface's effective degrees of freedom."""
    p_value: float
    """The share of permutations of the values that get as good a surface."""


def _thin_plate(xy: Floats, knots: Floats) -> Floats:
    squares = cdist(xy, knots, "sqeuclidean")
    return special.xlogy(squares, squares)


def _with_constant(xy: Floats) -> Floats:
    return np.column_stack([np.ones(len(xy)), xy])


def _basis(xy: Floats) -> tuple[Callable[[Floats], Floats], Floats]:
    """The plane's two directions and the bends, orthonormal at the points; and the bends' d²."""
    knots = np.unique(xy.round(9), axis=0)
    knots = knots[np.unique(np.linspace(0, len(knots) - 1, _MOST_KNOTS).round().astype(np.intp))]
    free = scipy.linalg.null_space(_with_constant(knots).T)
    energies, shapes = np.linalg.eigh(free.T @ _thin_plate(knots, knots) @ free)
    kept = np.flatnonzero(energies > 1e-9 * energies.max(initial=0))[::-1]
    kept = kept[: min(_MOST_BENDS, (len(xy) - 3) // 2)]
    weights = free @ shapes[:, kept] / np.sqrt(energies[kept])
    bends = _thin_plate(xy, knots) @ weights
    plane, upper = np.linalg.qr(_with_constant(xy))
    tilt = plane.T @ bends
    _, d, turn = np.linalg.svd(bends - plane @ tilt, full_matrices=False)

    def at(places: Floats) -> Floats:
        flat = _with_constant(places) @ np.linalg.inv(upper)
        bent = (_thin_plate(places, knots) @ weights - flat @ tilt) @ turn.T / d
        return np.hstack([flat[:, 1:], bent])

    return at, (d / d[:1]) ** 2


def _reml(z: Floats, sizes: Floats, total: float, df: int) -> Floats:
    """−2 log-likelihood over (τ of the plane, τ of the bends, column of coefficients)."""
    of_plane, of_bends = 1 + np.outer(_VARIANCES, np.ones(2)), 1 + np.outer(_VARIANCES, sizes)
    by_plane, by_bends = (1 - 1 / of_plane) @ z[:2] ** 2, (1 - 1 / of_bends) @ z[2:] ** 2
    rest = np.maximum(total - by_plane[:, None] - by_bends, 1e-14 * total)
    costs = np.add.outer(np.log(of_plane).sum(axis=1), np.log(of_bends).sum(axis=1))
    return df * np.log(rest) + costs[..., None]


def smoothed(xy: Floats, values: Floats) -> Surface:
    """For points that span the plane, and values that vary."""
    centre, scale = xy.mean(axis=0), np.sqrt(xy.var(axis=0).sum())
    # The permutations follow the points' places, and so not the order in which they came.
    order = np.lexsort([values, *(xy / scale).round(9).T])
    xy, mean = (xy[order] - centre) / scale, values.mean()
    (at, sizes), y, rng = _basis(xy), values[order] - mean, np.random.default_rng(0)
    basis, total, df = at(xy), float(y @ y), len(y) - 1
    z = np.column_stack([y @ basis, *(rng.permutation(y) @ basis for _ in range(_PERMUTATIONS))])
    deviances = _reml(z, sizes, total, df)
    best = deviances.min(axis=(0, 1))
    plane, bends = np.unravel_index(deviances[..., 0].argmin(), deviances.shape[:2])
    kept = 1 - 1 / (1 + np.append([_VARIANCES[plane]] * 2, _VARIANCES[bends] * sizes))
    coefficients = kept * z[:, 0]
    r2 = 1 - np.sum((y - basis @ coefficients) ** 2) / (df - kept.sum()) / (total / df)
    return Surface(
        lambda places: mean + at((places - centre) / scale) @ coefficients,
        float(r2),
        float(np.mean(best <= best[0] + 1e-9)),
    )
