"""A file's labels: carry them down a band, and point out the suspect ones."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pandas as pd

from xca.errors import quoted
from xca.inputs.dropping import listed
from xca.inputs.files.grid import HEAD, Grid
from xca.inputs.labels import total_labels
from xca.table.provenance import End, Note
from xca.table.selection import Listed
from xca.utils.arrays import Indices, Mask, number_groups

# For each factor, the label of each point as a code into the grid's texts.
Labels = dict[str, Indices]

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|ene|abr|ago|dic|mai|okt|dez)"
_DATE = re.compile(rf"\d{{4}}-\d\d-\d\d|\d\d?[-. ]+{_MONTH}|{_MONTH}[-. ]+\d\d", re.IGNORECASE)
_RANGE = re.compile(r"[<>]? ?\d+( ?[-–/.] ?\d+|\+)?")


def worded(grid: Grid, labels: Labels) -> Mask:
    """The points with a word for "total" in a label. They may have blanks, and break a band."""
    found = []
    for codes in labels.values():
        levels = pd.unique(codes)
        words = total_labels(grid.texts[levels])
        found.append(np.isin(codes, [c for c in levels if grid.texts[c] in words] if words else []))
    return np.any(found, axis=0)


def as_labels(grid: Grid, labels: Labels) -> dict[str, pd.Index]:
    texts = pd.Index(grid.texts)
    return {name: texts.take(codes) for name, codes in labels.items()}


def listed_lines(grid: Grid, labels: Labels, selection: Listed) -> tuple[Mask, Listed]:
    """Which points have one of the listed levels, and the levels that some point has."""
    if own := {name: codes for name, codes in labels.items() if name in selection}:
        return listed(as_labels(grid, own), selection)
    return np.zeros(len(next(iter(labels.values()))), dtype=bool), {}


def repeats(codes: Iterable[Indices]) -> tuple[Mask, Indices]:
    """Whether each point has the labels of an earlier one, and the first that has them."""
    groups, first = number_groups([pd.factorize(code)[0] for code in codes])
    return first[groups] != np.arange(len(groups)), first[groups]


def numbers_lines(grid: Grid, codes: Indices) -> bool:
    """Whether a column numbers the lines."""
    texts = list(grid.texts[codes[:HEAD]])
    return any(texts == [str(i + start) for i in range(len(texts))] for start in (0, 1))


def carry_down(labels: Labels, skip: Mask) -> dict[str, Indices]:
    """Repeat the labels that are written once for their band.

    A factor that also repeats a label by itself is left alone, as its blanks then mean
    something else. Points in `skip` are totals, whose labels follow no such rule.
    """
    filled = dict(labels)
    places = np.arange(len(skip))
    new_band = places == 0
    for name, codes in labels.items():
        if codes[~skip].all():
            continue
        carried = codes[np.maximum.accumulate(np.where((codes > 0) | new_band, places, 0))]
        same = np.append(False, carried[1:] == carried[:-1])
        if not (same & (codes > 0) & ~new_band & ~skip).any():
            filled[name] = carried
            new_band = new_band | ~same
    return filled


def stray_dates(
    grid: Grid, name: str, codes: Indices, place: Callable[[int], str], column: str | None = None
) -> Iterator[Note]:
    """Dates among other levels. Beside ranges such as 6-10, a spreadsheet has made them."""
    levels = {grid.texts[code]: code for code in pd.unique(codes).tolist()}
    dates = [level for level in levels if _DATE.fullmatch(level)]
    if 0 < len(dates) < len(levels):
        where = place(int((codes == levels[dates[0]]).argmax()))
        text = (
            f"The level {quoted(dates[0])} ({where}) of {name!r} is a date, unlike other levels. "
            "Spreadsheets turn labels such as 1-5 into dates: if so, format the cell as text and "
            "retype it."
        )
        has_ranges = any(_RANGE.fullmatch(level) for level in levels)
        yield Note(text, End.DOUBT if has_ranges else End.SHOWN, column)
