"""Find the rows of a matrix that count nothing: row numbers, constants, measurements, rates.

Each rule looks for the odd one out, so a pattern that many of the rows share is the nature of the
table, and is not reported.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtr, gammaln

from xca.inputs.labels import (
    BASE,
    IDENTIFIER,
    MEASURE,
    RATE,
    SITE_DATA,
    SIZE,
    UNNAMED,
    names_no_counts,
)
from xca.inputs.screening.averages import ROUNDED_SHARES, are_shares
from xca.inputs.screening.chance import ENOUGH, PRECISION, common_unit, is_whole
from xca.utils.arrays import Floats, Indices, Mask, divide
from xca.utils.caching import cached_property

# Braun-Blanquet's r and +, and the midpoints of the usual classes of cover.
_COVER = (0.01, 0.1, 0.2, 0.25, 0.5, 2.5, 7.5, 8.75, 17.5, 18.75, 37.5, 62.5, 87.5, 97.5)
# Measurements are rounded to a fifth or less. Halves and quarters may be counts times a weight.
_FINEST_WEIGHT = 0.21
_MOST_BASES = 4
# A little over 1%, so that percentages that add up to just 99 or 101 are not lost to rounding.
_ONE_PERCENT = 0.0101
# A table is sorted by its totals if they rise with this rank correlation even without the row in
# doubt, and follows a gradient from this autocorrelation on. Nine distinct numbers give the bits
# for a row with uneven steps. benchmarks/false_alarms.py measures what these three let through.
_RISES_TOO, _SMOOTH, _BITS_IF_UNEVEN = 0.5, 0.3, ENOUGH + 6


@dataclass(frozen=True, eq=False)
class _Rows:
    values: Floats
    labels: Sequence[tuple[int, str]]
    """The labels that hint at no counts."""
    places: Indices
    """Where each column of `values` stands in the data."""
    may_hold_labels: bool
    """Whether the rows have labels and the columns none, which may so be in the first row."""

    def called(self, *patterns: re.Pattern[str]) -> Mask:
        rows = [row for row, label in self.labels if any(p.fullmatch(label) for p in patterns)]
        return np.isin(np.arange(len(self.values)), rows)

    @cached_property
    def may_be_labels(self) -> Mask:
        """The first row, if the columns have no labels and are enough to tell."""
        is_open = self.may_hold_labels and self.values.shape[1] > 4
        return (np.arange(len(self.values)) == 0) & is_open

    @cached_property
    def whole(self) -> Mask:
        return is_whole(self.values)

    @cached_property
    def full(self) -> Mask:
        """The rows without a zero."""
        return np.asarray(self.values.all(axis=1))

    @cached_property
    def spans(self) -> Floats:
        return self.values.max(axis=1) - self.values.min(axis=1)

    @cached_property
    def needed(self) -> Floats:
        """The bits that report each row. Those that are not counts tend to stand at an end."""
        order = np.arange(len(self.values))
        return ENOUGH + 2 * np.log2(1 + np.minimum(order, order[::-1]))

    @cached_property
    def is_cover(self) -> bool:
        """Whether the table has fractions, and only those of a scale of cover."""
        if self.whole.all() or self.values.max() > 100 or len(np.unique(self.values)) > 12:
            return False
        return bool(np.isin(self.values[~self.whole].round(4), _COVER).all())

    @cached_property
    def is_scale(self) -> bool:
        """Whether the cells may be classes or marks, which vary less than counts do."""
        # Only the middle half of the rows, by size, must keep to a few values.
        size = len(self.values)
        middle = self.values[np.argsort(self.values.sum(axis=1))[size // 4 : size - size // 4]]
        distinct = len(np.unique(middle[:: 1 + len(middle) // 256]))
        return distinct <= min(11, middle.size / 2) or self.is_cover


def _few(mask: Mask, share: float = 1 / 3, most: float = math.inf) -> Mask:
    """The mask, unless too many rows have it for them to be the odd ones out."""
    return mask & (np.count_nonzero(mask) <= min(max(1, share * len(mask)), most))


def _row_numbers(rows: _Rows) -> Mask:
    values, width = rows.values, rows.values.shape[1]
    # Numbers that run on, or would if the table had not been sorted or filtered since.
    runs = (rows.spans == width - 1) | (rows.spans == rows.places[-1] - rows.places[0])
    unnamed, named = rows.called(UNNAMED), rows.called(IDENTIFIER)
    found, in_step = np.zeros((2, len(values)), dtype=bool)
    for row in np.flatnonzero(runs | unnamed | rows.may_be_labels):
        own = values[row]
        if len(set(own.tolist())) < width or not rows.whole[row].all():
            continue
        in_step[row] = np.ptp(own - rows.places) == 0 or (np.diff(own) == 1).all()
        # A count near m is a given number once in sqrt(2 pi m). Any start and order cost bits.
        bits = np.log2(2 * np.pi * (own + 1)).sum() / 2 - (0 if own.min() <= 1 else 3)
        bits -= 0 if in_step[row] else gammaln(width + 1) / math.log(2)
        if named[row]:
            found[row] = width > 2 and (row == 0 or width > 6) and runs[row]
        elif runs[row] and width > (10 if rows.is_scale else 3):
            found[row] = bits > rows.needed[row] - (2.5 if row == 0 else 0)
        if rows.may_be_labels[row]:
            found[row] |= named[row] or own.min() > 2 * values[1:].max()
        found[row] |= unnamed[row]
    found &= ~in_step | unnamed | (in_step.sum() <= min(2, max(1, len(values) / 3)))
    return _few(found & ~unnamed, most=2) | _few(found & unnamed, 1 / 2)


def _rank_correlation(values: Floats) -> float:
    """Spearman's correlation of some numbers with their order."""
    ranks, order = pd.Series(values).rank().to_numpy(), np.arange(len(values))
    return float(np.corrcoef(ranks, order)[0, 1]) if np.ptp(ranks) else 0.0


