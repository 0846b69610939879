"""Whether a model fits: Pearson's X², the deviance, and their p-values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xca.engine.analysis import Analysis
from xca.errors import ModelError, XcaError, check_whole, warn
from xca.inference.loglinear.residuals import cell_residuals
from xca.inference.resampling import (
    Seed,
    batches,
    exceeding,
    generator,
    monte_carlo_p,
    whole_counts,
)
from xca.metrics.power import box_cox_gap
from xca.models.discrepancy import Discrepancy, pearson_terms
from xca.models.interface import Model, discrepancy
from xca.results.protocols import Painter
from xca.results.text.report import Report, Sheet, probability, shown
from xca.results.text.wording import caveat
from xca.utils.arrays import Floats, Mask
from xca.utils.caching import cached_property

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FRACTIONAL = (
    "Some counts are not whole. The p-values hold only if the table's total is the number of "
    "independent observations."
)


def chi2_p(statistic: float, df: int | None) -> float:
    return float(special.chdtrc(df, statistic)) if df else np.nan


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
        The statistic that `method` names and its p-value, by Monte Carlo if that was asked for.
    pearson_p_value, deviance_p_value : float
        From the chi-square distribution.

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
    _caveat: str = ""
    _model: Model | None = field(default=None, compare=False)
    _painter: Painter | None = field(default=None, compare=False)

    @cached_property
    def _residuals(self) -> xr.Dataset:
        assert self._model
        return cell_residuals(self._model)

    @property
    def residuals(self) -> xr.Dataset:
        """Each cell's `pearson` and `adjusted` residual, over (`row`, `column`).

        An adjusted one is about standard normal if the model holds. It is NaN in a cell that the
        model fits exactly, and under a model of your own.
        """
        return self._residuals.copy(deep=False)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the mosaic: a tile for each cell, shaded where its residual is beyond 2 or 4.

        The row factors split the height, outermost first, and the column factors split each row.
        A model that fits is nearly white. A model of your own is shaded by Pearson's residuals.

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
        name = "pearson" if self._model.df is None else "adjusted"
        return self._painter.mosaic(self._model.table, self._residuals[name], ax)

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
        tests = [
            ("Pearson's X2", self.pearson, self.pearson_p_value),
            ("deviance G2", self.deviance, self.deviance_p_value),
        ]
        if self.method != tests[0][0]:
            tests.append((self.method, self.statistic, self.p_value))
        df = "-" if self.df is None else f"{self.df:,}"
        lines = [[name, f"{value:,.2f}", df, probability(p)] for name, value, p in tests]
        sheet = Sheet(["statistic", "value", "df", "p"], lines, "<>>>")
        return Report(f"Test of the model {self.model}", [sheet, self._caveat, *self.notes])


def _power_statistic(tables: Floats, expected: Floats, alpha: float) -> Floats:
    """n φ²(α, 1/2) / α² (Cuadras and Cuadras 2015, section 4). A zero makes it infinite at 0."""
    empty: Mask = (tables == 0) & (alpha == 0)
    ratios = tables / expected
    gap = box_cox_gap(ratios, np.ones_like(ratios), alpha, empty, lambda *_: "")
    return np.where(empty, np.inf, expected * gap**2).sum(axis=(-2, -1))


def _conditional_tables(analysis: Analysis, n_resamples: int, seed: Seed) -> Iterator[Floats]:
    """Batches of tables with the model's sufficient margins, and so its expected counts."""
    counts, rng, sampler = whole_counts(analysis.kind), generator(seed), analysis.traits.sampler
    if sampler is None:
        excluded = "" if analysis.table.excluded is None else " and excluded cells"
        raise ModelError(
            f"Tables cannot be drawn with the margins of the model {analysis.model.name}"
            f"{excluded}. The Monte Carlo test is for independence, intra-row, intra-column, "
            "intra-block and symmetry. Leave out n_resamples and seed."
        )
    draw = sampler(counts)
    return (draw(rng, size) for size in batches(n_resamples, counts.size))


def _cautions(found: Discrepancy, is_asymptotic: bool, can_draw: bool) -> list[str]:
    cells, notes = found.possible, []
    # Cochran's (1954) rule.
    if is_asymptotic and (found.scarce or found.ample < 0.8 * cells):
        cure = "Pass n_resamples=999 for a Monte Carlo test, or merge" if can_draw else "Merge"
        notes.append(
            f"Some expected counts are small ({cells - found.ample:,.0f} of {cells:,.0f} under 5), "
            f"so the chi-square p-values are rough. {cure} rare levels."
        )
    if found.fractional:
        notes.append(FRACTIONAL)
    return notes


def goodness_of_fit(
    analysis: Analysis, painter: Painter, n_resamples: int | None, seed: Seed, df: int | None
) -> GoodnessOfFit:
    """Test an analysis's model."""
    analysis.kind.require_model_alone("test()")
    model = analysis.model
    if df is not None and model.df is not None:
        raise XcaError(
            f"df= is for a model of your own; {model.name} has {model.df}. Leave it out."
        )
    if seed is not None and n_resamples is None:
        n_resamples = 999
    found = discrepancy(model)
    df = model.df if df is None else check_whole("df", df, least=0)
    method, statistic, alpha = "Pearson's X2", found.pearson, 1.0
    if analysis.kind.is_independence and (alpha := analysis.nature.alpha) != 1:
        method = f"power {alpha:g} (Cuadras)"
        statistic = float(_power_statistic(analysis.table.dense(), model.expected(), alpha))
    p_value = chi2_p(statistic, df)
    if n_resamples is not None:
        expected, reached = model.expected(), 0
        for tables in _conditional_tables(analysis, n_resamples, seed):
            if alpha == 1:
                reached += exceeding(pearson_terms(tables, expected).sum(axis=(1, 2)), statistic)
            else:
                reached += exceeding(_power_statistic(tables, expected, alpha), statistic)
        p_value = float(monte_carlo_p(reached, n_resamples))
        method += f", Monte Carlo of {n_resamples:,}"
    can_draw = analysis.traits.sampler is not None and not found.fractional
    notes = _cautions(found, n_resamples is None and bool(df), can_draw)
    for note in notes:
        warn(note)
    if df is None:
        notes.append(
            "The degrees of freedom of your own model are not known. Pass df= for p-values."
        )
    figures = found.pearson, found.deviance, df, statistic, p_value
    textbook = chi2_p(found.pearson, df), chi2_p(found.deviance, df)
    said = (*notes, *model.notes), caveat(analysis.table.formula)
    return GoodnessOfFit(
        model.name, *figures, *textbook, method, n_resamples, *said, model, painter
    )
