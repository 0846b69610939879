"""The grammar of a formula, by recursive descent.

formula = side "~" side
side    = (nest | stack) ["[" terms "]"] ["|" terms]
nest    = B(A), A/B or B %in% A, of factors that ":" may cross, and the innermost "*" too
stack   = factors "+" factors {"+" factors}
terms   = term {"+" term}
term    = "." | atom {(":" | "*") atom}
atom    = name | log(name) | log1p(name) | sqrt(name) | poly(name, k) | factor(name)

Precedence is R's: ":" binds tightest, then "%in%", then "/" and "*", then "+".
"""

from __future__ import annotations

import re
from dataclasses import replace

from xca.errors import FormulaError, suggest
from xca.formula.syntax import DOT, FUNCTIONS, Atom, Crossings, Predictor, Side, distinct
from xca.formula.tokens import Token, misspelt, point_at, spell, tokenize
from xca.utils.limits import FORMULA_DEPTH, FORMULA_LENGTH

MOST_TERMS = 255
MOST_DEGREE = 20

_OPERATORS = ("%in%", *"~():/+*|[],")
_DOT = "A '.' is a whole term, as in B[. + x:z] | w. It stands for the other covariates."
_UNEXPECTED = {
    "name": "Two names need an operator between them: A:B crosses and B(A) nests. "
    "A name with spaces goes in backticks, as in `age group`.",
    ":": "Only plain names can be crossed. Write B:C(A) to nest both B and C in A.",
    "(": "A side nests in one chain. Write C(B(A)), or C(A:B) for two band factors.",
    "*": "'*' goes between plain factors, as in A*B, or between covariates, as in B[x * z].",
    "+": "A stack holds plain or crossed factors and comes first, as in A + B:C. It cannot nest. "
    "Covariates go inside the brackets, as in B[x + z].",
    "[": "A side has one [...], before its '|', as in B(A)[x + z] | w.",
    "|": "A side has one '|', at its end, as in B(A)[x] | z + w.",
    ",": "Terms are joined by '+', as in B[x + z].",
}


_RESPONSE = re.compile(r"\s*(?:[\w.$]+|`[^`]+`)?\s*~([^\[\]~]+)")
_CONDITION = re.compile(r"Condition\(((?:[^()]|\([^()]*\))*)\)")


def canonical_side(text: str, sites: str = "site") -> Side | None:
    """What vegan's `Y ~ a + Condition(b)` asks of the sites; None if the text is not like that."""
    if not (found := _RESPONSE.fullmatch(text)):
        return None
    right, _, given = found[1].partition("|")
    terms, conditions = (
        " + ".join(filter(None, map(str.strip, own)))
        for own in (_CONDITION.sub("", right).split("+"), [*_CONDITION.findall(right), given])
    )
    try:
        parser = Parser(f"{spell(sites)}[{terms}]" + f" | {conditions}" * bool(conditions))
        side = parser.side()
    except FormulaError:
        return None
    return side if parser.next == "end" else None


