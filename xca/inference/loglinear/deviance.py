"""The analysis of deviance: each log-linear model against the closest one nested in it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from xca.errors import DataError, ModelError, XcaError, listing
from xca.inference.loglinear.choice import SCORE, Tested, by_deviance, criterion_scale
from xca.inference.loglinear.contrasts import MOST_CELLS
from xca.inference.sampled import checked_sample, doubt_note, sampling_note
from xca.models.discrepancy import Discrepancy
from xca.models.hierarchy import added_parameters, added_terms, classes_over, is_nested
from xca.models.interface import Model, discrepancy
from xca.results.solution import Solution
from xca.table.sample import Sample, Sampling

_UNTESTED = Tested(np.nan, "")
_COLUMNS = ["deviance", "against", "deviance_difference", "df_difference", "p_value", "added"]


def _shared_sampling(solutions: Mapping[str, Solution]) -> str:
    """The fit whose sample holds for all: they are of one table, so it need be said only once."""
    said = {s.request.said: name for name, s in solutions.items() if s.request.said != Sampling()}
    if len(said) > 1:
        raise XcaError(
            f"The fits {listing(map(repr, said.values()), len(said))} differ in units=, strata= or "
            "frequencies=, and a table has one sample. Give them the same."
        )
    return next(iter(said.values() or solutions))


def _step(
    sample: Sample, simple: Model, found: Discrepancy, rich: Model, fall: float, df: int | None
) -> Tested:
    if df is None:
        return _UNTESTED
    # A table that is too large for the score test gets no classes, which could fill the memory.
    is_small = np.prod(simple.table.shape) <= MOST_CELLS
    return by_deviance(
        sample, simple, found, classes_over(rich, simple) if is_small else [], fall, df
    )


def _notes(sample: Sample, tests: Mapping[str, Tested], effect: float) -> list[str]:
    notes = [sampling_note(sample)]
    if any(test.by == SCORE for test in tests.values()):
        where = "Where the table is thin, p is" if sample.are_counts else "Each p is"
        notes.append(f"{where} that of the score test, and not of the deviance.")
    if effect != 1:
        notes.append(f"AIC and BIC take each deviance over the design effect, {effect:,.4g}.")
    return notes + [f"{name} has no p: {test.lack}." for name, test in tests.items() if test.lack]


def deviance_steps(solutions: Mapping[str, Solution]) -> tuple[pd.DataFrame, list[str]]:
    """Each model's deviance, the test of the step from the simpler model `against`, and notes."""
    found, models = {}, {name: own.analysis.model for name, own in solutions.items()}
    for name, solution in solutions.items():
        with suppress(ModelError):
            solution.analysis.kind.require_model_alone("test()")
            found[name] = discrepancy(solution.analysis.model)
    df = {name: own for name in found if (own := models[name].df) is not None}
    richest_first = sorted(df, key=lambda name: (df[name], found[name].deviance))
    sample, notes, (effect, size) = None, list[str](), (np.nan, np.nan)
    if df:
        said = solutions[_shared_sampling({name: solutions[name] for name in df})]
        try:
            sample = checked_sample(said.sample, said.analysis)
            effect, size = criterion_scale(sample, models[richest_first[-1]])
        except DataError as error:
            notes = [doubt_note(error.message)]
    lines, tests = [], {}
    for name, model in models.items():
        simpler = (other for other in richest_first if name in df and df[other] > df[name])
        against = next((other for other in simpler if is_nested(models[other], model)), None)
        deviance = found[name].deviance if name in found else np.nan
        fall, added, terms, of_step, of_model = np.nan, None, "", _UNTESTED, _UNTESTED
        if against is not None:
            fall = max(found[against].deviance - deviance, 0.0)
            added = added_parameters(models[against], model)
            terms = added_terms(models[against], model)
        if sample and name in df:
            of_model = tests[name] = by_deviance(
                sample, model, found[name], None, deviance, df[name]
            )
        if sample and against is not None:
            of_step = _step(sample, models[against], found[against], model, fall, added)
            tests[f"The step to {name}"] = of_step
        criteria = deviance / effect - df.get(name, np.nan) * np.array([2, np.log(size)])
        lines.append(
            (deviance, against, fall, added, of_step.p_value, terms, *criteria, of_model.p_value)
        )
    frame = pd.DataFrame(lines, list(models), [*_COLUMNS, "aic", "bic", "model_p_value"])
    notes = _notes(sample, tests, effect) if sample else notes
    return frame.astype({"df_difference": "Int64"}), notes
