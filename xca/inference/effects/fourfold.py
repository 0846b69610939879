"""The common odds ratio of several 2 × 2 tables. They come as the four lines a, b, c and d."""

from __future__ import annotations

import numpy as np
from scipy import special

from xca.utils.arrays import Floats, divide

# At an exact limit, a table this far from the extreme one has no probability left.
_FURTHEST = 100


def _products(tables: Floats) -> tuple[Floats, Floats, Floats]:
    """1 / n, ad / n and bc / n."""
    a, b, c, d = tables
    inverse = divide(1.0, tables.sum(axis=0))
    return inverse, a * d * inverse, b * c * inverse


def mantel_haenszel(tables: Floats) -> float:
    """The logarithm of Mantel and Haenszel's (1959) ratio. It is NaN if no table tells."""
    _, r, s = _products(tables)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.log(r.sum()) - np.log(s.sum()))


def robins_error(tables: Floats) -> float:
    """Its standard error for independent counts (Robins, Breslow and Greenland 1986)."""
    (inverse, r, s), (a, b, c, d) = _products(tables), tables
    shares = r / r.sum() + s / s.sum()
    return float(np.sqrt((inverse * ((a + d) / r.sum() + (b + c) / s.sum())) @ shares / 2))


def gradients(tables: Floats) -> Floats:
    """Its derivatives by each count."""
    (inverse, r, s), (a, b, c, d) = _products(tables), tables
    own = np.array([d / r.sum(), -c / s.sum(), -b / s.sum(), a / r.sum()])
    return inverse * (own - r / r.sum() + s / s.sum())


def exact_lower_limit(tables: Floats, level: float) -> float:
    """For tables in which bc is 0: the log ratio at which they are as rare as the level allows.

    It is the conditional limit of Cornfield (1956), as in Fisher's exact test.
    """
    from scipy.optimize import brentq

    a, b, c, d = tables[:, tables[0] * tables[3] > 0, None]
    if not len(a):
        return -np.inf
    moves = np.arange(min(int(np.minimum(a, d).max()), _FURTHEST))
    ratios = np.maximum(a - moves, 0) * np.maximum(d - moves, 0) / (b + moves + 1) / (c + moves + 1)
    with np.errstate(divide="ignore"):
        weights = np.cumsum(np.log(ratios), axis=1)

    def excess(log_ratio: float) -> float:
        others = special.logsumexp(weights - (moves + 1) * log_ratio, axis=1)
        return float(np.logaddexp(0, others).sum() + np.log((1 - level) / 2))

    return float(brentq(excess, -200, 200))
