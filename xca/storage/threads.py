"""Share a sweep among the processor's cores."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8


@dataclass
class _Team:
    """The threads that share the sweeps. Only the main thread opens a team."""

    pool: ThreadPoolExecutor | None = None
    is_busy: bool = False

    def disband(self) -> None:
        self.pool, self.is_busy = None, False


_team = _Team()
if hasattr(os, "register_at_fork"):
    # A forked process has the pool without its threads, and would wait for them for ever.
    os.register_at_fork(after_in_child=_team.disband)


def thread_count() -> int:
    """The cores that a sweep may use. One inside work that is parallel already."""
    if _team.is_busy or threading.current_thread() is not threading.main_thread():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(asked) if asked.isdecimal() else _MOST_THREADS))


@cache
def _controller() -> Any:
    return ThreadpoolController()


@contextmanager
def team() -> Iterator[None]:
    """Keep threads ready for the sweeps inside, and BLAS from starting rivals of its own."""
    if thread_count() == 1 or _team.pool:
        yield
        return
    with (
        _controller().limit(limits=1, user_api="blas"),
        ThreadPoolExecutor(thread_count() - 1) as pool,
    ):
        _team.pool = pool
        try:
            yield
        finally:
            _team.disband()


def share_out(work: Callable[[Sequence[T]], R], items: Sequence[T]) -> list[R]:
    """Apply `work` to consecutive runs of the items, one run a thread."""
    threads = min(len(items), thread_count())
    if threads <= 1:
        return [work(items)]
    runs = [
        items[len(items) * t // threads : len(items) * (t + 1) // threads] for t in range(threads)
    ]
    with team():
        assert _team.pool
        others = [_team.pool.submit(work, run) for run in runs[1:]]
        _team.is_busy = True
        try:
            return [work(runs[0]), *(other.result() for other in others)]
        finally:
            _team.is_busy = False
