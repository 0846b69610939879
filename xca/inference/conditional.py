"""Random tables with the margins that a model keeps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from xca.engine.analysis import Analysis
from xca.errors import ModelError, XcaError
from xca.inference.resampling import Seed, batches, generator, whole_counts
from xca.models.bands.band_model import STRUCTURES, allowed, band_generators
from xca.models.brackets import maximal
from xca.models.square import mirror_order
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, members

# SciPy's sampler of tables with given margins holds an array as long as the table's total.
_MOST_DRAWN = 5 * 10**7


def _fixed_margin_blocks(analysis: Analysis) -> Iterator[tuple[Indices, Indices]]:
    """The blocks inside which the model is independence."""
    table, model = analysis.table, analysis.model
    formula = table.formula

    def canonical(generators: tuple[tuple[str, ...], ...] | None) -> set[tuple[str, ...]]:
        return set(maximal(map(set, generators or ()), formula.factors))

    for name in allowed(formula) if model.generators and table.excluded is None else ():
        structure = STRUCTURES[name]
        if canonical(band_generators(structure, formula)) == canonical(model.generators):
            rows = members(table.counts.row_codes * structure.rows)
            columns = members(table.counts.column_codes * structure.columns)
            return ((i, k) for i in rows for k in columns)
    raise ModelError(
        f"Tables cannot be drawn with the margins of the model {model.name}"
        f"{' and excluded cells' * (table.excluded is not None)}. The Monte Carlo test is for "
        "independence, intra-row, intra-column, intra-block and symmetry. Leave out n_resamples."
    )


def conditional_tables(analysis: Analysis, n_resamples: int, seed: Seed) -> Iterator[Floats]:
    """Batches of tables with the model's sufficient margins, and so its expected counts."""
    from scipy.stats import random_table

    counts, rng, expected = whole_counts(analysis.table), generator(seed), analysis.model.expected()
    if analysis.model.name == "symmetry" and analysis.table.excluded is None:
        yield from _mirrored_tables(analysis.table, expected, n_resamples, rng)
        return
    draws = []
    for rows, columns in _fixed_margin_blocks(analysis):
        block = counts[np.ix_(rows, columns)].astype(np.int64)
        r, c = block.sum(axis=1), block.sum(axis=0)
        if r.sum() > _MOST_DRAWN:
            raise XcaError(
                f"A block has {r.sum():,} observations, and the Monte Carlo test draws at most "
                f"{_MOST_DRAWN:,}. Leave out n_resamples: the chi-square p-value serves here."
            )
        if min(np.count_nonzero(r), np.count_nonzero(c)) > 1:
            draws.append((rows[r > 0, None], columns[c > 0], random_table(r[r > 0], c[c > 0])))
    for size in batches(n_resamples, counts.size):
        tables = np.repeat(counts[None], size, axis=0)
        for rows, columns, distribution in draws:
            tables[:, rows, columns] = distribution.rvs(size, random_state=rng)
        yield tables


def _mirrored_tables(
    table: Table, expected: Floats, n_resamples: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Each pair of mirror cells keeps its sum, and splits it as a fair coin would."""
    order = mirror_order(table)
    i, k = np.triu_indices(len(order), 1)
    pairs = np.round(2 * expected[i, order[k]]).astype(np.int64)
    for size in batches(n_resamples, expected.size):
        tables = np.repeat(expected[None], size, axis=0)
        tables[:, i, order[k]] = rng.binomial(pairs, 0.5, (size, len(pairs)))
        tables[:, k, order[i]] = pairs - tables[:, i, order[k]]
        yield tables
