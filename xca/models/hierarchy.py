"""Whether one log-linear model is a special case of another."""

from __future__ import annotations

import numpy as np

from xca.models.interface import Model
from xca.table.points import Points

_SQUARE_CASES = {
    ("quasi-independence", "quasi-symmetry"),
    ("symmetry", "quasi-symmetry"),
}


def _determines(
    finer: Points, fine: tuple[str, ...], points: Points, coarse: tuple[str, ...]
) -> bool:
    """Whether points that agree on one margin's factors always agree on another's."""
    groups, first = finer.group([name for name in finer.factors if name in fine])
    codes = points.group([name for name in points.factors if name in coarse])[0]
    codes = codes[points.match(finer)]
    return bool(np.array_equal(codes, codes[first][groups]))


def is_nested(simple: Model, rich: Model) -> bool:
    """Whether the richer model keeps every margin that the simpler keeps, on the same cells."""
    mine, theirs = simple.table, rich.table
    if mine.excluded is not None or theirs.excluded is not None:
        if mine.excluded is None or theirs.excluded is None:
            return False
        rows, columns = mine.rows.match(theirs.rows), mine.columns.match(theirs.columns)
        if not np.array_equal(mine.excluded[np.ix_(rows, columns)], theirs.excluded):
            return False
    if simple.generators is None:
        return (simple.name, rich.name) in _SQUARE_CASES
    generators = rich.generators
    if rich.name in ("quasi-independence", "quasi-symmetry"):
        generators = (theirs.rows.side.factors, theirs.columns.side.factors)
    return generators is not None and all(
        any(
            _determines(theirs.rows, fine, mine.rows, coarse)
            and _determines(theirs.columns, fine, mine.columns, coarse)
            for fine in generators
        )
        for coarse in simple.generators
    )
