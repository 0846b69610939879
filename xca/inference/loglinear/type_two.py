"""Each interaction tested after all those that do not contain it, and the choice of a model."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy import special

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


def _simulated_p(
    models: Sequence[LogLinear], fall: float, n_resamples: int, rng: np.random.Generator
) -> float:
    """The share of the tables drawn from the smaller model whose deviance falls as far."""
    reached = 0
    for tables in multinomial(models[0].expected(), n_resamples, rng):
        falls = _fall(tables, *(model.expected_for(tables) for model in models))
        reached += exceeding(falls, fall, _LOOSE_TIE * max(fall, 1))
    return float(monte_carlo_p(reached, n_resamples))


def _is_thin(hierarchy: Hierarchy, term: Interaction, expected: Floats) -> bool:
    """Whether the term's own margin fails Cochran's (1954) rule."""
    table, margin = hierarchy.table, Margin.of(list(term.held), hierarchy.table)
    sums = np.bincount(margin(table.rows, table.columns).ravel(), expected.ravel())
    return bool(sums[sums > 0].min() < 1 or np.mean(sums[sums > 0] < 5) > 0.2)


def type_two_tests(
    hierarchy: Hierarchy, n_resamples: int | None, rng: np.random.Generator
) -> tuple[pd.DataFrame, list[str]]:
    """Each term's `deviance`, `df`, `p_value` and `inertia`, and what a reader must know."""
    table, lines = hierarchy.table, {}
    terms, counts = hierarchy.terms, table.dense("The interactions", copies=12)
    independent = np.outer(table.counts.row_totals, table.counts.column_totals)
    thin, unconverged, with_gaps = [], [], []
    with progress_bar("Fitting", "terms", len(terms)) as bar:
        for term in terms:
            others = hierarchy.without(term)
            models = hierarchy.model(others), hierarchy.model([*others, term])
            smaller, larger = (model.expected() for model in models)
            df = hierarchy.df(others, smaller > 0) - hierarchy.df([*others, term], smaller > 0)
            fall = float(_fall(counts, smaller, larger)) if df else 0.0
            p_value = chi2_p(fall, df)
            if df and n_resamples:
                p_value = _simulated_p(models, fall, n_resamples, rng)
            elif df and _is_thin(hierarchy, term, smaller):
                thin.append(term)
            unconverged += [term] * (not all(model.has_converged for model in models))
            with_gaps += [term] * (not (smaller > 0).all() and table.excluded is None)
            inertia = np.sum((larger - smaller) ** 2 / independent) if df else 0.0
            lines[str(term)] = fall, df, p_value, inertia
            bar.update()
    columns = ["deviance", "df", "p_value", "inertia"]
    frame = pd.DataFrame(list(lines.values()), pd.Index(list(lines), name="term"), columns)
    return frame, _notes(thin, unconverged, with_gaps)


def _notes(
    thin: Sequence[Interaction], unconverged: Sequence[Interaction], gaps: Sequence[Interaction]
) -> list[str]:
    def names(terms: Sequence[Interaction]) -> str:
        return listing(map(str, terms), len(terms), 4)

    notes = []
    if thin:
        notes.append(
            f"Some expected counts are small, so the chi-square p-values of {names(thin)} are "
            "rough. Pass n_resamples=999 for Monte Carlo ones, or merge rare levels."
        )
    if unconverged:
        notes.append(
            f"The models of {names(unconverged)} have not converged, so their figures are "
            "approximate. Merge rare levels, or pass a lower order=."
        )
    for note in notes:
        warn(note)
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
