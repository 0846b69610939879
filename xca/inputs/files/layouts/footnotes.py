"""Tell the notes under a table from its last lines."""

from __future__ import annotations

import re

import numpy as np

from xca.inputs.files.grid import HEAD, NUMBER, Grid
from xca.inputs.labels import total_labels
from xca.table.provenance import End, Note
from xca.utils.arrays import Indices

_HEADING = re.compile(
    r"(?:sources?|notes?|notas?|fuentes?|fonte|quelle|bron|anmerkung|hinweis|n\.?b\.?) ?:",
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
            judgement = _judge(grid, start, row, labels, counts)
            if judgement != "unsure":
                break
        if judgement == "odd data":
            notes.append(odd_data(grid, row, "a note"))
        if judgement not in ("note", "odd note"):
            break
        for skipped in range(row, end):
            fact = f"{grid.line(skipped).capitalize()} was left out as a note"
            text = f"{fact}: {grid.excerpt(skipped)}."
            end_of = End.LEFT_OUT if judgement == "odd note" else End.NOTED
            notes.append(Note(text, end_of, shared=f"{fact}."))
        end = row
    return end


def odd_data(grid: Grid, row: int, otherwise: str) -> Note:
    """The doubt on a line that stays, though it may be something else."""
    text = f"{grid.line(row).capitalize()} may be {otherwise}: {grid.excerpt(row)}."
    return Note(
        f"{text} If so, remove it.", End.DOUBT, about=({"": next(filter(None, grid.row(row)))},)
    )


def _judge(grid: Grid, start: int, row: int, labels: Indices, counts: Indices) -> str:
    """A line as "data", "note" or "unsure". An "odd" note gets a warning, and odd data a doubt."""
    codes = grid.codes[row]
    cells = list(grid.texts[codes[codes > 0]])
    known = [bool(codes[j]) and bool((grid.codes[start:row, j] == codes[j]).any()) for j in labels]
    numbers = grid.kinds[codes[counts]] == NUMBER
    complete = bool(numbers.all() and codes[labels].all())
    if any(known):
        return "data"
    if _HEADING.match(cells[0]):
        return "odd note" if complete else "note"
    if re.fullmatch(r".*\w:", cells[0]):
        return "odd data" if complete else "note"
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
    are_short = len(counts) and all(0 < len(text) < 8 for text in grid.texts[codes[counts]])
    if len(cells) > 1 and are_short:
        return "data"
    if _MARK.match(cells[0]) or (len(cells[0].split()) > 3 and not codes[counts].any()):
        return "note" if len(cells) == 1 or grid.gaps[row] else "odd note"
    if grid.gaps[row]:
        return "note"
    return "odd note" if len(cells) == 1 else "unsure"
