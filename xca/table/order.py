"""The one order in which legends and lines take levels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

_NUMBER = r"-?(?:\d+(?:\.\d+)?|[iI]nf)"
_BELOW = r"<|≤|under|less than|below|up to"
# A class of a number, such as "(15,25]", "18-24 years", "under 5" or "65+".
_CLASS = re.compile(
    rf"(?P<below>(?i:{_BELOW}))?(?i:over|more than|above)?[\s\[(<>=≥$€£]*(?P<low>{_NUMBER})"
    rf"(?P<high>\s*(?:[,;–-]|to)\s*[$€£]?{_NUMBER})?(?P<unit>\D*)"
)
_THOUSANDS = re.compile(r"(?<=\d),(?=000)")


def natural_order(levels: Sequence[Any]) -> list[int]:
    """The levels' places, with classes of a number from low to high, and any others after them.

    Other text keeps its order, unless that is the alphabet's: then "q2" comes before "q10".
    """
    places, texts = list(range(len(levels))), list(map(str, levels))
    if not all(isinstance(level, str) for level in levels):
        return places
    plain = (text if text[:1] in "[(" else _THOUSANDS.sub("", text) for text in texts)
    classes = {i: found for i, text in enumerate(plain) if (found := _CLASS.fullmatch(text))}
    # "1 May" and "1 June" are no classes.
    units = {own["unit"] for own in classes.values() if own.start("low") == 0 and not own["high"]}
    if 2 * len(classes) > len(levels) and sum(any(map(str.isalpha, unit)) for unit in units) < 2:
        ranked = sorted(classes, key=lambda i: (float(classes[i]["low"]), not classes[i]["below"]))
        return ranked + [i for i in places if i not in classes]
    if texts != sorted(texts):
        return places
    return sorted(places, key=lambda i: re.sub(r"\d+", lambda run: run[0].zfill(20), texts[i]))


def levels_of(values: pd.Series) -> list[Any]:
    """The levels that some values use. Text that came in no chosen order is sorted first."""
    own = values.astype("category").cat.remove_unused_categories().cat
    levels = list(own.categories)
    if not own.ordered and all(isinstance(level, str) for level in levels):
        levels.sort()
    return [levels[place] for place in natural_order(levels)]
