"""Find the header rows, the label columns and the counts of a wide grid."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from xca.cures import advice
from xca.errors import DataError
from xca.inputs.files.grid import HEAD, NUMBER, TEXT, Grid
from xca.inputs.files.layouts.header import factor_levels
from xca.inputs.files.options import LONG, FileOptions
from xca.inputs.labels import COVER_CODES, fold
from xca.utils.arrays import Indices, Mask

# Numbers under these names label the rows, even if the formula leaves them out.
LABEL_NAMES = ("id", "code", "year")
MOST_HEADER_ROWS = 12


@dataclass(frozen=True)
class Outline:
    """Where the parts of a wide table are, as rows and columns of its grid."""

    headers: list[int]
    names_line: int | None
    """The line under the header on which pandas and ftable name the label columns."""
    top: int
    left: int


def split_corner(text: str, wanted: Collection[str]) -> list[str]:
    r"""The one name in a corner cell, or the two in "hair\eye"."""
    if fold(text) not in wanted:
        for divider in (r"\\+", r"[/|×]| x | by "):
            parts = [part.strip() for part in re.split(divider, text)]
            if len(parts) == 2 and ("\\" in text or set(map(fold, parts)) & set(wanted)):
                return parts
    return [text]


def find_outline(grid: Grid, options: FileOptions) -> Outline:
    """Outline a wide table, with the names of the formula's factors as landmarks."""
    wanted = set(map(fold, options.factors))
    codes = grid.codes[: 5 * HEAD]
    kinds = grid.kinds[codes]
    numbers = (kinds[:, 1:] == NUMBER).sum(axis=1)
    if not numbers.any():
        raise DataError(
            f"No counts were found. The file starts with {grid.excerpt(0)}.",
            advice("Pass {} if each line is one observation.", LONG) + grid.or_sep(),
        )
    first = int(np.argmax(codes[numbers > 0].any(axis=0)))
    sample = np.flatnonzero(numbers >= numbers.max() / 2)
    left = _text_columns(grid, codes[sample], first)
    filled = codes[:, left:][:, codes[sample, left:].any(axis=0)] > 0
    start = int(np.argmax(filled.sum(axis=1) >= max(min(2, filled.shape[1]), filled.shape[1] / 2)))
    stop = min(len(codes) - 1, start + MOST_HEADER_ROWS)
    named = np.zeros((stop + 1, codes.shape[1]), dtype=bool)
    for i, j in zip(*np.nonzero(codes[: stop + 1]), strict=True):
        parts = split_corner(grid.texts[codes[i, j]], wanted)
        named[i, j] = fold(parts[0]) in wanted or (len(parts) == 2 and j < left)
    named[start, factor_levels(grid, start, options)] = False

    names_line = _names_line(grid, range(start + 1, stop), first, left, named, len(wanted))
    if names_line is not None:
        last, left = names_line - 1, int(np.flatnonzero(codes[names_line])[-1]) + 1
        # ftable puts the names of the header rows in a column of their own.
        if not codes[last, :left].any() and not codes[sample[sample > last], left].any():
            left += 1
    else:
        last = start
        while last + 1 < stop and _continues_header(codes, kinds, named, last + 1, left):
            last += 1
        left = _numeric_labels(grid, named, last, left)
    headers = _headers_above(grid, named, last, left, names_line is not None)
    return Outline(headers, names_line, (names_line or last) + 1, left)


def _all_differ(codes: Indices) -> bool:
    """Whether some header rows give each column labels of its own."""
    codes = codes[:, codes.any(axis=0)]
    return np.unique(codes, axis=1).shape[1] == codes.shape[1]


def _with_bands(codes: Indices) -> Indices:
    """Header rows with the labels of their bands carried to the right."""
    codes = codes[:, codes.any(axis=0)]
    sources = np.maximum.accumulate(np.where(codes > 0, np.arange(codes.shape[1]), 0), axis=1)
    return np.take_along_axis(codes, sources, axis=1)


