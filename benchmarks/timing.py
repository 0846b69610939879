"""Time several programs in turn, and print their times and ratios as ranges over the rounds."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Measured(NamedTuple):
    """A program's seconds in each round, its peak extra bytes, and the figures that it found."""

    seconds: np.ndarray
    peak: float
    figures: np.ndarray


Run = Callable[[], np.ndarray]


def in_turn(runs: dict[str, Run], rounds: int) -> dict[str, Measured]:
    """Run each once a round, after one round that warms up and traces the memory."""
    traced = {}
    for name, run in runs.items():
        if name.startswith("xca"):
            run()  # Its lazy imports are no part of a fit's memory.
        tracemalloc.start()
        figures = run()
        traced[name] = tracemalloc.get_traced_memory()[1], figures
        tracemalloc.stop()
    seconds = {name: np.empty(rounds) for name in runs}
    for number in range(rounds):
        for name, run in runs.items():
            # BLAS threads spin for a while after a call, and would be charged to the next run.
            time.sleep(0.15)
            start = time.perf_counter()
            run()
            seconds[name][number] = time.perf_counter() - start
    return {name: Measured(seconds[name], *traced[name]) for name in runs}


def spread(values: np.ndarray) -> str:
    """The median, and the range."""
    return f"{np.median(values):.3g} ({values.min():.3g} to {values.max():.3g})"


def report(title: str, measured: dict[str, Measured], gaps: dict[str, float]) -> None:
    """One line a program. Its ratio is to the first program, round by round where they pair."""
    base = next(iter(measured.values())).seconds
    print(f"\n{title}\n  {'':18}{'seconds':>30}{'ratio':>26}{'peak MiB':>10}{'gap':>8}")
    for name, (seconds, peak, _) in measured.items():
        ratios = seconds / (base if len(base) == len(seconds) else np.median(base))
        gap = f"{gaps[name]:.0e}" if name in gaps else ""
        line = f"{spread(seconds):>30}{spread(ratios):>26}{peak / 2**20:10.0f}{gap:>8}"
        print(f"  {name:18}{line}", flush=True)
