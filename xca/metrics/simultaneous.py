"""Simultaneous Analysis: each table keeps its own metric (Zárraga and Goitisolo 2007)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from xca.cures import passing
from xca.errors import ModelError, check_choice
from xca.metrics.balance import refuse_idle_bands
from xca.metrics.interface import Nature, Positions
from xca.models import Model, traits_of
from xca.models.bands.band_model import BandModel
from xca.models.bands.expectation import Expectation
from xca.models.bands.residual import Residual
from xca.models.bands.structures import tables_side
from xca.solve import Operator, first_eigenvalues
from xca.storage import Swept
from xca.table.points import Points, SideName, other_side
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Block, Floats, Indices, at_entries, divide, stored, sum_by, with_values
from xca.utils.caching import cached_property

TableWeight = Literal["first-eigenvalue", "inertia", "none"]


@dataclass(frozen=True)
class Simultaneous:
    """The metric of Simultaneous Analysis, which `xca.simultaneous` passes to the fitter.

    S has one block a table: sqrt(a_g) (f_ik − f_i f_k) / sqrt(f_i f_k), with f that table over
    its own total. Source: Zárraga and Goitisolo (2007), equation 8.

    Parameters
    ----------
    weight : {"first-eigenvalue", "inertia", "none"}
        a_g is 1 over that figure of the table's own analysis, or 1.

    Examples
    --------
    >>> import xca
    >>> fit = xca.simultaneous("cause ~ age(year)", xca.datasets.mortality())
    >>> round(fit.update(metric=Simultaneous("inertia")).total_inertia, 6)
    2.0
    """

    weight: TableWeight = "first-eigenvalue"

    def __post_init__(self) -> None:
        check_choice("weight", self.weight, ("first-eigenvalue", "inertia", "none"))

    def geometry(self, table: Table, model: Model) -> SimultaneousGeometry:
        """The weighted residuals of a model; the fitter calls this."""
        structure = traits_of(model).structure
        if not structure or not tables_side(structure) or table.has_structural_zeros:
            raise ModelError(
                "Simultaneous Analysis compares each table with its own independence, so it needs",
                passing({"model": "intra-column"}),
                "or 'intra-row', and a table without structural zeros.",
            )
        return SimultaneousGeometry(self.weight, table, BandModel(model.name, table, structure))

    def nature(self, table: Table, model: Model, geometry: SimultaneousGeometry) -> Nature:
        """Its words, and the weights of its tables; the fitter calls this."""
        over = "" if self.weight == "none" else f", over its {self.weight.replace('-', ' ')}"
        return Nature(
            f"each table's own chi2 (Simultaneous Analysis){over}",
            band_weights={other_side(geometry.shared_side): geometry.table_weights},
            partial_masses={geometry.shared_side: geometry.partial_masses},
            suits_parts=False,
        )


def _over_root_margin(block: Block, codes: Indices, rule: Expectation) -> Block:
    if rule.share is not None:
        margins = at_entries(rule.row_sums(block), block, rule.column_codes)
    else:
        of_margins = replace(rule, profile=rule.band_sums)
        margins = of_margins.entries(block, None, codes, np.ones(len(codes)))
    return with_values(block, divide(stored(block), np.sqrt(margins)))


def _standardised(residual: Residual) -> Residual:
    """N − A with each cell over the root of its shared point's total in its own table."""
    rule = residual.rule
    storage = residual.storage.map(
        partial(_over_root_margin, rule=rule), residual.codes, width=residual.shape[1]
    )
    if rule.profile is not None:
        rule = replace(rule, profile=divide(rule.profile, np.sqrt(rule.band_sums)))
    return replace(residual, storage=storage, rule=rule)


def _root_masses(block: Block, rule: Expectation, sizes: Floats) -> Swept:
    sums = rule.row_sums(block)
    return Swept((with_values(sums, np.sqrt(stored(sums))) @ sizes**-0.5,))


