"""The points of one side that set groups of the other side's points apart."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xca.clustering.marker_tests import marker_p_values
from xca.engine.groups import atom_of
from xca.errors import DataError, XcaError
from xca.inference.permutation.hypothesis import Response
from xca.inference.replicates import Replicates
from xca.inference.resampling import Seed
from xca.inference.units import Units, replicates_of, units_cut_across
from xca.results.clouds import View
from xca.results.protocols import Clustering
from xca.results.solution import Solution
from xca.results.typicality import standard_errors
from xca.storage import Swept
from xca.table.coordinates import point_index
from xca.table.counts import Counts
from xca.table.order import levels_of
from xca.table.points import SideName, as_index, other_side
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    divide,
    scatter,
    stored,
    sum_columns,
    transposed,
    with_values,
)
from xca.utils.limits import check_memory


def _test_values(view: View, indicators: Floats, errors: Floats) -> Floats:
    """For each column of X, each group's mean less the overall mean, in standard errors."""
    weights = view.masses / view.masses.sum()
    shares = weights @ indicators
    centred = np.column_stack([indicators - shares, np.ones(len(weights))])
    contrasts = np.sqrt(weights)[:, None] * centred
    products = view.analysis.facing(view.side).transposed_times(contrasts).T
    squares = view.analysis.squares[other_side(view.side)]
    squares = squares * (squares > view.analysis.noise**2)
    spread = squares - products[-1] ** 2
    spread[spread <= 1e-12 * squares] = 0
    return divide(products[:-1], np.outer(shares * errors, np.sqrt(spread)))


def _having(block: Block, people: Floats) -> Swept:
    return Swept(summed=(transposed(with_values(block, 1.0 * (stored(block) > 0))) @ people,))


def _profiles(view: View, codes: Indices, count: int, heads: Indices | None) -> list[Floats]:
    """Over (group, column): the `share`, the `expected` share, and where it is `present`."""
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
    heads = np.ones(len(codes), np.intp) if heads is None else heads
    people = indicators * scatter(heads, view.analysed.in_table, len(groups))[:, None]
    present = divide(counts.storage.sweep(_having, people).summed[0], people.sum(axis=0), np.nan)
    shares = divide(observed, totals, np.nan), divide(expected, totals, np.nan), present.T
    places = view.opposite.analysed.in_table
    is_counted = (places >= 0) & ~view.opposite.points.is_number
    return [np.where(is_counted, share[:, places], np.nan) for share in shares]


def marker_figures(
    view: View, codes: Indices, heads: Indices | None, units: Replicates | None = None
) -> pd.DataFrame:
    """For each group of a side's points, a line for each point of the other side.

    The index has the group's code and the other point's position.
    """
    view = replace(view, analysis=view.analysis.as_given)
    count, size = int(codes.max()) + 1, sum(view.analysis.table.shape)
    check_memory(count * size, "The markers", "Ask for fewer clusters or groups.", copies=12)
    if units:
        table = Response(view.analysis.facing(view.side))
        values = units.test_values(view.masses, codes, count, table)
    else:
        indicators = (codes[:, None] == np.arange(count)).astype(float)
        values = _test_values(view, indicators, standard_errors(view.masses, codes, count, heads))
    figures = [values, *_profiles(view, codes, count, heads)]
    index = pd.MultiIndex.from_product(list(map(range, values.shape)))
    columns = ["test_value", "share", "expected", "present"]
    return pd.DataFrame(np.column_stack([own.ravel() for own in figures]), index, columns)


def ranked(figures: pd.DataFrame) -> pd.DataFrame:
    """Each group's lines by their p-values, if they have any, and then by their test values."""
    p_values = figures["p_value"].fillna(1) if "p_value" in figures else np.ones(len(figures))
    keys = -figures["test_value"].round(9), p_values, figures.index.get_level_values(0)
    return figures.take(np.lexsort(keys))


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
    solution: Solution, by: Any, side: SideName | None, n_resamples: int, seed: Seed
) -> pd.DataFrame:
    """The markers of some groups, with their tests unless the groups were found on the axes."""
    side, groups = groups_of(solution, by, side)
    view, levels = solution.view(side), as_index(levels_of(groups)).rename(groups.name)
    codes = levels.astype(object).get_indexer(pd.Index(groups, object))
    if len(np.unique(codes)) < 2:
        raise DataError(f"{groups.name!r} puts all the {side} in one group. Choose another.")
    codes, units = np.where(codes < 0, len(levels), codes), Units.of(solution, side, "precision")
    is_by_lines = units.people is None or solution.request.sampling.units
    figures = marker_figures(
        view, codes, units.people, replicates_of(solution, side) if is_by_lines else None
    )
    figures = figures[figures.index.get_level_values(0) < len(levels)].assign(p_value=np.nan)
    is_own = isinstance(by, Clustering) or solution.is_own_clustering(groups.name, groups)
    if not (is_own or units_cut_across(solution, side)):
        units = replace(units, analysis=solution.analysis.as_given)
        s, sampled = units.analysis.own_counts(side), units.replicates(solution)
        figures["p_value"] = marker_p_values(
            s, units, sampled, codes, len(levels), n_resamples, seed
        ).ravel()
    return labelled(view, ranked(figures), levels)
