"""Read a page with labels down its side and across its top."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from xca.errors import DataError, listing
from xca.inputs.files.aside import Aside
from xca.inputs.files.footnotes import table_end
from xca.inputs.files.labels import (
    Labels,
    Records,
    carry_down,
    check_levels,
    numbers_lines,
    repeats,
)
from xca.inputs.files.margins import is_unnamed_total, totals_among, worded
from xca.inputs.files.naming import complete_names, corner_names, drop_captions
from xca.inputs.files.numerals import read_counts, refuse_blanks
from xca.inputs.files.options import Note, Options
from xca.inputs.files.outline import Outline
from xca.inputs.files.page import ABSENT, Page, short
from xca.utils.arrays import Floats, Indices, Mask, first_true

_WORD = re.compile(r"\D*[^\W\d]{2}")


@dataclass(frozen=True)
class _Side:
    """The rows or the columns of the table."""

    places: Indices
    typed: Labels
    labels: Labels
    describe: Callable[[int], str]

    def place(self, point: int) -> str:
        return self.describe(self.places[point])

    def shown(self, page: Page, point: int) -> str:
        label = " ".join(page.texts[codes[point]] for codes in self.labels.values())
        return f"{short(label.strip())} ({self.place(point)})"

    def only(self, kept: Mask) -> _Side:
        typed, labels = ({n: c[kept] for n, c in d.items()} for d in (self.typed, self.labels))
        return replace(self, places=self.places[kept], typed=typed, labels=labels)


def read_wide(
    page: Page, outline: Outline, aside: Aside, options: Options, notes: list[Note]
) -> Records:
    """The labels and the count of each cell, row by row."""
    down, across = _sides(page, outline, aside, options, notes)
    values = read_counts(page, down.places, across.places, options, notes)
    if np.isnan(values).all():
        raise DataError(f"The file has no counts under {page.line(outline.top - 1)}.")
    down, kept_rows = _existing(page, down, values, notes)
    across, kept_columns = _existing(page, across, values.T, notes)
    values = values[np.ix_(kept_rows, kept_columns)]

    plain_rows, plain_columns = ~worded(page, down.typed), ~worded(page, across.typed)
    blank = np.isnan(values) & np.outer(plain_rows, plain_columns)
    refuse_blanks(page, down.places, across.places, blank, options)
    # The cell where two totals meet is often left blank, so it is no part of the check.
    checked = values[:, plain_columns] if plain_columns.any() else values
    kept = _without_totals(page, down, checked, options, notes)
    down, values = down.only(kept), values[kept]
    kept = _without_totals(page, across, values.T, options, notes)
    across, values = across.only(kept), values[:, kept]
    refuse_blanks(page, down.places, across.places, np.isnan(values), options)

    for side in (down, across):
        _check_labels(page, side, notes)
    labels = {name: np.repeat(codes, values.shape[1]) for name, codes in down.labels.items()}
    labels |= {name: np.tile(codes, len(values)) for name, codes in across.labels.items()}
    lines, inner = (
        np.repeat(page.lines[down.places], values.shape[1]),
        [*across.labels.values()][-1],
    )
    headings = dict(zip(page.columns[across.places].tolist(), page.texts[inner], strict=True))
    return Records(labels, lines, values.ravel(), headings=headings)


def _extent(page: Page, outline: Outline, notes: list[Note]) -> tuple[Indices, Indices, Indices]:
    """The rows of the table, its label columns and its columns of counts."""
    top, left = outline.top, outline.left
    headed = np.count_nonzero(page.codes[outline.headers, left:], axis=0) > 0
    end = table_end(page, top, np.arange(left), left + np.flatnonzero(headed), notes)
    body = page.codes[top:end]
    used = np.count_nonzero(body, axis=0) > 0
    counts = left + np.flatnonzero(headed | used[left:])
    while len(counts) > 2 and _holds_remarks(page, body[:, counts[-1]]):
        message = f"The text in {page.column(counts[-1])} was left out as remarks."
        notes.append(Note(message, loud=True))
        counts = counts[:-1]
    return np.arange(top, end), np.flatnonzero(used[:left]), counts


def _holds_remarks(page: Page, codes: Indices) -> bool:
    present = codes[page.kinds[codes] > ABSENT]
    return len(present) > 0 and all(_WORD.match(text) for text in page.texts[present])


def _sides(
    page: Page, outline: Outline, aside: Aside, options: Options, notes: list[Note]
) -> list[_Side]:
    rows, columns, counts = _extent(page, outline, notes)
    if not len(columns):
        raise DataError(f"The file has no labelled rows under {page.line(outline.top - 1)}.")
    down, across = corner_names(page, outline, columns, options)
    numbered = numbers_lines(page, page.codes[rows, columns[0]])
    if numbered and len(down) > 1 and not down[0] and all(down[1:]):
        down, columns = down[1:], columns[1:]
    beside, above = page.codes[np.ix_(rows, columns)].T, page.codes[outline.headers][:, counts]
    stubs, beside, down = drop_captions(page, columns.tolist(), beside, down, options)
    headers, above, across = drop_captions(page, outline.headers, above, across, options)
    places = [*map(page.column, stubs), *map(page.line, headers)]
    names = complete_names(down + across, places, len(down), list(aside.columns), options, notes)
    for j in range(1, len(stubs)):
        if options.formula and names[j] not in options.factors:
            _question_labels(page, f"{short(names[j])} ({places[j]})", beside[: j + 1], notes)
    whole = aside.page.codes[aside.rows(page.lines[rows])]
    stub = {name: whole[:, j] for name, j in aside.columns.items()}
    stub |= zip(names[: len(down)], beside, strict=True)
    head = dict(zip(names[len(down) :], above, strict=True))
    for (name, codes), stated in zip(head.items(), across, strict=True):
        point = first_true(page.texts[codes] == name)
        if point is not None and not stated and options.layout is None:
            message = (
                f"{short(name)} ({page.column(counts[point])}) was read as a level of that factor, "
                "with counts under it. Pass layout='wide' if it is one, and layout='long' if not."
            )
            notes.append(Note(message, loud=True))
    outer = [*options.formula.rows.bands, *options.formula.columns.bands] if options.formula else []
    sides = []
    for points, typed, describe in ((rows, stub, page.line), (counts, head, page.column)):
        bands = {name: typed[name] for name in typed if name != list(typed)[-1] or name in outer}
        sides.append(_Side(points, typed, typed | carry_down(bands, worded(page, typed)), describe))
    return sides


def _question_labels(page: Page, what: str, columns: Indices, notes: list[Note]) -> None:
    """Warn if the rows differ without the last label column, and it may be counts such as "<5"."""
    if repeats(columns[:-1])[0].any():
        return
    texts = set(page.texts[columns[-1]])
    if len(texts) == 1 or any(re.match(r"[<>~(\[]? ?\d", text) for text in texts):
        message = (
            f"{what} was taken as labels, which the formula leaves out. If it holds counts, write "
            "them as plain numbers."
        )
        notes.append(Note(message, loud=True))


def _existing(page: Page, side: _Side, values: Floats, notes: list[Note]) -> tuple[_Side, Mask]:
    """Leave out the points without any count: combinations that do not exist."""
    kept = np.count_nonzero(~np.isnan(values), axis=1) > 0
    if not kept.all():
        names = (side.shown(page, point) for point in np.flatnonzero(~kept).tolist())
        lost = any(not np.isin(c[c > 0], c[kept]).all() for c in side.labels.values())
        message = f"Left out for having no counts: {listing(names, int((~kept).sum()), 4)}."
        notes.append(Note(message, loud=lost))
    return side.only(kept), kept


def _without_totals(
    page: Page, side: _Side, values: Floats, options: Options, notes: list[Note]
) -> Mask:
    is_total = worded(page, side.typed)
    as_typed = {name: np.where(is_total, side.typed[name], c) for name, c in side.labels.items()}
    kept = ~totals_among(page, [side.labels, as_typed], values, side.place, options, notes)
    if not kept.any():
        raise DataError(
            f"There are only totals, such as {side.shown(page, 0)}. Pass totals='keep'."
        )
    for end in (-1, 0):
        if kept.all() and is_unnamed_total(values, end, side.shown(page, end), options, notes):
            kept[end] = False
    return kept


def _check_labels(page: Page, side: _Side, notes: list[Note]) -> None:
    for name, codes in side.labels.items():
        if not codes.all():
            raise DataError(
                f"The counts in {side.place(int(codes.argmin()))} have no label for {name!r}. Fill "
                "it in, with 'Total' if they are totals, or put quotes around a label or a number "
                "that holds the separator."
            )
        check_levels(page, name, codes, side.place, notes)
    again, first = repeats(side.labels.values())
    if (point := first_true(again)) is not None:
        raise DataError(
            f"{side.shown(page, point)} has the same labels as {side.place(first[point])}. Remove "
            "or rename one, or name in the formula the factor that tells them apart. If each line "
            "is one cell or observation, pass layout='long'."
        )
