"""Metrics that only rescale the residuals, and so work on any storage."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from xca.metrics.interface import Nature, Positions
from xca.models import Model, traits_of
from xca.models.bands.structures import INDEPENDENCE
from xca.solve import Operator
from xca.table.points import Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats
from xca.utils.caching import cached_property

# Takes some points and their margins, and returns d and the points' weights.
Weighting = Callable[[Points, Floats], tuple[Floats, Floats]]


def by_margin(points: Points, margins: Floats) -> tuple[Floats, Floats]:
    return margins, margins


def equally(points: Points, margins: Floats) -> tuple[Floats, Floats]:
    return np.ones(len(margins)), np.ones(len(margins))


@dataclass(frozen=True, eq=False)
class Linear:
    """X = (F − A) / (d_i d_k): Escofier (1984), in Bécue-Bertaut and Pagès (2004), section 3.2."""

    table: Table
    model: Model
    rows: Weighting = by_margin
    columns: Weighting = by_margin

    @cached_property
    def _sides(self) -> list[tuple[Floats, Floats]]:
        """For each side, its weights and the factor sqrt(weight) / d that S gives it."""
        sides: list[tuple[Floats, Floats]] = []
        for weighting, facing in ((self.rows, self.table), (self.columns, self.table.T)):
            divisors, weights = weighting(facing.rows, facing.counts.row_totals / facing.counts.n)
            sides.append((weights, np.sqrt(weights) / divisors))
        return sides

    @property
    def weights(self) -> tuple[Floats, Floats]:
        return self._sides[0][0], self._sides[1][0]

    @cached_property
    def residual(self) -> Operator:
        root = np.sqrt(self.table.counts.n)
        return self.model.residual().scaled(self._sides[0][1] / root, self._sides[1][1] / root)

    @cached_property
    def scale(self) -> float:
        counts, (_, u), (_, v) = self.table.counts, *self._sides
        rows, columns = u * (counts.row_totals / counts.n), v * (counts.column_totals / counts.n)
        return float(np.sqrt(np.sum(rows**2) * np.sum(columns**2)))

    def place(self, side: SideName, extra: SupplementaryPoints, residual: Operator) -> Positions:
        n = self.table.counts.n
        divisors, masses = getattr(self, side)(extra.points, extra.totals / n)
        _, opposite = self._sides[1 if side == "rows" else 0]
        return Positions(residual.scaled(1 / (n * divisors), opposite), masses)

    def counts_from(self, s: Floats) -> Floats:
        (_, u), (_, v) = self._sides
        return self.model.expected() + self.table.counts.n * s / u[:, None] / v


def response_coefficients(table: Table, model: Model, total: float) -> dict[str, float]:
    """Under independence, Goodman and Kruskal's τ is the inertia over 1 − Σ c²."""
    found, counts = {"pearson_coefficient": total}, table.counts
    if traits_of(model).structure == INDEPENDENCE and counts.shape[1] > 1:
        found["tau"] = total / (1 - np.sum((counts.column_totals / counts.n) ** 2))
    return found


@dataclass(frozen=True)
class Nonsymmetric:
    """Columns are the response: X = (F − A) / r_i, and every column has the weight 1.

    Cuadras and Cuadras (2015), section 7.
    """

    def geometry(self, table: Table, model: Model) -> Linear:
        return Linear(table, model, by_margin, equally)

    def nature(self, table: Table, model: Model, geometry: Linear) -> Nature:
        return Nature(coefficients=partial(response_coefficients, table, model))
