"""Text to a grid: find the separator, and split the lines."""

from __future__ import annotations

import csv
import io
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import chain, count, islice, zip_longest

import numpy as np
import pandas as pd

from xca.errors import DataError
from xca.inputs.files.formats.spaced import split_spaced
from xca.inputs.files.grid import HEAD, NUMBER, Grid, build_grid, kind_of
from xca.inputs.labels import fold
from xca.utils.arrays import Floats, Indices

# Commas come last, because they also turn up inside the labels and numbers of other files.
_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=([^"\n\0])"?[,;\t ]*(?=\n)', re.IGNORECASE)
_LARGE = 2**20
# From 3.1 on, pandas always reads a decimal exactly, and warns of being asked to.
_IS_EXACT = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
_EXACT = {} if _IS_EXACT else {"float_precision": "round_trip"}
_QUOTED = re.compile(r'"[^"]*"')


def text_grid(text: str, sep: str | None, names: Collection[str], marks: str = "") -> Grid:
    """The cells of a text. The names of the columns of labels help to tell the separator.

    In a large text, other columns with one of the decimal `marks` become the grid's `measures`.
    """
    if declared := _DECLARED.match(text):
        text, sep = text[declared.end() :], sep or declared[1]
    sep = sep or _find_separator(text, names)
    if sep == " ":
        return _collect(enumerate(split_spaced(text), 1), sep)
    try:
        return _read_large(text, sep, names, marks) or _collect(
            _records(text, sep, strict=True), sep
        )
    except csv.Error:
        # A space after a closing quote is harmless, unlike a quote that is never closed.
        return _collect(_records(text, sep, strict=False), sep)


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


def _records(text: str, sep: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the line that it starts on."""
    source = io.StringIO(text if text.endswith("\n") else text + "\n")
    reader = csv.reader(source, delimiter=sep, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for fields in reader:
            if (not strict or reader.line_num > line) and any(
                "\n" in field and (not strict or field.startswith(sep)) for field in fields
            ):
                raise _open_quote(line)
            yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise
        raise _open_quote(line) from error


def _open_quote(line: int) -> DataError:
    return DataError(
        f'A cell on line {line} does not end where it should. Close or remove its quote (").'
    )


def _collect(records: Iterable[tuple[int, list[str]]], sep: str) -> Grid:
    index: defaultdict[str, int] = defaultdict(count(1).__next__, {"": 0})
    flat, sizes, lines = array("i"), array("i"), array("i")
    code = index.__getitem__
    for line, cells in records:
        flat.extend(map(code, cells))
        sizes.append(len(cells))
        lines.append(line)
    return _lay_out(index, np.asarray(flat), np.asarray(sizes), np.asarray(lines), sep)


def _measured(head: list[list[str]], names: Collection[str], mark: str) -> dict[int, set[str]]:
    """The columns of decimals that seldom repeat, each with the words in its first lines."""
    decimal = re.compile(rf"-?\d+[{mark}](?:\d\d?|\d{{4,}})|-?0[{mark}]\d+")
    wanted, found = set(map(fold, names)), {}
    columns = [set(cells) for cells in zip_longest(*head, fillvalue="")]
    first = next(j for j, cells in enumerate(columns) if cells != {""})
    for j in range(first + 1, len(columns)):
        words = {cell for cell in columns[j] if not re.match(r"[-+−]?[.,]?\d", cell)}
        # Over row names, a column's name may stand one place to its left.
        is_label = wanted & set(map(fold, columns[j] | columns[j - 1]))
        is_varied = len(columns[j] - words) > HEAD / 2
        if is_varied and not is_label and any(map(decimal.fullmatch, columns[j])):
            found[j] = words | {"", "NA"}
    return found


def _needs_text(text: str, sep: str, measures: list[Floats]) -> bool:
    """Whether the measures hide a cell such as "inf", or a line that repeats the header."""
    top = (line for line in text[:_LARGE].split("\n", 12)[:12] if sep in line.strip(sep))
    return bool(np.isinf(measures).any()) or any(text.count(f"{line}\n") > 1 for line in top)


def _read_large(text: str, sep: str, names: Collection[str] = (), marks: str = "") -> Grid | None:
    """Leave a large file to pandas, if it has one record a line and is no wider than its head."""
    if len(text) < _LARGE or not sep.isascii():
        return None
    try:
        top = [cells for _, cells in islice(_records(text[:_LARGE], sep, strict=False), HEAD)]
    except DataError:
        return None
    head = list(map(len, top))
    if len(head) < HEAD or not any(map(any, top)):
        return None
    choices = ((mark, _measured(top, names, mark)) for mark in marks.replace(sep, ""))
    mark, measured = max(choices, key=lambda choice: len(choice[1]), default=("", {}))
    try:
        frame = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=sep,
            header=None,
            names=range(max(head)),
            dtype={j: float if j in measured else object for j in range(max(head))},
            na_filter=bool(measured),
            na_values=measured,
            keep_default_na=False,
            decimal=mark or ".",
            skip_blank_lines=False,
            skipinitialspace=True,
            # In chunks, pandas cuts a line that is too long if it is the first of its chunk.
            low_memory=False,
            **_EXACT,
        )
    except ValueError:
        return _read_large(text, sep) if measured else None
    if len(frame) != text.count("\n") + (not text.endswith("\n")):
        return None
    cells = {j: frame[j].to_numpy() for j in frame}
    measures = {j + 1: cells[j] for j in measured}
    if measured and _needs_text(text, sep, list(measures.values())):
        return _read_large(text, sep)
    for j in measured:
        cells[j] = np.array(["0", ""], dtype=object).take(np.isnan(cells[j]).astype(int))
        cells[j][:HEAD] = [row[j] if j < len(row) else "" for row in top]
    # pandas pads short lines, whose true widths only matter for finding a short header.
    columns = [pd.factorize(values) for values in cells.values()]
    offsets = np.cumsum([1, *(len(texts) for _, texts in columns)])
    codes = np.column_stack(
        [
            np.where(texts == "", 0, np.arange(len(texts)) + offset).astype(np.int32)[local]
            for (local, texts), offset in zip(columns, offsets, strict=False)
        ]
    )
    widths = np.append(head, np.full(len(codes) - HEAD, np.bincount(head).argmax()))
    inside = np.arange(codes.shape[1]) < widths[:, None]
    if codes[~inside].any():
        return None
    raw = chain([""], *(texts for _, texts in columns))
    grid = _lay_out(raw, codes[inside], widths, np.arange(len(codes)) + 1, sep)
    return replace(grid, measures=measures)


def _lay_out(raw: Iterable[str], codes: Indices, widths: Indices, lines: Indices, sep: str) -> Grid:
    starts = np.cumsum(widths) - widths
    rows = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    offsets = starts.copy()
    offsets[_short_header(codes, starts, widths)] -= 1
    fields = np.arange(len(codes)) - offsets[rows]
    return build_grid(raw, (rows, fields, codes), lines, sep=sep)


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
