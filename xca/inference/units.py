"""Whole rows or columns as the sampling units, for counts that are clustered in them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from xca.cures import advice, refit
from xca.engine.analysis import Analysis
from xca.errors import DataError, ModelError, check_choice
from xca.inference.permutation.precision import plot_weights, precision_weights
from xca.inference.replicates import Replicates
from xca.results.solution import Solution
from xca.table.counts import Counts
from xca.table.points import Points, SideName, other_side
from xca.table.sample import one_for_each
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, first_repeat, number_groups
from xca.utils.caching import cached_property
from xca.utils.limits import check_memory

Weighting = Literal["precision", "mass"]


def head_counts(solution: Solution, side: SideName) -> Indices | None:
    """How many people each of the table's points stands for, if some stand for several."""
    analysis = solution.analysis
    if (weights := analysis.kind.whole_weights(side)) is None:
        return None
    if analysis.kind.frequencies is None and solution.request.sampling.units:
        return None
    if analysis.kind.frequencies is None:
        raise DataError(
            f"Every weight is whole, so the {len(weights):,} {side} could stand for "
            f"{weights.sum():,.0f} people.",
            advice("If they do, use {}.", refit(frequencies=True)),
            advice("If each is one respondent, use {}.", refit(frequencies=False)),
        )
    if not _follows_totals(analysis, side):
        raise ModelError(
            "This metric weights the lines itself, so a line cannot stand for several people.",
            advice("Give one line a person, or use {}.", refit(metric="chi2")),
        )
    return weights


def _follows_totals(analysis: Analysis, side: SideName) -> bool:
    """Whether the metric weights a side's points by their totals."""
    totals = analysis.table.facing(side).counts.row_totals
    weights = analysis.as_given.geometry.weights[side == "columns"]
    return np.allclose(weights / weights.sum(), totals / totals.sum(), rtol=1e-9, atol=0)


@dataclass(frozen=True, eq=False)
class Units:
    """One side's points as a sample. A line of frequencies is one unit for each of its people."""

    analysis: Analysis
    side: SideName
    weighting: Weighting
    heads: Indices | None
    plots: Points | None = None
    """Each unit's plot, if whole plots are exchanged."""

    @classmethod
    def of(cls, solution: Solution, side: SideName, weights: str = "mass") -> Units:
        check_choice("weights", weights, ("precision", "mass"))
        heads = head_counts(solution, side)
        return cls(solution.analysis, side, "mass" if weights == "mass" else "precision", heads)

    @cached_property
    def _heads(self) -> Indices:
        """The number of units at each of the fit's points."""
        places = self.analysis.sides[self.side].in_table
        return np.ones(len(places), np.intp) if self.heads is None else self.heads[places]

    @property
    def people(self) -> Indices | None:
        """The same, if any point stands for several."""
        return None if self.heads is None else self._heads

    @property
    def is_studentised(self) -> bool:
        """Whether a test weighs an inertia against the units' own spreads."""
        return self.weighting == "precision"

    @property
    def count(self) -> int:
        return int(self._heads.sum(dtype=float))

    @cached_property
    def positions(self) -> Indices:
        """Each unit's place among the fit's points."""
        if self.heads is not None:
            answers = self.analysis.table.facing(self.side).counts.n_bands[1]
            cure = "Use the fit's figures without a test, or test a sample of the people."
            check_memory(self.count * answers, "One line a person", cure, copies=24)
        return np.repeat(np.arange(len(self._heads)), self._heads)

    def of_points(self, points: Points) -> Points:
        """The fit's points, with any covariates, as one for each unit."""
        return points if self.heads is None else points.take(self.positions)

    def replicates(self, solution: Solution) -> Replicates | None:
        """Those of the fit's points, for each of its people. Unless named, they are the people."""
        if (found := replicates_of(solution, self.side)) is None:
            return None
        people = found.take(self.positions)
        if solution.request.sampling.units or self.heads is None:
            return people
        return replace(people, codes=np.arange(self.count), strata=people.strata[people.codes])

    def shared(self, weights: Floats) -> Floats:
        """The weights of the fit's points, each shared among its units."""
        return (weights / self._heads)[self.positions]

    @cached_property
    def masses(self) -> Floats:
        return self.shared(self.analysis.masses(self.side))

    @cached_property
    def table(self) -> Table:
        """The fit's table, with one point a unit. The side must have no passive points."""
        if self.heads is None:
            return self.analysis.table
        facing = self.analysis.table.facing(self.side)
        facing = replace(facing, counts=facing.counts.scaled(1 / self.heads))
        return drawn_rows(facing, self.positions)[0].facing(self.side)

    @cached_property
    def words(self) -> str:
        """How the units count in a test."""
        analysis, analysed = self.analysis, self.analysis.sides[self.side]
        if self.heads is not None:
            return f"equal, for each of {self.count:,} people"
        if analysis.kind.respondents == self.side:
            return "the respondents' own"
        if analysed.groups or not _follows_totals(analysis, self.side):
            return "the metric's own"
        return "by mass" if self.side in analysis.kind.levels else f"by {self.weighting}"

    @cached_property
    def precisions(self) -> Floats | None:
        """The weights of the table's points in a test; None where they keep their masses."""
        if self.words != "by precision":
            return None
        counts = self.table.facing(self.side).counts
        weights = precision_weights(counts, counts.row_totals)
        if self.plots is None or not self.analysis.sides[self.side].is_whole:
            return weights
        return plot_weights(counts, weights, self.plots.combinations)

    @property
    def weights(self) -> Floats:
        """The units' weights in a test."""
        if self.precisions is None:
            return self.masses
        return self.precisions[self.analysis.sides[self.side].in_table]

    @cached_property
    def weighted(self) -> Table:
        """The table whose masses are the units' weights in a test."""
        if self.precisions is None:
            return self.table
        facing = self.table.facing(self.side)
        counts = facing.counts.scaled(self.precisions / facing.counts.row_totals)
        return replace(facing, counts=counts).facing(self.side)


