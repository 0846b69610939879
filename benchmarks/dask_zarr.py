"""Fit a Zarr table of ten times a worker's memory on a local cluster, and again with one killed."""

from __future__ import annotations

import os
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path

import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster
from tables import FORMULA, Design, labelled, stripe

import xca

DESIGN = Design(2_300_000, 400, 20, 10, 5)
CHUNK_ROWS, WORKERS, WORKER_BYTES = 5_000, 2, 700 * 2**20


def peak_bytes() -> int:
    """A process's highest resident memory. Linux's rusage would count the parent's too."""
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        shape, path = (DESIGN.rows, DESIGN.columns), f"{folder}/table.zarr"
        stored = zarr.open(path, mode="w", shape=shape, chunks=(CHUNK_ROWS, shape[1]), dtype="f8")
        for start in range(0, DESIGN.rows, CHUNK_ROWS):
            stored[start : start + CHUNK_ROWS] = stripe(DESIGN, start, start + CHUNK_ROWS)
        lazy = da.from_zarr(path)
        table = labelled(DESIGN, lazy)
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with (
            LocalCluster(n_workers=WORKERS, memory_limit=WORKER_BYTES, **options) as cluster,
            Client(cluster) as client,
        ):
            start = time.perf_counter()
            fit = xca.ca_wrt_model(FORMULA, table, n_axes=5)
            _ = fit.rows.principal, fit.columns.principal
            fitted = time.perf_counter()
            terms = fit.decompose().to_frame()["inertia"]
            split = time.perf_counter()
            peaks = client.run(peak_bytes).values() if sys.platform == "linux" else [np.nan]
            workers = set(client.run(os.getpid).values())
            killing = threading.Timer((fitted - start) / 2, os.kill, (min(workers), signal.SIGKILL))
            killing.start()
            again = xca.ca_wrt_model(FORMULA, table, n_axes=5)
            _ = again.rows.principal, again.columns.principal
            survived = time.perf_counter()
            if min(workers) in client.run(os.getpid).values():
                sys.exit("no worker was killed")
        whole = xca.ca_wrt_model(FORMULA, table.copy(data=stored[:]), n_axes=5)
    gap = max(
        float(abs(fit.eigenvalues - whole.eigenvalues).max() / whole.eigenvalues[0]),
        float(abs(again.rows.principal - whole.rows.principal).max()),
        abs(terms / whole.decompose().to_frame()["inertia"] - 1).max(),
    )
    print(
        f"\nZarr {shape[0]:,} x {shape[1]:,}, {lazy.nbytes / 2**20:,.0f} MiB, on {WORKERS} workers "
        f"limited to {WORKER_BYTES / 2**20:.0f} MiB each\n"
        f"  fit {fitted - start:.1f} seconds, decomposition {split - fitted:.1f} seconds, "
        f"worker peak {max(peaks) / 2**20:.0f} MiB\n"
        f"  with a worker killed half way {survived - split:.1f} seconds; "
        f"gap from the fit in memory {gap:.0e}"
    )
    if gap > 1e-9:
        sys.exit("the cluster and memory disagree")


if __name__ == "__main__":
    main()
