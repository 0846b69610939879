"""Whether two tables hold the same counts under the same labels."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.table.points import Points, label_text
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices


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
    return (rows, columns) if same else "their counts differ"


def _probe(table: Table) -> float:
    """The counts' sum under weights that each cell's labels alone decide."""

    def weights(points: Points) -> Floats:
        found = np.ones(len(points))
        for name, factor in points.factors.items():
            texts = np.array([f"{name}={label_text(level)}" for level in factor.levels], object)
            found *= (1 + pd.util.hash_array(texts) / 2.0**64)[factor.codes]
        return found

    return float(weights(table.rows) @ table.counts.times(weights(table.columns)))


def is_other_layout(table: Table, first: Table) -> bool:
    """Whether a table has the first one's cells, with its factors shared out otherwise."""
    own, other = table.formula, first.formula
    if own.has_stack or other.has_stack or set(own.factors) != set(other.factors):
        return False
    is_moved = set(own.rows.factors) != set(other.rows.factors)
    return is_moved and bool(np.isclose(_probe(table), _probe(first), rtol=1e-11, atol=0))
