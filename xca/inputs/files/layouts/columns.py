"""Take from a grid the columns that may stand anywhere: covariates, and labels among the counts."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xca.cures import either
from xca.errors import quoted
from xca.inputs.files.grid import ABSENT, HEAD, Grid
from xca.inputs.files.layouts.header import factor_levels, numbers_under
from xca.inputs.files.layouts.labels import numbers_lines, repeats, worded
from xca.inputs.files.layouts.outline import LABEL_NAMES, MOST_HEADER_ROWS
from xca.inputs.files.layouts.variables import named_columns, typed_columns
from xca.inputs.files.options import FileOptions
from xca.inputs.labels import are_labels, fold, respell
from xca.table.provenance import End, Note
from xca.utils.arrays import Indices


@dataclass(frozen=True)
class NamedColumns:
    """Named columns of a grid."""

    grid: Grid
    columns: dict[str, int]

    def rest(self) -> Grid:
        """The grid without these columns."""
        if not self.columns:
            return self.grid
        kept = np.delete(np.arange(self.grid.codes.shape[1]), list(self.columns.values()))
        return self.grid.take(kept)

    def rows(self, lines: Indices) -> Indices:
        """The rows of the whole grid that are these lines of the file."""
        return np.searchsorted(self.grid.lines, lines)

    def values(
        self, lines: Indices, options: FileOptions, notes: list[Note]
    ) -> dict[str, pd.Index]:
        """These columns as covariates, on some lines of the file."""
        typed = typed_columns(self.grid, self.rows(lines), self.columns, options, notes)
        return {name: pd.Index(values) for name, values in typed.items()}


def _titles(grid: Grid, names: Collection[str]) -> tuple[int, list[str]]:
    """The line that names most columns, and the title of each: the nearest cell up from there."""
    head = grid.codes[:HEAD]
    wanted = set(map(fold, names))
    sizes = np.count_nonzero(head, axis=1)
    usual = np.median(sizes)
    # A title, cut at its commas or spaces, can hold the names too. It is too wide, or set apart.
    fits = sizes <= sizes[len(sizes) // 2 :].max() + 1
    apart = np.append(grid.gaps[1 : len(head)], False)
    start = int(np.argmax(fits & (sizes >= max(2, usual - 1))))
    rows = np.flatnonzero(fits[: start + MOST_HEADER_ROWS]).tolist()
    hits = {i: len(found) for i in rows if (found := wanted & set(map(fold, grid.row(i))))}
    row = max(hits, key=lambda i: (not apart[i], hits[i], sizes[i] >= usual - 1), default=start)
    codes = head[row]
    for above in range(row - 1, max(-1, row - 4), -1):
        if fits[above] and sizes[above] > 1 and not apart[above]:
            codes = np.where(codes > 0, codes, head[above])
    return row, respell(list(grid.texts[codes]), names)


def find_covariates(grid: Grid, names: Collection[str], options: FileOptions) -> NamedColumns:
    """The columns that have these names, unless they are factors or the counts."""
    names = [name for name in names if name not in (*options.factors, options.counts)]
    if not names:
        return NamedColumns(grid, {})
    row, titles = _titles(grid, [*options.factors, *names])
    # A name that opens a line without any factor is that of a row, and heads no column.
    first = 0 if set(titles) & set(options.factors) else 1
    own = [name if name in names and j >= first else "" for j, name in enumerate(titles)]
    return NamedColumns(grid, named_columns(grid, row, own))


def find_labels(grid: Grid, options: FileOptions, notes: list[Note]) -> NamedColumns:
    """The label columns of a wide table that stand after some counts."""
    row, titles = _titles(grid, options.factors)
    body, is_numeric = numbers_under(grid, row, len(grid.codes))
    if not is_numeric.all():
        body = body[~worded(grid, {str(j): body[:, j] for j in np.flatnonzero(~is_numeric)})]
    levels = factor_levels(grid, row, options)
    # A name that the corner has given already can only be a level where it comes again.
    corner = grid.codes[: row + MOST_HEADER_ROWS // 2, : np.argmax(is_numeric)]
    given = set(map(fold, grid.texts[corner.ravel()]))
    levels += [j for j in np.flatnonzero(is_numeric).tolist() if fold(titles[j]) in given]
    named = [j for j, title in enumerate(titles) if title in options.factors and j not in levels]
    lead = int(np.argmax(body.any(axis=0)))
    counts = [j for j in np.flatnonzero(is_numeric).tolist() if j not in named]
    if not titles[lead] or fold(titles[lead]) in LABEL_NAMES or numbers_lines(grid, body[:, lead]):
        counts = [j for j in counts if j != lead]
    if not counts:
        return NamedColumns(grid, {})

    def tell_apart(columns: Iterable[int]) -> bool:
        return not repeats(body[:, j] for j in columns)[0].any()

    later = range(counts[0] + 1, len(titles))
    found = [j for j in later if j in named or (titles[j] and _holds_labels(grid, body[:, j]))]
    if found and lead in counts and tell_apart(found):
        # The rows need no other labels, so the numbers of the first column are counts too.
        inner = max(found, key=lambda j: (tell_apart([j]), j))
        if inner not in named and tell_apart([lead]):
            notes.append(_doubt(grid, titles, lead, "counts"))
        order = [*range(lead), inner, *(j for j in range(lead, len(titles)) if j != inner)]
        others = {titles[j]: order.index(j) for j in found if j != inner}
        return NamedColumns(_reordered(grid, np.array(order)), others)
    if found and lead in counts and found[-1] > min(counts[1:], default=len(titles)):
        notes.append(_doubt(grid, titles, lead, "labels"))
    first_count = next((j for j in counts if j != lead), len(titles))
    return NamedColumns(grid, {titles[j]: j for j in found if j > first_count})


def _doubt(grid: Grid, titles: list[str], column: int, taken: str) -> Note:
    what = f"The numbers under {quoted(titles[column])} ({grid.column(column)})"
    cure = "Name every column of labels in the formula" + either(" of ca_wrt_model().", ".")
    about = ({"": titles[column]},) if taken == "counts" else ()
    return Note(f"{what} would be read as {taken}. " + cure, End.DOUBT, about=about)


def _holds_labels(grid: Grid, codes: Indices) -> bool:
    levels = pd.unique(codes)
    is_full = len(levels) > 1 and (grid.kinds[levels] > ABSENT).all()
    return bool(is_full) and are_labels(grid.texts[levels[:HEAD]])


def _reordered(grid: Grid, order: Indices) -> Grid:
    """The columns in another order, with titles and notes still at the start of their lines."""
    moved = grid.take(order)
    alone = np.count_nonzero(grid.codes, axis=1) == 1
    moved.codes[alone] = np.sort(grid.codes[alone], axis=1)[:, ::-1]
    return moved
