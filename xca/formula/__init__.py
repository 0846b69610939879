"""Text to an immutable `Formula`. A formula is parsed, never evaluated."""

from xca.formula.formula import (
    Formula,
    as_canonical,
    error_at,
    formula_of,
    is_plain_survey,
    unconstrained,
    with_numbers,
)
from xca.formula.syntax import DOT, LEVEL, VARIABLE, Atom, Predictor, Side
from xca.formula.tokens import point_at, spell, tokenize

__all__ = [
    "DOT",
    "LEVEL",
    "VARIABLE",
    "Atom",
    "Formula",
    "Predictor",
    "Side",
    "as_canonical",
    "error_at",
    "formula_of",
    "is_plain_survey",
    "point_at",
    "spell",
    "tokenize",
    "unconstrained",
    "with_numbers",
]
