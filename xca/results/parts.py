"""The parts of a table between which there are no counts."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from xca.storage import Swept
from xca.table.counts import Counts
from xca.utils.arrays import Block, Indices, dense, sum_rows


def _components(links: Block) -> Indices:
    from scipy.sparse.csgraph import connected_components

    return connected_components(links, directed=False)[1]


def _links(starts: Indices, ends: Indices, size: int) -> Block:
    # Older versions of SciPy's graph routines take only 32-bit indices.
    pairs = starts.astype(np.int32), ends.astype(np.int32)
    return sparse.csr_array((np.ones(len(starts)), pairs), shape=(size, size))


def _link_columns(block: Block) -> Swept:
    """Each row's first column with a count, and one link a column that joins what the rows do."""
    filled, width = block > 0, block.shape[1]
    if sparse.issparse(filled):
        anchors = filled.indices[filled.indptr[:-1]]
        starts, ends = np.repeat(anchors, np.diff(filled.indptr)), filled.indices
    else:
        anchors = filled.argmax(axis=1)
        distinct, codes = np.unique(anchors, return_inverse=True)
        groups, ends = np.nonzero(sum_rows(block, codes, len(distinct)))
        starts = distinct[groups]
    parts = _components(_links(starts, ends, width))
    firsts = np.unique(parts, return_index=True)[1]
    return Swept((anchors,), (_links(firsts[parts], np.arange(width), width),))


def _is_plainly_whole(counts: Counts) -> bool:
    """Whether a few steps from the heaviest row reach every row or every column."""
    heaviest = np.array([counts.row_totals.argmax()])
    reached = dense(counts.storage.take(heaviest).load())[0] > 0
    for facing in (counts, counts.T, counts):
        if (reached := facing.times(reached.astype(float)) > 0).all():
            return True
    return False


def connected_parts(counts: Counts) -> tuple[Indices, Indices]:
    """The part of each row and of each column, from the largest total to the smallest.

    A row and a column are in one part if a chain of cells with counts leads from one to the other.
    """
    if not counts.by_rows:
        columns, rows = connected_parts(counts.T)
        return rows, columns
    if not counts.swept.is_lazy and _is_plainly_whole(counts):
        return np.zeros(counts.shape[0], dtype=np.intp), np.zeros(counts.shape[1], dtype=np.intp)
    cells = max(2**20, 64 * counts.shape[1])
    (anchors,), (links,) = counts.storage.sweep(_link_columns, cells=cells)
    parts = _components(links)
    ranks = np.argsort(np.argsort(-np.bincount(parts, counts.column_totals), kind="stable"))
    return ranks[parts][anchors], ranks[parts]
