"""A large sparse matrix that is read where it lies, a stripe of rows at a time.

It may be CSR or CSC, and of any real type. Only the stripe in hand is selected, turned to CSR
and converted to float64.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from xca.storage.interface import BLOCK_CELLS, Kernel, Storage, Swept, combine, cut, stack
from xca.storage.memory import Sparse, as_csr, block_count, in_memory, stacking, within
from xca.storage.threads import share_out, thread_count
from xca.utils.arrays import Indices, compressed, with_values
from xca.utils.caching import cached_property

# A matrix with fewer non-zeros is not worth the time that every pass would spend converting it.
_LARGE = 2**22
# A stripe of this size is still in the cache when its second product reads it.
_MOST_IN_STRIPE = 2**19


def has_long_lines(shape: tuple[int, int], stored: int) -> bool:
    """Whether a sparse matrix is large, and far outweighs a few vectors along its long side."""
    return stored > max(_LARGE, 100 * max(shape))


def store_sparse(values: Any) -> Storage:
    """Wrap a SciPy or pydata sparse matrix, which is converted whole only if that costs little."""
    form = getattr(values, "format", None)
    if form == "csc":
        return store_sparse(values.T).T
    if form == "csr" and sparse.issparse(values) and values.nnz > _LARGE:
        parts = values.data, values.indices, values.indptr
        matrix = compressed(sparse.csr_array, *parts, values.shape)
        saves_a_copy = values.dtype != float and values.shape[0] >= values.shape[1]
        is_plain = values.indices.dtype == values.indptr.dtype and matrix.has_canonical_format
        if is_plain and (saves_a_copy or has_long_lines(values.shape, values.nnz)):
            return Striped(matrix)
    return Sparse(as_csr(values))


@dataclass(frozen=True, eq=False)
class Striped:
    """Some rows and columns of a CSR array with sorted indices, or of its transpose."""

    lines: Any
    is_turned: bool = False
    rows: Indices | None = None
    columns: Indices | None = None
    is_sparse = True
    is_lazy = False

    @property
    def _whole_shape(self) -> tuple[int, int]:
        return self.lines.shape[::-1] if self.is_turned else self.lines.shape

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self._whole_shape
        height = height if self.rows is None else len(self.rows)
        return height, width if self.columns is None else len(self.columns)

    @property
    def stored(self) -> int:
        return self.lines.nnz

    @cached_property
    def T(self) -> Striped:
        return Striped(self.lines, not self.is_turned, self.columns, self.rows)

    def suits_rows(self) -> bool:
        return self.shape[0] >= self.shape[1]

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Storage:
        """A small part is copied, since a pass over it would still read the whole."""
        chosen = within(self.rows, rows), within(self.columns, columns)
        rows, columns = (
            None if kept is None or len(kept) == size else kept
            for kept, size in zip(chosen, self._whole_shape, strict=True)
        )
        part = Striped(self.lines, self.is_turned, rows, columns)
        is_small = 8 * math.prod(part.shape) < math.prod(self._whole_shape)
        if is_small or not has_long_lines(self._whole_shape, self.stored):
            return Sparse(part.T.load().T if self.is_turned else part.load())
        return part

    @cached_property
    def _edges(self) -> Indices:
        """Where the stripes start and end in the whole matrix, at about even shares of it."""
        height, width = self._whole_shape
        size = min(self.stored // (16 * thread_count()), _MOST_IN_STRIPE)
        shares = np.linspace(0, 1, block_count(self.stored, width, size) + 1)[1:-1]
        if self.is_turned:
            inner = np.quantile(self.lines.indices[:: 1 + self.stored // 2**16], shares)
        else:
            inner = np.searchsorted(self.lines.indptr, shares * self.stored)
        return np.unique([0, *inner.astype(int), height])

    @cached_property
    def _pieces(self) -> Any:
        """The same values with each line cut at the edges, and every piece a line of its own."""
        lines, edges = self.lines, self._edges[:-1].astype(self.lines.indices.dtype)
        starts = np.full(lines.shape[0] * len(edges) + 1, lines.nnz, lines.indptr.dtype)
        for own, (low, high) in zip(
            starts[:-1].reshape(-1, len(edges)), pairwise(lines.indptr.tolist()), strict=True
        ):
            own[:] = low + lines.indices[low:high].searchsorted(edges)
        shape = len(starts) - 1, lines.shape[1]
        return compressed(sparse.csr_array, lines.data, lines.indices, starts, shape)

    def _stripe(self, number: int) -> Any:
        """The chosen cells of one stripe, in float64 CSR."""
        start, stop = self._edges[number : number + 2].tolist()
        if self.is_turned:
            found = self._pieces[np.arange(number, self._pieces.shape[0], len(self._edges) - 1)]
            found.indices -= start
            shape = stop - start, found.shape[0]
            stripe = compressed(sparse.csc_array, found.data, found.indices, found.indptr, shape)
            stripe = stripe.tocsr()
        else:
            stripe = Sparse(self.lines).block(start, stop)
        if self.rows is not None:
            low, high = self._spans[number]
            stripe = stripe if high - low == stop - start else stripe[self.rows[low:high] - start]
        stripe = stripe if self.columns is None else stripe[:, self.columns]
        return with_values(stripe, stripe.data.astype(float, copy=False))

    @cached_property
    def _spans(self) -> dict[int, tuple[int, int]]:
        """The places among the chosen rows of each stripe that has any; of one if none has."""
        edges = self._edges if self.rows is None else np.searchsorted(self.rows, self._edges)
        spans = {n: (low, high) for n, (low, high) in enumerate(pairwise(edges)) if high > low}
        return spans or {0: (0, 0)}

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        def visit(number: int) -> Swept:
            stripe, own = self._stripe(number), cut(per_row, *self._spans[number])
            if not densify and stripe.nnz < 2 * cells:
                return kernel(stripe, *own)
            return Sparse(stripe).sweep(kernel, *own, cells=cells, densify=densify)

        _ = self._spans, self.is_turned and self._pieces  # Made once, before the threads part.
        return combine(share_out(lambda run: combine(map(visit, run)), list(self._spans)))

    def map(self, function: Callable[..., Any], *per_row: Any, width: int) -> Storage:
        return in_memory(self.sweep(stacking(function), *per_row).stacked[0])

    def load(self) -> Any:
        return stack([self._stripe(number) for number in self._spans])
