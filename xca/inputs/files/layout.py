"""Tell a long file from a wide one, and its factors from its other columns."""

from __future__ import annotations

import math
import re

import numpy as np
import pandas as pd

from xca.errors import DataError
from xca.inputs.files.labels import Labels, numbers_lines, repeats, respell
from xca.inputs.files.options import Note, Options
from xca.inputs.files.page import ABSENT, EMPTY, HEAD, NUMBER, TEXT, Page, fold, short
from xca.inputs.long import COUNT_NAMES, likely_counts
from xca.utils.arrays import Indices, Mask

_FRACTION = re.compile(r"[-+]?(?:\d*[.,]\d+(?:[eE][-+]?\d+)? ?%?|\d+ ?%)")


def find_header(page: Page, options: Options) -> int | None:
    """The line that names the columns, or None if the file does not look long."""
    wanted = set(map(fold, options.factors))
    counts = {fold(options.counts)} if options.counts else set(COUNT_NAMES)
    head = page.codes[:HEAD]
    rows = [set(map(fold, page.texts[codes[codes > 0]])) for codes in head]
    sizes = np.count_nonzero(head, axis=1)
    stated = options.layout == "long" or options.counts is not None
    usual = np.bincount(sizes).argmax()
    # Where spaces are the separator, the words of a title are cells too.
    fitting = np.flatnonzero(sizes <= usual + 1) if page.sep == " " else range(len(rows))
    if wanted and (named := [int(i) for i in fitting if wanted <= rows[i]]):
        header = min(named, key=lambda i: (not rows[i] & counts, abs(sizes[i] - usual)))
        is_wide = _heads_wide_table(page, header) or bool(
            factor_levels(page, header, options) and not rows[header] & counts
        )
        return None if is_wide and not stated else header
    # "N" is as often a level of a wide file, or its total, as a column of counts.
    telling = counts - {"n"} if wanted and not stated else counts
    for i in fitting:
        if rows[i] & telling and len(rows[i]) > 2 and (rows[i] & wanted or not wanted):
            # The header rows of a wide table name its factors between them.
            is_shared = wanted <= set().union(*rows[max(0, i - 3) : i + 4])
            is_wide = bool(wanted) and (is_shared or _lists_points(page, int(i)))
            return None if is_wide and not stated else int(i)
    if stated or not (page.kinds[head[:, 1:]] == NUMBER).any():
        # Row names have no cell in the header.
        return int(np.argmax(sizes >= max(2, usual if head[0, 0] else usual - 1)))
    return None


def _heads_wide_table(page: Page, row: int) -> bool:
    """Whether the columns of numbers take their labels from a row above or below this one."""
    kinds = page.kinds[page.codes[row + 1 : row + HEAD]]
    unnamed = (kinds == NUMBER).any(axis=0) & (page.codes[row] == 0)
    unnamed[0] = False
    if not unnamed.any():
        return False
    return bool((row and unnamed.sum() > 1) or kinds[0, np.argmax(page.codes[row] > 0)] == EMPTY)


def numbers_under(page: Page, row: int, most: int = HEAD) -> tuple[Indices, Mask]:
    """The first lines of numbers under a row, and the columns that hold mostly numbers."""
    body = page.codes[row + 1 : row + 1 + most]
    kinds = page.kinds[body]
    kinds, body = (cells[(kinds == NUMBER).any(axis=1)] for cells in (kinds, body))
    return body, (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)


def _lists_points(page: Page, row: int) -> bool:
    """Whether every line under a row has a label of its own, and then nothing but numbers."""
    body, is_numeric = numbers_under(page, row)
    return bool(is_numeric[1:].all() and not repeats([body[:, 0]])[0].any())


def factor_levels(page: Page, row: int, options: Options) -> list[int]:
    """The columns of counts whose label in this row happens to be the name of a factor.

    As labels they would leave each point of the other side a single cell.
    """
    body, is_numeric = numbers_under(page, row)
    names = respell(page.row(row), options.factors)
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


def _numeric(page: Page, labels: Labels, options: Options) -> list[str]:
    """The columns outside the formula that could hold counts."""
    others = {name: codes for name, codes in labels.items() if name not in options.factors}
    return [n for n, c in others.items() if _is_numeric(page, c) and not numbers_lines(page, c)]


def _is_numeric(page: Page, codes: Indices) -> bool:
    kinds = np.bincount(page.kinds[codes], minlength=4)
    return bool(kinds[NUMBER] > kinds[TEXT])


def _each_once(page: Page, labels: Labels, numeric: list[str]) -> bool:
    """Whether the other columns tell all lines apart, as they do in a table of counts."""
    keys = [c for name, c in labels.items() if name not in numeric and not numbers_lines(page, c)]
    return bool(keys) and not repeats(keys)[0].any()


def refuse_wide(page: Page, first: Indices, labels: Labels, counts: str, options: Options) -> None:
    """Do not take a wide file for a long one because one of its columns is called "N"."""
    if options.formula or options.layout or options.counts:
        return
    others = {name: codes for name, codes in labels.items() if not np.array_equal(codes, first)}
    numeric = [n for n, codes in others.items() if _is_numeric(page, codes)]
    words = len(others) - len(numeric)
    if not numeric or repeats([first])[0].any():
        is_wide = len(numeric := _numeric(page, labels, options)) > 1 and _each_once(
            page, labels, numeric
        )
    elif _is_numeric(page, first):
        # Row names, and factors in codes, whose few levels cross.
        cells = math.prod(len(pd.unique(codes)) for codes in others.values())
        is_wide = not words and (len(numeric) == 1 or cells > 2 * len(first))
    else:
        is_wide = words < 2
    if is_wide:
        raise DataError(
            f"The column {numeric[-1]!r} holds numbers, as {counts!r} does. Pass layout='long' if "
            "it is a factor, or layout='wide' if both are levels, with counts under them."
        )


def question_observations(page: Page, labels: Labels, options: Options, notes: list[Note]) -> None:
    """Do not take lines for observations silently while some column could hold their counts."""
    if options.counts is False or not (numeric := _numeric(page, labels, options)):
        return
    heads = {name: page.texts[labels[name][: 5 * HEAD]] for name in numeric}
    numbers = {
        n: pd.to_numeric([t.replace(",", ".") for t in v], "coerce") for n, v in heads.items()
    }
    likeliest = (likely_counts(numbers) or numeric)[0]
    cure = f"Pass counts={likeliest!r} if that column holds counts, or counts=False"
    if _each_once(page, labels, numeric):
        raise DataError(
            "No column is called count, yet no two lines have the same labels. "
            f"{cure} if each line is one observation, or layout='wide' if the columns are levels."
        )
    notes.append(Note(f"Each line was taken as one observation. {cure} if not.", loud=True))


def factors_only(page: Page, labels: Labels, options: Options, notes: list[Note]) -> Labels:
    """Leave out the identifiers, measurements and empty columns that the formula does not name."""
    kept = dict(labels)
    for name, codes in labels.items():
        if name in options.factors or len(kept) == 2:
            continue
        levels = pd.unique(codes)
        texts = page.texts[levels[page.kinds[levels] > ABSENT][:HEAD]]
        measured = 2 * sum(bool(_FRACTION.fullmatch(text)) for text in texts) > len(texts)
        unique = len(levels) == len(codes)
        is_rival = fold(name) in COUNT_NAMES and options.counts and _is_numeric(page, codes)
        if (
            is_rival
            or not levels.any()
            or ((unique or measured) if options.formula else numbers_lines(page, codes))
        ):
            notes.append(Note(f"The column {short(name)} is no factor, and was left out."))
            del kept[name]
    return kept
