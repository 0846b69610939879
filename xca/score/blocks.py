"""Independence inside blocks, as a contrast that needs only the cells that have counts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from xca.score.cells import Lines, UnitCells, cluster_leverages
from xca.utils.arrays import Floats, Indices, number_groups, sum_by
from xca.utils.caching import cached_property


def block_leverages(
    sample: UnitCells, rows: Indices, columns: Indices, blocks: Indices, counts: Floats
) -> Floats:
    """A unit's leverage is its share of its block."""
    totals = sum_by(blocks, counts)[blocks]
    if sample.are_single:
        return sample.of_single(1 / totals)
    sides = [Lines(codes, sum_by(codes, counts / totals)) for codes in (rows, columns)]
    return cluster_leverages(sample, blocks, sides)


@dataclass(frozen=True, eq=False)
class BlockResiduals:
    """All that independence in each block leaves. The arrays have one entry a filled cell."""

    rows: Indices
    """Numbered anew in each block, as the `columns` are."""
    columns: Indices
    blocks: Indices
    counts: Floats
    probes = 32

    @classmethod
    def of(cls, rows: Indices, columns: Indices, blocks: Indices, counts: Floats) -> BlockResiduals:
        down, across, own = (
            number_groups([*codes, blocks])[0] for codes in ([rows], [columns], [])
        )
        return cls(down, across, own, counts)

    def _totals(self, classes: Indices) -> Floats:
        return sum_by(classes, self.counts)[classes]

    @cached_property
    def roots(self) -> Floats:
        rows, columns, blocks = map(self._totals, (self.rows, self.columns, self.blocks))
        return np.sqrt(rows * columns / blocks)

    @cached_property
    def df(self) -> int:
        firsts = (number_groups([codes])[1] for codes in (self.rows, self.columns))
        heights, widths = (np.bincount(self.blocks[first]) for first in firsts)
        return int((heights - 1) @ (widths - 1))

    @cached_property
    def statistic(self) -> float:
        """Pearson's X², to which an empty cell adds its expected count."""
        filled = np.sum((self.counts / self.roots - self.roots) ** 2)
        return float(filled + max(self.counts.sum() - self.roots @ self.roots, 0))

    @cached_property
    def _bases(self) -> list[Any]:
        """P is the identity, less the projections on rows and on columns, plus that on blocks."""
        cells = np.arange(len(self.counts))
        return [
            sparse.csr_array((self.roots / np.sqrt(self._totals(classes)), (cells, classes)))
            for classes in (self.rows, self.columns, self.blocks)
        ]

    def times(self, vectors: Floats, is_rough: bool = False) -> Floats:
        rows, columns, blocks = (basis @ (basis.T @ vectors) for basis in self._bases)
        return vectors - rows - columns + blocks

    def squares(self, vectors: Any) -> Floats:
        parts = (vectors, *(vectors @ basis for basis in self._bases))
        whole, rows, columns, blocks = (part.multiply(part).sum(axis=1) for part in parts)
        return whole - rows - columns + blocks

    def leverages(self, sample: UnitCells) -> Floats:
        return block_leverages(sample, self.rows, self.columns, self.blocks, self.counts)

    def is_replicated(self, sample: UnitCells) -> bool:
        return sample.repeat_in(sample.cells)
