"""What the rest of xca may ask of a matrix, however it is stored."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from xca.utils.arrays import Block, Indices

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
    def T(self) -> Storage: ...

    def suits_rows(self) -> bool:
        """Whether to sweep this matrix, rather than its transpose."""

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Storage:
        """Some rows and columns, given in ascending order."""

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        """Call ``kernel(block, *per_row arrays cut to the block)`` on every block.

        A block stores about `cells` values. It is dense if the matrix is, or with `densify`.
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
    stacked, summed = [], None
    for result in results:
        stacked.append(result.stacked)
        if summed is None:
            summed = result.summed
        else:
            summed = tuple(a + b for a, b in zip(summed, result.summed, strict=True))
    return Swept(tuple(stack(list(parts)) for parts in zip(*stacked, strict=True)), summed or ())


def cut(per_row: Iterable[Any], start: int, stop: int) -> list[Any]:
    """Each per-row array, cut to one block."""
    return [None if values is None else values[start:stop] for values in per_row]
