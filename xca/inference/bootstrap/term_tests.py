"""A test of each term of the decomposition that holds whatever the other terms are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xca.cures import advice, refit
from xca.engine.pieces import Pieces
from xca.errors import ModelError, UnknownKeyError
from xca.inference.additive import TermContrast, refuse_clustered_points
from xca.inference.resampling import (
    Seed,
    check_resamples,
    exceeding,
    generator,
    is_sparse,
    monte_carlo_p,
    multinomial,
    whole_counts,
)
from xca.inference.sampled import checked_sample, sampling_note
from xca.models.bands.expectation import Expectation
from xca.models.bands.structures import nesting
from xca.results.terms import Component, term_index
from xca.results.text.report import Report, Sheet, number, probability, shown
from xca.results.text.wording import effect_name
from xca.table.sample import Sample
from xca.table.table import Table
from xca.utils.arrays import Floats, divide, sum_columns, sum_rows


def _projected(s: Floats, pieces: Pieces | None, totals: Floats) -> Floats:
    """What a side's terms keep of each S, under the masses of its own table."""
    if pieces is None:
        return s
    codes, count, weights = pieces.points.band_codes, len(pieces.band_means), totals[..., None]

    def on(basis: Floats) -> Floats:
        if not basis.shape[1]:
            return np.zeros_like(s)
        x = basis / np.sqrt(pieces.masses)[:, None]
        means = divide(sum_rows(weights * x, codes, count), sum_rows(weights, codes, count))
        x = np.sqrt(weights) * (x - means[..., codes, :])
        return x @ (np.linalg.pinv(x, 1e-9) @ s)

    return (on(pieces.basis) if pieces.is_constrained else s) - on(pieces.given)


def term_residuals(term: Component, tables: Floats) -> Floats:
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
    s: Floats = (tables - expected) * divide(1.0, np.sqrt(r))[..., None] * divide(1.0, np.sqrt(c))
    s = _projected(s, term.pieces[0], r).swapaxes(-1, -2)
    return _projected(s, term.pieces[1], c[..., 0, :]).swapaxes(-1, -2)


def resampled_terms(terms: Sequence[Component], counts: Floats, tables: Floats) -> Floats:
    """‖S*‖² and ‖S* − S‖², each over (resample, term)."""
    found = np.empty((2, len(tables), len(terms)))
    for place, term in enumerate(terms):
        s = term_residuals(term, tables)
        found[0, :, place] = np.einsum("bik,bik->b", s, s)
        s -= term_residuals(term, counts)
        found[1, :, place] = np.einsum("bik,bik->b", s, s)
    return found


@shown
@dataclass(frozen=True, eq=False, repr=False)
class TermTests:
    """A p-value for each term. Index it by a column's name, or use `to_frame`.

    Examples
    --------
    >>> import xca
    >>> terms = xca.decompose("cause ~ age(year)", xca.datasets.mortality())
    >>> terms.test(19, seed=0).p_value.tolist()
    [0.05, 0.05]
    """

    _frame: pd.DataFrame
    n_resamples: int | None
    """None for the score test."""
    notes: tuple[str, ...]
    _sampling: str = ""
    _effects: Sequence[str] = ()
    """Short names for the terms of A*B, whose formulas are long and all alike."""

    @property
    def p_value(self) -> pd.Series:
        """The p-values, indexed by the terms' formulas."""
        return self["p_value"]

    def __getitem__(self, column: str) -> pd.Series:
        if column not in list(self._frame):
            raise UnknownKeyError(f"There is no column {column!r}. For a term, use .p_value[term].")
        return self.to_frame()[column]

    def to_frame(self) -> pd.DataFrame:
        """Each term's `inertia`, `df`, `p_value`, and `bias`, the mean inertia of noise alone.

        Returns
        -------
        DataFrame
            Indexed by `term`.

        Examples
        --------
        >>> import xca
        >>> terms = xca.decompose("cause ~ age(year)", xca.datasets.mortality())
        >>> terms.test(19, seed=0).to_frame().shape
        (2, 4)
        """
        return self._frame.copy()

    def _report(self) -> Report:
        top, frame = self._frame["inertia"].max(), self._frame
        frame = frame.set_axis(list(self._effects)) if self._effects else frame
        lines = [
            [term, number(inertia, top), number(bias, top), f"{df:,}", probability(p)]
            for term, inertia, bias, df, p in frame.itertuples()
        ]
        sheet = Sheet(["term", "inertia", "bias", "df", "p"], lines, "<>>>>")
        title = "Score tests of the terms"
        if self.n_resamples:
            title = f"Tests of the terms, from {self.n_resamples:,} multinomial resamples"
        return Report(title, [sheet, self._sampling, *self.notes])


def _by_resamples(terms: Sequence[Component], table: Table, count: int, seed: Seed) -> Floats:
    """Compare each ‖S‖² with ‖S* − S‖², which is how large it would be if the term were zero."""
    counts = whole_counts(table)
    batches = multinomial(counts, count, seed)
    gaps = np.concatenate([resampled_terms(terms, counts, tables)[1] for tables in batches])
    reached = np.array(
        [exceeding(own, term.inertia) for own, term in zip(gaps.T, terms, strict=True)]
    )
    return np.array([gaps.mean(axis=0), monte_carlo_p(reached, count)])


def _by_scores(terms: Sequence[Component], sample: Sample) -> Floats:
    tests = [TermContrast.of(term).test(sample) for term in terms]
    n = terms[-1].table.counts.n
    return np.array([(test.design_effect * test.df / n, test.p_value) for test in tests]).T


def judge_terms(
    terms: Sequence[Component], table: Table, sample: Sample, n_resamples: int, seed: Seed
) -> TermTests:
    """By resamples if the counts are independent and ample, and else by the score test."""
    formula, count = table.formula, check_resamples(n_resamples)
    sample, rng = checked_sample(sample, terms[-1].analysis()), generator(seed)
    if terms[-1].method.passive:
        cure = advice("Use {}.", refit(passive=None))
        raise ModelError("This test is for a whole table, without passive points.", cure)
    refuse_clustered_points(sample, table)
    is_drawn = sample.are_counts and not is_sparse(table)
    bias, p = _by_resamples(terms, table, count, rng) if is_drawn else _by_scores(terms, sample)
    df = np.array([term.df for term in terms])
    columns = {
        "inertia": [term.inertia for term in terms],
        "bias": np.where(df > 0, bias, 0.0),
        "df": df,
        "p_value": np.where(df > 0, p, np.nan),
    }
    notes = []
    if (np.isnan(p) & (df > 0)).any():
        notes.append("A term in which the units themselves differ has no replicates, and so no p.")
    is_starred = formula.rows.starred or formula.columns.starred
    effects = [effect_name(term.table.formula, formula) for term in terms if is_starred]
    frame = pd.DataFrame(columns, term_index(terms))
    return TermTests(
        frame, count if is_drawn else None, tuple(notes), sampling_note(sample), effects
    )
