"""Signs that data were misread, whatever the cause. Each finding states a fact."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import listing, quoted
from xca.formula import LEVEL, VARIABLE
from xca.inputs.screening.findings import Finding, Kind, shortest_label
from xca.inputs.tabulate.answers import FEW_EACH, IF_COUNTS, LONGEST_SCALE
from xca.table.counts import Counts
from xca.table.points import Points, level_text
from xca.table.twoway import TwoWay
from xca.utils.arrays import Floats, Indices, dense, members, stored
from xca.utils.numerals import numbers_in

# At most four rows dominate if they hold these shares of the table, and of each of its columns.
_MOST_HEAVY, _OF_WHOLE, _OF_EACH = 4, 0.99, 0.95
_LEAST_LIGHT, _LEAST_ACROSS, _LEAST_STEP = 4, 5, 30
# One row needs less if it is in round numbers, as money is, or does not grow with the others.
_OF_WHOLE_ALONE, _OF_EACH_ALONE, _GROWS_WITH = 0.97, 0.9, 0.3
# What most people are, in a table of the few who are not.
_THE_REST = re.compile(
    r"(no[nt]?\b|none|never|other|rest|healthy|surviv|alive|control|neg).*", re.I
)
_LEAST_RESPONDENTS, _SAMPLED = 10, 256
_MOST_OUTSIZED = 20
_FIRST_YEAR, _LAST_YEAR = 1500, 2100
# A tally has at most so many lines, with at least this share of "answers" that nobody gave: two of
# three, as its first column may hold the answers that it counts.
_LONGEST_TALLY, _FOREIGN_SHARE = 24, 0.65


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


def outsized(points: Points, counts: Counts, rows: Indices, columns: Indices) -> Iterator[Finding]:
    """One row with nearly all the mass, which its own numbers show to be no count."""
    totals = counts.row_totals[rows]
    row, share = int(rows[totals.argmax()]), totals.max() / totals.sum()
    if len(rows) < 3 or len(columns) < _LEAST_ACROSS or share < _OF_WHOLE_ALONE:
        return
    (own,) = dense(counts.storage.take(np.array([row]), columns).load())
    rest = Counts.unbanded(counts.storage.take(rows[rows != row], columns)).column_totals
    if not rest.all() or (own < _OF_EACH_ALONE * (own + rest)).any():
        return
    is_round = not (own % 100).any() and (rest % 10).any()
    varies = np.ptp(own) and np.ptp(rest)
    is_apart = varies and np.corrcoef(np.log(own), np.log(rest))[0, 1] < _GROWS_WITH
    if (is_round or is_apart) and not _THE_REST.fullmatch(points.text(row)):
        yield Finding(Kind.MEASUREMENT, shortest_label(points, row), f"has {share:.1%} of the mass")


def labels_like_counts(points: Points, counts: Counts, are_rows: bool) -> Iterator[Finding]:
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
    # Counts fall too, in a sorted table. So numbers that fall are labels only if round, or years.
    is_tidy = not (x % 5).any() or ((x > _FIRST_YEAR) & (x < _LAST_YEAR)).all()
    is_in_order = (np.diff(x) > 0).all() or ((np.diff(x) < 0).all() and is_tidy)
    if not (x >= 0).all() or is_compact or is_in_order:
        return
    corner = counts.storage.take(np.arange(len(x)), np.arange(counts.shape[1])[:_SAMPLED])
    cells = (cells := stored(corner.load()))[cells > 0]
    are_whole = not (cells % 1).any()
    has_their_kind = not are_whole if (x % 1).any() else are_whole or np.median(x) < 100
    if not (len(cells) and has_their_kind):
        return
    # A line of counts that became the header may be the table's largest. Codes vary less in size.
    may_be_largest = factor.levels.dtype.kind in "OUT" and x.max() > 2 * x.min()
    largest = _MOST_OUTSIZED * cells.max() if may_be_largest else np.quantile(cells, 0.98)
    if cells.min() <= np.median(x) <= largest:
        named = listing(map(quoted, labels), len(points), 4)
        lack = "column of labels" if are_rows else "header"
        cure = advice("If their file has no {}, read it with", lack)
        cure += advice(" {}.", {"labels" if are_rows else "header": False})
        evidence = f"The labels of {name!r} look like counts: {named}. " + cure
        yield Finding(Kind.MISREAD, {}, evidence)


def _alone(table: TwoWay) -> Indices:
    """The rows that share no answer with any other."""
    counts = table.counts
    # A level that only one respondent gave weighs no more than a row. Most surveys have none.
    light = np.flatnonzero(counts.column_totals <= counts.row_totals.max())
    if len(light) < 2:
        return light[:0]
    cells = counts.storage.take(None, light).load()
    is_own = np.asarray((cells > 0).sum(axis=0)).ravel() == 1
    is_lone = cells @ (1.0 * is_own) >= (1 - 1e-9) * counts.row_totals
    return np.flatnonzero(is_lone & (counts.row_totals > 0))


def _apart_at_the_end(table: TwoWay) -> Indices:
    """The most last rows that mostly have answers which no row above them has."""
    counts, height = table.counts, len(table.rows)
    last = np.arange(height - min(_LONGEST_TALLY, height // 3), height)
    cells = dense(counts.storage.take(last, None).load())
    from_here = np.cumsum(cells[::-1], axis=0)[::-1]
    is_foreign = from_here >= (1 - 1e-9) * counts.column_totals
    first_line, all_lines = ((own * is_foreign).sum(1) / own.sum(1) for own in (cells, from_here))
    starts = np.flatnonzero(np.minimum(first_line, all_lines) >= _FOREIGN_SHARE)
    return last[starts[0] :] if len(starts) else last[:0]


def lone_respondents(table: TwoWay) -> Iterator[Finding]:
    """Rows whose answers are not the others', as those of question texts or of a tally are not."""
    if len(table.rows) < _LEAST_RESPONDENTS:
        return
    lone, fact = _alone(table), "share no answer with any other"
    if table.counts.row_totals[-_LONGEST_TALLY:].all() and len(
        tally := _apart_at_the_end(table)
    ) > len(lone):
        lone, fact = tally, "at the end have answers of their own, as a second table or a tally has"
    if len(lone):
        given = np.flatnonzero(dense(table.counts.storage.take(lone[:1], None).load())[0]).tolist()
        evidence = (
            f"{len(lone):,} line(s) {fact}, and so will build the first axes. The first is "
            f"{table.rows.describe(lone[0])}, with "
            f"{listing((quoted(table.columns.text(k)) for k in given), len(given), 2)}."
        )
        for row in lone[:_SAMPLED]:
            yield Finding(Kind.STRAY, shortest_label(table.rows, row), evidence)


