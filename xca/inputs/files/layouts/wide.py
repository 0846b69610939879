"""Read a grid with labels down its side and across its top."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, listing, quoted
from xca.inputs.adapters.frames import beside_counts
from xca.inputs.files.grid import ABSENT, NUMBER, Grid
from xca.inputs.files.layouts.columns import NamedColumns
from xca.inputs.files.layouts.footnotes import table_end
from xca.inputs.files.layouts.labels import (
    Labels,
    as_labels,
    carry_down,
    listed_lines,
    numbers_lines,
    repeats,
    stray_dates,
    worded,
)
from xca.inputs.files.layouts.naming import complete_names, corner_names, drop_captions
from xca.inputs.files.layouts.numerals import cell_counts, refuse_blanks
from xca.inputs.files.layouts.outline import Outline
from xca.inputs.files.options import LONG, WIDE, FileOptions
from xca.inputs.forms import Array, Axis
from xca.table.provenance import End, Note, Provenance
from xca.table.selection import Listed
from xca.utils.arrays import Floats, Indices, Mask, first_true

# Such as "x", "n.d." or "***", which may stand for a count.
_LONGEST_MARK = 4
_WORD = re.compile(r"\D*[^\W\d]{2}")


@dataclass(frozen=True)
class _Side:
    """The rows or the columns of the table."""

    places: Indices
    labels: Labels
    is_total: Mask
    describe: Callable[[int], str]
    is_named: bool

    def place(self, point: int) -> str:
        return self.describe(self.places[point])

    def shown(self, grid: Grid, point: int) -> str:
        label = " ".join(grid.texts[codes[point]] for codes in self.labels.values())
        return f"{quoted(label.strip())} ({self.place(point)})"

    def only(self, kept: Mask) -> _Side:
        labels = {name: codes[kept] for name, codes in self.labels.items()}
        return replace(self, places=self.places[kept], labels=labels, is_total=self.is_total[kept])

    def listed(self, grid: Grid, selection: Listed) -> tuple[Mask, Listed]:
        return listed_lines(grid, self.labels, selection)

    def axis(self, grid: Grid, covariates: dict[str, pd.Index]) -> Axis:
        key = next(iter(self.labels)) if len(self.labels) == 1 else None
        place = list(map(self.describe, self.places.tolist())).__getitem__
        labels = as_labels(grid, self.labels) | covariates
        return Axis(labels, key, self.is_named, is_text=True, place=place)


def read_wide(
    grid: Grid,
    outline: Outline,
    named: NamedColumns,
    typed: NamedColumns,
    options: FileOptions,
    notes: list[Note],
) -> Array:
    """The counts, with the `named` labels and the `typed` covariates beside the rows' own."""
    down, across, read = _sides(grid, outline, named, options, notes)
    provenance = Provenance(read=read)
    down, provenance = _undropped(grid, down, options, provenance)
    across, provenance = _undropped(grid, across, options, provenance)
    leave_out = partial(_how_to_drop, grid, across, options)
    values = cell_counts(grid, down.places, across.places, options, notes, leave_out)
    if np.isnan(values).all():
        raise DataError(f"The file has no counts under {grid.line(outline.top - 1)}.")
    down, kept_rows = _existing(grid, down, values, notes)
    across, kept_columns = _existing(grid, across, values.T, notes)
    values = values[np.ix_(kept_rows, kept_columns)]
    blank = np.isnan(values) & np.outer(~down.is_total, ~across.is_total)
    aside = (side.listed(grid, options.subset.supplementary)[0] for side in (down, across))
    blank &= ~np.outer(*aside)
    refuse_blanks(grid, down.places, across.places, blank, options)
    values = np.nan_to_num(values) if options.blank == "zero" else values
    for side in (down, across):
        _check_labels(grid, side, options, notes)
    covariates = typed.values(grid.lines[down.places], options, notes)
    titles = dict(
        zip(grid.columns[across.places], grid.texts[[*across.labels.values()][-1]], strict=True)
    )
    titles |= {typed.grid.columns[j]: name for name, j in typed.columns.items()}
    notes += beside_counts([titles[number] for number in sorted(titles)], typed.columns)
    return Array(values, [down.axis(grid, covariates), across.axis(grid, {})], provenance)


