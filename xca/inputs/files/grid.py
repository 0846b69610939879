"""The cells of a file or a sheet, which remember where they came from."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import quoted
from xca.utils.arrays import Floats, Indices, Mask
from xca.utils.limits import check_memory
from xca.utils.numerals import is_number

EMPTY, ABSENT, NUMBER, TEXT = range(4)
# How many lines from the top a header is looked for.
HEAD = 200

_ABSENT = frozenset((
    "-", "--", "---", "–", "—", "−", ".", "..", "...", "…", ":",
    "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null",
))  # fmt: skip
_LEADING_ZERO = re.compile(r"[-+−]?0\d")
_RULE = re.compile(r"[-=_:+]{3,}|```\w*")
_SPACES = re.compile("[\xa0\u2007\u2009\u202f]| *\n *")


@dataclass(frozen=True)
class Grid:
    """A rectangle of cells, without its empty rows and columns.

    A cell is a code into `texts`, so that work on text is done once for each distinct text.
    Code 0 is the empty cell.
    """

    codes: Indices
    texts: Any
    kinds: Indices
    """For each text: EMPTY, ABSENT (a dash or "NA"), NUMBER or TEXT."""
    lines: Indices
    columns: Indices
    """Their numbers in the file. A header or labels that it lacks have the number 0."""
    gaps: Mask
    """For each row, whether an empty one came before it."""
    sep: str | None = None
    sheet: str | None = None
    exact: Mask | None = None
    """The cells that a workbook stores as numbers, to which no decimal mark applies."""
    measures: Mapping[int, Floats] = field(default_factory=dict)
    """By column and line of a large file, the numbers that "0" stands for in `texts`; else NaN."""

    def row(self, row: int) -> list[str]:
        """The texts of one row."""
        return list(self.texts[self.codes[row]])

    def take(self, columns: Indices) -> Grid:
        """These columns in this order, without the rows that they leave empty."""
        rows = np.flatnonzero(self.codes[:, columns].any(axis=1))
        block = np.ix_(rows, columns)
        return replace(
            self,
            codes=self.codes[block],
            lines=self.lines[rows],
            columns=self.columns[columns],
            gaps=self.gaps[rows] | (np.diff(rows, prepend=-1) > 1),
            exact=None if self.exact is None else self.exact[block],
        )

    def line(self, row: int) -> str:
        """A row as a message names it."""
        return f"{self._line_word} {self.lines[row]}" if self.lines[row] else "no line"

    @property
    def _line_word(self) -> str:
        return "line" if self.sheet is None else "row"

    def places(self, rows: Indices) -> Callable[[int], str]:
        """`line` for some rows, without a hold on the grid."""
        return partial(_numbered, self._line_word, self.lines[rows])

    def column(self, column: int) -> str:
        """A column as a message names it."""
        number = int(self.columns[column])
        name = number if self.sheet is None else _letters(number)
        return f"column {name}" if number else "no column"

    def cell(self, row: int, column: int) -> str:
        """A cell as a message names it."""
        if self.sheet is None:
            return f"{self.line(row)}, {self.column(column)}"
        return f"cell {cell_name(self.lines[row], self.columns[column])} of {self.sheet!r}"

    def or_sep(self) -> str:
        """The advice for cells that were split wrongly, which a workbook's cannot be."""
        cure = advice(" Pass {sep} if its cells were split wrongly.")
        return cure if self.sheet is None else ""

    def excerpt(self, row: int) -> str:
        """The start of a row, in quotes."""
        return quoted(", ".join(filter(None, self.row(row))))


def _numbered(word: str, numbers: Indices, place: int) -> str:
    return f"{word} {numbers[place]}"


def cell_name(row: int, column: int) -> str:
    """A cell as a spreadsheet names it: "B3"."""
    return f"{_letters(column)}{row}"


def _letters(number: int) -> str:
    return _letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""


def clean(text: str) -> str:
    """A cell without the differences that nobody can see."""
    if text.isascii() and text.isprintable():
        return text.strip()
    text = _SPACES.sub(" ", unicodedata.normalize("NFC", text))
    return text.replace("\ufeff", "").strip().strip("\u200b\u200e\u200f ")


def _all_clean(texts: list[str]) -> Iterable[str]:
    """As `clean` of each. One look at them all shows that most files need only stripping."""
    joined = "".join(texts)
    return map(str.strip if joined.isascii() and joined.isprintable() else clean, texts)


def kind_of(text: str) -> int:
    """Whether a clean text could be a count. A leading zero, as in "01", marks a label."""
    if is_number(text) and not _LEADING_ZERO.match(text):
        return NUMBER
    return EMPTY if not text else ABSENT if text.lower() in _ABSENT else TEXT


def build_grid(
    raw: Iterable[str],
    cells: tuple[Indices, Indices, Indices],
    lines: Indices,
    *,
    sep: str | None = None,
    sheet: str | None = None,
    exact: Mask | None = None,
) -> Grid:
    """Lay out cells given as (record, field, position in `raw`), all counted from 0."""
    recode, texts = pd.factorize(np.array(["", *_all_clean(list(raw))], dtype=object))
    records, fields, codes = cells[0], cells[1], recode[1:].astype(np.int32)[cells[2]]
    kinds = np.fromiter(map(kind_of, texts), np.int8, len(texts))
    is_ink = kinds == NUMBER
    is_ink[~is_ink] = [bool(text) and not _RULE.fullmatch(text) for text in texts[~is_ink]]
    used_rows = np.bincount(records[is_ink[codes]], minlength=len(lines)) > 0
    kept = (codes > 0) & used_rows[records]
    records, fields = records[kept], fields[kept]
    used_columns = np.bincount(fields) > 0
    rows, columns = np.flatnonzero(used_rows), np.flatnonzero(used_columns)
    check_memory(len(rows) * len(columns), "The file", "Remove what is not part of the table.")
    places = (np.cumsum(used_rows) - 1)[records], (np.cumsum(used_columns) - 1)[fields]

    def lay_out(values: Any) -> Any:
        matrix = np.zeros((len(rows), len(columns)), dtype=values.dtype)
        matrix[places] = values[kept]
        return matrix

    return Grid(
        codes=lay_out(codes),
        texts=texts,
        kinds=kinds,
        lines=np.asarray(lines, dtype=int)[rows],
        columns=columns + 1,
        gaps=np.diff(rows, prepend=-1) > 1,
        sep=sep,
        sheet=sheet,
        exact=None if exact is None else lay_out(exact),
    )
