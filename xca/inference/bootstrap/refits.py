"""An analysis repeated on resamples, keeping only what its intervals and ellipses need."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from xca.engine.analysis import Analysis, Method
from xca.errors import XcaError, held_warnings
from xca.results.clouds import View
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, Mask, divide, scatter
from xca.utils.caching import cached_property


def first_eigenvalue(matrix: Floats) -> float:
    short = matrix.T @ matrix if matrix.shape[0] >= matrix.shape[1] else matrix @ matrix.T
    return float(np.linalg.eigvalsh(short)[-1])


def outside(matrix: Floats, u: Floats, v: Floats) -> Floats:
    """A matrix less its parts along one axis, on both sides."""
    matrix = matrix - np.outer(u, u @ matrix)
    return matrix - np.outer(matrix @ v, v)


def _noise(gap: Floats, u: Floats, v: Floats) -> list[float]:
    """For each axis, the first eigenvalue of S* − S outside the axes before it."""
    found = []
    for left, right in zip(u.T, v.T, strict=True):
        found.append(first_eigenvalue(gap))
        gap = outside(gap, left, right)
    return found


def _places(view: View, analysis: Analysis, in_table: Indices) -> Indices:
    """Where a resample's points are among the fit's, given where its table's points are."""
    return in_table if view.analysed.is_whole else view.points.find(analysis.points(view.side))


def departure(
    views: Sequence[View], observed: Floats, resample: Analysis, rows: Indices, columns: Indices
) -> Floats:
    """S* − S, for a resample whose table has its points at these places."""
    s = np.zeros(observed.shape)
    cells = np.ix_(_places(views[0], resample, rows), _places(views[1], resample, columns))
    s[cells] = resample.residual.dense()
    return s - observed


class _Moments:
    """The running covariance of each point's coordinates over the resamples that have it."""

    def __init__(self, centre: Floats) -> None:
        self.centre = centre
        self.count = np.zeros(len(centre))
        self.first = np.zeros_like(centre)
        self.second = np.zeros((*centre.shape, centre.shape[1]))

    def add(self, coordinates: Floats, present: Mask) -> None:
        shift = (coordinates - self.centre) * present[:, None]
        self.count += present
        self.first += shift
        self.second += shift[:, :, None] * shift[:, None, :]

    def bias(self) -> Floats:
        return divide(self.first, self.count[:, None], np.nan)

    def covariance(self) -> Floats:
        count = self.count[:, None, None]
        means = divide(self.first[:, :, None] * self.first[:, None, :], count)
        return divide(self.second - means, np.maximum(count - 1, 0), np.nan)


def _rotation(views: Sequence[View], plane: Indices, clouds: Sequence[Floats]) -> Floats:
    """The rotation or reflection of a resample's plane that brings it nearest the fit's."""
    pairs = zip(views, clouds, strict=True)
    cross = sum(moved.T @ (w.spectrum.u * w.spectrum.s)[:, plane] for w, moved in pairs)
    left, _, right = np.linalg.svd(cross)
    return left @ right


class Refits:
    """The first `count` eigenvalues of each resample, and the spread of the points of `views`."""

    def __init__(self, views: Sequence[View], method: Method, count: int, plane: Indices) -> None:
        self._views, self._method, self.count, self._plane = views, method, count, plane
        self.moments = {view.side: _Moments(view.principal[:, plane]) for view in views}
        self.eigenvalues: list[Floats] = []
        self.noise: list[list[float]] = []
        self.failures: list[str] = []

    def add(self, table: Table, rows: Indices, columns: Indices) -> Analysis | None:
        """Fit one resample, whose points are at these places, or note why that cannot be done."""
        try:
            with held_warnings():
                analysis = Analysis.of(table, self._method).converged()
                found = analysis.spectrum(self.count)
        except XcaError as error:
            self.failures.append(str(error))
            return None
        padding = np.eye(len(found.s), self.count)
        self.eigenvalues.append(found.s**2 @ padding)
        clouds, masses = [], []
        for view in self._views:
            places = _places(view, analysis, rows if view.side == "rows" else columns)
            size = len(view.points)
            vectors = found.u if view.side == "rows" else found.v
            clouds.append(scatter(vectors * found.s @ padding[:, self._plane], places, size))
            masses.append(scatter(analysis.masses(view.side), places, size))
        turn = _rotation(self._views, self._plane, clouds)
        for side, cloud, mass in zip(self.moments.values(), clouds, masses, strict=True):
            side.add(divide(cloud @ turn, np.sqrt(mass)[:, None]), mass > 0)
        return analysis

    @cached_property
    def _observed(self) -> Floats:
        return self._views[0].analysis.residual.dense()

    def add_counts(self, counts: Floats) -> None:
        """Fit other counts of the same points, and measure the noise in them."""
        whole = self._views[0].analysis.table
        scanned = Counts.scan(Dense(counts), whole.counts.row_codes, whole.counts.column_codes)
        table, down, across = whole.with_counts(scanned)
        if analysis := self.add(table, down, across):
            gap = departure(self._views, self._observed, analysis, down, across)
            u, v = (view.spectrum.u[:, : self.count] for view in self._views)
            self.noise.append(_noise(gap, u, v))