def _autocorrelation(values: Floats) -> float:
    """How much each cell is like the next one in its row: the median over the rows."""
    centred = values - values.mean(axis=1, keepdims=True)
    products = (centred[:, 1:] * centred[:, :-1]).sum(axis=1)
    return float(np.median(divide(products, (centred**2).sum(axis=1))))


def _bits_of_order(own: Floats) -> float:
    """The surprise that some numbers never fall, if every order of them is as likely."""
    ties = np.unique(own, return_counts=True)[1]
    return float(gammaln(len(own) + 1) - gammaln(ties + 1).sum()) / math.log(2)


def _has_even_steps(own: Floats) -> bool:
    """Whether some numbers are evenly spaced, and come about equally often."""
    levels, ties = np.unique(own, return_counts=True)
    is_presence = len(levels) == 2 and levels[0] == 0
    return bool(np.ptp(np.diff(levels)) == 0 and ties.max() <= 3 * ties.min() and not is_presence)


def _rising(rows: _Rows) -> Mask:
    """Rows at an end that never fall, as codes, years and the numbers of groups do not.

    Counts may do so too: in a table that is sorted by its totals, and along a gradient, where
    they start from zeros and the others change smoothly too. But counts do not rise in even steps.
    """
    values, width = rows.values, rows.values.shape[1]
    rising = (values[:, 1:] >= values[:, :-1]).all(axis=1) & (rows.spans > 0)
    if not rising.any() or rising.all():
        return np.zeros_like(rising)
    at_end = np.logical_and.accumulate(rising) | np.logical_and.accumulate(rising[::-1])[::-1]
    is_first = np.arange(len(values)) == 0
    hinted = rows.may_be_labels | (rows.called(IDENTIFIER) & (width > np.where(is_first, 2, 6)))
    rest = values[~(rising & (at_end | hinted))]
    is_sorted = (np.diff(values.sum(axis=0)) >= 0).all()
    is_sorted &= _rank_correlation(rest.sum(axis=0)) > _RISES_TOO
    is_gradient = _autocorrelation(rest) > _SMOOTH
    found = np.zeros_like(rising)
    for row in np.flatnonzero(rising & (at_end | hinted)):
        own, bits = values[row], _bits_of_order(values[row])
        if own[0] == 1 and np.isin(np.diff(own), (0, 1)).all() and not rows.is_scale:
            # Groups that are numbered from 1 have few orders, but also vary less than counts do.
            bits += _dispersion_bits(own[None])[0]
        if hinted[row] and np.diff(own).all() and rows.whole[row].all():
            found[row] = True
        elif _has_even_steps(own):
            found[row] = bits > ENOUGH + 1
        else:
            found[row] = bits > _BITS_IF_UNEVEN and not (is_sorted or is_gradient or own[1] == 0)
    return _few(found, 1 / 2, 4)