def _indicator_run(table: TwoWay) -> list[str]:
    """The first variables of 0 and 1, adjacent or of one stem, that mark one variable's levels."""
    levels, bands = table.columns.factors[LEVEL].values(), members(table.columns.band_codes)
    ones = [
        int(band[texts.index("1" if "1" in texts else "True")])
        for band in bands
        if len(band) == 2
        and sorted(texts := list(map(level_text, levels[band]))) in (["0", "1"], ["False", "True"])
    ]
    if len(ones) < 2:
        return []
    some = np.arange(len(table.rows))[:: 1 + len(table.rows) // 4096]
    is_marked = dense(table.counts.storage.take(some, np.array(ones)).load()) > 0
    names = np.array([str(table.columns.label(k)[VARIABLE]) for k in ones])
    stems = pd.factorize(np.array([name.rpartition("_")[0] or name for name in names]))[0]
    order = np.argsort(stems, kind="stable")
    is_marked, names, stems = is_marked[:, order], names[order], stems[order]
    for start in range(len(ones) - 1):
        overlaps = is_marked[:, start : start + _SAMPLED].cumsum(axis=1).max(axis=0) > 1
        run = slice(start, start + int(np.append(overlaps, True).argmax()))
        sizes = is_marked[:, run].sum(axis=0)
        # Independent variables would have been marked together about so many times.
        together = (sizes.sum() ** 2 - (sizes**2).sum()) / 2 / len(some)
        has_one_stem = len(set(stems[run])) == 1
        if (sizes.sum() == len(some) and together > 2) or (has_one_stem and together > 7):
            return names[run].tolist()
    return []


def _are_like_counts(levels: Floats) -> bool:
    """Whether some levels are numbers, and too many or too large for a scale."""
    return bool((levels >= 0).all() and max(len(levels), float(np.median(levels))) > LONGEST_SCALE)


def counts_as_answers(table: TwoWay) -> Iterator[Finding]:
    """Variables that are the columns of a table of counts."""
    levels = table.columns.factors[LEVEL].levels
    each = len(table.columns) / len(table.columns.side.stack)
    is_thin = each > min(LONGEST_SCALE, len(table.rows) / 3) and len(table.rows) < FEW_EACH * each
    if is_thin and _are_like_counts(numbers_in(levels)):
        fact = f"The variables hold {len(levels):,} different numbers, and each would be a level. "
        yield Finding(Kind.MISREAD, {}, fact + IF_COUNTS)


def indicators(table: TwoWay) -> Iterator[Finding]:
    """Variables that are the columns of an indicator matrix."""
    if len(table.rows) >= _LEAST_RESPONDENTS and (run := _indicator_run(table)):
        evidence = (
            f"The variables {listing(map(quoted, run), len(run), 4)} are never 1 together, as the "
            "indicator (one-hot) columns of one variable are not, and each of their 0s would be a "
            "level too. Pass the variable itself, as pandas.from_dummies gives it."
        )
        yield Finding(Kind.MISREAD, {}, evidence)
