"""The one pipeline: table, model, metric, balance, axes. No labels go in or come out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xca.errors import ModelError
from xca.metrics import METRICS, Geometry, Metric, Simultaneous
from xca.metrics.balance import Balance, band_factors
from xca.metrics.interface import Cloud
from xca.models import Model, ModelOption, fit_model
from xca.solve import Operator, Spectrum, decompose_operator
from xca.table.points import SIDES, Points, SideName, other_side
from xca.table.table import Extra, Table
from xca.utils.arrays import Floats, divide

ALL_AXES_UP_TO = 200
DEFAULT_AXES = 10
# Contributions this close are equal for the rule of signs, so that no solver's rounding decides.
_TIE = 1e-6


@dataclass(frozen=True, eq=False)
class Analysis:
    """The matrix S that is to be decomposed, and all that went into it."""

    table: Table
    model: Model
    metric: Metric
    geometry: Geometry
    balance: Balance
    band_factors: list[Floats]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Table, model: ModelOption, metric: Metric, balance: Balance) -> Analysis:
        if balance is not None and isinstance(metric, Simultaneous):
            raise ModelError("Simultaneous Analysis weights its tables itself. Leave out balance=.")
        fitted = fit_model(model, table)
        geometry = metric.geometry(table, fitted)
        noise = fitted.noise * geometry.scale
        factors, notes = band_factors(balance, geometry.residual, geometry.weights, table, noise)
        return cls(table, fitted, metric, geometry, balance, factors, notes)

    @property
    def is_chi2(self) -> bool:
        return self.metric == METRICS["chi2"]

    def _factors(self, side: SideName) -> Floats:
        return self.band_factors[SIDES.index(side)][self.table.facing(side).counts.row_codes]

    def masses(self, side: SideName) -> Floats:
        """The weights of one side's points, balanced."""
        weights = self.geometry.weights[SIDES.index(side)]
        return weights * self._factors(side) if self.balance else weights

    @cached_property
    def residual(self) -> Operator:
        """S."""
        if not self.balance:
            return self.geometry.residual
        return self.geometry.residual.scaled(*(np.sqrt(self._factors(side)) for side in SIDES))

    def facing(self, side: SideName) -> Operator:
        """S with one side as its rows."""
        return self.residual if side == "rows" else self.residual.T

    @cached_property
    def noise(self) -> float:
        """The norm of S that rounding alone can give."""
        stretch = np.sqrt(self.band_factors[0].max() * self.band_factors[1].max())
        return float(self.model.noise * self.geometry.scale * stretch)

    def distance_noise(self, side: SideName) -> float:
        """The squared distance from the origin that rounding alone can give a point."""
        return float(divide(self.noise**2, self.masses(side).sum()))

    def place(self, side: SideName, extra: Extra, mirror: Extra | None = None) -> Cloud:
        """Further points of one side, in the space of its active points."""
        residual = self.model.residual_of(side, extra, mirror)
        positions, masses = self.geometry.place(side, extra, residual)
        if self.balance:
            positions = positions.scaled(1.0, np.sqrt(self._factors(other_side(side))))
            points = self.table.facing(side).rows
            if points.side.bands:
                bands = points.bands.find(extra.points, points.side.bands)
                masses = masses * np.append(self.band_factors[SIDES.index(side)], 1.0)[bands]
        return Cloud(positions, masses)

    def counts_from(self, s: Floats) -> Floats:
        """The table that would have this matrix for S."""
        rows, columns = (np.sqrt(self._factors(side)) for side in SIDES)
        return self.geometry.counts_from(s / rows[:, None] / columns)

    def solve(self, n_axes: int | None) -> Spectrum:
        """The axes of non-zero inertia."""
        shortest = min(self.table.shape)
        count = n_axes or (shortest if shortest <= ALL_AXES_UP_TO else DEFAULT_AXES)
        found = decompose_operator(self.residual, count, self.noise)
        signs = rule_signs([(self.table.rows, found.u), (self.table.columns, found.v)])
        for vectors in (found.u, found.v):
            vectors *= signs
        return found


def rule_signs(clouds: Sequence[tuple[Points, Floats]]) -> Floats:
    """The signs that put each axis's largest contributor, of any cloud, on its positive side.

    Each cloud comes with its singular vectors. Among equal contributors, the one whose label
    comes first as text decides.
    """
    signs = np.ones(clouds[0][1].shape[1])
    for axis in range(len(signs)):
        sizes = [np.abs(vectors[:, axis]) for _, vectors in clouds]
        least = (1 - _TIE) * max(size.max() for size in sizes)
        leaders = [
            (points, vectors[i, axis], int(i))
            for (points, vectors), size in zip(clouds, sizes, strict=True)
            for i in np.flatnonzero(size >= least)
        ]
        if len({value > 0 for _, value, _ in leaders}) > 1:
            leaders.sort(key=lambda e: sorted((k, str(v)) for k, v in e[0].label(e[2]).items()))
        signs[axis] = np.sign(leaders[0][1])
    return signs
