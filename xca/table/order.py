"""The one order of levels that come in none of their own, for printouts and plots alike."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError
from xca.formula import LEVEL
from xca.table.points import Factor, label_text, literal
from xca.utils.numerals import is_number, numbers_in

_NUMBER = r"-?(?:\d+(?:\.\d+)?|[iI]nf)"
_BELOW = r"<|≤|under|less than|below|up to"
# A class of a number, such as "(15,25]", "18-24 years", "under 5" or "65+".
_CLASS = re.compile(
    rf"(?P<below>(?i:{_BELOW}))?(?i:over|more than|above)?[\s\[(<>=≥$€£]*(?P<low>{_NUMBER})"
    rf"(?P<high>\s*(?:[,;–-]|to)\s*[$€£]?{_NUMBER})?(?P<unit>\D*)"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
# More levels than these are no classes of a number.
_MOST_CLASSES = 200
_THOUSANDS = re.compile(r"(?<=\d),(?=000)")


def as_dates(levels: Sequence[Any]) -> pd.DatetimeIndex | None:
    """Levels that are all dates, also as a sheet or a file writes them."""
    if not len(levels) or not all(_DATE.fullmatch(label_text(level)) for level in levels):
        return None
    dates = pd.to_datetime(list(map(label_text, levels)), errors="coerce", format="ISO8601")
    return None if dates.hasnans else dates


def _by_size(levels: Sequence[Any]) -> list[int] | None:
    """The places of numbers, or of classes of a number, from low to high, then of any others."""
    if not np.isnan(numbers := numbers_in(levels)).any():
        return np.argsort(numbers, kind="stable").tolist()
    if (dates := as_dates(levels)) is not None:
        return dates.argsort().tolist()
    texts = list(map(label_text, levels))
    plain = (text if text[:1] in "[(" else _THOUSANDS.sub("", text) for text in texts)
    classes = {i: found for i, text in enumerate(plain) if (found := _CLASS.fullmatch(text))}
    # "1 May" and "1 June" are no classes.
    units = {own["unit"] for own in classes.values() if own.start("low") == 0 and not own["high"]}
    if 2 * len(classes) <= len(levels) or sum(any(map(str.isalpha, unit)) for unit in units) > 1:
        return None
    ranked = sorted(classes, key=lambda i: (float(classes[i]["low"]), not classes[i]["below"]))
    return ranked + [i for i in range(len(levels)) if i not in classes]


def _alphabetical(level: Any) -> tuple[str, str]:
    text = label_text(level)
    return re.sub(r"\d+", lambda run: run[0].zfill(20), text.casefold()), text


def sorted_order(levels: Sequence[Any]) -> list[int]:
    """The levels' places in an order that does not depend on how they came.

    Numbers and classes of a number go by size. Other text goes by the alphabet, in any letter
    case, with "q2" before "q10".
    """
    places = sorted(range(len(levels)), key=lambda i: _alphabetical(levels[i]))
    by_size = _by_size([levels[place] for place in places])
    return places if by_size is None else [places[i] for i in by_size]


def own_order(levels: pd.Index) -> list[int] | None:
    """The places of numbers, dates, intervals and classes of a number. Other text has no order."""
    if levels.dtype.kind in "biufmM" or isinstance(levels, pd.IntervalIndex | pd.PeriodIndex):
        return levels.argsort().tolist()
    if levels.inferred_type in ("date", "datetime", "time", "timedelta", "boolean"):
        return levels.argsort().tolist()
    # Most text is told from the first labels, and costs no more.
    head = [label_text(level) for level in levels[:_MOST_CLASSES]]
    is_scale = len(levels) <= _MOST_CLASSES and all(map(_is_class, head))
    if not (is_scale or all(is_number(text) or _DATE.fullmatch(text) for text in head)):
        return None
    places = sorted(range(len(levels)), key=list(map(label_text, levels)).__getitem__)
    by_size = _by_size(levels.take(places).tolist())
    return None if by_size is None else [places[i] for i in by_size]


def _is_class(text: str) -> bool:
    return bool(_CLASS.fullmatch(text) or _CLASS.fullmatch(_THOUSANDS.sub("", text)))


def as_listed(factor: Factor) -> Factor:
    """A factor of records: sorted if its levels have an order of their own."""
    if (places := own_order(factor.levels)) is None:
        return replace(factor, has_order=False)
    return factor if (np.diff(places) > 0).all() else factor.in_order(np.array(places))


def is_alphabetical(levels: pd.Index) -> bool:
    """Whether some words are sorted, as a program leaves them. A, B, C and q1, q2, q3 are meant."""
    texts = list(map(label_text, levels[:_MOST_CLASSES]))
    are_steps = len({re.sub(r"\d+|^\w$", "", text) for text in texts}) == 1
    return not are_steps and texts in (sorted(texts), sorted(texts, key=str.casefold))


def lack_of_order(what: str, name: str, levels: Sequence[Any]) -> DataError:
    """The refusal of something that needs an order which the data do not give."""
    if name == LEVEL:
        cure = advice("Give each variable of text its order in {levels}.")
        return DataError(f"{what} needs the order of the answers, and text has none.", cure)
    listed = {name: list(map(literal, levels))}
    cure = advice("Pass {levels}, with these in their order.", levels=listed)
    if len(str(listed)) > 250:
        cure = advice("List them in their order in {levels}.")
    return DataError(f"{what} needs the order of {name!r}, and lines of text have none.", cure)


def natural_order(levels: Sequence[Any]) -> list[int]:
    """The same for text that is numbers or classes, or was sorted. Other levels stay in place."""
    if not all(isinstance(level, str) for level in levels):
        return list(range(len(levels)))
    if list(levels) == sorted(levels):
        return sorted_order(levels)
    return _by_size(levels) or list(range(len(levels)))


def levels_of(values: pd.Series) -> list[Any]:
    """The levels that some values use. Text that came in no chosen order is sorted."""
    own = values.astype("category").cat.remove_unused_categories().cat
    levels = list(own.categories)
    is_loose = not own.ordered and all(isinstance(level, str) for level in levels)
    return [levels[place] for place in (sorted_order if is_loose else natural_order)(levels)]


def in_sequence(values: pd.Series, has_order: bool = True) -> list[Any]:
    """The levels as a line goes through them. Other text follows its points, if they have order."""
    levels = levels_of(values)
    is_chosen = isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered
    if (not is_chosen or as_dates(levels) is not None) and (by_size := _by_size(levels)):
        return [levels[place] for place in by_size]
    if is_chosen or not all(isinstance(level, str) for level in levels):
        return levels
    if not has_order:
        raise lack_of_order("A line", str(values.name), levels)
    seen = list(values.dropna().unique())
    return [seen[place] for place in natural_order(seen)]
