"""Read a grid that has one line of names, and then a line for each site or respondent."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from xca.errors import DataError, quoted
from xca.inputs.files.grid import ABSENT, HEAD, NUMBER, TEXT, Grid
from xca.inputs.files.layouts.footnotes import odd_data, table_end
from xca.inputs.files.layouts.labels import numbers_lines, stray_dates
from xca.inputs.files.layouts.numerals import read_measures
from xca.inputs.files.options import FileOptions
from xca.inputs.labels import fold, respell
from xca.table.provenance import End, Note
from xca.utils.arrays import Floats, Indices

# Larger whole numbers are identifiers, whose last digits a float would change.
_EXACT = 2**53
_MOST_LEVELS = 50


def lines_under(grid: Grid, header: int, end: int, notes: list[Note]) -> Indices:
    """The rows of data. Files that were joined end to end repeat their header."""
    is_data = (grid.codes[header:end] != grid.codes[header]).any(axis=1)
    # A header that was made up of numbers may well equal a line of answers.
    is_data[1:] |= not grid.lines[header]
    rows, again = header + np.flatnonzero(is_data), header + np.flatnonzero(~is_data)[1:]
    if len(apart := again[grid.gaps[again]]):
        text = (
            f"The header comes again on {grid.line(apart[0])}, after an empty one, and the lines "
            "under it would be read as more data. Remove them if they are a second table."
        )
        notes.append(Note(text, End.DOUBT))
    if not len(rows):
        raise DataError(f"The file has no data under its header, {grid.line(header)}.")
    return rows


def named_columns(grid: Grid, header: int, names: list[str], cure: str = "") -> dict[str, int]:
    """The column of each name."""
    columns = {name: names.index(name) for name in names if name}
    if again := [j for j, name in enumerate(names) if name and columns[name] != j]:
        name = names[again[0]]
        raise DataError(
            f"Two columns are called {quoted(name)}: {grid.cell(header, columns[name])} and "
            f"{grid.column(again[0])}. Rename one" + cure + "."
        )
    return columns


def refuse_unnamed(
    grid: Grid, header: int, rows: Indices, names: list[str], start: int = 0
) -> None:
    """Refuse cells under no name, except for the row names that R and pandas write."""
    for j in (j for j, name in enumerate(names) if not name and j >= start):
        codes = grid.codes[rows, j]
        if not codes.any() or numbers_lines(grid, codes):
            continue
        if any(names[:j]) or not _is_index(grid, codes[codes > 0]):
            row = rows[np.argmax(codes > 0)]
            raise DataError(
                f"{quoted(grid.row(row)[j])} at {grid.cell(row, j)} is under no name of the "
                f"header, {grid.line(header)}. Name the column, or put quotes around a label or a "
                "number that holds the separator."
            )


def _is_index(grid: Grid, codes: Indices) -> bool:
    return bool((grid.kinds[codes] == NUMBER).all()) or len(pd.unique(codes)) == len(codes)


def _without_directives(grid: Grid, rows: Indices, notes: list[Note]) -> tuple[Indices, list[str]]:
    """The rows less those that Qualtrics and QIIME 2 put under a header; and QIIME's types."""
    heads, types = [grid.row(row) for row in rows[:2]], list[str]()
    if len(rows) > 2 and any(cell.startswith('{"ImportId"') for cell in heads[1]):
        notes.append(Note(f"The question texts on {grid.line(rows[0])} were passed over."))
        return rows[2:], types
    firsts = grid.texts[grid.codes[rows[:HEAD], 0]]
    if len(rows) > 1 and (own := [i for i, text in enumerate(firsts) if text.startswith("#q2:")]):
        types = next((grid.row(rows[i]) for i in own if fold(firsts[i]) == "q2:types"), types)
        rows = rows[[not text.startswith("#") for text in grid.texts[grid.codes[rows, 0]]]]
    return rows, types


def read_columns(
    grid: Grid,
    as_text: Collection[str],
    as_values: Collection[str] | None,
    options: FileOptions,
    notes: list[Note],
) -> tuple[pd.DataFrame, str]:
    """Every column under its name, with "" for row names; and where the header is."""
    header = _header(grid, as_text)
    names = respell(grid.row(header), as_text)
    if grid.codes.shape[1] == 2 and header and _is_data(grid, header):
        # R's write.table of one variable, whose name stands above the row names.
        header -= 1
        names = respell(["", *filter(None, grid.row(header))][:2], as_text)
    columns = named_columns(grid, header, names)
    kinds = grid.kinds[grid.codes[header + 1 : header + HEAD]]
    is_numeric = (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)
    is_numeric[0] = False
    of_text, of_numbers = np.flatnonzero(~is_numeric), np.flatnonzero(is_numeric)
    end = table_end(grid, header + 1, of_text, of_numbers, notes)
    rows, types = _without_directives(grid, lines_under(grid, header, end, notes), notes)
    first = int(np.argmax(grid.codes[rows[:HEAD]].any(axis=0)))
    refuse_unnamed(grid, header, rows, names, first + 1)
    if not names[first]:
        columns = {"": first} | columns
    is_long_enough = as_values is not None and len(rows) > 20
    if is_long_enough and _holds_names(grid, rows[0]) and not _holds_names(grid, rows[1]):
        notes.append(odd_data(grid, rows[0], "a second header"))
    if "total" in fold(grid.row(rows[-1])[first]).split():
        notes.append(odd_data(grid, rows[-1], "a total"))
    # The first column holds the labels, unless it is wanted for its values or another does.
    is_value = as_values is None or fold(names[first]) in map(fold, as_values)
    is_value = is_value or any(name in as_text for name in names[first + 1 :])
    is_value &= bool((grid.kinds[grid.codes[rows, first]] != TEXT).all())
    labels = {*as_text, *([] if names[first] and is_value else [names[first]])}
    others = {name: j for name, j in columns.items() if name not in labels}
    values = typed_columns(grid, rows, others, options, notes)
    for name, j in columns.items():
        codes = grid.codes[rows, j]
        if name in labels:
            # "NA" can name a country or a site, but among answers it is a missing one.
            is_key = name in as_text or len(pd.unique(codes)) == len(codes)
            values[name] = _texts(grid, codes, keep_na=is_key)
        if types and fold(types[j]) == "categorical":
            values[name] = pd.Categorical(_texts(grid, codes))
    frame = pd.DataFrame({name: values[name] for name in columns}, copy=False)
    return frame, f"the header on {grid.line(header)}, then a record a line"


