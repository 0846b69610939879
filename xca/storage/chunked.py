"""A Dask array, visited one stripe of chunks at a time and never held whole."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from xca.errors import DataError
from xca.storage.interface import BLOCK_CELLS, Kernel, Swept, combine
from xca.storage.memory import as_csr, in_memory
from xca.storage.shipping import constant, pieces, task
from xca.storage.workers import scheduler_threads, worker_bytes
from xca.utils.arrays import Block, Indices, stored
from xca.utils.limits import check_memory
from xca.utils.progress import progress_bar

_STRIPE_CELLS = 2**24
_STRIPES_A_THREAD = 8

# Makes the delayed chunks, line by line. Each pass calls it anew, as the scheduler may change.
Layout = Callable[[], list[list[Any]]]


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


def _selected(chunk: Block, rows: Any, columns: Any, top: int, left: int) -> Block:
    chunk = chunk if rows is None else chunk[rows - top, :]
    return chunk if columns is None else chunk[:, columns - left]


def _joined(*chunks: Block) -> Block:
    if len(chunks) == 1:
        return chunks[0]
    if any(map(sparse.issparse, chunks)):
        return sparse.hstack([sparse.csr_array(chunk) for chunk in chunks], format="csr")
    return np.hstack(chunks)


def _sweep_stripe(kernel: Kernel, stripe: Block, *per_row: Any, **options: Any) -> Swept:
    return in_memory(stripe).sweep(kernel, *per_row, **options)


def _map_stripe(function: Callable[..., Block], stripe: Block, *per_row: Any, width: int) -> Block:
    return in_memory(stripe).map(function, *per_row, width=width).load()


def _run(work: dict[str, Any], *arguments: Any) -> Any:
    return work["function"](*arguments)


def _combine_pair(*results: Swept) -> Swept:
    return combine(results)


def _keep(block: Block) -> Swept:
    return Swept((block,))


def _count(block: Block) -> Swept:
    return Swept(summed=(stored(block).size,))


class _Part(NamedTuple):
    """What a selection keeps of one line or column of chunks."""

    number: int
    start: int
    size: int
    span: tuple[int, int] | None
    """Where its positions are among those wanted; None if it is kept whole."""


def _parts(wanted: Indices | None, sizes: Sequence[int]) -> list[_Part]:
    edges = [0, *accumulate(sizes)]
    spans = pairwise(edges if wanted is None else np.searchsorted(wanted, edges).tolist())
    return [
        _Part(n, edges[n], high - low, None if high - low == sizes[n] else (low, high))
        for n, (low, high) in enumerate(spans)
        if high > low
    ]


def _positions(wanted: Indices | None, parts: list[_Part]) -> list[tuple[_Part, Any]]:
    nodes = iter(pieces(wanted, [part.span for part in parts if part.span]))
    return [(part, next(nodes) if part.span else None) for part in parts]


@dataclass(frozen=True, eq=False)
class Chunked:
    """A grid of delayed chunks, each an ndarray or a CSR array."""

    layout: Layout
    heights: tuple[int, ...]
    widths: tuple[int, ...]
    is_sparse: bool
    is_lazy = True
    is_turned = False

    @classmethod
    def of(cls, array: Any) -> Chunked:
        """Wrap a two-dimensional Dask array."""
        grid = [[task(_plain, chunk) for chunk in line] for line in array.to_delayed()]
        is_sparse = not isinstance(array._meta, np.ndarray)
        return cls(partial(list, grid), array.chunks[0], array.chunks[1], is_sparse).take()

    @property
    def shape(self) -> tuple[int, int]:
        return sum(self.heights), sum(self.widths)

    @property
    def stored(self) -> int:
        return self.shape[0] * self.shape[1]

    def _turned(self) -> list[list[Any]]:
        lines = zip(*self.layout(), strict=True)
        return [[task(_transposed, chunk) for chunk in line] for line in lines]

    @property
    def T(self) -> Chunked:
        return Chunked(self._turned, self.widths, self.heights, self.is_sparse)

    def suits_rows(self) -> bool:
        height, width = self.shape
        across, down = max(self.heights) * width, max(self.widths) * height
        if max(across, down) > _STRIPE_CELLS and max(across, down) > 2 * min(across, down):
            return across < down
        return height >= width

    def _taken(self, rows: Indices | None, columns: Indices | None) -> list[list[Any]]:
        grid = self.layout()

        def chunk(line: _Part, rows: Any, column: _Part, columns: Any) -> Any:
            whole = grid[line.number][column.number]
            if rows is None and columns is None:
                return whole
            return task(_selected, whole, rows, columns, line.start, column.start)

        down = _positions(rows, _parts(rows, self.heights))
        across = _positions(columns, _parts(columns, self.widths))
        return [[chunk(*line, *column) for column in across] for line in down]

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Chunked:
        heights = tuple(part.size for part in _parts(rows, self.heights))
        widths = tuple(part.size for part in _parts(columns, self.widths))
        return Chunked(partial(self._taken, rows, columns), heights, widths, self.is_sparse)

    def _on_stripes(self, function: Callable[..., Any], per_row: Sequence[Any]) -> list[list[Any]]:
        """One task a stripe, as a grid with a single column."""
        # In a dict, Dask takes the function for data, and sends it once for all the tasks.
        work = constant({"function": function})
        spans = list(pairwise([0, *accumulate(self.heights)]))
        cuts = [pieces(values, spans) for values in per_row]
        return [
            [task(_run, work, task(_joined, *line), *cut)]
            for line, *cut in zip(self.layout(), *cuts, strict=True)
        ]

    def sweep(
        self, kernel: Kernel, *per_row: Any, cells: int = BLOCK_CELLS, densify: bool = False
    ) -> Swept:
        self._check_stripes()
        function = partial(_sweep_stripe, kernel, cells=cells, densify=densify)
        tasks = [line[0] for line in self._on_stripes(function, per_row)]
        # Waves bound what the workers hold and the graph's size, and give a measure of progress.
        step = _STRIPES_A_THREAD * scheduler_threads()
        with progress_bar("Reading the table", "chunks", len(tasks)) as bar:
            waves = (tasks[start : start + step] for start in range(0, len(tasks), step))
            return combine(map(partial(_run_wave, bar=bar), waves))

    def map(self, function: Callable[..., Block], *per_row: Any, width: int) -> Chunked:
        layout = partial(self._on_stripes, partial(_map_stripe, function, width=width), per_row)
        return Chunked(layout, self.heights, (width,), self.is_sparse)

    def load(self) -> Block:
        cure = (
            "Keep to the axes and their aids, which need no such copy; or fit a part of the table. "
            "A fit is saved without its table by save(path, table=False)."
        )
        if self.is_sparse:
            # The chunks, the matrix that joins them, and a turned copy each hold an index too.
            count = self.sweep(_count, cells=_STRIPE_CELLS).summed[0]
            check_memory(count, "The sparse table in memory", cure, copies=5)
        else:
            check_memory(self.shape[0] * self.shape[1], "The table in memory", cure, copies=2)
        return self.sweep(_keep, cells=_STRIPE_CELLS).stacked[0]

    def _check_stripes(self) -> None:
        size = 8 * max(self.heights, default=0) * self.shape[1]
        if not self.is_sparse and size > 8 * _STRIPE_CELLS and 2 * size > (limit := worker_bytes()):
            raise DataError(
                f"A stripe of the table's chunks takes {size / 2**20:,.0f} MiB, and a worker has "
                f"{limit / 2**20:,.0f}. Rechunk the long side into shorter chunks."
            )


def _run_wave(tasks: list[Any], bar: Any) -> Swept:
    count = len(tasks)
    while len(tasks) > 1:
        tasks = [task(_combine_pair, *tasks[i : i + 2]) for i in range(0, len(tasks), 2)]
    result = tasks[0].compute()
    bar.update(count)
    return result
