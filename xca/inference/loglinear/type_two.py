"""Each interaction tested after all those that do not contain it, and the choice of a model."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from xca.cures import advice
from xca.errors import listing, warn
from xca.inference.loglinear.goodness import chi2_p
from xca.inference.resampling import exceeding, monte_carlo_p, multinomial
from xca.models.discrepancy import cell_by_cell
from xca.models.interactions import Hierarchy, Interaction
from xca.models.loglinear import LogLinear, Margin
from xca.utils.arrays import Floats, divide
from xca.utils.progress import progress_bar

# Resamples are fitted less closely than the table, so a deviance ties with one this much smaller.
_LOOSE_TIE = 1e4


def _fall(counts: Floats, smaller: Floats, larger: Floats) -> Floats:
    """The fall in deviance between two nested models, for one table or a batch."""
    terms = special.xlogy(counts, divide(larger, smaller, 1.0)) - (larger - smaller)
    return np.maximum(2 * terms.sum(axis=(-2, -1)), 0)


def _one_from_each(expected: Floats, rng: np.random.Generator) -> Floats:
    """A multinomial table from each of a batch of expected ones, which have one total."""
    tables, possible = np.zeros_like(expected), expected.any(axis=0)
    totals = expected.sum(axis=(1, 2))
    tables[:, possible] = rng.multinomial(round(totals[0]), expected[:, possible] / totals[:, None])
    return tables


def _simulated_p(
    models: Sequence[LogLinear],
    fall: float,
    is_thin: bool,
    n_resamples: int,
    rng: np.random.Generator,
) -> float:
    """The share of the tables drawn from the smaller model whose deviance falls as far.

    A model fitted to a thin table has overfitted it, so its tables fall less far than the
    population's would. One more table from each one's own fit measures by how much: the fast double
    bootstrap of Davidson and MacKinnon (2007).
    """
    first: list[float] = []
    second: list[float] = []
    for tables in multinomial(models[0].expected(), n_resamples, rng):
        smaller, larger = (model.expected_for(tables) for model in models)
        first.extend(_fall(tables, smaller, larger))
        if is_thin:
            again = _one_from_each(smaller, rng)
            second.extend(_fall(again, *(model.expected_for(again) for model in models)))
    falls, scale = np.sort(first), _LOOSE_TIE * max(fall, 1)
    if is_thin and (below := n_resamples - exceeding(falls, fall, scale)):
        fall -= falls[below - 1] - sorted(second)[below - 1]
    return float(monte_carlo_p(exceeding(falls, fall, scale), n_resamples))


def _is_thin(hierarchy: Hierarchy, term: Interaction, expected: Floats) -> bool:
    """Whether the term's own margin fails Cochran's (1954) rule."""
    table, margin = hierarchy.table, Margin.of(list(term.held), hierarchy.table)
    sums = np.bincount(margin(table.rows, table.columns).ravel(), expected.ravel())
    return bool(sums[sums > 0].min() < 1 or np.mean(sums[sums > 0] < 5) > 0.2)


class TermTest(NamedTuple):
    deviance: float
    df: int
    p_value: float
    inertia: float
    is_rough: bool
    has_converged: bool
    has_fixed_zeros: bool


def type_two_test(
    hierarchy: Hierarchy, term: Interaction, n_resamples: int | None, rng: np.random.Generator
) -> TermTest:
    table, others = hierarchy.table, hierarchy.without(term)
    models = hierarchy.model(others), hierarchy.model([*others, term])
    smaller, larger = (model.expected() for model in models)
    possible = smaller > 0
    df = hierarchy.df(others, possible) - hierarchy.df([*others, term], possible)
    has_converged = all(model.has_converged for model in models)
    has_fixed_zeros = not (possible if table.excluded is None else possible | table.excluded).all()
    if not has_converged:
        return TermTest(np.nan, df, np.nan, np.nan, False, has_converged, has_fixed_zeros)
    if not df:
        return TermTest(0.0, 0, np.nan, 0.0, False, has_converged, has_fixed_zeros)
    fall = float(_fall(table.dense(), smaller, larger))
    is_thin, p_value = _is_thin(hierarchy, term, smaller), chi2_p(fall, df)
    if n_resamples:
        p_value = _simulated_p(models, fall, is_thin, n_resamples, rng)
    margins = np.outer(table.counts.row_totals, table.counts.column_totals)
    inertia = float(np.sum((larger - smaller) ** 2 / margins))
    is_rough = is_thin and not n_resamples
    return TermTest(fall, df, p_value, inertia, is_rough, has_converged, has_fixed_zeros)


def type_two_tests(
    hierarchy: Hierarchy, n_resamples: int | None, rng: np.random.Generator
) -> tuple[pd.DataFrame, list[str]]:
    """Each term's `deviance`, `df`, `p_value` and `inertia`, and what a reader must know."""
    tests = {}
    with progress_bar("Fitting", "terms", len(hierarchy.terms)) as bar:
        for term in hierarchy.terms:
            tests[str(term)] = type_two_test(hierarchy, term, n_resamples, rng)
            bar.update()
    frame = pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="term"))
    return frame[["deviance", "df", "p_value", "inertia"]], _notes(tests)


def _notes(tests: Mapping[str, TermTest]) -> list[str]:
    thin = [name for name, test in tests.items() if test.is_rough]
    unconverged = [name for name, test in tests.items() if not test.has_converged]
    gaps = [name for name, test in tests.items() if test.has_fixed_zeros]

    def names(terms: Sequence[str]) -> str:
        return listing(terms, len(terms), 4)

    notes: list[str] = []
    if thin:
        fact = f"Some expected counts are small, so the chi-square p-values of {names(thin)} are"
        cure = advice("Pass {n_resamples} for Monte Carlo ones", n_resamples=999)
        notes.append(f"{fact} rough. " + cure + ", or merge rare levels.")
        warn(notes[-1])
    if unconverged:
        fact = f"The models of {names(unconverged)} have not converged, so they have no figures."
        notes.append(advice("{} Merge rare levels, or pass a lower {order}.", fact))
    if gaps:
        notes.append(f"The df of {names(gaps)} leave out the cells that zeros fix at 0.")
    return notes


def selected(hierarchy: Hierarchy, penalty: float) -> Collection[Interaction]:
    """The terms that are left once dropping none lowers G² − penalty × df."""

    @cache
    def criterion(terms: tuple[Interaction, ...]) -> float:
        expected = hierarchy.model(terms).expected()
        bar.update()
        deviance = cell_by_cell(hierarchy.table, expected).deviance
        return deviance - penalty * hierarchy.df(terms, expected > 0)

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
