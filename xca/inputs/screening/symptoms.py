"""Signs that data were misread, whatever the cause. Each finding states a fact."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from xca.errors import listing, quoted
from xca.inputs.screening.findings import Finding, Kind, shortest_label
from xca.table.counts import Counts
from xca.table.points import Points
from xca.table.twoway import TwoWay
from xca.utils.arrays import Indices, dense, stored
from xca.utils.numerals import numbers_in

# Up to so many points dominate if they have these shares of the whole, and of every other point.
_MOST_HEAVY, _OF_WHOLE, _OF_EACH = 4, 0.99, 0.95
_LEAST_LIGHT, _LEAST_ACROSS, _LEAST_STEP = 4, 5, 30
_LEAST_RESPONDENTS, _SAMPLED = 10, 256


def dominant(points: Points, counts: Counts, rows: Indices, columns: Indices) -> Iterator[Finding]:
    """A few rows with nearly all the mass in every column, as coordinates or lengths have."""
    totals, most = counts.row_totals[rows], min(_MOST_HEAVY, len(rows) - _LEAST_LIGHT)
    if most < 1 or len(columns) < _LEAST_ACROSS or most * totals.max() < _OF_WHOLE * totals.sum():
        return
    order = np.argsort(-totals)
    shares = np.cumsum(totals[order[:most]]) / totals.sum()
    # The widest step down parts them from the rest, so that one cannot hide behind another.
    steps = (shares >= _OF_WHOLE) * totals[order[:most]] / totals[order[1 : most + 1]]
    heavy = np.sort(rows[order[: steps.argmax() + 1]])
    if steps.max() < _LEAST_STEP:
        return
    values = dense(counts.storage.take(heavy, columns).load())
    light = Counts.unbanded(counts.storage.take(np.setdiff1d(rows, heavy), columns)).column_totals
    if values.all() and (values.sum(axis=0) >= _OF_EACH * (values.sum(axis=0) + light)).all():
        for row in heavy.tolist():
            evidence = f"has {counts.row_totals[row] / totals.sum():.2%} of the mass"
            yield Finding(Kind.MEASUREMENT, shortest_label(points, row), evidence)


def labels_like_counts(points: Points, counts: Counts) -> Iterator[Finding]:
    """Labels that are numbers of the counts' size, in no order, and too scattered to be codes."""
    (name, factor), *others = points.factors.items()
    if others or len(points) < 3 or factor.levels.dtype.kind not in "iufOUT":
        return
    if not str(factor.levels[0])[:1].isdecimal():
        return
    labels = factor.levels[factor.codes[:_SAMPLED]]
    x = numbers_in(labels)
    if not np.isfinite(x).all():
        return
    is_compact = not (x % 1).any() and np.ptp(x) < 3 * len(factor.levels)
    if not (x >= 0).all() or is_compact or len(set(np.sign(np.diff(x)))) == 1:
        return
    corner = counts.storage.take(np.arange(len(x)), np.arange(counts.shape[1])[:_SAMPLED])
    cells = (cells := stored(corner.load()))[cells > 0]
    has_their_kind = len(cells) and ((x % 1).any() or not (cells % 1).any() or np.median(x) < 100)
    if has_their_kind and cells.min() <= np.median(x) <= np.quantile(cells, 0.98):
        named = listing(map(quoted, labels), len(points), 4)
        evidence = (
            f"The labels of {name!r} look like counts: {named}. If the file has no header, or no "
            "column of labels, add that. If they are labels, pass totals='keep'."
        )
        yield Finding(Kind.MISREAD, {}, evidence)


def lone_respondents(table: TwoWay) -> Iterator[Finding]:
    """Rows that share no answer with any other, as a line of question texts does."""
    counts, levels = table.counts, table.columns
    if not levels.side.is_stack or table.rows.side.is_stack or counts.shape[0] < _LEAST_RESPONDENTS:
        return
    # Such a level weighs no more than one respondent, and most stacks have none.
    light = np.flatnonzero(counts.column_totals <= counts.row_totals.max())
    if len(light) < 2:
        return
    cells = counts.storage.take(None, light).load()
    is_own = np.asarray((cells > 0).sum(axis=0)).ravel() == 1
    is_lone = cells @ (1.0 * is_own) >= (1 - 1e-9) * counts.row_totals
    if len(lone := np.flatnonzero(is_lone & (counts.row_totals > 0)).tolist()):
        given = light[np.flatnonzero(dense(cells[lone[:1], :])[0])].tolist()
        evidence = (
            f"{len(lone):,} line(s) share no answer with any other, and so will build the first "
            f"axes. The first is {table.rows.describe(lone[0])}, with "
            f"{listing((quoted(levels.text(k)) for k in given), len(given), 2)}. Drop them if they "
            "are no answers, or pass totals='keep'."
        )
        yield Finding(Kind.MISREAD, {}, evidence)