def _constants(rows: _Rows) -> Mask:
    values, width = rows.values, rows.values.shape[1]
    found = _few(rows.spans <= PRECISION * values[:, 0], 1 / 2, 4)
    if width < 3 or not found.any() or are_shares(values):
        return np.zeros_like(found)
    value, named = values[:, 0], rows.called(MEASURE, IDENTIFIER)
    # A presence, what was added to every cell, or the class of a species that is everywhere.
    is_least = value == values[~found].min()
    is_class = rows.is_scale & (value <= (10 if rows.whole.all() else 100))
    # The multinomial probability of an even split, and of a total that allows one.
    each = value / common_unit(common_unit(values)[:, None])[0]
    total = width * each
    chance = gammaln(total + 1) - width * gammaln(each + 1) - (total + 1) * np.log(width)
    needed = np.where(named, ENOUGH / 2, rows.needed - 2)
    is_natural = np.where(named, is_least & rows.is_scale, is_least | is_class)
    return found & (-chance / math.log(2) > needed) & ~is_natural


def _dispersion_bits(counts: Floats) -> Floats:
    """The surprise that counts vary so little: Poisson's index of dispersion is chi-square.

    Whole numbers cannot be steadier than their rounding, which adds a variance of 1/12.
    """
    width = counts.shape[1]
    index = width * (counts.var(axis=1) + 1 / 12) / counts.mean(axis=1)
    return -np.log2(chdtr(width - 1, index) + 1e-300)


def _fractions(rows: _Rows) -> Mask:
    """Rows of fractions in a table of whole numbers, unless they are counts times a weight."""
    broken = np.count_nonzero(~rows.whole, axis=1)
    found = _few(broken > 0, 1 / 2)
    if not found.any() or are_shares(rows.values) or are_shares(rows.values.T):
        return np.zeros_like(found)
    own = rows.values[found]
    # In counts that were shared out or estimated, fractions are scattered over many rows.
    is_scattered = (2 * broken[found] < np.count_nonzero(own, axis=1)).mean() > 0.25
    if is_scattered or rows.is_cover or np.count_nonzero(rows.values[~found]) < 4:
        return np.zeros_like(found)
    # Counts times a weight are small multiples of it; measurements are rounded, or have no unit.
    unit = np.concatenate([common_unit(np.unique(row)[:, None]) for row in own])
    multiples, is_fine = own / unit[:, None], unit < _FINEST_WEIGHT
    is_decimal = is_whole(1 / unit) & (10**6 % np.maximum(np.rint(1 / unit), 1) == 0)
    is_rounded = is_decimal & (is_fine | (_dispersion_bits(multiples) > ENOUGH - 3))
    is_unitless = ~is_whole(multiples).all(axis=1) | (is_fine & (multiples.max(axis=1) > 2000))
    is_class = np.array([rows.is_scale and len(np.unique(row[row % 1 > 0])) < 3 for row in own])
    is_measured = (is_rounded | is_unitless) & (broken[found] > 1) & (own.max(axis=1) > 1e-4)
    found[found] = is_measured & ~is_class
    return found


def _rates(rows: _Rows) -> Mask:
    return _few(rows.called(RATE), 2 / 3) & (rows.values.max(axis=1) <= 100)