def drawn_rows(table: Table, rows: Indices) -> tuple[Table, Indices, Indices]:
    """Some rows, in order and with repeats, less the columns that they leave empty.

    The places of the rows and columns that remain come with the table.
    """
    counts, points = table.counts, table.rows.take(rows)
    drawn = Counts.scan(counts.storage.take(rows), points.band_codes, counts.column_codes)
    part = replace(table, rows=points, supplementary_rows=None, supplementary_columns=None)
    part, kept, columns = part.with_counts(drawn)
    return part, rows[kept], columns


def replicates_of(solution: Solution, side: SideName) -> Replicates | None:
    """The sampled units that hold a side's points, or the strata that those were sampled in.

    It is None if the points are as good as independent, or if units cut across them.
    """
    said = solution.request.sampling
    if not said.names or side in solution.analysis.kind.levels:
        return None
    sample, table = solution.sample, solution.analysis.table.facing(side)
    places = solution.analysis.sides[side].in_table
    if sample.units is None or (places < 0).any():
        return None
    points, units = sample.units.at_points(table.rows, table.columns)
    codes, strata = one_for_each(points, units, len(table.rows)), sample.units.strata
    if codes is None or sample.units.kind == "counts":
        # Points that each hold several units are larger units themselves.
        of_points = one_for_each(points, strata[units], len(table.rows))
        if of_points is None or (said.units and one_for_each(units, points, len(strata)) is None):
            return None
        codes, strata = np.arange(len(table.rows)), number_groups([of_points])[0]
        strata = strata * (np.bincount(strata).min() > 1)
    sample.check_strata()
    if not strata.any() and first_repeat([codes]) is None:
        return None
    return Replicates(":".join(said.units) or side[:-1], codes[places], strata)


def units_cut_across(solution: Solution, side: SideName) -> bool:
    """Whether each named unit has counts in several of a side's points, beside other units'."""
    if not solution.request.sampling.units or (units := solution.sample.units) is None:
        return False
    for own in (side, other_side(side)):
        table = solution.analysis.table.facing(own)
        points, codes = units.at_points(table.rows, table.columns)
        is_held = one_for_each(points, codes, len(table.rows)) is not None
        if is_held or (own == side and one_for_each(codes, points, len(units.strata)) is not None):
            return False
    return True


def refuse_crossing_units(solution: Solution, side: SideName) -> None:
    """Points that the units cut across cannot be permuted."""
    if not units_cut_across(solution, side):
        return
    cure = "Give each respondent a row."
    if not solution.analysis.kind.levels:
        cure = "Use fit.decompose().test(), or leave out units=."
    raise ModelError(
        f"The units, {':'.join(solution.request.sampling.units)}, cut across the {side}, so the "
        f"{side} are not independent.",
        cure,
    )
