"""Long tables: one line a cell, or one line an observation."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.arrays import Floats, Indices, Mask, number_groups
from xca.errors import DataError, suggest, warn
from xca.formula import Formula
from xca.limits import check_memory
from xca.storage import Dense, Storage, store
from xca.table.cells import Missing, as_numbers, bad_count
from xca.table.counts import Counts
from xca.table.grid import totals_notes
from xca.table.points import Factor, Points, describe
from xca.table.totals import find_totals, keeps_totals
from xca.table.twoway import TwoWay

COUNT_NAMES = ("count", "counts", "freq", "frequency", "n")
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
        counts = (frame.name or "count") if counts is None else counts
        frame = frame.to_frame(frame.name or "count")
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    for name in frame.columns[frame.columns.duplicated()][:1]:
        raise DataError(f"Two columns are called {name!r}. Rename or drop one of them.")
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
    labels = {str(name): pd.Index(frame[name]) for name in frame.columns if name != column}
    if column is None:
        return Lines(labels, None, ("Each line is one observation.",))
    notes = (f"The counts are in the column {column!r}.",) * (counts is None)
    lines = Lines(labels, None, notes)
    values = frame[column]
    values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.to_numpy(object)
    values = as_numbers(values, lines.describe).astype(float)
    for line in np.flatnonzero((values < 0) | np.isinf(values))[:1]:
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
        codes = _codes(lines, [name for name in others if name not in numbers])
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
    for line in np.flatnonzero(gaps & ~explained)[:1]:
        raise bad_count(np.nan, lines.describe(line))


def tabulate(
    frame: pd.DataFrame | pd.Series, formula: Formula, counts: CountsOption, missing: Missing
) -> TwoWay:
    """Add up the lines of a long table into the cells of a formula."""
    lines = read_frame(frame, counts, formula.factors)
    formula.require(lines.labels)
    found = Points.crossed({f: Factor.of(lines.labels[f], f) for f in formula.factors})
    (rows, i), (columns, k) = found.merged(formula.rows), found.merged(formula.columns)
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
        storage = Dense(np.bincount(cells, values, size).reshape(shape))
    scanned = Counts.scan(storage, rows.band_codes, columns.band_codes)
    return TwoWay(formula, rows, columns, scanned, excluded, lines.notes, lists_cells=True)


def _determines(inner: Factor, outer: Factor) -> bool:
    """Whether each level of one factor occurs with a single level of another."""
    used = len(inner.used().levels)
    is_coarser = used == len(inner.levels) and len(outer.levels) < used
    return is_coarser and len(number_groups([inner.codes, outer.codes])[1]) == used


def as_table(frame: pd.DataFrame, counts: CountsOption = None) -> xr.DataArray:
    """Turn a long DataFrame into a labelled table.

    Each column becomes a dimension, except one in which another is truly nested: that becomes a
    coordinate. Repeated lines add up, and a combination without a line is 0.

    Parameters
    ----------
    frame : DataFrame
        One column a factor, and at most one of counts. A wide DataFrame whose column levels are
        named is stacked first.
    counts : str or False, optional
        The column of counts. By default the one called count, counts, freq, frequency or n. With
        none, or with False, each line is one observation.

    Examples
    --------
    >>> frame = pd.DataFrame({"site": list("aabb"), "fish": list("xyxy"), "n": [3, 1, 0, 5]})
    >>> as_table(frame).sel(site="b", fish="y").item()
    5.0
    """
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise DataError(f"as_table takes a DataFrame, and was given a {type(frame).__name__}.")
    if isinstance(frame, pd.DataFrame) and counts is None and _is_wide(frame):
        frame = frame.stack(list(range(frame.columns.nlevels)), future_stack=True).rename(None)
    lines = read_frame(frame, counts, ())
    if not lines.labels:
        raise DataError("The table has no column of labels. Add one for each factor.")
    factors = {name: Factor.of(values, name) for name, values in lines.labels.items()}
    # An identifier determines every other column, yet they must stay free to be crossed.
    size = len(frame)
    inner = {name: f for name, f in factors.items() if len(f.levels) < size}
    nested: dict[str, str] = {}
    for name in sorted(factors, key=lambda name: -len(factors[name].levels)):
        hosts = (h for h in inner if h not in nested and _determines(inner[h], factors[name]))
        if len(factors[name].levels) > 1 and (host := next(hosts, None)):
            nested[name] = host
    if len(factors) - len(nested) < 2:
        nested = {}
    dims = [name for name in factors if name not in nested]
    shape = [len(factors[name].levels) for name in dims]
    cure = "Drop the columns that are no factors, or pass the long table to the fit as it is."
    check_memory(math.prod(shape), f"The table over {', '.join(dims)}", cure)
    if len(dims) > 32:
        raise DataError(f"An array cannot have {len(dims)} dimensions. {cure}")
    cells = np.ravel_multi_index([factors[name].codes for name in dims], shape)
    values = np.bincount(cells, lines.counts, math.prod(shape)).reshape(shape)
    if lines.counts is None and counts is None and values.max() == 1:
        raise DataError(
            "With each line as one observation, every cell of the table is 1. Pass counts= to "
            "name the column of counts, or counts=False if these are observations."
        )
    coords: dict[str, Any] = {name: factors[name].levels for name in dims}
    for name, host in nested.items():
        first = number_groups([factors[host].codes])[1]
        coords[name] = (host, np.asarray(factors[name].take(first).values()))
    return xr.DataArray(values.astype(float), dims=dims, coords=coords, name="count")


def _is_wide(frame: pd.DataFrame) -> bool:
    return None not in frame.columns.names and None not in frame.index.names
