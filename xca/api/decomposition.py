"""The split of a table's inertia by its formula's nesting and terms."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from xca.cures import aside
from xca.errors import FormulaError, UnknownKeyError, suggest
from xca.formula import Formula
from xca.inference.bootstrap.term_tests import TermTests, judge_terms
from xca.inference.resampling import Seed
from xca.results.terms import Component
from xca.results.text.report import Report, Sheet, number, percent, shown
from xca.results.text.wording import brief_name, effect_name, term_interactions
from xca.table.sample import DeferredSample
from xca.table.table import Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FitT = TypeVar("FitT")


@shown
class Decomposition(Mapping[str, FitT]):
    """Sabatier's split of the inertia of plain CA: a mapping from each term's formula to its fit.

    It comes from `Fit.decompose` or `xca.decompose`. A term is fitted when it is first asked for.

    Examples
    --------
    >>> import xca
    >>> terms = xca.decompose("cause ~ age(year)", xca.datasets.mortality())
    >>> list(terms)
    ['cause ~ year', 'cause ~ age(year)']
    >>> terms["cause ~ year"].model
    'independence'
    """

    def __init__(
        self,
        terms: Sequence[Component],
        fit: Callable[[Formula], FitT],
        notes: Sequence[str],
        table: Table,
        sample: DeferredSample,
    ) -> None:
        self._terms = {term.table.formula: term for term in terms}
        self._table, self._sample, self._fit, self._notes = table, sample, fit, tuple(notes)
        self._fits: dict[Formula, FitT] = {}
        self._inertias = [term.inertia for term in terms]

    @property
    def formula(self) -> Formula:
        """The formula whose nesting and terms make the split."""
        return next(iter(self._terms.values())).whole

    @property
    def total_inertia(self) -> float:
        """The sum of the terms, which is the inertia of plain CA."""
        return sum(self._inertias)

    def __len__(self) -> int:
        return len(self._terms)

    def __iter__(self) -> Iterator[str]:
        return map(str, self._terms)

    def __contains__(self, term: object) -> bool:
        try:
            return isinstance(term, str | Formula) and Formula(term) in self._terms
        except FormulaError:
            return False

    def __getitem__(self, term: str | Formula) -> FitT:
        if term not in self:
            raise UnknownKeyError(
                f"There is no term {term!r}. {suggest(term, list(self), 'terms')}"
            )
        formula = Formula(term)
        if formula not in self._fits:
            self._fits[formula] = self._fit(formula)
        return self._fits[formula]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Decomposition) and self.to_frame().equals(other.to_frame())

    def to_frame(self) -> pd.DataFrame:
        """Each term's `inertia`, `share`, `df` and the interactions that it `describes`.

        Returns
        -------
        DataFrame
            Indexed by `term`, the terms' formulas.

        Examples
        --------
        >>> import xca
        >>> terms = xca.decompose("cause ~ age(year)", xca.datasets.mortality())
        >>> terms.to_frame()["df"].tolist()
        [61, 976]
        """
        frame = pd.DataFrame({"inertia": self._inertias}, pd.Index(list(self), name="term"))
        frame["share"] = frame["inertia"] / (self.total_inertia or 1.0)
        frame["df"] = [term.df for term in self._terms.values()]
        frame["describes"] = [term_interactions(term, self.formula) for term in self._terms]
        return frame

    def test(self, n_resamples: int = 999, seed: Seed = None) -> TermTests:
        """A p-value for each term, which holds whatever the other terms are.

        Independent counts, of ten or more a cell, are resampled as a multinomial, and each term's
        ‖S‖² is compared with the resamples' ‖S* − S‖². Any other sample gets the score test, which
        draws nothing.

        Parameters
        ----------
        n_resamples : int
            The smallest p-value is 1 / (n_resamples + 1).
        seed : int or numpy.random.Generator, optional
            For other draws. Without it, the same call gives the same figures.

        Returns
        -------
        TermTests
            One line a term.

        Examples
        --------
        >>> import xca
        >>> terms = xca.decompose("department(group) ~ score(shift)", xca.datasets.schools())
        >>> terms.test(seed=0).p_value.tolist()
        [0.001, 0.001, 0.001, 0.001]
        """
        terms = list(self._terms.values())
        return judge_terms(terms, self._table, self._sample.sample, n_resamples, seed)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a bar for each term.

        Parameters
        ----------
        ax : Axes, optional
            By default those of a new figure.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import xca
        >>> terms = xca.decompose("cause ~ age(year)", xca.datasets.mortality())
        >>> ax = terms.plot()
        """
        from xca.plot.charts.bars import split_bars

        return split_bars(self.to_frame().rename(index=brief_name), ax)

    def _report(self) -> Report:
        frame, total = self.to_frame(), self.total_inertia
        lines = [
            [brief_name(term), number(inertia, total), percent(share), f"{df:,}", describes]
            for term, inertia, share, df, describes in frame.itertuples()
        ]
        whole = percent(frame["share"].sum())
        is_plain = list(self._terms.values())[-1].is_part_of_plain
        name = "total (plain CA)" if is_plain else "total"
        lines.append([name, number(total), whole, f"{frame['df'].sum():,}", ""])
        sheet, notes = Sheet(["term", "inertia", "share", "df", "describes"], lines, "<>>><"), []
        if self.formula.rows.starred or self.formula.columns.starred:
            # The formulas of its effects are long, and all alike.
            names = [*(effect_name(term, self.formula) for term in self._terms), lines[-1][0]]
            lines = [[name, *line[1:-1]] for name, line in zip(names, lines, strict=True)]
            sheet = Sheet(["effect", "inertia", "share", "df"], lines, "<>>>")
            notes = [
                "Each effect is taken after those above it."
                + aside(" to_frame() has their formulas.")
            ]
        title = f"Decomposition of the inertia of {self.formula}"
        return Report(title, [sheet, *notes, *self._notes])
