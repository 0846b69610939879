"""A DataFrame as an array if it is wide, and as records if it is long."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from xca.cures import advice
from xca.errors import DataError, listing, nearest, quoted
from xca.formula import Formula
from xca.inputs.adapters.foreign import column_labels, frame_values
from xca.inputs.counts import COUNT_NAMES, CountsOption, counts_column
from xca.inputs.forms import Array, Axis, Records
from xca.inputs.labels import are_labels, factor_names, fold, respell
from xca.table.provenance import End, Note, Provenance

_NAME_SIDES = "If this table is wide, name its sides with rename_axis(), or use xca.ca(frame)."


@dataclass(frozen=True, eq=False)
class Frame:
    """A DataFrame, and what is known of where it came from."""

    frame: pd.DataFrame
    has_index: bool = True
    """False for Polars, Arrow and files, which keep their labels among their columns."""
    is_text: bool = False
    provenance: Provenance = field(default_factory=Provenance)
    weights: str | None = None
    """The column that its file says to weight the lines by."""
    summed: str | None = None
    """The column of sums, if lazy records were added up to make these lines."""
    hides_lines: bool = False
    """Whether some of those sums are of several lines."""
    unread: tuple[str, ...] = ()
    """The columns of labels that those lines were added up over."""

    def respelt(self, factors: Sequence[str], others: Collection[str]) -> Frame:
        """With its names as a formula spells them. A wide frame's levels stay as they are."""
        frame = self.frame.copy(deep=False)
        names = [*frame.index.names, *frame.columns.names]
        if lacking := {*factors, *others}.difference(names, frame.columns):
            columns = [] if frame.columns.nlevels > 1 else list(frame.columns)
            spelt = respell([*names, *columns], lacking)
            names = spelt[: len(names)]
            if columns and spelt[len(names) :] != columns:
                frame.columns = pd.Index(spelt[len(names) :], tupleize_cols=False)
        renamed, depth = factor_names(names, factors), frame.index.nlevels
        names = [renamed.get(name, name) for name in names]
        frame.index = frame.index.set_names(names[:depth])
        frame.columns = frame.columns.set_names(names[depth:])
        return replace(self, frame=frame)


def index_labels(index: pd.Index) -> dict[str, Any]:
    """The named levels of an index. An unnamed one of several still tells points apart."""
    if not isinstance(index, pd.MultiIndex):
        return {} if index.name is None else {str(index.name): column_labels(index)}
    names = (f"level_{i}" if name is None else str(name) for i, name in enumerate(index.names))
    return {name: column_labels(index.get_level_values(i)) for i, name in enumerate(names)}


def frame_labels(frame: pd.DataFrame) -> dict[str, Any]:
    """A frame's columns and the named levels of its index."""
    if len(twice := frame.columns[frame.columns.duplicated()]):
        raise DataError(f"Two columns are called {twice[0]!r}. Rename or drop one of them.")
    return index_labels(frame.index) | {str(n): column_labels(v) for n, v in frame.items()}


def is_numbered(index: pd.Index) -> bool:
    """Whether an index is pandas' own 0, 1, 2 and so on, which labels nothing."""
    is_plain = index.name is None and index.dtype.kind == "i"
    return is_plain and index.equals(pd.RangeIndex(len(index)))


def label_columns(frame: pd.DataFrame) -> list[Any]:
    """The columns of a frame that hold labels. Beside numbers, a first column of text does."""
    is_numeric = np.array([dtype.kind in "biuf" for dtype in frame.dtypes.tolist()], dtype=bool)

    def holds_labels(place: int) -> bool:
        values = column_labels(frame.iloc[:, place])
        if isinstance(values, pd.CategoricalIndex) or values.dtype.kind in "mM":
            return True
        cells = values.dropna()[:1000].tolist()
        are_codes = bool(cells) and all(isinstance(c, str) and c.isdecimal() for c in cells)
        return are_labels(cells) or (are_codes and place == 0 and any(is_numeric))

    return [frame.columns[k] for k in np.flatnonzero(~is_numeric).tolist() if holds_labels(k)]


def indexed_by(frame: pd.DataFrame, names: Collection[Any]) -> pd.DataFrame:
    """The frame with some columns in the place of its index."""
    if not names:
        return frame
    labels = frame_labels(frame.loc[:, list(names)].rename_axis(None))
    return frame.drop(columns=list(names)).set_index(list(labels.values()))


def has_header(frame: pd.DataFrame) -> bool:
    """Whether a frame's columns are named as the levels of a factor, which makes it wide."""
    return any(name is not None for name in frame.columns.names)


