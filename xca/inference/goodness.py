"""Whether a model fits: Pearson's X², the deviance, and their p-values."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from xca.engine.analysis import Analysis
from xca.errors import ModelError, XcaError, check_whole, warn
from xca.inference.conditional import conditional_tables
from xca.inference.resampling import (
    Seed,
    exceeding,
    monte_carlo_p,
)
from xca.metrics import Power
from xca.metrics.power import box_cox_gap
from xca.models import BandModel, Model
from xca.models.bands.expectation import Expectation
from xca.models.hierarchy import possible_cells
from xca.results.report import Report, Sheet, probability, shown
from xca.storage import Swept
from xca.table.table import Table
from xca.utils.arrays import Block, Floats, Indices, Mask, divide, first_cell, stored

FRACTIONAL = (
    "Some counts are not whole. The p-values hold only if the table's total is the number of "
    "independent observations."
)


class Discrepancy(NamedTuple):
    """Sums over the cells."""

    pearson: float
    deviance: float
    ample: float
    """How many cells expect 5 or more."""
    scarce: float
    """How many expect more than 0 and less than 1."""
    fractional: float
    """How many counts are not whole."""


def _pearson(counts: Floats, expected: Floats) -> Floats:
    return divide((counts - expected) ** 2, expected)


def _sums(counts: Floats, expected: Floats) -> Floats:
    """The deviance is 2 Σ (n log(n/a) − n + a), which is the usual one when the totals agree."""
    gap = counts - expected
    deviance = 2 * (special.xlog1py(counts, divide(gap, expected)) - gap)
    scarce = (expected > 0) & (expected < 1)
    parts = _pearson(counts, expected), deviance, expected >= 5, scarce, counts % 1 > 0
    return np.array([part.sum() for part in parts], dtype=float)


def _band_kernel(block: Block, codes: Indices, totals: Floats, rule: Expectation) -> Swept:
    expected = rule.entries(block, rule.row_sums(block), codes, totals)
    sums = _sums(stored(block), expected)
    if sparse.issparse(block):
        # A cell that is not stored adds its expected count to X², and twice that to the deviance.
        sums[:2] += np.array([1, 2]) * max(totals.sum() - expected.sum(), 0.0)
    return Swept(summed=(sums,))


def is_testable(model: Model) -> bool:
    return model.name != "internal"


def discrepancy(model: Model, table: Table) -> Discrepancy:
    """How far a table is from a model, in the model's own metric."""
    if not is_testable(model):
        raise ModelError(
            "The internal model is not log-linear and can expect negative counts, so it has no X². "
            "Use fit.decompose().test(), whose last term it is, or model='intra-block'."
        )
    if isinstance(model, BandModel):
        swept = model.swept
        kernel = partial(_band_kernel, rule=swept.rule)
        sums = swept.storage.sweep(kernel, swept.codes, swept.totals).summed[0]
    else:
        counts, expected = table.dense(), model.expected()
        if bad := first_cell((expected < 0) | ((expected == 0) & (counts > 0))):
            row, column = bad
            raise ModelError(
                f"The model expects {expected[row, column]:g} in the cell "
                f"{table.cell(row, column)}, which has {counts[row, column]:g}. A test needs "
                "positive expected counts."
            )
        sums = _sums(counts, expected)
    return Discrepancy(*map(float, np.maximum(sums, 0)))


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

    def to_frame(self) -> pd.DataFrame:
        """The figures as one line, indexed by the model."""
        figures = {name: value for name, value in asdict(self).items() if name != "notes"}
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
        return Report(f"Test of the model {self.model}", [sheet, *self.notes])


def _power_statistic(tables: Floats, expected: Floats, alpha: float) -> Floats:
    """n φ²(α, 1/2) / α² (Cuadras and Cuadras 2015, section 4). A zero makes it infinite at 0."""
    empty: Mask = (tables == 0) & (alpha == 0)
    ratios = tables / expected
    gap = box_cox_gap(ratios, np.ones_like(ratios), alpha, empty, lambda *_: "")
    return np.where(empty, np.inf, expected * gap**2).sum(axis=(-2, -1))


def _cautions(found: Discrepancy, analysis: Analysis, is_asymptotic: bool) -> list[str]:
    cells, notes = possible_cells(analysis.model), []
    # Cochran's (1954) rule.
    if is_asymptotic and (found.scarce or found.ample < 0.8 * cells):
        notes.append(
            f"Some expected counts are small ({cells - found.ample:,.0f} of {cells:,.0f} under 5), "
            "so the chi-square p-values are rough. Pass n_resamples=999 for a Monte Carlo test "
            "where the model allows one, or merge rare levels."
        )
    if found.fractional:
        notes.append(FRACTIONAL)
    return notes


def goodness_of_fit(
    analysis: Analysis, n_resamples: int | None, seed: Seed, df: int | None
) -> GoodnessOfFit:
    """Test an analysis's model."""
    model, metric = analysis.model, analysis.metric
    if df is not None and model.df is not None:
        raise XcaError(
            f"df= is for a model of your own; {model.name} has {model.df}. Leave it out."
        )
    if seed is not None and n_resamples is None:
        n_resamples = 999
    found = discrepancy(model, analysis.table)
    df = model.df if df is None else check_whole("df", df, least=0)
    method, statistic, alpha = "Pearson's X2", found.pearson, 1.0
    is_plain = model.name == "independence" and analysis.table.excluded is None
    if is_plain and isinstance(metric, Power) and metric.alpha != 1:
        method, alpha = f"power {metric.alpha:g} (Cuadras)", metric.alpha
        statistic = float(_power_statistic(analysis.table.dense(), model.expected(), alpha))
    p_value = chi2_p(statistic, df)
    if n_resamples is not None:
        expected, reached = model.expected(), 0
        for tables in conditional_tables(analysis, n_resamples, seed):
            if alpha == 1:
                reached += exceeding(_pearson(tables, expected).sum(axis=(1, 2)), statistic)
            else:
                reached += exceeding(_power_statistic(tables, expected, alpha), statistic)
        p_value = float(monte_carlo_p(reached, n_resamples))
        method += f", Monte Carlo of {n_resamples:,}"
    notes = _cautions(found, analysis, is_asymptotic=n_resamples is None and bool(df))
    for note in notes:
        warn(note)
    if df is None:
        notes.append(
            "The degrees of freedom of your own model are not known. Pass df= for p-values."
        )
    return GoodnessOfFit(
        model.name,
        found.pearson,
        found.deviance,
        df,
        statistic,
        p_value,
        chi2_p(found.pearson, df),
        chi2_p(found.deviance, df),
        method,
        n_resamples,
        (*notes, *model.notes),
    )
