"""Share a sweep among the processor's cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8
_blas_lock = threading.RLock()


def thread_count() -> int:
    """The cores that a sweep may use. One off the main thread, which is parallel already."""
    if threading.current_thread() is not threading.main_thread():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(asked) if asked.isdecimal() else _MOST_THREADS))


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS from starting threads of its own, which would compete with a sweep's."""
    if thread_count() == 1:
        yield
        return
    with _blas_lock, _controller().limit(limits=1, user_api="blas"):
        yield


def share_out(work: Callable[[Sequence[T]], R], items: Sequence[T]) -> list[R]:
    """Apply `work` to consecutive runs of the items, one run a thread."""
    threads = min(len(items), thread_count())
    if threads <= 1:
        return [work(items)]
    edges = [len(items) * t // threads for t in range(threads + 1)]
    with single_threaded_blas(), ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, items[edges[t] : edges[t + 1]]) for t in range(1, threads)]
        return [work(items[: edges[1]]), *(other.result() for other in others)]
