"""Plain CA in a few lines of NumPy and SciPy, with no labels and no checks: the floor for xca.

Each function returns the eigenvalues, and the principal coordinates of the rows and the columns.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh
from threadpoolctl import threadpool_limits

BLOCK_ROWS = 4096


def by_gram(counts: np.ndarray, n_axes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A Gram matrix added up in blocks of rows, and a partial `eigh`."""
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    width, root = len(columns), np.sqrt(columns)
    gram = np.zeros((width, width))
    for start in range(0, len(rows), BLOCK_ROWS):
        block = counts[start : start + BLOCK_ROWS] / np.sqrt(rows[start : start + BLOCK_ROWS, None])
        gram += block.T @ block
    gram = gram / np.outer(root, root) - np.outer(root, root) / rows.sum()
    values, v = scipy.linalg.eigh(gram, subset_by_index=(width - n_axes, width - 1))
    values, standard = values[::-1], v[:, ::-1] * (np.sqrt(rows.sum()) / root[:, None])
    return values, counts @ standard / rows[:, None], standard * np.sqrt(values)


def by_eigsh(counts: Any, n_axes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ARPACK on S'S, with the rows split between two threads by their non-zeros."""
    rows, columns = counts.sum(axis=1), counts.sum(axis=0)
    values = counts.data * np.repeat(rows**-0.5, np.diff(counts.indptr))
    values *= (columns**-0.5)[counts.indices]
    scaled = sparse.csr_array((values, counts.indices, counts.indptr), counts.shape)
    middle = np.searchsorted(counts.indptr, counts.nnz // 2)
    halves = [(half, half.T) for half in (scaled[:middle], scaled[middle:])]
    trivial = np.sqrt(columns / columns.sum())

    def part(half: int, x: np.ndarray) -> np.ndarray:
        return halves[half][1] @ (halves[half][0] @ x)

    with threadpool_limits(1, "blas"), ThreadPoolExecutor(1) as pool:

        def product(x: np.ndarray) -> np.ndarray:
            other = pool.submit(part, 1, x)
            return part(0, x) - trivial * (trivial @ x) + other.result()

        normal = LinearOperator((len(columns),) * 2, product, dtype=float)
        start = np.random.default_rng(0).standard_normal(len(columns))
        values, v = eigsh(normal, n_axes, v0=start, tol=1e-9)
    values, standard = values[::-1], v[:, ::-1] / trivial[:, None]
    return values, counts @ standard / rows[:, None], standard * np.sqrt(values)
