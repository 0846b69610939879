"""The points of one side that set groups of the other side's points apart."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from xca.engine.groups import atom_of
from xca.errors import DataError, XcaError
from xca.inference.permutation.hypothesis import Response
from xca.inference.replicates import Replicates
from xca.results.clouds import View
from xca.results.protocols import Clustering
from xca.results.solution import Solution
from xca.results.typicality import standard_errors
from xca.table.coordinates import point_index
from xca.table.counts import Counts
from xca.table.order import levels_of
from xca.table.points import SideName, as_index
from xca.utils.arrays import Floats, Indices, divide, scatter, sum_columns
from xca.utils.limits import check_memory


def _test_values(view: View, indicators: Floats, errors: Floats) -> Floats:
    """For each column of X, each group's mean less the overall mean, in standard errors."""
    weights = view.masses / view.masses.sum()
    shares = weights @ indicators
    centred = np.column_stack([indicators - shares, np.ones(len(weights))])
    contrasts = np.sqrt(weights)[:, None] * centred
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


def marker_figures(
    view: View, codes: Indices, heads: Indices | None, units: Replicates | None = None
) -> pd.DataFrame:
    """For each group of a side's points, a line for each point of the other side, best first.

    The index has the group's code and the other point's position.
    """
    count, size = int(codes.max()) + 1, sum(view.analysis.table.shape)
    check_memory(count * size, "The markers", "Ask for fewer clusters or groups.", copies=12)
    if units:
        table = Response(view.analysis.facing(view.side))
        values = units.test_values(view.masses, codes, count, table)
    else:
        indicators = (codes[:, None] == np.arange(count)).astype(float)
        values = _test_values(view, indicators, standard_errors(view.masses, codes, count, heads))
    observed, expected = _profiles(view, codes, count)
    order = np.argsort(-values.round(9), axis=1, kind="stable")
    lines = np.repeat(np.arange(count), order.shape[1]), order.ravel()
    columns = {"test_value": values[lines], "share": observed[lines], "expected": expected[lines]}
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(lines))


def labelled(view: View, figures: pd.DataFrame, groups: pd.Index) -> pd.DataFrame:
    """The figures of `marker_figures`, by the groups' names and the points' labels."""
    codes, places = (figures.index.get_level_values(i).to_numpy() for i in (0, 1))
    labels = point_index(view.opposite.points.take(places)).to_frame(index=False)
    labels.insert(0, groups.name, groups.take(codes), allow_duplicates=True)
    return figures.set_axis(pd.MultiIndex.from_frame(labels))


def groups_of(solution: Solution, by: Any, side: SideName | None) -> tuple[SideName, pd.Series]:
    """The side that a name or some labelled values describe, and each of its points' value."""
    if isinstance(by, Clustering):
        by, side = by.labels, by.side
    if not isinstance(by, str):
        side, points = solution.lined_up(side, by)
        if len(points.covariates) != 1:
            raise XcaError("markers() takes one grouping. Pass a name, or one Series.")
        ((name, values),) = points.covariates.items()
        return side, pd.Series(values, name=name)
    if (atom := atom_of(by)).function == "factor":
        by = atom.name
    views, failures = solution.views if side is None else [solution.view(side)], []
    for view in views:
        if by in view.points.factors:
            factor = view.points.factors[by]
            return view.side, pd.Series(
                pd.Categorical.from_codes(factor.codes, factor.levels, True), name=by
            )
        try:
            return view.side, pd.Series(solution.described(view.side, [by]).covariates[by], name=by)
        except DataError as error:
            failures.append(error)
    raise failures[0]


def known_markers(
    view: View, groups: pd.Series, heads: Indices | None, units: Replicates | None
) -> pd.DataFrame:
    """The markers of groups that were not found on the axes."""
    levels = as_index(levels_of(groups)).rename(groups.name)
    codes = levels.astype(object).get_indexer(pd.Index(groups, object))
    if len(np.unique(codes)) < 2:
        raise DataError(f"{groups.name!r} puts all the {view.side} in one group. Choose another.")
    figures = marker_figures(view, np.where(codes < 0, len(levels), codes), heads, units)
    return labelled(view, figures[figures.index.get_level_values(0) < len(levels)], levels)
