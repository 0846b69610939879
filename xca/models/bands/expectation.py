"""The expected values of the five band models, as a rule that turns a row into its own.

With n_i a row's total, n_ij its sum over column band j and l its own band, every one of them is

    a_ik = n_ij share_lk + n_i profile_lk,

so none needs the model as a matrix. The models are those of Pardo, Bécue-Bertaut and Ortiz
(2013), equations 14, 19 and 24.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    at_entries,
    dense,
    divide,
    number_groups,
    one_if_same,
    raised,
    sum_columns,
)
from xca.utils.caching import cached_property


class Structure(NamedTuple):
    """Which bands a model removes, and whether it does so block by block."""

    rows: bool
    columns: bool
    blocks: bool = False

    @property
    def T(self) -> Structure:
        return Structure(self.columns, self.rows, self.blocks)


@dataclass(frozen=True, eq=False)
class Expectation:
    """The rule's two tables, each over (row band, column). Leading axes are a batch."""

    column_codes: Indices
    share: Floats | None
    """With one line if it is the same for every row band."""
    profile: Floats | None
    band_sums: Floats
    power: float = 1.0
    """If not 1, the blocks hold this power of the counts, and the rule gives that of a_ik."""

    @classmethod
    def fit(
        cls, structure: Structure, band_sums: Floats, totals: Floats, column_codes: Indices
    ) -> Expectation:
        """Estimate a model from n_lk and the column totals n_k, both with a band axis."""
        size = int(column_codes.max()) + 1

        def band_total(sums: Floats) -> Floats:
            return sum_columns(sums, column_codes, size)[..., column_codes]

        def profile_of(sums: Floats) -> Floats:
            return divide(sums, band_sums.sum(axis=-1, keepdims=True))

        share = profile = None
        if structure.blocks:
            share = divide(band_sums, band_total(band_sums))
        elif not structure.columns:
            profile = profile_of(band_sums)
        else:
            share = divide(totals, band_total(totals))
            if structure.rows:
                profile = profile_of(band_sums - band_total(band_sums) * share)
        return cls(column_codes, share, profile, band_sums)

    @cached_property
    def n_column_bands(self) -> int:
        return int(self.column_codes.max()) + 1

    @property
    def is_per_block(self) -> bool:
        """Whether the shares differ between row bands, or else are no linear map of a row."""
        return self.share is not None and (self.share.shape[-2] > 1 or self.power != 1)

    def powered(self, power: float) -> Expectation:
        assert self.share is None or self.profile is None
        share, profile = (t if t is None else t**power for t in (self.share, self.profile))
        return replace(self, share=share, profile=profile, power=power)

    def row_sums(self, block: Block) -> Block | None:
        """n_ij, for the models that use it."""
        if self.share is None:
            return None
        if self.power == 1:
            return sum_columns(block, self.column_codes, self.n_column_bands)
        counts = raised(block, 1 / self.power)
        sums = sum_columns(counts, self.column_codes, self.n_column_bands)
        return raised(sums, self.power)

    def cells(
        self, sums: Block | None, codes: Indices, totals: Floats, columns: Indices | None = None
    ) -> Floats:
        """The expected counts of some rows, as a new dense array; in some columns or all."""
        wanted = slice(None) if columns is None else columns
        expected = None
        if self.share is not None and sums is not None:
            expected = np.take(dense(sums), self.column_codes[wanted], axis=-1)
            expected *= _lines(self.share[..., wanted], codes)
        if self.profile is not None:
            part = _lines(self.profile[..., wanted], codes) * totals[..., None]
            expected = part if expected is None else np.add(expected, part, out=expected)
        assert expected is not None
        return expected

    def entries(self, block: Block, sums: Block | None, codes: Indices, totals: Floats) -> Floats:
        """The expected counts at the values that a block stores."""
        if not sparse.issparse(block):
            return self.cells(sums, codes, totals)
        lengths = np.diff(block.indptr)

        def looked_up(table: Floats) -> Floats:
            if len(table) == 1:
                return table[0].take(block.indices)
            return table.ravel().take(np.repeat(codes * block.shape[1], lengths) + block.indices)

        if self.share is None:
            expected = np.zeros(block.nnz)
        else:
            expected = at_entries(sums, block, self.column_codes)
            expected *= looked_up(self.share)
        if self.profile is not None:
            expected += np.repeat(totals, lengths) * looked_up(self.profile)
        return expected

    def take(self, columns: Indices) -> Expectation:
        """The rule for some whole bands of columns."""
        share, profile = (t if t is None else t[:, columns] for t in (self.share, self.profile))
        codes, sums = number_groups([self.column_codes[columns]])[0], self.band_sums[:, columns]
        return replace(self, column_codes=codes, share=share, profile=profile, band_sums=sums)


def _lines(table: Floats, codes: Indices) -> Floats:
    """Each row's line of a table; a single line, to be broadcast, if all the rows share it."""
    if table.shape[-2] == 1:
        return table
    return np.take(table, one_if_same(codes), axis=-2)
