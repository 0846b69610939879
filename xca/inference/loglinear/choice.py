"""Which test a model, or a step between two, gets: a chi-square where that holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from xca.inference.loglinear.contrasts import MOST_CELLS, Larger, ModelStep
from xca.inference.sampled import are_frequencies, entries_of, unit_cells
from xca.models.association.refusals import TooManySlopes
from xca.models.discrepancy import Discrepancy
from xca.models.interface import Model, traits_of
from xca.models.span import MOST_SLOPES
from xca.score.blocks import BlockResiduals
from xca.score.cells import UnitCells, score_test
from xca.score.flips import ScoreTest
from xca.table.sample import Sample
from xca.utils.arrays import number_groups, sum_by

# The deviance is too large by about df / (6 m) (Williams 1976). Where that is over this many of
# its standard deviations, its test would reject more than 7% of true nulls.
_MOST_BIAS = 0.15
DEVIANCE, PEARSON, SCORE = "deviance", "X2", "score"
_UNKNOWN = "the score test needs to know which sums the model keeps"
_TOO_LARGE = f"the score test of this model takes at most {MOST_CELLS:,} cells"
_TOO_MANY = f"the score test takes at most {MOST_SLOPES:,} cells times parameters of this model"
NO_REPLICATES = "each of its cells has the counts of just one unit, so there are no replicates"


class Tested(NamedTuple):
    p_value: float
    by: str
    statistic: float = np.nan
    design_effect: float = 1.0
    lack: str = ""
    """Why there is no p-value."""


def chi2_p(statistic: float, df: int | None) -> float:
    return float(special.chdtrc(df, statistic)) if df else np.nan


def is_thin(found: Discrepancy) -> bool:
    """Cochran's (1954) rule: a cell expects under 1, or over a fifth of them under 5."""
    return bool(found.scarce or found.ample < 0.8 * found.possible)


def deviance_holds(model: Model, found: Discrepancy, df: int) -> bool:
    """Whether a deviance of ample counts is close enough to its chi-square."""
    return bool(np.sqrt(df / 2) * found.possible / (6 * model.table.counts.n) <= _MOST_BIAS)


def _of_blocks(sample: Sample, model: Model) -> ScoreTest:
    """A band model against the table, which stays sparse."""
    table, structure = model.table, traits_of(model).structure
    assert structure is not None
    (units, rows, columns, counts), strata = entries_of(sample, table)
    cells, first = number_groups([rows, columns])
    rows, columns = rows[first], columns[first]
    down = table.counts.row_codes[rows] * structure.rows
    across = table.counts.column_codes[columns] * structure.columns
    contrast = BlockResiduals.of(
        rows, columns, number_groups([down, across])[0], sum_by(cells, counts)
    )
    return score_test(UnitCells(units, cells, counts, strata, are_frequencies(sample)), contrast)


def scored(sample: Sample, smaller: Model, larger: Larger | None, df: int) -> Tested:
    """The score test of a model against a larger one, or else against the table."""
    table, traits = smaller.table, traits_of(smaller)
    if larger is None and traits.structure and table.excluded is None:
        found = _of_blocks(sample, smaller)
    elif not traits.classifiers:
        return Tested(np.nan, SCORE, design_effect=np.nan, lack=_UNKNOWN)
    elif np.prod(table.shape) > MOST_CELLS:
        return Tested(np.nan, SCORE, design_effect=np.nan, lack=_TOO_LARGE)
    else:
        step = ModelStep(smaller, larger, df)
        try:
            found = score_test(unit_cells(sample, table, step.cells), step)
        except TooManySlopes:
            return Tested(np.nan, SCORE, design_effect=np.nan, lack=_TOO_MANY)
    lack = NO_REPLICATES if df and np.isnan(found.p_value) else ""
    return Tested(found.p_value, SCORE, found.statistic, found.design_effect, lack)


def by_deviance(
    sample: Sample,
    smaller: Model,
    found: Discrepancy,
    larger: Larger | None,
    fall: float,
    df: int,
) -> Tested:
    """The test of a fall in deviance, from a model that is `found` so far from the table."""
    if not df:
        return Tested(np.nan, "")
    if not sample.are_counts or is_thin(found):
        return scored(sample, smaller, larger, df)
    if deviance_holds(smaller, found, df):
        return Tested(chi2_p(fall, df), DEVIANCE, fall)
    statistic = found.pearson if larger is None else ModelStep(smaller, larger, df).statistic
    return Tested(chi2_p(statistic, df), PEARSON, statistic)


def criterion_scale(sample: Sample, simplest: Model) -> tuple[float, float]:
    """For AIC and BIC: the design effect that divides each deviance, and the sample's size."""
    if are_frequencies(sample):
        return 1.0, simplest.table.counts.n
    entries = entries_of(sample, simplest.table)[0]
    effect = scored(sample, simplest, None, simplest.df or 0).design_effect
    return effect, len(number_groups([entries.units])[1])
