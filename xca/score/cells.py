"""The score test for units that each have counts in some of a table's cells."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from xca.score.flips import Flips, ScoreTest
from xca.utils.arrays import Floats, Indices, divide, number_groups, sum_by

# The scores are written down if the units are this few, or if so few vectors span them.
_FEW_UNITS, _FEW_VECTORS = 500, 48
# They are also written down if that takes no more numbers than this, for the cells or the units.
_CHEAP = 2**18
_SPARE_VECTORS = 5
# An estimated trace is within about 3% once the probes times the scores' rank come to this.
_ENOUGH, _FEWEST_PROBES = 4000, 8
_BATCH = 2**19


class UnitCells(NamedTuple):
    """The counts of a sample, with an entry for each unit and cell that has any."""

    units: Indices
    cells: Indices
    counts: Floats
    strata: Indices
    """Each unit's stratum. Some units may have no entry."""
    are_frequencies: bool = False
    """Whether each entry is so many units of one count each."""

    @classmethod
    def of_counts(cls, cells: Indices, counts: Floats, strata: Indices | None = None) -> UnitCells:
        entries = np.arange(len(cells))
        return cls(entries, cells, counts, 0 * entries if strata is None else strata, True)

    @property
    def are_single(self) -> bool:
        """Whether no unit has counts in two cells."""
        return self.are_frequencies or np.bincount(self.units).max(initial=0) <= 1

    def of_single(self, leverages: Floats) -> Floats:
        """The leverages of such units, from that of one count in each cell."""
        weights = 1.0 if self.are_frequencies else self.counts
        return sum_by(self.units, weights * leverages[self.cells], len(self.strata))

    def repeat_in(self, classes: Indices) -> bool:
        """Whether some class of the entries has counts of two units."""
        pairs, own = (number_groups(codes)[1] for codes in ([classes, self.units], [classes]))
        return len(pairs) > len(own)


class Contrast(Protocol):
    """What a larger model adds to a smaller one. Its vectors are counts over `roots`."""

    @property
    def df(self) -> int: ...

    @property
    def statistic(self) -> float: ...

    @property
    def roots(self) -> Floats:
        """The roots of the counts that the smaller model expects."""

    @property
    def probes(self) -> int:
        """How many random vectors are worth their cost, where the traces are estimated."""

    def times(self, vectors: Floats, is_rough: bool = False) -> Floats:
        """P y for each column y, so that two units' scores have the product y₁' P y₂."""

    def squares(self, vectors: Any) -> Floats:
        """y' P y for each line y of a sparse matrix. It may be an estimate."""

    def leverages(self, sample: UnitCells) -> Floats:
        """Each unit's leverage, or that of one of its counts if they are frequencies."""

    def is_replicated(self, sample: UnitCells) -> bool:
        """Whether the units can differ about the larger model, and so show what chance does."""


class Lines(NamedTuple):
    """The rows or the columns of a table, inside the blocks that a model fits apart."""

    codes: Indices
    """Each cell's line."""
    leverages: Floats
    """Each line's leverage, as the points of one side have it."""


def _leverages_in_blocks(
    units: Indices, lines: Indices, shares: Floats, side: Lines, blocks: Indices
) -> Floats:
    """From each unit's share of each of its lines. A unit here is its part in one block."""
    trace, held = sum_by(units, shares * side.leverages[lines]), sum_by(units, shares)
    of_lines = blocks[number_groups([side.codes])[1]]
    block = of_lines[lines[number_groups([units])[1]]]
    parameters, size = sum_by(of_lines, side.leverages)[block], np.bincount(of_lines)[block]
    # A unit that is spread over all the lines has the same share of every parameter, and its
    # leverage is that share, not their sum.
    spread = (held**2 / sum_by(units, shares**2) - 1) / np.maximum(size - 1, 1)
    shared = trace / (1 + np.maximum(parameters - 1, 0) * spread)
    # A unit with a parameter of its own spends a leverage of 1 on it, outside its score.
    has_own = np.isclose(held, np.bincount(units)) & (trace > 1 - 1e-6)
    return np.where(has_own, (trace - 1) / np.maximum(held - 1, 1), shared)


def cluster_leverages(sample: UnitCells, blocks: Indices, sides: list[Lines]) -> Floats:
    """For units of several cells: their shares of the lines, times the lines' leverages.

    The lines are those of the side of which a unit spans less. Its leverages in different blocks
    are averaged, since each shrinks only the part of the score that lies there.
    """
    parts = number_groups([sample.units, blocks[sample.cells]])[0]
    weights = sample.counts / sum_by(sample.units, sample.counts)[sample.units]
    spans, found = [], []
    for side in sides:
        lines = side.codes[sample.cells]
        pairs, first = number_groups([parts, lines])
        shares = sum_by(pairs, sample.counts) / sum_by(lines, sample.counts)[lines[first]]
        own = _leverages_in_blocks(parts[first], lines[first], shares, side, blocks)
        found.append(sum_by(sample.units, weights * own[parts], len(sample.strata)))
        spans.append(len(first) / len(side.leverages))
    return np.mean([h for h, span in zip(found, spans, strict=True) if span == min(spans)], axis=0)


