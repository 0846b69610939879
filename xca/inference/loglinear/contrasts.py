"""What one log-linear model adds to another, as the score test takes it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from xca.models.interface import Model, Slopes, traits_of
from xca.models.ipf import leverages
from xca.models.loglinear import Margin
from xca.models.span import EXACT, Span, among
from xca.score.blocks import block_leverages
from xca.score.cells import Lines, UnitCells, cluster_leverages
from xca.utils.arrays import Floats, Indices, Mask, divide, number_groups, sum_by
from xca.utils.caching import cached_property

MOST_CELLS = 2**21
# Up to this many cells the projections are written down, and nothing is estimated.
_WRITTEN = 500
# How closely a projection is solved: for the scores, and for an estimate.
_CLOSE, _ROUGH = 1e-6, 0.02


class Larger(NamedTuple):
    """What a larger model can fit, over the smaller one's table."""

    classes: Sequence[Indices]
    slopes: Callable[[], Sequence[Slopes]] | None = None
    """Those of an association model, where it equals the smaller model."""


@dataclass(frozen=True, eq=False)
class ModelStep:
    """From a model to a larger one, over the cells that the smaller leaves free and possible."""

    smaller: Model
    larger: Larger | None
    """None is the saturated model."""
    df: int

    @cached_property
    def probes(self) -> int:
        """Enough for the estimate of the statistic's mean to be within a sixth of its deviation."""
        return int(np.clip(36 * np.mean(1 / np.maximum(self.roots**2, 1)), 6, 32))

    @cached_property
    def _expected(self) -> Floats:
        return self.smaller.expected()

    @cached_property
    def cells(self) -> Mask:
        table, exact = self.smaller.table, traits_of(self.smaller).exact
        possible = self._expected > 0
        return possible & ~exact(table.rows, table.columns) if exact else possible

    @cached_property
    def roots(self) -> Floats:
        return np.sqrt(self._expected[self.cells])

    @cached_property
    def _classes(self) -> list[Indices]:
        table, classifiers = self.smaller.table, traits_of(self.smaller).classifiers or ()
        return [classify(table.rows, table.columns)[self.cells] for classify in classifiers]

    def _span(
        self, classes: Sequence[Indices], slopes: Callable[[], Sequence[Slopes]] | None
    ) -> Span:
        span = Span.of(classes, self.roots)
        return span.with_slopes(among(slopes(), self.cells), self.roots) if slopes else span

    @cached_property
    def _spans(self) -> tuple[Span, Span | None]:
        smaller = self._span(self._classes, traits_of(self.smaller).slopes)
        if self.larger is None:
            return smaller, None
        classes, slopes = self.larger
        return smaller, self._span([own[self.cells] for own in classes], slopes)

    @cached_property
    def cell_leverages(self) -> Floats:
        """The diagonal of the smaller model's hat matrix."""
        found = leverages(self.roots**2, self._classes)
        if traits_of(self.smaller).slopes:
            basis = self._spans[0].bases[-1][0]
            found = found + basis.multiply(basis).sum(axis=1)
        return found

    def _projected(self, vectors: Floats, tolerance: float) -> tuple[Floats, Floats]:
        """What the smaller model leaves of y, and P y."""
        smaller, larger = self._spans
        rest = smaller.residuals(vectors, tolerance)
        return rest, rest - larger.residuals(rest, tolerance) if larger else rest

    @property
    def _is_written(self) -> bool:
        return len(self.roots) <= _WRITTEN

    @cached_property
    def _sketches(self) -> tuple[Floats, Floats]:
        """H and P; or, of a large table, matrices whose squares they are on average."""
        if self._is_written:
            rest, added = self._projected(identity := np.eye(len(self.roots)), EXACT)
            return identity - rest, added
        signs = np.random.default_rng(2).choice([-1.0, 1.0], (len(self.roots), self.probes))
        rest, added = self._projected(signs, _ROUGH)
        return (signs - rest) / np.sqrt(self.probes), added * np.sqrt(self.df / np.sum(added**2))

    def times(self, vectors: Floats, is_rough: bool = False) -> Floats:
        if self._is_written:
            return self._sketches[1] @ vectors
        return self._projected(vectors, _ROUGH if is_rough else _CLOSE)[1]

    @cached_property
    def statistic(self) -> float:
        residuals = self.smaller.table.dense()[self.cells] / self.roots - self.roots
        added = self.times(residuals[:, None]) if self.larger else residuals
        return float(np.sum(added**2))

    def squares(self, vectors: Any) -> Floats:
        return np.sum((vectors @ self._sketches[1]) ** 2, axis=1)

    @cached_property
    def _curvatures(self) -> Floats:
        """The leverage of one count in each cell.

        The expected counts are the exponential of the parameters. So the parameters' errors, x,
        add m x² / 2 to them, and some of that lies in what is tested. It adds ½ tr(P C) to X², for
        C = (H ∘ H) / sqrt(m m'). Under independence that is df / n.
        """
        (fitted, added), roots = self._sketches, self.roots[:, None]
        shares = np.sum(added**2, axis=1)
        if self._is_written:
            gains = np.sum(added @ (fitted**2 / roots / roots.T) * added, axis=1)
            return divide(gains / 2, np.where(shares > 1e-9, shares, 0))
        products = self.probes * fitted[:, :-1:2] * fitted[:, 1::2] / roots
        gains = np.mean(self.times(products, True) ** 2, axis=1)
        # One cell's estimate is rough, so cells that expect about as much share theirs.
        alike = np.log2(self.roots / self.roots.min()).round().astype(np.intp)
        return divide(sum_by(alike, gains) / 2, sum_by(alike, shares))[alike]

    def leverages(self, sample: UnitCells) -> Floats:
        table, layers = self.smaller.table, traits_of(self.smaller).layers
        generators = self.smaller.generators or (layers,)
        is_by_blocks = traits_of(self.smaller).structure or self._is_by_blocks(generators)
        if sample.are_single and not is_by_blocks:
            return sample.of_single(self._curvatures)
        common = tuple(name for name in generators[0] if all(name in own for own in generators))
        blocks = Margin(common, False, False)(table.rows, table.columns)[self.cells]
        rows, columns = (number_groups([own, blocks])[0] for own in np.nonzero(self.cells))
        if is_by_blocks:
            return block_leverages(sample, rows, columns, blocks, self.roots**2)
        of_cells, expected, sides = self.cell_leverages, self.roots**2, []
        for lines in (rows, columns):
            # A line's own total takes these shares. Clustered counts vary most where they are
            # large, so the rest of the cells' leverages is averaged by the expected counts.
            shares = expected / sum_by(lines, expected)[lines]
            beyond, room = (sum_by(lines, expected * (x - shares)) for x in (of_cells, 1))
            sides.append(
                Lines(lines, divide(beyond, np.where(room > 1e-9 * expected.min(), room, 0)))
            )
        return cluster_leverages(sample, blocks, sides)

    def _is_by_blocks(self, generators: Sequence[Sequence[str]]) -> bool:
        """Whether the smaller model is independence inside each of some blocks."""
        table = self.smaller.table
        is_whole = set().union(*generators) == set(table.formula.factors)
        return len(generators) == 2 and is_whole and table.excluded is None

    def is_replicated(self, sample: UnitCells) -> bool:
        if self.larger is None or self.larger.slopes:
            return sample.repeat_in(sample.cells)

        def is_kept(classes: Indices) -> bool:
            counts = (
                [len(number_groups(codes)[1]) for codes in ([own + 1], [own + 1, classes])]
                for own in self._classes
            )
            return any(alone == both for alone, both in counts)

        every = (classes[self.cells] + 1 for classes in self.larger.classes)
        return all(sample.repeat_in(own[sample.cells]) for own in every if not is_kept(own))
