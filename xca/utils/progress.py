"""A progress bar that appears only once a job has proved to be long."""

from __future__ import annotations

import os
import sys
import threading
from functools import cache
from typing import Any

PATIENCE_SECONDS = 3.0


@cache
def _bar_class() -> Any:
    """A tqdm that leaves the process as it was.

    The usual one makes a multiprocessing lock, which fixes the start method, and starts a thread.
    """
    from tqdm import tqdm

    return type("Bar", (tqdm,), {"monitor_interval": 0, "_lock": threading.RLock()})


if hasattr(os, "register_at_fork"):
    # Another thread may hold the lock at the moment of a fork.
    os.register_at_fork(after_in_child=_bar_class.cache_clear)


def progress_bar(what: str, unit: str, total: int | None = None) -> Any:
    """A tqdm bar on standard error, if there is one, to be used as a context manager."""
    has_nowhere = sys.stderr is None or getattr(sys.stderr, "closed", False)
    return _bar_class()(
        total=total,
        desc=what,
        unit=f" {unit}",
        delay=PATIENCE_SECONDS,
        miniters=1,
        leave=False,
        disable=has_nowhere or os.environ.get("TQDM_DISABLE", "").lower() not in ("", "0", "false"),
    )
