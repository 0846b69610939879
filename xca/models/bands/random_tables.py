"""Random tables with the margins that a band model keeps."""

from __future__ import annotations

from itertools import product

import numpy as np

from xca.errors import XcaError
from xca.models.interface import Sampler
from xca.utils.arrays import Floats, Indices, members

# SciPy's sampler of tables with given margins holds an array as long as the table's total.
_MOST_DRAWN = 5 * 10**7


def block_sampler(row_bands: Indices, column_bands: Indices, counts: Floats) -> Sampler:
    """Draw with fixed margins in each block that these bands of rows and columns make."""
    from scipy.stats import random_table

    draws = []
    for rows, columns in product(members(row_bands), members(column_bands)):
        block = counts[np.ix_(rows, columns)].astype(np.int64)
        r, c = block.sum(axis=1), block.sum(axis=0)
        if r.sum() > _MOST_DRAWN:
            raise XcaError(
                f"A block has {r.sum():,} observations, and the Monte Carlo test draws at most "
                f"{_MOST_DRAWN:,}. Leave out n_resamples and seed: the chi-square p-value serves "
                "here."
            )
        if min(np.count_nonzero(r), np.count_nonzero(c)) > 1:
            draws.append((rows[r > 0, None], columns[c > 0], random_table(r[r > 0], c[c > 0])))

    def draw(rng: np.random.Generator, size: int) -> Floats:
        tables = np.repeat(counts[None], size, axis=0)
        for rows, columns, distribution in draws:
            tables[:, rows, columns] = distribution.rvs(size, random_state=rng)
        return tables

    return draw