def _holds_names(grid: Grid, row: int) -> bool:
    """Whether a line has only words, none of which comes again in its column."""
    codes, below = grid.codes[row], grid.codes[row + 1 : row + HEAD]
    below = below[(below != codes).any(axis=1)]
    return bool(((grid.kinds[codes] == TEXT) & (below != codes).all(axis=0))[codes > 0].all())


def _is_data(grid: Grid, row: int) -> bool:
    return np.count_nonzero(grid.codes[row - 1]) == 1 and not _holds_names(grid, row)


def _header(grid: Grid, known: Collection[str]) -> int:
    """The line of names, under any titles."""
    head = grid.codes[:HEAD]
    # The first cell does not count, because row names have none in the header.
    sizes = np.count_nonzero(head[:, 1:], axis=1)
    usual = max(1, int(np.median(sizes)))
    wide = np.flatnonzero(2 * sizes >= usual).tolist()
    wanted = set(map(fold, known))
    if named := [i for i in wide[:12] if wanted & set(map(fold, grid.row(i)))]:
        return min(
            named, key=lambda i: (sizes[i] < usual, sizes[i] > sizes[i + 1 :].max(initial=0))
        )
    if not wide:
        raise DataError(f"No line names the columns. The file starts with {grid.excerpt(0)}.")
    header = wide[0]
    for row in wide[1:12]:
        is_apart = grid.gaps[row] and not grid.gaps[row + 1 : row + 2].all()
        is_other = is_apart or sizes[row] != sizes[header]
        if is_other and sizes[row] >= usual and _holds_names(grid, row):
            header = row
        elif sizes[row] >= usual and not grid.gaps[row + 1 : row + 2].any():
            break
    return header


def typed_columns(
    grid: Grid, rows: Indices, columns: Mapping[str, int], options: FileOptions, notes: list[Note]
) -> dict[str, Any]:
    """Each column as numbers, as text, or as numbers with the remarks that stand among them."""
    numbers = read_measures(grid, rows, {j: n for n, j in columns.items()}, options, notes)
    for name, j in columns.items():
        # Free text and identifiers have no levels to misspell.
        if j not in numbers and len(pd.unique(grid.codes[rows, j])) <= _MOST_LEVELS:
            given = rows[grid.kinds[grid.codes[rows, j]] > ABSENT]
            notes += stray_dates(grid, name, grid.codes[given, j], grid.places(given), name)
    return {name: _typed(grid, grid.codes[rows, j], numbers.get(j)) for name, j in columns.items()}


def _typed(grid: Grid, codes: Indices, numbers: Floats | None) -> Any:
    if numbers is None:
        return _texts(grid, codes)
    unread = np.isnan(numbers)
    is_whole = (numbers == np.round(numbers))[~unread].all()
    if is_whole and (np.abs(numbers) >= _EXACT).any():
        return numbers if "e" in "".join(grid.texts[codes]).lower() else _texts(grid, codes)
    remarks = unread & (grid.kinds[codes] > ABSENT)
    if remarks.any():
        mixed = np.full(len(codes), np.nan, dtype=object)
        mixed[~unread] = numbers[~unread].astype(np.int64 if is_whole else float)
        mixed[remarks] = grid.texts[codes[remarks]]
        return mixed
    if not is_whole:
        return numbers
    return pd.array(numbers, dtype="Int64") if unread.any() else numbers.astype(np.int64)


def _texts(grid: Grid, codes: Indices, keep_na: bool = False) -> Any:
    """Labels as typed, with NaN for a blank or "NA". A dash can be a level, as beside "+"."""
    absent = [] if keep_na else pd.unique(codes[grid.kinds[codes] == ABSENT])
    missing = [c for c in absent if "n" in grid.texts[c].lower() and grid.texts[c] != "Na"]
    texts = grid.texts[codes]
    texts[np.isin(codes, [0, *missing])] = np.nan
    return texts
