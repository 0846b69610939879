"""A Dask array, visited one stripe of chunks at a time and never held whole."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import dask
import numpy as np
from scipy import sparse

from xca.errors import DataError
from xca.storage.interface import BLOCK_CELLS, Kernel, Swept, combine, cut
from xca.storage.memory import as_csr, in_memory
from xca.utils.arrays import Block, Indices
from xca.utils.limits import check_memory
from xca.utils.progress import progress_bar

_STRIPE_CELLS = 2**24
_STRIPES_A_THREAD = 8


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    return dask.delayed(function, pure=False)(*arguments)


def _whole(value: Any) -> Any:
    """One node of the graph that tasks share, and that Dask does not look into."""
    return dask.delayed(value, traverse=False, pure=False)


def _plain(chunk: Any) -> Block:
    if isinstance(chunk, np.ma.MaskedArray):
        return np.ma.filled(chunk.astype(float), np.nan)
    if isinstance(chunk, np.ndarray):
        return np.asarray(chunk)
    if getattr(chunk, "fill_value", 0) != 0:
        raise DataError("Sparse chunks must have the fill value 0. Use .fillna(0) on the table.")
    return as_csr(chunk)


def _transposed(chunk: Block) -> Block:
    return chunk.T.tocsr() if sparse.issparse(chunk) else chunk.T


def _selected(chunk: Block, rows: Indices | None, columns: Indices | None) -> Block:
    chunk = chunk if rows is None else chunk[rows, :]
    return chunk if columns is None else chunk[:, columns]


def _joined(*chunks: Block) -> Block:
    if len(chunks) == 1:
        return chunks[0]
    if any(map(sparse.issparse, chunks)):
        return sparse.hstack([sparse.csr_array(chunk) for chunk in chunks], format="csr")
    return np.hstack(chunks)


def _sweep_stripe(stripe: Block, sweep: dict[str, Any], per_row: Sequence[Any]) -> Swept:
    options = {"cells": sweep["cells"], "densify": sweep["densify"]}
    return in_memory(stripe).sweep(sweep["kernel"], *per_row, **options)


def _map_stripe(stripe: Block, function: dict[str, Any], per_row: Sequence[Any]) -> Block:
    return in_memory(stripe).map(function["map"], *per_row, width=function["width"]).load()


def _combine_pair(*results: Swept) -> Swept:
    return combine(results)


def _keep(block: Block) -> Swept:
    return Swept((block,))


def _threads() -> int:
    """How many tasks the current scheduler runs at once."""
    if "distributed" in sys.modules:
        try:
            return max(1, sum(sys.modules["distributed"].get_client().nthreads().values()))
        except ValueError:
            pass
    return os.cpu_count() or 1


def _split(wanted: Indices | None, sizes: Sequence[int]) -> list[tuple[int, Indices | None, int]]:
    """For each chunk that holds wanted positions: its number, those positions, and how many."""
    if wanted is None:
        return [(number, None, size) for number, size in enumerate(sizes) if size]
    edges = np.cumsum([0, *sizes])
    spans = pairwise(np.searchsorted(wanted, edges))
    return [
        (number, None if high - low == sizes[number] else wanted[low:high] - edges[number], n)
        for number, (low, high) in enumerate(spans)
        if (n := int(high - low))
    ]


@dataclass(frozen=True, eq=False)
class Chunked:
    """A grid of delayed chunks, each an ndarray or a CSR array."""

    grid: list[list[Any]]
    heights: tuple[int, ...]
    widths: tuple[int, ...]
    is_sparse: bool
    is_lazy = True

    @classmethod
    def of(cls, array: Any) -> Chunked:
        """Wrap a two-dimensional Dask array."""
        grid = [[_task(_plain, chunk) for chunk in line] for line in array.to_delayed()]
        is_sparse = not isinstance(array._meta, np.ndarray)
        return cls(grid, array.chunks[0], array.chunks[1], is_sparse).take()

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.heights), sum(self.widths)

    @property
    def stored(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def T(self) -> Chunked:
        lines = zip(*self.grid, strict=True)
        grid = [[_task(_transposed, chunk) for chunk in line] for line in lines]
        return Chunked(grid, self.widths, self.heights, self.is_sparse)

    def suits_rows(self) -> bool:
        height, width = self.shape
        across, down = max(self.heights) * width, max(self.widths) * height
        if max(across, down) > _STRIPE_CELLS and max(across, down) > 2 * min(across, down):
            return across < down
        return height >= width

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Chunked:
        down, across = _split(rows, self.heights), _split(columns, self.widths)

        def chunk(i: int, inner_rows: Indices | None, k: int, inner: Indices | None) -> Any:
            if inner_rows is None and inner is None:
                return self.grid[i][k]
            return _task(_selected, self.grid[i][k], inner_rows, inner)

        grid = [[chunk(*row[:2], *column[:2]) for column in across] for row in down]
        heights, widths = (tuple(part[2] for part in parts) for parts in (down, across))
        return Chunked(grid, heights, widths, self.is_sparse)

    def _on_stripes(
        self, function: Callable[..., Any], shared: dict[str, Any], per_row: Sequence[Any]
    ) -> list[Any]:
        node, spans = _whole(shared), pairwise(np.cumsum([0, *self.heights]))
        return [
            _task(function, _task(_joined, *line), node, _whole(cut(per_row, *span)))
            for line, span in zip(self.grid, spans, strict=True)
        ]

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        shared = {"kernel": kernel, "cells": cells, "densify": densify}
        tasks = self._on_stripes(_sweep_stripe, shared, per_row)
        # Waves bound what the workers hold and the graph's size, and give a measure of progress.
        step = _STRIPES_A_THREAD * _threads()
        with progress_bar("Reading the table", "chunks", len(tasks)) as bar:
            waves = (tasks[start : start + step] for start in range(0, len(tasks), step))
            return combine(map(partial(_run_wave, bar=bar), waves))

    def map(self, function: Callable[..., Block], *per_row: Any, width: int) -> Chunked:
        tasks = self._on_stripes(_map_stripe, {"map": function, "width": width}, per_row)
        return Chunked([[task] for task in tasks], self.heights, (width,), self.is_sparse)

    def load(self) -> Block:
        if not self.is_sparse:
            cure = "Work with the coordinates, which need no such copy."
            check_memory(self.shape[0] * self.shape[1], "The table in memory", cure, copies=2)
        return self.sweep(_keep, cells=_STRIPE_CELLS).stacked[0]


def _run_wave(tasks: list[Any], bar: Any) -> Swept:
    count = len(tasks)
    while len(tasks) > 1:
        tasks = [_task(_combine_pair, *tasks[i : i + 2]) for i in range(0, len(tasks), 2)]
    result = tasks[0].compute()
    bar.update(count)
    return result
