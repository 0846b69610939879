"""A side's scores: those that its levels give it, and the starts and scale of estimated ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xca.errors import ModelError, listing
from xca.formula import spell
from xca.models.ipf import fit_margins
from xca.table.order import lack_of_order
from xca.table.points import Points, level_text, locate
from xca.table.table import Table
from xca.utils.arrays import Floats, Mask, first_true
from xca.utils.numerals import numbers_in

# Each start's decomposition, 0 for the CA and 1 for the logarithms, and how much later its last
# axis is than the model's last dimension. Those that differ most come first.
_STARTS = ((0, 0), (1, 1), (1, 0), (0, 1), (1, 2), (0, 2))
_MIXED_STARTS = 8


@dataclass(frozen=True, eq=False)
class GivenScores:
    """A factor's numbers, or else 1, 2, 3 in its order. A supplementary level keeps its place."""

    name: str
    levels: pd.Index
    values: Floats
    are_own: bool

    @classmethod
    def of(cls, model: str, table: Table) -> GivenScores:
        """Those of a table's rows."""
        name, *others = table.rows.side.groups[-1]
        if others:
            nested = f"{spell(name)}({':'.join(map(spell, others))})"
            raise ModelError(
                f"The {model} model needs one ordered factor on the {table.side}, which have "
                f"{1 + len(others)}. Make the others bands, as in {nested}, or use 'RC(1)', which "
                "estimates the scores."
            )
        factor = table.all_rows.factors[name].used()
        numbers = numbers_in(factor.levels)
        if np.isfinite(numbers).all() and len(np.unique(numbers)) == len(numbers):
            return cls(name, factor.levels, numbers, True)
        if not factor.has_order:
            raise lack_of_order(f"The {model} model", name, list(factor.levels))
        return cls(name, factor.levels, 1.0 + np.arange(len(numbers)), False)

    def at(self, points: Points) -> Floats:
        factor = points.factors[self.name]
        scores = np.append(self.values, np.nan)[locate(self.levels, factor.levels)]
        if self.are_own and np.isnan(scores).any():
            scores = np.where(np.isnan(scores), numbers_in(factor.levels), scores)
        if (new := first_true(~np.isfinite(scores[factor.codes]))) is not None:
            raise ModelError(
                f"The new point {points.describe(new)} has no score, as it has no place in the "
                f"order of {self.name!r}. Put it in the table, and make it supplementary."
            )
        return scores[factor.codes]

    @property
    def words(self) -> str:
        if self.are_own:
            return f"{self.name} by its numbers"
        order = listing(map(level_text, self.levels), len(self.levels), 9)
        return f"{self.name} from 1 to {len(self.levels)} in the order {order}"


def independence(counts: Floats, free: Mask) -> Floats:
    """The logarithms of independence among the free cells, for every cell."""
    if free.all():
        return np.log(np.outer(counts.sum(axis=1), counts.sum(axis=0) / counts.sum()))
    # Where zeros leave quasi-independence no finite estimate, a little in every cell gives one.
    padded = counts[free] + 1e-3 * counts[free].mean()
    rows, columns = fit_margins(padded, np.nonzero(free), free.shape, np.ones(len(padded)))[1]
    return np.log(np.outer(rows[:-1], columns[:-1]))


def starting_scores(counts: Floats, free: Mask, offset: Floats, rank: int) -> Iterator[Floats]:
    """Scores of the columns to start from, as the likelihood may have several peaks.

    They are the first axes of the CA, and of the table's logarithms; the same with a later axis
    in the place of the last; and some fixed mixtures of the axes.
    """
    expected = np.exp(offset)
    r, c = np.sqrt(expected.sum(axis=1)), np.sqrt(expected.sum(axis=0))
    small = 0.5 * counts[counts > 0].min() * (not counts[free].all())
    logarithms = np.log((counts + small) / (expected + small), out=0 * counts, where=free)
    decompositions = []
    for ratios in ((counts / expected - 1) * free, logarithms):
        ratios = ratios - r**2 @ ratios / (r @ r)
        ratios = ratios - ratios @ c[:, None] ** 2 / (c @ c)
        axes = np.linalg.svd(r[:, None] * ratios * c, full_matrices=False)[2][
            : min(counts.shape) - 1
        ]
        decompositions.append(axes.T / c[:, None] * np.linalg.norm(c))
    for decomposition, later in _STARTS:
        if rank - 1 + later < len(axes):
            yield decompositions[decomposition][:, [*range(rank - 1), rank - 1 + later]]
    rng, some = np.random.default_rng(0), decompositions[1][:, : 2 * rank + 4]
    for _ in range(_MIXED_STARTS * (rank < len(axes))):
        yield some @ np.linalg.qr(rng.normal(size=(some.shape[1], rank)))[0]


def standardised(left: Floats, right: Floats, r: Floats, c: Floats) -> dict[str, Floats]:
    """An association L R' as Σ φ u v', with scores that are orthonormal under the margins.

    Becker and Clogg (1989).
    """
    roots = [np.sqrt(masses / masses.sum())[:, None] for masses in (r, c)]
    (down, first), (across, second) = (
        np.linalg.qr(w * (x - w.T**2 @ x)) for x, w in zip((left, right), roots, strict=True)
    )
    u, phi, v = np.linalg.svd(first @ second.T)
    return {"phi": phi, "row_score": down @ u / roots[0], "column_score": across @ v.T / roots[1]}
