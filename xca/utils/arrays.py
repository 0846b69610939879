"""Array types, and the few array operations that every layer needs."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cache
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.floating]
Indices: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
# Some rows of a table in float64: an ndarray or a SciPy CSR array.
Block: TypeAlias = Any


def divide(top: ArrayLike, bottom: ArrayLike, otherwise: float = 0.0) -> Floats:
    """top / bottom, with `otherwise` where bottom is zero."""
    top, bottom = np.asarray(top), np.asarray(bottom)
    if bottom.all():
        return top / bottom
    out = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise)
    return np.divide(top, bottom, out=out, where=bottom != 0)


def first_true(mask: Mask) -> int | None:
    """The position of the first True, or None."""
    return int(mask.argmax()) if mask.any() else None


def first_cell(mask: Mask) -> tuple[int, int] | None:
    """The row and the column of the first True, or None."""
    return divmod(int(mask.argmax()), mask.shape[1]) if mask.any() else None


def scatter(values: ArrayLike, places: Indices, size: int, fill: float = 0.0) -> Floats:
    """The values put back at their places; those of the place -1 are lost."""
    spread = np.full((size + 1, *np.shape(values)[1:]), fill)
    spread[places] = values
    return spread[:size]


def dense(block: Block) -> Floats:
    """A block as an ndarray."""
    return block.toarray() if sparse.issparse(block) else block


def stored(block: Block) -> Floats:
    """The values that a block stores: all of a dense one, the non-zeros of a sparse one."""
    return block.data if sparse.issparse(block) else block


def entry_rows(block: Block) -> Indices:
    """The row of each stored value of a CSR block."""
    return np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))


@cache
def _blank(kind: Any) -> Any:
    return kind((1, 1))


def compressed(kind: Any, data: Floats, indices: Indices, starts: Indices, shape: Any) -> Block:
    """A CSR or CSC array on existing arrays.

    SciPy's constructor would copy a small view, and holds up the other threads while it checks.
    """
    block = copy(_blank(kind))
    block.data, block.indices, block.indptr = data, indices, starts
    block._shape = int(shape[0]), int(shape[1])
    return block


def transposed(block: Block) -> Block:
    """The transpose of a block, without a copy."""
    if not sparse.issparse(block):
        return block.T
    return compressed(sparse.csc_array, block.data, block.indices, block.indptr, block.shape[::-1])


def with_values(block: Block, values: Floats) -> Block:
    """A block of the same pattern that stores other values."""
    if not sparse.issparse(block):
        return values
    return compressed(sparse.csr_array, values, block.indices, block.indptr, block.shape)


def raised(block: Block, power: float) -> Block:
    """Each entry to a positive power, so that a sparse block stays sparse."""
    return with_values(block, stored(block) ** power)


def scale_rows(block: Block, scales: Floats) -> Block:
    """A block with each row times its own number."""
    if not sparse.issparse(block):
        return block * scales[:, None]
    return with_values(block, block.data * np.repeat(scales, np.diff(block.indptr)))


def number_groups(codes: Sequence[Indices]) -> tuple[Indices, Indices]:
    """Number the distinct combinations of some codes in sorted order.

    Returns each item's group, and each group's first item.
    """
    size = len(codes[0])
    key, span = np.zeros(size, dtype=np.int64), 1
    for code in codes:
        width = int(code.max(initial=0)) + 1
        if span * width >= 2**62:
            key = np.unique(key, return_inverse=True)[1]
            span = size
        key, span = key * width + code, span * width
    if span > 4 * size + 64:
        _, first, groups = np.unique(key, return_index=True, return_inverse=True)
        return groups, first
    first = np.full(span, size)
    np.minimum.at(first, key, np.arange(size))
    used = first < size
    return (np.cumsum(used) - 1)[key], first[used]


def first_repeat(codes: Sequence[Indices]) -> int | None:
    """The first item that has the same codes as an earlier one, or None."""
    groups, first = number_groups(codes)
    return first_true(first[groups] != np.arange(len(groups)))


def one_if_same(codes: Indices) -> Indices:
    """The codes, or just one to be broadcast if they are all the same."""
    return codes[:1] if (codes == codes[:1]).all() else codes


def agreed_order(sequences: Sequence[Indices]) -> Indices | None:
    """The codes 0, 1, ... in an order that every sequence follows, as near theirs as can be.

    None if they are in such an order already, or if the sequences contradict one another.
    """
    steps = {(int(a), int(b)) for sequence in sequences for a, b in pairwise(sequence)}
    if all(a < b for a, b in steps):
        return None
    sorter: TopologicalSorter[int] = TopologicalSorter()
    for code in range(max(int(sequence.max()) for sequence in sequences) + 1):
        sorter.add(code)
    for before, after in steps:
        sorter.add(after, before)
    try:
        sorter.prepare()
    except CycleError:
        return None
    order, ready = [], list[int]()
    while sorter.is_active():
        ready = sorted([*ready, *sorter.get_ready()])
        order.append(ready.pop(0))
        sorter.done(order[-1])
    return np.array(order)


def members(codes: Indices) -> list[Indices]:
    """The positions of each group's members, in order."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def sum_by(codes: Indices, values: Floats, size: int = 0) -> Floats:
    """Add up the values that share a code, into at least `size` sums."""
    return np.bincount(codes, values, size).astype(float, copy=False)