def _how_to_drop(grid: Grid, side: _Side, options: FileOptions, point: int) -> str:
    if not options.is_of_fit or len(side.labels) > 1:
        return ""
    ((name, codes),), drop = side.labels.items(), options.subset.drop
    label = grid.texts[codes[point]]
    longer = {**drop, name: [*drop.get(name, ()), label]}
    return advice("For that column, pass {drop}.", drop=longer)


def _undropped(
    grid: Grid, side: _Side, options: FileOptions, provenance: Provenance
) -> tuple[_Side, Provenance]:
    """A side less the points of `drop=`, whose cells may hold anything."""
    is_lost, found = side.listed(grid, options.subset.drop)
    if is_lost.all():
        return side, provenance
    return side.only(~is_lost), provenance.dropping(found)


def _extent(grid: Grid, outline: Outline, notes: list[Note]) -> tuple[Indices, Indices, Indices]:
    """The rows of the table, its label columns and its columns of counts."""
    top, left = outline.top, outline.left
    headed = np.count_nonzero(grid.codes[outline.headers, left:], axis=0) > 0
    end = table_end(grid, top, np.arange(left), left + np.flatnonzero(headed), notes)
    body = grid.codes[top:end]
    used = np.count_nonzero(body, axis=0) > 0
    counts = left + np.flatnonzero(headed | used[left:])
    while len(counts) > 2 and _holds_remarks(grid, body[:, counts[-1]]):
        message = f"The text in {grid.column(counts[-1])} was left out as remarks."
        notes.append(Note(message, End.LEFT_OUT))
        counts = counts[:-1]
    return np.arange(top, end), np.flatnonzero(used[:left]), counts


def _holds_remarks(grid: Grid, codes: Indices) -> bool:
    present = codes[grid.kinds[codes] > ABSENT]
    return len(present) > 0 and all(_WORD.match(text) for text in grid.texts[present])


def _sides(
    grid: Grid, outline: Outline, named: NamedColumns, options: FileOptions, notes: list[Note]
) -> tuple[_Side, _Side, str]:
    rows, columns, counts = _extent(grid, outline, notes)
    if not len(columns):
        raise DataError(f"The file has no labelled rows under {grid.line(outline.top - 1)}.")
    down, across = corner_names(grid, outline, columns, options)
    numbered = numbers_lines(grid, grid.codes[rows, columns[0]])
    if numbered and len(down) > 1 and not down[0] and all(down[1:]):
        down, columns = down[1:], columns[1:]
    beside, above = grid.codes[np.ix_(rows, columns)].T, grid.codes[outline.headers][:, counts]
    stubs, beside, down = drop_captions(grid, columns.tolist(), beside, down, options)
    headers, above, across = drop_captions(grid, outline.headers, above, across, options)
    places = [*map(grid.column, stubs), *map(grid.line, headers)]
    names = complete_names(down + across, places, len(down), list(named.columns), options, notes)
    for j in range(1, len(stubs)):
        if options.formula and names[j] not in options.factors:
            _question_labels(grid, f"{quoted(names[j])} ({places[j]})", beside[: j + 1], notes)
    whole = named.grid.codes[named.rows(grid.lines[rows])]
    stub = {name: whole[:, j] for name, j in named.columns.items()}
    stub |= zip(names[: len(down)], beside, strict=True)
    if not down[0] and names[0] not in options.factors and options.formula:
        notes += _numbers_as_labels(grid, stub, places[0])
    head = dict(zip(names[len(down) :], above, strict=True))
    for (name, codes), stated in zip(head.items(), across, strict=True):
        point = first_true(grid.texts[codes] == name)
        if point is not None and not stated and options.layout is None:
            message = (
                f"{quoted(name)} ({grid.column(counts[point])}) could be a level of that "
                + advice("factor. Pass {} if it is one, and {} if not.", WIDE, LONG)
            )
            notes.append(Note(message, End.QUESTION))
    outer = [*options.formula.rows.bands, *options.formula.columns.bands] if options.formula else []

    def side(
        points: Indices, typed: Labels, describe: Callable[[int], str], own: list[str]
    ) -> _Side:
        bands = {name: typed[name] for name in typed if name != list(typed)[-1] or name in outer}
        is_total = worded(grid, typed)
        return _Side(points, typed | carry_down(bands, is_total), is_total, describe, all(own))

    stubs_read, headers_read = (
        " and ".join(own) for own in (places[: len(down)], places[len(down) :])
    )
    read = f"the header on {headers_read}, and the labels in {stubs_read}"
    return side(rows, stub, grid.line, down), side(counts, head, grid.column, across), read


