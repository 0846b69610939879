"""Metrics for ordered levels: Cuadras and Cuadras (2015), sections 10 and 11."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from xca.errors import ModelError, check_choice
from xca.formula import LEVEL, VARIABLE
from xca.metrics.interface import Nature, Positions
from xca.metrics.power import Ratios, check_exponent
from xca.models import Model
from xca.solve import Matrix, Operator
from xca.table.order import lack_of_order
from xca.table.points import SIDES, Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Indices, divide, first_true, members
from xca.utils.caching import cached_property

# Up to this many levels, a product with a triangle of ones is the quickest running sum.
_FEW = 128


@dataclass(frozen=True)
class Cumulative:
    """Residuals cumulated along ordered columns: S = diag(r)^(−1/2) L (F − A) M' W^(1/2).

    M cumulates the columns in the order of the data, inside each band when they are nested.
    Source: Cuadras and Cuadras (2015), sections 10 and 11.

    Parameters
    ----------
    rows : bool
        Whether L cumulates the rows too.
    weights : {"uniform", "nair"}
        W is 1/K for each of the K columns, or 1/(d (1 − d)) with d the column's cumulative share
        of its band.
    alpha : float
        Puts H times the X of `Power` in the place of F − A.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca(xca.datasets.hair_eye(), metric=Cumulative(weights="nair"))
    >>> round(fit.total_inertia, 4)
    0.393
    """

    rows: bool = False
    weights: Literal["uniform", "nair"] = "uniform"
    alpha: float = 1.0

    def __post_init__(self) -> None:
        if not isinstance(self.rows, bool):
            raise ModelError(f"rows must be True or False, and is {self.rows!r}.")
        check_choice("weights", self.weights, ("uniform", "nair"))
        self.__dict__["alpha"] = check_exponent("alpha", self.alpha)

    def geometry(self, table: Table, model: Model) -> CumulativeGeometry:
        """The weighted residuals of a model; the fitter calls this."""
        for points in (table.all_rows, table.all_columns)[not self.rows :]:
            for name in (VARIABLE, LEVEL) if points.side.is_stack else points.side.groups[-1]:
                _require_order(points, name)
        return CumulativeGeometry(self, table, Ratios(table, model, self.alpha))

    def nature(self, table: Table, model: Model, geometry: CumulativeGeometry) -> Nature:
        """The order that it uses, and its statistic; the fitter calls this."""
        if self.rows or self.alpha != 1:
            return Nature(ordered=SIDES if self.rows else ("columns",))
        n = table.counts.n
        return Nature(ordered=("columns",), coefficients=lambda x: {"taguchi_statistic": n * x})


def _require_order(points: Points, name: str) -> None:
    """Two levels cumulate alike in either order."""
    factor = points.factors[name]
    if factor.has_order or len(factor.levels) < 3:
        return
    raise lack_of_order("This metric", name, list(factor.levels))


def _cumulate(values: Floats, codes: Indices, undo: bool = False) -> Floats:
    """Running sums along the last axis inside each band, or the differences that undo them."""
    if len(codes) <= _FEW and not undo:
        return values @ np.triu(codes[:, None] == codes).astype(float)
    result = np.empty_like(values)
    for band in members(codes):
        part = values[..., band]
        result[..., band] = np.diff(part, prepend=0) if undo else np.cumsum(part, axis=-1)
    return result


def _predecessors(table: Table, points: Points) -> Indices:
    """For each point, the last active row of its band that the data list before it, or -1."""
    places, active = table.all_rows.find(points), table.all_rows.find(table.rows)
    if (new := first_true(places < 0)) is not None:
        raise ModelError(
            f"This metric cumulates the {table.side}, and the point {points.describe(new)} has no "
            "place in their order. Put it in the data, and name it in supplementary=."
        )
    bands = table.all_rows.band_codes
    before = (active < places[:, None]) & (bands[active] == bands[places][:, None])
    return np.where(before, np.arange(len(active)), -1).max(axis=1)


@dataclass(frozen=True, eq=False)
class CumulativeGeometry:
    """The cumulated residuals of one table and model."""

    metric: Cumulative
    table: Table
    ratios: Ratios

    def _down(self, values: Floats, undo: bool = False) -> Floats:
        codes = self.table.counts.row_codes
        return _cumulate(values.T, codes, undo).T if self.metric.rows else values

    @cached_property
    def _cumulated(self) -> Floats:
        counts = self.table.counts
        codes, n = counts.column_codes, counts.n
        return self._down(self.ratios.by_rows(lambda gap, h: _cumulate(gap * h / n, codes)))

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        counts = self.table.counts
        codes, c = counts.column_codes, counts.column_totals / counts.n
        if self.metric.weights == "uniform":
            return counts.row_totals / counts.n, np.full(len(c), 1 / len(c))
        so_far = _cumulate(c, codes)
        whole = np.array([so_far[band[-1]] for band in members(codes)])[codes]
        return counts.row_totals / counts.n, divide(whole**2, so_far * (whole - so_far))

    @property
    def scale(self) -> float:
        r, w = self.weights
        return float(np.sqrt(w.sum() * (np.sum(1 / r) if self.metric.rows else 1)))

    @cached_property
    def residual(self) -> Operator:
        r, w = self.weights
        unweighted = np.abs(self._cumulated[:, w == 0]).max(initial=0)
        if unweighted > self.ratios.model.noise:
            raise ModelError(
                "Nair's weight is infinite for the last column of a band, and here its cumulated "
                "residuals are not zero. Use weights='uniform', or alpha=1 with a model that "
                "keeps each row's total in each band of columns."
            )
        return Matrix(self._cumulated).scaled(1 / np.sqrt(r), np.sqrt(w))

    def place(self, side: SideName, extra: SupplementaryPoints, residual: Operator) -> Positions:
        """A point of a cumulated side adds its own residuals to those of the points before it."""
        facing, (r, w) = self.table.facing(side), self.weights
        margins = extra.totals / facing.counts.n
        gap = self.ratios.of(side, extra, residual)
        gap = gap * np.outer(margins, facing.counts.column_totals / facing.counts.n)
        if side == "rows" or self.metric.rows:
            gap = _cumulate(gap, facing.counts.column_codes)
        if side == "columns" or self.metric.rows:
            active = self._cumulated if side == "rows" else self._cumulated.T
            gap = gap + np.pad(active, ((0, 1), (0, 0)))[_predecessors(facing, extra.points)]
        if side == "rows":
            return Positions(Matrix(gap).scaled(1 / margins, np.sqrt(w)), margins)
        mass = w[0] if self.metric.weights == "uniform" else np.nan
        return Positions(Matrix(gap / np.sqrt(r)), np.full(len(gap), mass))

    def counts_from(self, s: Floats) -> Floats:
        counts, (r, w) = self.table.counts, self.weights
        cumulated = divide(s * np.sqrt(r)[:, None], np.sqrt(w))
        gap = _cumulate(self._down(cumulated, undo=True), counts.column_codes, undo=True)
        return self.ratios.counts_from(gap * counts.n / self.ratios.independence)
