"""Whether one log-linear model is a special case of another, and by how many parameters."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from xca.errors import listing
from xca.formula import spell
from xca.models.interface import Classifier, Model, discrepancy, traits_of
from xca.models.loglinear import LogLinear, Margin
from xca.table.matching import matching
from xca.table.points import Points
from xca.utils.arrays import Indices, Mask

# The rank of a design is found densely, which is not worth waiting for in a larger table.
_MOST_CELLS = 250_000
_MOST_NAMED = 5


def _determines(fine: Indices, coarse: Indices) -> bool:
    """Whether items that share a fine code always share a coarse one."""
    _, first, groups = np.unique(fine, return_index=True, return_inverse=True)
    return bool(np.array_equal(coarse, coarse[first][groups]))


def _groups(margin: Margin, points: Points) -> Indices:
    return points.group([name for name in points.factors if name in margin.factors])[0]


def _cells(model: Model, like: Model) -> tuple[Indices, ...]:
    """Where a model's table has the cells of another's."""
    mine, theirs = model.table, like.table
    return np.ix_(mine.rows.match(theirs.rows), mine.columns.match(theirs.columns))


def _free(model: Model) -> Mask:
    table, exact = model.table, traits_of(model).exact
    return ~exact(table.rows, table.columns) if exact else np.ones(table.shape, dtype=bool)


def _share_sides(one: Model, other: Model) -> bool:
    return not isinstance(matching(one.table, other.table), str)


def _has_margins_of(rich: Model, simple: Model) -> bool:
    """Nesting by the factors' names alone, which holds between layouts of the same cells."""
    if any(m.generators is None or m.table.excluded is not None for m in (rich, simple)):
        return False
    kept = [set(margin) for margin in rich.generators or ()]
    return all(any(set(margin) <= own for own in kept) for margin in simple.generators or ())


def classes_over(rich: Model, simple: Model) -> list[Indices]:
    """The classes of a richer model over a simpler one's table. An exact cell is one too."""
    table, own = simple.table, rich.table
    if not _share_sides(simple, rich):
        margins = (Margin(names, False, False) for names in rich.generators or ())
        return [margin(table.rows, table.columns) for margin in margins]
    classes = [classify(own.rows, own.columns) for classify in traits_of(rich).classifiers or ()]
    if traits_of(rich).exact:
        classes.append(np.where(_free(rich), -1, np.arange(np.prod(own.shape)).reshape(own.shape)))
    return [codes[_cells(rich, simple)] for codes in classes]


def added_terms(simple: Model, rich: Model) -> str:
    """The interactions that a richer model adds, if both are made of margins."""
    if simple.generators is None or rich.generators is None:
        return ""
    factors, had = rich.table.formula.factors, list(map(set, simple.generators))
    sets = (
        frozenset(some)
        for margin in rich.generators
        for size in range(1, min(len(margin), _MOST_NAMED) + 1)
        for some in combinations(margin, size)
    )
    new = sorted((s for s in dict.fromkeys(sets) if not any(s <= own for own in had)), key=len)
    return listing((":".join(spell(f) for f in factors if f in s) for s in new), len(new), 3)


def is_nested(simple: Model, rich: Model) -> bool:
    """Whether the richer model keeps every sum that the simpler keeps, on the same cells."""
    if not _share_sides(simple, rich):
        return _has_margins_of(rich, simple)
    mine, theirs, order = simple.table, rich.table, _cells(simple, rich)
    needed, kept = traits_of(simple).classifiers, traits_of(rich).classifiers
    if needed is None or kept is None or (mine.excluded is None) != (theirs.excluded is None):
        return False
    if mine.excluded is not None and (mine.excluded[order] != theirs.excluded).any():
        return False
    if traits_of(simple).exact and (_free(rich) & ~_free(simple)[order]).any():
        return False

    def refines(fine: Classifier, coarse: Classifier) -> bool:
        if isinstance(fine, Margin) and isinstance(coarse, Margin):
            sides = zip(
                (theirs.rows, theirs.columns), (mine.rows, mine.columns), order, strict=True
            )
            return all(
                _determines(_groups(fine, there), _groups(coarse, here)[at.ravel()])
                for there, here, at in sides
            )
        free, classes = _free(rich), coarse(mine.rows, mine.columns)[order]
        return _determines(fine(theirs.rows, theirs.columns)[free], classes[free])

    return all(any(refines(fine, coarse) for fine in kept) for coarse in needed)


def added_parameters(simple: Model, rich: Model) -> int | None:
    """The degrees of freedom of the step between nested models; None if too costly to find.

    Where the richer model has empty margins of its own, its df leave those cells out. They still
    count in the step, so the difference of the two df would be too large.
    """
    assert simple.df is not None and rich.df is not None
    if discrepancy(simple).possible == discrepancy(rich).possible:
        return simple.df - rich.df
    table, traits = rich.table, traits_of(rich)
    if table.shape[0] * table.shape[1] > _MOST_CELLS or not _share_sides(simple, rich):
        return None
    design = LogLinear(rich.name, table, traits.classifiers or (), exact=traits.exact)
    return simple.df - design.df_over(simple.expected()[_cells(simple, rich)] > 0)
