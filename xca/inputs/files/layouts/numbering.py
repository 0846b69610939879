"""Numbers from 1 for the rows of a file that has no labels, and for columns without a header."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from xca.inputs.files.grid import HEAD, NUMBER, TEXT, Grid
from xca.inputs.files.options import FileOptions
from xca.utils.arrays import Indices


def _numbers(grid: Grid, count: int) -> tuple[Grid, Indices]:
    """The codes of the texts "1", "2" and so on, and a grid that has them."""
    wanted = np.array([*grid.texts, *map(str, range(1, count + 1))], dtype=object)
    codes, texts = pd.factorize(wanted)
    kinds = np.append(grid.kinds, np.full(len(texts) - len(grid.texts), NUMBER, grid.kinds.dtype))
    return replace(grid, texts=texts, kinds=kinds), codes[len(grid.texts) :]


def _full_rows(grid: Grid) -> Indices:
    """The rows of the table, which unlike its titles and notes have more than a cell or two."""
    sizes = np.count_nonzero(grid.codes, axis=1)
    return np.flatnonzero(sizes >= max(2, np.median(sizes) / 2))


def _with_header(grid: Grid, has_labels: bool, is_of_counts: bool) -> Grid:
    rows = _full_rows(grid)
    kinds, left = grid.kinds[grid.codes[rows[:HEAD]]], 0
    if is_of_counts and has_labels:
        is_text = (kinds == TEXT).sum(axis=0) > (kinds == NUMBER).sum(axis=0)
        left = max(1, int(np.argmin(is_text)))
    grid, numbers = _numbers(grid, grid.codes.shape[1] - left)
    top, header = int(rows[0]), np.append(np.zeros(left, int), numbers)
    return replace(
        grid,
        codes=np.vstack([header, grid.codes[top:]]),
        lines=np.append(0, grid.lines[top:]),
        gaps=np.append([False, False], grid.gaps[top + 1 :]),
        exact=None if grid.exact is None else np.vstack([header < 0, grid.exact[top:]]),
    )


def _with_labels(grid: Grid) -> Grid:
    header, *rows = _full_rows(grid).tolist()
    # A line of the table may be nearly blank, but a note has no number.
    has_number = (grid.kinds[grid.codes] == NUMBER).any(axis=1)
    end = max([header, *rows, *np.flatnonzero(has_number)]) + 1
    grid, numbers = _numbers(grid, end - header - 1)
    codes = np.insert(grid.codes, 0, 0, axis=1)
    codes[header + 1 : end, 0] = numbers
    outside = [*range(header), *range(end, len(codes))]
    codes[outside] = np.roll(codes[outside], -1, axis=1)
    exact = None if grid.exact is None else np.insert(grid.exact, 0, False, axis=1)
    return replace(grid, codes=codes, columns=np.append(0, grid.columns), exact=exact)


def numbered(grid: Grid, options: FileOptions, is_of_counts: bool) -> Grid:
    """The grid with what `header=False` and `labels=False` say it lacks, as line and column 0."""
    if len(_full_rows(grid)) and options.header is False:
        grid = _with_header(grid, options.labels is not False, is_of_counts)
    return _with_labels(grid) if len(_full_rows(grid)) and options.labels is False else grid
