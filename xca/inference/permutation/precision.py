"""Weights for a test of clustered counts: how precisely each unit's profile is known.

CA weights a unit by its total, as if its counts were independent. If they are not, a few heavy
units decide a test, and permuting a predictor among unequal units is no fair reference.
"""

from __future__ import annotations

import numpy as np

from xca.table.counts import Counts
from xca.table.twoway import merge_points
from xca.utils.arrays import Floats, Indices

_ROUNDS = 6


def _nonnegative_line(x: Floats, y: Floats, weights: Floats) -> tuple[float, float]:
    """The a, b ≥ 0 of y ≈ a + b x by weighted least squares, for x and y that are not negative."""
    weights = weights / weights.sum()
    mean_x, mean_y = float(weights @ x), float(weights @ y)
    covariance = float(weights @ ((x - mean_x) * (y - mean_y)))
    if covariance <= 0:
        return mean_y, 0.0
    slope = covariance / float(weights @ (x - mean_x) ** 2)
    if mean_y < slope * mean_x:
        return 0.0, float(weights @ (x * y) / (weights @ x**2))
    return mean_y - slope * mean_x, slope


def precision_weights(counts: Counts, sizes: Floats) -> Floats:
    """w_i = 1 / (a + b / t_i) for the rows, adding up to 1 (after Williams 1982).

    t_i is a row's size over the mean. a + b / t_i is fitted, with the weights w², to the chi-square
    distance of its profile from the mean profile under w. Poisson counts give a = 0, and so weights
    in step with the sizes. Much overdispersion gives b = 0, and so equal ones.
    """
    totals, inverse_sizes = counts.row_totals, sizes.mean() / sizes
    weights: Floats = np.full(len(totals), 1 / len(totals))
    if np.ptp(inverse_sizes) < 1e-9:
        return weights
    for _ in range(_ROUNDS):
        centre = counts.T.times(weights / totals)
        distances = counts.times(1 / centre, squared=True) / totals**2 - 1
        if distances.max() < 1e-12:
            break
        # A row has pulled the centre towards itself, by its own weight.
        distances = np.maximum(distances, 0) / (1 - weights)
        a, b = _nonnegative_line(inverse_sizes, distances, weights**2)
        before, weights = weights, 1 / (a + b * inverse_sizes)
        weights /= weights.sum()
        if np.allclose(weights, before, rtol=1e-12, atol=0):
            break
    return weights


def plot_weights(counts: Counts, weights: Floats, plots: Indices) -> Floats:
    """The rows' weights, rescaled so that each plot too counts by its precision.

    A plot's size is its number of rows, so equal plots change nothing.
    """
    sizes = np.bincount(plots).astype(float)
    if sizes.min() == sizes.max():
        return weights
    weighted = counts.scaled(weights / counts.row_totals)
    sums = Counts.unbanded(merge_points(weighted.storage, plots, None, weighted.by_rows))
    weights = weights * (precision_weights(sums, sizes) / sizes)[plots]
    return weights / weights.sum()
