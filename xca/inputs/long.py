"""Long tables: one line a cell, or one line an observation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from xca.errors import DataError, listing, quoted, suggest, warn
from xca.formula import Formula, Side
from xca.inputs.cells import Missing, as_numbers, bad_count
from xca.inputs.chance import is_whole
from xca.inputs.columnar import column_labels
from xca.inputs.grid import MOST_ORDERED
from xca.inputs.hints import names_no_counts
from xca.inputs.totals import (
    NO_TOTALS,
    NO_WISHES,
    Wishes,
    labelled_totals,
    settle,
    telling_labels,
    without_unused,
)
from xca.storage import Dense, Storage, store
from xca.table.counts import Counts
from xca.table.points import Factor, Points, describe
from xca.table.selection import marked
from xca.table.twoway import TwoWay
from xca.utils.arrays import (
    Floats,
    Indices,
    Mask,
    agreed_order,
    first_true,
    members,
    number_groups,
    sum_by,
)
from xca.utils.limits import check_memory

COUNT_NAMES = ("count", "counts", "freq", "frequency", "n")
OBSERVATIONS = "Each line is one observation."
CountsOption = Hashable | Literal[False] | None

# A table of more cells than this is stored sparse, if its lines fill under a quarter of them.
_DENSE_CELLS = 2**20


@dataclass(frozen=True, eq=False)
class Lines:
    """The labels and the count of each line."""

    labels: dict[str, Any]
    counts: Floats | None
    notes: tuple[str, ...]

    def describe(self, line: int) -> str:
        return describe({name: values[line] for name, values in self.labels.items()})


def _flat(frame: pd.DataFrame | pd.Series, counts: CountsOption) -> tuple[pd.DataFrame, Any]:
    """The frame with its named index levels as columns."""
    if isinstance(frame, pd.Series):
        name = frame.name if isinstance(frame.name, str) and frame.name else "count"
        while name in frame.index.names:
            name += "_"
        counts = name if counts is None or counts == frame.name else counts
        frame = frame.to_frame(name)
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise DataError(f"Two columns are called {twice[0]!r}. Rename or drop one of them.")
    if not len(frame):
        raise DataError("The table has no lines. Check its selection.")
    return frame, counts


def _count_column(frame: pd.DataFrame, counts: CountsOption, factors: Sequence[str]) -> Any:
    if counts is False:
        return None
    if counts is not None:
        if not isinstance(counts, Hashable) or counts is True or counts not in frame.columns:
            hint = suggest(counts, list(frame.columns), "columns")
            raise DataError(f"counts= must name a column, and {counts!r} does not. {hint}")
        if str(counts) in factors:
            raise DataError(f"{counts!r} cannot be the counts and a factor too. Choose one.")
        return counts
    found = [c for c in frame.columns if str(c).casefold() in COUNT_NAMES and c not in factors]
    if len(found) > 1:
        raise DataError(f"Both {found[0]!r} and {found[1]!r} could be the counts. Pass counts=.")
    return found[0] if found else None


def read_frame(
    frame: pd.DataFrame | pd.Series,
    counts: CountsOption,
    factors: Sequence[str],
    wishes: Wishes = NO_WISHES,
) -> Lines:
    """Check the counts of a long table, and leave out its lines of totals."""
    frame, counts = _flat(frame, counts)
    column = _count_column(frame, counts, factors)
    labels = {str(name): column_labels(frame[name]) for name in frame.columns if name != column}
    if column is None:
        return Lines(labels, None, (OBSERVATIONS,))
    notes: tuple[str, ...] = (
        (f"The counts are in the column {column!r}.",) if counts is None else ()
    )
    lines = Lines(labels, None, notes)
    values = frame[column]
    values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.to_numpy(object)
    values = as_numbers(values, lines.describe).astype(float)
    if (line := first_true((values < 0) | np.isinf(values))) is not None:
        raise bad_count(values[line], lines.describe(line))
    found = NO_TOTALS
    if wishes.totals != "keep":
        found = labelled_totals(labels, factors, lambda adder: adder @ np.nan_to_num(values), True)
    lost, said = settle(found, labels, wishes, lines.describe)
    notes += said
    if len(lost):
        kept = np.delete(np.arange(len(values)), lost)
        labels = {name: without_unused(labels[name], kept) for name in labels}
        values = values[kept]
    return Lines(labels, values, notes)


def _codes(lines: Lines, names: Sequence[str]) -> list[Indices]:
    return [pd.factorize(lines.labels[name])[0] + 1 for name in names]


def likely_counts(columns: Mapping[str, Any]) -> list[str]:
    """The columns of numbers that could be the counts, the likeliest first.

    Whole numbers come before shares, and those before row numbers, years and other measurements.
    """

    def doubt(name: str) -> tuple[bool, ...]:
        values = pd.Series(columns[name]).dropna().to_numpy(float)
        are_years = values.min() >= 1800 and values.max() <= 2100
        runs_on = len(values) > 2 and bool((np.diff(values) == 1).all())
        return names_no_counts(name), are_years or runs_on, not is_whole(values).all()

    numbers = [n for n, v in columns.items() if v.dtype.kind in "iuf" and (pd.Series(v) > 0).any()]
    return sorted((n for n in numbers[::-1] if not (pd.Series(columns[n]) < 0).any()), key=doubt)


def _check_observations(
    lines: Lines,
    formula: Formula,
    sides: tuple[Indices, Indices],
    cells: Indices,
    counts: CountsOption,
) -> None:
    """Catch a table of counts that is being read as one observation a line."""
    size = math.prod(int(side.max()) + 1 for side in sides)
    are_ones = len(number_groups([cells])[1]) == len(cells)
    if counts is not None and not (are_ones and len(cells) == size):
        return
    others = {name: v for name, v in lines.labels.items() if name not in formula.factors}
    numbers = likely_counts(others)
    # A column with one value for each row, or for each column, describes those and counts nothing.
    varying = [
        name
        for name, codes in zip(numbers, _codes(lines, numbers), strict=True)
        if all(len(number_groups([side, codes])[1]) > side.max() + 1 for side in sides)
    ]
    cure = f"Pass counts={(varying or numbers)[0]!r}" if numbers else "Pass counts="
    if len(varying) > 1:
        cure += f" (or {listing(map(quoted, varying[1:]), len(varying) - 1, 4)})"
    if are_ones:
        presence = ", or counts=False if these are presences" if len(cells) < size else ""
        raise DataError(
            "With each line as one observation, every cell of the table is 1. "
            f"{cure} to name the column of counts{presence}."
        )
    if varying:
        # A column of numbers with few values, such as a year, is a factor like any other.
        keys = [
            name
            for name, values in telling_labels(others, varying).items()
            if values.dtype.kind not in "iuf"
            or (name != varying[0] and values.nunique() ** 2 <= len(cells))
        ]
        codes = _codes(lines, keys)
        has_identifier = any(code.max() == len(cells) for code in codes)
        if not has_identifier and len(number_groups([cells, *codes])[1]) == len(cells):
            warn(
                "Each line was taken as one observation, but no two have the same labels, as in a "
                f"table of counts. {cure} if it is one, or counts=False if not."
            )


def _refuse_gaps(lines: Lines, formula: Formula, gaps: Mask, unread: Mask, *sides: Indices) -> None:
    """Refuse NaN, unless it is `unread`, or its row or column is all NaN and so does not exist."""
    others = _codes(
        lines, [n for n in telling_labels(lines.labels, ()) if n not in formula.factors]
    )
    explained = unread.copy()
    for side, opposite in (sides, sides[::-1]):
        for keys, least in (([side], 1), ([side, *others], len(np.unique(opposite[~gaps])))):
            slabs = number_groups(keys)[0]
            sizes = np.bincount(slabs)
            explained |= ((np.bincount(slabs, gaps) == sizes) & (sizes >= least))[slabs]
    if (line := first_true(gaps & ~explained)) is not None:
        raise bad_count(np.nan, lines.describe(line))


def _side(lines: Lines, found: Points, side: Side) -> tuple[Points, Indices]:
    """One side's distinct points, and the point of each line."""
    points, codes = found.merged(side)
    name, first = side.factors[-1], number_groups([codes])[1]
    is_ordered = isinstance(lines.labels[name], pd.CategoricalIndex)
    if is_ordered or len(side.factors) == 1 or len(points) > MOST_ORDERED:
        return points, codes
    inner, outer = points.factors[name], points.group(side.factors[:-1])[0]
    order = agreed_order([inner.codes[band[np.argsort(first[band])]] for band in members(outer)])
    if order is None:
        return points, codes
    reordered = Factor(inner.levels.take(order), np.argsort(order)[inner.codes])
    points, moved = Points(side, {**points.factors, name: reordered}).merged(side)
    return points, moved[codes]


