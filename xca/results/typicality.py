"""Test values: how far a group's mean lies from that of a random group (Lebart et al. 1984)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xca.utils.arrays import Floats, Indices, divide, sum_by, sum_rows


class GroupMeans(NamedTuple):
    """Some variables' weighted means, over (group, variable)."""

    means: Floats
    overall: Floats
    test_values: Floats


def group_means(values: Floats, masses: Floats, groups: Indices, count: int) -> GroupMeans:
    """The test value is (mean − overall) / sd × sqrt(n_k (n − 1) / (n − n_k)), for n_k of n points.

    The sizes are Kish's effective ones, (Σ w)² / Σ w², which are the numbers under equal masses.
    """
    weights = masses / masses.sum()
    shares, overall = sum_by(groups, weights, count), weights @ values
    means = divide(sum_rows(weights[:, None] * values, groups, count), shares[:, None], np.nan)
    deviations = np.sqrt(weights @ (values - overall) ** 2)
    deviations[deviations <= 1e-12 * np.abs(overall)] = 0
    n, sizes = 1 / np.sum(weights**2), divide(shares**2, sum_by(groups, weights**2, count))
    others = np.where(n - sizes > 1e-9 * n, n - sizes, 0.0)
    factors = np.sqrt(divide(sizes * (n - 1), others, np.nan))
    return GroupMeans(
        means, overall, divide(means - overall, deviations, np.nan) * factors[:, None]
    )
