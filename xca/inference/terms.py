"""A test of each term of the decomposition that holds whatever the other terms are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xca.arrays import Floats, divide, sum_columns, sum_rows
from xca.errors import warn
from xca.inference.resampling import Seed, exceeding, monte_carlo_p, multinomial, whole_counts
from xca.models.bands import nesting
from xca.models.expectation import Expectation
from xca.results.report import Report, Sheet, number, probability, shown
from xca.results.terms import Term

# Below this mean count a cell, the resamples are too like the table for the test to hold its level.
_SPARSE_MEAN = 5


def term_residuals(term: Term, tables: Floats) -> Floats:
    """A term's S for each of a batch of tables. An empty row or column has zeros."""
    counts, (rows, columns) = term.table.counts, term.codes
    if rows is not None:
        tables = sum_rows(tables, rows, counts.shape[0])
    if columns is not None:
        tables = sum_columns(tables, columns, counts.shape[1])
    sums = sum_rows(tables, counts.row_codes, counts.n_bands[0])
    r, c = tables.sum(axis=-1), sums.sum(axis=-2, keepdims=True)
    rule = Expectation.fit(nesting(term.table.formula), sums, c, counts.column_codes)
    expected = rule.cells(rule.row_sums(tables), counts.row_codes, r)
    return (tables - expected) * divide(1.0, np.sqrt(r))[..., None] * divide(1.0, np.sqrt(c))


@shown
@dataclass(frozen=True, eq=False, repr=False)
class TermTests:
    """A p-value for each term. Index it by a column's name, or use `to_frame`."""

    _frame: pd.DataFrame
    n_resamples: int
    notes: tuple[str, ...]

    @property
    def p_value(self) -> pd.Series:
        """The p-values, indexed by the terms' formulas."""
        return self["p_value"]

    def __getitem__(self, column: str) -> pd.Series:
        return self.to_frame()[column]

    def to_frame(self) -> pd.DataFrame:
        """Each term's `inertia`, `df`, `p_value`, and the inertia that `noise` alone gives."""
        return self._frame.copy()

    def _report(self) -> Report:
        top = self._frame["inertia"].max()
        lines = [
            [term, number(inertia, top), number(noise, top), f"{df:,}", probability(p)]
            for term, inertia, noise, df, p in self._frame.itertuples()
        ]
        sheet = Sheet(["term", "inertia", "noise", "df", "p"], lines, "<>>>>")
        title = f"Tests of the terms, from {self.n_resamples:,} multinomial resamples"
        return Report(title, [sheet, *self.notes])


def judge_terms(terms: Sequence[Term], n_resamples: int, seed: Seed) -> TermTests:
    """Compare each ‖S‖² with ‖S* − S‖², which is how large it would be if the term were zero."""
    counts = whole_counts(terms[-1].table)
    observed = [term_residuals(term, counts) for term in terms]
    reached, noise = np.zeros(len(terms)), np.zeros(len(terms))
    for tables in multinomial(counts, n_resamples, seed):
        for t, term in enumerate(terms):
            gaps = np.sum((term_residuals(term, tables) - observed[t]) ** 2, axis=(1, 2))
            reached[t] += exceeding(gaps, term.inertia)
            noise[t] += gaps.sum() / n_resamples
    df = np.array([term.df for term in terms])
    frame = pd.DataFrame(
        {
            "inertia": [term.inertia for term in terms],
            "noise": np.where(df > 0, noise, 0.0),
            "df": df,
            "p_value": np.where(df > 0, monte_carlo_p(reached, n_resamples), np.nan),
        },
        pd.Index([str(term.table.formula) for term in terms], name="term"),
    )
    notes = []
    if counts.mean() < _SPARSE_MEAN:
        notes.append(
            f"The table has only {counts.mean():.2g} observations a cell, so the p-values of the "
            "finest terms are rough. Merge rare levels for a sharper test."
        )
        warn(notes[0])
    return TermTests(frame, n_resamples, tuple(notes))
