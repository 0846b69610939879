"""The five band models, which have a closed form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from xca.errors import ModelError
from xca.models.bands.expectation import Expectation, Structure
from xca.models.bands.residual import Residual
from xca.models.bands.structures import INTERNAL, band_traits, kept_margins
from xca.models.discrepancy import Discrepancy, cell_sums
from xca.models.interface import ROUNDING, Generators, Traits
from xca.models.loglinear import Margin
from xca.solve import Matrix, Operator
from xca.storage import BLOCK_CELLS, Swept, check_dense
from xca.table.counts import Counts
from xca.table.points import SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    first_true,
    number_groups,
    stored,
    sum_columns,
    sum_rows,
    with_values,
)
from xca.utils.caching import cached_property


def _kept(codes: Indices, is_kept: bool) -> Indices:
    return codes if is_kept else np.zeros_like(codes)


def _rule(counts: Counts, structure: Structure, more_bands: Floats | None = None) -> Expectation:
    totals = counts.column_totals[None, :]
    sums = counts.band_sums if structure.rows else totals
    if more_bands is not None:
        sums = np.concatenate([sums, more_bands])
    return Expectation.fit(structure, sums, totals, _kept(counts.column_codes, structure.columns))


def swept_residual(counts: Counts, structure: Structure) -> Residual:
    """N − A, or its transpose if that is how the counts are swept."""
    if not counts.by_rows:
        counts, structure = counts.T, structure.T
    codes = _kept(counts.row_codes, structure.rows)
    return Residual.unscaled(counts.storage, _rule(counts, structure), codes, counts.row_totals)


def band_residual(counts: Counts, structure: Structure) -> Operator:
    """N − A. A table of one block is written down, which is quicker than sweeping it."""
    swept = swept_residual(counts, structure)
    residual: Operator = swept
    if counts.shape[0] * counts.shape[1] <= BLOCK_CELLS and not counts.is_absent:
        residual = Matrix(swept.dense())
    return residual if counts.by_rows else residual.T


def _add_rows(block: Block, codes: Indices, size: int) -> Swept:
    return Swept(summed=(sum_rows(block, codes, size),))


def supplementary_residual(
    table: Table, structure: Structure, extra: SupplementaryPoints
) -> Residual:
    """N − A for further rows. A band with no active row is measured against its own sums."""
    codes: Indices = np.zeros(len(extra.points), dtype=np.intp)
    more = None
    if structure.rows:
        codes = table.rows.bands.find(extra.points, table.rows.side.bands)
        if len(new := np.flatnonzero(codes < 0)):
            own = number_groups([extra.points.band_codes[new]])[0]
            if extra.points.side.is_stack:
                # A further variable is measured against everyone, and not against those who
                # answered it, so that each of its levels lies among its own respondents.
                more = np.tile(table.counts.column_totals, (int(own.max()) + 1, 1))
            elif (alone := first_true(np.bincount(own)[own] == 1)) is not None:
                raise ModelError(
                    f"The point {extra.points.describe(new[alone])} is alone in a band that has "
                    "no active point, so the model has nothing to compare it with. Check the "
                    "band's label, or use a model that keeps these bands, as 'independence' does."
                )
            else:
                kernel = partial(_add_rows, size=int(own.max()) + 1)
                more = extra.storage.take(new).sweep(kernel, own).summed[0]
            codes[new] = len(table.rows.bands) + own
    rule = _rule(table.counts, structure, more)
    return Residual.unscaled(extra.storage, rule, codes, extra.totals)


def _occupied(block: Block, codes: Indices, rule: Expectation) -> Swept:
    sums = sum_columns(block, rule.column_codes, rule.n_column_bands)
    filled = with_values(sums, (stored(sums) > 0).astype(float))
    return Swept(summed=(sum_rows(filled, codes, len(rule.band_sums)),))


def _expected(block: Block, codes: Indices, totals: Floats, rule: Expectation) -> Swept:
    return Swept((rule.cells(rule.row_sums(block), codes, totals),))


def _discrepancy_sums(block: Block, codes: Indices, totals: Floats, rule: Expectation) -> Swept:
    expected = rule.entries(block, rule.row_sums(block), codes, totals)
    sums = cell_sums(stored(block), expected)
    if sparse.issparse(block):
        # A cell that is not stored adds its expected count to each sum, and twice to the deviance.
        sums[:3] += np.array([1, 2, 1]) * max(totals.sum() - expected.sum(), 0.0)
    return Swept(summed=(sums,))


@dataclass(frozen=True, eq=False)
class BandModel:
    """One of the band models, fitted to a table."""

    name: str
    table: Table
    structure: Structure
    noise = ROUNDING
    notes = ()

    @property
    def generators(self) -> Generators | None:
        """None for the internal model, which is additive."""
        if self.structure == INTERNAL:
            return None
        return kept_margins(self.structure, self.table.formula)

    @cached_property
    def traits(self) -> Traits:
        # These classes serve to compare models, and never to place further points.
        margins = [Margin(m, False, False) for m in self.generators or ()] or None
        traits = band_traits(self.structure, self.table)
        return replace(traits, classifiers=margins, discrepancy=self._discrepancy)

    def _discrepancy(self) -> Discrepancy:
        if self.structure == INTERNAL:
            raise ModelError(
                "The internal model is not log-linear and can expect negative counts, so it has "
                "no X². Use fit.update(metric='chi2').decompose().test(), whose last term it is, "
                "or fit.update(model='intra-block').test()."
            )
        swept = self.swept
        kernel = partial(_discrepancy_sums, rule=swept.rule)
        sums = swept.storage.sweep(kernel, swept.codes, swept.totals).summed[0]
        return Discrepancy.of(sums, np.sum(np.multiply(*self.block_sizes)))

    @cached_property
    def swept(self) -> Residual:
        """N − A in the orientation in which the table is swept."""
        return swept_residual(self.table.counts, self.structure)

    @cached_property
    def block_sizes(self) -> tuple[Floats, Floats]:
        """For each block that the model fits alone, its non-empty rows and columns."""
        swept = self.swept
        rule = swept.rule
        heights = swept.storage.sweep(partial(_occupied, rule=rule), swept.codes).summed[0]
        filled = (rule.band_sums > 0).astype(float)
        return heights, sum_columns(filled, rule.column_codes, rule.n_column_bands)

    @property
    def df(self) -> int:
        if self.generators is None:
            (height, width), bands = self.table.shape, self.table.counts.n_bands
            return (height - bands[0]) * (width - bands[1])
        heights, widths = self.block_sizes
        return int((np.maximum(heights - 1, 0) * np.maximum(widths - 1, 0)).sum())

    def expected(self) -> Floats:
        check_dense(self.table.shape, "The model matrix", copies=2)
        swept = self.swept
        kernel = partial(_expected, rule=swept.rule)
        values = swept.storage.sweep(kernel, swept.codes, swept.totals, densify=True).stacked[0]
        return values if self.table.counts.by_rows else values.T

    def residual(self) -> Operator:
        return band_residual(self.table.counts, self.structure)

    def residual_of(
        self, side: SideName, extra: SupplementaryPoints, mirror: SupplementaryPoints | None
    ) -> Residual:
        structure = self.structure if side == "rows" else self.structure.T
        return supplementary_residual(self.table.facing(side), structure, extra)