def kinds_of(sample: UnitCells, contrast: Contrast) -> tuple[Any, Flips]:
    """The vectors of the kinds of unit, as the lines of a sparse matrix, and their flips."""
    roots, size, leverages = contrast.roots, len(sample.strata), contrast.leverages(sample)
    if not sample.are_single:
        entries = sample.counts / roots[sample.cells], (sample.units, sample.cells)
        return sparse.csr_array(entries, (size, len(roots))), Flips.of(sample.strata, leverages)
    cells, counts = np.zeros(size, dtype=np.intp), np.zeros(size)
    cells[sample.units], counts[sample.units] = sample.cells, sample.counts
    heads, weights = (counts, 1.0 * (counts > 0)) if sample.are_frequencies else (1.0, counts)
    # Centring inside strata takes the scores of one cell out of proportion.
    common = weights if sample.strata.any() else np.full(size, weights.mean())
    kinds, first = number_groups([sample.strata, cells, pd.factorize(common)[0]])
    entries = common[first] / roots[cells[first]], (np.arange(len(first)), cells[first])
    flips = Flips.of(sample.strata, leverages, kinds, heads, divide(weights, common, 1.0))
    return sparse.csr_array(entries, (len(first), len(roots))), flips


def _products(vectors: Any, contrast: Contrast, x: Floats, is_rough: bool = False) -> Floats:
    """G x, for the Gram matrix G of the scores."""
    step = max(4, _BATCH // vectors.shape[1])
    parts = (x[:, start : start + step] for start in range(0, x.shape[1], step))
    return np.hstack([vectors @ contrast.times(vectors.T @ part, is_rough) for part in parts])


def _scores(vectors: Any, contrast: Contrast, count: int) -> Floats:
    """The scores, in some basis. As `count` vectors span them, no seed changes their products."""
    size = vectors.shape[0]
    x = np.eye(size) if count == size else np.random.default_rng(0).normal(size=(size, count))
    products = _products(vectors, contrast, x)
    values, basis = np.linalg.eigh(x.T @ products)
    kept = np.flatnonzero(values > 1e-11 * values[-1])[-contrast.df :]
    return products @ (basis[:, kept] / np.sqrt(values[kept]))


def _centred_squares(vectors: Any, contrast: Contrast, flips: Flips) -> Floats:
    squares, strata = contrast.squares(vectors), flips.strata
    if not strata.any():
        return squares
    members = sparse.csr_array((flips.heads, (strata, np.arange(len(flips)))))
    offsets = flips.offsets((members @ vectors).toarray()).T
    projected, entries, stretch = contrast.times(offsets), vectors.tocoo(), flips.stretch[strata]
    products = entries.data * projected[entries.col, strata[entries.row]]
    lost = np.sum(offsets * projected, axis=0)[strata]
    return stretch**2 * squares - 2 * stretch * sum_by(entries.row, products, len(flips)) + lost


def _estimated(vectors: Any, contrast: Contrast, flips: Flips) -> ScoreTest:
    """The traces from seeded random signs (Hutchinson 1989), where units and df are both many."""
    scales = np.sqrt(flips.powers[0])[:, None]
    diagonal = flips.powers[0] * _centred_squares(vectors, contrast, flips)

    def off_diagonal(x: Floats) -> Floats:
        products = _products(vectors, contrast, flips.centred_transposed(scales * x), True)
        return scales * flips.centred(products) - diagonal[:, None] * x

    rng, step = np.random.default_rng(1), max(4, _BATCH // len(flips))
    probes = min(contrast.probes, max(_ENOUGH // min(contrast.df, len(flips)), _FEWEST_PROBES))
    squares, cube = np.zeros(len(flips)), 0.0
    for start in range(0, probes, step):
        once = off_diagonal(rng.choice([-1.0, 1.0], (len(flips), min(step, probes - start))))
        squares += np.sum(once**2, axis=1) / probes
        cube += np.sum(once * off_diagonal(once)) / probes
    return flips.refer(contrast.statistic, contrast.df, diagonal, squares, cube)


def score_test(sample: UnitCells, contrast: Contrast) -> ScoreTest:
    """The test that the population has nothing of a contrast. Without replicates p is NaN."""
    if not contrast.df:
        return ScoreTest(0.0, 0, np.nan, np.nan)
    vectors, flips = kinds_of(sample, contrast)
    count = min(len(flips), contrast.df + _SPARE_VECTORS)
    is_few = count <= _FEW_VECTORS or (len(flips) <= _FEW_UNITS and not sample.are_single)
    if is_few or count * max(vectors.shape) <= _CHEAP:
        found = flips.test(contrast.statistic, contrast.df, _scores(vectors, contrast, count))
    else:
        found = _estimated(vectors, contrast, flips)
    is_replicated = sample.are_frequencies or contrast.is_replicated(sample)
    return found if is_replicated else found._replace(p_value=np.nan)
