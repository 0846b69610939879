"""Tell a long file from a wide one, and its factors from its other columns."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from xca.errors import DataError
from xca.inputs.files.labels import Labels, numbers_lines, repeats
from xca.inputs.files.options import Note, Options
from xca.inputs.files.page import ABSENT, EMPTY, HEAD, NUMBER, TEXT, Page, fold, short
from xca.inputs.long import COUNT_NAMES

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
        return header if stated or not _heads_wide_table(page, header) else None
    # "N" is as often a level of a wide file, or its total, as a column of counts.
    telling = counts - {"n"} if wanted and not stated else counts
    for i in fitting:
        if rows[i] & telling and len(rows[i]) > 2 and (rows[i] & wanted or not wanted):
            return int(i)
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


def _numeric(page: Page, labels: Labels, options: Options) -> list[str]:
    """The columns outside the formula that could hold counts."""
    found = []
    for name, codes in labels.items():
        kinds = np.bincount(page.kinds[codes], minlength=4)
        if name not in options.factors and kinds[NUMBER] > kinds[TEXT]:
            found += [] if numbers_lines(page, codes) else [name]
    return found


def _each_once(page: Page, labels: Labels, numeric: list[str]) -> bool:
    """Whether the other columns tell all lines apart, as they do in a table of counts."""
    keys = [c for name, c in labels.items() if name not in numeric and not numbers_lines(page, c)]
    return bool(keys) and not repeats(keys)[0].any()


def refuse_wide(page: Page, labels: Labels, counts: str, options: Options) -> None:
    """Do not take a wide file for a long one because one of its columns is called "N"."""
    if options.formula or options.layout or options.counts:
        return
    numeric = _numeric(page, labels, options)
    if len(numeric) > 1 and _each_once(page, labels, numeric):
        raise DataError(
            f"The columns {numeric[0]!r} and {numeric[1]!r} hold numbers, as {counts!r} does. Pass "
            "layout='long' if they are factors, or a formula and layout='wide' if they are counts."
        )


def question_observations(page: Page, labels: Labels, options: Options, notes: list[Note]) -> None:
    """Do not take lines for observations silently while some column could hold their counts."""
    if options.counts is False or not (numeric := _numeric(page, labels, options)):
        return
    cure = f"Pass counts={numeric[-1]!r} if that column holds counts, or counts=False"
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
        if not levels.any() or (
            (unique or measured) if options.formula else numbers_lines(page, codes)
        ):
            notes.append(Note(f"The column {short(name)} is no factor, and was left out."))
            del kept[name]
    return kept
