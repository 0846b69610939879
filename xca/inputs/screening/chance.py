"""How surprising a coincidence among counts is, in bits: -log2 of its probability by chance."""

from __future__ import annotations

import numpy as np

from xca.utils.arrays import Floats, Mask

# A pattern is reported if chance gives it, anywhere that it was looked for, once in 2**ENOUGH.
ENOUGH = 10.0
# Numbers that agree to this share are equal. It allows for sums in single precision.
PRECISION = 1e-6


def is_whole(values: Floats) -> Mask:
    return np.abs(values - np.rint(values)) <= np.minimum(PRECISION * values, 1e-3)


def common_unit(values: Floats) -> Floats:
    """For each column, the largest number of which all its values are multiples; 0 if all are 0.

    This is what one observation is worth: 10 in counts rounded to tens, 1/n in the shares of n.
    """
    if values.max() < 2**53 and is_whole(values).all():
        return np.gcd.reduce(np.rint(values).astype(np.int64)).astype(float)
    unit, least = np.zeros(values.shape[1]), 10 * PRECISION * values.max(axis=0)
    # Euclid's algorithm. Some thirty values settle the unit.
    for other in values[:: 1 + len(values) // 32]:
        while (going := other > least).any():
            rest = np.fmod(unit, np.where(going, other, 1.0))
            rest = np.where(going, np.minimum(rest, other - rest), 0.0)
            unit, other = np.where(going, other, unit), rest
    return np.where(unit > 0, unit, values.max(axis=0))


def tie_chance(own: Floats, others: Floats) -> Floats:
    """For each value of a row, the share of the other counts above 0 that have that very value."""
    pool = others.ravel()
    pool = pool[pool > 0]
    pool = np.sort(pool[:: 1 + len(pool) // 4096])
    ties = np.searchsorted(pool, own * (1 + 1e-9)) - np.searchsorted(pool, own * (1 - 1e-9))
    return ties / (len(pool) + 8)


def match_bits(own: Floats, unit: Floats, ties: Floats) -> Floats:
    """The surprise at each cell of a row, if it equals a number that was worked out from others.

    Two Poisson counts with the same mean m are equal with probability 1 / sqrt(4 pi m), and
    different means make that rarer. Zeros and ones are no surprise. Nor is a value that the table
    is full of, as in a scale of cover classes.
    """
    size = np.divide(own, unit, out=np.zeros_like(own), where=unit > 0)
    return -np.log2(np.maximum(1 / np.sqrt(1 + 4 * np.pi * np.maximum(size - 1, 0)), ties))
