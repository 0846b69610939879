"""Tell the notes under a table from its last lines."""

from __future__ import annotations

import re

import numpy as np

from xca.inputs.files.options import Note
from xca.inputs.files.page import HEAD, NUMBER, Page
from xca.inputs.totals import total_labels
from xca.utils.arrays import Indices

_HEADING = re.compile(
    r"(?:sources?|notes?|notas?|fuentes?|fonte|quelle|bron|anmerkung|hinweis|n\.?b\.?) ?:|.*\w:$",
    re.IGNORECASE,
)
_MARK = re.compile(r"[*#†‡©]|\(\w\)|\[\w\]|\w\) ")


def table_end(page: Page, start: int, labels: Indices, counts: Indices, notes: list[Note]) -> int:
    """The row after the last one of the table. A line in doubt stays, to be refused by name."""
    end = len(page.codes)
    while end > start + 1:
        # Notes of several lines are announced only by their first.
        tail = range(end - 1, max(start, end - HEAD), -1)
        for row in tail:
            verdict = _judge(page, start, row, labels, counts)
            if verdict != "unsure":
                break
        if verdict == "odd data":
            notes.append(odd_data(page, row, "a note"))
        if verdict not in ("note", "odd note"):
            break
        for skipped in range(row, end):
            text = f"{page.line(skipped).capitalize()} was left out as a note: "
            notes.append(Note(f"{text}{page.excerpt(skipped)}.", loud=verdict == "odd note"))
        end = row
    return end


def odd_data(page: Page, row: int, otherwise: str) -> Note:
    """The warning for a line that was kept, though it may be something else."""
    text = f"{page.line(row).capitalize()} was read as data: {page.excerpt(row)}."
    return Note(f"{text} Remove it if it is {otherwise}.", loud=True)


def _judge(page: Page, start: int, row: int, labels: Indices, counts: Indices) -> str:
    """A line as "data", "note" or "unsure". An "odd" verdict deserves a warning."""
    codes = page.codes[row]
    cells = list(page.texts[codes[codes > 0]])
    known = [bool(codes[j]) and bool((page.codes[start:row, j] == codes[j]).any()) for j in labels]
    numbers = page.kinds[codes[counts]] == NUMBER
    complete = bool(numbers.all() and codes[labels].all())
    if any(known):
        return "data"
    if _HEADING.match(cells[0]):
        return "odd note" if complete else "note"
    apart = page.gaps[row] and not page.gaps[row - 1]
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
        and np.all([0 < len(t) < 8 for t in page.texts[codes[counts]]])
    ):
        return "data"
    if _MARK.match(cells[0]) or (len(cells[0].split()) > 3 and not codes[counts].any()):
        return "note" if len(cells) == 1 or page.gaps[row] else "odd note"
    if page.gaps[row]:
        return "note"
    return "odd note" if len(cells) == 1 else "unsure"
