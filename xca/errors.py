"""The exceptions and warnings of xca, and the wording that they share."""

from __future__ import annotations

import difflib
import importlib
import inspect
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import accumulate, islice
from numbers import Integral, Real
from types import ModuleType

import numpy as np

from xca.cures import Message, advice, either, sentences

# A message, a list in it and a label are cut at these lengths, so that an error fits a screen.
_LONGEST, _LONGEST_LIST, _LONGEST_LABEL = 599, 260, 80


class XcaError(ValueError):
    """The base of every error that xca raises."""

    def __init__(self, message: object = "", *cures: str, most: int = _LONGEST) -> None:
        said = sentences(message if isinstance(message, str) else str(message), *cures)
        self.message = shortened(said, most)
        """The message with its cures, which the command prints as flags."""
        super().__init__(str(self.message))


class FormulaError(XcaError):
    """A formula cannot be parsed, or names a factor that the data lack."""


class DataError(XcaError):
    """The data or the file cannot be taken as a contingency table."""


class ModelError(XcaError):
    """A model, metric or balance is not defined for this table or formula."""


class UnknownKeyError(XcaError, KeyError):
    """A collection of results has no entry of this name."""

    def __str__(self) -> str:
        return str(self.args[0])


class UnknownArgumentError(XcaError, TypeError):
    """A call was given a keyword that it does not take."""


class MissingExtraError(XcaError, ImportError):
    """An optional dependency is not installed."""


class XcaWarning(UserWarning):
    """Something was left out of a result that is right without it."""


class ConvergenceWarning(XcaWarning):
    """A saved fit had not converged. A new fit that does not is refused."""


_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Collect xca's warnings in a list, in this thread alone, in place of giving them.

    `warnings.catch_warnings` would change the filters of every thread, and can leave them changed.
    """
    token = _HELD.set(messages := list[str]())
    try:
        yield messages
    finally:
        _HELD.reset(token)


def warn(message: str, category: type[XcaWarning] = XcaWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    if (held := _HELD.get()) is not None:
        held.append(shortened(message, _LONGEST))
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("xca", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(shortened(message, _LONGEST)), category, stacklevel=level)


def shortened(text: str, most: int) -> str:
    """Text cut in its middle, as long labels tend to differ at their ends."""
    if isinstance(text, Message):
        short = either(shortened(str(text), most), shortened(text.for_command, most), *text.cures)
        short.for_paper = shortened(text.for_paper, most)
        return short
    if len(text) <= most:
        return text
    tail = (most - 3) // 3
    return f"{text[: most - 3 - tail]}...{text[-tail:]}"


def quoted(value: object) -> str:
    """A label as a message shows it: text in quotes, anything else bare."""
    text = shortened(str(value), _LONGEST_LABEL)
    return repr(text) if isinstance(value, str) else text


def listing(items: Iterable[str], total: int, most: int = 8, between: str = ", ") -> str:
    """Join as many of `total` items as a message has room for, and count the rest."""
    shown = list(islice(items, most))
    ends = accumulate(len(item) + len(between) for item in shown)
    shown = shown[: max(1, sum(end <= _LONGEST_LIST for end in ends))]
    more = f" and {total - len(shown):,} more" if total > len(shown) else ""
    return between.join(shown) + more


def nearest(wrong: object, known: Iterable[object], cutoff: float = 0.6) -> object | None:
    """The known name with the nearest spelling, if any is near."""
    names = {str(name).casefold(): name for name in islice(known, 5000)}
    close = difflib.get_close_matches(str(wrong).casefold()[:200], names, 1, cutoff)
    return names[close[0]] if close else None


def suggest(wrong: object, known: Collection[object], what: str) -> str:
    """The nearest of the known names, then a list of them."""
    guess = "" if (close := nearest(wrong, known)) is None else f"Did you mean {quoted(close)}? "
    return f"{guess}The {what} are: {listing(map(quoted, known), len(known), 12) or 'none'}."


def check_choice(option: str, value: object, choices: Collection[str | None]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if not (isinstance(value, str | None) and value in choices):
        hint = suggest(value, choices, "choices")
        raise XcaError(advice("{} is not known.", {option: value}), hint)


def check_arguments(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that a call does not take."""
    if unknown := [name for name in given if name not in known]:
        hint = suggest(unknown[0], sorted(known), "arguments")
        if unknown[0] in ("weights", "weight", "sample_weight") and "counts" in known:
            hint = "Name the column of weights in counts=."
        raise UnknownArgumentError(f"There is no argument {unknown[0]!r}. {hint}")


def check_whole(option: str, value: object, least: int = 1) -> int:
    """The value of an option that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise XcaError(f"{option} must be a whole number, {least} or more, and is {value!r}.")
    return int(value)


def check_level(level: object, option: str = "level", usual: float = 0.95) -> float:
    """The value of an option that must be a probability."""
    if not (isinstance(level, Real) and 0 < float(level) < 1):
        raise XcaError(f"{option} must lie between 0 and 1, as {usual} does, and is {level!r}.")
    return float(level)


def check_flag(option: str, value: object) -> bool:
    """The value of an option that must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise XcaError(f"{option} must be True or False, and is {value!r}.")
    return bool(value)


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0].replace("sklearn", "scikit-learn")
        raise MissingExtraError(
            f"{purpose} needs {module}, which is part of xca's {extra!r} extra. "
            f"Install it with: pip install {package}"
        ) from error
