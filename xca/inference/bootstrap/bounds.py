"""Intervals for inertias, from resamples. Sampling inflates an inertia, so none is symmetric.

Resamples of whole units see only a quarter to a half of that bias. The constants of `of_axes` and
`from_halves` make up for it. They were tuned on six populations, and benchmarks/calibration.py
measures their coverage.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from xca.engine.analysis import Analysis
from xca.solve import decompose_operator
from xca.solve.derived import LowRank
from xca.table.points import SideName
from xca.utils.arrays import Floats, Indices, divide

# The share of an axis's loss under cross-validation that is taken for bias.
_OF_LOSS = 0.7
# The bias of a term's root lies between these multiples of what halving the sample adds to it.
_LEAST_BIAS, _MOST_BIAS = 0.5, 3.0
# The term's own bias is taken as this multiple of it, so that pure noise can reach 0.
_OWN_BIAS = 1.5


def _frame(
    estimates: Floats, bias: Floats, low: Floats, high: Floats, noise: Floats | float = np.nan
) -> pd.DataFrame:
    columns = {"estimate": estimates, "bias": bias, "low": low, "high": high, "noise": noise}
    return pd.DataFrame(columns)


def _squared(roots: Floats) -> Floats:
    return np.maximum(roots, 0) ** 2


def student(level: float, df: int) -> float:
    """The quantile for a two-sided interval."""
    return float(special.stdtrit(df, (1 + level) / 2))


def of_counts(estimates: Floats, resampled: Floats, noise: Floats, level: float) -> pd.DataFrame:
    """Basic bootstrap intervals on the scale of the roots, for multinomial resamples.

    Resamples cannot tell how much of a weak inertia is noise. So an interval reaches down to the
    estimate less the noise, and up to the estimate; within noise, up to the resamples' percentile.
    """
    tails = np.quantile(np.sqrt(resampled), [(1 + level) / 2, (1 - level) / 2], axis=0)
    low, high = _squared(2 * np.sqrt(estimates) - tails)
    reach = np.quantile(noise, level, axis=0)
    low = np.minimum(low, np.maximum(estimates - reach, 0))
    high = np.maximum(high, np.where(estimates > reach, estimates, tails[0] ** 2))
    return _frame(estimates, resampled.mean(axis=0) - estimates, low, high, reach)


def of_axes(
    estimates: Floats, resampled: Floats, validated: Floats, chance: float, q: float
) -> pd.DataFrame:
    """Intervals for eigenvalues, from resamples of whole units and from cross-validation.

    A useless predictor explains about `chance`, give or take the axis's own deviation. Each
    interval reaches down to its estimate less the most of that, so an axis of noise reaches 0.
    """
    e, roots = np.sqrt(estimates), np.sqrt(resampled)
    d, s = np.maximum(roots.mean(axis=0) - e, 0), roots.std(axis=0, ddof=1)
    # Predictors overfit more than free axes do, so with them all of the loss is bias.
    low = _squared(e - (1 if chance else _OF_LOSS) * np.maximum(e - np.sqrt(validated), 0) - q * s)
    low = np.minimum(low, np.maximum(estimates - (np.sqrt(chance) + q * s) ** 2, 0))
    high = np.maximum(_squared(e - d / 2 + q * s), low)
    return _frame(estimates, resampled.mean(axis=0) - estimates, low, high)


def from_halves(estimates: Floats, halves: Floats, q: float) -> pd.DataFrame:
    """Intervals for inertias from those of half-samples.

    A half differs from the whole as the whole does from its population, in bias and in variance.
    """
    e, roots = np.sqrt(estimates), np.sqrt(halves)
    d, s = roots.mean(axis=0) - e, roots.std(axis=0)
    bias = halves.mean(axis=0) - estimates
    by_root = _squared(e - np.maximum(d, _MOST_BIAS * d) - q * s)
    by_itself = np.maximum(estimates - _OWN_BIAS * bias - q * halves.std(axis=0), 0)
    high = _squared(e - np.minimum(_LEAST_BIAS * d, _MOST_BIAS * d) + q * s)
    return _frame(estimates, bias, np.minimum(by_root, by_itself), high)


def by_chance(analysis: Analysis, side: SideName) -> float:
    """The inertia that a useless predictor of a side explains: the mean square of the rest."""
    pieces = analysis.sides[side].pieces
    if not (pieces and pieces.is_constrained and pieces.rest_df):
        return 0.0
    return max(analysis.own_counts(side).squares()[0].sum() - analysis.inertia, 0) / pieces.rest_df


def cross_validated(analysis: Analysis, side: SideName, folds: Indices, count: int) -> Floats:
    """The inertia of each axis among points that had no part in finding it.

    With [...] terms, it is the inertia along the scores that the other folds' regression predicts.
    """
    s, pieces = analysis.own_counts(side), analysis.sides[side].pieces
    basis = pieces.kept if pieces and pieces.is_constrained else None
    products, squares = np.zeros((2, count))
    for fold in np.unique(folds):
        held, rest = np.flatnonzero(folds == fold), np.flatnonzero(folds != fold)
        if basis is None:
            v = decompose_operator(s.take(rest), count, analysis.noise).v
            predicted = scores = s.take(held).times(v) if v.shape[1] else v[:0]
        else:
            slopes = s.take(rest).transposed_times(np.linalg.pinv(basis[rest], 1e-7).T)
            v = LowRank(basis[rest], slopes).spectrum(count, analysis.noise).v
            if not v.shape[1]:
                continue
            predicted, scores = basis[held] @ (slopes.T @ v), s.take(held).times(v)
        products[: v.shape[1]] += np.sum(predicted * scores, axis=0)
        squares[: v.shape[1]] += np.sum(predicted**2, axis=0)
    return divide(np.maximum(products, 0) ** 2, squares)