def is_wide(frame: pd.DataFrame, formula: Formula) -> bool:
    """Whether a frame has a header, unless it has every factor elsewhere and so is long."""
    listed = {*map(str, frame.columns), *map(str, frame.index.names)} - {*frame.columns.names}
    return has_header(frame) and not listed.issuperset(formula.factors)


def looks_long(data: Frame, named: Collection[str] = ()) -> bool:
    """Whether a frame without a header lists cells or observations, by its content alone."""
    frame = data.frame
    labels = list(dict.fromkeys([*(n for n in frame.columns if n in named), *label_columns(frame)]))
    if labels and frame.shape[1] - len(labels) < 2:
        return True
    counted = [name for name in frame.columns if fold(str(name)) in COUNT_NAMES[:-1]]
    if counted and frame.columns.is_unique and frame.shape[1] <= 12:
        # Factors repeat their levels, and between them tell the cells apart.
        others = frame.drop(columns=counted).select_dtypes(exclude="floating").astype(str)
        keys = others.loc[:, others.nunique() <= 2 * len(frame) / 3]
        if keys.shape[1] > 1 and not keys.duplicated().any():
            return True
    if frame.index.nlevels > 1 or frame.index.dtype.kind != "i" or frame.index.name:
        return False
    # A wide table has a column, or else the named ones together, that tells its rows apart.
    together = [name for name in labels if name in named] or ([] if data.has_index else labels)
    keys = filter(None, [together, *([name] for name in labels)])
    return bool(labels) and all(frame[key].astype(str).duplicated().any() for key in keys)


def named_by(data: Frame, formula: Formula, is_sure: bool = False) -> Frame:
    """A wide frame whose unnamed sides have the formula's spare factors, as in a file.

    Any other frame stays as it is, unless the caller `is_sure` that it is wide.
    """
    frame = data.frame
    down = {*map(str, frame.index.names)} | {n for n in formula.factors if n in frame.columns}
    down -= {*frame.columns.names}
    sides = formula.rows.factors, formula.columns.factors
    is_turned = down & {*sides[1]} and not down & {*sides[0]} and not is_sure
    if is_turned or {*frame.columns.names} & {*sides[0]}:
        sides = sides[::-1]
    rows, columns = ([n for n in side if n not in {*down, *frame.columns.names}] for side in sides)
    if not is_sure and not has_header(frame):
        names = [name for name in (*frame.columns[:50], *frame.index.names) if name is not None]
        is_misspelt = any(nearest(name, names, 0.8) is not None for name in rows + columns)
        if not columns or is_misspelt or looks_long(data, formula.factors):
            return data
    if is_sure and rows and is_numbered(frame.index) and (labels := label_columns(frame)):
        frame = indexed_by(frame, labels).rename_axis([None] * len(labels))
    if frame.index.names == [None] * len(rows) and (is_sure or not is_numbered(frame.index)):
        frame, rows = frame.rename_axis(rows), []
    if frame.columns.names == [None] * len(columns) and not rows:
        frame = frame.rename_axis(columns, axis=1)
    return replace(data, frame=frame)


def _in_category_order(frame: pd.DataFrame) -> pd.DataFrame:
    """A wide frame with each categorical side in the order of its categories."""
    for axis, index in enumerate(frame.axes):
        levels = [column_labels(index.get_level_values(level)) for level in range(index.nlevels)]
        if any(isinstance(level, pd.CategoricalIndex) for level in levels):
            keys = [v.codes if hasattr(v, "categories") else pd.factorize(v)[0] for v in levels]
            if (np.diff(order := np.lexsort(keys[::-1])) < 0).any():
                frame = frame.take(order, axis=axis)
    return frame


def _factor_columns(frame: pd.DataFrame, factors: Sequence[str]) -> list[str]:
    """The columns that are factors. Any other column is a level, even under a factor's name."""

    def is_factor(name: str) -> bool:
        if name not in frame.index.names:
            return name not in frame.columns.names
        # A copy of an index level, as set_index(drop=False) leaves one.
        return frame.loc[:, [name]].iloc[:, 0].tolist() == list(frame.index.get_level_values(name))

    return [name for name in factors if name in list(frame.columns) and is_factor(name)]


def fills_with_nan(fill: Any) -> bool:
    """Whether a sparse table's fill value is NaN rather than 0."""
    if not pd.isna(fill) and fill != 0:
        raise DataError(f"The sparse table's fill value is {fill}. Make it 0, or make it dense.")
    return bool(pd.isna(fill))


