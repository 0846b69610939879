"""The one order of levels that come in none of their own, for printouts and plots alike."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from xca.table.points import label_text
from xca.utils.numerals import numbers_in

_NUMBER = r"-?(?:\d+(?:\.\d+)?|[iI]nf)"
_BELOW = r"<|≤|under|less than|below|up to"
# A class of a number, such as "(15,25]", "18-24 years", "under 5" or "65+".
_CLASS = re.compile(
    rf"(?P<below>(?i:{_BELOW}))?(?i:over|more than|above)?[\s\[(<>=≥$€£]*(?P<low>{_NUMBER})"
    rf"(?P<high>\s*(?:[,;–-]|to)\s*[$€£]?{_NUMBER})?(?P<unit>\D*)"
)
_THOUSANDS = re.compile(r"(?<=\d),(?=000)")


def _by_size(levels: Sequence[Any]) -> list[int] | None:
    """The places of numbers, or of classes of a number, from low to high, then of any others."""
    if not np.isnan(numbers := numbers_in(levels)).any():
        return np.argsort(numbers, kind="stable").tolist()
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


def in_sequence(values: pd.Series) -> list[Any]:
    """The levels as a line goes through them. Text with no order of its own follows the data."""
    levels = levels_of(values)
    is_chosen = isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered
    if is_chosen or not all(isinstance(level, str) for level in levels) or _by_size(levels):
        return levels
    seen = list(values.dropna().unique())
    return [seen[place] for place in natural_order(seen)]
