"""Time xca and its peers in turn on seeded tables, and check that their eigenvalues agree.

python benchmarks/speed.py [CASE ...]
"""

from __future__ import annotations

import argparse
import os
import platform
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import svds
from tables import FORMULA, Design, labelled, matrix

import xca

SCHOOLS = "department(group) ~ score(shift)"
TALL = Design(200_000, 61, 50, 20, 5)
SQUARE = Design(5_000, 2_000, 10, 8, 5)
SPARSE = Design(200_000, 20_000, 20, 10, 0.0045)
Run = Callable[[], np.ndarray]


def ours(formula: str, data: Any, n_axes: int, model: str) -> Run:
    def run() -> np.ndarray:
        fit = xca.ca_wrt_model(formula, data, model, n_axes=n_axes)
        _ = fit.rows.principal, fit.columns.principal
        return fit.eigenvalues.to_numpy()

    return run


def with_prince(frame: pd.DataFrame, n_axes: int) -> Run:
    import prince

    def run() -> np.ndarray:
        fit = prince.CA(n_components=n_axes, random_state=0).fit(frame)
        _ = fit.row_coordinates(frame), fit.column_coordinates(frame)
        return fit.eigenvalues_

    return run


def with_svds(counts: Any, n_axes: int) -> Run:
    """Plain CA of the ready-scaled matrix, whose first singular value is the trivial 1."""
    rows, columns = (sparse.diags_array(counts.sum(axis=axis) ** -0.5) for axis in (1, 0))
    scaled = sparse.csr_array(rows @ counts @ columns)
    return lambda: np.sort(svds(scaled, n_axes + 1, random_state=0)[1])[-2::-1] ** 2


def with_ade4(
    design: Design, counts: np.ndarray, n_axes: int
) -> tuple[float, float, np.ndarray] | None:
    """Seconds, peak bytes and eigenvalues of dudi.coa and witwit.coa; None without ade4."""
    has_ade4 = ["Rscript", "-e", "library(ade4)"]
    if not shutil.which("Rscript") or subprocess.run(has_ade4, capture_output=True).returncode:
        return None
    with tempfile.NamedTemporaryFile() as file:
        counts.T.tofile(file)
        file.flush()
        sizes = [",".join(map(str, np.bincount(codes))) for codes in design.band_codes()]
        script = Path(__file__).with_name("ade4.R")
        printed = subprocess.check_output(["Rscript", script, file.name, *sizes, str(n_axes)])
    seconds, megabytes, *eigenvalues = map(float, printed.split())
    return seconds, megabytes * 2**20, np.array(eigenvalues)


def in_turn(runs: dict[str, Run], repeats: int) -> dict[str, tuple[float, float, np.ndarray]]:
    """Each run's median seconds, peak extra bytes and result, after one round to warm up."""
    times: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(repeats + 1):
        for name, run in runs.items():
            # BLAS threads spin for a while after a call, and would be charged to the next run.
            time.sleep(0.15)
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    measured = {}
    for name, run in runs.items():
        tracemalloc.start()
        result = run()
        measured[name] = (
            statistics.median(times[name][1:]),
            tracemalloc.get_traced_memory()[1],
            result,
        )
        tracemalloc.stop()
    return measured


def compare(
    title: str, formula: str, data: Any, counts: Any, n_axes: int, design: Design | None
) -> None:
    runs = {
        f"xca {model}": ours(formula, data, n_axes, model) for model in ("internal", "intra-block")
    }
    if sparse.issparse(counts):
        runs["svds"], size = with_svds(counts, n_axes), counts.data.nbytes + counts.indices.nbytes
    else:
        frame = pd.DataFrame(counts)
        if design:
            rows, columns = design.labels()
            frame = pd.DataFrame(counts, rows["item"], columns["feature"])
        runs["prince"], size = with_prince(frame, n_axes), counts.nbytes
    measured = in_turn(runs, 5 if design else 30)
    if design and not sparse.issparse(counts) and (found := with_ade4(design, counts, n_axes)):
        measured["ade4"] = found
    base, _, internal = measured["xca internal"]
    plain = ours(formula, data, n_axes, "independence")()
    print(f"\n{title}, {n_axes} axes, input {size / 2**20:,.0f} MiB")
    print(f"  {'':16}{'seconds':>9}{'ratio':>8}{'peak MiB':>10}{'eigenvalue gap':>16}")
    for name, (seconds, peak, eigenvalues) in measured.items():
        wanted = internal if name == "ade4" else plain
        gap = 0.0 if "xca" in name else np.abs(eigenvalues - wanted).max() / wanted[0]
        shown = "" if "xca" in name else f"{gap:.0e}"
        print(
            f"  {name:16}{seconds:9.4f}{seconds / base:8.2f}{peak / 2**20:10.0f}{shown:>16}",
            flush=True,
        )
        # prince's randomised SVD is approximate; the other peers are exact.
        if gap > (1e-4 if name == "prince" else 1e-9):
            sys.exit(f"{name} and xca disagree")


def generated(design: Design, n_axes: int, is_sparse: bool = False) -> None:
    counts = matrix(design, is_sparse)
    kind = f"sparse, {counts.nnz:,} non-zeros," if is_sparse else "dense"
    bands = f"{design.row_bands} x {design.column_bands} bands"
    title = f"{kind} {design.rows:,} x {design.columns:,}, {bands}"
    compare(title, FORMULA, labelled(design, counts), counts, n_axes, design)


def schools() -> None:
    table = xca.datasets.schools()
    compare("schools", SCHOOLS, table, table.to_numpy().reshape(29, 12), 5, None)


def scaling() -> None:
    print("\nten times the rows")
    for design, is_sparse in ((replace(TALL, rows=10**6), False), (SPARSE, True)):
        sizes = replace(design, rows=design.rows // 10), design
        data = {f"{d.rows:,}": labelled(d, matrix(d, is_sparse)) for d in sizes}
        small, large = in_turn(
            {n: ours(FORMULA, d, 5, "internal") for n, d in data.items()}, 5
        ).values()
        print(
            f"  {'sparse' if is_sparse else 'dense'}, {' to '.join(data)} rows: "
            f"{large[0] / small[0]:.1f} times the time, {large[1] / small[1]:.1f} times the memory"
        )


def resampling() -> None:
    terms = xca.decompose(SCHOOLS, xca.datasets.schools())
    seconds = in_turn({"test": lambda: terms.test(999, seed=0).p_value.to_numpy()}, 5)["test"][0]
    print(f"\n999 resamples of the schools decomposition: {seconds:.3f} seconds")


def cluster() -> None:
    from cluster import main

    main()


CASES: dict[str, Callable[[], None]] = {
    "schools": schools,
    "tall": lambda: generated(TALL, 5),
    "square": lambda: generated(SQUARE, 10),
    "sparse": lambda: generated(SPARSE, 10, is_sparse=True),
    "scaling": scaling,
    "resampling": resampling,
    "cluster": cluster,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    cases = parser.parse_args().cases or list(CASES)
    if unknown := set(cases) - set(CASES):
        parser.error(f"no case {unknown.pop()}; choose from {', '.join(CASES)}")
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas", "prince")
    )
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    print("A ratio is the time over that of xca's internal model. prince and svds do plain CA.")
    for case in cases:
        CASES[case]()


if __name__ == "__main__":
    main()
