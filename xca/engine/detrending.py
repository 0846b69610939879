"""Detrended CA (Hill and Gauch 1980), with the strict convergence of Oksanen and Minchin (1997).

With P the row profiles and y the columns' scores, the rows' scores are always x = P y. Only
products with the table are needed, so a sparse one stays sparse. Supplementary columns follow the
others in y. They are averaged and rescaled as those are, and take no part in x.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from xca.storage.threads import team
from xca.table.counts import Counts
from xca.utils.arrays import Floats, Indices, divide, sum_by
from xca.utils.caching import cached_property

_ROUNDS, _MOST_PASSES = 4, 50
# An axis with a larger eigenvalue only splits the table, so it has no local variance to even out.
_DISJUNCT = 0.999
_NOTHING = 1e-11
_FEW_COLUMNS = 12


def _segments(x: Floats, count: int) -> Indices:
    """Each score's segment, of `count` equal ones."""
    return np.minimum((count * (x - x.min()) / np.ptp(x)).astype(np.intp), count - 1)


def _detrended(x: Floats, masses: Floats, segments: Indices) -> Floats:
    """x less the mean of the three running means, each of three segments, that hold its own."""
    sums, totals = (np.convolve(np.bincount(segments, w), np.ones(3)) for w in (masses * x, masses))
    return x - np.convolve(divide(sums, totals), np.ones(3) / 3, "valid")[segments]


def _smoothed(sums: Floats) -> Floats:
    """By (1, 2, 1) / 4, until three passes in a row have begun with no empty segment."""
    clean = 0
    for _ in range(_MOST_PASSES):
        clean = clean + 1 if (sums[1:] > 0).all() else 0
        sums = np.convolve(np.r_[sums[0], sums, sums[-1]], [0.25, 0.5, 0.25], "valid")
        if clean == 3:
            break
    return sums


@dataclass(frozen=True, eq=False)
class _Averaging:
    counts: Counts
    further: Counts | None
    """The supplementary columns, as rows."""

    def to_rows(self, y: Floats) -> Floats:
        return self.counts.times(y[: self.counts.shape[1]]) / self.counts.row_totals

    def _detrended_rows(self, y: Floats, earlier: Sequence[Indices]) -> Floats:
        x = self.to_rows(y)
        for segments in (*earlier, *earlier[-2::-1]):
            x = _detrended(x, self.counts.row_totals, segments)
        return x

    def with_further(self, value: float, y: Floats, earlier: Sequence[Indices]) -> Floats:
        """An axis's scores before rescaling, followed by those of the supplementary columns."""
        if self.further is None:
            return y
        means = self.further.times(self._detrended_rows(y, earlier)) / self.further.row_totals
        return np.append(y, means / value)

    @cached_property
    def _diversity(self) -> Floats:
        """1 − Σ p² of each row, which corrects the variance of a row with few columns."""
        squares = self.counts.times(np.ones(self.counts.shape[1]), squared=True)
        return 1 - np.minimum(squares / self.counts.row_totals**2, 0.9999)

    def local_variances(self, y: Floats, count: int) -> Floats:
        """That of the columns' scores inside a row, in each segment of the axis."""
        x = self.to_rows(y)
        variances, segments = self.to_rows(y**2) - x**2, _segments(x, count)
        variances[variances < 1e-14 * (x**2 + 1)] = 0
        sums, sizes = (_smoothed(sum_by(segments, w)) for w in (variances, self._diversity))
        return divide(sums, sizes)

    def standardised(self, y: Floats) -> Floats:
        """With the least row at 0, in units of the mean local standard deviation."""
        y = y - self.to_rows(y).min()
        return y / np.sqrt(self.local_variances(y, 20).mean())

    def rescaled(self, y: Floats) -> Floats:
        """Stretched until the columns turn over at the same rate all along the axis."""
        for _ in range(_ROUNDS):
            y = self.standardised(y)
            length = self.to_rows(y).max()
            count = int(np.clip(1 + np.floor(5 * length), 10, 45))
            widths = (0.2 / length + self.local_variances(y, count)) ** -0.5
            widths *= length / widths.sum()
            places = y * count / length
            own = np.clip(np.floor(places), 0, count - 1).astype(np.intp)
            y = (np.cumsum(widths) - widths)[own] + widths[own] * (places - own)
        return self.standardised(y)

    def leading(self, earlier: Sequence[Indices]) -> tuple[float, Floats]:
        """The first eigenvalue and scores of averaging to the rows, detrending, and back."""
        counts, roots = self.counts, np.sqrt(self.counts.column_totals)

        def there_and_back(u: Floats) -> Floats:
            return counts.T.times(self._detrended_rows(u.ravel() / roots, earlier)) / roots

        size = len(roots)
        if size <= _FEW_COLUMNS:
            values, vectors = np.linalg.eigh([there_and_back(u) for u in np.eye(size)])
        else:
            start = np.random.default_rng(0).normal(size=size)
            # With a row or so to a segment, detrending leaves nothing for another axis.
            if np.linalg.norm(there_and_back(start)) <= _NOTHING * np.linalg.norm(start):
                return 0.0, start
            operator = LinearOperator((size, size), there_and_back, dtype=float)
            values, vectors = eigsh(operator, 1, which="LA", v0=start, tol=1e-12)
        u = vectors[:, -1]
        return float(values[-1]), np.sign(u[np.abs(u).argmax()]) * u / roots * np.sqrt(counts.n)


@team()
def detrended_axes(
    counts: Counts, further: Counts | None, first: tuple[float, Floats], n_axes: int, segments: int
) -> tuple[Floats, Floats]:
    """Each axis's eigenvalue before rescaling, and the columns' scores about the rows' mean.

    `first` is the eigenvalue and the columns' scores of the first axis of plain CA.
    """
    averaging, (value, y) = _Averaging(counts, further), first
    values, scores, earlier = list[float](), list[Floats](), list[Indices]()
    while value > _NOTHING:
        y = averaging.with_further(value, y, earlier)
        y = y if value > _DISJUNCT else averaging.rescaled(y)
        x = averaging.to_rows(y)
        values.append(value)
        scores.append(y - np.average(x, weights=counts.row_totals))
        if len(values) == min(n_axes, min(counts.shape) - 1):
            break
        earlier.append(_segments(x, segments))
        value, y = averaging.leading(earlier)
    return np.array(values), np.column_stack(scores)
