"""How far the eigenvalues, the terms and the points would move in another sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.errors import ModelError, XcaError, check_whole, warn
from xca.inference.refits import Refits
from xca.inference.resampling import Seed, multinomial, sparseness_notes, whole_counts
from xca.inference.term_tests import resampled_terms
from xca.results.clouds import View, axis_index, check_axes, dataset
from xca.results.map_options import MapOptions
from xca.results.report import Report, Sheet, counted, number, shown
from xca.results.solution import Solution
from xca.results.terms import split, term_index
from xca.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca(xca.datasets.hair_eye())
    >>> boot = fit.bootstrap(49, seed=0)
    >>> boot.rows.covariance.dims
    ('row', 'axis', 'other_axis')
    """

    eigenvalues: pd.DataFrame
    terms: pd.DataFrame | None
    rows: xr.Dataset
    columns: xr.Dataset
    axes: tuple[int, ...]
    level: float
    n_resamples: int
    notes: tuple[str, ...]
    _draw: Callable[..., Axes]

    @property
    def n_axes_above_noise(self) -> int:
        above = self.eigenvalues["estimate"] > self.eigenvalues["noise"]
        return int(above.cumprod().sum())

    def plot(self, **options: Unpack[MapOptions]) -> Axes:
        """The fit's map with these ellipses.

        Parameters
        ----------
        **options
            Those of `Fit.plot`.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> boot = fit.bootstrap(49, seed=0)
        >>> ax = boot.plot(show="columns")
        """
        return self._draw(**{"axes": self.axes, **options}, ellipses=self)

    def to_frame(self) -> pd.DataFrame:
        """The intervals of the axes, then those of the terms.

        Returns
        -------
        DataFrame
            With the columns of `eigenvalues`.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> boot = fit.bootstrap(49, seed=0)
        >>> boot.to_frame().index[0]
        'axis 1'
        """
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
                "inertia by about its bias, so an interval lies mostly below its estimate.",
                *self.notes,
            ],
        )


def _intervals(
    estimates: Floats, resampled: Floats, noise: Floats, level: float, index: pd.Index
) -> pd.DataFrame:
    """Basic bootstrap intervals on the scale of the roots, widened where they are too bold.

    Resamples cannot tell how much of a weak inertia is noise. So an interval reaches down to the
    estimate less the noise, and up to the estimate; within noise, up to the resamples' percentile.
    """
    tails = np.quantile(np.sqrt(resampled), [(1 + level) / 2, (1 - level) / 2], axis=0)
    low, high = np.maximum(2 * np.sqrt(estimates) - tails, 0) ** 2
    reach = np.quantile(noise, level, axis=0)
    columns = {
        "estimate": estimates,
        "bias": resampled.mean(axis=0) - estimates,
        "low": np.minimum(low, np.maximum(estimates - reach, 0)),
        "high": np.maximum(high, np.where(estimates > reach, estimates, tails[0] ** 2)),
        "noise": reach,
    }
    return pd.DataFrame(columns, index)


def _cloud(view: View, principal: Floats, covariance: Floats, axes: tuple[int, ...]) -> xr.Dataset:
    variables = {
        "principal": ((view.dim, "axis"), principal),
        "covariance": ((view.dim, "axis", "other_axis"), covariance),
    }
    index = pd.Index(axes)
    return dataset(variables, **{view.dim: view.points}, axis=index, other_axis=index)


def bootstrap(
    solution: Solution,
    draw: Callable[..., Axes],
    n_resamples: int,
    seed: Seed,
    level: float,
    plane: Sequence[int] | None,
) -> Bootstrap:
    """Refit the model, the metric and the axes on each resample."""
    analysis, views, request = solution.analysis, solution.views, solution.request
    if by_label := analysis.nature.by_label:
        request = replace(request, metric=by_label())
    axes = check_axes(plane, len(solution.spectrum.s), most=2)
    terms = split(analysis.table) if analysis.is_chi2 and analysis.table.excluded is None else []
    if not (isinstance(level, Real) and 0 < level < 1):
        raise XcaError(f"level must lie between 0 and 1, as 0.95 does, and is {level!r}.")
    n_resamples = check_whole("n_resamples", n_resamples, least=2)
    counts, eigenvalues = whole_counts(analysis.table), solution.spectrum.s**2
    count = min(len(eigenvalues), max(MOST_AXES, *axes))
    refits, of_terms = Refits(views, request.analyse, count, np.array(axes) - 1), []
    for tables in multinomial(counts, n_resamples, seed):
        of_terms.append(resampled_terms(terms, counts, tables))
        for resample in tables:
            refits.add(resample)
        if len(refits.failures) > _MOST_FAILED * n_resamples:
            raise ModelError(
                f"The analysis is not defined for over {_MOST_FAILED:.0%} of the resamples, so "
                f"intervals from the others would mislead. In the first: {refits.failures[0]}"
            )
    notes = []
    if refits.failures:
        notes.append(
            f"The analysis is not defined for {len(refits.failures)} of the resamples, which are "
            f"left out. The first: {refits.failures[0]}"
        )
        warn(notes[0])
    notes += sparseness_notes(counts, "the intervals and ellipses")
    resampled, noise = np.array(refits.eigenvalues), np.array(refits.noise)
    by_axis = _intervals(eigenvalues[:count], resampled, noise, level, axis_index(count))
    by_term = None
    if terms:
        resampled, noise = np.concatenate(of_terms, axis=1)
        estimates = np.array([term.inertia for term in terms])
        by_term = _intervals(estimates, resampled, noise, level, term_index(terms))
    rows, columns = (
        _cloud(view, side.centre, side.covariance(), axes)
        for view, side in zip(views, refits.moments, strict=True)
    )
    return Bootstrap(by_axis, by_term, rows, columns, axes, level, n_resamples, tuple(notes), draw)
