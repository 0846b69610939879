"""Some rows of a band model's scaled residuals, and their products.

A is N M + P Q. M holds the shares that all row bands have in common, P the row totals or the sums
n_ij, and Q the rest of the rule. Only N and P belong to the stripe.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from xca.models.bands.expectation import Expectation
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    compressed,
    one_if_same,
    sum_rows,
    transposed,
    with_values,
)


class Lifted(NamedTuple):
    """What every stripe needs of an x in order to make S x."""

    centred: Floats
    """(I − M) diag(v) x."""
    modelled: Any
    """Q diag(v) x, or None for a rule without a Q."""


class Stripe(NamedTuple):
    """A block of diag(u) (N − A) diag(v)."""

    rule: Expectation
    v: Floats
    counts: Block
    codes: Indices
    totals: Floats
    u: Floats

    def dense(self) -> Floats:
        """The residuals of dense counts, cell by cell."""
        counts = np.ascontiguousarray(self.counts)
        s = self.rule.cells(self.rule.row_sums(counts), self.codes, self.totals)
        np.subtract(counts, s, out=s)
        s *= self.u[:, None]
        s *= self.v
        return s

    def block_sums(self, sums: Any = None) -> Any:
        """P for a rule with shares by block: each n_ij in the column of its block (l, j)."""
        if not self.rule.is_per_block:
            return None
        sums = self.rule.row_sums(self.counts) if sums is None else sums
        height, width = len(self.codes), self.rule.n_column_bands
        if sparse.issparse(sums):
            places = np.repeat(self.codes * width, np.diff(sums.indptr)) + sums.indices
            parts = sums.data, places, sums.indptr
        else:
            places = self.codes[:, None] * width + np.arange(width)
            parts = sums.ravel(), places.ravel(), np.arange(height + 1) * width
        return sparse.csr_array(parts, shape=(height, len(self.rule.band_sums) * width))

    def packed(self) -> Any:
        """diag(u) [N, P] for sparse counts: the whole stripe as one CSR array."""
        counts, left = self.counts, self.block_sums()
        if left is None and self.rule.profile is not None:
            parts = self.totals, self.codes, np.arange(len(self.codes) + 1)
            left = sparse.csr_array(parts, shape=(len(self.codes), len(self.rule.profile)))
        if left is not None:
            # A sum is twice as quick as `hstack`. Wider indices would slow every product.
            kind, (height, width) = counts.indices.dtype, counts.shape
            shape = (height, width + left.shape[1])
            places, starts = (left.indices + width).astype(kind), left.indptr.astype(kind)
            counts = compressed(sparse.csr_array, counts.data, counts.indices, counts.indptr, shape)
            counts = counts + compressed(sparse.csr_array, left.data, places, starts, shape)
        scales = np.repeat(self.u, np.diff(counts.indptr))
        return with_values(counts, np.multiply(scales, counts.data, out=scales))

    def times(self, x: Lifted, block_sums: Any = None) -> Floats:
        """S x."""
        counts = self.counts
        # With the axes as the slow dimension, every later step runs along the long one.
        y = counts @ x.centred if sparse.issparse(counts) else (x.centred.T @ counts.T).T
        if block_sums is not None:
            y -= block_sums @ x.modelled
        elif x.modelled is not None:
            lines = x.modelled.T
            if len(x.modelled) > 1:
                lines = lines.take(one_if_same(self.codes), axis=1)
            y -= (lines * self.totals).T
        y *= self.u[:, None]
        return y

    def transposed_times(self, y: Floats, block_sums: Any = None) -> tuple[Floats, ...]:
        """The stripe's share of S' y: N' diag(u) y and, for a rule with a Q, P' diag(u) y."""
        counts, y = self.counts, y * self.u[:, None]
        direct = transposed(counts) @ y if sparse.issparse(counts) else (y.T @ counts).T
        if block_sums is not None:
            return direct, block_sums.T @ y
        if self.rule.profile is None:
            return (direct,)
        if len(self.rule.profile) == 1:
            return direct, self.totals[None, :] @ y
        return direct, sum_rows(self.totals[:, None] * y, self.codes, len(self.rule.profile))
