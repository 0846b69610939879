"""Find a row of a matrix that averages the others: a mean, or the margin of a table of shares."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from xca.inputs.labels import names_a_total
from xca.inputs.screening.chance import ENOUGH, PRECISION, common_unit, match_bits, tie_chance
from xca.utils.arrays import Floats

_MEAN = re.compile(r"\b(mean|average|avg|moyenne|mittel|mittelwert|media|promedio)\b", re.I)
_MARGIN = "is the margin of a table of shares"

# The totals of shares that were each rounded to a whole percentage differ by up to this much.
ROUNDED_SHARES = 0.04


def are_shares(values: Floats) -> bool:
    """Whether the rows all have one total, up to rounding."""
    sizes = values.sum(axis=1)
    return bool(sizes.max() - sizes.min() <= ROUNDED_SHARES * sizes.max())


def _lies_among(own: Floats, others: Floats) -> bool:
    low, high = others.min(axis=0), others.max(axis=0)
    return bool(((low * (1 - PRECISION) <= own) & (own <= high * (1 + PRECISION))).all())


def _mixture_bits(own: Floats, others: Floats) -> float:
    """The surprise that a row is a weighted mean of the others, too few to fit any row."""
    spare = others.shape[1] - len(others)
    if spare < 1 or len(others) > 64:
        return 0.0
    weights, _, _, singular = np.linalg.lstsq(others.T, own, rcond=None)
    miss = np.linalg.norm(weights @ others - own) / math.sqrt(spare)
    is_close = miss <= others.std(axis=0).mean() / 20
    is_determined = singular[-1] > max(20 * miss, PRECISION * own.max())
    if weights.min() <= 1e-4 or not is_close or not is_determined:
        return 0.0
    unit = np.full(len(own), common_unit(own[:, None])[0])
    bits = np.sort(match_bits(own, unit, tie_chance(own, others)))[:spare].sum()
    return bits - spare * math.log2(1 + 2 * math.pi * math.e * (miss / unit[0]) ** 2) / 2


def _pooled_bits(own: Floats, others: Floats) -> float:
    """The surprise that the counts behind some unrounded shares add up to those behind a row.

    Shares give their counts back only up to a common factor, so a few rows may count again.
    """
    counts = np.rint(others / common_unit(others.T)[:, None])
    for extras in range(4 if len(others) <= 12 else 2) if np.ptp(counts.sum(axis=1)) else ():
        chosen = np.array(list(combinations_with_replacement(range(len(others)), extras)), int)
        pooled = counts.sum(axis=0) + counts[chosen].sum(axis=1)
        misses = np.abs(pooled / pooled.sum(axis=1, keepdims=True) - own / own.sum()).max(axis=1)
        if misses.min() <= PRECISION / 10:
            found = pooled[misses.argmin()]
            bits = match_bits(found, common_unit(found[:, None]), np.zeros(len(own))).sum()
            # The last share follows from the others, but the row's own counts were the sum too.
            return bits + math.log2(len(others) / len(chosen))
    return 0.0


def find_averages(values: Floats, labels: Sequence[tuple[int, str]]) -> dict[int, str]:
    """The rows that average the others, each with the evidence. `labels` may leave rows out."""
    is_shares = are_shares(values)
    worded = list({i for i, v in labels if _MEAN.search(v) or (is_shares and names_a_total(v))})
    if len(values) < 3 or not (worded or is_shares) or not np.ptp(values, axis=0).any():
        return {}
    found = {}
    for row in worded if len(worded) < len(values) - 1 else ():
        others = np.delete(values, worded, axis=0)
        mean = others.mean(axis=0)
        is_mean = np.abs(values[row] - mean).max() <= max(0.5, 0.01 * mean.max())
        if _lies_among(values[row], others) and (is_shares or is_mean):
            found[row] = _MARGIN if is_shares else "is the mean of the others"
    for row in (len(values) - 1, 0) if is_shares and not found else ():
        own, others = values[row], np.delete(values, row, axis=0)
        judges = (_mixture_bits, _pooled_bits)
        if _lies_among(own, others) and any(bits(own, others) > ENOUGH for bits in judges):
            return {row: _MARGIN}
    return found
