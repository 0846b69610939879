"""The power family of Cuadras and Cuadras (2015), equation 2, for any model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial
from numbers import Real
from typing import Literal

import numpy as np

from xca.cures import advice
from xca.errors import ModelError, check_choice
from xca.metrics.interface import Geometry, Nature, Positions
from xca.metrics.linear import Linear, by_margin, response_coefficients
from xca.metrics.sparse_power import SweptPowers
from xca.models import Model
from xca.models.bands.band_model import BandModel
from xca.models.bands.residual import Residual
from xca.models.bands.structures import INTERNAL
from xca.solve import Matrix, Operator
from xca.storage import Dense
from xca.table.points import SIDES, Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Indices, Mask, first_cell
from xca.utils.caching import cached_property

# An expected ratio this small is the rounding of a zero.
_ZERO = 1e-14
# Under this, f^α − a^α loses a digit or more, which expm1 keeps.
_SMALL_ALPHA = 0.1
# A sweep subtracts the two powers as they are, which under this would lose over three digits.
_LEAST_SWEPT = 1e-3


def check_exponent(name: str, value: object) -> float:
    """An exponent as a float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 10:
        raise ModelError(
            f"{name} must be a number from 0 to 10, usually up to 1, and is {value!r}."
        )
    return float(value)


def box_cox_gap(
    f: Floats, a: Floats, alpha: float, excluded: Mask | None, cell: Callable[[int, int], str]
) -> Floats:
    """(f^α − a^α) / α, or log(f / a) at α = 0, for observed and expected contingency ratios."""
    if alpha == 1:
        return f - a
    if (least := a.min(initial=1)) < _ZERO:
        a = np.where(np.abs(a) < _ZERO, 0.0, a)
        if bad := first_cell(a < 0):
            raise ModelError(
                f"The model expects a negative count in the cell {cell(*bad)}, and this metric "
                "takes its power or logarithm.",
                advice("Use {model}, which never does, or the chi2 metric.", model="intra-block"),
            )
    if alpha >= _SMALL_ALPHA:
        gap = f**alpha
        gap -= a**alpha
        return np.multiply(gap, 1 / alpha, out=gap)
    if alpha == 0 and least >= _ZERO and f.min(initial=1) > 0:
        return np.log(ratio := f / a, out=ratio)
    positive = (f > 0) & (a > 0)
    log_ratio = np.log(np.divide(f, a, out=np.ones_like(f), where=positive))
    if alpha == 0:
        if bad := first_cell(~positive & (True if excluded is None else ~excluded)):
            raise ModelError(
                f"The {'expected ' * bool(f[bad])}count in the cell {cell(*bad)} is zero, which",
                advice("has no logarithm. Use {metric} or xca.Power", metric="hellinger"),
                "with a small alpha, merge rare levels, or add a constant to the counts yourself.",
            )
        return log_ratio
    return np.where(positive, a**alpha * np.expm1(alpha * log_ratio), f**alpha - a**alpha) / alpha


def box_cox_inverse(x: Floats, a: Floats, alpha: float) -> Floats:
    """The f with this `box_cox_gap`. An approximation that falls below zero gives zero."""
    if alpha == 1:
        return a + x
    a = np.maximum(a, 0)
    if alpha == 0:
        return a * np.exp(x)
    step = np.divide(alpha * x, a**alpha, out=np.zeros_like(x), where=a > 0)
    with np.errstate(divide="ignore"):
        grown = a * np.exp(np.log1p(np.maximum(step, -1)) / alpha)
    return np.where(a > 0, grown, np.maximum(alpha * x, 0) ** (1 / alpha))


@dataclass(frozen=True, eq=False)
class Ratios:
    """The Box-Cox gap between a table and its model, both over independence."""

    table: Table
    model: Model
    alpha: float

    @property
    def independence(self) -> Floats:
        counts = self.table.counts
        return np.outer(counts.row_totals / counts.n, counts.column_totals)

    def by_rows(self, finish: Callable[[Floats, Floats], Floats]) -> Floats:
        """``finish(gap, independence)``, worked out a block of rows at a time."""
        table, counts = self.table, self.table.counts
        observed = table.dense("This metric's matrix", copies=6)

        def block(n: Floats, expected: Floats, excluded: Mask | None, rows: Indices) -> Floats:
            h = np.outer(counts.row_totals[rows] / counts.n, counts.column_totals)
            gap = box_cox_gap(
                n / h, expected / h, self.alpha, excluded, lambda i, k: table.cell(rows[i], k)
            )
            return finish(gap, h)

        per_row = self.model.expected(), table.excluded, np.arange(len(observed))
        return Dense(observed).map(block, *per_row, width=table.shape[1]).load()

    @cached_property
    def active(self) -> Floats:
        return self.by_rows(lambda gap, _: gap)

    def of(self, side: SideName, extra: SupplementaryPoints, residual: Operator) -> Floats:
        """The gap of further points, one row a point."""
        facing, observed = self.table.facing(side), extra.dense()
        h = np.outer(extra.totals / facing.counts.n, facing.counts.column_totals)
        f, a = observed / h, (observed - residual.dense()) / h
        return box_cox_gap(
            f, a, self.alpha, extra.excluded, lambda i, k: facing.cell(i, k, extra.points)
        )

    def counts_from(self, x: Floats) -> Floats:
        h = self.independence
        return h * box_cox_inverse(x, self.model.expected() / h, self.alpha)


