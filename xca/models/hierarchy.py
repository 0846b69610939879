"""Whether one log-linear model is a special case of another, and by how many parameters."""

from __future__ import annotations

import numpy as np

from xca.models.bands.band_model import BandModel
from xca.models.interface import Model
from xca.models.loglinear import LogLinear
from xca.table.points import Points

# The rank of a design is found densely, which is not worth waiting for in a larger table.
_MOST_CELLS = 250_000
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


def possible_cells(model: Model) -> int:
    """How many cells have a positive expected count."""
    if isinstance(model, BandModel):
        return int(np.sum(np.multiply(*model.block_sizes)))
    return int(np.count_nonzero(model.expected()))


def added_parameters(simple: Model, rich: Model) -> int | None:
    """The degrees of freedom of the step between nested models; None if too costly to find.

    Where the richer model has empty margins of its own, its df leave those cells out. They still
    count in the step, so the difference of the two df would be too large.
    """
    assert simple.df is not None and rich.df is not None
    if possible_cells(simple) == possible_cells(rich):
        return simple.df - rich.df
    table = rich.table
    if table.shape[0] * table.shape[1] > _MOST_CELLS:
        return None
    if not isinstance(rich, LogLinear):
        rich = LogLinear.of_margins(rich.name, rich.generators or (), table)
    order = np.ix_(simple.table.rows.match(table.rows), simple.table.columns.match(table.columns))
    return simple.df - rich.df_over(simple.expected()[order] > 0)
