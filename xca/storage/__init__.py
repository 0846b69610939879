"""Dense, sparse and Dask matrices behind one small interface."""

from __future__ import annotations

from typing import Any

import numpy as np

from xca.storage.interface import BLOCK_CELLS, Storage, Swept
from xca.storage.memory import Dense, in_memory
from xca.storage.striped import store_sparse
from xca.utils.arrays import Floats, dense
from xca.utils.limits import check_memory

__all__ = [
    "BLOCK_CELLS",
    "Dense",
    "Storage",
    "Swept",
    "check_dense",
    "in_memory",
    "is_dask",
    "load_dense",
    "store",
]


def is_dask(values: Any) -> bool:
    """Whether an array is Dask's, decided without importing Dask."""
    return hasattr(values, "__dask_graph__")


def store(values: Any) -> Storage:
    """Wrap a NumPy, SciPy sparse, pydata sparse or Dask matrix."""
    if hasattr(values, "sweep"):
        return values
    if isinstance(values, np.ndarray):
        return Dense(values)
    if is_dask(values):
        from xca.storage.chunked import Chunked

        return Chunked.of(values)
    return store_sparse(values)


def load_dense(storage: Storage, what: str, copies: int = 2) -> Floats:
    """The matrix as an ndarray, unless the `copies` that `what` needs would not fit in memory."""
    check_dense(storage.shape, what, copies)
    return dense(storage.load())


def check_dense(shape: tuple[int, int], what: str, copies: int) -> None:
    """Refuse a task that needs a whole table of this shape as dense arrays."""
    cure = (
        "Fit fewer levels, or keep to the axes and aids of the five band models under the "
        "chi2, nonsymmetric or Hellinger metric, which need no dense matrix."
    )
    check_memory(shape[0] * shape[1], f"{what} ({shape[0]:,} x {shape[1]:,})", cure, copies)