@dataclass(frozen=True)
class Power:
    """The power family: X = ((F/H)^α − (A/H)^α) / α, or log(F/A) at α = 0.

    H is the independence table. Rows have the weights r, and columns c^(2β).
    Source: Cuadras and Cuadras (2015), equation 2.

    Parameters
    ----------
    alpha : float
        1 is the chi-square metric, 1/2 Hellinger's and 0 the log-ratio.
    beta : float
        1/2 treats rows and columns alike, and 1 takes the columns as the response.
    centre : {None, "rows", "both"}
        "rows" subtracts the mean row. "both" then subtracts each row's own mean too.
    weighted : bool
        False gives all rows one weight and all columns one weight, as in the variation diagram.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca(xca.datasets.hair_eye(), metric=Power(0.25, centre="rows"))
    >>> fit.eigenvalues.values.round(3)
    array([0.22 , 0.02 , 0.003, 0.001])
    """

    alpha: float = 1.0
    beta: float = 0.5
    centre: Literal["rows", "both"] | None = None
    _: KW_ONLY
    weighted: bool = True

    def __post_init__(self) -> None:
        self.__dict__.update({n: check_exponent(n, getattr(self, n)) for n in ("alpha", "beta")})
        check_choice("centre", self.centre, (None, "rows", "both"))
        if not self.weighted and self.beta != 0.5:
            raise ModelError("beta sets the columns' weights, so it needs weighted=True.")

    def _column_weights(self, points: Points, margins: Floats) -> tuple[Floats, Floats]:
        return margins, margins ** (2 * self.beta)

    def geometry(self, table: Table, model: Model) -> Geometry:
        """The weighted residuals of a model; the fitter calls this."""
        if self.alpha == 1 and self.centre is None and self.weighted:
            return Linear(table, model, by_margin, self._column_weights)
        return PowerGeometry(self, Ratios(table, model, self.alpha))

    def nature(self, table: Table, model: Model, geometry: Geometry) -> Nature:
        """Its test and its coefficients; the fitter calls this."""
        return Nature(alpha=self.alpha, coefficients=partial(self._figures, table, model, geometry))

    def _figures(
        self, table: Table, model: Model, geometry: Geometry, total: float
    ) -> dict[str, float]:
        """Σ r c^(2β) X², with X not centred, is the paper's φ²(α, β) over α² (section 3)."""
        if isinstance(geometry, PowerGeometry):
            counts = table.counts
            r, c = counts.row_totals / counts.n, counts.column_totals / counts.n
            total = geometry.uncentred_squares(r, c ** (2 * self.beta))
        elif self.beta == 1:
            return response_coefficients(table, model, total)
        return {"pearson_coefficient": total}


@dataclass(frozen=True, eq=False)
class PowerGeometry:
    """The power family. Under a band model, a sparse or lazy table stays as it is."""

    metric: Power
    ratios: Ratios

    def _masses(self, side: SideName, totals: Floats) -> Floats:
        facing = self.ratios.table.facing(side)
        if not self.metric.weighted:
            return np.full(len(totals), 1 / facing.shape[0])
        return (totals / facing.counts.n) ** (1 if side == "rows" else 2 * self.metric.beta)

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        counts = self.ratios.table.counts
        rows = self._masses("rows", counts.row_totals)
        return rows, self._masses("columns", counts.column_totals)

    @property
    def scale(self) -> float:
        return float(np.sqrt(self.weights[1].sum()))

    @cached_property
    def powers(self) -> SweptPowers | None:
        """The same without a dense table, for a model whose power is a rule for a row."""
        model, alpha = self.ratios.model, self.metric.alpha
        if not isinstance(model, BandModel) or alpha < _LEAST_SWEPT:
            return None
        if model.structure == INTERNAL and alpha != 1:
            return None
        return SweptPowers(
            model, alpha, self.metric.centre, dict(zip(SIDES, self.weights, strict=True))
        )

    @property
    def _swept(self) -> SweptPowers | None:
        storage = self.ratios.table.counts.swept
        return self.powers if storage.is_sparse or storage.is_lazy else None

    def uncentred_squares(self, rows: Floats, columns: Floats) -> float:
        if not self._swept:
            return float(rows @ self.ratios.active**2 @ columns)
        x = self._swept.uncentred("rows").scaled(np.sqrt(rows), np.sqrt(columns))
        return float(x.squares()[0].sum())

    @cached_property
    def _mean_row(self) -> Floats:
        p = self.weights[0]
        return p @ self.ratios.active / p.sum()

    def _centred(self, side: SideName, x: Floats) -> Floats:
        """Points of one side, less the active mean point and their own means as `centre` asks."""
        centre, (p, q) = self.metric.centre, self.weights
        if centre and side == "rows":
            x = x - self._mean_row
        elif centre == "both":
            x = x - self.ratios.active @ q / q.sum()
        if centre == "both" or (centre and side == "columns"):
            opposite = q if side == "rows" else p
            x = x - (x @ opposite / opposite.sum())[:, None]
        return x

    @cached_property
    def residual(self) -> Operator:
        if self._swept:
            return self._swept.residual
        p, q = map(np.sqrt, self.weights)

        def block(x: Floats, p: Floats) -> Floats:
            return self._centred("rows", x) * np.outer(p, q)

        return Matrix(Dense(self.ratios.active).map(block, p, width=len(q)).load())

    def place(self, side: SideName, extra: SupplementaryPoints, residual: Operator) -> Positions:
        if self._swept and isinstance(residual, Residual):
            return Positions(
                self._swept.positions(side, residual), self._masses(side, extra.totals)
            )
        x = self._centred(side, self.ratios.of(side, extra, residual))
        opposite = self.weights[1 if side == "rows" else 0]
        return Positions(Matrix(x * np.sqrt(opposite)), self._masses(side, extra.totals))

    def counts_from(self, s: Floats) -> Floats:
        lost = (self.residual.dense() - s) / np.sqrt(np.outer(*self.weights))
        return self.ratios.counts_from(self.ratios.active - lost)
