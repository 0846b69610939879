"""Time and memory of Fit.cluster on 20,000 rows. A number as argument gives another size."""

from __future__ import annotations

import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import xca

MOST_SECONDS, MOST_MIB = 60, 500
# For each table: its columns, the axes that are kept, and the mean total of a row.
TABLES = {
    "10 axes": (200, 10, 300),
    "all 49 axes": (50, None, 300),
    "all 199 axes": (200, None, 300),
    "many equal rows": (6, None, 2),
}


def counts(rows: int, columns: int, total: int) -> np.ndarray:
    """Rows of uneven totals, drawn from eight profiles."""
    rng = np.random.default_rng(0)
    profiles = rng.dirichlet(np.full(columns, 3.0), 8)
    totals = 1 + rng.poisson(total * rng.lognormal(-0.25, 0.7, rows))
    return rng.multinomial(totals, profiles[rng.integers(0, 8, rows)])


def measure(name: str, rows: int) -> tuple[float, float, float]:
    """Seconds for the clusters and their printout, the process's peak in MiB, and an error."""
    columns, n_axes, total = TABLES[name]
    fit = xca.ca(counts(rows, columns, total), n_axes=n_axes)
    start = time.perf_counter()
    clusters = fit.cluster()
    str(clusters)
    seconds = time.perf_counter() - start
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20
    return seconds, peak, abs(clusters.heights.sum() / float(fit.eigenvalues.sum()) - 1)


def main() -> None:
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
    print(f"| {rows:,} rows | seconds | peak of the process, MiB |\n| --- | --- | --- |")
    missed = []
    for name in TABLES:
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            seconds, peak, error = fresh.submit(measure, name, rows).result()
        print(f"| {name} | {seconds:.1f} | {peak:.0f} |", flush=True)
        if error > 1e-9 or (rows <= 20_000 and (seconds > MOST_SECONDS or peak > MOST_MIB)):
            missed.append(name)
    if missed:
        sys.exit(f"too slow, too large or wrong: {', '.join(missed)}")


if __name__ == "__main__":
    main()
