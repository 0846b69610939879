"""One variable of a stack: its answers as levels in their order."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from xca.cures import advice, either
from xca.errors import DataError, listing, quoted
from xca.formula import VARIABLE
from xca.table.names import slips
from xca.table.order import own_order, sorted_order
from xca.table.points import Factor, as_index, level_text
from xca.table.provenance import End, Note
from xca.utils.arrays import first_true, number_groups
from xca.utils.numerals import numbers_in

MISSING = "missing"
"""The level that missing="level" gives to no answer."""
MISSING_CHOICES = ("raise", "impute", "level", "zero", "drop")

# More distinct values than these are taken for measurements or identifiers, and not for levels.
_MOST_FRACTIONS, _MOST_WHOLE, _MOST_TEXTS = 10, 30, 1000
_LEAST_IDENTIFIERS, _LEAST_NAMES = 10, 5
# Numbers with more values than a scale from 0 to 10, and fewer respondents at each, are doubtful.
LONGEST_SCALE, FEW_EACH = 11, 20
IF_COUNTS = "If this is a table of counts, and not a line for each respondent, " + either(
    "use xca.ca(table).", "give the file without a formula."
)


def _in_order(levels: pd.Index) -> Any:
    is_ordered = levels.dtype.kind in "mM" or isinstance(levels, pd.IntervalIndex)
    return levels.argsort() if is_ordered else np.array(sorted_order(list(levels)), dtype=np.intp)


def _coded(values: pd.Index) -> Factor:
    """Levels in an order that the lines' order does not change. A gap has the code -1."""
    if isinstance(values, pd.CategoricalIndex):
        return Factor(values.categories, values.codes)
    codes, levels = pd.factorize(values, size_hint=_MOST_TEXTS)
    levels = as_index(list(levels) if len(levels) <= _MOST_TEXTS else levels)
    if levels.dtype.kind == "f" and np.isfinite(levels).all() and (levels % 1 == 0).all():
        levels = levels.astype(np.int64)
    if len(levels) > _MOST_TEXTS:
        return Factor(levels, codes)
    # 1, 1.0 and "1" are one answer, as happens where files were joined.
    same = pd.factorize(np.array(list(map(level_text, levels)), dtype=object))[0]
    first = number_groups([same])[1]
    order = [i for i in first[_in_order(levels[first])] if str(levels[i]).strip()]
    places = np.full(len(levels) + 1, -1, dtype=np.min_scalar_type(-len(levels) - 1))
    places[order] = np.arange(len(order))
    places[:-1] = places[first[same]]
    has_order = len(order) < 3 or own_order(levels.take(order)) is not None
    return Factor(levels.take(order), places.take(codes), has_order)


def _kind(levels: pd.Index) -> str:
    """The kind: "f" for fractions, "i" for whole numbers and dates, also as text, or else "O"."""
    if levels.inferred_type.startswith(("date", "time")):
        return "i"
    texts = pd.Series(levels[:_MOST_TEXTS].astype(str))
    numbers = (numbers := numbers_in(texts))[np.isfinite(numbers)]
    if texts.str.match(r"\d{1,4}[-/.]\d\d?[-/.]\d").mean() > 0.5:
        return "i"
    return "O" if len(numbers) <= len(texts) / 2 else "f" if (numbers % 1 != 0).any() else "i"


def are_measurements(levels: pd.Index, lines: int) -> bool:
    """Whether some distinct numbers are surely too many to be levels, on so many lines."""
    count, most = len(levels), _MOST_FRACTIONS if _kind(levels) == "f" else _MOST_WHOLE
    is_each_own = lines >= _LEAST_IDENTIFIERS and count > 0.9 * lines
    return is_each_own or count > most


def check_answered(name: str, factor: Factor) -> None:
    if not (factor.codes >= 0).any():
        raise DataError(
            f"The variable {name!r} has no answer at all.",
            advice("Pass {drop}.", drop={VARIABLE: [name]}),
        )


def check_levels(
    name: str, values: pd.Index, factor: Factor, are_people: bool, are_numbers: bool
) -> list[Note]:
    """Refuse identifiers and measurements, or doubt them. A Categorical is the user's word.

    If all the variables `are_numbers`, the data may be a table of counts.
    """
    count, lines, kind = len(factor.levels), len(values), _kind(factor.levels)
    check_answered(name, factor)
    is_declared = isinstance(values, pd.CategoricalIndex)
    is_each_own = are_people and lines >= _LEAST_IDENTIFIERS and count > 0.9 * lines
    if is_each_own and is_declared:
        is_each_own = len(np.unique(factor.codes)) > 0.9 * lines
    most = {"f": _MOST_FRACTIONS, "i": _MOST_WHOLE}.get(
        kind, min(_MOST_TEXTS, max(_MOST_WHOLE, lines // 2))
    )
    cure = advice("Leave it out with {drop}, ", drop={VARIABLE: [name]})
    cure += "or cut it into a few classes, as with pandas.cut or pandas.qcut."
    relating = f" Once it is left out, fit.describe([{name!r}]) relates it to the axes."
    cure += (relating := relating * (kind != "O"))
    if not is_each_own:
        cure += " If these are its levels, convert it with astype('category')."
    fact = f"The variable {name!r} has {count:,} different values in {lines:,} lines"
    if is_each_own or (count > most and not is_declared):
        hint = IF_COUNTS + " Otherwise:" if are_numbers else ""
        raise DataError(f"{fact}, as identifiers or measurements do.", hint, cure)
    is_thin = are_people and count > LONGEST_SCALE and lines < FEW_EACH * count
    is_doubtful = is_thin and kind != "O" and not is_declared
    is_name = are_people and count == lines >= _LEAST_NAMES and kind == "O" and not is_declared
    about = ({VARIABLE: name},)
    found = [Note(f"The variable {name!r} has {slip}", End.DOUBT) for slip in slips(factor.levels)]
    if is_doubtful or is_name:
        what = "names have" if is_name else "a measurement has"
        text = f"{fact}, as {what}, and each would be a level.{relating}"
        found.append(Note(text, End.DOUBT, about=about))
    return found


def answers(
    name: str, values: pd.Index, missing: str, where: Callable[[int], str], can_impute: bool = False
) -> tuple[Factor, list[str]]:
    """A variable's used levels, with the code -1 where `missing` leaves a gap, and any notes."""
    factor, notes = _coded(values), []
    levels, codes = factor.levels, factor.codes
    sizes = np.bincount(np.add(codes, 1, dtype=np.intp), minlength=len(levels) + 1)
    if len(unused := levels[sizes[1:] == 0]):
        named = listing(map(quoted, unused), len(unused), 5)
        notes.append(f"Left out as unused levels of {name}: {named}.")
        levels, codes = levels[sizes[1:] > 0], np.append(np.cumsum(sizes[1:] > 0) - 1, -1)[codes]
    if sizes[0] and missing == "raise":
        imputing = advice("{missing} to fill them from the other answers,", missing="impute")
        raise DataError(
            f"The variable {name!r} has {sizes[0]:,} missing answer(s), the first at "
            f"{where(first_true(codes < 0) or 0)}. Pass",
            imputing if can_impute else "",
            advice("{missing} to leave out those lines,", missing="drop"),
            advice("{missing} to measure each variable against those who", missing="zero"),
            advice("answered it, or {missing} to make that a level.", missing="level"),
        )
    if sizes[0] and missing == "level":
        label = "(missing)" if MISSING in list(levels) else MISSING
        codes = np.where(codes < 0, len(levels), codes.astype(np.intp))
        levels = as_index([*levels, label])
    return Factor(levels, codes, factor.has_order), notes
