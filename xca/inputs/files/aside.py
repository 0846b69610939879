"""Take from a page the columns that may stand anywhere: covariates, and labels among the counts."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xca.errors import DataError
from xca.inputs.beside import covariate_notes
from xca.inputs.files.labels import numbers_lines, repeats, respell
from xca.inputs.files.layout import factor_levels, numbers_under
from xca.inputs.files.margins import worded
from xca.inputs.files.options import Note, Options
from xca.inputs.files.outline import LABEL_NAMES, MOST_HEADER_ROWS
from xca.inputs.files.page import HEAD, TEXT, Page, fold, short
from xca.utils.arrays import Indices

# Unlike "<5" or "12a", which are faults in a column of counts.
_LABEL = re.compile(r"[^\d<>~]*[^\W\d]|\d+\D+\d")


@dataclass(frozen=True)
class Aside:
    """Named columns of a page."""

    page: Page
    columns: dict[str, int]

    def rest(self) -> Page:
        """The page without these columns."""
        if not self.columns:
            return self.page
        kept = np.delete(np.arange(self.page.codes.shape[1]), list(self.columns.values()))
        return self.page.take(kept)

    def rows(self, lines: Indices) -> Indices:
        """The rows of the whole page that are these lines of the file."""
        return np.searchsorted(self.page.lines, lines)

    def notes(self, headings: dict[int, str]) -> list[Note]:
        """What to say of these columns as covariates, beside the counts under those headings."""
        places = {number: (label, False) for number, label in headings.items()}
        places |= {int(self.page.columns[j]): (name, True) for name, j in self.columns.items()}
        note, warning = covariate_notes(places[number] for number in sorted(places))
        return [Note(note), Note(warning, loud=True)] if warning else [Note(note)]


def _titles(page: Page, names: Collection[str]) -> tuple[int, list[str]]:
    """The line that names most columns, and the title of each: the nearest cell up from there."""
    head = page.codes[:HEAD]
    wanted = set(map(fold, names))
    sizes = np.count_nonzero(head, axis=1)
    usual = np.median(sizes)
    # A title, cut at its commas or spaces, can hold the names too. It is too wide, or set apart.
    fits = sizes <= sizes[len(sizes) // 2 :].max() + 1
    apart = np.append(page.gaps[1 : len(head)], False)
    start = int(np.argmax(fits & (sizes >= max(2, usual - 1))))
    rows = np.flatnonzero(fits[: start + MOST_HEADER_ROWS]).tolist()
    hits = {i: len(found) for i in rows if (found := wanted & set(map(fold, page.row(i))))}
    row = max(hits, key=lambda i: (not apart[i], hits[i], sizes[i] >= usual - 1), default=start)
    codes = head[row]
    for above in range(row - 1, max(-1, row - 4), -1):
        if fits[above] and sizes[above] > 1 and not apart[above]:
            codes = np.where(codes > 0, codes, head[above])
    return row, respell(list(page.texts[codes]), names)


def find_covariates(page: Page, names: Collection[str], options: Options) -> Aside:
    """The columns that have these names, unless they are factors or the counts."""
    names = [name for name in names if name not in (*options.factors, options.counts)]
    if not names:
        return Aside(page, {})
    titles = _titles(page, [*options.factors, *names])[1]
    # A name that opens a line without any factor is that of a row, and heads no column.
    first = 0 if set(titles) & set(options.factors) else 1
    found = [(name, j) for j, name in enumerate(titles) if name in names and j >= first]
    columns = dict(found)
    if len(columns) < len(found):
        name, j = next((name, j) for name, j in found if columns[name] != j)
        raise DataError(
            f"Two columns are called {short(name)}: {page.column(j)} and "
            f"{page.column(columns[name])}. Rename one."
        )
    return Aside(page, columns)


def find_labels(page: Page, options: Options, notes: list[Note]) -> Aside:
    """The label columns of a wide table that stand after some counts."""
    row, titles = _titles(page, options.factors)
    body, is_numeric = numbers_under(page, row, len(page.codes))
    if not is_numeric.all():
        body = body[~worded(page, {str(j): body[:, j] for j in np.flatnonzero(~is_numeric)})]
    levels = factor_levels(page, row, options)
    # A name that the corner has given already can only be a level where it comes again.
    corner = page.codes[: row + MOST_HEADER_ROWS // 2, : np.argmax(is_numeric)]
    given = set(map(fold, page.texts[corner.ravel()]))
    levels += [j for j in np.flatnonzero(is_numeric).tolist() if fold(titles[j]) in given]
    named = [j for j, title in enumerate(titles) if title in options.factors and j not in levels]
    lead = int(np.argmax(body.any(axis=0)))
    counts = [j for j in np.flatnonzero(is_numeric).tolist() if j not in named]
    if not titles[lead] or fold(titles[lead]) in LABEL_NAMES or numbers_lines(page, body[:, lead]):
        counts = [j for j in counts if j != lead]
    if not counts:
        return Aside(page, {})

    def tell_apart(columns: Iterable[int]) -> bool:
        return not repeats(body[:, j] for j in columns)[0].any()

    later = range(counts[0] + 1, len(titles))
    found = [j for j in later if j in named or (titles[j] and _holds_labels(page, body[:, j]))]
    if found and lead in counts and tell_apart(found):
        # The rows need no other labels, so the numbers of the first column are counts too.
        inner = max(found, key=lambda j: (tell_apart([j]), j))
        if inner not in named:
            notes.append(_doubt(page, titles, lead, "counts"))
        order = [*range(lead), inner, *(j for j in range(lead, len(titles)) if j != inner)]
        others = {titles[j]: order.index(j) for j in found if j != inner}
        return Aside(_reordered(page, np.array(order)), others)
    if found and lead in counts and found[-1] > min(counts[1:], default=len(titles)):
        notes.append(_doubt(page, titles, lead, "labels"))
    if found and tell_apart(range(max(counts[0], lead + 1))):
        # A last column that says something else on every line holds remarks.
        found = [j for j in found if j in named or j < counts[-1] or not tell_apart([j])]
    first_count = next((j for j in counts if j != lead), len(titles))
    return Aside(page, {titles[j]: j for j in found if j > first_count})


def _doubt(page: Page, titles: list[str], column: int, taken: str) -> Note:
    text = (
        f"The numbers under {short(titles[column])} ({page.column(column)}) were read as {taken}."
    )
    return Note(f"{text} Name every column of labels in the formula of ca_wrt_model().", loud=True)


def _holds_labels(page: Page, codes: Indices) -> bool:
    levels = pd.unique(codes)
    is_text = len(levels) > 1 and (page.kinds[levels] == TEXT).all()
    return bool(is_text) and all(map(_LABEL.match, page.texts[levels]))


def _reordered(page: Page, order: Indices) -> Page:
    """The columns in another order, with titles and notes still at the start of their lines."""
    moved = page.take(order)
    alone = np.count_nonzero(page.codes, axis=1) == 1
    moved.codes[alone] = np.sort(page.codes[alone], axis=1)[:, ::-1]
    return moved
