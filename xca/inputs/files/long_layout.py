"""Read a page that has a column for each factor, and a line for each cell or observation."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.errors import DataError, listing, quoted, suggest
from xca.inputs.files.footnotes import table_end
from xca.inputs.files.labels import (
    Labels,
    Records,
    carry_down,
    check_levels,
    numbers_lines,
    repeats,
    respell,
)
from xca.inputs.files.layout import factors_only, question_observations, refuse_wide
from xca.inputs.files.margins import totals_among, worded
from xca.inputs.files.numerals import read_counts, refuse_blanks
from xca.inputs.files.options import Note, Options
from xca.inputs.files.page import NUMBER, Page, fold, short
from xca.inputs.long import COUNT_NAMES
from xca.utils.arrays import Floats, Indices, Mask, first_cell, first_true


def read_long(page: Page, header: int, options: Options, notes: list[Note]) -> Records:
    """The labels and the count of each line."""
    names = respell(page.row(header), [*options.factors, options.counts or ""])
    if options.formula:
        options.formula.require(
            list(filter(None, names)),
            f"These are the cells of {page.line(header)}. Pass layout='wide' if they are levels."
            + page.or_sep(),
        )
    columns = named_columns(page, header, names, ", or pass layout='wide' if they are levels")
    counts = _counts_name(list(columns), options)
    counted = np.array([columns.pop(counts)] if counts else [], dtype=int)
    if len(columns) < 2:
        raise DataError(
            f"A table needs two factors, and {page.line(header)} reads {page.excerpt(header)}. "
            f"Pass layout='wide' if these are levels.{page.or_sep()}"
        )
    needed = [columns[name] for name in options.factors or columns]
    end = table_end(page, header + 1, np.array(needed), counted, notes)
    rows = lines_under(page, header, end)
    refuse_unnamed(page, header, rows, names)
    labels = {name: page.codes[rows, j] for name, j in columns.items()}
    values = None
    if counts:
        refuse_wide(page, page.codes[rows, 0], labels, counts, options)
        labels = factors_only(page, labels, options, notes)
        labels, rows, values = _counted_lines(page, labels, rows, counted, options, notes)
    else:
        options.refuse("a file without counts", "decimal", "thousands", "totals")
        question_observations(page, labels, options, notes)
        labels = factors_only(page, labels, options, notes)
    kept = _labelled(page, labels, rows, columns, options, notes)
    labels, rows = {name: codes[kept] for name, codes in labels.items()}, rows[kept]
    for name in options.factors or labels:
        check_levels(page, name, labels[name], lambda i: page.line(rows[i]), notes)
    return Records(labels, page.lines[rows], None if values is None else values[kept], counts)


def lines_under(page: Page, header: int, end: int) -> Indices:
    """The rows of data. Files that were joined end to end repeat their header."""
    rows = header + np.flatnonzero((page.codes[header:end] != page.codes[header]).any(axis=1))
    if not len(rows):
        raise DataError(f"The file has no data under its header, {page.line(header)}.")
    return rows


def named_columns(page: Page, header: int, names: list[str], cure: str = "") -> dict[str, int]:
    """The column of each name."""
    columns = {name: names.index(name) for name in names if name}
    if again := [j for j, name in enumerate(names) if name and columns[name] != j]:
        name = names[again[0]]
        raise DataError(
            f"Two columns are called {short(name)}: {page.cell(header, columns[name])} and "
            f"{page.column(again[0])}. Rename one{cure}."
        )
    return columns


def _counts_name(names: list[str], options: Options) -> str | None:
    if options.counts is False:
        return None
    if options.counts is not None:
        if options.counts not in names:
            hint = suggest(options.counts, names, "columns")
            raise DataError(f"The file has no column counts={options.counts!r}. {hint}")
        if options.counts in options.factors:
            raise DataError(f"counts={options.counts!r} is a factor of the formula. Name another.")
        return options.counts
    found = [name for name in names if fold(name) in COUNT_NAMES and name not in options.factors]
    if len(found) > 1:
        both = listing(map(quoted, found), len(found))
        raise DataError(f"Several columns could hold the counts: {both}. Choose with counts=.")
    return found[0] if found else None


def refuse_unnamed(
    page: Page, header: int, rows: Indices, names: list[str], start: int = 0
) -> None:
    """Refuse cells under no name, except for the row names that R and pandas write."""
    for j in (j for j, name in enumerate(names) if not name and j >= start):
        codes = page.codes[rows, j]
        if not codes.any() or numbers_lines(page, codes):
            continue
        if any(names[:j]) or not _is_index(page, codes[codes > 0]):
            row = rows[np.argmax(codes > 0)]
            raise DataError(
                f"{short(page.row(row)[j])} at {page.cell(row, j)} is under no name of the header, "
                f"{page.line(header)}. Name the column, or put quotes around a label or a number "
                "that holds the separator."
            )


def _is_index(page: Page, codes: Indices) -> bool:
    return bool((page.kinds[codes] == NUMBER).all()) or len(pd.unique(codes)) == len(codes)


def _counted_lines(
    page: Page, typed: Labels, rows: Indices, column: Indices, options: Options, notes: list[Note]
) -> tuple[Labels, Indices, Floats]:
    """Read the counts, complete the labels and leave out the totals."""
    values = read_counts(page, rows, column, options, notes)
    is_total = worded(page, typed)
    refuse_blanks(page, rows, column, np.isnan(values) & ~is_total[:, None], options)
    labels = carry_down(typed, is_total)
    carried = [name for name in typed if labels[name] is not typed[name]]
    if carried and (repeats(labels.values())[0] & ~is_total).any():
        labels, carried = dict(typed), []
    readings = [labels]
    if carried:
        names = listing(map(quoted, carried), len(carried))
        notes.append(Note(f"Blank labels of {names} were taken to repeat the one above."))
        readings.append({name: np.where(is_total, typed[name], labels[name]) for name in typed})
    elif is_total.any() and 0 < len(options.factors) < len(labels):
        # A column of remarks would keep a total from matching the lines that it covers.
        marked = [name for name in labels if worded(page, {name: labels[name]}).any()]
        readings.append({name: labels[name] for name in (*options.factors, *marked)})
    kept = ~totals_among(
        page, readings, values, lambda i: page.line(rows[i]), options, notes, not carried
    )
    if not kept.any():
        raise DataError("Every line of the file is labelled as a total. Pass totals='keep'.")
    labels, rows, values = {n: c[kept] for n, c in labels.items()}, rows[kept], values[kept]
    refuse_blanks(page, rows, column, np.isnan(values), options)
    again, first = repeats(labels.values())
    if (i := first_true(again)) is not None:
        message = (
            f"Lines with the same labels were added up, such as {page.line(rows[first[i]])} and "
            f"{page.line(rows[i])}."
        )
        # Many repeats are weighted observations, whereas a few are more likely a slip.
        notes.append(Note(message, loud=bool(again.sum() <= max(1, len(rows) / 10))))
    return labels, rows, values[:, 0]


def _labelled(
    page: Page,
    labels: Labels,
    rows: Indices,
    columns: dict[str, int],
    options: Options,
    notes: list[Note],
) -> Mask:
    """The lines that have a label for every factor that is needed."""
    names = list(options.factors or labels)
    blank = np.array([labels[name] == 0 for name in names]).T
    lacking = np.asarray(blank.any(axis=1))
    if cell := first_cell(blank):
        i, j = cell
        problem = f"{names[j]!r} has no label at {page.cell(rows[i], columns[names[j]])}"
        if options.blank != "missing" or lacking.all():
            raise DataError(
                f"{problem}, in {page.excerpt(rows[i])}. Fill it in, or pass blank='missing' to "
                "leave out such lines."
            )
        message = f"Lines without a label were left out, {lacking.sum():,} in all: {problem}."
        notes.append(Note(message, loud=True))
    return ~lacking
