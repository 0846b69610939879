"""Whether two tables hold the same counts under the same labels."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from xca.table.points import Points, label_text
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, Mask


def _order(points: Points, like: Points) -> Indices | None:
    """The position among `points` of each point of `like`, if they are the same points."""
    found = points.match(like)
    return found if np.array_equal(np.sort(found), np.arange(len(points))) else None


def matching(table: Table, first: Table) -> tuple[Indices, Indices] | str:
    """Where a table has the first one's rows and columns, or else how the two differ."""
    rows, columns = _order(table.rows, first.rows), _order(table.columns, first.columns)
    if rows is None or columns is None:
        return f"their active {'rows' if rows is None else 'columns'} differ"
    if table.counts is first.counts:
        return rows, columns
    # Equal products with a random vector show equal counts, at any size and in any storage.
    probe = np.random.default_rng(0).uniform(1, 2, len(columns))
    mine, theirs = table.counts.times(probe[np.argsort(columns)]), first.counts.times(probe)
    same = np.allclose(mine[rows], theirs, rtol=1e-11, atol=0)
    if same:
        return rows, columns
    return "their counts differ" if have_same_cells(table, first) else "they exclude other cells"


def _weights(points: Points) -> Floats:
    """A number for each point, which its labels alone decide."""
    found = np.ones(len(points))
    for name, factor in points.factors.items():
        texts = np.array([f"{name}={label_text(level)}" for level in factor.levels], object)
        found *= (1 + pd.util.hash_array(texts) / 2.0**64)[factor.codes]
    return found


def _are_equal(sums: Iterable[float]) -> bool:
    one, other = sums
    return bool(np.isclose(one, other, rtol=1e-11, atol=0))


def is_other_layout(table: Table, first: Table) -> bool:
    """Whether a table has the first one's cells, with its factors shared out otherwise."""
    own, other = table.formula, first.formula
    if own.has_stack or other.has_stack or set(own.factors) != set(other.factors):
        return False
    is_moved = set(own.rows.factors) != set(other.rows.factors)
    sums = (float(_weights(t.rows) @ t.counts.times(_weights(t.columns))) for t in (table, first))
    return is_moved and _are_equal(sums)


def have_same_cells(table: Table, first: Table) -> bool:
    """Whether two layouts of some factors have the same cells, apart from the excluded ones."""
    if table.excluded is None and first.excluded is None:
        return True

    def of_possible(own: Table) -> float:
        rows, columns = _weights(own.rows), _weights(own.columns)
        possible = np.ones(own.shape, dtype=bool) if own.excluded is None else ~own.excluded
        return float(rows @ possible @ columns)

    return _are_equal(map(of_possible, (table, first)))


def is_same_outside(table: Table, ignored: Mask, other: Table) -> bool:
    """Whether another table is this one with some of its `ignored` cells excluded."""
    rows, columns = _order(table.rows, other.rows), _order(table.columns, other.columns)
    if rows is None or columns is None or other.excluded is None:
        return False
    cells = np.ix_(rows, columns)
    excluded = np.zeros(table.shape, dtype=bool) if table.excluded is None else table.excluded
    if (other.excluded & ~ignored[cells]).any() or (excluded[cells] & ~other.excluded).any():
        return False
    return bool(np.allclose(table.dense()[cells] * ~other.excluded, other.dense(), 1e-11, 0))
