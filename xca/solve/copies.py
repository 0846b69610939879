"""The search for a copy of an eigenvalue, which an iteration from one vector cannot see."""

from __future__ import annotations

import numpy as np

from xca.solve.lanczos import Ritz, outside
from xca.solve.operator import Product

# The search overlooks a copy only if its standard normal start holds less than this of it.
_TRACE = 1e-4


def lacks_no_copy(product: Product, ritz: Ritz, count: int, most_passes: float) -> bool:
    """Whether A, without the first `count` Ritz vectors, is shown to have no larger eigenvalue.

    With a bar just over the last of them, that is so if bar I − A is positive definite. It is on
    the rest of the basis, so only its Schur complement M is in doubt. The passes that made the
    basis thus serve again: they have taken the slow directions out of M.

    This is conjugate gradients on M. A negative eigenvalue shows as a negative curvature. Until
    it does, every residual holds at least as much of its eigenvector as the start did, which is
    so at most (Σ 1 / |r|²)^(−1/2).
    """
    values, basis, (next_row,) = ritz.values, ritz.basis, ritz.block
    bar = values[count - 1] + ritz.tolerance
    pull = np.sum(ritz.residuals[0, count:] ** 2 / (bar - values[count:]))

    start = np.random.default_rng(1).standard_normal(len(next_row))
    residual = direction = outside(start, basis)
    square, evidence, passes = float(residual @ residual), 0.0, 0
    while (evidence + 1 / square) * _TRACE**2 < 1:
        if (passes := passes + 1) > most_passes:
            return False
        image = bar * direction - outside(product(direction[:, None])[:, 0], basis)
        image -= pull * (next_row @ direction) * next_row
        if (curvature := direction @ image) <= 0:
            return False
        residual = residual - square / curvature * image
        evidence, before = evidence + 1 / square, square
        square = max(float(residual @ residual), 1e-300)
        direction = residual + square / before * direction
    return True
