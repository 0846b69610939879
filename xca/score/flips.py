"""The squared length of a sum of scores, against what flipping the scores' signs would give.

With G the scores' Gram matrix, a flipped sum has the mean a = tr G. Its variance is 2b and its
third moment 8c, for b and c the traces of the square and the cube of G without its diagonal.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from xca.utils.arrays import Floats, Indices, divide, sum_by, sum_rows

# A unit that the smaller model fits almost exactly would else get a score without bound.
_MOST_LEVERAGE = 0.75
# Products of different units' scores that are under this share of the trace are rounding.
_ROUNDING = 1e-7


class ScoreTest(NamedTuple):
    statistic: float
    df: int
    p_value: float
    design_effect: float
    """The mean of the statistic by chance, over its df. It is about 1 for independent counts."""


@dataclass(frozen=True, eq=False)
class Flips:
    """The units whose signs are flipped. Those whose scores are in proportion are one kind."""

    strata: Indices
    """Each kind's stratum."""
    heads: Floats
    """Each kind's number of units."""
    powers: Floats
    """The sums of the squares, fourth and sixth powers of the factors that scale a kind's score."""

    @classmethod
    def of(
        cls,
        strata: Indices,
        leverages: Floats,
        kinds: Indices | None = None,
        heads: Floats | float = 1.0,
        sizes: Floats | float = 1.0,
    ) -> Flips:
        """From each unit's stratum, leverage and kind; its number; and its size in its kind."""
        kinds = np.arange(len(strata)) if kinds is None else kinds
        squares = sizes**2 / (1 - np.clip(leverages, 0, _MOST_LEVERAGE))
        sums = np.array([sum_by(kinds, heads * squares**power) for power in range(4)])
        of_kinds = np.zeros(sums.shape[1], dtype=np.intp)
        of_kinds[kinds] = strata
        return cls(of_kinds, sums[0], sums[1:])

    def __len__(self) -> int:
        return len(self.strata)

    @property
    def stretch(self) -> Floats:
        """For each stratum, what makes up for the variance that its mean takes from a score."""
        sizes, n = sum_by(self.strata, self.heads), self.heads.sum()
        return np.sqrt(divide(sizes * (n - 1), (sizes - 1) * n, 1.0))

    def offsets(self, sums: Floats) -> Floats:
        """From each stratum's sum of scores, what its stretched scores have to lose."""
        means = divide(sums, sum_by(self.strata, self.heads)[:, None])
        return self.stretch[:, None] * means - sums.sum(axis=0) / self.heads.sum()

    def centred(self, scores: Floats) -> Floats:
        """The scores with each stratum's mean replaced by the mean of them all."""
        if not self.strata.any():
            return scores
        sums = sum_rows(self.heads[:, None] * scores, self.strata, len(self.stretch))
        return self.stretch[self.strata, None] * scores - self.offsets(sums)[self.strata]

    def centred_transposed(self, x: Floats) -> Floats:
        """The transpose of the map `centred`."""
        return self.centred(x / self.heads[:, None]) * self.heads[:, None]

    def variances(self, scores: Floats) -> Floats:
        """That of each coordinate of the scores' sum."""
        return self.powers[0] @ self.centred(scores) ** 2

    def test(self, statistic: float, df: int, scores: Floats) -> ScoreTest:
        """The test from the scores themselves, one kind a line."""
        z = np.sqrt(self.powers[0])[:, None] * self.centred(scores)
        diagonal = np.sum(z**2, axis=1)
        if len(z) <= z.shape[1]:
            off = z @ z.T
            np.fill_diagonal(off, 0)
            square = off @ off
            return self.refer(statistic, df, diagonal, np.diag(square), np.sum(square * off))
        gram = z.T @ z
        squares = np.sum(z @ gram * z, axis=1) - diagonal**2
        cube = np.sum(gram @ gram * gram) - 3 * diagonal @ squares - np.sum(diagonal**3)
        return self.refer(statistic, df, diagonal, squares, cube)

    def refer(
        self, statistic: float, df: int, diagonal: Floats, squares: Floats, cube: float
    ) -> ScoreTest:
        """Pearson's (1959) approximation by a chi-square with the same three moments.

        The arguments are of the Gram matrix of the kinds, each scaled by the root of its first
        power: its diagonal; and, without that, the diagonal of its square and the trace of its
        cube. The products of different units of one kind are added here.
        """
        second, fourth, sixth = self.powers
        pairs = 1 - divide(fourth, second**2, 1.0)
        triples = 3 * pairs - 2 + 2 * divide(sixth, second**3, 1.0)
        a, b = float(diagonal.sum()), squares.sum() + pairs @ diagonal**2
        c = cube + 3 * (pairs * diagonal) @ squares + triples @ diagonal**3
        if min(statistic, np.sqrt(max(b, 0))) <= _ROUNDING * a:
            return ScoreTest(statistic, df, 1.0, a / df)
        excess, skew = (statistic - a) / np.sqrt(b), c / b**1.5
        if skew > _ROUNDING:
            p_value = special.chdtrc(skew**-2, max(skew**-2 + excess / skew, 0))
        else:
            p_value = special.ndtr(-excess / np.sqrt(2))
        return ScoreTest(statistic, df, float(p_value), a / df)
