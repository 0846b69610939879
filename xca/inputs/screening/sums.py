"""Find the rows of a matrix that are sums of other rows, from the numbers alone.

Several searches propose sums, each with the cost in bits of its having looked where it did. One
judge weighs the surprise of the match against that cost.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import compress, pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from xca.inputs.screening.chance import ENOUGH, PRECISION, common_unit, match_bits, tie_chance
from xca.utils.arrays import Floats, Indices, Mask, divide

# Published totals are often rounded or perturbed apart from their parts, by up to this share.
_ROUNDING = 0.03
_MOST_LEVELS = 16
_MOST_REGRESSED = 256
_MOST_ENUMERATED = 24
# A total beside a full set of subtotals is half of the rest; beside two sets, a third.
_MULTIPLES = (2, 3, 4)


class Sum(NamedTuple):
    """The claim that the `parts` add up to a row, or to so many `times` the row."""

    row: int
    parts: Indices
    cost: float
    times: int = 1
    is_certain: bool = False
    """Whether the evidence on this row is beyond chance by itself."""


def _may_match(own: Floats, sums: Floats, share: Floats) -> Mask:
    """Whether rows equal their sums, or miss by far less than the parts differ in profile.

    `share` adds up some of the parts. Where all the parts have one profile, any row of that
    profile and the right size would match.
    """
    miss = own - sums
    scale = divide(share.sum(axis=-1), sums.sum(axis=-1))[..., None]
    spread = np.square(share - scale * sums).sum(axis=-1)
    is_near = np.abs(miss).sum(axis=-1) <= _ROUNDING * sums.sum(axis=-1)
    is_exact = (np.abs(miss) <= PRECISION * sums).all(axis=-1)
    return is_exact | (is_near & (25 * np.square(miss).sum(axis=-1) < spread))


def _has_few_slips(is_off: Mask, used: Mask) -> Mask:
    """Whether a sum is exact but for a few cells, as when they were mistyped or suppressed."""
    return 5 * is_off.sum(axis=-1) <= used.sum()


class _Judge:
    """The surprise, in bits, that a row of one matrix matches a sum."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        self.unit = common_unit(values)
        self.sampled = np.arange(len(values))[:: 1 + values.size // 8192]

    def __call__(self, claim: Sum) -> float:
        row, parts = self.values[claim.row], self.values[claim.parts]
        sums, share = parts.sum(axis=0), parts[::2].sum(axis=0)
        miss = claim.times * row - sums
        miss[np.abs(miss) <= PRECISION * sums] = 0
        is_near, used = _may_match(claim.times * row, sums, share), (sums > 0) | (row > 0)
        if not is_near and not _has_few_slips(miss != 0, used):
            return -math.inf
        spread = (share - sums * share.sum() / sums.sum())[used] / self.unit[used]
        if len(parts) > 1 and np.mean(spread**2) < 0.2:
            return -math.inf if miss.any() else 0.0
        others = self.values[self.sampled[self.sampled != claim.row]]
        bits = match_bits(row, self.unit, tie_chance(row, others))
        size, slips = int(used.sum()), np.count_nonzero(miss)
        if not slips:
            return float(bits.sum())
        # Either a few cells are wrong, which costs their places, or all are a little off, which
        # costs the entropy of a normal error of that size. Having the choice costs 3 bits.
        variance = np.mean((miss[used] / self.unit[used]) ** 2)
        rounded = bits.sum() - size * math.log2(1 + 2 * math.pi * math.e * variance) / 2
        slipped = bits[miss == 0].sum() - math.log2(math.comb(size, slips))
        return float(max(rounded if is_near else -math.inf, slipped) - 3)


def _grand_totals(values: Floats, multiples: tuple[int, ...] = (1,)) -> Iterator[Sum]:
    """The largest row and the two at the ends, if they may be the sum of all the others."""
    sizes, whole, last = values.sum(axis=1), values.sum(axis=0), len(values) - 1
    largest = int(sizes.argmax())
    ends = [row for row in sorted({0, largest, last}) if sizes[row] >= sizes[largest] / 2]
    tried = [(row, times) for row, times in product(ends, multiples) if len(values) > 2 * times]
    if not tried:
        return
    rows, multiple = np.array(tried).T
    miss = whole - (multiple[:, None] + 1) * values[rows]
    is_near = np.abs(miss.sum(axis=1)) <= _ROUNDING * multiple * sizes[rows]
    may_match = is_near | _has_few_slips(np.abs(miss) > PRECISION * whole, whole > 0)
    for row, times in compress(tried, may_match):
        cost = 2 * (times - 1) + (0 if row in (0, last) else math.log2(len(values)))
        yield Sum(row, np.delete(np.arange(len(values)), row), cost, times)


def _running(values: Floats) -> Floats:
    """The sums of the first 0, 1, 2, ... rows."""
    running = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, out=running[1:])
    return running


