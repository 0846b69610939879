"""The analysis of deviance: each model against the closest ones that are nested in it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from xca.errors import DataError, ModelError, XcaError, listing
from xca.inference.loglinear.choice import SCORE, Tested, by_deviance, criterion_scale, is_thin
from xca.inference.loglinear.contrasts import MOST_CELLS, Larger
from xca.inference.loglinear.largest_roots import LARGEST_ROOTS, largest_roots_p
from xca.inference.sampled import checked_sample, doubt_note, sampling_note
from xca.models.discrepancy import Discrepancy
from xca.models.hierarchy import (
    added_parameters,
    added_terms,
    classes_over,
    is_nested,
    new_dimensions,
    slopes_over,
)
from xca.models.interface import Model, discrepancy, traits_of
from xca.results.solution import Solution
from xca.table.sample import Sample, Sampling

_UNTESTED = Tested(np.nan, "")
_STEP = ["against", "deviance_difference", "df_difference", "p_value", "added"]
_NO_STEP = None, np.nan, None, np.nan, ""
_UNDEFINED_SCORES = (
    "the simpler model leaves some scores undefined, so the fall is not chi-square. Read that "
    "model's own p instead"
)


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
    if (dimensions := new_dimensions(simple, rich)) != []:
        if dimensions is None or not sample.are_counts or is_thin(found):
            return Tested(np.nan, "", lack=_UNDEFINED_SCORES)
        return Tested(largest_roots_p(fall, dimensions), LARGEST_ROOTS)
    if not rich.df and traits_of(rich).slopes:
        return by_deviance(sample, simple, found, None, fall, df)
    # A table that is too large for the score test gets no classes, which could fill the memory.
    classes = classes_over(rich, simple) if np.prod(simple.table.shape) <= MOST_CELLS else []
    slopes = partial(slopes_over, rich, simple) if traits_of(rich).slopes else None
    return by_deviance(sample, simple, found, Larger(classes, slopes), fall, df)


def _notes(sample: Sample, tests: Mapping[str, Tested], effect: float) -> list[str]:
    notes = [sampling_note(sample)]
    if any(test.by == SCORE for test in tests.values()):
        where = "Where the table is thin, p is" if sample.are_counts else "Each p is"
        notes.append(f"{where} that of the score test, and not of the deviance.")
    if any(test.by == LARGEST_ROOTS for test in tests.values()):
        notes.append(
            "A step to a new dimension of scores is not chi-square. Its p is that of the largest "
            "root of a Wishart matrix (Haberman 1981)."
        )
    if effect != 1:
        notes.append(f"AIC and BIC take each deviance over the design effect, {effect:,.4g}.")
    return notes + [f"{name} has no p: {test.lack}." for name, test in tests.items() if test.lack]


def _nested_steps(models: Mapping[str, Model], df: Mapping[str, int]) -> list[tuple[str, str]]:
    """Each simpler and richer model with none of the others between them."""
    nested = [
        (simple, rich)
        for rich, simple in product(df, df)
        if df[simple] > df[rich] and is_nested(models[simple], models[rich])
    ]
    return [
        (simple, rich)
        for simple, rich in nested
        if not any((simple, other) in nested and (other, rich) in nested for other in df)
    ]


class Deviances(NamedTuple):
    models: pd.DataFrame
    """A line for each model, with the step from the closest simpler one."""
    steps: pd.DataFrame
    notes: list[str]


def deviance_steps(solutions: Mapping[str, Solution]) -> Deviances:
    """Each model's deviance and criteria, and the test of each step between nested ones."""
    found, models = {}, {name: own.analysis.model for name, own in solutions.items()}
    for name, solution in solutions.items():
        with suppress(ModelError):
            solution.analysis.kind.require_model_alone("test()")
            found[name] = discrepancy(solution.analysis.model)
    df = {name: left for name in found if (left := models[name].df) is not None}
    richest_first = sorted(df, key=lambda name: (df[name], found[name].deviance))
    sample, notes, (effect, size) = None, list[str](), (np.nan, np.nan)
    if df:
        said = solutions[_shared_sampling({name: solutions[name] for name in df})]
        try:
            sample = checked_sample(said.sample, said.analysis)
            effect, size = criterion_scale(sample, models[richest_first[-1]])
        except DataError as error:
            notes = [doubt_note(error.message)]
    tests, steps, lines = {}, {}, {}
    for name, own in found.items():
        if sample and name in df:
            tests[name] = by_deviance(sample, models[name], own, None, own.deviance, df[name])
    for simple, rich in _nested_steps(models, df):
        pair = models[simple], models[rich]
        fall, added = (
            max(found[simple].deviance - found[rich].deviance, 0.0),
            added_parameters(*pair),
        )
        tested = (
            _step(sample, pair[0], found[simple], pair[1], fall, added) if sample else _UNTESTED
        )
        tests[f"The step from {simple} to {rich}"] = tested
        steps[rich, simple] = rich, simple, fall, added, tested.p_value, added_terms(*pair)
    for name, own in found.items():
        closest = (steps[name, other][1:] for other in richest_first if (name, other) in steps)
        criteria = own.deviance / effect - df.get(name, np.nan) * np.array([2, np.log(size)])
        of_model = (
            tests.get(name, _UNTESTED).p_value,
            own.misplaced / models[name].table.counts.n / 2,
        )
        lines[name] = own.deviance, *next(closest, _NO_STEP), *criteria, *of_model
    blank = np.nan, *_NO_STEP, *[np.nan] * 4
    columns = ["deviance", *_STEP, "aic", "bic", "model_p_value", "dissimilarity"]
    frames = (
        pd.DataFrame([lines.get(name, blank) for name in models], list(models), columns),
        pd.DataFrame(list(steps.values()), columns=["fit", *_STEP]).set_index(["against", "fit"]),
    )
    whole, of_steps = (frame.astype({"df_difference": "Int64"}) for frame in frames)
    return Deviances(whole, of_steps, _notes(sample, tests, effect) if sample else notes)
