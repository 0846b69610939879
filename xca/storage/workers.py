"""How much one task of a lazy pass may hold, and the passes that a Gram matrix then takes."""

from __future__ import annotations

import math
import os
import sys
from itertools import pairwise
from typing import Any

from xca.utils.limits import memory_bytes

# A task holds its result, the part in hand, and results that wait to be added; and the worker
# itself, with the chunks, needs as much again.
_COPIES = 12


def cluster_client() -> Any:
    """The client of the cluster that is the current scheduler, or None."""
    if "distributed" not in sys.modules:
        return None
    from dask.base import get_scheduler

    client = getattr(get_scheduler(), "__self__", None)
    return client if hasattr(client, "nthreads") else None


def scheduler_threads() -> int:
    """How many tasks the current scheduler runs at once."""
    client = cluster_client()
    return max(1, sum(client.nthreads().values())) if client else os.cpu_count() or 1


def _workers() -> list[tuple[int, int]]:
    """The bytes and the threads of each worker. Without a cluster, this process is the one."""
    client = cluster_client()
    found = client.scheduler_info()["workers"].values() if client else ()
    limits = [(own["memory_limit"] or memory_bytes(), own["nthreads"]) for own in found]
    return limits or [(memory_bytes(), os.cpu_count() or 1)]


def worker_bytes() -> int:
    """The memory of the smallest worker."""
    return min(size for size, _ in _workers())


def task_cells() -> int:
    """How many numbers one task may return."""
    return min(size // threads for size, threads in _workers()) // (8 * _COPIES)


def gram_panels(width: int) -> list[tuple[int, int]]:
    """Runs of columns whose part of a Gram matrix, from the diagonal down, one task can hold."""
    cells, edges = task_cells(), [0]
    while edges[-1] < width:
        edges.append(min(edges[-1] + math.ceil(cells / (width - edges[-1])), width))
    return list(pairwise(edges))