def _nearest(edges: Floats, wanted: Floats) -> Indices:
    """The position of the nearest of some ascending numbers."""
    return np.searchsorted((edges[1:] + edges[:-1]) / 2, wanted)


def _adjacent_runs(values: Floats) -> Iterator[Sum]:
    """Rows that add up a run just before or just after them. A run of one row is a copy."""
    running = _running(values)
    edges, rows = running.sum(axis=1), np.arange(len(values))
    sizes = np.diff(edges)
    before = _nearest(edges, edges[:-1] - sizes), rows
    after = rows + 1, _nearest(edges, edges[1:] + sizes)
    for starts, stops in (before, after):
        near = np.abs(edges[stops] - edges[starts] - sizes) <= _ROUNDING * sizes
        if not near.any():
            continue
        start, stop = starts[near], stops[near]
        sums, share = running[stop] - running[start], running[(start + stop) // 2] - running[start]
        # Differences of running sums leave dust where the sum is 0.
        sums[sums < 1e-12 * running[-1]] = 0
        for row in rows[near][_may_match(values[near], sums, share)]:
            parts = np.arange(starts[row], stops[row])
            yield Sum(int(row), parts, math.log2(len(values) * len(parts)))


def _fingerprints(values: Floats) -> Floats:
    """One number a row, such that only rows that add up have numbers that do."""
    return values @ (2 + np.sin(np.arange(1, values.shape[1] + 1) ** 2.0))


def _completions(
    marks: Floats, most: int, lacking: Callable[[Floats], Floats], ascending: Floats
) -> Iterator[tuple[int, int, int]]:
    """For the `most` largest rows, where a number that `lacking` makes of one is among others.

    Each comes as the row, the place in what `lacking` made, and the place in `ascending`.
    """
    rows = np.argsort(-marks)[:most]
    wanted = lacking(marks[rows, None])
    found = _nearest(ascending, wanted)
    hits = np.argwhere(np.abs(ascending[found] - wanted) <= PRECISION / 10 * marks[rows, None])
    for row, place in hits[: 8 * most].tolist():
        yield int(rows[row]), place, int(found[row, place])


def _distant_runs(values: Floats) -> Iterator[Sum]:
    """Large rows that add up a run anywhere, as when the subtotals stand together at one end."""
    marks = _fingerprints(values)
    edges = _running(marks)
    for row, start, stop in _completions(marks, 8, lambda mark: edges + mark, edges):
        if stop - start > 1 and not start <= row < stop:
            yield Sum(row, np.arange(start, stop), math.log2(len(values) ** 2 * (stop - start)))


def _subset(row: int, parts: Indices, size: int) -> Iterator[Sum]:
    if len(parts) > 1:
        yield Sum(row, np.sort(parts), math.log2(size * len(parts) * math.comb(size, len(parts))))


def _regressions(values: Floats) -> Iterator[Sum]:
    """Rows whose regression on the smaller rows has only the coefficients 0 and 1.

    With the rows in order of size, one Cholesky factor gives all these regressions.
    """
    order = np.argsort(values.sum(axis=1), kind="stable")
    scaled = divide(values[order], np.sqrt(values.sum(axis=0)))
    norms = np.linalg.norm(scaled, axis=1)
    scaled /= norms[:, None]
    identity = np.eye(len(order))
    lower = np.linalg.cholesky(scaled @ scaled.T + 1e-12 * identity)
    unexplained = np.diag(lower)
    if not len(close := np.flatnonzero(unexplained < _ROUNDING)):
        return
    inverse = solve_triangular(lower, identity, lower=True)[close]
    weights = identity[close] - inverse * (unexplained * norms)[close, None] / norms
    chosen = np.rint(weights)
    is_subset = ((chosen == 0) | (chosen == 1)).all(axis=1)
    for row, parts in zip(order[close][is_subset], chosen[is_subset], strict=True):
        yield from _subset(int(row), order[parts == 1], len(order))


def _enumerations(values: Floats) -> Iterator[Sum]:
    """Large rows that add up any subset of a few rows, by meeting in the middle."""
    marks = _fingerprints(values)
    half = len(marks) // 2
    first, second = (
        (np.arange(2**size)[:, None] >> np.arange(size)) & 1 for size in (half, len(marks) - half)
    )
    # In these orders each search goes on from where the last one ended, which is far quicker.
    first = first[np.argsort(-first @ marks[:half])]
    second = second[np.argsort(second @ marks[half:])]
    left, right = first @ marks[:half], second @ marks[half:]
    for row, one, other in _completions(marks, 4, lambda mark: mark - left, right):
        parts = np.flatnonzero(np.concatenate([first[one], second[other]]))
        yield from _subset(row, parts, len(marks))


def _scattered(values: Floats) -> Iterator[Sum]:
    """Sums whose parts do not stand beside them."""
    size, width = values.shape
    if size <= min(_MOST_REGRESSED, 2 * width):
        yield from _regressions(values)
    if width < size <= _MOST_ENUMERATED:
        yield from _enumerations(values)
    # A run costs fewer bits than any subset, which counts where the rows are short.
    if size > min(_MOST_REGRESSED, width) or width < 8:
        yield from _distant_runs(values)


def _accepted(scores: list[tuple[Sum, float]]) -> list[Sum]:
    """The claims that chance does not explain, each alone or the slighter ones together."""
    net = [(claim, bits - claim.cost) for claim, bits in scores if len(claim.parts) > 1]
    # A part of a sure total is no subtotal, or it would be in that total twice.
    parts = {row for claim, left in net if left > ENOUGH for row in claim.parts.tolist()}
    net = [(claim, left) for claim, left in net if left > ENOUGH or claim.row not in parts]
    slight = {claim.row: left - 2 for claim, left in net if left > 2}
    least = 2 if sum(slight.values()) + 2 >= ENOUGH else ENOUGH
    ranked = (
        c._replace(is_certain=x > ENOUGH) for c, x in sorted(net, key=lambda e: e[1]) if x > least
    )
    return list({claim.row: claim for claim in ranked}.values())


def find_sums(values: Floats) -> list[Sum]:
    """The totals and subtotals among some rows, none of them empty.

    Subtotals are taken out level by level, after which the next level adds up plain rows. An
    exact match that could be chance, such as the subtotal of one row, is taken out on trial. It
    stands if a convincing sum then spans its place, and has no need of it.
    """
    # Presences add up by chance, and a total of presences is no presence.
    if len(values) < 3 or not ((values > 0) & (values < values.max())).any():
        return []
    left, judge = np.arange(len(values)), None
    found: list[Sum] = []
    on_trial: list[tuple[Sum, float]] = []

    def scored(claims: Iterator[Sum]) -> list[tuple[Sum, float]]:
        nonlocal judge
        placed = [c._replace(row=int(left[c.row]), parts=left[c.parts]) for c in claims]
        if not placed:
            return []
        judge = judge or _Judge(values)
        return [(claim, judge(claim)) for claim in placed]

    for level in range(_MOST_LEVELS):
        if len(rest := values[left] if level else values) < 3:
            break
        beside = scored(_adjacent_runs(rest))
        sure = _accepted(beside + scored(_grand_totals(rest)))
        sure = sure or _accepted(scored(_scattered(rest)))
        found += sure
        if not sure:
            # Of two equal neighbours, the subtotal is on the side where the other subtotals are.
            trails = sum(c.row > c.parts[0] for c in found) > len(found) / 2
            tried = [
                (c, bits)
                for c, bits in beside
                if bits >= 0 and (len(c.parts) > 1 or (c.row > c.parts[0]) == trails)
            ]
            if not tried or (level > 1 and not found):
                found += _accepted(scored(_grand_totals(rest, _MULTIPLES)))
                break
            on_trial += tried
            sure = [claim for claim, _ in tried]
        left = np.setdiff1d(left, [claim.row for claim in sure], assume_unique=True)
    return _with_confirmed(found, on_trial, values) if found else []


def _with_confirmed(
    found: list[Sum], on_trial: list[tuple[Sum, float]], values: Floats
) -> list[Sum]:
    """A sure sum that is exact without a row in its midst proves that row to be counted twice."""
    spanned, proved, is_part = np.zeros((3, len(values)), dtype=bool)
    for claim in found:
        span = slice(min(claim.row, claim.parts[0]), max(claim.row, claim.parts[-1]) + 1)
        is_exact = np.allclose(values[claim.parts].sum(axis=0), values[claim.row], PRECISION, 0)
        spanned[span], is_part[claim.parts] = True, True
        proved[span] |= claim.is_certain and is_exact
    is_proved = (proved & ~is_part).tolist()
    confirmed = [c._replace(is_certain=c.is_certain or is_proved[c.row]) for c in found]
    for claim, bits in on_trial:
        row, is_sure = claim.row, bits - claim.cost > ENOUGH
        is_inside = not is_part[row] and (spanned[row] or spanned[claim.parts].all())
        if is_inside or (bits - claim.cost > ENOUGH / 2 and not is_part[row]) or is_sure:
            is_sure |= bool(is_inside and (proved[row] or proved[claim.parts].all()))
            confirmed.insert(0, claim._replace(is_certain=is_sure))
    return sorted({claim.row: claim for claim in confirmed}.values(), key=lambda claim: claim.row)


def size_matches(sizes: Floats) -> Iterator[tuple[int, int, int, int]]:
    """Large rows whose total is that of a run beside them, or of all the others.

    Each comes as (row, start, stop, times): the run adds up to so many times the row, as it does
    when it holds subtotals of its own. This needs only the margin, and is no proof.
    """
    edges = _running(sizes)
    # The largest row of each stretch, so that one crowded stretch cannot hide the others.
    stretches = np.linspace(0, len(sizes), 9).astype(int)
    rows = [low + int(sizes[low:high].argmax()) for low, high in pairwise(stretches.tolist())]
    largest = max(rows, key=lambda row: sizes[row])
    rest = edges[-1] - sizes[largest]
    for times in (1, *_MULTIPLES):
        if abs(rest - times * sizes[largest]) <= 1e-4 * rest:
            yield largest, 0, len(sizes), times
    for row in rows:
        for times in (1, 2, 3):
            size = times * sizes[row]
            for wanted in (edges[row] - size, edges[row + 1] + size):
                end = min(int(edges.searchsorted(wanted - PRECISION * size)), len(sizes))
                start, stop = (end, row) if end <= row else (row + 1, end)
                if abs(edges[end] - wanted) <= PRECISION * size and stop - start > times:
                    yield row, start, stop, times
