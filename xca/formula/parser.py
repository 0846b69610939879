"""Text to an immutable `Formula`. A formula is parsed, never evaluated."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from xca.errors import FormulaError, suggest
from xca.utils.limits import FORMULA_DEPTH, FORMULA_LENGTH

_RESERVED = {
    "+": "'+' is reserved. Write A:B for every combination of two factors, or B(A) to nest B in A.",
    "*": "'*' is reserved. Write A:B for every combination of two factors, or B(A) to nest B in A.",
    "|": "'|' is reserved. To analyse B within each level of A, write B(A).",
}
_Groups = tuple[tuple[str, ...], ...]


class Token(NamedTuple):
    """A name, an operator or the end, with its place in the text."""

    kind: str
    text: str
    start: int


def _in_name(character: str) -> bool:
    return character == "." or f"a{character}".isidentifier()


def spell(name: str) -> str:
    """A factor's name as a formula writes it: in backticks unless it is an identifier."""
    if name.replace(".", "_").isidentifier() and name.strip("."):
        return name
    return "`" + name.replace("`", "``") + "`"


def point_at(text: str, place: int, message: str) -> FormulaError:
    """An error that shows the text with a caret under one place."""
    start = max(0, place - 60)
    line = "".join(c if c.isprintable() else " " for c in text[start : place + 40])
    return FormulaError(f"{message}\n    {line}\n    {' ' * (place - start)}^")


def tokenize(text: str, operators: Collection[str]) -> Iterator[Token]:
    """Split text into names and the given operators."""
    if len(text) > FORMULA_LENGTH:
        raise FormulaError(
            f"The formula has {len(text):,} characters, and the limit is {FORMULA_LENGTH:,}. "
            "Give the factors shorter names."
        )
    place = 0
    while place < len(text):
        start, character = place, text[place]
        operator = next((op for op in operators if text.startswith(op, place)), None)
        if character.isspace():
            place += 1
        elif operator:
            place += len(operator)
            yield Token(operator, operator, start)
        elif character == "`":
            place = text.find("`", place + 1) + 1
            while place and text.startswith("`", place):
                place = text.find("`", place + 1) + 1
            if not place:
                raise point_at(text, start, "This backtick is never closed. Add a closing `.")
            if place == start + 2:
                raise point_at(text, start, "Write a factor's name between these backticks.")
            yield Token("name", text[start + 1 : place - 1].replace("``", "`"), start)
        else:
            while place < len(text) and _in_name(text[place]):
                place += 1
            name = text[start:place]
            if spell(name) != name:
                advice = (
                    f"A name cannot {'start with' if name else 'hold'} {character!r}. "
                    "Put such a name in backticks, as in `age group`."
                )
                raise point_at(text, start, _RESERVED.get(character, advice))
            yield Token("name", name, start)
    yield Token("end", "", len(text))


@dataclass(frozen=True)
class Side:
    """One side of a formula: groups of crossed factors, from the outermost band inwards."""

    groups: _Groups

    @property
    def factors(self) -> tuple[str, ...]:
        """Every factor, outermost first."""
        return tuple(name for group in self.groups for name in group)

    @property
    def bands(self) -> tuple[str, ...]:
        """The factors that define the bands: all but the innermost group."""
        return self.outer(self.depth - 1).factors

    @property
    def depth(self) -> int:
        """The number of groups: 1 for a side without bands."""
        return len(self.groups)

    def outer(self, depth: int) -> Side:
        """The side cut down to its outermost groups."""
        return Side(self.groups[:depth])

    @classmethod
    def crossing(cls, factors: Iterable[str]) -> Side:
        """Every combination of some factors, with no bands."""
        return cls((tuple(factors),))

    def __str__(self) -> str:
        inward = [":".join(map(spell, group)) for group in self.groups]
        return "(".join(reversed(inward)) + ")" * (self.depth - 1)