class Parser:
    """Reads one formula, and remembers where each name first stands."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = list(tokenize(text, _OPERATORS))[::-1]
        self.places: dict[str, int] = {}
        self.factors: list[Token] = []
        """The names that make the points of the side that is being read."""
        self.stars: list[tuple[Token, Crossings]] = []
        """Each of its groups that has a '*', with the parts that this joins."""

    @property
    def next(self) -> str:
        return self.tokens[-1].kind

    def fail(self, message: str, token: Token | None = None) -> FormulaError:
        has_terms = re.search(r"~.*[.(*]", self.text) or self.text.lstrip().startswith("~")
        if has_terms and (side := canonical_side(self.text)):
            message += f" For vegan's canonical CA, write {side} ~ species"
        return point_at(self.text, (token or self.tokens[-1]).start, message)

    def accept(self, kind: str) -> bool:
        """Move past the next token if it is of this kind. The end always stays."""
        return self.next == kind and (kind == "end" or bool(self.tokens.pop()))

    def expect(self, kind: str, message: str) -> None:
        if self.next in (")", "]") and kind in ("~", "end"):
            raise self.fail(f"This {self.next!r} closes nothing. Remove it.")
        if not self.accept(kind):
            raise self.fail(_UNEXPECTED.get(self.next, message))

    def formula(self) -> tuple[Side, Side]:
        rows, row_names = self.side(), self.factors
        self.expect("~", "A formula needs '~', as in rows ~ columns.")
        columns, column_names = self.side(), self.factors
        self.expect("end", "A formula has one '~', as in rows ~ columns.")
        # A stack's own factors are `variable` and `level`, so its variables can stand opposite.
        for side, names, opposite in ((columns, column_names, rows), (rows, row_names, columns)):
            shared = [token for token in names if token.text in opposite.factors]
            if shared and not side.is_stack:
                message = f"The factor {shared[0].text!r} is on both sides. Use each factor once."
                if opposite.is_stack:
                    message = f"The stack has a factor {shared[0].text!r} too. Rename this one."
                raise self.fail(message, shared[0])
        if rows.predictors or columns.predictors or rows.stack or columns.stack:
            self.check_length(f"{rows} ~ {columns}")
        return rows, columns

    def side(self) -> Side:
        self.factors, self.stars = [], []
        side = Side(self.nest(0))
        if side.depth == 1 and self.next == "+":
            side = self.stack(side.factors)
        terms: tuple[Predictor, ...] = ()
        if self.accept("["):
            terms = self.terms()
            self.expect("]", "A '[' is still open. Add ']' here.")
        bar, given = self.tokens[-1], self.terms() if self.accept("|") else ()
        if DOT in terms and DOT in given:
            raise self.fail("A side has one '.'. List the terms in the other place.", bar)
        return self.with_star(side.constrained(terms, given))

    def with_star(self, side: Side) -> Side:
        for token, parts in self.stars:
            if side.is_stack or side.predictors or sum(parts, ()) != side.groups[-1]:
                raise self.fail(
                    "A*B is for the innermost factors of a side with no stack or terms. Write ':' "
                    "here; interactions() still takes every interaction apart.",
                    token,
                )
            if 2 ** len(parts) - 1 > MOST_TERMS:
                raise self.fail(f"This makes more than {MOST_TERMS} terms. Write ':'.", token)
            side = replace(side, starred=parts)
        return side

    def starred(self) -> tuple[str, ...]:
        """Crossings joined by '*'."""
        parts, first = [self.crossing(since=0)], self.tokens[-1]
        while self.accept("*"):
            parts.append(self.crossing(since=0))
        if len(parts) > 1:
            self.stars.append((first, tuple(parts)))
        return sum(parts, ())

    def stack(self, first: tuple[str, ...]) -> Side:
        variables = {frozenset(first): first}
        while self.accept("+"):
            start = self.tokens[-1]
            names = self.crossing(since=len(self.factors))
            if frozenset(names) in variables:
                raise self.fail(f"{':'.join(names)!r} is stacked twice. Use it once.", start)
            variables[frozenset(names)] = names
        if self.next in ("(", "/", "%in%"):
            raise self.fail(_UNEXPECTED["+"])
        return Side.stacking(variables.values())

    def nest(self, depth: int) -> Crossings:
        groups = self.within(depth)
        while self.accept("/"):
            groups += self.within(depth)
        self.check_depth(len(groups))
        return groups

    def within(self, depth: int) -> Crossings:
        groups = self.banded(depth)
        while self.accept("%in%"):
            groups = self.banded(depth) + groups
        return groups

    def banded(self, depth: int) -> Crossings:
        inner = () if self.next == "(" else (self.starred(),)
        if not self.accept("("):
            return inner
        self.check_depth(depth + 1)
        outer = self.nest(depth + 1)
        self.expect(")", "A '(' is still open. Add ')' here.")
        return outer + inner

    def crossing(self, since: int) -> tuple[str, ...]:
        """Factors joined by ':', none of which has been written since the given one."""
        start, written = len(self.factors), {token.text for token in self.factors[since:]}
        while len(self.factors) == start or self.accept(":"):
            token = self.name("A factor's name is needed here, as in B(A) ~ D(C).")
            if token.text in written:
                message = f"The factor {token.text!r} is written twice. Use each factor once."
                raise self.fail(message, token)
            written.add(token.text)
            self.factors.append(token)
        return tuple(token.text for token in self.factors[start:])

    def name(self, message: str) -> Token:
        token = self.tokens[-1]
        if self.next == ".":
            raise self.fail(_DOT)
        if not self.accept("name"):
            raise self.fail(
                misspelt(token.text, token.text[0]) if self.next == "number" else message
            )
        self.places.setdefault(token.text, token.start)
        return token

    def terms(self) -> tuple[Predictor, ...]:
        terms = self.product()
        while self.accept("+"):
            start = self.tokens[-1]
            terms = self.counted((*terms, *self.product()), start)
        return terms

    def product(self) -> tuple[Predictor, ...]:
        """a*b is a + b + a:b."""
        if self.accept("."):
            if self.next in (":", "*"):
                raise self.fail(_DOT)
            return (DOT,)
        terms: tuple[Predictor, ...] = (self.interaction(),)
        while self.accept("*"):
            start, new = self.tokens[-1], self.interaction()
            crossed = (Predictor(tuple(dict.fromkeys(old.atoms + new.atoms))) for old in terms)
            terms = self.counted((*terms, new, *crossed), start)
        return terms

    def interaction(self) -> Predictor:
        atoms = [self.atom()]
        while self.accept(":"):
            atoms.append(self.atom())
        return Predictor(tuple(dict.fromkeys(atoms)))

    def atom(self) -> Atom:
        if self.next == "(":
            raise self.fail("Terms take no parentheses. For (a + b):c, write a:c + b:c.")
        first = self.name("A covariate's name is needed here, as in B[x + log(z)] | w.")
        if not self.accept("("):
            return Atom(first.text)
        if first.text == "Condition":
            raise self.fail("What is to be removed goes after '|', as in B[x] | z.", first)
        if first.text not in FUNCTIONS:
            hint = suggest(first.text, FUNCTIONS, "functions")
            raise self.fail(f"There is no function {first.text!r}. {hint}", first)
        name = self.name(f"{first.text}() takes the name of one covariate.").text
        degree = self.degree() if first.text == "poly" else 0
        if first.text == "log" and [t.text for t in self.tokens[-3:]] == [")", "1", "+"]:
            raise self.fail(f"Terms take no arithmetic. Write {Atom(name, 'log1p')}.")
        if not self.accept(")"):
            raise self.fail(f"{first.text}() takes the name of one covariate. Add ')' here.")
        return Atom(name, first.text, degree)

    def degree(self) -> int:
        if self.accept(",") and self.tokens[-1].text in map(str, range(1, MOST_DEGREE + 1)):
            return int(self.tokens.pop().text)
        raise self.fail(f"poly() needs a degree from 1 to {MOST_DEGREE}, as in poly(x, 2).")

    def counted(self, terms: tuple[Predictor, ...], token: Token) -> tuple[Predictor, ...]:
        terms = distinct(terms)
        if len(terms) > MOST_TERMS:
            raise self.fail(
                f"This makes more terms than the limit of {MOST_TERMS}. Write the interactions "
                "that you need with ':'.",
                token,
            )
        if sum(len(term.atoms) for term in terms) > FORMULA_LENGTH // 2:
            self.check_length(" + ".join(map(str, terms)))
        return terms

    def check_length(self, written_out: str) -> None:
        if len(written_out) > FORMULA_LENGTH:
            raise self.fail(
                f"Written out, the formula passes the limit of {FORMULA_LENGTH:,} characters. Use "
                "fewer terms, or shorter names."
            )

    def check_depth(self, depth: int) -> None:
        if depth > FORMULA_DEPTH:
            raise self.fail(
                f"The nesting is deeper than the limit of {FORMULA_DEPTH} levels. "
                "Cross some of the factors with ':'."
            )
