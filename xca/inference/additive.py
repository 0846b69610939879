"""A term of the decomposition, or a fit's `[...]` terms, as the score test takes them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xca.cures import advice, anova_call, refit
from xca.engine.analysis import Analysis, Method
from xca.errors import DataError
from xca.inference.sampled import unit_cells
from xca.inputs.clusters import BEYOND_CHANCE
from xca.results.terms import Component, rest_piece
from xca.score.cells import Lines, UnitCells, cluster_leverages, score_test
from xca.score.flips import ScoreTest
from xca.table.points import SIDES, SideName
from xca.table.sample import Sample, Sampling
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, number_groups, sum_by, sum_rows
from xca.utils.caching import cached_property

_SKETCHES, _BATCH = 256, 2**22


@dataclass(frozen=True, eq=False)
class _Spaces:
    """One side's conditions, and what is tested beyond them. They act on a batch's rows."""

    totals: Floats
    bands: Indices
    given: Floats
    kept: Floats | None
    """None if all that the conditions leave is tested."""

    @classmethod
    def of(cls, analysis: Analysis, side: SideName) -> _Spaces:
        counts, pieces = analysis.table.facing(side).counts, analysis.sides[side].pieces
        bands = counts.row_codes * bool(pieces or getattr(analysis.traits.structure, side))
        given = pieces.given if pieces else np.empty((len(bands), 0))
        return cls(
            counts.row_totals,
            bands,
            given,
            pieces.kept if pieces and pieces.is_constrained else None,
        )

    @property
    def has_conditions(self) -> bool:
        return bool(self.bands.any() or self.given.shape[1])

    @cached_property
    def _shares(self) -> Floats:
        return self.totals / sum_by(self.bands, self.totals)[self.bands]

    @property
    def leverages(self) -> Floats:
        return self._shares + np.sum(self.given**2, axis=1)

    def conditions(self, s: Floats) -> Floats:
        roots = np.sqrt(self._shares)[:, None]
        sums = sum_rows(roots * s, self.bands, int(self.bands.max()) + 1)
        return roots * sums[..., self.bands, :] + self.given @ (self.given.T @ s)

    def tested(self, s: Floats) -> Floats:
        return s - self.conditions(s) if self.kept is None else self.kept @ (self.kept.T @ s)


def _turned(s: Floats) -> Floats:
    return s.swapaxes(-1, -2)


@dataclass(frozen=True, eq=False)
class TermContrast:
    """S = A (N / sqrt(r c')) B, for the projections A and B on what each side tests.

    A unit's score is its own table under the same map, less what the conditions of each side
    expect of a unit with its margins. So a real effect of the conditions is not taken for noise.
    """

    table: Table
    rows: _Spaces
    columns: _Spaces
    df: int
    probes = 32

    @classmethod
    def of(cls, term: Component) -> TermContrast:
        analysis = term.analysis()
        rows, columns = (_Spaces.of(analysis, side) for side in SIDES)
        return cls(term.table, rows, columns, term.df)

    @property
    def has_conditions(self) -> bool:
        return self.rows.has_conditions or self.columns.has_conditions

    @cached_property
    def roots(self) -> Floats:
        return np.sqrt(
            np.outer(self.rows.totals, self.columns.totals).ravel() / self.table.counts.n
        )

    def _tested(self, s: Floats) -> Floats:
        return _turned(self.columns.tested(_turned(self.rows.tested(s))))

    @cached_property
    def _scaled(self) -> Floats:
        return self.table.dense("The score test", copies=12) / self.roots.reshape(self.table.shape)

    @cached_property
    def statistic(self) -> float:
        return float(np.sum(self._tested(self._scaled) ** 2))

    @cached_property
    def _nuisance(self) -> tuple[Floats, Floats, Floats]:
        """The roots as a table; and each side's conditions on the other's tested part, a count."""
        rows, columns, s = self.rows, self.columns, self._scaled
        down = columns.tested(rows.conditions(s).T).T / rows.totals[:, None]
        across = columns.conditions(rows.tested(s).T).T / columns.totals
        return self.roots.reshape(s.shape), down, across

    def _scores(self, y: Floats) -> Floats:
        roots, down, across = self._nuisance
        by_row, by_column = (np.sum(y * roots, axis, keepdims=True) for axis in (-1, -2))
        return self._tested(y - by_row * down - by_column * across)

    def _scores_transposed(self, z: Floats) -> Floats:
        (roots, down, across), z = self._nuisance, self._tested(z)
        by_row = np.sum(z * down, -1, keepdims=True)
        return z - roots * (by_row + np.sum(z * across, -2, keepdims=True))

    def times(self, vectors: Floats, is_rough: bool = False) -> Floats:
        tables = vectors.T.reshape(-1, *self.table.shape)
        return self._scores_transposed(self._scores(tables)).reshape(len(tables), -1).T

    def squares(self, vectors: Any) -> Floats:
        rng, found = np.random.default_rng(2), np.zeros(vectors.shape[0])
        step = max(1, _BATCH // max(vectors.shape))
        for start in range(0, _SKETCHES, step):
            signs = rng.choice([-1.0, 1.0], (min(step, _SKETCHES - start), *self.table.shape))
            sketch = self._scores_transposed(signs).reshape(len(signs), -1)
            found += np.sum((vectors @ sketch.T) ** 2, axis=1)
        return found / _SKETCHES

    def leverages(self, sample: UnitCells) -> Floats:
        rows, columns = np.divmod(np.arange(len(self.roots)), self.table.shape[1])
        down, across = self.rows, self.columns
        if sample.are_single:
            of_cells = (down.leverages / down.totals)[rows] - 1 / self.table.counts.n
            of_cells += (across.leverages / across.totals)[columns]
            return sample.of_single(of_cells)
        blocks = number_groups([down.bands[rows], across.bands[columns]])[0]
        sides = []
        for own, points in ((down, rows), (across, columns)):
            codes, first = number_groups([points, blocks])
            sides.append(Lines(codes, own.leverages[points[first]]))
        return cluster_leverages(sample, blocks, sides)

    def is_replicated(self, sample: UnitCells) -> bool:
        sides = zip(
            (self.rows, self.columns), np.divmod(sample.cells, self.table.shape[1]), strict=True
        )
        return all(sample.repeat_in(points) for own, points in sides if own.kept is None)

    def test(self, sample: Sample) -> ScoreTest:
        return score_test(unit_cells(sample, self.table), self)


def refuse_clustered_points(sample: Sample, table: Table) -> None:
    """Refuse to test covariates by counts, if their points differ beyond them by more than chance.

    The points are then what was sampled, just as if the table had been added up over them.
    """
    for side in SIDES if sample.are_counts and sample.said == Sampling() else ():
        own = table.facing(side)
        if set(own.rows.side.covariates) - set(own.rows.side.factors):
            sides = rest_piece(own.rows.side), own.columns.side.constrained()
            rest = Component.of(replace(own, transposed=False), *sides, Method())
            if TermContrast.of(rest).test(sample).p_value < BEYOND_CHANCE:
                raise DataError(
                    f"Beyond the terms, the {side} differ by more than chance.",
                    advice("If whole {} were sampled, use {}, or", side, anova_call()),
                    advice(
                        "{}. If each count was, use {}.", refit(units=side), refit(frequencies=True)
                    ),
                )
