"""The scaled residuals of a band model, as an operator that never writes them all down."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from xca.models.bands.expectation import Expectation
from xca.models.bands.stripe import Lifted, Stripe
from xca.models.bands.sums_of_squares import dense_squares, sparse_squares
from xca.solve import Operator, Transposed
from xca.solve.operator import Kind, Product
from xca.storage import BLOCK_CELLS, Storage, Swept, check_dense
from xca.storage.interface import there_and_back
from xca.storage.memory import Sparse, block_count
from xca.storage.threads import share_out
from xca.storage.workers import gram_panels
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    raised,
    sum_rows,
    transposed,
)
from xca.utils.caching import cached_property

# A product reads each count once, so larger blocks cost it nothing and save calls.
_PRODUCT_CELLS = {"dense": 2**18, "lazy": 2**20, "sparse": 2**26}
# Up to this many directions, one matrix product is cheaper than the residuals cell by cell.
_NARROW = 64
# With few non-zeros a row, a packed copy of the table makes each iteration quicker.
_SHORT_ROW = 50
# A table of more non-zeros than this is not copied, since the memory costs more than it saves.
_MOST_PACKED = 2**24
# Beside so many non-zeros a row, the model's part of a product is too small to share out.
_LONG_ROW = 200
_PACK_CELLS = 3 * BLOCK_CELLS


def _on_stripe(kernel: Callable[..., Swept], rule: Expectation, v: Floats, *rows: Any) -> Swept:
    return kernel(Stripe(rule, v, *rows[:4]), *rows[4:])


def _gram(stripe: Stripe, turn: Lifted | None = None) -> Swept:
    s = stripe.dense() if turn is None else stripe.times(turn)
    return Swept((np.einsum("ik,ik->i", s, s),), (s.T @ s,))


def _panel(stripe: Stripe, start: int, stop: int) -> Swept:
    s = stripe.dense()
    return Swept((np.einsum("ik,ik->i", s, s),), (s[:, start:].T @ s[:, start:stop],))


def _times(stripe: Stripe, sums: Block | None, x: Lifted) -> Swept:
    return Swept((stripe.times(x, stripe.block_sums(sums)),))


def _transposed_times(stripe: Stripe, y: Floats) -> Swept:
    return Swept(summed=stripe.transposed_times(y, stripe.block_sums()))


def _normal(stripe: Stripe, sums: Block | None, x: Lifted) -> Swept:
    block_sums = stripe.block_sums(sums)
    return Swept(summed=stripe.transposed_times(stripe.times(x, block_sums), block_sums))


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
    def stored(self) -> int:
        return self.storage.stored

    @property
    def T(self) -> Operator:
        return Transposed(self)

    def _sweep(self, kernel: Callable[..., Swept], *per_row: Any, **options: Any) -> Swept:
        """As `Storage.sweep`, with a `Stripe` in the place of each block."""
        kernel = partial(_on_stripe, kernel, self.rule, self.v)
        return self.storage.sweep(kernel, self.codes, self.totals, self.u, *per_row, **options)

    def dense(self) -> Floats:
        check_dense(self.shape, "The matrix of residuals", copies=2)
        return self._sweep(lambda stripe: Swept((stripe.dense(),)), densify=True).stacked[0]

    def _narrow_gram(self) -> tuple[Floats, Floats]:
        """Rows add up to zero in each column band, so S is turned to the other directions first."""
        bands = self.rule.n_column_bands
        indicators = (self.rule.column_codes[:, None] == np.arange(bands)) / self.v[:, None]
        basis = np.linalg.qr(indicators, mode="complete")[0][:, bands:]
        swept = self._sweep(partial(_gram, turn=self._lifted(basis)), densify=self.kind == "dense")
        return basis @ swept.summed[0] @ basis.T, swept.stacked[0]

    def _gram_by_panels(self, panels: list[tuple[int, int]]) -> tuple[Floats, Floats]:
        """A pass for each run of columns, where no worker could hold a whole Gram matrix."""
        gram, cells = np.empty((self.shape[1],) * 2), self.shape[1] * panels[0][1]
        for start, stop in panels:
            kernel = partial(_panel, start=start, stop=stop)
            (squares,), (panel,) = self._sweep(kernel, cells=cells, densify=True)
            gram[start:, start:stop], gram[start:stop, start:] = panel, panel.T
        return gram, squares

    def gram(self) -> tuple[Floats, Floats]:
        if self._common is not None and self.shape[1] - self.rule.n_column_bands <= _NARROW:
            gram, squares = self._narrow_gram()
            # Turning back leaves rounding of the whole in each column's own sum of squares.
            in_company = np.bincount(self.rule.column_codes)[self.rule.column_codes] > 1
            if (np.diag(gram)[in_company] > 1e-6 * np.trace(gram)).all():
                return gram, squares
        if self.kind == "lazy" and len(panels := gram_panels(self.shape[1])) > 1:
            return self._gram_by_panels(panels)
        # Adding up the blocks' matrices costs as much as making one of some hundred rows.
        height = min(max(256, self.shape[0] // 16), self.shape[1])
        swept = self._sweep(_gram, cells=max(BLOCK_CELLS, height * self.shape[1]), densify=True)
        return swept.summed[0], swept.stacked[0]

    def squares(self) -> tuple[Floats, Floats]:
        if self.storage.is_sparse:
            return sparse_squares(self._sweep, self.rule, self.v)
        (rows,), (columns,) = self._sweep(dense_squares, densify=True)
        return rows, columns

    @cached_property
    def _kept_sums(self) -> Block | None:
        """n_ij, which is worth keeping between the passes of an iteration."""
        if self.storage.is_lazy or not self.rule.is_per_block:
            return None
        if self.kind == "dense" and 4 * self.rule.n_column_bands > self.shape[1]:
            return None
        return self.storage.sweep(lambda block: Swept((self.rule.row_sums(block),))).stacked[0]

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

    def _lifted(self, x: Floats) -> Lifted:
        x = self.v[:, None] * x
        centred = x if self._common is None else x - self._band_totals(self._common * x)
        modelled = None if self._right is None else self._right @ x
        return Lifted(np.ascontiguousarray(centred), modelled)

    def _lowered(self, direct: Floats, modelled: Floats | None = None) -> Floats:
        """S' y, from the stripes' shares of it."""
        if self._common is not None:
            direct = direct - self._common * self._band_totals(direct)
        if modelled is not None:
            direct = direct - self._right.T.dot(modelled)
        return self.v[:, None] * direct

    def _product(self, kernel: Callable[..., Swept], per_row: Any) -> Swept:
        cells = _PRODUCT_CELLS[self.kind]
        if self.kind == "dense" and self.shape[1] <= 2 * _NARROW:
            cells = BLOCK_CELLS
        return self._sweep(kernel, per_row, cells=cells, densify=self.kind == "dense")

    def times(self, x: Floats) -> Floats:
        sums = self.__dict__.get("_kept_sums")
        return self._product(partial(_times, x=self._lifted(x)), sums).stacked[0]

    def transposed_times(self, y: Floats) -> Floats:
        return self._lowered(*self._product(_transposed_times, y).summed)

    def normal(self, x: Floats) -> Floats:
        kernel = partial(_normal, x=self._lifted(x))
        return self._lowered(*self._product(kernel, self._kept_sums).summed)

    def _packs(self) -> list[tuple[Any, Any]]:
        """A sparse S as packed stripes, each with its transpose, in no set order of the rows."""
        counts = self.storage.load()
        # In order of length the processor foresees where a row ends. Dealt out like cards, the
        # rows give every thread the same work.
        order = np.argsort(np.diff(counts.indptr).clip(max=255).astype(np.uint8), kind="stable")
        count = block_count(self.stored, self.shape[1], _PACK_CELLS)

        def pack(rows: Indices) -> tuple[Any, Any]:
            per_row = counts[rows], self.codes[rows], self.totals[rows], self.u[rows]
            matrix = Stripe(self.rule, self.v, *per_row).packed()
            return matrix, transposed(matrix)

        hands = [order[first::count] for first in range(count)]
        return list(chain(*share_out(lambda run: list(map(pack, run)), hands)))

    def _normal_apart(self) -> Product:
        """Only N is swept, and P and Q take one step for all the stripes."""
        counts, empty = self.storage, sparse.csr_array(self.shape)
        model = Stripe(self.rule, self.v, empty, self.codes, self.totals, self.u)
        block_sums, u = model.block_sums(self._kept_sums), self.u[:, None]

        def normal(x: Floats) -> Floats:
            lifted = self._lifted(x)
            y, direct = there_and_back(counts, lifted.centred, u, model.times(lifted, block_sums))
            return self._lowered(direct, *model.transposed_times(y, block_sums)[1:])

        return normal

    def packed_normal(self) -> Product:
        """For sparse counts that are turned, or whose rows are long or short."""
        height, width = self.shape
        if self.storage.is_turned or (self.kind == "sparse" and self.stored > _LONG_ROW * height):
            return self._normal_apart()
        if self.kind != "sparse" or self.stored > min(_SHORT_ROW * height, _MOST_PACKED):
            return self.normal
        packs, add = self._packs(), partial(reduce, np.add)

        def normal(x: Floats) -> Floats:
            centred, modelled = self._lifted(x)
            z = centred if modelled is None else np.concatenate([centred, -modelled])
            total = add(share_out(lambda run: add(back @ (s @ z) for s, back in run), packs))
            return self._lowered(total[:width], None if modelled is None else total[width:])

        return normal

    def powered(self, alpha: float) -> Residual:
        """N^α − A^α in the place of N − A, for a model that is a product."""
        if alpha == 1:
            return self
        storage = self.storage
        if isinstance(storage, Sparse):
            # The copy shares its indices with the counts.
            storage = Sparse(raised(storage.load(), alpha))
        else:
            storage = storage.map(partial(raised, power=alpha), width=self.shape[1])
        return replace(
            self, storage=storage, rule=self.rule.powered(alpha), totals=self.totals**alpha
        )

    def scaled(self, rows: Floats | float, columns: Floats | float) -> Residual:
        return replace(self, u=self.u * rows, v=self.v * columns)

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Residual:
        part = replace(self, storage=self.storage.take(rows, columns))
        if rows is not None:
            part = replace(part, codes=self.codes[rows], totals=self.totals[rows], u=self.u[rows])
        if columns is not None:
            part = replace(part, rule=self.rule.take(columns), v=self.v[columns])
        return part
