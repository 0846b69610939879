"""Slips of the hand: a line that was pasted twice, and a level that was typed in two ways."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from functools import partial

import numpy as np

from xca.errors import quoted
from xca.inputs.forms import Axis, Form, Records
from xca.table.names import slips
from xca.table.provenance import End, Note
from xca.utils.arrays import number_groups

# More lines, or levels, than these were not put together by hand.
_MOST_LINES, _MOST_LEVELS = 200_000, 5000
# More repeats than this share of the lines are weighted observations.
_FEW_REPEATS = 0.1


def repeated_lines(records: Records, factors: Collection[str]) -> Iterator[Note]:
    """A few lines with the labels of another, among lines that otherwise each list a cell."""
    axis, counts = records.axis, records.counts
    names = [name for name in axis.labels if name in factors or name in axis.telling]
    if counts is None or len(axis) > _MOST_LINES or not names:
        return
    codes = list(map(axis.codes, names))
    cells, first = number_groups(codes)
    again = np.flatnonzero(first[cells] != np.arange(len(axis)))
    if not 0 < len(again) <= max(1, _FEW_REPEATS * len(axis)):
        return
    # In a list of a sparse table's cells, two finds may well share a cell.
    is_full = 2 * len(first) >= math.prod(int(own.max()) for own in codes)
    are_copies = (counts[again] == counts[first[cells[again]]]).all() and counts[again].max() > 1
    if is_full or (axis.is_text and are_copies):
        where = axis.place or "position {}".format
        yield Note(
            f"{len(again):,} line(s) have the labels of an earlier one, and would be added to it: "
            f"{where(again[0])} repeats {where(first[cells[again[0]]])}. Remove what was pasted "
            "twice, or correct its labels.",
            End.DOUBT,
        )


def _shown(axis: Axis, name: str, level: str) -> str:
    first = int(np.argmax(axis.labels[name] == level))
    return quoted(level) + (f" ({axis.place(first)})" if axis.place else "")


def misspelt_levels(form: Form, factors: Collection[str]) -> Iterator[Note]:
    """Levels of a factor that are probably one, or that are a spreadsheet's errors."""
    for axis in (a for a in form.axes if isinstance(form, Records) or len(a) <= _MOST_LEVELS):
        for name in (n for n, v in axis.labels.items() if n in factors and v.dtype.kind in "OUT"):
            if len(levels := axis.levels(name)) <= _MOST_LEVELS:
                for slip in slips(levels.tolist(), partial(_shown, axis, name)):
                    yield Note(f"The factor {name!r} has {slip}", End.DOUBT)
