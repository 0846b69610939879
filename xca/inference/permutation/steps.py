"""Forward selection among a side's terms, with a test that allows for the choice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from xca.cures import aside
from xca.errors import XcaError
from xca.formula import Predictor, Side
from xca.inference.permutation.anova import notes_on, side_with_terms, tester_of
from xca.inference.permutation.anova_table import stars
from xca.inference.permutation.design import TestOptions
from xca.inference.permutation.hypothesis import Hypothesis, permutation_p
from xca.inference.permutation.regression import Regression
from xca.inference.permutation.spreads import spreads
from xca.inference.permutation.tester import Tester
from xca.results.solution import Solution
from xca.results.text.report import Report, Sheet, counted, percent, probability, shown
from xca.table.points import Points, SideName
from xca.utils.arrays import Floats, divide
from xca.utils.progress import progress_bar

FitT = TypeVar("FitT")
# The orderings from which each candidate's own chance share is taken, to rank the candidates.
_RANKING = 199


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Steps(Generic[FitT]):
    """The terms that forward selection chose, as `Fit.step` returns them.

    Attributes
    ----------
    terms : tuple of str
        In the order in which they were added.
    fit : Fit
        The fit of those terms. Its own p-values do not allow for their having been chosen.

    Examples
    --------
    >>> import xca
    >>> xca.ca_wrt_model("site[.] ~ species", xca.datasets.aravo()).step(seed=0).terms[:2]
    ('snow', 'grazing')
    """

    terms: tuple[str, ...]
    fit: FitT
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _facts: Sequence[tuple[str, str]]

    def to_frame(self) -> pd.DataFrame:
        """One line for each term that was added.

        Returns
        -------
        DataFrame
            Indexed by `term`, with the `df` and the `share` of the total inertia that it adds, the
            `adjusted_share` of all the terms so far, and a `p_value` that allows for the choice.

        Examples
        --------
        >>> import xca
        >>> steps = xca.ca_wrt_model("site[.] ~ species", xca.datasets.aravo()).step(seed=0)
        >>> round(float(steps.to_frame().loc["snow", "share"]), 3)
        0.132
        """
        return self._frame.copy()

    def _report(self) -> Report:
        lines = [
            [f"+ {term}", f"{df:,}", percent(share), percent(adjusted), probability(p), stars(p)]
            for term, df, share, adjusted, p in self._frame.itertuples()
        ]
        header = ["term", "df", "of total", "adjusted, so far", "p", ""]
        chosen = Sheet(header, lines, "<>>>><") if lines else "No term was chosen."
        return Report("Forward selection", [Sheet(None, self._facts, "<<"), chosen, *self.notes])


def _inertias(regression: Regression, models: Sequence[Hypothesis]) -> Floats:
    """What each of some terms explains, from one pass over the table for all of them."""
    fitted = regression.response.y.transposed_times(np.hstack([m.tested for m in models]))
    starts = np.cumsum([0, *(model.df for model in models[:-1])])
    return np.add.reduceat(np.sum(fitted**2, axis=0), starts)


def _p_of_best(tester: Tester, candidates: Sequence[Points], best: int) -> float:
    """How often the best of the candidates, under one ordering of them all, does as well.

    Each one's statistic is standardised over the orderings, so that many levels are no advantage.
    This is the maximum statistic of Westfall and Young (1993). The score test has no orderings, so
    its p is multiplied by the number of candidates.
    """
    weighted, design, scores = tester.weighted, tester.design, []
    if any(tester.replicates(points.side, points) for points in candidates):
        alone = tester.line(candidates[best].side).get("p_value", np.nan)
        return min(len(candidates) * alone, 1.0)
    models = [weighted.hypothesis(points) for points in candidates]
    # As if every unit had a value of its own, which gives all the candidates the same orderings.
    distinct = np.arange(len(weighted.masses), dtype=float)[:, None]
    listed = design.permutations(candidates[0], distinct).written_down()
    response = weighted.response.rough if tester.units.is_studentised else weighted.response
    shared = spreads(models[0], weighted.response) if tester.units.is_studentised else None
    with progress_bar("Choosing a term", "candidates", len(models)) as bar:
        for points, model in zip(candidates, models, strict=True):
            cells = design.cells(points)
            if tester.units.is_studentised:
                # The candidates share their conditions, and so the spreads of single units.
                own = shared if cells is None else spreads(model, weighted.response, cells)
                model = replace(model, spreads=own)
            model = model if cells is None else model.by_cell(cells)
            permutations = replace(design.permutations(points, distinct), listed=listed)
            values = np.append(model.statistic(response), model.permuted(response, permutations))
            spread = values.std() * (values.std() > 1e-9 * values.max())
            scores.append(divide(values - values.mean(), spread))
            bar.update()
    return permutation_p(np.max(scores, axis=0)[1:], scores[best][0], 1.0)


def _candidates(tester: Tester, chosen: Sequence[Predictor]) -> list[tuple[Points, Hypothesis]]:
    """Each term that could come next. An interaction waits for the terms inside it."""
    fitted, side, found = tester.fitted, tester.fitted.points.side, []
    others = [term for term in side.terms if term not in chosen]
    for term in others:
        piece = side.constrained([term], [*side.given, *chosen])
        if not any({*other.atoms} < {*term.atoms} for other in others):
            model = fitted.hypothesis(points := fitted.tested(piece))
            room = len(points) - model.bands.max() - 1 - model.conditions.shape[1]
            if 0 < model.df < room and tester.can_move(piece, points):
                found.append((points, model))
    return found


def _select(tester: Tester, alpha: float) -> tuple[dict[Predictor, list[float]], str]:
    """The chosen terms with their df, inertia, adjusted inertia and p; and why it stopped."""
    fitted, design, side = tester.fitted, tester.design, tester.fitted.points.side
    whole, chosen = fitted.hypothesis(fitted.points), dict[Predictor, list[float]]()
    left = fitted.rest + float(np.trace(whole.observed(fitted.response)))
    chance = fitted.chance(whole.bands, whole.conditions, design)
    at_first, few = left / (1 - chance), replace(design, count=min(design.count, _RANKING))

    @cache
    def chance_per_df(term: Predictor) -> float:
        by_itself = Side.crossing(side.factors).constrained([term])
        alone = fitted.hypothesis(fitted.points.under(by_itself))
        return fitted.chance(alone.bands, alone.tested, few) / alone.df

    while candidates := _candidates(tester, list(chosen)):
        points, models = zip(*candidates, strict=True)
        terms, inertias = [own.side.terms[0] for own in points], _inertias(fitted, models)
        chances = [chance + m.df * chance_per_df(t) for m, t in zip(models, terms, strict=True)]
        adjusted_left = (left - inertias) / np.maximum(1 - np.array(chances), 1e-9)
        best = int(adjusted_left.argmin())
        term, model = terms[best], models[best]
        if adjusted_left[best] >= left / (1 - chance):
            return chosen, "No other term raises the adjusted share."
        if not (p := _p_of_best(tester, points, best)) <= alpha:
            return chosen, f"The next term would be {term}, with p = {probability(p)}."
        chance = fitted.chance(model.bands, np.hstack([model.conditions, model.tested]), design)
        left -= inertias[best]
        chosen[term] = [model.df, inertias[best], at_first - left / (1 - chance), p]
    return chosen, "No term is left that could be added and tested."


def step(
    solution: Solution,
    wrap: Callable[[Solution], FitT],
    alpha: Any,
    side: SideName | None,
    options: TestOptions,
) -> Steps[FitT]:
    """Add the term that raises the adjusted share most, for as long as it passes the test."""
    if not (isinstance(alpha, Real) and 0 < float(alpha) <= 1):
        raise XcaError(f"alpha is a chance above 0 and up to 1, such as 0.05, and is {alpha!r}.")
    side = side_with_terms(solution.analysis, side, "step()")
    tester, whole = tester_of(solution, side, options), solution.analysis.points(side).side
    if (tester.design.count + 1) * float(alpha) < 1:
        raise XcaError(f"So few orderings give no p of {alpha}. Raise n_resamples, or alpha.")
    chosen, reason = _select(tester, float(alpha))
    index = pd.Index(list(map(str, chosen)), name="term")
    columns = ["df", "share", "adjusted_share", "p_value"]
    frame = pd.DataFrame(list(chosen.values()), index, columns, float).astype({"df": int})
    frame[["share", "adjusted_share"]] /= solution.analysis.plain.inertia
    final = solution.under({side: whole.constrained(chosen, whole.given)}, solution.request.n_axes)
    facts = [
        ("Chosen", str(final.analysis.formula)),
        ("Among", f"{counted(len(whole.terms), 'term')}, at alpha = {alpha:g}"),
        ("Units", side),
        *tester.design.facts(tester.units, solution),
    ]
    caveat = " These p-values allow for the choice." + aside(
        " Those of the chosen fit's anova() do not."
    )
    has_tried = tester.design.used or tester.design.scored or tester.unmoved or tester.confounded
    notes = notes_on([tester], "model") if has_tried else []
    return Steps(tuple(frame.index), wrap(final), (reason + caveat, *notes), frame, facts)
