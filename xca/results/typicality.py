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


def standard_errors(
    masses: Floats, groups: Indices, count: int, heads: Indices | None = None
) -> Floats:
    """For each group, that of its mean less the overall mean, in standard deviations.

    The difference is Σ a_i y_i, with a_i = w_i (1_k(i) / W_k − 1 / W), and so has the variance
    Σ a_i² n / (n − 1). Under equal masses this is Lebart's formula. A point with several `heads`
    is so many equal ones.
    """
    weights, heads = masses / masses.sum(), np.ones_like(groups) if heads is None else heads
    shares, squares = (sum_by(groups, w, count) for w in (weights, weights**2 / heads))
    variances = squares * (divide(1.0, shares) - 1) ** 2 + squares.sum() - squares
    is_a_part, n = (shares > 0) & (np.count_nonzero(shares) > 1), heads.sum(dtype=float)
    return np.sqrt(np.where(is_a_part, variances, 0) * n / max(n - 1, 1))


def group_means(values: Floats, masses: Floats, groups: Indices, count: int) -> GroupMeans:
    """The test value is a group's mean less the overall mean, in standard errors."""
    weights = masses / masses.sum()
    shares, overall = sum_by(groups, weights, count), weights @ values
    means = divide(sum_rows(weights[:, None] * values, groups, count), shares[:, None], np.nan)
    deviations = np.sqrt(weights @ (values - overall) ** 2)
    deviations[deviations <= 1e-12 * np.abs(overall)] = 0
    errors = np.outer(standard_errors(masses, groups, count), deviations)
    return GroupMeans(means, overall, divide(means - overall, errors, np.nan))
