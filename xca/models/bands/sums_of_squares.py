"""Exact sums of squared residuals, from the non-zeros alone where a table is sparse."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from xca.models.bands.expectation import Expectation
from xca.models.bands.stripe import Stripe
from xca.storage import BLOCK_CELLS, Swept
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    one_if_same,
    raised,
    scale_rows,
    sum_columns,
    sum_rows,
    transposed,
    with_values,
)

# The sparse formula subtracts two sums. Where less than this share of them is left, it has lost
# over four digits, and that row or column is added up cell by cell instead.
_CANCELLED = 1e-4


def dense_squares(stripe: Stripe) -> Swept:
    """The sums of squares of a dense stripe, by row and by column."""
    s = stripe.dense()
    return Swept((np.einsum("ik,ik->i", s, s),), (np.einsum("ik,ik->k", s, s),))


def _pieces(height: int, width: int) -> list[slice]:
    step = max(1, BLOCK_CELLS // width)
    return [slice(start, start + step) for start in range(0, height, step)]


def _tables(rule: Expectation) -> list[Floats]:
    """share², 2 share profile and profile², which make a_ik² with n_ij², n_ij n_i and n_i²."""
    share = np.zeros((1, 1)) if rule.share is None else rule.share
    profile = np.zeros((1, 1)) if rule.profile is None else rule.profile
    terms = share**2, 2 * share * profile, profile**2
    return [np.broadcast_to(term, rule.band_sums.shape) for term in terms]


def _weighted_row_sums(sums: Block, table: Floats, codes: Indices) -> Floats:
    """Σ_j sums_ij table_lj."""
    if not sparse.issparse(sums):
        return np.einsum("ij,ij->i", sums, table[codes])
    looked_up = table[np.repeat(codes, np.diff(sums.indptr)), sums.indices]
    return with_values(sums, sums.data * looked_up) @ np.ones(sums.shape[1])


def _over_non_zeros(stripe: Stripe, sums: Block | None) -> tuple[Floats, Floats]:
    """Σ n (n − 2a) along each row, weighted by v², and down each column, weighted by u²."""
    rule, v, block, codes, totals, u = stripe
    rows, columns = np.zeros(len(u)), np.zeros(len(v))
    line = one_if_same(codes)
    if rule.profile is not None and (len(rule.profile) == 1 or len(line) == 1):
        # Within one band of rows the profile's part of a has rank one, and needs no looking up.
        twice = 2 * rule.profile[line[0] if len(rule.profile) > 1 else 0]
        rows = totals * (block @ (twice * v**2))
        columns = twice * (transposed(block) @ (totals * u**2))
        rule = replace(rule, profile=None)
    if rule.share is None and rule.profile is None:
        excess = block.data**2
    else:
        excess = rule.entries(block, sums, codes, totals)
        excess *= -2
        excess += block.data
        excess *= block.data
    terms = with_values(block, excess)
    return terms @ v**2 - rows, transposed(terms) @ u**2 - columns


def _sparse_kernel(stripe: Stripe, by_band: list[Floats]) -> Swept:
    """Σ (n − a)² as Σ a² over all the cells, plus Σ n (n − 2a) over the non-zeros."""
    rule, v, block, codes, totals, u = stripe
    block = block if sparse.issparse(block) else sparse.csr_array(block)
    sums, bands, u2 = rule.row_sums(block), len(rule.band_sums), u**2
    stored_rows, stored_columns = _over_non_zeros(stripe._replace(counts=block), sums)

    expected = totals**2 * by_band[2].sum(axis=1)[codes]
    moments = np.zeros((3, bands, rule.n_column_bands))
    moments[2] = np.bincount(codes, u2 * totals**2, bands)[:, None]
    if sums is not None:
        squared = raised(sums, 2)
        expected += _weighted_row_sums(squared, by_band[0], codes)
        moments[0] = sum_rows(scale_rows(squared, u2), codes, bands)
        if rule.profile is not None:
            expected += totals * _weighted_row_sums(sums, by_band[1], codes)
            moments[1] = sum_rows(scale_rows(sums, u2 * totals), codes, bands)

    rows = u2 * (expected + stored_rows)
    inexact = np.flatnonzero(rows < _CANCELLED * u2 * expected)
    for piece in _pieces(len(inexact), block.shape[1]):
        i = inexact[piece]
        part = Stripe(rule, v, block[i].toarray(), codes[i], totals[i], u[i])
        rows[i] = dense_squares(part).stacked[0]
    return Swept((rows,), (stored_columns, moments))


def _column_kernel(stripe: Stripe, columns: Indices) -> Swept:
    rule, _, block, codes, totals, u = stripe
    block = block if sparse.issparse(block) else sparse.csr_array(block)
    sums, counts, squares = rule.row_sums(block), block[:, columns], np.zeros(len(columns))
    for i in _pieces(block.shape[0], max(len(columns), rule.n_column_bands)):
        expected = rule.cells(None if sums is None else sums[i], codes[i], totals[i], columns)
        squares += u[i] ** 2 @ (counts[i].toarray() - expected) ** 2
    return Swept(summed=(squares,))


def sparse_squares(
    sweep: Callable[..., Swept], rule: Expectation, v: Floats
) -> tuple[Floats, Floats]:
    """The sums of squares by row and by column, of the sparse stripes that `sweep` visits."""
    tables, bands = _tables(rule), rule.column_codes
    by_band = [sum_columns(table * v**2, bands, rule.n_column_bands) for table in tables]
    (rows,), (stored_part, moments) = sweep(partial(_sparse_kernel, by_band=by_band))
    expected = sum((t * m[:, bands]).sum(axis=0) for t, m in zip(tables, moments, strict=True))
    columns = expected + stored_part
    if len(inexact := np.flatnonzero(columns < _CANCELLED * expected)):
        columns[inexact] = sweep(partial(_column_kernel, columns=inexact)).summed[0]
    return rows, columns * v**2
