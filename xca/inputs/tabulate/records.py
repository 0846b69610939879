"""Records added up into the cells of a formula."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from xca.cures import advice
from xca.errors import DataError, listing, quoted
from xca.formula import Formula, Side
from xca.inputs.counts import Missing, bad_count, likely_counts
from xca.inputs.forms import Axis, Records
from xca.storage import Dense, Storage, store
from xca.table.counts import Counts
from xca.table.order import own_order
from xca.table.points import Points
from xca.table.provenance import End, Note
from xca.table.selection import Listed, marked
from xca.table.twoway import TwoWay
from xca.utils.arrays import (
    Indices,
    Mask,
    agreed_order,
    first_repeat,
    first_true,
    members,
    number_groups,
    sum_by,
)
from xca.utils.limits import check_memory

# A side of more points than this is no ordered scale, so its order is not worth mending.
MOST_ORDERED = 2000
# A table of more cells than this is stored sparse, if under a quarter of them are filled.
DENSE_CELLS = 2**20
# Fewer lines than these can differ in any of their columns by chance.
_LEAST_RATED = 10


def check_observations(records: Records, sides: Sequence[Sequence[str]]) -> list[Note]:
    """Catch a table of counts that is being read as one observation a record."""
    axis, factors = records.axis, [name for side in sides for name in side]
    points = [number_groups(list(map(axis.codes, side)))[0] for side in sides]
    cells, size = number_groups(points)[0], math.prod(int(p.max()) + 1 for p in points)
    are_ones = cells.max() + 1 == len(cells)
    if records.counts_name is False and not (are_ones and len(cells) == size):
        return []
    others = {name: values for name, values in axis.labels.items() if name not in factors}
    numbers = likely_counts(others or axis.labels, axis.is_text)
    # A column with one value for each row, or for each column, describes those and counts nothing.
    varying = [
        name
        for name in numbers
        if name in others
        and all(len(number_groups([p, axis.codes(name)])[1]) > p.max() + 1 for p in points)
    ]
    cure = advice("Pass {counts}", counts=(varying or numbers)[0] if numbers else ...)
    if len(varying) > 1:
        cure += f" (or {listing(map(quoted, varying[1:]), len(varying) - 1, 4)})"
    if are_ones:
        cure += " to name the column of counts"
        if len(cells) < size:
            cure += advice(", or {counts} if these are presences", counts=False)
        if axis.place and numbers:
            cure += advice(", or {layout} if the columns are levels", layout="wide")
        raise DataError(
            "With each line as one observation, every cell of the table is 1.", cure + "."
        )
    if not varying:
        return []
    # A column of numbers with few values, such as a year, is a factor like any other.
    few = [name for name in varying[1:] if others[name].nunique() ** 2 <= len(cells)]
    keys = [axis.codes(n) for n in axis.telling if n in others and (n not in numbers or n in few)]
    if any(key.max() == len(cells) for key in keys) or first_repeat([cells, *keys]) is not None:
        return []
    # The lines may differ without one side, which is then what was observed on each: a rating.
    for own, other in (points, points[::-1]) if keys and len(cells) >= _LEAST_RATED else ():
        is_labelled = len(number_groups([own, *keys])[1]) == len(number_groups(keys)[1])
        if not is_labelled and first_repeat([other, *keys]) is None:
            return []
    text = "No two lines have the same labels, as in a table of counts. " + advice(
        "{} if it is one, or {counts} if they are observations.", cure, counts=False
    )
    return [Note(text, End.QUESTION)]


def _refuse_gaps(axis: Axis, formula: Formula, gaps: Mask, unread: Mask, *sides: Indices) -> None:
    """Refuse NaN, unless it is `unread`, or its row or column is all NaN and so does not exist."""
    others = [axis.codes(name) for name in axis.telling if name not in formula.factors]
    explained = unread.copy()
    for side, opposite in (sides, sides[::-1]):
        for keys, least in (([side], 1), ([side, *others], len(np.unique(opposite[~gaps])))):
            slabs = number_groups(keys)[0]
            sizes = np.bincount(slabs)
            explained |= ((np.bincount(slabs, gaps) == sizes) & (sizes >= least))[slabs]
    if (record := first_true(gaps & ~explained)) is not None:
        raise bad_count(np.nan, axis.describe(record))


def _side(axis: Axis, side: Side) -> tuple[Points, Indices]:
    """One side's distinct points, and the point of each record."""
    points, codes = Points(side, {name: axis.factor(name) for name in side.factors}).merged(side)
    name = side.factors[-1]
    is_sorted = axis.is_listed and own_order(points.factors[name].levels) is not None
    is_ordered = is_sorted or isinstance(axis.labels[name], pd.CategoricalIndex)
    if is_ordered or len(side.factors) == 1 or len(points) > MOST_ORDERED:
        return points, codes
    inner, outer = points.factors[name], points.group(side.factors[:-1])[0]
    first = number_groups([codes])[1]
    order = agreed_order([inner.codes[band[np.argsort(first[band])]] for band in members(outer)])
    if order is None:
        return points, codes
    points, moved = Points(side, {**points.factors, name: inner.in_order(order)}).merged(side)
    return points, moved[codes]


