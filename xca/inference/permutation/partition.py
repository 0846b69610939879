"""The inertia split among sets of terms (Borcard, Legendre and Drapeau 1992)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from xca.errors import FormulaError, XcaError, listing, suggest
from xca.formula import Atom, Formula, Predictor, Side
from xca.inference.permutation.anova import notes_on, side_with_terms, tester_of
from xca.inference.permutation.anova_table import stars
from xca.inference.permutation.design import TestOptions
from xca.inference.permutation.tester import Tester
from xca.results.map_options import as_list
from xca.results.protocols import Painter
from xca.results.solution import Solution
from xca.results.text.report import Report, Sheet, percent, probability, shown
from xca.table.points import SideName
from xca.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Sets = Mapping[str, Sequence[Predictor]]
_AND, _RESIDUAL = " & ", "residual"


def _subsets(names: Sequence[str]) -> Iterator[tuple[str, ...]]:
    return (own for size in range(1, len(names) + 1) for own in combinations(names, size))


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Partition:
    """What each set of terms explains alone, and with others, as `Fit.partition` returns it.

    Attributes
    ----------
    sets : dict
        The terms of each set.
    formula : Formula
        That of all the sets together.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca_wrt_model("site[moisture + management] ~ species", xca.datasets.dune())
    >>> fit.partition(seed=0).sets
    {'moisture': ('moisture',), 'management': ('management',)}
    """

    sets: dict[str, tuple[str, ...]]
    formula: Formula
    notes: tuple[str, ...]
    _frame: pd.DataFrame
    _facts: Sequence[tuple[str, str]]
    _painter: Painter

    def to_frame(self) -> pd.DataFrame:
        """One line for each set's own part, each part that several share, and the residual.

        Returns
        -------
        DataFrame
            Indexed by `part`, as "soil", "soil & use" and "residual". It has `share` and
            `adjusted_share`, of the total inertia, and for an own part `df` and `p_value`.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("site[moisture + management] ~ species", xca.datasets.dune())
        >>> fit.partition(seed=0).to_frame()["share"].round(2).tolist()
        [0.12, 0.21, 0.07, 0.59]
        """
        return self._frame.copy()

    def plot(self, ax: Axes | None = None, *, adjusted: bool = True) -> Axes:
        """Draw the parts as a Venn diagram, whose areas are not to scale.

        Parameters
        ----------
        ax : Axes, optional
            By default that of a new figure.
        adjusted : bool
            False shows the shares as they are.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("site[moisture + management] ~ species", xca.datasets.dune())
        >>> ax = fit.partition(seed=0).plot()
        """
        names, shares = list(self.sets), self._frame["adjusted_share" if adjusted else "share"]
        parts = {tuple(map(names.index, own)): shares[_AND.join(own)] for own in _subsets(names)}
        title = f"{'Adjusted shares' if adjusted else 'Shares'} of the total inertia"
        return self._painter.venn(names, parts, shares[_RESIDUAL], title, ax)

    def _report(self) -> Report:
        lines = []
        for part, share, adjusted, df, p in self._frame.itertuples():
            test = ["", "", ""] if np.isnan(df) else [f"{df:,.0f}", probability(p), stars(p)]
            lines.append(
                [part + " alone" * (part in self.sets), percent(share), percent(adjusted), *test]
            )
        sets = [(name, " + ".join(terms)) for name, terms in self.sets.items()]
        facts = Sheet(None, [*(fact for fact in sets if fact[0] != fact[1]), *self._facts], "<<")
        parts = Sheet(["part", "of total", "adjusted", "df", "p", ""], lines, "<>>>><")
        key = "A shared part is a difference of fits: it has no test, and can be negative."
        title = f"Partition of the inertia of {self.formula}"
        return Report(title, [facts, parts, key, *self.notes])


def _terms_named(text: Any, side: Side) -> list[Predictor]:
    """The side's terms that some text names, as a formula or as a covariate is written."""
    known = {frozenset(term.atoms): term for term in side.terms}
    if (bare := frozenset([Atom(text)] if isinstance(text, str) else ())) in known:
        return [known[bare]]
    try:
        return [known[frozenset(term.atoms)] for term in Formula(f"_[{text}] ~ __").rows.terms]
    except (FormulaError, KeyError):
        hint = suggest(text, list(map(str, side.terms)), "terms")
        raise XcaError(f"{text!r} is not among the fit's [...] terms. {hint}") from None


