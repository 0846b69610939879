"""How far the eigenvalues, the terms and the points would move in another sample."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd
import xarray as xr

from xca.analysis import Analysis
from xca.arrays import Floats, Indices, divide
from xca.errors import ModelError, XcaError, XcaWarning, check_whole, warn
from xca.inference.resampling import Seed, multinomial, whole_counts
from xca.inference.terms import term_residuals
from xca.results.clouds import View, axis_index, dataset
from xca.results.report import Report, Sheet, counted, number, shown
from xca.results.terms import Term
from xca.solve import Matrix, decompose_operator
from xca.storage import Dense
from xca.table.counts import Counts
from xca.table.table import Table

MOST_AXES = 10
_MOST_FAILED = 0.05


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Intervals and confidence ellipses from refitting multinomial resamples.

    Attributes
    ----------
    eigenvalues : DataFrame
        For each of the first ten axes: `estimate`, `bias`, the interval `low` to `high`, and
        `noise`, the inertia that sampling alone reaches there.
    terms : DataFrame or None
        The same for the decomposition's terms, if the fit has them.
    n_axes_above_noise : int
        How many leading axes exceed their `noise`.
    rows, columns : Dataset
        Each point's `principal` coordinates on `axes`, and their `covariance`.
    """

    eigenvalues: pd.DataFrame
    terms: pd.DataFrame | None
    rows: xr.Dataset
    columns: xr.Dataset
    axes: tuple[int, ...]
    level: float
    n_resamples: int
    notes: tuple[str, ...]
    _draw: Callable[..., object]

    @property
    def n_axes_above_noise(self) -> int:
        above = self.eigenvalues["estimate"] > self.eigenvalues["noise"]
        return int(above.cumprod().sum())

    def plot(self, **options: object) -> object:
        """The fit's map with these ellipses. It takes the options of `Fit.plot`."""
        return self._draw(**{"axes": self.axes, **options}, ellipses=self)

    def to_frame(self) -> pd.DataFrame:
        """The intervals of the axes, then those of the terms."""
        axes = self.eigenvalues.rename(lambda axis: f"axis {axis}")
        return pd.concat([axes, self.terms]).rename_axis("inertia")

    def _report(self) -> Report:
        frame = self.to_frame()
        top = frame["estimate"].max()
        lines = [[name, *(number(v, top) for v in values)] for name, *values in frame.itertuples()]
        above = self.n_axes_above_noise
        least = "at least " * (above == MOST_AXES)
        return Report(
            f"{100 * self.level:g}% intervals, from {self.n_resamples:,} multinomial resamples",
            [
                Sheet(["inertia", *frame.columns], lines, "<" + ">" * frame.shape[1]),
                f"Above noise: {least}{counted(above, 'axis', 'axes')}. Sampling inflates an "
                "inertia by its bias, and the intervals are corrected for that.",
                *self.notes,
            ],
        )


def _intervals(estimates: Floats, resampled: Floats, level: float, index: pd.Index) -> pd.DataFrame:
    """Basic bootstrap intervals, on the scale of the roots where the spread is steadiest."""
    tails = np.quantile(np.sqrt(resampled), [(1 + level) / 2, (1 - level) / 2], axis=0)
    low, high = np.maximum(2 * np.sqrt(estimates) - tails, 0) ** 2
    bias = resampled.mean(axis=0) - estimates
    return pd.DataFrame({"estimate": estimates, "bias": bias, "low": low, "high": high}, index)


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
    s, masses = np.zeros(counts.shape), [np.zeros(size) for size in counts.shape]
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

    def add(self, coordinates: Floats, present: Floats) -> None:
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


def bootstrap(
    views: Sequence[View],
    analyse: Callable[[Table], Analysis],
    terms: Sequence[Term],
    draw: Callable[..., object],
    n_resamples: int,
    seed: Seed,
    level: float,
    axes: tuple[int, ...],
) -> Bootstrap:
    """Refit the model, the metric and the axes on each resample."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise XcaError(f"level must lie between 0 and 1, as 0.95 does, and is {level!r}.")
    n_resamples = check_whole("n_resamples", n_resamples, least=2)
    table, fitted, plane = views[0].analysis.table, views[0].solved, np.array(axes) - 1
    counts, observed = whole_counts(table), views[0].analysis.residual.dense()
    count = min(len(fitted.s), max(MOST_AXES, *axes))
    moments = [_Moments(view.principal[:, plane]) for view in views]
    eigenvalues, noise, inertias, failures = [], [], [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", XcaWarning)
        for tables in multinomial(counts, n_resamples, seed):
            inertias.append([np.sum(term_residuals(t, tables) ** 2, axis=(1, 2)) for t in terms])
            for resample in tables:
                try:
                    s, masses, floor = _refit(table, resample, analyse)
                except ModelError as error:
                    failures.append(error)
                    _check_failures(failures, n_resamples)
                    continue
                found = decompose_operator(Matrix(s), count, floor)
                lacking = count - len(found.s)
                eigenvalues.append(np.pad(found.s**2, (0, lacking)))
                noise.append(_noise(s - observed, fitted.u[:, :count], fitted.v[:, :count]))
                u, v = (
                    np.pad(w * found.s, ((0, 0), (0, lacking)))[:, plane]
                    for w in (found.u, found.v)
                )
                turn = _rotation(views, plane, u, v)
                for side, scaled, mass in zip(moments, (u, v), masses, strict=True):
                    side.add(divide(scaled @ turn, np.sqrt(mass)[:, None]), mass > 0)
    notes = []
    if failures:
        notes.append(
            f"The analysis is not defined for {len(failures)} of the resamples, which are left "
            f"out. The first: {failures[0]}"
        )
        warn(notes[0])
    by_axis = _intervals(fitted.s[:count] ** 2, np.array(eigenvalues), level, axis_index(count))
    by_axis["noise"] = np.quantile(noise, level, axis=0)
    by_term = None
    if terms:
        names = pd.Index([str(term.table.formula) for term in terms], name="term")
        estimates = np.array([term.inertia for term in terms])
        by_term = _intervals(estimates, np.concatenate(inertias, axis=1).T, level, names)
    rows, columns = (_cloud(view, side, axes) for view, side in zip(views, moments, strict=True))
    return Bootstrap(by_axis, by_term, rows, columns, axes, level, n_resamples, tuple(notes), draw)


def _check_failures(failures: Sequence[ModelError], n_resamples: int) -> None:
    if len(failures) > _MOST_FAILED * n_resamples:
        raise ModelError(
            f"The analysis is not defined for over {_MOST_FAILED:.0%} of the resamples, so "
            f"intervals from the others would mislead. In the first: {failures[0]}"
        )


def _cloud(view: View, moments: _Moments, axes: tuple[int, ...]) -> xr.Dataset:
    variables = {
        "principal": ((view.dim, "axis"), moments.centre),
        "covariance": ((view.dim, "axis", "other_axis"), moments.covariance()),
    }
    index = pd.Index(axes)
    return dataset(variables, **{view.dim: view.points}, axis=index, other_axis=index)
