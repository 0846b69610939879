"""Read a grid that has a column for each factor, and a line for each cell or observation."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.arrays import Floats, Indices, Mask
from xca.errors import DataError, listing, quoted, suggest
from xca.io.reading.counts import read_counts, refuse_blanks
from xca.io.reading.footnotes import table_end
from xca.io.reading.grid import NUMBER, Grid, fold, short
from xca.io.reading.labels import Labels, carry_down, check_levels, numbers_lines, repeats, respell
from xca.io.reading.layout import factors_only, question_observations, refuse_wide
from xca.io.reading.margins import totals_among, worded
from xca.io.reading.options import Note, Options
from xca.table.long import COUNT_NAMES


def read_long(
    grid: Grid, header: int, options: Options, notes: list[Note]
) -> tuple[dict[str, Indices], str | None, Floats | None]:
    """The labels of each line, and the name and the values of the counts."""
    names = respell(grid.row(header), [*options.factors, options.counts or ""])
    columns = _named_columns(grid, header, names, options)
    counts = _counts_name(list(columns), options)
    counted = np.array([columns.pop(counts)] if counts else [], dtype=int)
    if len(columns) < 2:
        raise DataError(
            f"A table needs two factors, and {grid.line(header)} reads {grid.excerpt(header)}. "
            "Pass sep= if its cells were split wrongly, or layout='wide'."
        )
    needed = [columns[name] for name in options.factors or columns]
    end = table_end(grid, header + 1, np.array(needed), counted, notes)
    rows = np.arange(header + 1, end)
    # Files that were joined end to end repeat their header.
    rows = rows[(grid.codes[rows] != grid.codes[header]).any(axis=1)]
    if not len(rows):
        raise DataError(f"The file has no data under its header, {grid.line(header)}.")
    _refuse_unnamed(grid, header, rows, names)
    labels = {name: grid.codes[rows, j] for name, j in columns.items()}
    values = None
    if counts:
        refuse_wide(grid, labels, counts, options)
        labels = factors_only(grid, labels, options, notes)
        labels, rows, values = _counted_lines(grid, labels, rows, counted, options, notes)
    else:
        options.refuse("a file without counts", "decimal", "thousands", "totals")
        question_observations(grid, labels, options, notes)
        labels = factors_only(grid, labels, options, notes)
    kept = _labelled(grid, labels, rows, columns, options, notes)
    labels, rows = {name: codes[kept] for name, codes in labels.items()}, rows[kept]
    for name in options.factors or labels:
        check_levels(grid, name, labels[name], lambda i: grid.line(rows[i]), notes)
    return labels, counts, None if values is None else values[kept]


def _named_columns(grid: Grid, header: int, names: list[str], options: Options) -> dict[str, int]:
    if options.formula:
        options.formula.require(
            list(filter(None, names)),
            f"These are the cells of {grid.line(header)}. Pass sep= if they were split wrongly, or "
            "layout='wide' if they are levels.",
        )
    columns: dict[str, int] = {}
    for j, name in enumerate(names):
        if name and columns.setdefault(name, j) != j:
            raise DataError(
                f"Two columns are called {short(name)}: {grid.cell(header, columns[name])} and "
                f"{grid.column(j)}. Rename one, or pass layout='wide' if they are levels."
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


def _refuse_unnamed(grid: Grid, header: int, rows: Indices, names: list[str]) -> None:
    """Refuse cells under no name, except for the row names that R and pandas write."""
    for j in (j for j, name in enumerate(names) if not name):
        codes = grid.codes[rows, j]
        if not codes.any() or numbers_lines(grid, codes):
            continue
        if any(names[:j]) or not _is_index(grid, codes[codes > 0]):
            row = rows[np.argmax(codes > 0)]
            raise DataError(
                f"{short(grid.row(row)[j])} at {grid.cell(row, j)} is under no name of the header, "
                f"{grid.line(header)}. Name the column, or put quotes around a label or a number "
                "that holds the separator."
            )


def _is_index(grid: Grid, codes: Indices) -> bool:
    return bool((grid.kinds[codes] == NUMBER).all()) or len(pd.unique(codes)) == len(codes)


def _counted_lines(
    grid: Grid, typed: Labels, rows: Indices, column: Indices, options: Options, notes: list[Note]
) -> tuple[Labels, Indices, Floats]:
    """Read the counts, complete the labels and leave out the totals."""
    values = read_counts(grid, rows, column, options, notes)
    is_total = worded(grid, typed)
    refuse_blanks(grid, rows, column, np.isnan(values) & ~is_total[:, None], options)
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
        marked = [name for name in labels if worded(grid, {name: labels[name]}).any()]
        readings.append({name: labels[name] for name in (*options.factors, *marked)})
    kept = ~totals_among(
        grid, readings, values, lambda i: grid.line(rows[i]), options, notes, not carried
    )
    if not kept.any():
        raise DataError("Every line of the file is labelled as a total. Pass totals='keep'.")
    labels, rows, values = {n: c[kept] for n, c in labels.items()}, rows[kept], values[kept]
    refuse_blanks(grid, rows, column, np.isnan(values), options)
    again, first = repeats(labels.values())
    if again.any():
        i = int(again.argmax())
        message = (
            f"Lines with the same labels were added up, such as {grid.line(rows[first[i]])} and "
            f"{grid.line(rows[i])}."
        )
        # Many repeats are weighted observations, whereas a few are more likely a slip.
        notes.append(Note(message, loud=bool(again.sum() <= max(1, len(rows) / 10))))
    return labels, rows, values[:, 0]


def _labelled(
    grid: Grid,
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
    if lacking.any():
        i, j = divmod(int(blank.argmax()), len(names))
        problem = f"{names[j]!r} has no label at {grid.cell(rows[i], columns[names[j]])}"
        if options.blank != "missing" or lacking.all():
            raise DataError(
                f"{problem}, in {grid.excerpt(rows[i])}. Fill it in, or pass blank='missing' to "
                "leave out such lines."
            )
        message = f"Lines without a label were left out, {lacking.sum():,} in all: {problem}."
        notes.append(Note(message, loud=True))
    return ~lacking
