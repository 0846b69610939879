"""Each interaction tested after all those that do not contain it, and the choice of a model."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from xca.cures import advice, aside
from xca.errors import ModelError, listing
from xca.inference.loglinear.choice import Tested, by_deviance, criterion_scale
from xca.inference.loglinear.contrasts import Larger, ModelStep
from xca.inference.resampling import Seed, batches, exceeding, generator, monte_carlo_p
from xca.models.bands.random_tables import block_sampler
from xca.models.discrepancy import cell_by_cell
from xca.models.interactions import Hierarchy, Interaction, TermMargin
from xca.models.loglinear import LogLinear
from xca.table.sample import Sample
from xca.utils.arrays import Floats, divide
from xca.utils.progress import progress_bar

MONTE_CARLO = "Monte Carlo"


class Draws(NamedTuple):
    """The Monte Carlo test that was asked for."""

    n_resamples: int
    seed: Seed


def _fall(counts: Floats, smaller: Floats, larger: Floats) -> float:
    """The fall in deviance between two nested models."""
    terms = special.xlogy(counts, divide(larger, smaller, 1.0)) - (larger - smaller)
    return max(2 * float(terms.sum()), 0)


def _conditional_p(smaller: LogLinear, larger: Larger, df: int, draws: Draws) -> float:
    """Among the tables that have a model's two margins, the share whose X² is as large."""
    table, step = smaller.table, ModelStep(smaller, larger, df)
    common = set.intersection(*map(set, smaller.generators or ()))
    down, across = (
        p.group([n for n in p.side.factors if n in common])[0] for p in (table.rows, table.columns)
    )
    draw, rng, reached = block_sampler(down, across, table.dense()), generator(draws.seed), 0
    for size in batches(draws.n_resamples, len(step.roots)):
        residuals = (draw(rng, size)[:, step.cells] / step.roots - step.roots).T
        statistics = np.sum(step.times(residuals) ** 2, axis=0)
        reached += exceeding(statistics, step.statistic, 100 * max(step.statistic, 1))
    return float(monte_carlo_p(reached, draws.n_resamples))


class TermTest(NamedTuple):
    deviance: float
    df: int
    tested: Tested
    inertia: float
    has_converged: bool
    has_fixed_zeros: bool


def type_two_test(
    hierarchy: Hierarchy, term: Interaction, sample: Sample, draws: Draws | None = None
) -> TermTest:
    table, others = hierarchy.table, hierarchy.without(term)
    simple, rich = hierarchy.model(others), hierarchy.model([*others, term])
    smaller, larger = simple.expected(), rich.expected()
    possible = smaller > 0
    df = hierarchy.df(others, possible) - hierarchy.df([*others, term], possible)
    has_converged = simple.has_converged and rich.has_converged
    has_fixed_zeros = not (possible if table.excluded is None else possible | table.excluded).all()
    if not (has_converged and df):
        none = 0.0 if has_converged else np.nan
        return TermTest(none, df, Tested(np.nan, ""), none, has_converged, has_fixed_zeros)
    fall = _fall(table.dense(), smaller, larger)
    classes = [classify(table.rows, table.columns) for classify in rich.classifiers]
    if draws and len(simple.classifiers) == 2 and table.excluded is None:
        tested = Tested(_conditional_p(simple, Larger(classes), df, draws), MONTE_CARLO)
    else:
        added = Larger(classes) if len(classes) > 1 else None
        tested = by_deviance(sample, simple, cell_by_cell(table, smaller), added, fall, df)
    inertia = TermMargin.of(table, term).inertia(table.dense(), smaller)
    return TermTest(fall, df, tested, inertia, has_converged, has_fixed_zeros)


def type_two_tests(
    hierarchy: Hierarchy, sample: Sample, draws: Draws | None
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Each term's `deviance`, `df`, `p_value` and `inertia`; the test that it got; and notes."""
    tests = {}
    with progress_bar("Fitting", "terms", len(hierarchy.terms)) as bar:
        for term in hierarchy.terms:
            tests[str(term)] = type_two_test(hierarchy, term, sample, draws)
            bar.update()
    lines = [(t.deviance, t.df, t.tested.p_value, t.inertia) for t in tests.values()]
    index, columns = pd.Index(list(tests), name="term"), ["deviance", "df", "p_value", "inertia"]
    return pd.DataFrame(lines, index, columns), [t.tested.by for t in tests.values()], _notes(tests)


def _notes(tests: Mapping[str, TermTest]) -> list[str]:
    def names(terms: Sequence[str]) -> str:
        return listing(terms, len(terms), 4)

    notes: list[str] = []
    for lack in filter(None, dict.fromkeys(test.tested.lack for test in tests.values())):
        lacking = [name for name, test in tests.items() if test.tested.lack == lack]
        notes.append(f"There is no p for {names(lacking)}: {lack}.")
    if unconverged := [name for name, test in tests.items() if not test.has_converged]:
        fact = f"The models of {names(unconverged)} have not converged, so they have no figures."
        notes.append(fact + aside(advice(" Merge rare levels, or pass a lower {order}.")))
    if gaps := [name for name, test in tests.items() if test.has_fixed_zeros]:
        notes.append(f"The df of {names(gaps)} leave out the cells that zeros fix at 0.")
    return notes


def selected(hierarchy: Hierarchy, sample: Sample, is_bic: bool) -> Collection[Interaction]:
    """The terms that are left once dropping none lowers AIC, or BIC."""
    effect, size = criterion_scale(sample, hierarchy.model(()))
    if not effect > 0:
        raise ModelError(
            "This table has no design effect to weigh its deviances by. Fit fewer levels."
        )
    penalty = float(np.log(size)) if is_bic else 2.0

    @cache
    def criterion(terms: tuple[Interaction, ...]) -> float:
        expected = hierarchy.model(terms).expected()
        bar.update()
        deviance = cell_by_cell(hierarchy.table, expected).deviance
        return deviance / effect - penalty * hierarchy.df(terms, expected > 0)

    kept = tuple(hierarchy.terms)
    with progress_bar("Selecting", "models") as bar:
        while kept:
            outer = (term for term in kept if not any(term.held < other.held for other in kept))
            best = min((tuple(t for t in kept if t != term) for term in outer), key=criterion)
            # A term with no df of its own changes nothing but rounding, and goes.
            if criterion(best) > criterion(kept) + 1e-7:
                break
            kept = best
    return kept