def _text_columns(grid: Grid, codes: Indices, first: int) -> int:
    """The end of the leading columns of text. The first column is labels whatever it holds."""
    left, kinds = first + 1, grid.kinds[codes]
    while left < codes.shape[1] - 1:
        texts, numbers = ((kinds[:, left] == kind).sum() for kind in (TEXT, NUMBER))
        ambiguous = not codes[:, first:left].all() or not _all_differ(codes[:, first:left].T)
        # Text among numbers is a fault in the counts, unless the rows need it to differ.
        is_cover = set(grid.texts[codes[1:, left][kinds[1:, left] == TEXT]]) <= {*COVER_CODES}
        if texts <= numbers or ((numbers or is_cover) and not ambiguous):
            break
        left += 1
    return left


def _names_line(
    grid: Grid, rows: range, first: int, left: int, named: Mask, factors: int
) -> int | None:
    for row in rows:
        codes, above = grid.codes[row], grid.codes[rows.start - 1 : row]
        end = int(np.flatnonzero(codes)[-1]) + 1
        if end < left or not codes[first:end].all() or (grid.kinds[codes] == NUMBER).any():
            continue
        if np.count_nonzero(above[-1, end:]) < 2 or np.count_nonzero(above[:, :end], 1).max() > 1:
            continue
        # Without a name from the formula, this could be a row of the table that has no counts.
        banded = len(above) == 1 or not _all_differ(above[:1, end:]) or not above[0, end:].all()
        if named[row].any() or (named[:row].sum() >= factors and banded):
            return row
    return None


def _continues_header(codes: Indices, kinds: Indices, named: Mask, row: int, left: int) -> bool:
    if not codes[row, left:].any():
        return False
    is_text = (kinds[row, left:] == TEXT).sum() > (kinds[row, left:] == NUMBER).sum()
    names = codes[row, :left][named[row, :left]]
    if not codes[row, :left].any() or (len(names) and is_text):
        return True
    above = codes[row - 1 : row, left:]
    is_complete = above.all() and _all_differ(above)
    has_data_under = codes[row + 1, :left].any() and codes[row + 1, left:].any()
    if len(names) and is_complete and has_data_under:
        return False
    if len(names):
        # SPSS writes a factor's name beside its first level, with only totals under it.
        beside = not codes[row + 1, :left][named[row, :left]].any() and codes[row + 1, :left].any()
        return not beside and not np.isin(names, codes[row - 1]).all()
    return bool(is_text and not is_complete)


def _numeric_labels(grid: Grid, named: Mask, last: int, left: int) -> int:
    """Move the end of the label columns past those that hold numbers, such as years."""
    codes = grid.codes
    upper = slice(last if grid.gaps[last] else max(0, last - 2), last)
    while left < codes.shape[1] - 1:
        if codes[last, left]:
            is_label = named[last, left] or fold(grid.texts[codes[last, left]]) in LABEL_NAMES
        else:
            is_corner = not codes[last, :left].any() or named[upper, :left].any()
            is_label = (is_corner and not codes[upper, left][-1:].any()) or named[upper, left].any()
        if not is_label:
            break
        left += 1
    return left


def _headers_above(grid: Grid, named: Mask, last: int, left: int, are_named: bool) -> list[int]:
    """The header rows, from the last one up to the title."""
    headers = [last]
    for row in range(last - 1, max(-1, last - MOST_HEADER_ROWS), -1):
        corner, labels = grid.codes[row, :left] > 0, grid.codes[row, left:]
        needed = not _all_differ(_with_bands(grid.codes[headers, left:]))
        if not labels.any() or (grid.gaps[row + 1] and not needed):
            break
        in_line = are_named and (corner == (grid.codes[last, :left] > 0)).all()
        if corner.any() and not (needed or in_line or named[row, :left].any()):
            break
        headers.insert(0, row)
    return headers
