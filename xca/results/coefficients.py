"""The single figures that go with each metric (Cuadras and Cuadras 2015)."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.engine.analysis import Analysis
from xca.metrics import Cumulative, Power
from xca.metrics.linear import Nonsymmetric
from xca.metrics.power import PowerGeometry


def inertia_of(analysis: Analysis) -> float:
    """The sum of squares of S, which needs no axes."""
    total = float(analysis.residual.squares()[0].sum())
    return total if total > analysis.noise**2 else 0.0


def plain_inertia(analysis: Analysis) -> float:
    """The inertia of the same table and metric under independence."""
    return inertia_of(Analysis.of(analysis.table, "independence", analysis.metric, None))


def power_divergence(analysis: Analysis, beta: float) -> float:
    """Σ r c^(2β) X², with X not centred: the paper's φ²(α, β) over α² (section 3)."""
    assert isinstance(analysis.geometry, PowerGeometry)
    counts = analysis.table.counts
    r, c = counts.row_totals / counts.n, counts.column_totals / counts.n
    return float(r @ analysis.geometry.ratios.active**2 @ c ** (2 * beta))


def coefficients(analysis: Analysis, total: float) -> pd.Series:
    """The geometric variability, and whichever other coefficients the fit has."""
    metric, counts, masses = analysis.metric, analysis.table.counts, analysis.masses("rows")
    centroid = analysis.residual.transposed_times(np.sqrt(masses)[:, None]) / masses.sum()
    found = {"geometric_variability": max(total / masses.sum() - float(np.sum(centroid**2)), 0.0)}
    if analysis.balance is None:
        is_independence = analysis.model.name == "independence"
        if isinstance(metric, Power) and isinstance(analysis.geometry, PowerGeometry):
            found["pearson_coefficient"] = power_divergence(analysis, metric.beta)
        elif isinstance(metric, Power | Nonsymmetric):
            found["pearson_coefficient"] = total
        if is_independence and metric in (Nonsymmetric(), Power(1, 1)) and counts.shape[1] > 1:
            found["tau"] = total / (1 - np.sum((counts.column_totals / counts.n) ** 2))
        if isinstance(metric, Cumulative) and not metric.rows and metric.alpha == 1:
            found["taguchi_statistic"] = counts.n * total
    return pd.Series(found, name="coefficient")