def _checked(sets: Any, side: Side) -> Sets:
    if not isinstance(sets, Mapping):
        listed = as_list(sets) or map(str, side.terms)
        sets = {" + ".join(map(str, as_list(terms))): terms for terms in listed}
    found = {
        str(name): [term for text in as_list(texts) for term in _terms_named(text, side)]
        for name, texts in sets.items()
    }
    if not 2 <= len(found) <= 4 or not all(found.values()):
        raise XcaError(
            f"A partition takes two to four sets, each of one term or more, and these are "
            f"{listing(found, len(found))}. Group the terms, as in {{'soil': ['pH', 'clay'], "
            "'use': ['management']}."
        )
    if taken := [name for name in found if name == _RESIDUAL or _AND in name]:
        raise XcaError(f"A set called {taken[0]!r} would be taken for another part. Rename it.")
    return found


def _terms_of(sets: Sets, names: Sequence[str], side: Side) -> list[Predictor]:
    """The terms of some sets in the fit's order, so that the order of the sets changes nothing."""
    return [term for term in side.terms if any(term in sets[name] for name in names)]


def _left_by(tester: Tester, terms: Sequence[Predictor]) -> Floats:
    """The inertia that the conditions and some terms leave, as it is and adjusted."""
    fitted, side = tester.fitted, tester.fitted.points.side
    others = [term for term in side.terms if term not in terms]
    model = fitted.hypothesis(fitted.tested(side.constrained(others, [*side.given, *terms])))
    left = fitted.rest + np.trace(model.observed(fitted.response))
    chance = fitted.chance(model.bands, model.conditions, tester.design)
    return np.array([left, left / ((1 - chance) or np.nan)])


def partition(
    solution: Solution, painter: Painter, given: Any, side: SideName | None, options: TestOptions
) -> Partition:
    """The parts inside some sets add up to what those explain after all the others.

    So each part follows by inclusion and exclusion from the fits of the unions of sets.
    """
    side = side_with_terms(solution.analysis, side, "partition()")
    whole = solution.analysis.points(side).side
    names = list(sets := _checked(given, whole))
    own, notes = whole.constrained(_terms_of(sets, names, whole), whole.given), []
    if unused := [str(term) for term in whole.terms if term not in own.terms]:
        notes.append(f"In no set, and so left out: {listing(unused, len(unused))}.")
        solution = solution.under({side: own}, 1)
    tester = tester_of(solution, side, options)

    def outside(inside: Sequence[str]) -> list[Predictor]:
        return _terms_of(sets, [name for name in names if name not in inside], own)

    residual = _left_by(tester, own.terms)
    after_others = {
        inside: _left_by(tester, outside(inside)) - residual for inside in _subsets(names)
    }
    parts = {
        _AND.join(part): sum((-1) ** (len(part) - len(s)) * after_others[s] for s in _subsets(part))
        for part in _subsets(names)
    }
    frame = pd.DataFrame(parts | {_RESIDUAL: residual}, ["share", "adjusted_share"]).T
    frame = (frame / (solution.analysis.plain.inertia or np.nan)).assign(df=np.nan, p_value=np.nan)
    for name in names:
        terms = [term for term in own.terms if term not in outside([name])]
        line = tester.line(own.constrained(terms, [*own.given, *outside([name])]))
        frame.loc[name, ["df", "p_value"]] = line["df"], line.get("p_value", np.nan)
    return Partition(
        {name: tuple(map(str, _terms_of(sets, [name], own))) for name in names},
        solution.analysis.formula,
        (*notes, *notes_on([tester], "model")),
        frame.rename_axis("part"),
        [("Units", side), *tester.design.facts(tester.units, solution)],
        painter,
    )
