"""Leave out the totals of a file, after checking them against the sums."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from xca.errors import DataError, listing
from xca.inputs.files.labels import Labels
from xca.inputs.files.options import Note, Options
from xca.inputs.files.page import Page, short
from xca.inputs.totals import find_totals, total_labels
from xca.utils.arrays import Floats, Mask


def worded(page: Page, labels: Labels, plainly: bool = False) -> Mask:
    """The points with a word for "total" in a label. `plainly` excludes such as "All others"."""
    found = []
    for codes in labels.values():
        levels = pd.unique(codes)
        words = total_labels(page.texts[levels])
        if plainly:
            words = {w: rest for w, rest in words.items() if not rest or "total" in w.lower()}
        marked = [level for level in levels if page.texts[level] in words] if words else []
        found.append(np.isin(codes, marked))
    return np.any(found, axis=0)


def totals_among(
    page: Page,
    readings: Sequence[Labels],
    values: Floats,
    place: Callable[[int], str],
    options: Options,
    notes: list[Note],
    per_label: bool = False,
) -> Mask:
    """The points to leave out as totals. `values` has a row for each point.

    A total under a blank band label may belong to the last band or to the whole table, so it
    counts if it is the sum under any of the `readings` of the labels.
    """
    confirmed, doubtful = np.zeros((2, len(values)), dtype=bool)
    labels = readings[0]
    if options.totals == "keep" or not worded(page, labels).any():
        return confirmed
    filled = np.nan_to_num(values)
    for reading in readings:
        texts = {name: page.texts[codes] for name, codes in reading.items()}
        found = find_totals(texts, lambda adder: adder @ filled, per_label)
        confirmed[found.confirmed] = doubtful[found.doubtful] = True
    if filled.shape[1] > 1:
        confirmed |= _sums_of_neighbours(filled, worded(page, labels))
    doubtful &= ~confirmed
    small = worded(page, labels, plainly=True) & ~confirmed & ~doubtful

    def shown(point: int) -> str:
        label = " ".join(page.texts[codes[point]] for codes in readings[-1].values())
        return f"{short(' '.join(label.split()))} ({place(point)})"

    if options.totals == "drop":
        confirmed |= doubtful | small
    elif doubtful.any():
        raise DataError(
            f"{shown(int(doubtful.argmax()))} looks like a total, but differs from the sum of the "
            "counts that it covers. Check them, or pass totals='drop' to leave it out all the "
            "same, or totals='keep' if it is an ordinary level."
        )
    elif small.any():
        message = (
            f"{shown(int(small.argmax()))} is no sum of the other counts, and was kept as a level. "
            "Pass totals='keep' if it is one, and totals='drop' if not."
        )
        notes.append(Note(message, loud=True))
    if confirmed.any():
        names = listing(map(shown, np.flatnonzero(confirmed).tolist()), int(confirmed.sum()), 4)
        notes.append(Note(f"Totals were left out: {names}.", loud=options.totals is None))
    return confirmed


def _sums_of_neighbours(values: Floats, is_worded: Mask) -> Mask:
    """Subtotals of bands that no factor names: each sums the run of points before or after it."""
    found = np.zeros(len(values), dtype=bool)
    edges = [-1, *np.flatnonzero(is_worded), len(values)]
    for before, point, after in zip(edges, edges[1:], edges[2:], strict=False):
        runs = (values[before + 1 : point], values[point + 1 : after])
        found[point] = values[point].any() and any(
            len(run) > 1 and np.allclose(values[point], run.sum(axis=0), 1e-9, 0) for run in runs
        )
    return found


def is_unnamed_total(
    values: Floats, point: int, what: str, options: Options, notes: list[Note]
) -> bool:
    """Whether to leave out a point that sums the others under a label such as "N"."""
    values = np.nan_to_num(values)
    own = values[point]
    if options.totals == "keep" or len(values) < 3 or np.count_nonzero(own) < 2:
        return False
    # A few small counts can add up by chance.
    if np.log1p(own).sum() < 8 or not np.allclose(2 * own, values.sum(axis=0), 1e-9, 0):
        return False
    if options.totals is None:
        raise DataError(
            f"{what} is the sum of all the others, but is not labelled as a total. Pass "
            "totals='drop' if it is one, and totals='keep' if it is an ordinary level."
        )
    notes.append(Note(f"Totals were left out: {what}."))
    return True