def _numbers_as_labels(grid: Grid, labels: Labels, unnamed: str) -> Iterator[Note]:
    """Beside unnamed labels in words, numbers under a factor's name may be counts after all."""
    numeric = [name for name, codes in labels.items() if (grid.kinds[codes] == NUMBER).all()]
    if numeric and unnamed not in numeric:
        fact = f"The numbers under {quoted(numeric[0])} would be read as labels."
        cure = f"If they are counts, name {unnamed}, and quote any number that holds the separator."
        yield Note(f"{fact} {cure}", End.DOUBT)


def _question_labels(grid: Grid, what: str, columns: Indices, notes: list[Note]) -> None:
    """Doubt the last label column if the rows differ without it, and it may hold "<5"."""
    if repeats(columns[:-1])[0].any():
        return
    texts = set(grid.texts[columns[-1]])
    is_mark = len(texts) == 1 and len(min(texts)) <= _LONGEST_MARK
    if is_mark or any(re.match(r"[<>~(\[]? ?\d", text) for text in texts):
        message = (
            f"{what} would be taken as labels, which the formula leaves out. If it holds counts, "
            "write them as plain numbers."
        )
        notes.append(Note(message, End.DOUBT))


def _existing(grid: Grid, side: _Side, values: Floats, notes: list[Note]) -> tuple[_Side, Mask]:
    """Leave out the points without any count: combinations that do not exist."""
    kept = np.count_nonzero(~np.isnan(values), axis=1) > 0
    if not kept.all():
        names = (side.shown(grid, point) for point in np.flatnonzero(~kept).tolist())
        lost = any(not np.isin(c[c > 0], c[kept]).all() for c in side.labels.values())
        message = f"Left out for having no counts: {listing(names, int((~kept).sum()), 4)}."
        notes.append(Note(message, End.LEFT_OUT if lost else End.NOTED))
    return side.only(kept), kept


def _check_labels(grid: Grid, side: _Side, options: FileOptions, notes: list[Note]) -> None:
    side = side.only(~side.is_total)
    for name, codes in side.labels.items():
        if not codes.all():
            raise DataError(
                f"The counts in {side.place(int(codes.argmin()))} have no label for {name!r}. Fill "
                "it in, with 'Total' if they are totals, or put quotes around a label or a number "
                "that holds the separator."
            )
        notes += stray_dates(grid, name, codes, side.place)
    again, first = repeats(side.labels.values())
    if (point := first_true(again)) is not None:
        as_long = advice("pass {}", LONG) if options.formula else "name its factors in a formula"
        raise DataError(
            f"{side.shown(grid, point)} has the same labels as {side.place(first[point])}. Remove "
            "or rename one, or add a column of labels that tells them apart. If these are counts, "
            + advice("pass {} or {}.", {"labels": False}, {"header": False}),
            advice(
                "If the header names factors, and each line is a cell or observation, {}.",
                as_long,
            ),
        )
