"""Tell the notes under a table from its last lines."""

from __future__ import annotations

import re

import numpy as np

from xca.arrays import Indices
from xca.io.reading.grid import HEAD, NUMBER, Grid
from xca.io.reading.options import Note
from xca.table.totals import total_labels

_HEADING = re.compile(
    r"(?:sources?|notes?|notas?|fuentes?|fonte|quelle|bron|anmerkung|hinweis|n\.?b\.?) ?:|.*\w:$",
    re.IGNORECASE,
)
_MARK = re.compile(r"[*#†‡©]|\(\w\)|\[\w\]|\w\) ")


def table_end(grid: Grid, start: int, labels: Indices, counts: Indices, notes: list[Note]) -> int:
    """The row after the last one of the table. A line in doubt stays, to be refused by name."""
    end = len(grid.codes)
    while end > start + 1:
        # Notes of several lines are announced only by their first.
        tail = range(end - 1, max(start, end - HEAD), -1)
        for row in tail:
            verdict = _judge(grid, start, row, labels, counts)
            if verdict != "unsure":
                break
        if verdict == "odd data":
            text = f"{grid.line(row).capitalize()} was read as data: {grid.excerpt(row)}."
            notes.append(Note(f"{text} Remove it if it is a note.", loud=True))
        if verdict not in ("note", "odd note"):
            break
        for skipped in range(row, end):
            text = f"{grid.line(skipped).capitalize()} was left out as a note: "
            notes.append(Note(f"{text}{grid.excerpt(skipped)}.", loud=verdict == "odd note"))
        end = row
    return end


def _judge(grid: Grid, start: int, row: int, labels: Indices, counts: Indices) -> str:
    """A line as "data", "note" or "unsure". An "odd" verdict deserves a warning."""
    codes = grid.codes[row]
    cells = list(grid.texts[codes[codes > 0]])
    known = [bool(codes[j]) and bool((grid.codes[start:row, j] == codes[j]).any()) for j in labels]
    numbers = grid.kinds[codes[counts]] == NUMBER
    complete = bool(numbers.all() and codes[labels].all())
    if any(known):
        return "data"
    if _HEADING.match(cells[0]):
        return "odd note" if complete else "note"
    apart = grid.gaps[row] and not grid.gaps[row - 1]
    if complete and len(counts):
        return "data"
    if complete:
        # Without counts, only its words can tell a note from an observation.
        return "odd data" if apart or total_labels(np.array(cells[:1], dtype=object)) else "data"
    if numbers.any():
        if _MARK.match(cells[0]) and not numbers.all():
            return "odd note"
        return "odd data" if apart and not numbers.all() else "data"
    # Counts such as "12a" or a dash are faults of a data line, and no prose.
    if (
        len(cells) > 1
        and len(counts)
        and np.all([0 < len(t) < 8 for t in grid.texts[codes[counts]]])
    ):
        return "data"
    if _MARK.match(cells[0]) or (len(cells[0].split()) > 3 and not codes[counts].any()):
        return "note" if len(cells) == 1 or grid.gaps[row] else "odd note"
    if grid.gaps[row]:
        return "note"
    return "odd note" if len(cells) == 1 else "unsure"
