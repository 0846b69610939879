"""The scaled residuals of a band model, as an operator that never writes them all down."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from xca.models.bands.expectation import Expectation
from xca.models.bands.sums_of_squares import dense_rows, sums_of_squares
from xca.solve import Operator, Transposed
from xca.solve.operator import Kind
from xca.storage import BLOCK_CELLS, Storage, Swept, check_dense
from xca.utils.arrays import Block, Floats, Indices, one_if_same, sum_rows, transposed

# A product reads each count once, so larger blocks cost it nothing and save calls.
_PRODUCT_CELLS = {"dense": 2**18, "lazy": 2**20, "sparse": 2**26}
# Up to this many directions, one matrix product is cheaper than the residuals cell by cell.
_NARROW = 64


def _by_block(sums: Block, codes: Indices, bands: int) -> Any:
    """The sums n_ij, each moved to the column of its block (l, j)."""
    height, width = sums.shape
    if sparse.issparse(sums):
        places = np.repeat(codes * width, np.diff(sums.indptr)) + sums.indices
        parts = sums.data, places, sums.indptr
    else:
        places = codes[:, None] * width + np.arange(width)
        parts = sums.ravel(), places.ravel(), np.arange(height + 1) * width
    return sparse.csr_array(parts, shape=(height, bands * width))


def _row_sums(block: Block, rule: Expectation) -> Swept:
    return Swept((rule.row_sums(block),))


def _dense(
    block: Block, codes: Indices, totals: Floats, u: Floats, rule: Expectation, v: Floats
) -> Swept:
    return Swept((dense_rows(block, codes, totals, u, rule, v),))


def _products_of(s: Floats) -> Swept:
    return Swept((np.einsum("ik,ik->i", s, s),), (s.T @ s,))


def _gram(
    block: Block, codes: Indices, totals: Floats, u: Floats, rule: Expectation, v: Floats
) -> Swept:
    return _products_of(dense_rows(block, codes, totals, u, rule, v))


def _product(
    block: Block,
    codes: Indices,
    totals: Floats,
    u: Floats,
    sums: Block | None,
    y: Floats | None,
    *,
    rule: Expectation,
    x: tuple[Floats, Floats | None] | None,
    back: bool,
) -> Swept:
    """S x for a block and, with `back`, the two parts of S' y; y is S x if x is given.

    A is N M + P Q. M holds the shares that all row bands have in common, P the row totals or the
    sums n_ij, and Q the rest of the rule. Only N and P belong to the block.
    """
    bands, left = len(rule.band_sums), None
    if rule.is_per_block:
        left = _by_block(rule.row_sums(block) if sums is None else sums, codes, bands)
    if x is not None:
        # With the axes as the slow dimension, every later step runs along the long one.
        y = block @ x[0] if sparse.issparse(block) else (x[0].T @ block.T).T
        if left is not None:
            y -= left @ x[1]
        elif x[1] is not None:
            y -= np.multiply(x[1].T.take(one_if_same(codes), axis=1), totals).T
        y *= u[:, None]
    assert y is not None
    if not back:
        return Swept((y,))
    y = y * u[:, None]
    direct = transposed(block) @ y if sparse.issparse(block) else (y.T @ block).T
    if left is not None:
        return Swept(summed=(direct, left.T @ y))
    if rule.profile is not None:
        return Swept(summed=(direct, sum_rows(totals[:, None] * y, codes, bands)))
    return Swept(summed=(direct,))


def _turned_gram(
    block: Block, codes: Indices, totals: Floats, u: Floats, rule: Expectation, x: Any
) -> Swept:
    return _products_of(
        _product(block, codes, totals, u, None, None, rule=rule, x=x, back=False).stacked[0]
    )


@dataclass(frozen=True, eq=False)
class Residual:
    """diag(u) (N − A) diag(v), swept by rows."""

    storage: Storage
    rule: Expectation
    codes: Indices
    totals: Floats
    u: Floats
    v: Floats

    @classmethod
    def unscaled(
        cls, storage: Storage, rule: Expectation, codes: Indices, totals: Floats
    ) -> Residual:
        return cls(storage, rule, codes, totals, *map(np.ones, storage.shape))

    @property
    def shape(self) -> tuple[int, int]:
        return self.storage.shape

    @property
    def kind(self) -> Kind:
        return "lazy" if self.storage.is_lazy else "sparse" if self.storage.is_sparse else "dense"

    @property
    def T(self) -> Operator:
        return Transposed(self)

    def _densely(self, kernel: Any, cells: int = BLOCK_CELLS) -> Swept:
        kernel = partial(kernel, rule=self.rule, v=self.v)
        return self.storage.sweep(
            kernel, self.codes, self.totals, self.u, cells=cells, densify=True
        )

    def dense(self) -> Floats:
        check_dense(self.shape, "The matrix of residuals", copies=2)
        return self._densely(_dense).stacked[0]

    def _narrow_gram(self) -> tuple[Floats, Floats]:
        """Rows add up to zero in each column band, so S is turned to the other directions first."""
        bands = self.rule.n_column_bands
        indicators = (self.rule.column_codes[:, None] == np.arange(bands)) / self.v[:, None]
        basis = np.linalg.qr(indicators, mode="complete")[0][:, bands:]
        kernel = partial(_turned_gram, rule=self.rule, x=self._lifted(basis))
        swept = self.storage.sweep(kernel, self.codes, self.totals, self.u)
        return basis @ swept.summed[0] @ basis.T, swept.stacked[0]

    def gram(self) -> tuple[Floats, Floats]:
        if self._common is not None and self.shape[1] - self.rule.n_column_bands <= _NARROW:
            gram, squares = self._narrow_gram()
            # Turning back leaves rounding of the whole in each column's own sum of squares.
            in_company = np.bincount(self.rule.column_codes)[self.rule.column_codes] > 1
            if (np.diag(gram)[in_company] > 1e-6 * np.trace(gram)).all():
                return gram, squares
        # With fewer rows a block, adding the blocks' matrices would cost more than making them.
        swept = self._densely(_gram, max(BLOCK_CELLS, 256 * self.shape[1]))
        return swept.summed[0], swept.stacked[0]

    def squares(self) -> tuple[Floats, Floats]:
        return sums_of_squares(self.storage, self.codes, self.totals, self.u, self.rule, self.v)

    @cached_property
    def _kept_sums(self) -> Block | None:
        """n_ij, which is worth keeping between the passes of an iteration."""
        if self.storage.is_lazy or not self.rule.is_per_block:
            return None
        if self.kind == "dense" and 4 * self.rule.n_column_bands > self.shape[1]:
            return None
        return self.storage.sweep(partial(_row_sums, rule=self.rule)).stacked[0]

    @cached_property
    def _right(self) -> Any:
        """Q: the shares over (block, column), or else the profiles."""
        rule = self.rule
        if rule.share is None or not rule.is_per_block:
            return rule.profile
        bands, width = rule.share.shape
        blocks = rule.column_codes[:, None] + rule.n_column_bands * np.arange(bands)
        parts = rule.share.T.ravel(), blocks.ravel(), np.arange(width + 1) * bands
        return sparse.csc_array(parts, shape=(bands * rule.n_column_bands, width))

    def _band_totals(self, x: Floats) -> Floats:
        codes = self.rule.column_codes
        return sum_rows(x, codes, self.rule.n_column_bands).take(codes, axis=0)

    @property
    def _common(self) -> Floats | None:
        """The shares, as a column, if every row band has the same."""
        return None if self.rule.share is None or self.rule.is_per_block else self.rule.share.T

    def _lifted(self, x: Floats) -> tuple[Floats, Floats | None]:
        """(I − M) diag(v) x and Q diag(v) x, which every block needs."""
        x = self.v[:, None] * x
        centred = x if self._common is None else x - self._band_totals(self._common * x)
        return np.ascontiguousarray(centred), None if self._right is None else self._right @ x

    def _pass(self, x: Floats | None, y: Floats | None, sums: Block | None, back: bool) -> Floats:
        rule, v, right, common = self.rule, self.v[:, None], self._right, self._common
        lifted = None if x is None else self._lifted(x)
        kernel = partial(_product, rule=rule, x=lifted, back=back)
        per_row = self.codes, self.totals, self.u, sums, y
        swept = self.storage.sweep(kernel, *per_row, cells=_PRODUCT_CELLS[self.kind])
        if not back:
            return swept.stacked[0]
        result = swept.summed[0]
        if common is not None:
            result = result - common * self._band_totals(result)
        if right is not None:
            result = result - right.T @ swept.summed[1]
        return v * result

    def times(self, x: Floats) -> Floats:
        return self._pass(x, None, self.__dict__.get("_kept_sums"), back=False)

    def transposed_times(self, y: Floats) -> Floats:
        return self._pass(None, y, None, back=True)

    def normal(self, x: Floats) -> Floats:
        return self._pass(x, None, self._kept_sums, back=True)

    def scaled(self, rows: Floats | float, columns: Floats | float) -> Residual:
        return replace(self, u=self.u * rows, v=self.v * columns)

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Residual:
        part = replace(self, storage=self.storage.take(rows, columns))
        if rows is not None:
            part = replace(part, codes=self.codes[rows], totals=self.totals[rows], u=self.u[rows])
        if columns is not None:
            part = replace(part, rule=self.rule.take(columns), v=self.v[columns])
        return part
