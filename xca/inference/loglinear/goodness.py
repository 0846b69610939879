"""Whether a model fits: Pearson's X², the deviance, and their p-values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from xca.cures import advice, aside
from xca.engine.analysis import Analysis, Method
from xca.errors import ModelError, XcaError, check_whole
from xca.inference.additive import TermContrast, refuse_clustered_points
from xca.inference.loglinear.choice import NO_REPLICATES, chi2_p, deviance_holds, is_thin, scored
from xca.inference.loglinear.residuals import cell_residuals
from xca.inference.resampling import (
    Seed,
    batches,
    exceeding,
    generator,
    monte_carlo_p,
    whole_counts,
)
from xca.inference.sampled import checked_sample, require_counts, sampling_note
from xca.metrics.power import box_cox_gap
from xca.models.bands.structures import INTERNAL
from xca.models.discrepancy import pearson_terms
from xca.models.interface import Model, discrepancy, traits_of
from xca.results.protocols import Painter
from xca.results.solution import Solution
from xca.results.terms import Component
from xca.results.text.report import Report, Sheet, probability, shown
from xca.table.sample import Sample
from xca.utils.arrays import Floats, Mask
from xca.utils.caching import cached_property

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PEARSON, _DEVIANCE, _SCORE = "Pearson's X2", "deviance G2", "score test"
_THIN = "Some expected counts are too small for the chi-square distribution."


@shown
@dataclass(frozen=True, repr=False)
class GoodnessOfFit:
    """The test of a fit's model.

    Attributes
    ----------
    pearson, deviance : float
        Σ (n − a)² / a, and the likelihood-ratio statistic G².
    df : int or None
        None for a model of your own, unless you gave it.
    statistic, p_value : float
        The statistic that `method` names and its p-value, which follows what was sampled.
    pearson_p_value, deviance_p_value : float
        The textbook's, from the chi-square distribution. They hold only for ample, independent
        counts, and are NaN unless the counts are whole.
    design_effect : float
        In the score test, what chance alone gives X² for each df; else 1.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca(xca.datasets.hair_eye())
    >>> fit.test().df
    12
    """

    model: str
    pearson: float
    deviance: float
    df: int | None
    statistic: float
    p_value: float
    pearson_p_value: float
    deviance_p_value: float
    method: str
    n_resamples: int | None
    notes: tuple[str, ...]
    design_effect: float
    _title: str = ""
    _holding: tuple[str, ...] = ()
    """Which of the textbook's tests hold."""
    _sample: Sample = field(default_factory=Sample, compare=False)
    _model: Model | None = field(default=None, compare=False)
    _painter: Painter | None = field(default=None, compare=False)

    @cached_property
    def _residuals(self) -> xr.Dataset:
        assert self._model
        self._sample.settled()
        if traits_of(self._model).structure == INTERNAL:
            raise ModelError("The internal model can expect negative counts. Use fit.residuals.")
        return cell_residuals(self._model, self._sample)

    @property
    def residuals(self) -> xr.Dataset:
        """Each cell's `pearson`, `adjusted` and `z` residual, over (`row`, `column`).

        `z` is about standard normal if the model holds. It is `adjusted` for ample, independent
        counts, a standardised deviance residual in a thin cell, and under units or weights the
        residual over its standard error. Both are NaN in a cell that the model fits exactly. A
        model of your own has no `adjusted`, and a `z` that does not allow for its parameters.
        """
        return self._residuals.copy(deep=False)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mosaic: a tile for each cell, shaded where its `z` is beyond 2 or 4.

        The row factors split the height, outermost first, and the column factors split each row.
        A model that fits is nearly white.

        Parameters
        ----------
        ax : Axes, optional
            By default those of a new figure.

        Returns
        -------
        Axes

        References
        ----------
        Friendly (1994), Mosaic displays for multi-way contingency tables.

        Examples
        --------
        >>> import xca
        >>> ax = xca.ca(xca.datasets.hair_eye()).test().plot()
        """
        assert self._model and self._painter
        return self._painter.mosaic(self._model.table, self._residuals["z"], ax)

    def to_frame(self) -> pd.DataFrame:
        """The figures as one line, indexed by the model.

        Returns
        -------
        DataFrame
            A column for each attribute but `notes`.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca(xca.datasets.hair_eye())
        >>> fit.test().to_frame().index.tolist()
        ['independence']
        """
        names = (own.name for own in fields(self) if own.name != "notes" and own.name[0] != "_")
        figures = {name: getattr(self, name) for name in names}
        return pd.DataFrame([figures]).set_index("model")

    def _report(self) -> Report:
        tests = {
            _PEARSON: (self.pearson, self.pearson_p_value),
            _DEVIANCE: (self.deviance, self.deviance_p_value),
        }
        tests = {name: tests[name] for name in self._holding}
        if self._sample.doubt:
            tests = {_PEARSON: (self.pearson, np.nan), _DEVIANCE: (self.deviance, np.nan)}
        elif self._sample.are_counts or np.isnan(self.design_effect):
            tests[self.method] = self.statistic, self.p_value
        else:
            name = f"{self.method}, X2 over its design effect"
            tests[name] = self.statistic / (self.design_effect or 1), self.p_value
        df = "-" if self.df is None else f"{self.df:,}"
        lines = [[name, f"{value:,.2f}", df, probability(p)] for name, (value, p) in tests.items()]
        sheet = Sheet(["statistic", "value", "df", "p"], lines, "<>>>")
        return Report(self._title, [sheet, sampling_note(self._sample), *self.notes])


def _power_statistic(tables: Floats, expected: Floats, alpha: float) -> Floats:
    """n φ²(α, 1/2) / α² (Cuadras and Cuadras 2015, section 4). A zero makes it infinite at 0."""
    empty: Mask = (tables == 0) & (alpha == 0)
    ratios = tables / expected
    gap = box_cox_gap(ratios, np.ones_like(ratios), alpha, empty, lambda *_: "")
    return np.where(empty, np.inf, expected * gap**2).sum(axis=(-2, -1))


def _conditional_tables(analysis: Analysis, n_resamples: int, seed: Seed) -> Iterator[Floats]:
    """Batches of tables with the model's sufficient margins, and so its expected counts."""
    counts, rng, sampler = whole_counts(analysis.table), generator(seed), analysis.traits.sampler
    if sampler is None:
        excluded = "" if analysis.table.excluded is None else " and excluded cells"
        raise ModelError(
            f"Tables cannot be drawn with the margins of the model {analysis.model.name}"
            f"{excluded}. The Monte Carlo test is for independence, intra-row, intra-column, "
            "intra-block and symmetry. Leave out n_resamples and seed."
        )
    draw = sampler(counts)
    return (draw(rng, size) for size in batches(n_resamples, counts.size))


