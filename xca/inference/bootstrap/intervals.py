"""How far the eigenvalues, the terms and the points would move in another sample."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.analysis import Analysis
from xca.errors import ModelError, XcaError, warn
from xca.inference.bootstrap.refits import Refits
from xca.inference.bootstrap.term_tests import resampled_terms
from xca.inference.resampling import (
    Seed,
    check_resamples,
    multinomial,
    sparseness_notes,
    whole_counts,
)
from xca.inference.units import Units, unit_resamples
from xca.results.clouds import View, axis_index, check_axes, dataset, split_ties
from xca.results.map_options import MapOptions
from xca.results.solution import Solution
from xca.results.terms import Component, split, term_index
from xca.results.text.report import Report, Sheet, counted, number, shown
from xca.results.text.wording import brief_name, caveat
from xca.table.points import SideName, side_named
from xca.utils.arrays import Floats, divide

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_AXES = 10
_MOST_FAILED = 0.05


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap:
    """Intervals and confidence ellipses from refitting resamples.

    Attributes
    ----------
    eigenvalues : DataFrame
        For each of the first ten axes: `estimate`, `bias`, the interval `low` to `high`, and
        `noise`, the inertia that sampling alone reaches there. With `units`, `noise` is NaN.
    terms : DataFrame or None
        The same for the decomposition's terms, if the fit has them.
    n_axes_above_noise : int or None
        How many leading axes exceed their `noise`; None with `units`.
    units : {"rows", "columns"} or None
        The side whose points were drawn. Their own covariance is NaN.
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
    units: SideName | None = None
    _caveat: str = ""

    @property
    def n_axes_above_noise(self) -> int | None:
        if self.units:
            return None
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
        if self.units:
            frame = frame.drop(columns="noise")
        lines = [
            [brief_name(name), *(number(v, top) for v in values)]
            for name, *values in frame.itertuples()
        ]
        sheet = Sheet(["inertia", *frame.columns], lines, "<" + ">" * frame.shape[1])
        kind = f"resamples of whole {self.units}" if self.units else "multinomial resamples"
        reading = (
            "Sampling inflates an inertia by about its bias, so an interval lies mostly below its "
            "estimate."
        )
        if (above := self.n_axes_above_noise) is not None:
            least = "at least " if above == MOST_AXES else ""
            reading = f"Above noise: {least}{counted(above, 'axis', 'axes')}. {reading}"
        return Report(
            f"{100 * self.level:g}% intervals, from {self.n_resamples:,} {kind}",
            [sheet, reading, self._caveat, *self.notes],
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


def _cloud(view: View, refits: Refits, axes: tuple[int, ...]) -> xr.Dataset:
    principal = view.principal[:, np.array(axes) - 1]
    covariance: Floats = np.full((*principal.shape, len(axes)), np.nan)
    if view.side in refits.moments:
        covariance = refits.moments[view.side].covariance()
    variables = {
        "principal": ((view.dim, "axis"), principal),
        "covariance": ((view.dim, "axis", "other_axis"), covariance),
    }
    index = pd.Index(axes)
    return dataset(variables, **{view.dim: view.points}, axis=index, other_axis=index)


def _unit_intervals(
    estimates: Floats, resampled: Floats, level: float, index: pd.Index
) -> pd.DataFrame:
    """Basic bootstrap intervals, each end on the scale on which the bias towards it is constant.

    Noise adds to an inertia, so the lower end is on the inertias' own scale: a term that is only
    noise then reaches 0. Repeated points shrink a total by a factor, so the upper end is on the
    scale of the logarithms, up to three times the estimate, or else on that of the roots.
    """
    least, most = np.quantile(resampled, [(1 - level) / 2, (1 + level) / 2], axis=0)
    by_ratio = divide(estimates**2, np.maximum(least, estimates / 3))
    by_root = (np.sqrt(estimates) + np.sqrt(most) - np.sqrt(resampled).mean(axis=0)) ** 2
    columns = {
        "estimate": estimates,
        "bias": resampled.mean(axis=0) - estimates,
        "low": np.clip(2 * estimates - most, 0, np.minimum(least, estimates)),
        "high": np.maximum(np.maximum(by_ratio, by_root), estimates),
        "noise": np.nan,
    }
    return pd.DataFrame(columns, index)


def _check_failures(refits: Refits, n_resamples: int) -> None:
    if len(refits.failures) > _MOST_FAILED * n_resamples:
        raise ModelError(
            f"The analysis is not defined for over {_MOST_FAILED:.0%} of the resamples, so "
            f"intervals from the others would mislead. In the first: {refits.failures[0]}"
        )


def _terms(analysis: Analysis, units: SideName | None) -> list[Component]:
    """The terms of the decomposition, if the fit has one that these resamples can follow."""
    is_simple = analysis.kind.is_whole and not analysis.kind.has_terms
    if analysis.kind.is_chi2 and (is_simple or units):
        with suppress(ModelError):
            return split(analysis.table, analysis.method.passive)
    return []


def bootstrap(
    solution: Solution,
    draw: Callable[..., Axes],
    n_resamples: int,
    seed: Seed,
    level: float,
    plane: Sequence[int] | None,
    units: SideName | None,
) -> Bootstrap:
    """Refit the model, the metric and the axes on each resample."""
    if not (isinstance(level, Real) and 0 < level < 1):
        raise XcaError(f"level must lie between 0 and 1, as 0.95 does, and is {level!r}.")
    units = side_named(units, "units", [None])
    n_resamples = check_resamples(n_resamples, least=2)
    analysis, method, eigenvalues = (
        solution.analysis,
        solution.analysis.method,
        solution.spectrum.s**2,
    )
    if by_label := analysis.nature.by_label:
        method = replace(method, metric=by_label())
    axes, terms = check_axes(plane, len(eigenvalues), most=2), _terms(analysis, units)
    count = min(len(eigenvalues), max(MOST_AXES, *axes))
    followed = [view for view in solution.views if view.side != units]
    refits, of_terms = Refits(followed, method, count, np.array(axes) - 1), list[Any]()
    estimates = np.array([*eigenvalues[:count], *(term.inertia for term in terms)])
    index = pd.RangeIndex(len(estimates))
    if units:
        analysis.kind.require_units(units)
        for table in unit_resamples(Units.of(solution, units).table, units, n_resamples, seed):
            if refits.add(table):
                of_terms.append(
                    [term.inertia for term in split(table, method.passive)] if terms else []
                )
            _check_failures(refits, n_resamples)
        frame = _unit_intervals(estimates, np.hstack([refits.eigenvalues, of_terms]), level, index)
        within = ", inside their bands" if analysis.points(units).side.bands else ""
        notes, line = (
            [],
            (
                f"The {units} are the sampling units{within}. An interval above 0 is no test of an "
                "axis, and that of a weak axis can lie too high."
            ),
        )
    else:
        counts = whole_counts(analysis.kind)
        for tables in multinomial(counts, n_resamples, seed):
            of_terms.append(resampled_terms(terms, counts, tables))
            for resample in tables:
                refits.add_counts(resample)
            _check_failures(refits, n_resamples)
        resampled, noise = np.concatenate(of_terms, axis=1)
        frame = pd.concat(
            [
                _intervals(
                    estimates[:count],
                    np.array(refits.eigenvalues),
                    np.array(refits.noise),
                    level,
                    index[:count],
                ),
                _intervals(estimates[count:], resampled, noise, level, index[count:]),
            ]
        )
        notes = sparseness_notes(counts, "the intervals and ellipses")
        line = caveat(analysis.formula, "fit.bootstrap(units='rows'), or 'columns'")
    notes += split_ties(solution.spectrum, axes, "the ellipses")
    if refits.failures:
        notes.insert(
            0,
            f"The analysis is not defined for {len(refits.failures)} of the resamples, which are "
            f"left out. The first: {refits.failures[0]}",
        )
        warn(notes[0])
    by_axis = frame.iloc[:count].set_axis(axis_index(count))
    by_term = frame.iloc[count:].set_axis(term_index(terms)) if terms else None
    rows, columns = (_cloud(view, refits, axes) for view in solution.views)
    return Bootstrap(
        by_axis, by_term, rows, columns, axes, level, n_resamples, tuple(notes), draw, units, line
    )
