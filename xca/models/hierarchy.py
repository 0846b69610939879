"""Whether one model is a special case of another, and by how many parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from xca.errors import listing
from xca.formula import spell
from xca.models.association.goodman import Goodman
from xca.models.association.scored import UNIFORM
from xca.models.association.unidiff import Unidiff
from xca.models.interface import Classifier, Model, Slopes, discrepancy, traits_of
from xca.models.layers import layer_codes
from xca.models.loglinear import LogLinear, Margin
from xca.models.span import Span, among
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.matching import have_same_cells, matching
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


def free_cells(model: Model) -> Mask:
    """Those that a model neither excludes nor takes as they are."""
    table, exact = model.table, traits_of(model).exact
    free = np.ones(table.shape, dtype=bool) if table.excluded is None else ~table.excluded
    return free & ~exact(table.rows, table.columns) if exact else free


def _share_sides(one: Model, other: Model) -> bool:
    return not isinstance(matching(one.table, other.table), str)


def _has_margins_of(rich: Model, simple: Model) -> bool:
    """Nesting by the factors' names alone, which holds between layouts of the same cells."""
    if rich.generators is None or simple.generators is None:
        return False
    kept = [set(margin) for margin in rich.generators]
    has_margins = all(any(set(margin) <= own for own in kept) for margin in simple.generators)
    return has_margins and have_same_cells(rich.table, simple.table)


def classes_over(rich: Model, simple: Model) -> list[Indices]:
    """The classes of a richer model over a simpler one's table. An exact cell is one too."""
    table, own = simple.table, rich.table
    if not _share_sides(simple, rich):
        margins = (Margin(names, False, False) for names in rich.generators or ())
        return [margin(table.rows, table.columns) for margin in margins]
    classes = [classify(own.rows, own.columns) for classify in traits_of(rich).classifiers or ()]
    if traits_of(rich).exact:
        classes.append(
            np.where(free_cells(rich), -1, np.arange(np.prod(own.shape)).reshape(own.shape))
        )
    return [codes[_cells(rich, simple)] for codes in classes]


def slopes_over(rich: Model, simple: Model) -> Sequence[Slopes]:
    """The slopes of an association model over a simpler one's table, where the two are equal."""
    assert isinstance(rich, Goodman | Unidiff)
    table, expected = rich.table, simple.expected()[_cells(simple, rich)]
    counts = Counts.scan(Dense(expected), table.rows.band_codes, table.columns.band_codes)
    return _moved(replace(rich, table=replace(table, counts=counts)), simple)


def _moved(model: Goodman | Unidiff, like: Model) -> list[Slopes]:
    """A model's slopes, at the places that its cells have in another's table."""
    places = np.arange(np.prod(like.table.shape)).reshape(like.table.shape)[_cells(like, model)]
    return [Slopes(places.ravel()[cells], values) for cells, values in model.slopes()]


def _has_same_layers(one: Model, other: Model) -> bool:
    mine, theirs = (layer_codes(own.table.rows, own.table.columns) for own in (one, other))
    mine, theirs = mine[_cells(one, other)].ravel(), theirs.ravel()
    return _determines(mine, theirs) and _determines(theirs, mine)


def _has_association_of(rich: Model, simple: Goodman | Unidiff) -> bool:
    """Whether a model can fit any association that an association model can."""
    if isinstance(rich, Unidiff):
        is_uniform = isinstance(simple, Goodman) and simple.form == UNIFORM
        return is_uniform and _has_same_layers(simple, rich)
    if isinstance(rich, Goodman) and not rich.form.is_linear:
        is_lower = isinstance(simple, Goodman) and simple.form.rank <= rich.form.rank
        return (is_lower and _has_same_layers(simple, rich)) or not rich.df
    table, free = rich.table, free_cells(rich)
    roots = np.ones(free.sum())
    classes = [
        classify(table.rows, table.columns) for classify in traits_of(rich).classifiers or ()
    ]
    span = Span.of([own[free] for own in classes], roots)
    if isinstance(rich, Goodman):
        span = span.with_slopes(among(rich.slopes(), free), roots)
    # The richer model's classes may join the parts, so each is taken alone.
    parts = among(_moved(simple, rich), free)
    return not any(span.beyond([part], roots)[0].basis.size for part in parts)


def new_dimensions(simple: Model, rich: Model) -> list[tuple[int, int, int]] | None:
    """What a step adds if the simpler model leaves some of the richer one's scores undefined.

    For each layer it is the free dimensions of the rows and of the columns, and how many of those
    the step fits. It is empty for any other step, and None if the step is not of just that form.
    """
    if isinstance(rich, Unidiff):
        has_pattern = isinstance(simple, Goodman) or is_nested(rich.constant, simple)
        return [] if has_pattern else None
    if not isinstance(rich, Goodman) or rich.form.is_linear or not rich.df:
        return []
    rank = simple.form.rank if isinstance(simple, Goodman) else 0
    if rank == rich.form.rank:
        return []
    found = [
        (len(part.free) - 1 - rank, len(part.free.T) - 1 - rank, rich.form.rank - rank)
        for part in rich.parts
    ]
    is_exact = rich.table.excluded is None and simple.df == sum(i * k for i, k, _ in found)
    return found if is_exact else None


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
    if traits_of(simple).exact and (free_cells(rich) & ~free_cells(simple)[order]).any():
        return False
    if isinstance(simple, Goodman | Unidiff) and not _has_association_of(rich, simple):
        return False
    if isinstance(rich, Unidiff):
        # With equal strengths it is constant association.
        kept = [*kept, rich.pattern_classes]

    def refines(fine: Classifier, coarse: Classifier) -> bool:
        if isinstance(fine, Margin) and isinstance(coarse, Margin):
            sides = zip(
                (theirs.rows, theirs.columns), (mine.rows, mine.columns), order, strict=True
            )
            return all(
                _determines(_groups(fine, there), _groups(coarse, here)[at.ravel()])
                for there, here, at in sides
            )
        free, classes = free_cells(rich), coarse(mine.rows, mine.columns)[order]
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
    if isinstance(rich, Unidiff):
        # Each cell of the pattern that is empty in every layer has a parameter too.
        lost = discrepancy(simple).possible - discrepancy(rich).possible
        return simple.df - rich.df - int(lost) + int(rich.fitted.is_empty.sum())
    if isinstance(rich, Goodman):
        return None
    design = LogLinear(rich.name, table, traits.classifiers or (), exact=traits.exact)
    return simple.df - design.df_over(simple.expected()[_cells(simple, rich)] > 0)
