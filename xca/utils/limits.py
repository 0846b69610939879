"""The stated limits, each far above what a real analysis needs."""

from __future__ import annotations

import os
import sys
from functools import cache
from pathlib import Path

from xca.errors import DataError

FORMULA_LENGTH = 10_000
FORMULA_DEPTH = 32
RESAMPLES = 10_000_000
PREDICTOR_COLUMNS = 5_000
COPY_BYTES = 64 * 2**20
UNPACKED_BYTES = 512 * 2**20


@cache
def _machine_bytes() -> int:
    """The memory of the machine or its container; 16 GiB where the system does not tell."""
    try:
        physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    except (AttributeError, OSError, ValueError):
        return 16 * 2**30
    try:
        return min(physical, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return physical


def memory_bytes() -> int:
    """The machine's memory, or the process's limit on it (`ulimit -v`, `-d`) if that is lower."""
    if sys.platform == "win32":
        return _machine_bytes()
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min([_machine_bytes(), *(n for n in limits if n != resource.RLIM_INFINITY)])


def check_memory(cells: int, what: str, cure: str, copies: int = 1) -> None:
    """Refuse to build dense arrays that would take more than half of the memory."""
    needed = 8 * cells * copies
    if needed > memory_bytes() // 2:
        raise DataError(
            f"{what} would have {cells:,} cells and need {needed / 2**30:,.1f} GiB, more than "
            f"half of the memory here ({memory_bytes() / 2**30:,.1f} GiB).",
            cure,
        )


def check_columns(points: int, columns: int, what: str, cure: str) -> None:
    """Refuse predictors that are too many to factorise, or to hold."""
    if columns > PREDICTOR_COLUMNS:
        raise DataError(
            f"{what} have {columns:,} numbers and levels in all, and the limit is "
            f"{PREDICTOR_COLUMNS:,}. {cure}"
        )
    check_memory(points * columns, what, cure, copies=6)
