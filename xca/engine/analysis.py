"""The one pipeline: table, model, metric, balance, axes. No labels go in or come out."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xca.engine.signs import rule_signs
from xca.errors import ModelError
from xca.metrics import METRICS, Geometry, Metric
from xca.metrics.balance import Balance, band_factors
from xca.metrics.interface import Cloud, Nature, nature_of
from xca.models import Model, ModelOption, fit_model
from xca.models.interface import Traits, traits_of
from xca.solve import Operator, Spectrum, decompose_operator
from xca.table.points import SIDES, SideName, other_side
from xca.table.table import Extra, Table
from xca.utils.arrays import Floats, divide

ALL_AXES_UP_TO = 200
DEFAULT_AXES = 10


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
        fitted = fit_model(model, table)
        geometry = metric.geometry(table, fitted)
        if balance and nature_of(metric, table, fitted, geometry).band_weights:
            raise ModelError("This metric weights its tables itself. Leave out balance=.")
        noise = fitted.noise * geometry.scale
        factors, notes = band_factors(balance, geometry.residual, geometry.weights, table, noise)
        return cls(table, fitted, metric, geometry, balance, factors, notes)

    @property
    def traits(self) -> Traits:
        """What the model says of itself."""
        return traits_of(self.model)

    @property
    def nature(self) -> Nature:
        """What the metric says of itself."""
        return nature_of(self.metric, self.table, self.model, self.geometry)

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

    @property
    def inertia(self) -> float:
        """The sum of squares of S, which needs no axes."""
        total = float(self.residual.squares()[0].sum())
        return total if total > self.noise**2 else 0.0

    @property
    def plain_inertia(self) -> float:
        """The inertia of the same table and metric under independence."""
        return Analysis.of(self.table, "independence", self.metric, None).inertia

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
