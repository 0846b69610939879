"""Seeded resamples in batches of bounded size."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from xca.cures import advice
from xca.errors import DataError, XcaError, check_whole
from xca.table.table import Table
from xca.utils.arrays import Floats
from xca.utils.limits import RESAMPLES
from xca.utils.progress import progress_bar

Seed: TypeAlias = int | np.random.Generator | None

_BATCH_CELLS = 2**18
_TIE = 1e-9
# Below this mean count a cell, the test of a term was seen to reject over 7% of true nulls.
_SPARSE_MEAN = 10


def generator(seed: Seed) -> np.random.Generator:
    """No seed is a fixed one, so that the same call gives the same figures."""
    try:
        return np.random.default_rng(0 if seed is None else seed)
    except (TypeError, ValueError) as error:
        raise XcaError(
            f"seed must be a whole number, 0 or more, or a NumPy Generator, and is {seed!r}."
        ) from error


def check_resamples(n_resamples: int, least: int = 1) -> int:
    count = check_whole("n_resamples", n_resamples, least)
    if count > RESAMPLES:
        raise XcaError(
            f"n_resamples is {count:,}, and the limit is {RESAMPLES:,}.",
            advice("Pass {n_resamples}, which gives p-values down to 0.0001.", n_resamples=9999),
        )
    return count


def whole_counts(table: Table) -> Floats:
    """The dense table of a sample whose units are its counts."""
    counts = table.dense("Resampling the table", copies=12)
    if table.counts.n >= 2**63:
        raise DataError("The table holds more observations than can be drawn. Use fit.test().")
    return counts


def is_sparse(table: Table) -> bool:
    """Whether a table has too few counts a cell to stand in for its population's terms."""
    return bool(table.counts.n < _SPARSE_MEAN * np.prod(table.shape, dtype=float))


def batches(n_resamples: int, cells: int) -> Iterator[int]:
    """The size of each batch, with a progress bar once they take long."""
    total, step = check_resamples(n_resamples), max(1, min(_BATCH_CELLS // cells, 250))
    with progress_bar("Resampling", "tables", total) as bar:
        for start in range(0, total, step):
            yield (size := min(step, total - start))
            bar.update(size)


def multinomial(counts: Floats, n_resamples: int, seed: Seed) -> Iterator[Floats]:
    """Batches of tables with the same total, drawn from the observed proportions."""
    rng, filled, n = generator(seed), counts > 0, counts.sum()
    for size in batches(n_resamples, counts.size):
        tables = np.zeros((size, *counts.shape))
        tables[:, filled] = rng.multinomial(round(n), counts[filled] / n, size)
        yield tables


def exceeding(statistics: Floats, observed: float, scale: float | None = None) -> int:
    """How many statistics reach the observed one. Those that tie with it up to rounding do.

    `scale` is the size of the numbers that a statistic was worked out from; by default its own.
    """
    least = observed * (1 - _TIE) if scale is None else observed - _TIE * scale
    return int(np.sum(statistics >= least))


def monte_carlo_p(reached: Floats | int, n_resamples: int) -> Floats:
    """The p-value that counts the observed table among the resamples, and so is never 0."""
    return (np.asarray(reached) + 1) / (n_resamples + 1)
