"""`Anova`: the table of permutation tests that `Fit.anova` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xca.errors import UnknownKeyError
from xca.formula import Formula, Side
from xca.results.text.report import Report, Sheet, number, percent, probability, shown
from xca.table.points import SIDES

_ORDER = {
    "term": "each term after those before it",
    "margin": "each term after all the others",
    "axis": "each axis after those before it",
    "model": "all the terms at once",
}
_STARS = {"***": 0.001, "**": 0.01, "*": 0.05, ".": 0.1}


def stars(p: float) -> str:
    """R's mark for a p-value."""
    return next((mark for mark, level in _STARS.items() if p <= level), "")


def weighting_text(weights: str) -> str:
    """How the units counted, and in which figures."""
    return f"{weights} for p, and by mass for the rest" if "precision" in weights else weights


def statistic_fact(is_studentised: bool) -> tuple[str, str]:
    """What the orderings are compared by, and what that assumes."""
    if is_studentised:
        return "Statistic", "T, the inertia over that of noise: units may differ in spread"
    return "Statistic", "the inertia, which assumes that the units vary alike"


def _piece_name(piece: Side, whole: Side, is_rest: bool) -> str:
    if piece.terms:
        return " + ".join(map(str, piece.terms)) if len(piece.terms) < 3 else "all terms"
    return "residual" if is_rest and piece.factors == whole.factors else str(piece.constrained())


def _line_names(index: pd.Index, formula: Formula, units: str) -> list[str]:
    """Each line by its own term, and by the other side's piece where that varies."""
    pieces = {name: Formula(name) for name in index if " ~ " in name}
    varying = [s for s in SIDES if len({getattr(f, s) for f in pieces.values()}) > 1]
    sides = [side for side in SIDES if side in varying or units in (side, "both")]
    names = {
        name: " ~ ".join(_piece_name(getattr(f, s), getattr(formula, s), s == units) for s in sides)
        for name, f in pieces.items()
    }
    return [names.get(name, name) for name in index]


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Anova:
    """Permutation tests of a fit's bands and terms. Index it by a column's name.

    Attributes
    ----------
    by : {"term", "margin", "axis", "model"}
    units : {"rows", "columns", "both"}
    n_resamples : int
        The most orderings that a line went through, besides the observed one.
    permutations : str
        Which orderings those were.
    weights : str
        How the units counted in the p-values.

    Examples
    --------
    >>> import xca
    >>> fit = xca.ca_wrt_model("site[moisture] ~ species", xca.datasets.dune())
    >>> fit.anova(seed=0).permutations
    '999 random orderings of the rows, free'
    """

    _frame: pd.DataFrame
    formula: Formula
    by: str
    units: str
    n_resamples: int
    permutations: str
    notes: tuple[str, ...]
    weights: str = "by mass"
    _subject: str = ""
    _p_title: str = "p"
    _facts: Sequence[tuple[str, str]] = ()

    @property
    def p_value(self) -> pd.Series:
        """The p-values, indexed by the lines' formulas; NaN for a line that has no test."""
        return self["p_value"]

    def __getitem__(self, column: str) -> pd.Series:
        if column not in list(self._frame):
            raise UnknownKeyError(f"There is no column {column!r}. For a line, use .p_value[line].")
        return self.to_frame()[column]

    def to_frame(self) -> pd.DataFrame:
        """One line a test, and one for the rest that it is measured against.

        Returns
        -------
        DataFrame
            Indexed by the lines' formulas, with `inertia`, its `share` of the total, `df`, `F`
            and `p_value`. By model it also has `adjusted_share`. With both sides as units it has
            no line for the rest; `df` and `F` are the rows', and `p_rows`, `df_columns`,
            `F_columns` and `p_columns` are added.

        Examples
        --------
        >>> import xca
        >>> fit = xca.ca_wrt_model("site[moisture] ~ species", xca.datasets.dune())
        >>> fit.anova(seed=0).to_frame()["df"].to_dict()
        {'site[moisture] ~ species': 1, 'site | moisture ~ species': 18}
        """
        return self._frame.copy()

    def _report(self) -> Report:
        frame, top = self._frame, self._frame["inertia"].max()

        def ratio(value: float) -> str:
            return "" if np.isnan(value) else f"{value:.3f}"

        def chance(p: float) -> str:
            return "" if np.isnan(p) else probability(p)

        styles = {
            "df": ("Df", "{:,.0f}".format),
            "inertia": ("Inertia", lambda value: number(value, top)),
            "share": ("Of total", percent),
            "adjusted_share": ("Adjusted", lambda x: "" if np.isnan(x) else percent(x)),
            "F": ("F rows" if self.units == "both" else "F", ratio),
            "p_rows": ("p rows", chance),
            "F_columns": ("F columns", ratio),
            "p_columns": ("p columns", chance),
            "p_value": (self._p_title, chance),
        }
        shown = {name: style for name, style in styles.items() if name in frame}
        names = _line_names(frame.index, self.formula, self.units)
        lines = [
            [name, *(write(line[c]) for c, (_, write) in shown.items()), stars(line["p_value"])]
            for name, (_, line) in zip(names, frame.iterrows(), strict=True)
        ]
        header = ["", *(title for title, _ in shown.values()), ""]
        of_both = "rows and columns; p is the larger of the two"
        units = of_both if self.units == "both" else self.units
        facts = [("Tests", _ORDER[self.by]), ("Units", units), *self._facts]
        if "Sampled" in dict(facts) and self.units != "both":
            del facts[1]
        sheets = Sheet(None, facts, "<<"), Sheet(header, lines, "<" + ">" * len(shown) + "<")
        key = "Signif. codes: " + ", ".join(f"{mark} {level}" for mark, level in _STARS.items())
        return Report(
            f"{'Test' if self._p_title == 'p' else 'Permutation test'} of {self._subject}",
            [*sheets, key, *self.notes],
        )