def sum_rows(block: Block, codes: Indices, size: int) -> Floats:
    """Add up the rows that share a code, into a dense array. Leading axes are a batch."""
    count = len(codes)
    if sparse.issparse(block):
        if len(only := one_if_same(codes)) == 1:
            sums = np.zeros((size, block.shape[1]))
            sums[only] = transposed(block) @ np.ones(count)
            return sums
        rows = np.repeat(codes.astype(block.indices.dtype), np.diff(block.indptr))
        entries = block.data, (rows, block.indices)
        return sparse.coo_array(entries, (size, block.shape[1])).toarray()
    if block.ndim == 2 and block.shape[1] == 1:
        return sum_by(codes, block[:, 0], size)[:, None]
    if size == 1 or (size * count <= 4096 and (block.size <= 2**16 or size <= 4)):
        return (np.arange(size)[:, None] == codes).astype(float) @ block
    adder = sparse.csc_array((np.ones(count), codes, np.arange(count + 1)), shape=(size, count))
    if block.ndim <= 2:
        return adder @ block
    moved = np.moveaxis(block, -2, 0)
    summed = adder @ moved.reshape(count, -1)
    return np.moveaxis(summed.reshape(size, *moved.shape[1:]), 0, -2)


def sum_columns(block: Block, codes: Indices, size: int) -> Block:
    """Add up the columns that share a code. A sparse block stays sparse if that is smaller."""
    if sparse.issparse(block):
        bands = codes.astype(block.indices.dtype).take(block.indices)
        shape = block.shape[0], size
        merged = compressed(sparse.csr_array, block.data, bands, block.indptr, shape)
        if block.shape[0] * size <= max(block.nnz, 4096):
            return merged.toarray()
        merged = merged.copy()
        merged.sum_duplicates()
        return merged
    if size <= 64:
        return block @ (codes[:, None] == np.arange(size)).astype(float)
    return sum_rows(block.swapaxes(-1, -2), codes, size).swapaxes(-1, -2)


def at_entries(band_sums: Block, block: Block, column_codes: Indices) -> Floats:
    """For each value that a block stores, its row's sum over its column band."""
    if not sparse.issparse(block):
        return band_sums[:, column_codes]
    bands = column_codes.astype(np.intp, copy=False).take(block.indices)
    if sparse.issparse(band_sums):
        return np.ravel(dense(band_sums[entry_rows(block), bands])) if len(bands) else np.empty(0)
    bands += np.repeat(np.arange(block.shape[0]) * band_sums.shape[1], np.diff(block.indptr))
    return band_sums.ravel().take(bands)
