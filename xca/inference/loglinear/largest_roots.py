"""The test of new dimensions of an association, whose scores the simpler model leaves undefined."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special
from scipy.linalg import lapack

from xca.utils.arrays import Floats

LARGEST_ROOTS = "largest roots"
_DRAWS = 40_000


@cache
def _cumulants(short: int, long: int, count: int) -> Floats:
    """The first three, of the sum of a standard Wishart matrix's largest roots.

    The draws are of the tridiagonal matrix that has the same roots (Dumitriu and Edelman 2002).
    """
    rng, steps = np.random.default_rng(0), np.arange(short)
    diagonals = rng.chisquare(long - steps, (_DRAWS, short))
    below = rng.chisquare(short - steps[1:], (_DRAWS, short - 1))
    squares = diagonals + np.pad(below, ((0, 0), (1, 0)))
    pairs = zip(squares, np.sqrt(diagonals[:, :-1] * below), strict=True)
    sums = np.array([lapack.dsterf(*pair)[0] for pair in pairs])[:, -count:].sum(axis=1)
    return np.array([sums.mean(), sums.var(), np.mean((sums - sums.mean()) ** 3)])


def largest_roots_p(fall: float, dimensions: Sequence[tuple[int, int, int]]) -> float:
    """Haberman's (1981) test, for each layer's free dimensions of both sides and those added.

    The tail is that of the gamma distribution with the same three cumulants (Chiani 2014).
    """
    mean, variance, third = np.sum(
        [_cumulants(min(i, k), max(i, k), count) for i, k, count in dimensions], axis=0
    )
    scale = third / (2 * variance)
    shape = variance / scale**2
    return float(special.gammaincc(shape, max(shape + (fall - mean) / scale, 0)))
