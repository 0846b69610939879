"""The single figures that go with each metric (Cuadras and Cuadras 2015)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.engine.analysis import Analysis


def coefficients(analysis: Analysis, total: float) -> pd.Series:
    """The geometric variability, and whichever other coefficients the fit has."""
    masses, of_metric = analysis.masses("rows"), analysis.nature.coefficients
    centroid = analysis.residual.transposed_times(np.sqrt(masses)[:, None]) / masses.sum()
    found = {"geometric_variability": max(total / masses.sum() - float(np.sum(centroid**2)), 0.0)}
    if of_metric and not analysis.balance:
        found |= of_metric(total)
    return pd.Series(found, name="coefficient")
