"""How far a confidence ellipse reaches, in the metric of its covariance."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xca.utils.arrays import Floats


def squared_radius(level: float, df: ArrayLike, n_axes: int = 2) -> Floats:
    """Hotelling's T² quantile, for a covariance with `df` degrees of freedom.

    It is chi-square's if df is infinite, and NaN if df is too few for any region.
    """
    df = np.asarray(df, dtype=float)
    left = np.where(np.isfinite(df) & (df - n_axes + 1 > 1e-9), df - n_axes + 1, np.nan)
    hotelling = n_axes * (left + n_axes - 1) / left * special.fdtri(n_axes, left, level)
    return np.where(np.isinf(df), special.chdtri(n_axes, 1 - level), hotelling)