def _monte_carlo(
    analysis: Analysis, alpha: float, statistic: float, count: int, seed: Seed
) -> float:
    expected, reached = analysis.model.expected(), 0
    for tables in _conditional_tables(analysis, count, seed):
        if alpha == 1:
            reached += exceeding(pearson_terms(tables, expected).sum(axis=(1, 2)), statistic)
        else:
            reached += exceeding(_power_statistic(tables, expected, alpha), statistic)
    return float(monte_carlo_p(reached, count))


def _of_model(
    analysis: Analysis, sample: Sample, n_resamples: int | None, seed: Seed, df: int | None
) -> GoodnessOfFit:
    model, found = analysis.model, discrepancy(analysis.model)
    is_ample = sample.are_counts and not (sample.doubt or is_thin(found))
    method, statistic, alpha, effect, notes = _PEARSON, found.pearson, 1.0, 1.0, list[str]()
    if (is_ample or n_resamples) and analysis.kind.is_independence:
        alpha = analysis.nature.alpha
    if alpha != 1:
        method = f"power {alpha:g} (Cuadras)"
        statistic = float(_power_statistic(analysis.table.dense(), model.expected(), alpha))
    p_value = chi2_p(statistic, df)
    if n_resamples is not None:
        require_counts(sample)
        p_value = _monte_carlo(analysis, alpha, statistic, n_resamples, seed)
        method += f", Monte Carlo of {n_resamples:,}"
    elif sample.doubt:
        p_value = effect = np.nan
    elif df and not is_ample:
        tested, method = scored(sample, model, None, df), _SCORE
        if tested.lack == NO_REPLICATES:
            raise _no_replicates(analysis)
        p_value, effect = tested.p_value, tested.design_effect
        notes += [_THIN] * sample.are_counts
        notes += [f"There is no p: {tested.lack}."] * bool(tested.lack)
    if df is None:
        cure = aside(" Pass df= for p-values.")
        notes.append("The degrees of freedom of your own model are not known." + cure)
    holding = (_PEARSON, _DEVIANCE)[: is_ample * (1 + deviance_holds(model, found, df or 0))]
    of_pearson, of_deviance = (np.nan if found.fractional else chi2_p(x, df) for x in found[:2])
    figures = found.pearson, found.deviance, df, statistic, p_value, of_pearson, of_deviance
    said = (*notes, *model.notes), effect, f"Test of the model {model.name}", holding
    return GoodnessOfFit(model.name, *figures, method, n_resamples, *said)