class _Parser:
    """Recursive descent, with R's precedence: ':' binds tightest, then '%in%', then '/'."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(tokenize(text, ("%in%", "~", "(", ")", ":", "/")))[::-1]
        self.places: dict[str, int] = {}
        self.row_factors: tuple[str, ...] = ()

    def fail(self, message: str) -> FormulaError:
        return point_at(self.text, self.tokens[-1].start, message)

    def accept(self, kind: str) -> bool:
        return self.tokens[-1].kind == kind and bool(self.tokens.pop())

    def expect(self, kind: str, message: str) -> None:
        found = self.tokens[-1].kind
        if self.accept(kind):
            return
        raise self.fail(
            {
                "name": "Two names need an operator between them: A:B crosses and B(A) nests. "
                "A name with spaces goes in backticks, as in `age group`.",
                ":": "Only plain names can be crossed. Write B:C(A) to nest both B and C in A.",
                "(": "A side nests in one chain. Write C(B(A)), or C(A:B) for two band factors.",
            }.get(found, message)
        )

    def formula(self) -> tuple[Side, Side]:
        rows = Side(self.side(0))
        self.row_factors = rows.factors
        unopened = "This ')' closes nothing. Remove it."
        stray = self.tokens[-1].kind == ")"
        self.expect("~", unopened if stray else "A formula needs '~', as in rows ~ columns.")
        columns = Side(self.side(0))
        stray = self.tokens[-1].kind == ")"
        self.expect("end", unopened if stray else "A formula has one '~', as in rows ~ columns.")
        return rows, columns

    def side(self, depth: int) -> _Groups:
        groups = self.within(depth)
        while self.accept("/"):
            groups += self.within(depth)
        self.check_depth(len(groups))
        return groups

    def within(self, depth: int) -> _Groups:
        groups = self.nest(depth)
        while self.accept("%in%"):
            groups = self.nest(depth) + groups
        return groups

    def nest(self, depth: int) -> _Groups:
        inner: _Groups = ()
        if self.tokens[-1].kind != "(":
            names = [self.name()]
            while self.accept(":"):
                names.append(self.name())
            inner = (tuple(names),)
        if not self.accept("("):
            return inner
        self.check_depth(depth + 1)
        outer = self.side(depth + 1)
        self.expect(")", "A '(' is still open. Add ')' here.")
        return outer + inner

    def name(self) -> str:
        kind, name, start = self.tokens[-1]
        if kind != "name":
            raise self.fail("A factor's name is needed here, as in B(A) ~ D(C).")
        if name in self.places:
            where = "on both sides" if name in self.row_factors else "written twice"
            raise self.fail(f"The factor {name!r} is {where}. Use each factor once.")
        self.places[name] = start
        self.tokens.pop()
        return name

    def check_depth(self, depth: int) -> None:
        if depth > FORMULA_DEPTH:
            raise self.fail(
                f"The nesting is deeper than the limit of {FORMULA_DEPTH} levels. "
                "Cross some of the factors with ':'."
            )


@dataclass(frozen=True, init=False, repr=False)
class Formula:
    """Which factors are rows, which are columns, and how they nest.

    Parameters
    ----------
    text : str or Formula
        ``rows ~ columns``. ``B(A)``, ``A/B`` and ``B %in% A`` nest B in A, and ``A:B`` crosses
        the two. A name that is no identifier goes in backticks.

    Examples
    --------
    >>> formula = Formula("group/department ~ score %in% shift")
    >>> print(formula)
    department(group) ~ score(shift)
    >>> formula.rows.bands
    ('group',)
    """

    rows: Side
    columns: Side
    _text: str = field(compare=False)
    _places: dict[str, int] = field(compare=False)

    def __init__(self, text: str | Formula) -> None:
        if not isinstance(text, str | Formula):
            raise FormulaError(
                f"The formula must be text such as 'B(A) ~ D(C)', and is a {type(text).__name__}. "
                "Pass the formula first and the data second."
            )
        parser = _Parser(text._text if isinstance(text, Formula) else text)
        rows, columns = parser.formula()
        self.__dict__.update(rows=rows, columns=columns, _text=parser.text, _places=parser.places)

    @property
    def factors(self) -> tuple[str, ...]:
        """The row factors, then the column factors, each outermost first."""
        return self.rows.factors + self.columns.factors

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
        for name in self.factors:
            if name not in known:
                hint = suggest(name, known, "factors")
                message = f"The data have no factor {name!r}. {hint} {advice}".strip()
                raise point_at(self._text, self._places[name], message)

    def __str__(self) -> str:
        return f"{self.rows} ~ {self.columns}"

    def __repr__(self) -> str:
        return f"Formula({str(self)!r})"


@lru_cache(maxsize=256)
def formula_of(rows: Side, columns: Side) -> Formula:
    """The formula with these two sides."""
    return Formula(f"{rows} ~ {columns}")
