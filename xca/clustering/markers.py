"""The points of one side that set groups of the other side's points apart."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.results.clouds import View
from xca.results.typicality import standard_errors
from xca.table.counts import Counts
from xca.utils.arrays import Floats, Indices, divide, scatter, sum_columns
from xca.utils.limits import check_memory


def _test_values(view: View, indicators: Floats, errors: Floats) -> Floats:
    """For each column of X, each group's mean less the overall mean, in standard errors."""
    weights = view.masses / view.masses.sum()
    shares = weights @ indicators
    contrasts = np.sqrt(weights)[:, None] * np.column_stack(
        [indicators - shares, np.ones(len(weights))]
    )
    products = view.analysis.facing(view.side).transposed_times(contrasts).T
    squares = view.opposite.inertias
    spread = squares - products[-1] ** 2
    spread[spread <= 1e-12 * squares] = 0
    return divide(products[:-1], np.outer(shares * errors, np.sqrt(spread)))


def _profiles(view: View, codes: Indices, count: int) -> list[Floats]:
    """Each group's observed and expected counts, over its total: in a stack, for each variable."""
    table, residual = view.analysis.table.facing(view.side), view.analysis.model.residual()
    counts, residual = table.counts, residual if view.side == "rows" else residual.T
    # The table's points that are not on the map make one more group.
    groups = scatter(codes, view.analysed.in_table, len(table.rows), count).astype(np.intp)
    indicators = (groups[:, None] == np.arange(count)).astype(float)
    sums = Counts.scan(counts.storage, groups, counts.column_codes, counts.by_rows).band_sums
    observed = np.pad(sums, ((0, count), (0, 0)))[:count]
    expected = observed - residual.transposed_times(indicators).T
    variables = table.columns.variable_codes
    totals = sum_columns(observed, variables, int(variables.max()) + 1)[:, variables]
    places = view.opposite.analysed.in_table
    shares = (divide(cells, totals, np.nan) for cells in (observed, expected))
    return [np.where(places < 0, np.nan, share[:, places]) for share in shares]


def marker_figures(view: View, codes: Indices, heads: Indices | None) -> pd.DataFrame:
    """For each group of a side's points, a line for each point of the other side, best first.

    The index has the group's code and the other point's position.
    """
    count, size = int(codes.max()) + 1, sum(view.analysis.table.shape)
    check_memory(count * size, "The markers of the clusters", "Ask for fewer clusters.", copies=12)
    indicators = (codes[:, None] == np.arange(count)).astype(float)
    values = _test_values(view, indicators, standard_errors(view.masses, codes, count, heads))
    observed, expected = _profiles(view, codes, count)
    order = np.argsort(-values.round(9), axis=1, kind="stable")
    lines = np.repeat(np.arange(count), order.shape[1]), order.ravel()
    columns = {"test_value": values[lines], "share": observed[lines], "expected": expected[lines]}
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(lines))
