"""The parts of a parsed formula. Each prints as text that parses to itself."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from xca.formula.tokens import spell

Crossings = tuple[tuple[str, ...], ...]

VARIABLE, LEVEL = "variable", "level"
FUNCTIONS = ("log", "log1p", "sqrt", "poly", "factor")


@dataclass(frozen=True)
class Atom:
    """A covariate, as it is or through one of the `FUNCTIONS`."""

    name: str
    function: str = ""
    degree: int = 0

    def __str__(self) -> str:
        if not self.function:
            return spell(self.name)
        return f"{self.function}({spell(self.name)}{f', {self.degree}' if self.degree else ''})"


@dataclass(frozen=True)
class Predictor:
    """One term of a side: an atom, or the interaction of several."""

    atoms: tuple[Atom, ...]

    def __str__(self) -> str:
        return ":".join(map(str, self.atoms)) or "."


DOT = Predictor(())
"""All the covariates that the formula does not otherwise use. A fit writes them out."""


def distinct(predictors: Iterable[Predictor]) -> tuple[Predictor, ...]:
    """The terms in their order, each once: b:a is a:b."""
    first: dict[frozenset[Atom], Predictor] = {}
    for predictor in predictors:
        first.setdefault(frozenset(predictor.atoms), predictor)
    return tuple(first.values())


def _crossed(names: Iterable[str]) -> str:
    return ":".join(map(spell, names))


@dataclass(frozen=True)
class Side:
    """One side of a formula: its points, and the terms that constrain them."""

    groups: Crossings
    """Groups of crossed factors, from the outermost band inwards."""
    terms: tuple[Predictor, ...] = ()
    """What is kept: the terms in square brackets."""
    given: tuple[Predictor, ...] = ()
    """What is removed: the terms after the bar."""
    stack: Crossings = ()
    """The variables that are laid end to end, if the side is a stack."""
    hides_band: bool = False
    """Whether its band is one that a method added, and that is not written."""
    starred: Crossings = ()
    """The parts of the innermost group, if `*` joins them. Only a decomposition heeds it."""
    numbers: tuple[str, ...] = ()
    """The variables of a stack that are numbers, and so one point each. It is not written."""

    @classmethod
    def crossing(cls, factors: Iterable[str]) -> Side:
        """Every combination of some factors, with no bands."""
        return cls((tuple(factors),))

    @classmethod
    def stacking(cls, variables: Iterable[tuple[str, ...]]) -> Side:
        """Variables laid end to end: each is a band of its levels."""
        return cls(((VARIABLE,), (LEVEL,)), stack=tuple(variables))

    @property
    def factors(self) -> tuple[str, ...]:
        """Every factor, outermost first."""
        return tuple(name for group in self.groups for name in group)

    @property
    def bands(self) -> tuple[str, ...]:
        """The factors that define the bands: all but the innermost group."""
        return self.outer(self.depth - 1).factors

    @property
    def nested_in(self) -> tuple[str, ...]:
        """The bands that the formula writes. The variables of a stack are not among them."""
        return () if self.stack else self.bands

    def banded_by(self, name: str) -> Side | None:
        """The points with one of their covariates as the outermost band, if they can have it."""
        return Side(((name,), *self.groups)) if name in self.covariates and not self.stack else None

    @property
    def depth(self) -> int:
        """The number of groups: 1 for a side without bands."""
        return len(self.groups)

    @property
    def is_stack(self) -> bool:
        return bool(self.stack)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names in the data that make the points: a stack's variables, or the factors."""
        return tuple(dict.fromkeys(sum(self.stack, ()))) or self.factors

    @property
    def predictors(self) -> tuple[Predictor, ...]:
        """All the terms, in the order in which they are taken."""
        return self.given + self.terms

    @property
    def scales(self) -> frozenset[str]:
        """The names under `poly`, whose levels are evenly spaced steps."""
        return frozenset(a.name for term in self.predictors for a in term.atoms if a.degree)

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names that the terms use."""
        return tuple(dict.fromkeys(atom.name for term in self.predictors for atom in term.atoms))

    def outer(self, depth: int) -> Side:
        """The side cut down to its outermost groups."""
        return Side(self.groups[:depth])

    def constrained(self, terms: Iterable[Predictor] = (), given: Iterable[Predictor] = ()) -> Side:
        """The same points under other terms, or under none."""
        terms, given = distinct(terms), distinct(given)
        starred = () if terms or given else self.starred
        return replace(self, terms=terms, given=given, starred=starred)

    def __str__(self) -> str:
        groups = self.groups[1:] if self.hides_band else self.groups
        written = list(map(_crossed, reversed(groups)))
        if self.starred:
            written[0] = "*".join(map(_crossed, self.starred))
        nest = "(".join(written) + ")" * (len(groups) - 1)
        text = " + ".join(map(_crossed, self.stack)) or nest
        if self.terms:
            text += f"[{' + '.join(map(str, self.terms))}]"
        return f"{text} | {' + '.join(map(str, self.given))}" if self.given else text
