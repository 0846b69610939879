"""How far counts are from expected counts: Pearson's X² and the deviance."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from xca.errors import ModelError
from xca.table.table import Table
from xca.utils.arrays import Floats, divide, first_cell


class Discrepancy(NamedTuple):
    """Sums over the cells."""

    pearson: float
    deviance: float
    misplaced: float
    """Σ |n − a|."""
    ample: float
    """How many cells expect 5 or more."""
    scarce: float
    """How many expect more than 0 and less than 1."""
    fractional: float
    """How many counts are not whole."""
    possible: float
    """How many cells expect more than 0."""

    @classmethod
    def of(cls, sums: Floats, possible: float) -> Discrepancy:
        return cls._make([*np.maximum(sums, 0).tolist(), possible])


def pearson_terms(counts: Floats, expected: Floats) -> Floats:
    return divide((counts - expected) ** 2, expected)


def cell_sums(counts: Floats, expected: Floats) -> Floats:
    """The deviance is 2 Σ (n log(n/a) − n + a), which is the usual one when the totals agree."""
    gap = counts - expected
    deviance = 2 * (special.xlog1py(counts, divide(gap, expected)) - gap)
    scarce = (expected > 0) & (expected < 1)
    gaps = pearson_terms(counts, expected), deviance, np.abs(gap)
    tallies = expected >= 5, scarce, counts % 1 > 0
    return np.array([part.sum() for part in (*gaps, *tallies)], dtype=float)


def cell_by_cell(table: Table, expected: Floats) -> Discrepancy:
    """The discrepancy from a dense matrix of expected counts."""
    counts = table.dense()
    if bad := first_cell((expected < 0) | ((expected == 0) & (counts > 0))):
        raise ModelError(
            f"The model expects {expected[bad]:g} in the cell {table.cell(*bad)}, which has "
            f"{counts[bad]:g}. A test needs positive expected counts."
        )
    return Discrepancy.of(cell_sums(counts, expected), int(np.count_nonzero(expected)))
