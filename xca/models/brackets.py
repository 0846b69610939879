"""Log-linear models in bracket notation, such as ``[A B][B C]``."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from xca.errors import ModelError, suggest
from xca.formula import point_at, spell, tokenize
from xca.models.interface import Generators


def _factors(text: str, name: str, place: int, known: Sequence[str]) -> list[str]:
    """The factor of this name, or those of its letters."""
    if name in known:
        return [name]
    if set(name) <= set(known):
        return list(name)
    hint = suggest(name, known, "formula's factors")
    raise ModelError(str(point_at(text, place, f"The model's {name!r} is not a factor. {hint}")))


def parse_generators(text: str, factors: Sequence[str]) -> Generators:
    """The margins that the brackets name, less those that another includes."""
    margins: list[set[str]] = []
    inside = False
    for kind, name, place in tokenize(text, ("[", "]", ",", ":")):
        if kind == "number":
            raise ModelError(str(point_at(text, place, "Put such a name in backticks.")))
        if kind == "[" and not inside:
            margins.append(set())
            inside = True
        elif kind == "name" and inside:
            margins[-1].update(_factors(text, name, place, factors))
        elif kind == "]" and inside and margins[-1]:
            inside = False
        elif kind not in (",", ":") and (inside or kind != "end"):
            message = "A log-linear model is a list of margins in brackets, as in [A B][B C]."
            raise ModelError(str(point_at(text, place, message)))
    return maximal(margins, factors)


def maximal(margins: Iterable[set[str]], factors: Sequence[str]) -> Generators:
    """The distinct margins that no other includes, each in the order of the factors."""
    margins = list(margins)
    kept = (m for m in margins if not any(m < other for other in margins))
    return tuple(dict.fromkeys(tuple(f for f in factors if f in margin) for margin in kept))


def spell_generators(generators: Generators) -> str:
    """A model in its canonical notation."""
    return "".join(f"[{' '.join(map(spell, margin))}]" for margin in generators)
