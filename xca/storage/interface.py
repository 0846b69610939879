"""What the rest of xca may ask of a matrix, however it is stored."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from xca.utils.arrays import Block, Floats, Indices, raised, transposed

# One megabyte of float64, so that a block and its temporaries stay in the processor's cache.
BLOCK_CELLS = 2**17


class Swept(NamedTuple):
    """What a kernel makes of a block, and a sweep of the whole matrix."""

    stacked: tuple[Any, ...] = ()
    """Arrays with one entry a row, which are joined."""
    summed: tuple[Any, ...] = ()
    """Arrays of one shape for every block, which are added."""


Kernel = Callable[..., Swept]


class Storage(Protocol):
    """A read-only matrix that is visited a block of rows at a time."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def is_sparse(self) -> bool: ...

    @property
    def is_lazy(self) -> bool:
        """Whether each sweep has to compute or read the values again."""

    @property
    def is_turned(self) -> bool:
        """Whether each sweep has to gather its rows from columns, and one of `T` does not."""

    @property
    def stored(self) -> int:
        """How many values a sweep reads; all the cells where that is not known."""

    @property
    def T(self) -> Storage: ...

    def suits_rows(self) -> bool:
        """Whether to sweep this matrix, rather than its transpose."""

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Storage:
        """Some rows and columns, given in ascending order."""

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        """Call ``kernel(block, *per_row arrays cut to the block)`` on every block.

        A block stores about `cells` values. It is dense if the matrix is, or with `densify`,
        for a kernel that stacks only ndarrays, of one type for every block.
        """

    def map(self, function: Callable[..., Block], *per_row: Any, width: int) -> Storage:
        """The matrix of `width` columns that `function` makes of each block."""

    def load(self) -> Block:
        """The whole matrix in memory, in float64."""


def stack(parts: list[Any]) -> Any:
    """Join blocks of rows, dense or sparse."""
    if len(parts) == 1:
        return parts[0]
    if any(map(sparse.issparse, parts)):
        return sparse.vstack([sparse.csr_array(part) for part in parts], format="csr")
    return np.concatenate(parts)


def combine(results: Iterable[Swept]) -> Swept:
    """Join the results of consecutive blocks, holding one running sum."""
    stacked: list[tuple[Any, ...]] = []
    summed: tuple[Any, ...] = ()
    for result in results:
        # The first sum makes arrays of our own, and the later ones add to them in place.
        add: Any = operator.iadd if len(stacked) > 1 else operator.add
        summed = tuple(map(add, summed, result.summed)) if stacked else result.summed
        stacked.append(result.stacked)
        del result
    return Swept(tuple(stack(list(parts)) for parts in zip(*stacked, strict=True)), summed)


def cut(per_row: Iterable[Any], start: int, stop: int) -> list[Any]:
    """Each per-row array, cut to one block."""
    return [None if values is None else values[start:stop] for values in per_row]


def _times(block: Block, down: Floats | None, across: Floats | None, squared: bool) -> Swept:
    block = raised(block, 2) if squared else block
    return Swept((block @ across,)) if down is None else Swept(summed=(transposed(block) @ down,))


def times(
    storage: Storage, x: Floats, is_transposed: bool = False, squared: bool = False
) -> Floats:
    """The matrix, or its transpose, times x in one pass; or the same with each value squared."""
    if storage.is_turned:
        storage, is_transposed = storage.T, not is_transposed
    kernel = partial(_times, across=None if is_transposed else x, squared=squared)
    cells = 2**20 if storage.is_sparse else BLOCK_CELLS
    stacked, summed = storage.sweep(kernel, x if is_transposed else None, cells=cells)
    return np.asarray((*stacked, *summed)[0])


def _there_and_back(block: Block, scales: Floats, shifts: Floats, x: Floats) -> Swept:
    y = scales * (block @ x) + shifts
    return Swept((y,), (transposed(block) @ (scales * y),))


def there_and_back(
    storage: Storage, x: Floats, scales: Floats, shifts: Floats
) -> tuple[Floats, Floats]:
    """y = scales N x + shifts, and N' scales y: in one pass, unless the matrix is turned."""
    if storage.is_turned:
        y = scales * times(storage, x) + shifts
        return y, times(storage, scales * y, is_transposed=True)
    (y,), (back,) = storage.sweep(partial(_there_and_back, x=x), scales, shifts, cells=2**26)
    return y, back
