"""An analysis repeated on resamples, keeping only what its intervals and ellipses need."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from xca.engine.analysis import Analysis
from xca.errors import ModelError, XcaWarning
from xca.results.clouds import View
from xca.solve import Matrix, decompose_operator
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices, Mask, divide


def _first_eigenvalue(matrix: Floats) -> float:
    short = matrix.T @ matrix if matrix.shape[0] >= matrix.shape[1] else matrix @ matrix.T
    return float(np.linalg.eigvalsh(short)[-1])


def _noise(gap: Floats, u: Floats, v: Floats) -> list[float]:
    """For each axis, the first eigenvalue of S* − S outside the axes before it."""
    found = []
    for left, right in zip(u.T, v.T, strict=True):
        found.append(_first_eigenvalue(gap))
        gap = gap - np.outer(left, left @ gap)
        gap = gap - np.outer(gap @ right, right)
    return found


def _refit(
    table: Table, counts: Floats, analyse: Callable[[Table], Analysis]
) -> tuple[Floats, list[Floats], float]:
    """A resample's S, masses and noise, with zeros for the points that it leaves empty."""
    scanned = Counts.scan(Dense(counts), table.counts.row_codes, table.counts.column_codes)
    resample, rows, columns = table.with_counts(scanned)
    analysis = analyse(resample)
    s: Floats = np.zeros(counts.shape)
    masses: list[Floats] = [np.zeros(size) for size in counts.shape]
    s[np.ix_(rows, columns)] = analysis.residual.dense()
    masses[0][rows], masses[1][columns] = analysis.masses("rows"), analysis.masses("columns")
    return s, masses, analysis.noise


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

    def covariance(self) -> Floats:
        count = self.count[:, None, None]
        means = divide(self.first[:, :, None] * self.first[:, None, :], count)
        return divide(self.second - means, np.maximum(count - 1, 0), np.nan)


def _rotation(views: Sequence[View], plane: Indices, u: Floats, v: Floats) -> Floats:
    """The rotation or reflection of a resample's plane that brings it nearest the fit's."""
    pairs = zip(views, (u, v), strict=True)
    cross = sum(moved.T @ (w.spectrum.u * w.spectrum.s)[:, plane] for w, moved in pairs)
    left, _, right = np.linalg.svd(cross)
    return left @ right


class Refits:
    """The first `count` eigenvalues and their noise in each resample, and the points' spread."""

    def __init__(
        self,
        views: Sequence[View],
        analyse: Callable[[Table], Analysis],
        count: int,
        plane: Indices,
    ) -> None:
        self._views, self._analyse, self._count, self._plane = views, analyse, count, plane
        self._observed = views[0].analysis.residual.dense()
        self.moments = [_Moments(view.principal[:, plane]) for view in views]
        self.eigenvalues: list[Floats] = []
        self.noise: list[list[float]] = []
        self.failures: list[str] = []

    def add(self, counts: Floats) -> None:
        """Fit one resample, or note why that cannot be done."""
        fitted, count = self._views[0].solved, self._count
        try:
            with warnings.catch_warnings(action="ignore", category=XcaWarning):
                s, masses, floor = _refit(self._views[0].analysis.table, counts, self._analyse)
        except ModelError as error:
            self.failures.append(str(error))
            return
        found = decompose_operator(Matrix(s), count, floor)
        padding = np.eye(len(found.s), count)
        self.eigenvalues.append(found.s**2 @ padding)
        self.noise.append(_noise(s - self._observed, fitted.u[:, :count], fitted.v[:, :count]))
        u, v = (vectors * found.s @ padding[:, self._plane] for vectors in (found.u, found.v))
        turn = _rotation(self._views, self._plane, u, v)
        for side, scaled, mass in zip(self.moments, (u, v), masses, strict=True):
            side.add(divide(scaled @ turn, np.sqrt(mass)[:, None]), mass > 0)
