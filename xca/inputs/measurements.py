"""Find the lines of a matrix that count nothing: row numbers, constants, measurements, rates.

A line is a row of the matrix. Each rule looks for the odd one out, so a pattern that many of the
lines share is the nature of the table, and is not reported.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtr, gammaln

from xca.inputs.averages import are_shares
from xca.inputs.chance import ENOUGH, PRECISION, common_unit, is_whole
from xca.inputs.hints import IDENTIFIER, MEASURE, RATE, SITE_DATA, UNNAMED, names_no_counts
from xca.utils.arrays import Floats, Indices, Mask, divide

# Braun-Blanquet's r and +, and the midpoints of the usual classes of cover.
_COVER = (0.01, 0.1, 0.2, 0.25, 0.5, 2.5, 7.5, 8.75, 17.5, 18.75, 37.5, 62.5, 87.5, 97.5)


@dataclass(frozen=True, eq=False)
class _Lines:
    values: Floats
    labels: Mapping[int, str]
    places: Indices
    """Where each column of `values` stands in the data."""
    are_columns: bool

    def called(self, pattern: re.Pattern[str]) -> Mask:
        """The lines with such a label, on any factor."""
        mask = np.zeros(len(self.values), dtype=bool)
        for line, label in self._telling:
            mask[line] |= bool(pattern.fullmatch(label))
        return mask

    @cached_property
    def _telling(self) -> list[tuple[int, str]]:
        labels = ((line, part) for line, label in self.labels.items() for part in label.split("\n"))
        return [(line, label) for line, label in labels if names_no_counts(label)]

    @cached_property
    def whole(self) -> Mask:
        return is_whole(self.values)

    @cached_property
    def full(self) -> Mask:
        """The lines without a zero."""
        return np.asarray(self.values.all(axis=1))

    @cached_property
    def inwards(self) -> Indices:
        """How far each line is from the nearer end."""
        return np.minimum(np.arange(len(self.values)), np.arange(len(self.values))[::-1])

    @cached_property
    def needed(self) -> Floats:
        """The bits that report each line. Lines that are not counts tend to stand at an end."""
        return ENOUGH + 2 * np.log2(1 + self.inwards)

    @cached_property
    def is_cover(self) -> bool:
        """Whether the table has fractions, and only those of a scale of cover."""
        if self.whole.all() or self.values.max() > 100:
            return False
        fractions = self.values[~self.whole].round(4)
        return bool(np.isin(fractions, _COVER).all()) and len(np.unique(self.values)) <= 12

    @cached_property
    def is_scale(self) -> bool:
        """Whether the cells may be classes or marks, which vary less than counts do."""
        # Only the middle half of the lines, by size, must keep to a few values.
        size = len(self.values)
        middle = self.values[np.argsort(self.values.sum(axis=1))[size // 4 : size - size // 4]]
        distinct = len(np.unique(middle[:: 1 + len(middle) // 256]))
        return distinct <= min(11, middle.size / 2) or self.is_cover


def _few(mask: Mask, share: float = 1 / 3, most: float = math.inf) -> Mask:
    """The mask, unless too many lines have it for them to be the odd ones out."""
    return mask & (mask.sum() <= min(max(1, share * len(mask)), most))


def _row_numbers(lines: _Lines) -> Mask:
    values, width = lines.values, lines.values.shape[1]
    # Numbers that run on, or would if the table had not been sorted or filtered since.
    spans = np.ptp(values, axis=1)
    runs = (spans == width - 1) | (spans == np.ptp(lines.places))
    unnamed, named = lines.called(UNNAMED), lines.called(IDENTIFIER)
    found, in_step = np.zeros((2, len(values)), dtype=bool)
    for line in np.flatnonzero(runs | unnamed | named):
        own = values[line]
        if len(set(own.tolist())) < width or not lines.whole[line].all():
            continue
        in_step[line] = np.ptp(own - lines.places) == 0 or (np.diff(own) == 1).all()
        rises = (np.diff(own) > 0).all()
        # A count near m is a given number once in sqrt(2 pi m). Any start and order cost bits.
        bits = np.log2(2 * np.pi * (own + 1)).sum() / 2 - (0 if own.min() <= 1 else 3)
        bits -= 0 if in_step[line] else gammaln(width + 1) / math.log(2)
        if named[line]:
            found[line] = width > 2 and (line == 0 or width > 6) and (rises or runs[line])
        elif runs[line] and width > (10 if lines.is_scale else 3):
            found[line] = bits > lines.needed[line] - (2.5 if line == 0 else 0)
        found[line] |= unnamed[line]
    if not _few(in_step, most=2).any():
        found &= ~in_step | unnamed
    return _few(found & ~unnamed, most=2) | _few(found & unnamed, 1 / 2)


def _constants(lines: _Lines) -> Mask:
    values, width = lines.values, lines.values.shape[1]
    found = _few(np.ptp(values, axis=1) <= PRECISION * values[:, 0], 1 / 2, 4)
    if width < 3 or not found.any() or are_shares(values):
        return np.zeros_like(found)
    others = values[~found]
    named = lines.called(MEASURE) | lines.called(IDENTIFIER)
    for line in np.flatnonzero(found):
        value = values[line, 0]
        # A presence, what was added to every cell, or the class of a species that is everywhere.
        is_least = value == others.min()
        is_class = lines.is_scale and value <= (10 if lines.whole.all() else 100)
        # The multinomial probability of an even split, and of a total that allows one.
        each = value / common_unit(common_unit(values)[:, None])[0]
        log = gammaln(width * each + 1) - width * gammaln(each + 1)
        bits = ((width * each + 1) * math.log(width) - log) / math.log(2)
        # The number of columns of counts, as mothur writes it, is one of many values to hit.
        is_size = value == len(others)
        bits += math.log2(2 * np.pi * each) / 2 if is_size else 0
        if named[line]:
            found[line] = is_size or (bits > ENOUGH / 2 and not (is_least and lines.is_scale))
        else:
            found[line] = bits > lines.needed[line] - 2 and not (is_least or is_class)
    return found


def _dispersion_bits(counts: Floats) -> Floats:
    """The surprise that counts vary so little: Poisson's index of dispersion is chi-square.

    Whole numbers cannot be steadier than their rounding, which adds a variance of 1/12.
    """
    width = counts.shape[1]
    index = width * (counts.var(axis=1) + 1 / 12) / counts.mean(axis=1)
    return -np.log2(chdtr(width - 1, index) + 1e-300)


def _have_twins(values: Floats, chosen: Mask) -> Mask:
    """Whether each chosen line has the profile of another, as the parts of a split line have."""
    if chosen.sum() * values.size > 2**26:
        return np.zeros(chosen.sum(), dtype=bool)
    directions = divide(values, np.linalg.norm(values, axis=1, keepdims=True))
    return (directions[chosen] @ directions.T > 1 - 1e-12).sum(axis=1) > 1


def _fractions(lines: _Lines) -> Mask:
    """Lines of fractions in a table of whole numbers, unless they are counts times a weight."""
    broken = np.count_nonzero(~lines.whole, axis=1)
    found = _few(broken > 0, 1 / 2)
    if not found.any() or are_shares(lines.values) or are_shares(lines.values.T):
        return np.zeros_like(found)
    own, plain = lines.values[found], lines.values[~found]
    # In counts that were shared out or estimated, fractions are scattered over many lines.
    is_scattered = (2 * broken[found] < np.count_nonzero(own, axis=1)).mean() > 0.25
    if is_scattered or lines.is_cover or np.count_nonzero(plain) < 4:
        return np.zeros_like(found)
    named = lines.called(MEASURE)[found]
    # Counts times a weight are small multiples of it; measurements are rounded, or have no unit.
    unit = common_unit(own.T)
    is_rounded = is_whole(1 / unit) & (10**6 % np.maximum(np.rint(1 / unit), 1) == 0)
    # Halves and quarters are likelier a measurement in a column, and a weight in a row.
    is_coarse = lines.are_columns & ~_have_twins(lines.values, found)
    is_coarse |= _dispersion_bits(own / unit[:, None]) > ENOUGH - 3
    is_unitless = ~is_whole(own / unit[:, None]).all(axis=1)
    is_unitless |= (unit < 0.21) & (own.max(axis=1) > 2000 * unit)
    is_fine = (is_rounded & ((unit < 0.21) | is_coarse)) | is_unitless
    is_fine &= (broken[found] > 1) & (own.max(axis=1) > 1e-4)
    is_class = np.array([lines.is_scale and len(np.unique(line[line % 1 > 0])) < 3 for line in own])
    found[found] = named | (is_fine & ~is_class)
    return found


def _rates(lines: _Lines) -> Mask:
    return _few(lines.called(RATE), 2 / 3) & (lines.values.max(axis=1) <= 100)


def _bases(lines: _Lines) -> Mask:
    """The number of cases, beside percentages of it."""
    found = np.zeros(len(lines.values), dtype=bool)
    totals = lines.values.sum(axis=0)
    if len(totals) < 3 or are_shares(lines.values.T):
        return found
    for line in (0, -1):
        rest = totals - lines.values[line]
        if any(np.abs(rest - whole).max() <= 0.0101 * whole for whole in (1, 100)):
            found[line] = lines.full[line] and len(np.unique(np.delete(lines.values, line, 0))) > 3
    return found


def _steady(lines: _Lines) -> Mask:
    """Lines that vary far less than any counts can, while the rest of the table varies freely."""
    values, width = lines.values, lines.values.shape[1]
    found = np.zeros(len(values), dtype=bool)
    if width < 3 or not lines.full.any():
        return found
    full, totals = values[lines.full], values.sum(axis=0)
    mean, spread = full.mean(axis=1), full.std(axis=1)
    named = lines.called(MEASURE)[lines.full]
    if lines.whole.all():
        bits = _dispersion_bits(full)
    else:
        # Weighted counts have no known variance, so the other lines must stand for it.
        others = totals - full
        usual = divide(others.std(axis=1), others.mean(axis=1))
        bits = (width - 1) * np.log2(divide(usual * mean / 4, spread) + 1e-300)
    bits -= lines.needed[lines.full] + 2
    if not (picked := np.flatnonzero((spread > PRECISION * mean) & (named | (bits > 0)))).size:
        return found
    rest = totals - full[picked].sum(axis=0)
    ratio = divide(rest.std(), rest.mean()) / (spread / mean)[picked]
    # Shares, and cohorts of one size, can be steady in their largest part.
    is_free = totals.std() > 0.9 * rest.std() and not are_shares(values.T)
    found[np.flatnonzero(lines.full)[picked]] = is_free & (ratio > np.where(named[picked], 4, 5))
    return _few(found, 1 / 2, 6) & (~lines.is_scale | (values.min(axis=1) > np.median(values) + 10))


def _named(lines: _Lines) -> Mask:
    """Lines without a zero whose label gives them away, if need be with their size."""
    named = (lines.called(MEASURE) | lines.called(IDENTIFIER)) & lines.full
    if not named.any() or named.all():
        return np.zeros_like(named)
    sizes = lines.values.sum(axis=1)
    is_outsized = (sizes > 4 * sizes[~named].max()) & (lines.values.min(axis=1) > 20)
    found = _few(named & (is_outsized | (lines.called(SITE_DATA) & (lines.inwards < 8))), 1 / 2)
    # However many there are, if only they have fractions.
    is_whole_line = np.asarray(lines.whole.all(axis=1))
    return found | (named & ~is_whole_line & is_whole_line[~named].all() & (not lines.is_cover))


_RULES: dict[str, Callable[[_Lines], Mask]] = {
    "holds row numbers or identifiers": _row_numbers,
    "has one value throughout": _constants,
    "is labelled as a percentage": _rates,
    "holds fractions, where the rest are whole numbers": _fractions,
    "stands beside shares that add up without it": _bases,
    "varies far less than counts do": _steady,
    "is labelled as a measurement or a code": _named,
}


def find_measurements(
    values: Floats, labels: Mapping[int, str], places: Indices, are_columns: bool
) -> dict[int, str]:
    """The lines that hold no counts, each with the reason. `labels` may leave lines out."""
    if min(values.shape) < 2:
        return {}
    lines, found = _Lines(values, labels, places, are_columns), dict[int, str]()
    for reason, rule in _RULES.items():
        # Of two lines, only a label can tell which is the odd one.
        if len(values) > 2 or rule is _rates:
            found = dict.fromkeys(np.flatnonzero(rule(lines)).tolist(), reason) | found
    return found
