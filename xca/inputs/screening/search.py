"""The search of a table's numbers for points that are not counts."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from xca.errors import quoted
from xca.inputs.screening.averages import find_averages
from xca.inputs.screening.chance import is_whole
from xca.inputs.screening.findings import Finding, Kind, shortest_label
from xca.inputs.screening.lineages import higher_ranks
from xca.inputs.screening.measurements import find_measurements
from xca.inputs.screening.sums import Sum, find_sums, size_matches
from xca.inputs.screening.symptoms import dominant, labels_like_counts, outsized
from xca.storage.threads import team
from xca.table.points import Points, label_text
from xca.table.selection import Listed, labelled, marked
from xca.table.twoway import TwoWay, merge_points
from xca.utils.arrays import Floats, Indices, dense, sum_rows
from xca.utils.caching import cached_property

# A table of up to this many cells is searched whole. A larger one is first judged by its corners.
_SMALL = 2**16
_TINY = 2**12
_END = 128
# The full search of a large table holds this many numbers at a time.
_HELD = 2**23
_MOST_ROUNDS = 5


def _ends(positions: Indices, each: int = _END, is_lazy: bool = False) -> Indices:
    """The first and the last few; only the first where the last would cost another read."""
    if len(positions) <= 2 * _END:
        return positions
    return positions[: 2 * each] if is_lazy else np.append(positions[:each], positions[-each:])


def _evidence(found: Sum, name: Callable[[int], str], size: int) -> str:
    parts = found.parts
    if found.times > 1:
        return f"is 1/{found.times} of the rest, as a total beside its subtotals would be"
    if len(parts) == 1:
        return f"repeats {name(parts[0])}"
    if len(parts) == size - 1:
        return "is the sum of all the others"
    if len(parts) == 2:
        return f"is the sum of {name(parts[0])} and {name(parts[1])}"
    return f"is the sum of {len(parts):,} others, from {name(parts[0])} to {name(parts[-1])}"


@dataclass(frozen=True, eq=False)
class _Part:
    """Some rows of a table at some of its columns. The columns' part is that of the transpose."""

    table: TwoWay
    rows: Indices
    columns: Indices

    @cached_property
    def T(self) -> _Part:
        return _Part(self.table.T, self.columns, self.rows)

    def load(self) -> Floats:
        return dense(self.table.counts.storage.take(self.rows, self.columns).load())

    @cached_property
    def _labels(self) -> list[tuple[int, str]]:
        """The rows near the ends, each with every label of its that is text."""
        near = _ends(np.arange(len(self.rows)))
        return [
            (row, label_text(level))
            for factor in self.table.rows.factors.values()
            if factor.levels.dtype.kind in "OUT"
            for levels in [factor.levels.take(factor.codes[self.rows[near]]).tolist()]
            for row, level in zip(near.tolist(), levels, strict=True)
        ]

    def _finding(self, kind: Kind, row: int, evidence: str) -> Finding:
        return Finding(kind, shortest_label(self.table.rows, self.rows[row]), evidence)

    def _sums(self, values: Floats, name: str | None) -> Iterator[Finding]:
        """The sums among the rows, or among the levels of one factor."""
        points, positions = self.table.rows, self.rows
        if name is not None:
            used, codes = np.unique(points.factors[name].codes[positions], return_inverse=True)
            if not 3 <= len(used) < len(positions):
                return
            points = Points.crossed({name: replace(points.factors[name], codes=used)})
            values, positions = sum_rows(values, codes, len(used)), np.arange(len(used))
        filled = positions[is_filled := values.any(axis=1)]
        for found in find_sums(values[is_filled]):
            evidence = _evidence(found, lambda i: quoted(points.text(filled[i])), len(filled))
            kind = Kind.SUM if found.is_certain and found.times == 1 else Kind.DOUBTFUL
            yield Finding(kind, shortest_label(points, filled[found.row]), evidence)

    def sums(self, values: Floats) -> list[Finding]:
        """Totals and subtotals. A whole level is named before its points are."""
        factors = list(self.table.rows.factors)
        for name in (*(factors if len(factors) > 1 else ()), None):
            if found := list(self._sums(values, name)):
                return found
        return []

    def averages(self, values: Floats) -> list[Finding]:
        found = find_averages(values, self._labels)
        return [self._finding(Kind.SUM, *entry) for entry in found.items()]

    def measured(self, values: Floats) -> list[Finding]:
        (factor, *others), size = self.table.columns.factors.values(), len(self.table.columns)
        is_numbered = factor.levels.dtype.kind == "i" and factor.levels[-1] == size - 1
        is_unlabelled = is_numbered and not others
        found = find_measurements(values, self._labels, self.columns, is_unlabelled)
        return [self._finding(Kind.MEASUREMENT, *entry) for entry in sorted(found.items())]

    def unvouched(self) -> list[Finding]:
        """The rows with a fraction or without a zero. Measurements seldom come alone."""
        some = replace(self, columns=self.columns[:: 1 + len(self.columns) // _END])
        values = replace(some, rows=(near := _ends(self.rows))).load()
        rows = near[values.all(axis=1) | ~is_whole(values).all(axis=1)]
        # The members of a series, such as sp1, sp2 and sp3, are all of one kind.
        stems = {row: re.sub(r"\d+", "0", self.table.rows.text(row)) for row in near.tolist()}
        sizes = Counter(stems.values())
        labels = (shortest_label(self.table.rows, row) for row in rows if sizes[stems[row]] < 3)
        return [Finding(Kind.UNVOUCHED, label, "") for label in labels if len(label) == 1]

    def in_memory(self) -> list[Finding]:
        """The first kind of finding that a small part has."""
        values = self.load()
        derived = self.T.sums(values.T) + self.sums(values)
        derived = derived or self.T.averages(values.T) + self.averages(values)
        return derived or self.T.measured(values.T) or self.measured(values)

    def in_passes(self) -> list[Finding]:
        """The same for any part, of which a bounded number of values is held at a time."""
        found, parts = [], [(part, max(4, _HELD // len(part.rows))) for part in (self.T, self)]
        for part, most in parts:
            # Adding up columns keeps every sum of rows a sum.
            storage = part.table.counts.storage.take(part.rows, part.columns)
            groups = np.arange(len(part.columns)) % min(most, 2**12)
            folded = dense(merge_points(storage, None, groups, storage.suits_rows()).load())
            found += part.sums(folded) or part.averages(folded)
        for part, most in parts:
            sample = replace(part, columns=part.columns[:: -(-len(part.columns) // most)])
            found = found or sample.measured(sample.load())
        return found

    def _has_large_sum(self) -> bool:
        """Whether a row that has the size of a sum is that sum in a few heavy columns too."""
        counts, some = self.table.counts, self.columns[:: 1 + len(self.columns) // 1024]
        heavy = np.sort(some[np.argsort(counts.column_totals[some])[-8:]])
        is_whole = len(self.rows) == counts.shape[0]
        sizes = counts.row_totals if is_whole else counts.row_totals[self.rows]
        for row, start, stop, times in size_matches(sizes):
            if stop - start >= len(sizes) - 1:
                return True
            run = self.rows[min(row, start) : max(row + 1, stop)]
            values = _Part(self.table, run, heavy).load()
            own = values[0] if row < start else values[-1]
            if own.any() and np.allclose(values.sum(axis=0), (times + 1) * own):
                return True
        return False

    def is_suspect(self) -> bool:
        """Whether the corners or the margins of a large table call for a full search."""
        # A regression among the points of a short side needs a longer side to go by.
        each = _END if _END // 2 < min(len(self.rows), len(self.columns)) <= 2 * _END else _END // 2
        is_lazy = self.table.counts.swept.is_lazy
        rows, columns = (_ends(side, each, is_lazy) for side in (self.rows, self.columns))
        corners = _Part(self.table, rows, columns)
        long_sides = (part for part in (self.T, self) if len(part.rows) > 2 * _END)
        return bool(corners.in_memory()) or any(part._has_large_sum() for part in long_sides)

    def without(self, found: list[Finding]) -> _Part:
        if not found:
            return self
        labels, table = [finding.label for finding in found], self.table
        rows = self.rows[~labelled(table.rows, labels)[self.rows]]
        return _Part(table, rows, self.columns[~labelled(table.columns, labels)[self.columns]])


def search(table: TwoWay, exempt: Listed) -> list[Finding]:
    """What the numbers say against the points, but for those with an `exempt` level.

    One suspect can hide another, as a column of latitudes spoils a row of totals. So the search
    goes on without those that it has found.
    """
    counts, found = table.counts, list[Finding]()
    rows = np.flatnonzero((counts.row_totals > 0) & ~marked(table.rows, exempt))
    columns = np.flatnonzero((counts.column_totals > 0) & ~marked(table.columns, exempt))
    part = _Part(table, rows, columns)
    if not 1e-100 < counts.n < 1e100 or min(len(rows), len(columns)) < 2:
        return []
    for side in (part.T, part):
        found += higher_ranks(side.table.rows, side.table.counts)
    found = [f for f in found if not any(v in exempt.get(n, ()) for n, v in f.label.items())]
    part, is_small = part.without(found), len(rows) * len(columns) <= _SMALL
    # Waking BLAS's own threads would slow the fit. It leaves them asleep for a tiny matrix.
    with nullcontext() if len(rows) * len(columns) <= _TINY else team():
        for turn in range(_MOST_ROUNDS):
            is_table = min(len(part.rows), len(part.columns)) > 1
            if not is_table or not (is_small or turn or part.is_suspect()):
                break
            found += (new := part.in_memory() if is_small else part.in_passes())
            if not new:
                break
            part = part.without(new)
    for side in (part.T, part):
        whole = side.table.rows, side.table.counts, side.rows, side.columns
        found += [*dominant(*whole)] or outsized(*whole)
        found += labels_like_counts(side.table.rows, side.table.counts, side is part)
    measured = [f for f in found if f.kind is Kind.MEASUREMENT]
    for side in (part.T, part):
        if any(f.label.keys() <= side.table.rows.factors.keys() for f in measured):
            found += side.without(measured).unvouched()
    return found
