"""Cells to counts, under one decimal mark for the whole file."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np

from xca.errors import DataError
from xca.inputs.files.options import Note, Options
from xca.inputs.files.page import ABSENT, Page, short
from xca.utils.arrays import Floats, Indices, Mask, first_cell

_OTHER = {".": ",", ",": "."}
# Sums of larger numbers could overflow.
_LARGEST = 1e290


def read_counts(
    page: Page, rows: Indices, columns: Indices, options: Options, notes: list[Note]
) -> Floats:
    """The counts in a block of cells, with NaN for a blank, a dash or "NA"."""
    block = np.ix_(rows, columns)
    keys = 2 * page.codes[block].astype(np.int64)
    if page.exact is not None:
        keys += page.exact[block]
    distinct, first, inverse = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    texts, exact = page.texts[distinct // 2], distinct % 2 == 1
    present = page.kinds[distinct // 2] > ABSENT

    def earliest(wrong: Mask) -> str:
        which = np.flatnonzero(wrong)[first[wrong].argmin()]
        row, column = divmod(int(first[which]), len(columns))
        return f"{short(texts[which])} at {page.cell(rows[row], columns[column])}"

    stated = options.decimal or _OTHER.get(options.thousands or "")
    readings = {}
    for mark in stated or ".,":
        typed, stored = _parser(mark, options.thousands), _parser(".", None)
        pairs = zip(texts, exact, strict=True)
        readings[mark] = np.array([(stored if e else typed)(t) for t, e in pairs], dtype=float)
    bad = present & ~(np.abs(list(readings.values())) < _LARGEST).any(axis=0)
    if bad.any():
        given = stated or options.thousands
        cure = "Check decimal= and thousands=, or correct" if given else "Correct"
        raise DataError(
            f"{earliest(bad)} is not a count. {cure} the cell, or remove its line or column if "
            "that is no part of the table."
        )
    values = readings[stated or _find_mark(readings, present, earliest, page.sep, notes)]
    if (values < 0).any():
        raise DataError(f"{earliest(values < 0)} is negative, which a count cannot be. Correct it.")
    return values[inverse].reshape(keys.shape)


def _parser(mark: str, thousands: str | None) -> Callable[[str], float]:
    """A function from text to its number, or to NaN, under one decimal mark."""
    between = {None: _OTHER[mark] + " '’", "'": "'’"}.get(thousands, thousands)
    # Indian grouping has pairs before the last three digits: 1,23,456.
    grouped = rf"(?!0)\d{{1,3}}(?P<gap>[{between}])(?:(?:\d{{3}}(?P=gap))*|(?:\d\d,)+)\d{{3}}"
    number = re.compile(
        rf"[-+−]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    plain = str.maketrans({**dict.fromkeys(between or ""), mark: ".", "−": "-"})

    def parse(text: str) -> float:
        if text.replace(mark, "", 1).isdecimal():
            return float(text.replace(mark, "."))
        return float(text.translate(plain)) if number.fullmatch(text) else np.nan

    return parse


def _find_mark(
    readings: dict[str, Floats],
    present: Mask,
    earliest: Callable[[Mask], str],
    sep: str | None,
    notes: list[Note],
) -> str:
    """The decimal mark under which every cell is a number, if only one result is possible."""
    point, comma = readings["."], readings[","]
    needs_point, needs_comma = present & ~np.isfinite(comma), present & ~np.isfinite(point)
    if needs_point.any() and needs_comma.any():
        raise DataError(
            f"The counts are written in two ways: {earliest(needs_point)}, and "
            f"{earliest(needs_comma)}. Use one decimal mark throughout."
        )
    if needs_point.any() or needs_comma.any():
        return "." if needs_point.any() else ","
    open_cells = present & (point != comma)
    if not open_cells.any():
        return "."
    # Where the comma is the decimal mark, spreadsheets separate their cells with semicolons.
    if sep == "," and (point >= comma)[open_cells].all():
        message = (
            f"The comma in {earliest(open_cells)} was taken to separate thousands. Pass "
            "thousands=',' if it does, and decimal=',' if not."
        )
        notes.append(Note(message, loud=True))
        return "."
    example = earliest(open_cells)
    mark = "," if "," in example.split(" at ")[0] else "."
    raise DataError(
        f"{example} could be a number with decimals or with thousands, and no other count tells "
        f"which. Pass decimal={mark!r} or thousands={mark!r}."
    )


def refuse_blanks(
    page: Page, rows: Indices, columns: Indices, blank: Mask, options: Options
) -> None:
    """Refuse cells without a count, unless the caller has said what they mean."""
    if options.blank is None and (cell := first_cell(blank)):
        i, j = cell
        text = page.texts[page.codes[rows[i], columns[j]]]
        others = f", like {blank.sum() - 1:,} more" if blank.sum() > 1 else ""
        raise DataError(
            f"The count at {page.cell(rows[i], columns[j])} is {repr(text) if text else 'blank'}"
            f"{others}. Fill it in, or pass blank='zero' if such cells are zeros and "
            "blank='missing' if they are unknown."
        )
