"""Text to an immutable `Formula`. A formula is parsed, never evaluated."""

from xca.formula.parser import Formula, Side, formula_of, point_at, spell, tokenize

__all__ = ["Formula", "Side", "formula_of", "point_at", "spell", "tokenize"]