def tabulate(
    frame: pd.DataFrame | pd.Series,
    formula: Formula,
    counts: CountsOption,
    missing: Missing,
    wishes: Wishes,
) -> TwoWay:
    """Add up the lines of a long table into the cells of a formula."""
    lines = read_frame(frame, counts, formula.factors, wishes)
    formula.require(lines.labels)
    found = Points.crossed({f: Factor.of(lines.labels[f], f) for f in formula.factors})
    (rows, i), (columns, k) = (
        _side(lines, found, side) for side in (formula.rows, formula.columns)
    )
    shape = (len(rows), len(columns))
    cells, size = i * shape[1] + k, shape[0] * shape[1]
    values, excluded = lines.counts, None
    if values is None:
        _check_observations(lines, formula, (i, k), cells, counts)
        values = np.ones(len(cells))
    elif (gaps := np.isnan(values)).any():
        if missing == "raise":
            unread = (
                marked(rows, wishes.supplementary)[i] & marked(columns, wishes.supplementary)[k]
            )
            _refuse_gaps(lines, formula, gaps, unread, i, k)
        elif missing == "exclude":
            check_memory(size, "A table with structural zeros", "Fit fewer levels.", copies=8)
            excluded = np.zeros(shape, dtype=bool)
            excluded[i[gaps], k[gaps]] = True
            excluded[i[~gaps], k[~gaps]] = False
        values = np.where(gaps, 0.0, values)
    if size > max(_DENSE_CELLS, 4 * len(cells)):
        storage: Storage = store(sparse.coo_array((values, (i, k)), shape=shape))
    else:
        storage = Dense(sum_by(cells, values, size).reshape(shape))
    scanned = Counts.scan(storage, rows.band_codes, columns.band_codes)
    return TwoWay(formula, rows, columns, scanned, excluded, lines.notes, lists_cells=True)