def _no_replicates(analysis: Analysis) -> ModelError:
    return ModelError(
        f"There is no test of {analysis.formula}: {NO_REPLICATES}. Test groups of units, as "
        "in group ~ species, or their covariates, as in site[x] ~ species."
    )


def _of_terms(analysis: Analysis, sample: Sample) -> GoodnessOfFit:
    """X² is n times the inertia that the terms have under the chi-square metric."""
    table, name = analysis.table, analysis.model.name
    refuse_clustered_points(sample, table)
    term = Component.of(table, table.rows.side, table.columns.side, Method(model=name))
    contrast, df, statistic = TermContrast.of(term), term.df, table.counts.n * term.inertia
    textbook = chi2_p(statistic, df) if table.counts.are_whole() else np.nan
    method, p_value, effect = _PEARSON, textbook, 1.0
    is_plain = sample.are_counts and not contrast.has_conditions
    if df and not (is_plain and not is_thin(discrepancy(analysis.plain.model))):
        method, (_, _, p_value, effect) = _SCORE, contrast.test(sample)
        if np.isnan(p_value):
            raise _no_replicates(analysis)
    figures = statistic, np.nan, df, statistic, p_value, textbook, np.nan
    what = (
        "the terms of" if table.rows.side.terms or table.columns.side.terms else "what is left by"
    )
    return GoodnessOfFit(
        name, *figures, method, None, (), effect, f"Test of {what} {table.formula}"
    )


def goodness_of_fit(
    solution: Solution, painter: Painter, n_resamples: int | None, seed: Seed, df: int | None
) -> GoodnessOfFit:
    """Test an analysis's model, or its terms if it has any."""
    analysis, model = solution.analysis, solution.analysis.model
    analysis.kind.require_whole_table("test()")
    # A model that is fitted by iteration is also wanted for its deviance, which needs no sample.
    is_described = solution.sample.doubt and not analysis.traits.structure
    is_described = is_described and n_resamples is None and seed is None
    sample = solution.sample if is_described else checked_sample(solution.sample, analysis)
    if df is not None and model.df is not None:
        raise XcaError(
            f"df= is for a model of your own; {model.name} has {model.df}. Leave it out."
        )
    if seed is not None and n_resamples is None:
        n_resamples = 999
    if not analysis.kind.has_terms:
        df = model.df if df is None else check_whole("df", df, least=0)
        found = _of_model(analysis, sample, n_resamples, seed, df)
    elif n_resamples is None:
        found = _of_terms(analysis, sample)
    else:
        cure = advice("Leave out {n_resamples} and {seed}.")
        raise XcaError("The Monte Carlo test is of a model, and not of terms.", cure)
    return replace(found, _sample=sample, _model=model, _painter=painter)
