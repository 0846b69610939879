"""Which interaction matters: a line, and a fit, for each one between the two sides."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar

import pandas as pd

from xca.api.odds_ratios import OddsRatios
from xca.cures import advice, either, refit
from xca.engine.analysis import Analysis
from xca.engine.request import Request
from xca.errors import (
    DataError,
    ModelError,
    UnknownKeyError,
    check_choice,
    check_level,
    check_whole,
    suggest,
)
from xca.formula import formula_of, unconstrained
from xca.inference.effects.odds_ratios import log_odds_ratios
from xca.inference.effects.references import Contrasts
from xca.inference.loglinear.type_two import MONTE_CARLO, Draws, selected, type_two_tests
from xca.inference.resampling import Seed, check_resamples, generator, whole_counts
from xca.inference.sampled import checked_sample, require_counts, sampling_note
from xca.models import ModelOption
from xca.models.given import DESCRIPTION
from xca.models.interactions import Hierarchy, Interaction, TermMargin
from xca.results.solution import Solution, solve
from xca.results.text.report import Report, Sheet, number, probability, shown
from xca.results.text.wording import table_text
from xca.storage import Dense
from xca.table.coordinates import cell_array
from xca.table.counts import Counts
from xca.table.provenance import TERM_MARGIN, Provenance
from xca.table.table import Table, part_of
from xca.table.twoway import TwoWay

FitT = TypeVar("FitT")


def _of_the_table(request: Request, table: Table) -> Analysis:
    """The table under independence, if its interactions can be tested."""
    formula = table.formula
    if set(formula.covariates) <= set(formula.factors):
        table = table.under(formula.rows.constrained(), formula.columns.constrained())
    analysis = Analysis.of(table, replace(request.method, model="independence"))
    analysis.kind.require_model_alone("interactions()")
    if not analysis.kind.is_chi2 or analysis.kind.is_balanced:
        raise ModelError(
            "interactions() is of the counts, under no other metric or balance.",
            advice("Use {}{}.", refit(metric="chi2", balance=None), either(".interactions()", "")),
        )
    return analysis


@shown
class Interactions(Mapping[str, FitT]):
    """The log-linear interactions between the two sides: a mapping from each one's name to its fit.

    It comes from `Fit.interactions` or `xca.interactions`. A term's fit is the CA of the table's
    margin for the term's own factors, with respect to that margin of the model without the term. It
    has the active points alone.

    Attributes
    ----------
    notes : tuple of str

    Examples
    --------
    >>> import xca
    >>> terms = xca.interactions("gender:department ~ admit", xca.datasets.admissions())
    >>> list(terms)
    ['gender:admit', 'department:admit', 'gender:department:admit']
    >>> round(terms["department:admit"].total_inertia, 3)
    0.132
    """

    def __init__(
        self,
        request: Request,
        tables: tuple[TwoWay, Table],
        fit: Callable[[Solution], FitT],
        order: int | None,
        n_resamples: int | None,
        seed: Seed,
    ) -> None:
        analysis = _of_the_table(request, tables[1])
        table, self._size = analysis.table, table_text(analysis)
        order = len(table.formula.factors) if order is None else check_whole("order", order, 2)
        self._sample, draws = checked_sample(tables[0].provenance.sample.sample, analysis), None
        if seed is not None or n_resamples is not None:
            draws = Draws(check_resamples(999 if n_resamples is None else n_resamples), seed)
            generator(seed)
            require_counts(self._sample)
            whole_counts(table)
        self._request, self._data, self._fit = request, tables[0], fit
        self._hierarchy = Hierarchy(table, order)
        self._terms = {str(term): term for term in self._hierarchy.terms}
        if not self._terms:
            raise DataError(
                f"A side of {table.formula} has only one level, so there is no interaction to "
                "test. Use more of the table."
            )
        self._frame, self._tests, notes = type_two_tests(self._hierarchy, self._sample, draws)
        if draws and MONTE_CARLO not in self._tests:
            raise ModelError(
                "Tables cannot be drawn with the margins of any of these models.",
                advice("Leave out {n_resamples} and {seed}: the score test needs neither."),
            )
        if draws:
            notes.append(
                f"Monte Carlo is of {draws.n_resamples:,} tables with the margins of the model "
                "without the term, wherever such tables can be drawn."
            )
        self.notes, self._fits = tuple(notes), dict[str, FitT]()

    def __len__(self) -> int:
        return len(self._terms)

    def __iter__(self) -> Iterator[str]:
        return iter(self._terms)

    def __contains__(self, name: object) -> bool:
        return self._named(name) is not None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Interactions) and self._frame.equals(other._frame)

    def _named(self, name: object) -> Interaction | None:
        """The term with these factors, in any order."""
        for text, term in self._terms.items():
            if text == name or sorted(str(name).split(":")) == sorted(term.named):
                return term
        return None

    def _term(self, name: str) -> Interaction:
        if (term := self._named(name)) is None:
            raise UnknownKeyError(f"There is no term {name!r}. {suggest(name, self, 'terms')}")
        return term

    def __getitem__(self, name: str) -> FitT:
        term = self._term(name)
        if str(term) not in self._fits:
            self._fits[str(term)] = self._fit(self._solved(term))
        return self._fits[str(term)]

    def _solved(self, term: Interaction) -> Solution:
        table, smaller = self._hierarchy.table, self._hierarchy.model(self._hierarchy.without(term))
        data = part_of(table, None, None)
        margin = TermMargin.of(Table.whole(data), term)
        model: ModelOption = smaller.name
        if (len(margin.rows), len(margin.columns)) != table.shape:
            rows, columns = margin.rows, margin.columns
            model = cell_array(margin.sums(smaller.expected()), rows, columns, "expected")
            model.attrs[DESCRIPTION] = f"this margin of {smaller.name}"
            sums = Dense(margin.sums(table.dense()))
            counts = Counts.scan(sums, rows.band_codes, columns.band_codes)
            provenance = Provenance((TERM_MARGIN,), is_observed=False)
            formula = formula_of(rows.side, columns.side)
            data = TwoWay(formula, rows, columns, counts, None, provenance)
        options = {"model": model, "n_axes": self._request.n_axes}
        return solve(self._request.of_part(data.formula, data, self._data.provenance, **options))

    def odds_ratios(
        self, term: str, level: float = 0.95, *, reference: Mapping[str, Any] | None = None
    ) -> OddsRatios:
        """How large a term is: its odds ratios, in the model that it is tested in.

        Each is against the first level of each factor, as R's glm has it; a nested factor's is
        against the first of its band. Where the other factors cut the table into thin strata, they
        are Mantel and Haenszel's. The intervals follow what was sampled.

        Parameters
        ----------
        term : str
            Such as "gender:admit".
        level : float
            The confidence level.
        reference : dict, optional
            Other reference levels, as ``{"gender": "female"}``.

        Returns
        -------
        OddsRatios

        References
        ----------
        Robins, Breslow and Greenland (1986), Estimators of the Mantel-Haenszel variance consistent
        in both sparse data and large-strata limiting models.

        Examples
        --------
        >>> import xca
        >>> terms = xca.interactions("gender:department ~ admit", xca.datasets.admissions())
        >>> terms.odds_ratios("gender:admit")["odds_ratio"].round(2).item()
        0.9
        """
        own, level = self._term(term), check_level(level)
        contrasts = Contrasts.of(self._hierarchy.table, own, reference)
        found = log_odds_ratios(self._hierarchy, own, contrasts, self._sample, level)
        above = (n for n, t in self._terms.items() if own.held < t.held)
        above = (n for n in above if self._frame.loc[n, "p_value"] <= 0.05)
        return OddsRatios(str(own), contrasts, found, level, self._sample, list(above))

    def to_frame(self) -> pd.DataFrame:
        """Each term's `deviance`, `df`, `p_value`, and the `inertia` of its fit.

        Returns
        -------
        DataFrame
            Indexed by `term`.

        Examples
        --------
        >>> import xca
        >>> terms = xca.interactions("gender:department ~ admit", xca.datasets.admissions())
        >>> terms.to_frame()["df"].tolist()
        [1, 5, 5]
        """
        return self._frame.copy()

    def select(self, criterion: Literal["aic", "bic"] = "bic") -> FitT:
        """The fit of the model that backward elimination chooses.

        From all the terms, it drops the worst that no other contains, until the criterion stops
        falling. The choice is made on the data, so the model's own p-value flatters it.

        Parameters
        ----------
        criterion : {"aic", "bic"}
            G² − 2 df, or G² − df log n, which keeps fewer terms. Under units or weights, G² is
            taken over the design effect, and n is the number of units.

        Returns
        -------
        Fit
            Its `model` names the margins that are kept, and its map shows what they leave.

        Examples
        --------
        >>> import xca
        >>> terms = xca.interactions("gender:department ~ admit", xca.datasets.admissions())
        >>> terms.select("bic").model
        '[gender department][department admit]'
        """
        check_choice("criterion", criterion, ("aic", "bic"))
        table = self._hierarchy.table
        terms = selected(self._hierarchy, self._sample, criterion == "bic")
        model = self._hierarchy.model(terms).name
        formula = unconstrained(self._request.formula)
        request = self._request.having(formula=formula, model=model, is_quiet=True)
        is_as_built = formula == self._request.formula
        return self._fit(solve(request, (self._data, table) if is_as_built else None))

    def _report(self) -> Report:
        top, formula = self._frame["inertia"].max(), self._hierarchy.table.formula
        lines = [
            [name, f"{deviance:,.2f}", f"{df:,}", probability(p), by, number(inertia, top)]
            for (name, deviance, df, p, inertia), by in zip(
                self._frame.itertuples(), self._tests, strict=True
            )
        ]
        header = ["term", "deviance", "df", "p", "test", "inertia"]
        sheet = Sheet(header, lines, "<>>><>")
        if not self._sample.are_counts:
            # A deviance of weights or of clustered counts would be read against its df.
            sheet = Sheet(header[:1] + header[2:], [own[:1] + own[2:] for own in lines], "<>><>")
        facts = [("Table", self._size), ("Tests", "each term after all that do not contain it")]
        parts: list[Sheet | str] = [
            Sheet(None, facts, "<<"),
            sheet,
            "Read a term together with any significant one that contains it. An inertia is that "
            "of the term's own map, and these do not add up.",
        ]
        notes = sampling_note(self._sample), *self.notes
        return Report(f"Interactions of {formula}", [*parts, *notes])
