"""A test of each term of the decomposition that holds whatever the other terms are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xca.engine.pieces import Pieces
from xca.errors import ModelError, UnknownKeyError
from xca.inference.resampling import (
    Seed,
    exceeding,
    monte_carlo_p,
    multinomial,
    sparseness_notes,
    whole_counts,
)
from xca.models.bands.expectation import Expectation
from xca.models.bands.structures import nesting
from xca.results.terms import Component, term_index
from xca.results.text.report import Report, Sheet, number, probability, shown
from xca.results.text.wording import caveat, clustered_test, effect_name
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
    n_resamples: int
    notes: tuple[str, ...]
    _caveat: str = ""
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
        title = f"Tests of the terms, from {self.n_resamples:,} multinomial resamples"
        return Report(title, [sheet, self._caveat, *self.notes])


def judge_terms(terms: Sequence[Component], n_resamples: int, seed: Seed) -> TermTests:
    """Compare each ‖S‖² with ‖S* − S‖², which is how large it would be if the term were zero."""
    formula, kind = terms[-1].whole, terms[-1].analysis().kind
    kind.require_independent_counts()
    if terms[-1].method.passive:
        raise ModelError(
            "This test is for a whole table, without passive points. Use "
            f"{clustered_test(formula)}."
        )
    counts = whole_counts(kind)
    inertias, df = np.array([t.inertia for t in terms]), np.array([t.df for t in terms])
    batches = multinomial(counts, n_resamples, seed)
    gaps = np.concatenate([resampled_terms(terms, counts, tables)[1] for tables in batches])
    reached = np.array(list(map(exceeding, gaps.T, inertias)))
    columns = {
        "inertia": inertias,
        "bias": np.where(df > 0, gaps.mean(axis=0), 0.0),
        "df": df,
        "p_value": np.where(df > 0, monte_carlo_p(reached, n_resamples), np.nan),
    }
    notes = sparseness_notes(counts, "the p-values of the finest terms")
    is_starred = formula.rows.starred or formula.columns.starred
    effects = [effect_name(term.table.formula, formula) for term in terms if is_starred]
    frame = pd.DataFrame(columns, term_index(terms))
    return TermTests(frame, n_resamples, tuple(notes), caveat(formula), effects)
