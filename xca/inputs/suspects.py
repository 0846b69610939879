"""The one check for a row or column that is not counts, whatever the table came from."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xca.inputs.averages import find_averages
from xca.inputs.measurements import find_measurements
from xca.inputs.sums import find_sums, size_matches
from xca.storage import Storage
from xca.storage.threads import team
from xca.table.points import Points, label_text
from xca.table.selection import marked
from xca.table.twoway import TwoWay, merge_points
from xca.utils.arrays import Floats, Indices, dense, sum_rows

# A table of up to this many cells is searched whole. A larger one is first judged by its corners.
_SMALL = 2**16
_END = 128
# The full search of a large table holds this many numbers at a time.
_HELD = 2**23
_MOST_ROUNDS = 5


class Suspect(NamedTuple):
    """Some points of one side that are not counts, and why."""

    among: Points
    points: Indices
    reason: str
    is_derived: bool
    """Whether they are made of other points, so that nothing is lost with them."""
    factor: str | None = None
    """The factor of which they are one level, if they are named by that alone."""

    @property
    def label(self) -> dict[str, Any]:
        label = self.among.label(self.points[0])
        return label if self.factor is None else {self.factor: label[self.factor]}


def _ends(positions: Indices, each: int = _END, is_lazy: bool = False) -> Indices:
    """The first and the last few; only the first where the last would cost another read."""
    if len(positions) <= 2 * _END:
        return positions
    return (
        positions[: 2 * each] if is_lazy else np.concatenate([positions[:each], positions[-each:]])
    )


@dataclass(frozen=True, eq=False)
class _View:
    """Part of a table, with one side's points as its lines."""

    storage: Storage
    points: Points
    lines: Indices
    places: Indices
    """The positions of the other side that are in view."""
    are_columns: bool

    def read(self, most: int) -> tuple[Floats, Indices]:
        """The lines at up to `most` places, evenly spaced, and those places."""
        places = self.places[:: -(-len(self.places) // most)]
        return dense(self.storage.take(self.lines, places).load()), places

    def folded(self, most: int) -> Floats:
        """The lines with the places added up into `most` groups, which keeps every sum a sum."""
        groups = np.arange(len(self.places)) % most
        part = self.storage.take(self.lines, self.places)
        return dense(merge_points(part, None, groups, part.suits_rows()).load())

    def labels(self) -> dict[int, str]:
        """The labels of the lines near the ends, with each factor's on a line of text."""
        near = _ends(np.arange(len(self.lines)))
        parts = [
            map(label_text, factor.levels.take(factor.codes[self.lines[near]]).tolist())
            for factor in self.points.factors.values()
            if factor.levels.dtype.kind in "OUT"
        ]
        return dict(zip(near.tolist(), map("\n".join, zip(*parts, strict=True)), strict=False))


def _sum_reason(name: Callable[[int], str], parts: Indices, times: int, size: int) -> str:
    if times > 1:
        return f"is 1/{times} of the rest, as a total beside its subtotals would be"
    if len(parts) == 1:
        return f"repeats {name(parts[0])}"
    if len(parts) == size - 1:
        return "is the sum of the others"
    first, last = name(parts[0]), name(parts[-1])
    if len(parts) == 2:
        return f"is the sum of {first} and {last}"
    return f"is the sum of {len(parts):,} others, from {first} to {last}"


def _sums_among(view: _View, values: Floats, factor: str | None) -> Iterator[Suspect]:
    """The sums among the lines, or among the levels of one factor."""
    points, codes = view.points.take(view.lines), np.arange(len(view.lines))
    if factor is not None:
        whole = points.factors[factor]
        used = np.flatnonzero(np.bincount(whole.codes))
        if not 3 <= len(used) < len(points):
            return
        codes = used.searchsorted(whole.codes)
        values = sum_rows(values, codes, len(used))
        points = Points.crossed({factor: replace(whole, codes=used)})
    filled = np.flatnonzero(values.any(axis=1))
    for line, parts, _, times in find_sums(values[filled]):
        reason = _sum_reason(lambda i: repr(points.text(filled[i])), parts, times, len(filled))
        yield Suspect(view.points, view.lines[codes == filled[line]], reason, times == 1, factor)


def _derived(view: _View, values: Floats) -> list[Suspect]:
    """Totals, subtotals and averages. A whole level is named before its points are."""
    crossed = list(view.points.factors) if len(view.points.factors) > 1 else []
    for factor in (*crossed, None):
        if found := list(_sums_among(view, values, factor)):
            return found
    averages = find_averages(values, view.labels())
    return [Suspect(view.points, view.lines[[i]], why, True) for i, why in averages.items()]


def _measured(view: _View, values: Floats, places: Indices) -> list[Suspect]:
    found = find_measurements(values, view.labels(), places, view.are_columns)
    return [Suspect(view.points, view.lines[[i]], why, False) for i, why in sorted(found.items())]


def _views(data: TwoWay, rows: Indices, columns: Indices) -> tuple[_View, _View]:
    storage = data.counts.storage
    return (
        _View(storage.T, data.columns, columns, rows, are_columns=True),
        _View(storage, data.rows, rows, columns, are_columns=False),
    )


def _in_matrix(data: TwoWay, rows: Indices, columns: Indices) -> list[Suspect]:
    """The first kind of suspect that a small part of the table has."""
    values = dense(data.counts.storage.take(rows, columns).load())
    across, down = _views(data, rows, columns)
    return (
        _derived(across, values.T) + _derived(down, values)
        or _measured(across, values.T, rows)
        or _measured(down, values, columns)
    )


def _in_passes(data: TwoWay, rows: Indices, columns: Indices) -> list[Suspect]:
    """The same for any part, of which a bounded number of values is held at a time."""
    views = [(view, max(4, _HELD // len(view.lines))) for view in _views(data, rows, columns)]
    found = [s for view, most in views for s in _derived(view, view.folded(min(most, 2**12)))]
    for view, most in views:
        found = found or _measured(view, *view.read(most))
    return found


def _has_large_sum(view: _View, sizes: Floats, heavy: Indices) -> bool:
    """Whether a line that has the size of a sum is that sum at a few heavy places too."""
    for line, start, stop, times in size_matches(sizes):
        if stop - start >= len(sizes) - 1:
            return True
        lines = view.lines[min(line, start) : max(line + 1, stop)]
        values = dense(view.storage.take(lines, heavy).load())
        own = values[0] if line < start else values[-1]
        if own.any() and np.allclose(values.sum(axis=0), (times + 1) * own):
            return True
    return False


def _is_suspect(data: TwoWay, rows: Indices, columns: Indices) -> bool:
    """Whether the corners or the margins of a large table call for a full search."""
    counts = data.counts
    # A regression among the lines of a short side needs more places than there are lines.
    shorter = min(len(rows), len(columns))
    corners = partial(
        _ends,
        each=_END if _END // 2 < shorter <= 2 * _END else _END // 2,
        is_lazy=counts.storage.is_lazy,
    )
    if _in_matrix(data, corners(rows), corners(columns)):
        return True
    totals = (counts.column_totals, counts.row_totals)
    for view, own, other in zip(_views(data, rows, columns), totals, totals[::-1], strict=True):
        if len(view.lines) > 2 * _END:
            some = view.places[:: 1 + len(view.places) // 1024]
            heavy = np.sort(some[np.argsort(other[some])[-8:]])
            if _has_large_sum(view, own if len(own) == len(view.lines) else own[view.lines], heavy):
                return True
    return False


def _search(data: TwoWay, supplementary: Mapping[str, list[Any]]) -> list[Suspect]:
    rows: Indices
    columns: Indices
    rows, columns = (
        np.flatnonzero((totals > 0) & ~marked(points, supplementary))
        for points, totals in (
            (data.rows, data.counts.row_totals),
            (data.columns, data.counts.column_totals),
        )
    )
    is_small = len(rows) * len(columns) <= _SMALL
    if not 1e-100 < data.counts.n < 1e100 or min(len(rows), len(columns)) < 2:
        return []
    if not is_small and not _is_suspect(data, rows, columns):
        return []
    found: list[Suspect] = []
    for _ in range(_MOST_ROUNDS):
        new = (_in_matrix if is_small else _in_passes)(data, rows, columns)
        found += new
        rows, columns = _without(rows, data.rows, new), _without(columns, data.columns, new)
        if not new or min(len(rows), len(columns)) < 2:
            break
    return found


def find_suspects(data: TwoWay, supplementary: Mapping[str, list[Any]]) -> list[Suspect]:
    """The active rows and columns that do not look like counts.

    One suspect can hide another, as a column of latitudes spoils a row of totals. So the search
    goes on without those that it has found.
    """
    # The matrices are small, and waking BLAS's own threads for them would slow the fit.
    with team():
        return _search(data, supplementary)


def _without(positions: Indices, side: Points, suspects: list[Suspect]) -> Indices:
    """Some positions of one side, less those of the suspects."""
    lost = [suspect.points for suspect in suspects if suspect.among is side]
    return positions[~np.isin(positions, np.concatenate(lost))] if lost else positions