def _cells(frame: pd.DataFrame) -> tuple[Any, bool]:
    """A frame's cells as a matrix, and whether those that it does not store are NaN."""
    dtypes = set(frame.dtypes)
    if not dtypes or not all(isinstance(dtype, pd.SparseDtype) for dtype in dtypes):
        return frame_values(frame), False
    parts = [column.array for _, column in frame.items()]
    data = np.concatenate([part.sp_values for part in parts])
    rows = np.concatenate([part.sp_index.indices for part in parts])
    starts = np.cumsum([0, *(len(part.sp_values) for part in parts)], dtype=np.int64)
    is_nan = max(fills_with_nan(dtype.fill_value) for dtype in dtypes)
    return sparse.csc_array((data, rows, starts), shape=frame.shape), is_nan


def beside_counts(columns: Sequence[Any], covariates: Collection[Any]) -> list[Note]:
    """Say which of a wide table's columns are covariates, and doubt any counts among them."""
    if not (places := [k for k, name in enumerate(columns) if name in covariates]):
        return []
    named = listing((quoted(columns[k]) for k in places), len(places))
    notes = [Note(f"Taken as covariates, and not as counts: {named}.")]
    runs = [columns[a + 1 : b] for a, b in zip([-1, *places], [*places, None], strict=True)]
    if strays := [name for run in sorted(runs, key=len)[:-1] for name in run]:
        text = (
            f"These would be counts, though they stand among the covariates: "
            f"{listing(map(quoted, strays), len(strays))}."
        )
        notes.append(Note(text, End.DOUBT, about=tuple({"": name} for name in strays)))
    return notes


def wide_array(data: Frame, factors: Sequence[str], covariates: Collection[str] = ()) -> Array:
    """A wide frame's counts. Its factors, covariates and columns of text label its rows."""
    frame = data.frame
    own = _factor_columns(frame, factors)
    if own and not any(frame.index.names) and frame.index.nlevels == 1:
        frame, own = indexed_by(frame, own), []
    frame = _in_category_order(frame)
    columns = frame.columns.tolist()
    named = [name for name in columns if name in covariates and name not in factors]
    texts = [name for name in label_columns(frame) if name not in named]
    beside = list(dict.fromkeys([*own, *named, *(texts if len(texts) < len(columns) else ())]))
    down, across = (
        Axis(
            index_labels(index) or {name: column_labels(index)},
            str(index.name or name) if index.nlevels == 1 else None,
            is_named=None not in index.names,
        )
        for name, index in zip(("row", "column"), frame.axes, strict=True)
    )
    notes = []
    if beside:
        notes = beside_counts([n for n in columns if n in named or n not in beside], named)
        down = replace(down, labels={**down.labels, **frame_labels(frame.loc[:, beside])})
        kept = np.flatnonzero(~frame.columns.isin(beside))
        frame, across = frame.iloc[:, kept], across.take(kept)
    values, is_nan = _cells(frame)
    return Array(values, [down, across], data.provenance.noting(*notes), unstored_is_nan=is_nan)


def by_own_weights(data: Frame) -> Frame:
    """With the note that the file's own weights are used."""
    text = f"Each line is weighted by {data.weights!r}, as the file says. "
    note = Note(text + advice("To count each once, pass {counts}.", counts=False), End.SHOWN)
    return replace(data, provenance=data.provenance.noting(note))


def long_records(data: Frame, counts: CountsOption, taken: Collection[str]) -> Records:
    """A long frame's labels, and its counts as they come. Those are not among the `taken`."""
    frame = data.frame
    if not len(frame):
        raise DataError("The table has no lines. Check its selection.")
    labels = frame_labels(frame if any(frame.index.names) else frame.reset_index(drop=True))
    counts = data.summed or counts
    if counts is None and data.weights not in (None, *taken):
        data, counts = by_own_weights(data), data.weights
    column = counts_column([*frame.columns, *labels.keys() - map(str, frame)], counts, taken)
    values, provenance = labels.pop(str(column)) if column is not None else None, data.provenance
    has_counts = values is not None and not data.summed
    axis = Axis(labels, is_text=data.is_text, is_listed=True, has_counts=has_counts)
    if values is None:
        return Records(axis, None, counts, provenance, "" if label_columns(frame) else _NAME_SIDES)
    if counts is None:
        provenance = provenance.noting(Note(f"The counts are in the column {column!r}."))
    values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.to_numpy(object)
    return Records(axis, values, column, provenance)
