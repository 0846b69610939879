"""Whether a marker of a known group is more than the best of so many columns would be by chance.

The groups are permuted among the points, and a column's p-value is the share of permutations in
which any column reaches its statistic (Westfall and Young 1993). A rare column's statistic is
very skew, and would set that bar for all. So each is first made nearly normal, by its own mean,
spread and skewness over the permutations (Wilson and Hilferty 1931).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xca.inference.replicates import Replicates
from xca.inference.resampling import Seed, check_resamples, generator
from xca.inference.units import Units
from xca.solve import Operator
from xca.table.sample import one_for_each
from xca.utils.arrays import Floats, Indices, Mask, divide, number_groups, sum_rows
from xca.utils.limits import check_memory
from xca.utils.progress import progress_bar

_BATCH_CELLS = 2**22


def _contrasts(is_in: Mask, units: Units) -> Floats:
    """For each column of memberships, the weights of a group's mean less the overall mean."""
    weights = units.weights[:, None] / units.weights.sum()
    contrasts = weights * (is_in - weights.T @ is_in)
    # A survey's weights say nothing of a line's variance. A site's total does.
    variances = 1 / weights if units.words in ("by precision", "by mass") else 1.0
    return divide(contrasts, np.sqrt(np.sum(contrasts**2 * variances, axis=0)))


def _drawn(
    is_in: Mask, units: Units, sampled: Replicates | None, count: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Batches of contrasts. Sampled units move whole, or if groups cut them, change their signs."""
    codes = number_groups([sampled.codes])[0] if sampled else np.arange(len(is_in))
    size, step = int(codes.max()) + 1, max(1, _BATCH_CELLS // len(is_in))
    of_units = one_for_each(codes, 1 * is_in, size)
    yield (observed := _contrasts(is_in[:, None], units))
    for width in np.diff([*range(0, count, step), count]):
        if of_units is None:
            yield observed * rng.choice([-1, 1], (size, width))[codes]
        else:
            yield _contrasts(
                rng.permuted(np.tile(of_units > 0, (width, 1)), axis=1).T[codes], units
            )


def _nearly_normal(statistics: Floats) -> Floats:
    """Each row, over the permutations. One that does not vary is no marker."""
    deviations = statistics - statistics.mean(axis=1, keepdims=True)
    spreads = deviations.std(axis=1, keepdims=True)
    varies = spreads > 1e-9 * spreads.max()
    z = divide(deviations, spreads * varies)
    skews = np.maximum(np.mean(z * z * z, axis=1, keepdims=True), 1e-3)
    return np.where(varies, 6 / skews * (np.cbrt(1 + skews * z / 2) - 1) + skews / 6, -np.inf)


def _weightings(units: Units, is_in: Mask) -> list[Units]:
    """Those under which a marker has to pass.

    Depth matters more to a rare column's variance than to a common one's. So by precision alone,
    the rare columns of a shallow group pass too often. A deep group has no such need.
    """
    masses = units.masses
    if (
        units.precisions is None
        or not is_in.any()
        or masses[is_in].mean() > 2 * masses[~is_in].mean()
    ):
        return [units]
    return [units, replace(units, weighting="mass")]


def marker_p_values(
    s: Operator,
    units: Units,
    sampled: Replicates | None,
    codes: Indices,
    count: int,
    n_resamples: int,
    seed: Seed,
) -> Floats:
    """Over (group, column of S), for the first `count` groups of its rows."""
    n_resamples, rng, (height, width) = check_resamples(n_resamples), generator(seed), s.shape
    check_memory(width * n_resamples, "The markers' test", "Lower n_resamples.", copies=6)
    roots, found = np.sqrt(units.analysis.masses(units.side))[:, None], np.zeros((count, width))
    with progress_bar("Testing markers", "groups", count) as bar:
        for group in range(count):
            is_in = codes[units.positions] == group
            for weighted in _weightings(units, is_in):
                drawn = _drawn(is_in, weighted, sampled, n_resamples, rng)
                of_points = (sum_rows(batch, units.positions, height) / roots for batch in drawn)
                z = _nearly_normal(np.hstack(list(map(s.transposed_times, of_points))))
                best = np.sort(z.max(axis=0))
                reached = len(best) - np.searchsorted(best, z[:, 0] - 1e-9)
                found[group] = np.maximum(found[group], reached / len(best))
            bar.update()
    return found
