"""The exceptions and warnings of xca, and the wording that they share."""

from __future__ import annotations

import difflib
import importlib
import inspect
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from numbers import Integral
from types import ModuleType

import numpy as np


class XcaError(ValueError):
    """The base of every error that xca raises."""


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
    """Something was left out, or a result needs care."""


class ConvergenceWarning(XcaWarning):
    """An iteration stopped short of its tolerance."""


def warn(message: str, category: type[XcaWarning] = XcaWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("xca", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quoted(value: object) -> str:
    """A label as a message shows it: text in quotes, anything else bare."""
    return repr(str(value)) if isinstance(value, str) else str(value)


def listing(items: Iterable[str], total: int, most: int = 8) -> str:
    """Join the first few of `total` items, and count the others."""
    shown = ", ".join(islice(items, most))
    return f"{shown} and {total - most:,} more" if total > most else shown


def suggest(wrong: object, known: Collection[object], what: str) -> str:
    """The nearest of the known names, then a list of them."""
    names = {str(name).casefold(): name for name in islice(known, 5000)}
    close = difflib.get_close_matches(str(wrong).casefold()[:200], names, n=1)
    guess = f"Did you mean {quoted(names[close[0]])}? " if close else ""
    return f"{guess}The {what} are: {listing(map(quoted, known), len(known), 12) or 'none'}."


def check_choice(option: str, value: object, choices: Collection[str | None]) -> None:
    """Refuse a value that is not one of an option's choices."""
    if not (isinstance(value, str | None) and value in choices):
        hint = suggest(value, choices, "choices")
        raise XcaError(f"{option}={value!r} is not known. {hint}")


def check_arguments(given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that a call does not take."""
    if unknown := [name for name in given if name not in known]:
        hint = suggest(unknown[0], sorted(known), "arguments")
        raise UnknownArgumentError(f"There is no argument {unknown[0]!r}. {hint}")


def check_whole(option: str, value: object, least: int = 1) -> int:
    """The value of an option that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise XcaError(f"{option} must be a whole number, {least} or more, and is {value!r}.")
    return int(value)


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
        raise MissingExtraError(
            f"{purpose} needs {module}, which is part of xca's {extra!r} extra. "
            f"Install it with: pip install {module}"
        ) from error
