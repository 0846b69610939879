"""The points of one side that set groups of the other side's points apart."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from xca.results.clouds import View
from xca.table.counts import Counts
from xca.table.points import other_side
from xca.utils.arrays import Floats, Indices, divide, sum_by
from xca.utils.limits import check_memory


def _test_values(view: View, indicators: Floats) -> Floats:
    """sqrt(I − 1) times the weighted correlation of each group's indicator with each column of X.

    With equal masses this is the test value of a mean (Lebart, Morineau and Piron 1995): how many
    standard errors it lies from the mean of a group of that size drawn at random from the I points.
    """
    weights = view.masses / view.masses.sum()
    shares = weights @ indicators
    contrasts = np.sqrt(weights)[:, None] * np.column_stack(
        [indicators - shares, np.ones(len(weights))]
    )
    products = view.analysis.facing(view.side).transposed_times(contrasts).T
    squares = replace(view, side=other_side(view.side)).inertias
    spread = squares - products[-1] ** 2
    spread[spread <= 1e-12 * squares] = 0
    norms = np.sqrt(np.outer(np.maximum(shares * (1 - shares), 0), spread))
    return np.sqrt(len(weights) - 1) * divide(products[:-1], norms * (len(shares) > 1))


def _profiles(view: View, codes: Indices, indicators: Floats) -> tuple[Floats, Floats]:
    """Each group's observed and expected counts, over its total."""
    counts, residual = view.analysis.table.facing(view.side).counts, view.analysis.model.residual()
    residual = residual if view.side == "rows" else residual.T
    observed = Counts.scan(counts.storage, codes, counts.column_codes, counts.by_rows).band_sums
    totals = sum_by(codes, counts.row_totals)[:, None]
    return observed / totals, (observed - residual.transposed_times(indicators).T) / totals


def marker_figures(view: View, codes: Indices) -> pd.DataFrame:
    """For each group of a side's points, a line for each point of the other side, best first.

    The index has the group's code and the other point's position.
    """
    count, size = int(codes.max()) + 1, sum(view.analysis.table.shape)
    check_memory(count * size, "The markers of the clusters", "Ask for fewer clusters.", copies=12)
    indicators = (codes[:, None] == np.arange(count)).astype(float)
    values = _test_values(view, indicators)
    observed, expected = _profiles(view, codes, indicators)
    order = np.argsort(-values.round(9), axis=1, kind="stable")
    lines = np.repeat(np.arange(count), order.shape[1]), order.ravel()
    columns = {"test_value": values[lines], "share": observed[lines], "expected": expected[lines]}
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(lines))
