"""Tell a long file from a wide one, and its factors from its other columns."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError
from xca.inputs.counts import COUNT_NAMES
from xca.inputs.files.grid import ABSENT, EMPTY, HEAD, NUMBER, TEXT, Grid
from xca.inputs.files.layouts.labels import Labels, numbers_lines, repeats
from xca.inputs.files.options import LONG, WIDE, FileOptions
from xca.inputs.labels import fold, respell
from xca.utils.arrays import Indices, Mask
from xca.utils.numerals import is_number

_MANY_COLUMNS = 5


def find_header(grid: Grid, options: FileOptions) -> int | None:
    """The line that names the columns, or None if the file does not look long."""
    wanted = set(map(fold, options.factors))
    counts = {fold(options.counts)} if options.counts else set(COUNT_NAMES)
    head = grid.codes[:HEAD]
    rows = [set(map(fold, grid.texts[codes[codes > 0]])) for codes in head]
    sizes = np.count_nonzero(head, axis=1)
    stated = options.layout == "long" or options.counts is not None
    usual = np.bincount(sizes).argmax()
    # Where spaces are the separator, the words of a title are cells too.
    fitting = np.flatnonzero(sizes <= usual + 1) if grid.sep == " " else range(len(rows))
    if wanted and (named := [int(i) for i in fitting if wanted <= rows[i]]):
        header = min(named, key=lambda i: (not rows[i] & counts, abs(sizes[i] - usual)))
        is_wide = _heads_wide_table(grid, header) or bool(
            factor_levels(grid, header, options) and not rows[header] & counts
        )
        return None if is_wide and not stated else header
    # "N" is as often a level of a wide file, or its total, as a column of counts.
    telling = counts - {"n"} if wanted and not stated else counts
    for i in fitting:
        # A label and then only numbers is a line of a wide table, even if the label is "N".
        if i and (grid.kinds[head[i, 1:]] == NUMBER).all():
            continue
        if rows[i] & telling and len(rows[i]) > 2 and (rows[i] & wanted or not wanted):
            # The header rows of a wide table name its factors between them.
            is_shared = wanted <= set().union(*rows[max(0, i - 3) : i + 4])
            is_wide = bool(wanted) and (is_shared or _lists_points(grid, int(i)))
            is_wide |= rows[i] & counts == {"n"} and _lists_counts(grid, int(i))
            return None if is_wide and not stated else int(i)
    if stated or not (grid.kinds[head[:, 1:]] == NUMBER).any():
        # Row names have no cell in the header.
        return int(np.argmax(sizes >= max(2, usual if head[0, 0] else usual - 1)))
    return None


def _heads_wide_table(grid: Grid, row: int) -> bool:
    """Whether the columns of numbers take their labels from a row above or below this one."""
    kinds = grid.kinds[grid.codes[row + 1 : row + HEAD]]
    unnamed = (kinds == NUMBER).any(axis=0) & (grid.codes[row] == 0)
    unnamed[0] = False
    if not unnamed.any():
        return False
    return bool((row and unnamed.sum() > 1) or kinds[0, np.argmax(grid.codes[row] > 0)] == EMPTY)


def numbers_under(grid: Grid, row: int, most: int = HEAD) -> tuple[Indices, Mask]:
    """The first lines of numbers under a row, and the columns that hold mostly numbers."""
    body = grid.codes[row + 1 : row + 1 + most]
    kinds = grid.kinds[body]
    kinds, body = (cells[(kinds == NUMBER).any(axis=1)] for cells in (kinds, body))
    return body, (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)


def _lists_points(grid: Grid, row: int) -> bool:
    """Whether every line under a row has a label of its own, and then nothing but numbers."""
    body, is_numeric = numbers_under(grid, row)
    return bool(is_numeric[1:].all() and not repeats([body[:, 0]])[0].any())


def _lists_counts(grid: Grid, row: int) -> bool:
    """Whether the columns of numbers under a row are too many and too varied to be factors."""
    body, is_numeric = numbers_under(grid, row)
    sizes = [len(pd.unique(codes)) for codes in body[:, is_numeric].T]
    keys = body[:, ~is_numeric].T
    are_told_apart = len(keys) > 0 and not repeats(keys[:1])[0].any()
    are_varied = len(sizes) >= _MANY_COLUMNS and 2 * np.median(sizes) > len(body)
    return are_told_apart and bool(are_varied)


def factor_levels(grid: Grid, row: int, options: FileOptions) -> list[int]:
    """The columns of counts whose label in this row happens to be the name of a factor.

    As labels they would leave each point of the other side a single cell.
    """
    body, is_numeric = numbers_under(grid, row)
    names = respell(grid.row(row), options.factors)
    named = [j for j, name in enumerate(names) if name in options.factors]
    levels = [j for j in named if is_numeric[j] and names[j] in names[:j]]
    if options.formula is None or is_numeric[1:].sum() < 2:
        return levels
    sides = options.formula.rows.factors, options.formula.columns.factors
    for down, across in (sides, sides[::-1]):
        labels = [names.index(name) for name in down if name in names]
        if not labels and not names[0] and not is_numeric[0] and down is sides[0]:
            labels = [0]
        is_first = labels and min(labels) <= np.argmax(body.any(axis=0))
        if is_first and len(across) == 1 and not repeats(body[:, labels].T)[0].any():
            levels += [j for j in named if is_numeric[j] and names[j] in across]
    return levels


def _is_numeric(grid: Grid, codes: Indices) -> bool:
    kinds = np.bincount(grid.kinds[codes], minlength=4)
    return bool(kinds[NUMBER] > kinds[TEXT])


def refuse_wide(
    grid: Grid, first: Indices, labels: Labels, counts: str, options: FileOptions
) -> None:
    """Do not take a wide file for a long one because one of its columns is called "N"."""
    if options.formula or options.layout or options.counts:
        return
    others = {name: codes for name, codes in labels.items() if not np.array_equal(codes, first)}
    numeric = [n for n, codes in others.items() if _is_numeric(grid, codes)]
    words = len(others) - len(numeric)
    if not numeric or repeats([first])[0].any():
        own = {name: codes for name, codes in labels.items() if not numbers_lines(grid, codes)}
        numeric = [name for name, codes in own.items() if _is_numeric(grid, codes)]
        keys = [codes for name, codes in own.items() if name not in numeric]
        is_wide = len(numeric) > 1 and bool(keys) and not repeats(keys)[0].any()
    elif _is_numeric(grid, first):
        # Row names, and factors in codes, whose few levels cross.
        cells = math.prod(len(pd.unique(codes)) for codes in others.values())
        is_wide = not words and (len(numeric) == 1 or cells > 2 * len(first))
    else:
        is_wide = words < 2
    if is_wide:
        raise DataError(
            f"The column {numeric[-1]!r} holds numbers, as {counts!r} does.",
            advice("Pass {} if it is a factor,", LONG),
            advice("or {} if both are levels, with counts under them.", WIDE),
        )


def _is_fraction(text: str) -> bool:
    """Whether a text is a number with decimals, or a percentage."""
    return is_number(text.removesuffix("%").strip()) and any(mark in text for mark in ".,%")


def no_factors(grid: Grid, labels: Labels, options: FileOptions) -> tuple[str, ...]:
    """The identifiers, measurements and empty columns that the formula does not name."""
    found: list[str] = []
    for name, codes in labels.items():
        if name in options.factors or len(labels) - len(found) == 2:
            continue
        levels = pd.unique(codes)
        texts = grid.texts[levels[grid.kinds[levels] > ABSENT][:HEAD]]
        is_measured = 2 * sum(map(_is_fraction, texts)) > len(texts)
        is_rival = fold(name) in COUNT_NAMES and options.counts and _is_numeric(grid, codes)
        is_own = len(levels) == len(codes) or is_measured
        is_spare = is_own if options.formula else numbers_lines(grid, codes)
        found += [name] * bool(is_rival or is_spare or not levels.any())
    return tuple(found)
