"""Read a page that has one line of names, and then a line for each site or respondent."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xca.errors import DataError
from xca.inputs.files.footnotes import odd_data, table_end
from xca.inputs.files.labels import check_levels, respell
from xca.inputs.files.long_layout import lines_under, named_columns, refuse_unnamed
from xca.inputs.files.numerals import read_measures
from xca.inputs.files.options import Note, Options
from xca.inputs.files.page import ABSENT, HEAD, NUMBER, TEXT, Page, fold
from xca.utils.arrays import Floats, Indices

# Larger whole numbers are identifiers, whose last digits a float would change.
_EXACT = 2**53
_MOST_LEVELS = 50


def read_variables(
    page: Page, as_text: Collection[str], options: Options, notes: list[Note]
) -> pd.DataFrame:
    """Every column under its name. The first one and those of `as_text` hold labels."""
    header = _header(page, as_text)
    names = respell(page.row(header), as_text)
    if page.codes.shape[1] == 2 and header and _is_data(page, header):
        # R's write.table of one variable, whose name stands above the row names.
        header -= 1
        names = respell(["", *filter(None, page.row(header))][:2], as_text)
    columns = named_columns(page, header, names)
    kinds = page.kinds[page.codes[header + 1 : header + HEAD]]
    is_numeric = (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)
    is_numeric[0] = False
    end = table_end(
        page, header + 1, np.flatnonzero(~is_numeric), np.flatnonzero(is_numeric), notes
    )
    rows = lines_under(page, header, end)
    first = int(np.argmax(page.codes[rows[:HEAD]].any(axis=0)))
    refuse_unnamed(page, header, rows, names, first + 1)
    if not names[first]:
        columns = {"": first} | columns
    if len(rows) > 20 and _holds_names(page, rows[0]) and not _holds_names(page, rows[1]):
        notes.append(odd_data(page, rows[0], "a second header"))
    if "total" in fold(page.row(rows[-1])[first]).split():
        notes.append(odd_data(page, rows[-1], "a total"))
    labels = {name: j for name, j in columns.items() if j == first or name in as_text}
    others = {name: j for name, j in columns.items() if name not in labels}
    values = typed_columns(page, rows, others, options, notes)
    for name, j in labels.items():
        codes = page.codes[rows, j]
        # "NA" can name a country or a site, but among answers it is a missing one.
        is_key = name in as_text or len(pd.unique(codes)) == len(codes)
        values[name] = _texts(page, codes, keep_na=is_key)
    return pd.DataFrame({name: values[name] for name in columns}, copy=False)


def _holds_names(page: Page, row: int) -> bool:
    """Whether a line has only words, none of which comes again in its column."""
    codes, below = page.codes[row], page.codes[row + 1 : row + HEAD]
    below = below[(below != codes).any(axis=1)]
    return bool(((page.kinds[codes] == TEXT) & (below != codes).all(axis=0))[codes > 0].all())


def _is_data(page: Page, row: int) -> bool:
    return np.count_nonzero(page.codes[row - 1]) == 1 and not _holds_names(page, row)


def _header(page: Page, known: Collection[str]) -> int:
    """The line of names, under any titles."""
    head = page.codes[:HEAD]
    # The first cell does not count, because row names have none in the header.
    sizes = np.count_nonzero(head[:, 1:], axis=1)
    usual = max(1, int(np.median(sizes)))
    wide = np.flatnonzero(2 * sizes >= usual).tolist()
    wanted = set(map(fold, known))
    if named := [i for i in wide[:12] if wanted & set(map(fold, page.row(i)))]:
        return min(
            named, key=lambda i: (sizes[i] < usual, sizes[i] > sizes[i + 1 :].max(initial=0))
        )
    if not wide:
        raise DataError(f"No line names the columns. The file starts with {page.excerpt(0)}.")
    header = wide[0]
    for row in wide[1:12]:
        is_apart = page.gaps[row] and not page.gaps[row + 1 : row + 2].all()
        is_other = is_apart or sizes[row] != sizes[header]
        if is_other and sizes[row] >= usual and _holds_names(page, row):
            header = row
        elif sizes[row] >= usual and not page.gaps[row + 1 : row + 2].any():
            break
    return header


def typed_columns(
    page: Page, rows: Indices, columns: Mapping[str, int], options: Options, notes: list[Note]
) -> dict[str, Any]:
    """Each column as numbers, as text, or as numbers with the remarks that stand among them."""
    numbers = read_measures(page, rows, columns.values(), options, notes)
    for name, j in columns.items():
        # Free text and identifiers have no levels to misspell.
        if j not in numbers and len(pd.unique(page.codes[rows, j])) <= _MOST_LEVELS:
            given = rows[page.kinds[page.codes[rows, j]] > ABSENT]
            check_levels(page, name, page.codes[given, j], partial(_line, page, given), notes)
    return {name: _typed(page, page.codes[rows, j], numbers.get(j)) for name, j in columns.items()}


def _line(page: Page, rows: Indices, place: int) -> str:
    return page.line(rows[place])


def _typed(page: Page, codes: Indices, numbers: Floats | None) -> Any:
    if numbers is None:
        return _texts(page, codes)
    unread = np.isnan(numbers)
    is_whole = (numbers == np.round(numbers))[~unread].all()
    if is_whole and (np.abs(numbers) >= _EXACT).any():
        return numbers if "e" in "".join(page.texts[codes]).lower() else _texts(page, codes)
    remarks = unread & (page.kinds[codes] > ABSENT)
    if remarks.any():
        mixed = np.full(len(codes), np.nan, dtype=object)
        mixed[~unread] = numbers[~unread].astype(np.int64 if is_whole else float)
        mixed[remarks] = page.texts[codes[remarks]]
        return mixed
    if not is_whole:
        return numbers
    return pd.array(numbers, dtype="Int64") if unread.any() else numbers.astype(np.int64)


def _texts(page: Page, codes: Indices, keep_na: bool = False) -> Any:
    """Labels as typed, with NaN for a blank or "NA". A dash can be a level, as beside "+"."""
    absent = [] if keep_na else pd.unique(codes[page.kinds[codes] == ABSENT])
    missing = [c for c in absent if "n" in page.texts[c].lower() and page.texts[c] != "Na"]
    texts = page.texts[codes]
    texts[np.isin(codes, [0, *missing])] = np.nan
    return texts