@dataclass(frozen=True, eq=False)
class SimultaneousGeometry:
    """Written for tables that share their rows; `_facing` turns the others that way."""

    weight: TableWeight
    table: Table
    model: BandModel

    @property
    def shared_side(self) -> SideName:
        """The side that all the tables have in common."""
        return "rows" if self.model.structure.columns else "columns"

    @property
    def _facing(self) -> Table:
        return self.table.facing(self.shared_side)

    @cached_property
    def _sizes(self) -> Floats:
        counts = self._facing.counts
        return sum_by(counts.column_codes, counts.column_totals)

    def partial_masses(self) -> Floats:
        """Each shared point's share of each table: f_i^g."""
        return self._facing.counts.T.band_sums.T / self._sizes

    def _table_weights(self, unweighted: Operator, points: Points) -> Floats:
        """a_g for the tables whose columns are these points."""
        codes, noise = points.band_codes, self.model.noise
        if self.weight == "none":
            return np.ones(len(points.bands))
        if self.weight == "inertia":
            figures = sum_by(codes, unweighted.squares()[1])
            figures[figures <= noise**2] = 0
        else:
            figures = first_eigenvalues(unweighted, codes, noise)
        return 1 / refuse_idle_bands(figures, points.bands)

    @cached_property
    def _unweighted(self) -> Operator:
        counts, swept = self._facing.counts, _standardised(self.model.swept)
        return (swept if counts.by_rows else swept.T).scaled(1.0, counts.column_totals**-0.5)

    @cached_property
    def table_weights(self) -> Floats:
        """a_g."""
        return self._table_weights(self._unweighted, self._facing.columns)

    @cached_property
    def _column_scale(self) -> Floats:
        return np.sqrt(self.table_weights)[self._facing.counts.column_codes]

    @cached_property
    def residual(self) -> Operator:
        s = self._unweighted.scaled(1.0, self._column_scale)
        return s if self.shared_side == "rows" else s.T

    def _compromise_masses(self, residual: Residual) -> Floats:
        kernel = partial(_root_masses, rule=residual.rule, sizes=self._sizes)
        return residual.storage.sweep(kernel).stacked[0] ** 2

    @cached_property
    def weights(self) -> tuple[Floats, Floats]:
        counts = self._facing.counts
        if counts.by_rows:
            shared = self._compromise_masses(self.model.swept)
        else:
            shared = np.sqrt(self.partial_masses()).sum(axis=1) ** 2
        own = counts.column_totals / self._sizes[counts.column_codes]
        return (shared, own) if self.shared_side == "rows" else (own, shared)

    @property
    def scale(self) -> float:
        return float(np.sqrt(self.table_weights.sum()))

    def place(self, side: SideName, extra: SupplementaryPoints, residual: Operator) -> Positions:
        assert isinstance(residual, Residual)
        standard = _standardised(residual)
        if side == self.shared_side:
            masses = self._compromise_masses(residual)
            columns = self._column_scale / np.sqrt(self._facing.counts.column_totals)
            return Positions(standard.scaled(masses**-0.5, columns), masses)
        s = standard.scaled(extra.totals**-0.5, 1.0)
        weights = np.append(self.table_weights, np.ones(len(residual.rule.band_sums)))
        if len(new := np.flatnonzero(residual.codes >= len(self._sizes))):
            own = self._table_weights(s.take(new).T, extra.points.take(new))
            weights[len(self._sizes) :][: len(own)] = own
        masses = extra.totals / residual.rule.band_sums.sum(axis=1)[residual.codes]
        return Positions(s.scaled(np.sqrt(weights[residual.codes] / masses), 1.0), masses)

    def counts_from(self, s: Floats) -> Floats:
        counts = self._facing.counts
        margins = counts.T.band_sums.T[:, counts.column_codes]
        factor = np.sqrt(margins * counts.column_totals) / self._column_scale
        return self.model.expected() + s * (factor if self.shared_side == "rows" else factor.T)
