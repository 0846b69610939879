"""A clean two-way table with every point that the data have, active or not."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy import sparse

from xca.formula import Formula, formula_of
from xca.storage import Storage, Swept, in_memory
from xca.table.counts import Counts
from xca.table.points import Points
from xca.table.provenance import Provenance
from xca.utils.arrays import Block, Indices, Mask, dense, sum_columns, sum_rows


@dataclass(frozen=True, eq=False)
class TwoWay:
    """Finite counts that are not negative, with one distinct label a row and a column."""

    formula: Formula
    rows: Points
    columns: Points
    counts: Counts
    excluded: Mask | None = None
    """The structural zeros, if there are any."""
    provenance: Provenance = field(default_factory=Provenance)

    @property
    def T(self) -> TwoWay:
        return replace(
            self,
            formula=formula_of(self.formula.columns, self.formula.rows),
            rows=self.columns,
            columns=self.rows,
            counts=self.counts.T,
            excluded=None if self.excluded is None else self.excluded.T,
        )


def _add_rows(block: Block, codes: Indices, size: int) -> Swept:
    if not sparse.issparse(block):
        return Swept(summed=(sum_rows(block, codes, size),))
    ones, places = np.ones(len(codes)), np.arange(len(codes))
    return Swept(summed=(sparse.csr_array((ones, (codes, places)), (size, len(codes))) @ block,))


def merge_points(
    storage: Storage, rows: Indices | None, columns: Indices | None, by_rows: bool = True
) -> Storage:
    """Add up the rows, and the columns, that share a code. None leaves a side as it is."""
    if not by_rows:
        return merge_points(storage.T, columns, rows).T
    if columns is not None:
        size = int(columns.max()) + 1
        add: Callable[..., Block] = partial(sum_columns, codes=columns, size=size)
        storage = storage.map(add, width=size)
    if rows is not None:
        size = int(rows.max()) + 1
        cells = max(2**20, size * storage.shape[1])
        summed = storage.sweep(partial(_add_rows, size=size), rows, cells=cells).summed[0]
        storage = in_memory(summed.tocsr() if sparse.issparse(summed) else dense(summed))
    return storage
