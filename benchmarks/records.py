"""Five million lazy records: a fit beside its engine's own group-by, each in a fresh process."""

from __future__ import annotations

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from dask_zarr import peak_bytes
from timing import Measured, report

import xca

LINES, DOCUMENTS, WORDS, FILES = 5_000_000, 150, 3_000, 10
KEYS = ["document", "word"]


def write(folder: str, lines: int) -> None:
    """A line for each use of a word, with its context, which no fit needs."""
    rng = np.random.default_rng(0)
    names = np.array([f"w{number}" for number in range(WORDS)], dtype=object)
    for file in range(FILES):
        documents = rng.integers(DOCUMENTS, size=lines // FILES)
        ranks = rng.zipf(1.2, len(documents))
        words = names[(ranks + (ranks > 20) * 7 * (documents % 6)) % WORDS]
        frame = pd.DataFrame({"document": documents, "word": words})
        frame["document"] = "d" + frame["document"].astype(str)
        frame["context"] = frame["word"] + " and the words that stand on either side of it"
        frame.to_parquet(f"{folder}/{file}.parquet")


def opened(engine: str, folder: str) -> Any:
    if engine == "Polars":
        import polars

        return polars.scan_parquet(folder)
    if engine == "Dask":
        import dask.dataframe

        return dask.dataframe.read_parquet(folder)
    if engine == "DuckDB":
        import duckdb

        return duckdb.read_parquet(f"{folder}/*.parquet")
    return folder


def grouped(engine: str, records: Any) -> int:
    """The number of cells that the engine finds. For a folder it is Arrow."""
    if engine == "Polars":
        return len(records.group_by(KEYS).len().collect())
    if engine == "Dask":
        return len(records.groupby(KEYS).size().compute())
    if engine == "DuckDB":
        return len(records.aggregate("document, word, count(*)").to_arrow_table())
    import pyarrow.dataset

    table = pyarrow.dataset.dataset(records).to_table(KEYS)
    return len(table.group_by(KEYS).aggregate([([], "count_all")]))


def fitted(engine: str, records: Any) -> int:
    fit = xca.ca_wrt_model("document ~ word", records, n_axes=5)
    _ = fit.rows.principal, fit.columns.principal
    return int(fit.n)


def measure(call: Any, engine: str, small: str, folder: str) -> tuple[float, int, int]:
    """Seconds, and the process's peak bytes. A small folder first brings in the imports."""
    call(engine, opened(engine, small))
    start = time.perf_counter()
    found = call(engine, opened(engine, folder))
    return time.perf_counter() - start, peak_bytes(), found


def main(rounds: int) -> None:
    with tempfile.TemporaryDirectory() as small, tempfile.TemporaryDirectory() as folder:
        write(small, 50_000)
        write(folder, LINES)
        for engine in ("Polars", "Dask", "DuckDB", "a folder"):
            runs: dict[Any, list[Any]] = {grouped: [], fitted: []}
            for call in [*runs] * rounds:
                with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
                    runs[call].append(fresh.submit(measure, call, engine, small, folder).result())
            own, ours = (np.array(found).T for found in runs.values())
            if (ours[2] != LINES).any():
                raise SystemExit(f"xca has lost records of {engine}")
            measured = {
                name: Measured(seconds, peaks.max(), found)
                for name, (seconds, peaks, found) in (("its group-by", own), ("xca", ours))
            }
            title = f"{LINES:,} records in {own[2, 0]:,.0f} cells, by {engine}"
            report(f"{title}; the peak is the whole process's", measured, {})