def _added_up(axis: Axis, cells: Indices, factors: Sequence[str]) -> tuple[str, ...]:
    """The labels that differ between the records of a cell, as some hundred repeats show."""
    if not (others := [name for name in axis.telling if name not in factors]):
        return ()
    groups, first = number_groups([cells])
    later = np.flatnonzero(first[groups] != np.arange(len(cells)))
    later = later[:: 1 + len(later) // 500]
    pairs = {
        name: axis.labels[name].take(np.append(later, first[groups[later]])) for name in others
    }
    codes = {name: pd.factorize(values)[0].reshape(2, -1) for name, values in pairs.items()}
    return tuple(name for name, (own, leader) in codes.items() if (own != leader).any())


def _excluded(cells: Indices, gaps: Mask, shape: tuple[int, int]) -> Mask | None:
    """The cells without a count: those whose lines are NaN, or else those that have no line."""
    check_memory(math.prod(shape), "A table with structural zeros", "Fit fewer levels.", copies=8)
    has_line, has_count = (
        np.bincount(own, minlength=math.prod(shape)) > 0 for own in (cells, cells[~gaps])
    )
    if (has_line & ~has_count).any() and not has_line.all():
        raise DataError(
            f"Some cells are NaN, and {np.sum(~has_line):,} others have no line, so those could be "
            "zeros or excluded too. Give each a line, with 0 or NaN; or, to exclude them all, "
            "remove the lines with NaN."
        )
    return None if has_count.all() else ~has_count.reshape(shape)


def tabulate_records(
    records: Records, formula: Formula, missing: Missing, unread: Listed
) -> TwoWay:
    """The clean table of a formula. A cell may be NaN if its row and column are `unread`."""
    axis, values, excluded = records.axis, records.counts, None
    formula.require(axis.labels, records.advice)
    (rows, i), (columns, k) = _side(axis, formula.rows), _side(axis, formula.columns)
    shape = (len(rows), len(columns))
    cells, size = i * shape[1] + k, shape[0] * shape[1]
    provenance = replace(records.provenance, lists_cells=True, is_observations=values is None)
    if values is None:
        notes = check_observations(records, [formula.rows.factors, formula.columns.factors])
        values, provenance = np.ones(len(cells)), provenance.noting(*notes)
    else:
        provenance = replace(provenance, added_up=_added_up(axis, cells, formula.factors))
    gaps = np.isnan(values)
    if missing == "exclude":
        excluded = _excluded(cells, gaps, shape)
    elif missing == "raise" and gaps.any():
        is_unread = marked(rows, unread)[i] & marked(columns, unread)[k]
        _refuse_gaps(axis, formula, gaps, is_unread, i, k)
    values = np.where(gaps, 0.0, values) if gaps.any() else values
    if size > max(DENSE_CELLS, 4 * len(cells)):
        storage: Storage = store(sparse.coo_array((values, (i, k)), shape=shape))
    else:
        storage = Dense(sum_by(cells, values, size).reshape(shape))
    counts = Counts.scan(storage, rows.band_codes, columns.band_codes)
    return TwoWay(formula, rows, columns, counts, excluded, provenance)
