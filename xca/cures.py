"""The cures that messages name, kept as data and written both for Python and for the command."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from string import Formatter
from typing import Any

Arguments = Mapping[str, Any]
"""Arguments to be passed together. A value of `...` is left to the reader."""


class Message(str):
    """Text as Python's users read it. Sums of it with other text are messages too."""

    for_command: str
    for_paper: str
    """The text less its `aside`s."""
    cures: tuple[Arguments, ...]

    def __add__(self, other: str) -> Message:
        command = other.for_command if isinstance(other, Message) else other
        # Punctuation that touched a FACTOR=LEVEL would be typed as part of the level.
        gap = " " * (self._ends_in_level and command.startswith((".", ",", ";")))
        cures = (*self.cures, *getattr(other, "cures", ()))
        message = either(f"{self}{other}", self.for_command + gap + command, *cures)
        message.for_paper = self.for_paper + getattr(other, "for_paper", other)
        return message

    def __radd__(self, other: str) -> Message:
        return either(other, other) + self

    @property
    def _ends_in_level(self) -> bool:
        last = self.cures[-1] if self.cures else {}
        has_levels = any(isinstance(value, Mapping) for value in last.values())
        return has_levels and self.for_command.endswith(_as_flags(last))


def either(in_python: str, on_command_line: str, *cures: Arguments) -> Message:
    """A message from its two wordings."""
    message = Message(in_python)
    message.for_command, message.for_paper, message.cures = on_command_line, in_python, cures
    return message


def aside(text: str) -> Message:
    """Advice to whoever runs the analysis, which a paper does not print."""
    message = either("", "") + text
    message.for_paper = ""
    return message


def for_paper(text: str) -> str:
    return " ".join(text.for_paper.split()) if isinstance(text, Message) else text


def for_command(text: str) -> str:
    """Any text as the command prints it."""
    return text.for_command.removesuffix(" .") if isinstance(text, Message) else text


def _flags(option: str, value: Any) -> str:
    flag = f"--{option.replace('_', '-')}"
    if isinstance(value, Mapping):
        entries = (f"{name}={level}" for name, levels in value.items() for level in levels)
        return " ".join(f"{flag} {shlex.quote(entry)}" for entry in entries)
    if isinstance(value, list):
        return " ".join(_flags(option, each) for each in value)
    if isinstance(value, str):
        text = shlex.quote(value.replace("\t", "\\t"))
        text = text if text.startswith("'") else f"'{text}'"
        return f"{flag}{'=' if value.startswith('-') else ' '}{text}"
    if value is ... or value is True:
        return flag
    if value is None:
        return f"no {flag}"
    return f"--no-{flag[2:]}" if value is False else f"{flag} {value}"


def _as_flags(cure: Arguments) -> str:
    return " ".join(_flags(option, value) for option, value in cure.items())


def passing(cure: Arguments) -> Message:
    """Arguments as a call takes them, and as flags."""
    typed = (f"{option}={'' if value is ... else repr(value)}" for option, value in cure.items())
    return either(", ".join(typed), _as_flags(cure), cure)


def refit(**cure: Any) -> Message:
    """The same analysis under other arguments."""
    return either(f"fit.update({passing(cure)})", _as_flags(cure), cure)


def anova_call(**cure: Any) -> Message:
    return either(f"fit.anova({passing(cure)})", _as_flags({"anova": True, **cure}), cure)


def advice(template: str, *parts: Arguments | str, **values: Any) -> Message:
    """A sentence in which `{name}` is an option, with its value if one is given.

    Each `{}` takes the next of the `parts`: arguments, or text. Users' text must come as a part.

    >>> advice("Pass {sep} or {blank}.", blank="zero").for_command
    "Pass --sep or --blank 'zero'."
    """
    message, rest = either("", ""), iter(parts)
    for words, option, _, _ in Formatter().parse(template):
        message += words
        if option is not None:
            part = {option: values.get(option, ...)} if option else next(rest)
            message += part if isinstance(part, str) else passing(part)
    return message


def sentences(*texts: str) -> Message:
    """Those of some texts that are not empty, with a space between them."""
    message = either("", "")
    for text in filter(None, texts):
        message += " " + text if message else text
    return message
