"""Take from a page the columns that may stand anywhere: covariates, and labels among the counts."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from xca.errors import DataError
from xca.inputs.files.labels import respell
from xca.inputs.files.options import Options
from xca.inputs.files.outline import MOST_HEADER_ROWS
from xca.inputs.files.page import HEAD, Page, fold, short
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
    hits = [len(wanted & set(map(fold, page.row(i)))) for i in range(len(head))]
    # The first line that is as wide as the table heads it, and only more header can follow.
    start = int(np.argmax(sizes >= max(2, usual - 1)))
    rows = range(min(len(head), start + MOST_HEADER_ROWS))
    # A title, cut at its commas or spaces, can hold the names too, but has another width.
    fitting = [i for i in rows if hits[i] and sizes[i] <= sizes[i + 1 :].max(initial=0) + 1]
    row = max(fitting, key=lambda i: (hits[i], -abs(sizes[i] - usual) // 2), default=start)
    codes = head[row]
    for above in range(row - 1, max(-1, row - 4), -1):
        codes = np.where(codes > 0, codes, head[above] * (sizes[above] > 1))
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
