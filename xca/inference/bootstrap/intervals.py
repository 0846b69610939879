"""How far the eigenvalues, the terms and the points would move in another sample."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import advice
from xca.engine.analysis import Analysis, Method
from xca.engine.pieces import coded_once
from xca.errors import ModelError, XcaError, check_level, held_warnings, warn
from xca.inference.bootstrap import bounds
from xca.inference.bootstrap.points import lacking_ellipses, with_ellipses
from xca.inference.bootstrap.refits import Refits
from xca.inference.bootstrap.samples import Resampler, resampler_of
from xca.inference.bootstrap.term_tests import resampled_terms
from xca.inference.resampling import (
    Seed,
    check_resamples,
    generator,
    is_sparse,
    multinomial,
    whole_counts,
)
from xca.inference.sampled import sampling_note
from xca.results.clouds import axis_index, check_axes, split_ties
from xca.results.map_options import MapOptions
from xca.results.protocols import Painter
from xca.results.solution import Solution
from xca.results.terms import Component, split, split_inertias, term_index
from xca.results.text.report import Report, Sheet, counted, number, shown
from xca.results.text.wording import brief_name
from xca.table.points import SIDES, Points
from xca.table.table import Table
from xca.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_AXES = 10
_MOST_FAILED, _MOST_APART = 0.05, 0.025
_HALVES, _FOLDS = 100, 10
# With fewer degrees of freedom among the units, intervals for inertias have not been tried.
_FEWEST_DF = 5


def _plural(units: str) -> str:
    return units if units in (*SIDES, "lines", "counts") else f"levels of {units}"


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
    units : str or None
        What was drawn whole. Points that were drawn themselves have NaN for a covariance, as do
        those with too few counts or units for an honest ellipse.
    rows, columns : Dataset
        Each point's `principal` coordinates on `axes`, their `covariance` and its `df`. The
        ellipse is (x − principal)' covariance⁻¹ (x − principal) ≤ `squared_radius`.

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
    _painter: Painter
    units: str | None = None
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
        return self._painter.map(**{"axes": self.axes, **options}, ellipses=self)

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
        whole = _plural(self.units or "")
        kind = f"resamples of whole {whole}" if self.units else "multinomial resamples"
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


def _check_failures(refits: Refits, n_resamples: int) -> None:
    if len(refits.failures) > _MOST_FAILED * n_resamples:
        raise ModelError(
            f"The analysis is not defined for over {_MOST_FAILED:.0%} of the resamples, so "
            f"intervals from the others would mislead. In the first: {refits.failures[0]}"
        )


def _terms(analysis: Analysis, has_units: bool) -> list[Component]:
    """The terms of the decomposition, if the fit has one that these resamples can follow."""
    is_simple = analysis.kind.is_whole and not analysis.kind.has_terms
    if analysis.kind.is_chi2 and (is_simple or has_units):
        with suppress(ModelError):
            return split(analysis.table, replace(analysis.method, frequencies=None))
    return []


def _prepared(analysis: Analysis, table: Table) -> Table:
    """The table with its terms coded once, and without the covariates that no resample reads."""

    def prepared(points: Points, totals: Floats) -> Points:
        method, points = analysis.method, coded_once(points, totals)
        kept = {
            *(points.covariates if method.groups else method.passive),
            *table.columns.side.numbers,
        }
        return replace(points, covariates={n: v for n, v in points.covariates.items() if n in kept})

    rows = prepared(table.rows, table.counts.row_totals)
    columns = prepared(table.columns, table.counts.column_totals)
    active = replace(table, supplementary_rows=None, supplementary_columns=None)
    return replace(active, rows=rows, columns=columns)


def _of_halves(
    sample: Resampler,
    method: Method,
    count: int,
    with_terms: bool,
    halves: int,
    rng: np.random.Generator,
) -> Floats:
    """The first `count` eigenvalues of each half-sample, and then its terms."""
    found = []
    for table, *_ in sample.halves(halves, rng):
        with suppress(XcaError), held_warnings():
            s = Analysis.of(table, method).spectrum(count).s if count else np.empty(0)
            terms = split_inertias(table, method) if with_terms else ()
            found.append([*np.pad(s**2, (0, count - len(s))), *terms])
    if not found:
        raise ModelError("The analysis is not defined for half of the units. Use more of them.")
    return np.array(found)


def _by_units(
    solution: Solution,
    sample: Resampler,
    refits: Refits,
    method: Method,
    estimates: Floats,
    level: float,
    n_resamples: int,
    seed: Seed,
) -> pd.DataFrame:
    """The intervals of the axes, and then those of the terms."""
    rng, analysis, count = generator(seed), solution.analysis, refits.count
    for drawn in sample.resamples(n_resamples, rng, int(np.prod(analysis.table.shape))):
        refits.add(*drawn)
        _check_failures(refits, n_resamples)
    q, halves = bounds.student(level, sample.df), min(_HALVES, n_resamples)
    with_terms, frames = len(estimates) > count, []
    if sample.side and sample.of_points is not None:
        whole = Analysis.of(sample.of_some(sample.strata >= 0)[0], method)
        folds = sample.folds(_FOLDS, rng)[sample.of_points]
        validated = bounds.cross_validated(whole, sample.side, folds, count)
        resampled, chance = np.array(refits.eigenvalues), bounds.by_chance(whole, sample.side)
        frames.append(bounds.of_axes(estimates[:count], resampled, validated, chance, q))
        estimates, count = estimates[count:], 0
    # Units that were added up have no points to hold out, so their axes are taken as terms are.
    if len(estimates):
        of_halves = _of_halves(sample, method, count, with_terms, halves, rng)
        frames.append(bounds.from_halves(estimates, of_halves, q))
    return pd.concat(frames)


def _by_counts(
    counts: Floats,
    terms: Sequence[Component],
    refits: Refits,
    estimates: Floats,
    level: float,
    n_resamples: int,
    seed: Seed,
) -> pd.DataFrame:
    """The same from multinomial resamples."""
    of_terms, count = [], refits.count
    for tables in multinomial(counts, n_resamples, seed):
        of_terms.append(resampled_terms(terms, counts, tables))
        for resample in tables:
            refits.add_counts(resample)
        _check_failures(refits, n_resamples)
    of_axes = np.array(refits.eigenvalues), np.array(refits.noise)
    resampled, noise = np.concatenate(of_terms, axis=1)
    by_axis = bounds.of_counts(estimates[:count], *of_axes, level)
    return pd.concat([by_axis, bounds.of_counts(estimates[count:], resampled, noise, level)])


def _check_connected(solution: Solution, refits: Refits) -> None:
    """Refuse resamples in unconnected parts, which in plain CA have the eigenvalue 1."""
    first = np.array([solution.spectrum.s[0] ** 2, *(values[0] for values in refits.eigenvalues)])
    is_apart = first > 1 - 1e-9
    if solution.analysis.kind.is_plain and not is_apart[0] and is_apart[1:].mean() >= _MOST_APART:
        raise ModelError(
            f"{is_apart[1:].mean():.0%} of the resamples fall into unconnected parts, whose axes "
            "only tell those apart. So intervals and ellipses would say little of this table, and "
            "a real axis could seem to be noise.",
            advice("Merge neighbouring rows, or leave out the rarest columns with {drop}."),
        )


def _caveat(sample: Resampler) -> str:
    units = f"The {_plural(sample.name)}"
    return (
        f"{units} are the sampling units{f', inside {sample.within}' * bool(sample.within)}. They "
        "are assumed to be independent. An interval above 0 is no test of an axis."
    )


def bootstrap(
    solution: Solution,
    painter: Painter,
    n_resamples: int,
    seed: Seed,
    level: float,
    plane: Sequence[int] | None,
    units: str | None,
) -> Bootstrap:
    """Refit the model, the metric and the axes on each resample."""
    level, n_resamples = check_level(level), check_resamples(n_resamples, least=2)
    analysis, eigenvalues = solution.analysis, solution.spectrum.s**2
    method = analysis.method_by_label
    axes = check_axes(plane, len(eigenvalues), most=2)
    sample = resampler_of(solution, units, partial(_prepared, analysis))
    terms = _terms(analysis, sample is not None)
    count = min(len(eigenvalues), max(MOST_AXES, *axes))
    followed = [view for view in solution.views if not sample or view.side in sample.sizes]
    refits = Refits(followed, method, count, np.array(axes) - 1)
    estimates = np.array([*eigenvalues[:count], *(term.inertia for term in terms)])
    if sample:
        frame = _by_units(solution, sample, refits, method, estimates, level, n_resamples, seed)
        _check_connected(solution, refits)
        notes, line = list[str](), _caveat(sample)
        if sample.df < _FEWEST_DF:
            frame[["low", "high"]] = np.nan
            notes.append(f"The {len(sample.strata)} units are too few for intervals of inertias.")
    else:
        counts = whole_counts(analysis.table)
        frame = _by_counts(counts, terms, refits, estimates, level, n_resamples, seed)
        _check_connected(solution, refits)
        notes, line = [], sampling_note(solution.sample)
        if terms and is_sparse(analysis.table):
            frame.iloc[count:, frame.columns.get_indexer(["low", "high"])] = np.nan
            notes.append("The table has too few counts a cell for intervals of its terms.")
    notes += split_ties(solution.spectrum, axes, "the ellipses")
    if refits.failures:
        fact = f"The analysis is not defined for {len(refits.failures)} of the resamples"
        notes.insert(0, f"{fact}, which are left out. The first: {refits.failures[0]}")
        warn(notes[0])
    by_axis = frame.iloc[:count].set_axis(axis_index(count))
    by_term = frame.iloc[count:].set_axis(term_index(terms)) if terms else None
    rows, columns = (with_ellipses(view, refits, axes, level, sample) for view in solution.views)
    name, notes = (
        sample.name if sample else None,
        notes + lacking_ellipses(solution, refits, (rows, columns), sample),
    )
    return Bootstrap(
        by_axis, by_term, rows, columns, axes, level, n_resamples, tuple(notes), painter, name, line
    )
