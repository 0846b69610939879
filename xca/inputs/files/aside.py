"""Take from a page the columns that may stand anywhere: covariates, and labels among the counts."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from xca.errors import DataError
from xca.inputs.files.labels import numbers_lines, repeats, respell
from xca.inputs.files.layout import factor_levels
from xca.inputs.files.options import Note, Options
from xca.inputs.files.outline import LABEL_NAMES, MOST_HEADER_ROWS
from xca.inputs.files.page import HEAD, NUMBER, TEXT, Page, fold, kind_of, short
from xca.inputs.totals import total_labels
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
    """The label columns of a wide table that stand after some counts.

    If no labels stand before the counts, the page gets one of those columns as its first.
    """
    row, titles = _titles(page, options.factors)
    body = page.codes[row + 1 : row + HEAD]
    body = body[(page.kinds[body] == NUMBER).any(axis=1)]
    body = body[[not total_labels(page.texts[codes]) for codes in body]]
    if len(body) < 2:
        return Aside(page, {})
    kinds = page.kinds[body]
    is_numeric = (kinds == NUMBER).sum(axis=0) > (kinds == TEXT).sum(axis=0)
    levels = factor_levels(page, row, options)
    named = [j for j, title in enumerate(titles) if title in options.factors and j not in levels]
    counts = [j for j in np.flatnonzero(is_numeric).tolist() if j not in named]
    lead = int(np.argmax(body.any(axis=0)))
    # Numbers in the first column are labels, unless a column to the right can take that part.
    opens_with_counts = (
        lead in counts and bool(titles[lead]) and not _identifies(page, titles, body, lead)
    )
    start = min((j for j in counts if j > lead or opens_with_counts), default=len(titles))
    found = {
        titles[j]: j
        for j in range(start + 1, len(titles))
        if j in named or (titles[j] and _holds_labels(page, body[:, j]))
    }
    unique = [name for name, j in found.items() if not repeats([body[:, j]])[0].any()]
    if opens_with_counts and found and not repeats(body[:, list(found.values())].T)[0].any():
        inner = (unique or list(found))[-1]
        if inner not in options.factors:
            message = (
                f"{short(titles[lead])} ({page.column(lead)}) was read as counts, and "
                f"{short(inner)} as labels. Name the column of labels in a formula."
            )
            notes.append(Note(message, loud=True))
        first = found.pop(inner)
        order = np.insert(np.delete(np.arange(len(titles)), first), lead, first)
        return Aside(
            _reordered(page, order), {n: order.tolist().index(j) for n, j in found.items()}
        )
    if opens_with_counts:
        found = {name: j for name, j in found.items() if any(lead < c < j for c in counts)}
    if not repeats(body[:, : max(start, lead + 1)].T)[0].any():
        # A last column that says something else on every line holds remarks.
        found = {n: j for n, j in found.items() if j in named or n not in unique or j < counts[-1]}
    return Aside(page, found)


def _identifies(page: Page, titles: list[str], body: Indices, column: int) -> bool:
    return fold(titles[column]) in LABEL_NAMES or numbers_lines(page, body[:, column])


def _holds_labels(page: Page, codes: Indices) -> bool:
    texts = set(page.texts[codes])
    return len(texts) > 1 and all(kind_of(t) == TEXT and _LABEL.match(t) for t in texts)


def _reordered(page: Page, order: Indices) -> Page:
    """The columns in another order, with titles and notes still at the start of their lines."""
    moved = page.take(order)
    alone = np.count_nonzero(page.codes, axis=1) == 1
    moved.codes[alone] = np.sort(page.codes[alone], axis=1)[:, ::-1]
    return moved
