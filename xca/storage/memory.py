"""Dense and sparse matrices in memory."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from xca.storage.interface import BLOCK_CELLS, Kernel, Swept, combine, cut
from xca.storage.threads import share_out, thread_count
from xca.utils.arrays import Block, Floats, Indices, compressed


def in_memory(values: Block) -> Dense | Sparse:
    """Wrap an ndarray or a CSR array."""
    return Sparse(values) if sparse.issparse(values) else Dense(values)


def as_csr(values: Any) -> Any:
    """Any SciPy or pydata sparse matrix in float64 CSR without duplicates; the input stays."""
    if not sparse.issparse(values):
        values = values.asformat("coo")
        values = sparse.coo_array((values.data, tuple(values.coords)), shape=values.shape)
    # Floats come first, because adding duplicates could overflow a small integer type.
    if values.format == "coo":
        floats = values.data.astype(float, copy=False)
        return sparse.csr_array((floats, (values.row, values.col)), shape=values.shape)
    values = values.tocsr()
    floats = values.data.astype(float, copy=False)
    matrix = sparse.csr_array((floats, values.indices, values.indptr), shape=values.shape)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _sweep(
    block: Callable[[int, int], Block], edges: Sequence[int], kernel: Kernel, per_row: Sequence[Any]
) -> Swept:
    def run(spans: Sequence[tuple[int, int]]) -> Swept:
        return combine(kernel(block(*span), *cut(per_row, *span)) for span in spans)

    return combine(share_out(run, list(pairwise(edges))))


def _even_edges(shape: tuple[int, int], cells: int) -> list[int]:
    return [*range(0, max(shape[0], 1), max(1, cells // max(shape[1], 1))), shape[0]]


def _mapped(storage: Dense | Sparse, function: Callable[..., Block], per_row: Any) -> Any:
    swept = storage.sweep(lambda *arguments: Swept((function(*arguments),)), *per_row)
    return in_memory(swept.stacked[0])


@dataclass(frozen=True, eq=False)
class Dense:
    """An ndarray of any real type. Selection and conversion wait until a block is read."""

    values: Floats
    rows: Indices | None = None
    columns: Indices | None = None
    is_sparse = False
    is_lazy = False

    @property
    def shape(self) -> tuple[int, int]:
        return (
            self.values.shape[0] if self.rows is None else len(self.rows),
            self.values.shape[1] if self.columns is None else len(self.columns),
        )

    @property
    def T(self) -> Dense:
        return Dense(self.values.T, self.columns, self.rows)

    def suits_rows(self) -> bool:
        return self.shape[0] >= self.shape[1]

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Dense:
        def within(old: Indices | None, new: Indices | None) -> Indices | None:
            return old if new is None else new if old is None else old[new]

        return Dense(self.values, within(self.rows, rows), within(self.columns, columns))

    def _block(self, start: int, stop: int) -> Floats:
        if self.rows is None:
            block = self.values[start:stop]
            block = block if self.columns is None else block[:, self.columns]
        elif self.columns is None:
            block = self.values[self.rows[start:stop]]
        else:
            block = self.values[np.ix_(self.rows[start:stop], self.columns)]
        return block.astype(float, copy=False)

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        return _sweep(self._block, _even_edges(self.shape, cells), kernel, per_row)

    def map(self, function: Callable[..., Block], *per_row: Any, width: int) -> Dense:
        return _mapped(self, function, per_row)

    def load(self) -> Floats:
        return self._block(0, self.shape[0])


@dataclass(frozen=True, eq=False)
class Sparse:
    """A float64 CSR or CSC array without duplicates."""

    values: Any
    is_sparse = True
    is_lazy = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @cached_property
    def T(self) -> Sparse:
        return Sparse(self.values.T)

    @cached_property
    def _by_row(self) -> Any:
        return self.values.tocsr()

    def suits_rows(self) -> bool:
        return self.shape[0] >= self.shape[1]

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Sparse:
        values = self.values if rows is None else self.values[rows, :]
        return Sparse(values if columns is None else values[:, columns])

    def _block(self, start: int, stop: int) -> Any:
        matrix = self._by_row
        low, high = matrix.indptr[start], matrix.indptr[stop]
        parts = matrix.data[low:high], matrix.indices[low:high], matrix.indptr[start : stop + 1]
        shape = (stop - start, self.shape[1])
        return compressed(sparse.csr_array, parts[0], parts[1], parts[2] - low, shape)

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        starts = self._by_row.indptr
        if densify:
            edges = _even_edges(self.shape, cells)
            return _sweep(lambda *span: self._block(*span).toarray(), edges, kernel, per_row)
        # Every block also costs some arrays as long as a row, so it must outweigh them.
        count = int(starts[-1]) // max(4 * cells, 8 * self.shape[1])
        if starts[-1] > 16 * BLOCK_CELLS:
            count = max(1, count // thread_count()) * thread_count()
        inner = np.searchsorted(starts, np.linspace(0, starts[-1], max(count, 1) + 1)[1:-1])
        edges = [0, *np.unique(inner[(inner > 0) & (inner < self.shape[0])]), self.shape[0]]
        return _sweep(self._block, edges, kernel, per_row)

    def map(self, function: Callable[..., Block], *per_row: Any, width: int) -> Dense | Sparse:
        return _mapped(self, function, per_row)

    def load(self) -> Any:
        return self._by_row
