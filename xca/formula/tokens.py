"""The words of a formula, each with its place in the text."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

from xca.errors import FormulaError
from xca.utils.limits import FORMULA_LENGTH

# What people who come from R's formulas mean by these.
_HABITS = {
    "^": "For a power write poly(x, 2), and for interactions a * b.",
    "-": "Terms are only added. Put what is to be removed after '|'.",
}


class Token(NamedTuple):
    """A name, a number, an operator or the end, with its place in the text."""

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


def misspelt(name: str, first: str) -> str:
    """What to say of a name that needs backticks."""
    fault = f"A name cannot {'start with' if name else 'hold'} {first!r}."
    habit = _HABITS.get(name or first, "")
    return f"{fault} Put such a name in backticks, as in `age group`. {habit}".strip()


def point_at(text: str, place: int, message: str) -> FormulaError:
    """An error that shows the text with a caret under one place."""
    start = max(0, place - 60)
    line = "".join(c if c.isprintable() else " " for c in text[start : place + 40])
    return FormulaError(message + f"\n    {line}\n    {' ' * (place - start)}^")


def tokenize(text: str, operators: Collection[str]) -> Iterator[Token]:
    """Split text into names, whole numbers and the given operators."""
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
            is_number = name.isascii() and name.isdecimal()
            if spell(name) != name and not is_number and name != ".":
                raise point_at(text, start, misspelt(name, character))
            yield Token("." if name == "." else "number" if is_number else "name", name, start)
    yield Token("end", "", len(text))