def _bases(rows: _Rows) -> Mask:
    """Rows called a base, beside percentages; or a few rows without which the rest are shares."""
    values, found = rows.values, rows.called(BASE) & rows.full
    # "N" is also "no" or "north", so it must stand clear of several rows of percentages.
    found |= rows.called(SIZE) & (values.min(axis=1) > 100) & (len(values) > 3)
    if 0 < found.sum() < len(found) and values[~found].max() <= min(100, values[found].max()):
        return found
    found = np.zeros_like(found)
    totals, order = values.sum(axis=0), np.arange(len(values))
    if len(totals) < 3 or totals.max() - totals.min() <= ROUNDED_SHARES * totals.max():
        return found
    most = min(_MOST_BASES, max(1, len(values) // 3))
    chosen = np.array([order, order[::-1], np.argsort(-values.sum(axis=1))])[:, :most]
    rest = totals - np.cumsum(values[chosen], axis=1)
    gaps = (np.abs(rest / whole - 1) for whole in (1, 100))
    are_whole = np.any([(gap <= _ONE_PERCENT).all(axis=2) for gap in gaps], axis=0)
    for last, kind in np.argwhere(are_whole.T)[:1]:
        bases = chosen[kind, : last + 1]
        found[bases] = rows.full[bases].any() and len(np.unique(np.delete(values, bases, 0))) > 3
    return found


def _steady(rows: _Rows) -> Mask:
    """Rows that vary far less than any counts can, while the rest of the table varies freely."""
    values, width = rows.values, rows.values.shape[1]
    found = np.zeros(len(values), dtype=bool)
    if width < 3 or not rows.full.any():
        return found
    full, totals = values[rows.full], values.sum(axis=0)
    variation, named = full.std(axis=1) / full.mean(axis=1), rows.called(MEASURE)[rows.full]
    if rows.whole.all():
        bits = _dispersion_bits(full)
    else:
        # Weighted counts have no known variance, so the other rows must stand for it.
        usual = divide((totals - full).std(axis=1), (totals - full).mean(axis=1))
        bits = (width - 1) * np.log2(divide(usual / 4, variation) + 1e-300)
    is_steady = (variation > PRECISION) & (named | (bits > rows.needed[rows.full] + 2))
    if not len(picked := np.flatnonzero(is_steady)):
        return found
    rest = totals - full[picked].sum(axis=0)
    ratio = divide(rest.std(), rest.mean()) / variation[picked]
    # Shares, and cohorts of one size, can be steady in their largest part.
    is_rounding = are_shares(values.T) and np.ptp(totals) <= len(values)
    is_free = totals.std() > 0.9 * rest.std() and not is_rounding
    found[np.flatnonzero(rows.full)[picked]] = is_free & (ratio > np.where(named[picked], 4, 5))
    is_no_class = not rows.is_scale or values.min(axis=1) > np.median(values) + 10
    return _few(found, 1 / 2, 6) & is_no_class & (not rows.is_cover)


def _named(rows: _Rows) -> Mask:
    """Rows without a zero whose label gives them away, if need be with their size."""
    named = rows.called(MEASURE, IDENTIFIER) & rows.full
    if not named.any() or named.all():
        return np.zeros_like(named)
    sizes, is_whole_row = rows.values.sum(axis=1), np.asarray(rows.whole.all(axis=1))
    is_outsized = (sizes > 4 * sizes[~named].max()) & (rows.values.min(axis=1) > 20)
    found = _few(named & (is_outsized | rows.called(SITE_DATA)), 1 / 2)
    # However many there are, if only they have fractions.
    return found | (named & ~is_whole_row & is_whole_row[~named].all() & (not rows.is_cover))


_RULES: dict[str, Callable[[_Rows], Mask]] = {
    "holds row numbers or identifiers": _row_numbers,
    "never falls, as a code, a year or a group's number": _rising,
    "has one value throughout": _constants,
    "is labelled as a percentage": _rates,
    "holds fractions, where the rest are whole numbers": _fractions,
    "stands beside shares, as their base": _bases,
    "varies far less than counts do": _steady,
    "is labelled as a measurement or a code": _named,
}


def find_measurements(
    values: Floats, labels: Sequence[tuple[int, str]], places: Indices, is_unlabelled: bool
) -> dict[int, str]:
    """The rows that hold no counts, each with the evidence. `labels` may leave rows out."""
    hints = [
        (row, label) for row, label in labels if names_no_counts(label) or SIZE.fullmatch(label)
    ]
    rows, found = _Rows(values, hints, places, is_unlabelled and bool(labels)), dict[int, str]()
    for evidence, rule in _RULES.items():
        # Of two rows, only a label can tell which is the odd one.
        if values.shape[1] > 1 and (len(values) > 2 or rule is _rates):
            found = dict.fromkeys(np.flatnonzero(rule(rows)).tolist(), evidence) | found
    return found
