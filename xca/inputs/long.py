"""Long tables: one line a cell, or one line an observation."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from xca.errors import DataError, suggest, warn
from xca.formula import Formula, Side
from xca.inputs.cells import Missing, as_numbers, bad_count
from xca.inputs.columnar import column_labels
from xca.inputs.grid import totals_notes
from xca.inputs.totals import find_totals, keeps_totals
from xca.storage import Dense, Storage, store
from xca.table.counts import Counts
from xca.table.points import Factor, Points, describe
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
CountsOption = Hashable | Literal[False] | None

# A table of more cells than this is stored sparse, if its lines fill under a quarter of them.
_DENSE_CELLS = 2**20
# A side of more points than this is no ordered scale, so its order is not worth mending.
_MOST_ORDERED = 2000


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
        counts = (frame.name or "count") if counts is None else counts
        frame = frame.to_frame(frame.name or "count")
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
    frame: pd.DataFrame | pd.Series, counts: CountsOption, factors: Sequence[str]
) -> Lines:
    """Check the counts of a long table, and leave out its lines of totals."""
    is_checked = keeps_totals(frame)
    frame, counts = _flat(frame, counts)
    column = _count_column(frame, counts, factors)
    labels = {str(name): column_labels(frame[name]) for name in frame.columns if name != column}
    if column is None:
        return Lines(labels, None, ("Each line is one observation.",))
    notes: tuple[str, ...] = (
        (f"The counts are in the column {column!r}.",) if counts is None else ()
    )
    lines = Lines(labels, None, notes)
    values = frame[column]
    values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.to_numpy(object)
    values = as_numbers(values, lines.describe).astype(float)
    if (line := first_true((values < 0) | np.isinf(values))) is not None:
        raise bad_count(values[line], lines.describe(line))
    # A column of numbers outside the formula, such as a percentage, tells no total apart.
    keys = {n: v for n, v in labels.items() if n in factors or v.dtype.kind != "f"}
    keys = {} if is_checked else keys
    totals = find_totals(keys, lambda adder: adder @ np.nan_to_num(values), per_label=True)
    notes += totals_notes(totals, lines.describe)
    if len(totals.confirmed):
        kept = np.delete(np.arange(len(values)), totals.confirmed)
        labels = {name: _without_unused(labels[name], kept) for name in labels}
        values = values[kept]
    return Lines(labels, values, notes)


def _without_unused(labels: pd.Index, kept: Indices) -> pd.Index:
    """The kept labels, less the categories that only the other lines had."""
    if not isinstance(labels, pd.CategoricalIndex):
        return labels[kept]
    return labels[kept].remove_categories(set(labels.dropna()) - set(labels[kept].dropna()))


def _codes(lines: Lines, names: Sequence[str]) -> list[Indices]:
    return [pd.factorize(lines.labels[name])[0] + 1 for name in names]


def _check_observations(
    lines: Lines, formula: Formula, cells: Indices, size: int, counts: CountsOption
) -> None:
    """Catch a table of counts that is being read as one observation a line."""
    others = [name for name in lines.labels if name not in formula.factors]
    numbers = [name for name in others if lines.labels[name].dtype.kind in "iuf"]
    cure = f"Pass counts={numbers[-1]!r}" if numbers else "Pass counts="
    if len(number_groups([cells])[1]) == len(cells) and (counts is None or len(cells) == size):
        presence = ", or counts=False if these are presences" if len(cells) < size else ""
        raise DataError(
            "With each line as one observation, every cell of the table is 1. "
            f"{cure} to name the column of counts{presence}."
        )
    if counts is None and numbers:
        # A column of numbers with few values, such as a year, is a factor like any other.
        few = [
            n for n in numbers if lines.labels[n].nunique() ** 2 <= len(cells) and n != numbers[-1]
        ]
        codes = _codes(lines, [name for name in others if name not in numbers or name in few])
        has_identifier = any(code.max() == len(cells) for code in codes)
        if not has_identifier and len(number_groups([cells, *codes])[1]) == len(cells):
            warn(
                "Each line was taken as one observation, but no two have the same labels, as in a "
                f"table of counts. {cure} if it is one, or counts=False if not."
            )


def _refuse_gaps(lines: Lines, formula: Formula, gaps: Mask, *sides: Indices) -> None:
    """Refuse NaN, except where a row or column is NaN all through and so does not exist."""
    others = _codes(lines, [name for name in lines.labels if name not in formula.factors])
    explained = np.zeros_like(gaps)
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
    if is_ordered or len(side.factors) == 1 or len(points) > _MOST_ORDERED:
        return points, codes
    inner, outer = points.factors[name], points.group(side.factors[:-1])[0]
    order = agreed_order([inner.codes[band[np.argsort(first[band])]] for band in members(outer)])
    if order is None:
        return points, codes
    reordered = Factor(inner.levels.take(order), np.argsort(order)[inner.codes])
    points, moved = Points(side, {**points.factors, name: reordered}).merged(side)
    return points, moved[codes]


def tabulate(
    frame: pd.DataFrame | pd.Series, formula: Formula, counts: CountsOption, missing: Missing
) -> TwoWay:
    """Add up the lines of a long table into the cells of a formula."""
    lines = read_frame(frame, counts, formula.factors)
    formula.require(lines.labels)
    found = Points.crossed({f: Factor.of(lines.labels[f], f) for f in formula.factors})
    (rows, i), (columns, k) = (
        _side(lines, found, side) for side in (formula.rows, formula.columns)
    )
    shape = (len(rows), len(columns))
    cells, size = i * shape[1] + k, shape[0] * shape[1]
    values, excluded = lines.counts, None
    if values is None:
        _check_observations(lines, formula, cells, size, counts)
        values = np.ones(len(cells))
    elif (gaps := np.isnan(values)).any():
        if missing == "raise":
            _refuse_gaps(lines, formula, gaps, i, k)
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
