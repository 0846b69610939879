"""Text to a grid: find the separator, and split the lines."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, islice, zip_longest
from typing import Any, NamedTuple

import numpy as np

from xca.errors import DataError
from xca.inputs.files.formats.spaced import split_spaced
from xca.inputs.files.grid import ABSENT, HEAD, NUMBER, Grid, build_grid, kind_of
from xca.inputs.labels import fold
from xca.utils.arrays import Floats, Indices
from xca.utils.numerals import parse

# Commas come last, because they also turn up inside the labels and numbers of other files.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=([^"\n])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
# In a text of more characters than this, decimals become numbers at once, which is far quicker.
_LARGE = 2**20


class _Batch(NamedTuple):
    """Some records, and the line on which each starts."""

    records: list[list[str]]
    lines: Indices


class _NotNumbers(Exception):
    """A column whose first lines are decimals has words further down."""


def text_grid(text: str, sep: str | None, names: Collection[str], marks: str = "") -> Grid:
    """The cells of a text. The names of the columns of labels help to tell the separator.

    In a large text, other columns with one of the decimal `marks` become the grid's `measures`.
    """
    if declared := _DECLARED.match(text):
        text, sep = text[declared.end() :], sep or declared[1]
    sep = sep or _find_separator(text, names)
    marks = marks.replace(sep, "") if len(text) > _LARGE else ""
    try:
        with suppress(csv.Error):
            return _collect(_batches(text, sep, strict=True), sep, names, marks)
        # A space after a closing quote is harmless, unlike a quote that is never closed.
        return _collect(_batches(text, sep, strict=False), sep, names, marks)
    except _NotNumbers:
        return text_grid(text, sep, names)


def _find_separator(text: str, names: Collection[str]) -> str:
    lines = [line for line in text[: 2**20].split("\n", 2 * HEAD)[: 2 * HEAD] if line.strip()]
    bare = [_QUOTED.sub("q", line) for line in lines]
    reach = {sep: sum(sep in line for line in bare) for sep in _SEPARATORS}
    wanted = set(map(fold, names))

    def names_found(sep: str) -> int:
        cells = {fold(cell).strip('"') for line in lines if sep in line for cell in line.split(sep)}
        return len(wanted & cells)

    likely = [sep for sep in _SEPARATORS if reach[sep] >= max(2, max(reach.values()) / 2)]
    if not likely:
        return next((sep for sep in _SEPARATORS if reach[sep] == len(lines)), " ")
    sep = max(likely, key=lambda sep: (names_found(sep) > 0, -likely.index(sep)))
    if sep == ",":
        spaced = [line for line in bare if not re.search(r"\D,|,\D|,$", line)]
    else:
        spaced = [line for line in bare if sep not in line]
    widths = Counter(
        len(words) for words in map(str.split, spaced) if words[1:] and kind_of(words[-1]) == NUMBER
    )
    return " " if max(widths.values(), default=0) >= reach[sep] else sep


def _batches(text: str, sep: str, strict: bool) -> Iterator[_Batch]:
    """The records, `HEAD` at a time. Unless it is `strict`, no cell may hold a line break."""
    source = io.StringIO(text if text.endswith("\n") else text + "\n")
    reader: Any = csv.reader(source, delimiter=sep, skipinitialspace=True, strict=strict)
    split, line = iter(split_spaced(text)) if sep == " " else reader, 1
    while True:
        records: list[list[str]] = []
        try:
            records.extend(islice(split, HEAD))
        except csv.Error as error:
            if strict:
                raise
            raise _open_quote(_starts(records, line, sep, strict)[-1]) from error
        starts: Indices = np.arange(line, line + len(records) + 1)
        if not strict or reader.line_num >= starts[-1]:
            starts = _starts(records, line, sep, strict)
        if not records:
            return
        yield _Batch(records, starts[:-1])
        line = starts[-1]


def _starts(records: list[list[str]], first: int, sep: str, strict: bool) -> Indices:
    """The line on which each record starts, and then the next, where cells may span lines."""
    starts = [first]
    for cells in records:
        spanning = [cell for cell in cells if "\n" in cell]
        # A ditto mark, or any lone quote, opens a cell that starts with the separator.
        if any(not strict or cell.startswith(sep) for cell in spanning):
            raise _open_quote(starts[-1])
        starts.append(starts[-1] + 1 + "".join(spanning).count("\n"))
    return np.array(starts)


def _open_quote(line: int) -> DataError:
    return DataError(
        f'A cell on line {line} does not end where it should. Close or remove its quote (").'
    )


def _measured(head: list[list[str]], names: Collection[str], mark: str) -> list[int]:
    """The fields that hold decimals which seldom repeat, and are no labels."""
    decimal = re.compile(rf"-?\d+[{mark}](?:\d\d?|\d{{4,}})|-?0[{mark}]\d+")
    columns = [set(cells) for cells in zip_longest(*head, fillvalue="")]
    # QIIME 2 writes "categorical" under the name of a column of labels.
    wanted, found = {*map(fold, names), "categorical"}, []
    first = next((j for j, cell in enumerate(head[-1]) if cell), len(columns))
    for j in range(first + 1, len(columns)):
        # Over row names, a column's name may stand one place to its left.
        is_label = wanted & set(map(fold, columns[j] | columns[j - 1]))
        is_varied = sum(kind_of(cell) == NUMBER for cell in columns[j]) > HEAD / 2
        if is_varied and not is_label and any(map(decimal.fullmatch, columns[j])):
            found.append(j)
    return found


def _take_numbers(cells: Any, widths: Indices, fields: list[int], mark: str) -> Floats:
    """The numbers in some fields of each record. A "0" takes their place among the cells."""
    has_field = widths[:, None] > fields
    places = ((np.cumsum(widths) - widths)[:, None] + fields)[has_field]
    texts, values = cells[places], np.full(len(places), np.nan)
    is_filled = (texts != "") & (texts != "NA")
    values[is_filled] = parse(texts[is_filled], mark)
    is_number = np.isfinite(values)
    if any(kind_of(text.strip()) > ABSENT for text in set(texts[~is_number])):
        raise _NotNumbers
    cells[places[is_number]] = "0"
    numbers = np.full(has_field.shape, np.nan)
    numbers[has_field] = values
    return numbers


def _collect(batches: Iterator[_Batch], sep: str, names: Collection[str], marks: str) -> Grid:
    """Give each distinct text a code, batch by batch, so that the cells are never all held."""
    index: defaultdict[str, int] = defaultdict(count(1).__next__, {"": 0})
    head = next(batches)
    choices = ((mark, _measured(head.records, names, mark)) for mark in marks)
    mark, measured = max(choices, key=lambda choice: len(choice[1]), default=("", []))
    parts = []
    for batch in chain([head], batches):
        widths = np.fromiter(map(len, batch.records), np.intp)
        cells: Any = chain.from_iterable(batch.records)
        numbers = np.full((len(widths), len(measured)), np.nan)
        if measured and batch is not head:
            cells = np.fromiter(cells, object)
            numbers = _take_numbers(cells, widths, measured, mark)
        codes = np.fromiter(map(index.__getitem__, cells), np.int32)
        parts.append((codes, widths, batch.lines, numbers))
    codes, widths, lines, numbers = map(np.concatenate, zip(*parts, strict=True))
    starts = np.cumsum(widths) - widths
    records = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    starts[_short_header(codes, starts, widths)] -= 1
    fields = np.arange(len(codes)) - starts[records]
    grid = build_grid(index, (records, fields, codes), lines, sep=sep)
    by_line = np.full((len(measured), lines[-1] + 1), np.nan)
    by_line[:, lines] = numbers.T
    return replace(grid, measures={j + 1: own for j, own in zip(measured, by_line, strict=True)})


def _short_header(codes: Indices, starts: Indices, widths: Indices) -> list[int]:
    """The header, if it has no cell above the row names, as R's write.table leaves it."""
    if not (widths > 2).any():
        return []
    width = np.bincount(widths[widths > 2])[::-1]
    full = np.flatnonzero(widths == len(width) - 1 - width.argmax())
    header, size = full[0] - 1, widths[full[0]]
    if header < 0 or widths[header] != size - 1 or not codes[starts[header]]:
        return []
    names, ends = codes[starts[full]], codes[starts[full] + size - 1]
    return [header] if names.all() and ends.any() and len(np.unique(names)) == len(names) else []
