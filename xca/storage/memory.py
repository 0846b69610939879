"""Dense and sparse matrices in memory."""

from __future__ import annotations

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from xca.storage.interface import BLOCK_CELLS, Kernel, Swept, combine, cut
from xca.storage.threads import share_out, thread_count
from xca.utils.arrays import Block, Floats, Indices, compressed
from xca.utils.caching import cached_property

Spans = Sequence[tuple[int, int]]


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
    block: Callable[[int, int], Block], spans: Spans, kernel: Kernel, per_row: Sequence[Any]
) -> Swept:
    def run(spans: Spans) -> Swept:
        return combine(kernel(block(*span), *cut(per_row, *span)) for span in spans)

    return combine(share_out(run, spans))


def _dense_sweep(
    block: Callable[[int, int], Floats], spans: Spans, kernel: Kernel, per_row: Sequence[Any]
) -> Swept:
    """As `_sweep`, but each stacked part goes straight to its place, which halves the memory."""
    if len(spans) == 1:
        return _sweep(block, spans, kernel, per_row)
    wholes: list[Any] = []
    height, lock = spans[-1][1], threading.Lock()

    def visit(span: tuple[int, int]) -> Swept:
        parts, summed = kernel(block(*span), *cut(per_row, *span))
        with lock:
            if not wholes:
                wholes.extend(np.empty_like(p, shape=(height, *p.shape[1:])) for p in parts)
        for whole, part in zip(wholes, parts, strict=True):
            whole[slice(*span)] = part
        return Swept(summed=summed)

    summed = combine(share_out(lambda run: combine(map(visit, run)), spans)).summed
    return Swept(tuple(wholes), summed)


def _even_spans(shape: tuple[int, int], cells: int) -> Spans:
    height = max(1, cells // max(shape[1], 1))
    return list(pairwise([*range(0, max(shape[0], 1), height), shape[0]]))


def block_count(stored: int, width: int, cells: int) -> int:
    """How many blocks to make of a sparse matrix: as many for each thread that is worth having."""
    threads = min(thread_count(), max(1, stored // BLOCK_CELLS))
    # Every block also costs some arrays as long as a row, so it must outweigh them.
    return max(1, stored // max(cells, 8 * width) // threads) * threads


def stacking(function: Callable[..., Block]) -> Kernel:
    """The kernel that joins what a function makes of each block."""
    return lambda *arguments: Swept((function(*arguments),))


def within(old: Indices | None, new: Indices | None) -> Indices | None:
    """A selection from a selection, where None takes all."""
    return old if new is None else new if old is None else old[new]


@dataclass(frozen=True, eq=False)
class Dense:
    """An ndarray of any real type. Selection and conversion wait until a block is read."""

    values: Floats
    rows: Indices | None = None
    columns: Indices | None = None
    is_sparse = False
    is_lazy = False
    is_turned = False

    @property
    def shape(self) -> tuple[int, int]:
        return (
            self.values.shape[0] if self.rows is None else len(self.rows),
            self.values.shape[1] if self.columns is None else len(self.columns),
        )

    @property
    def stored(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def T(self) -> Dense:
        return Dense(self.values.T, self.columns, self.rows)

    def suits_rows(self) -> bool:
        return self.shape[0] >= self.shape[1]

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Dense:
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
        sweep = _dense_sweep if densify else _sweep
        return sweep(self._block, _even_spans(self.shape, cells), kernel, per_row)

    def map(self, function: Callable[..., Block], *per_row: Any, width: int) -> Dense:
        return Dense(self.sweep(stacking(function), *per_row, densify=True).stacked[0])

    def load(self) -> Floats:
        return self._block(0, self.shape[0])


@dataclass(frozen=True, eq=False)
class Sparse:
    """A float64 CSR or CSC array without duplicates."""

    values: Any
    _cuts: dict[int, Any] = field(default_factory=dict, init=False, repr=False)
    is_sparse = True
    is_lazy = False
    is_turned = False

    def __reduce__(self) -> tuple[Any, ...]:
        """Leave out the blocks, which are views here and would be copies in a pickle."""
        return Sparse, (self.values,)

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape

    @property
    def stored(self) -> int:
        return self.values.nnz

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

    def block(self, start: int, stop: int) -> Any:
        """A run of rows, as a view."""
        matrix = self._by_row
        low, high = matrix.indptr[start], matrix.indptr[stop]
        parts = matrix.data[low:high], matrix.indices[low:high], matrix.indptr[start : stop + 1]
        shape = (stop - start, self.shape[1])
        return compressed(sparse.csr_array, parts[0], parts[1], parts[2] - low, shape)

    def _even_blocks(self, count: int) -> dict[tuple[int, int], Any]:
        """Blocks of about as many non-zeros each, by span, kept for the next sweep."""
        if count not in self._cuts:
            starts, height = self._by_row.indptr, self.shape[0]
            shares = np.linspace(0, starts[-1], count + 1)[1:-1].astype(starts.dtype)
            inner = np.searchsorted(starts, shares)
            edges = [0, *np.unique(inner[(inner > 0) & (inner < height)]).tolist(), height]
            self._cuts[count] = {span: self.block(*span) for span in pairwise(edges)}
        return self._cuts[count]

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        if densify:
            spans = _even_spans(self.shape, cells)
            return _dense_sweep(lambda *span: self.block(*span).toarray(), spans, kernel, per_row)
        blocks = self._even_blocks(block_count(self.stored, self.shape[1], cells))
        return _sweep(lambda *span: blocks[span], list(blocks), kernel, per_row)

    def map(self, function: Callable[..., Block], *per_row: Any, width: int) -> Dense | Sparse:
        return in_memory(self.sweep(stacking(function), *per_row).stacked[0])

    def load(self) -> Any:
        return self._by_row
