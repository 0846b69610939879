"""`Formula`: the two sides of a table, and what constrains them."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

from xca.cures import sentences
from xca.errors import FormulaError, suggest
from xca.formula.parser import Parser, canonical_side
from xca.formula.syntax import Side
from xca.formula.tokens import point_at


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Formula:
    """Which factors are rows, which are columns, how they nest and what constrains them.

    Parameters
    ----------
    text : str or Formula
        ``rows ~ columns``. ``B(A)``, ``A/B`` and ``B %in% A`` nest B in A, and ``A:B`` crosses
        the two. ``A + B`` stacks them. After a side, ``[x + z]`` keeps what covariates explain
        and ``| x + z`` removes it; their terms take ``:``, ``*``, ``log(x)``, ``log1p(x)``,
        ``sqrt(x)``, ``poly(x, k)`` and ``factor(x)``, and ``.`` is every other covariate. A name
        that is no identifier goes in backticks.

    Examples
    --------
    >>> formula = Formula("group/department ~ score %in% shift")
    >>> print(formula)
    department(group) ~ score(shift)
    >>> formula.rows.bands
    ('group',)
    >>> Formula("site[snow * grazing] | slope ~ species")
    Formula('site[snow + grazing + snow:grazing] | slope ~ species')
    """

    rows: Side
    columns: Side
    _text: str
    _places: dict[str, int]

    def __init__(self, text: str | Formula) -> None:
        if not isinstance(text, str | Formula):
            raise FormulaError(
                f"The formula must be text such as 'B(A) ~ D(C)', and is a {type(text).__name__}. "
                "Pass the formula first and the data second."
            )
        is_as_typed = isinstance(text, Formula) and Formula(text._text) == text
        text = text._text if isinstance(text, Formula) and is_as_typed else str(text)
        parser = Parser(text)
        rows, columns = parser.formula()
        self.__dict__.update(rows=rows, columns=columns, _text=text, _places=parser.places)

    @property
    def factors(self) -> tuple[str, ...]:
        """The row factors, then the column factors, each outermost first."""
        return tuple(dict.fromkeys(self.rows.factors + self.columns.factors))

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names that the terms of either side use."""
        return tuple(dict.fromkeys(self.rows.covariates + self.columns.covariates))

    @property
    def has_stack(self) -> bool:
        """Whether either side is a stack."""
        return self.rows.is_stack or self.columns.is_stack

    def require(self, known: Collection[str], advice: str = "") -> None:
        """Raise an error that points at the first factor that is not among the known ones.

        Parameters
        ----------
        known : collection of str
            The factors that some data have.
        advice : str, optional
            A further sentence for the error.

        Returns
        -------
        None

        Examples
        --------
        >>> Formula("hair ~ eye").require(["eye", "hair", "sex"])
        """
        for name in self.rows.variables + self.columns.variables:
            if name not in known:
                hint = suggest(name, known, "factors")
                raise error_at(
                    self, name, sentences(f"The data have no factor {name!r}.", hint, advice)
                )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def __str__(self) -> str:
        return f"{self.rows} ~ {self.columns}"

    def __repr__(self) -> str:
        return f"Formula({str(self)!r})"


def formula_of(rows: Side, columns: Side) -> Formula:
    """The formula with these two sides."""
    formula = object.__new__(Formula)
    formula.__dict__.update(rows=rows, columns=columns, _text=f"{rows} ~ {columns}", _places={})
    return formula


def is_plain_survey(formula: Formula) -> bool:
    """Whether the columns are a stack, and the rows are none, with no bands or terms on either."""
    rows, columns = formula.rows, formula.columns
    return columns.is_stack and not (rows.bands or rows.predictors or columns.predictors)


def with_numbers(formula: Formula, names: Collection[str]) -> Formula:
    """The formula in which those of some names that the columns stack are numbers."""
    numbers = tuple(own[0] for own in formula.columns.stack if len(own) == 1 and own[0] in names)
    if numbers == formula.columns.numbers:
        return formula
    return formula_of(formula.rows, replace(formula.columns, numbers=numbers))


def error_at(formula: Formula, name: str, message: str) -> FormulaError:
    """An error with a caret under a name, in the formula as it was typed."""
    places = formula._places or Formula(formula._text)._places
    return point_at(formula._text, places.get(name, 0), message)


def unconstrained(formula: Formula) -> Formula:
    """The formula less its terms. Its errors still point into the text that was typed."""
    bare = formula_of(formula.rows.constrained(), formula.columns.constrained())
    bare.__dict__.update(_text=formula._text, _places=formula._places)
    return bare


def as_canonical(formula: Formula, sites: str = "site", species: str = "species") -> Formula | None:
    """A formula as it was typed, read as vegan would: its right side is terms of the sites."""
    side = canonical_side(formula._text, sites)
    return formula_of(side, Side.crossing([species])) if side else None
