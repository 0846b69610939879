"""One variable of a stack that is a number: its values, or the cell that is at fault."""

from __future__ import annotations

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, quoted
from xca.inputs.tabulate.answers import LONGEST_SCALE, are_measurements
from xca.utils.arrays import Floats, first_true
from xca.utils.numerals import how_to_convert, numbers_in

# A number with a remark or a unit, such as "<0.1" or "12 m".
_ABOUT_A_NUMBER = re.compile(r"[<>~≤≥±]?\s*[-+−]?\d[\d.,]*\s*[^\d\s]{0,8}")


def _distinct(values: pd.Series | pd.Index) -> tuple[np.ndarray, list[object]]:
    """Each line's place among the distinct values; -1 for a gap or for blank text."""
    codes, distinct = pd.factorize(np.asarray(values, dtype=object))
    is_blank = np.array([isinstance(v, str) and not v.strip() for v in distinct], dtype=bool)
    places = np.append(np.where(is_blank, -1, np.cumsum(~is_blank) - 1), -1)
    return places[codes], list(distinct[~is_blank])


def is_quantity(values: pd.Series) -> bool:
    """Whether a column of mixed data is meant as numbers, though some cells may not be any."""
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind in "bmM":
        return False
    if values.dtype.kind in "iuf":
        return True
    codes, distinct = _distinct(values)
    if all(isinstance(value, bool | np.bool_) for value in distinct):
        return False
    numbers = numbers_in(distinct)
    if not np.isnan(numbers).any():
        return True
    # A few codes beside "5+" are levels. Many, or fractions, are measurements.
    is_numeric = np.array([bool(_ABOUT_A_NUMBER.fullmatch(str(v).strip())) for v in distinct])
    is_measured = is_numeric.sum() > LONGEST_SCALE or np.nan_to_num(numbers % 1).any()
    is_bare = ~np.isnan(numbers)[codes[codes >= 0]]
    return bool(is_measured and is_bare.mean() >= 0.5)


def word_among_codes(values: pd.Series) -> object | None:
    """A word in a column that is mostly a few whole numbers, which may be a level or a gap."""
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind in "biufmM":
        return None
    codes, distinct = _distinct(values)
    is_bare = ~np.isnan(numbers_in(distinct))
    if is_bare.sum() < 2 or is_bare[codes[codes >= 0]].mean() < 0.5:
        return None
    words = (v for v in distinct if isinstance(v, str) and not _ABOUT_A_NUMBER.fullmatch(v.strip()))
    return next(words, None)


def is_measurement(values: pd.Series) -> bool:
    """Whether a column of a survey has too many different numbers to be levels."""
    if not is_quantity(values):
        return False
    return are_measurements(pd.Index(_distinct(values)[1]), len(values))


def _converted(name: str, values: pd.Index, where: Callable[[int], str]) -> Floats:
    if values.dtype.kind in "iuf":
        return values.to_numpy(float, na_value=np.nan)
    codes, distinct = _distinct(values)
    numbers = np.append(numbers_in(distinct), np.nan)[codes]
    has_comma = np.array([*(isinstance(v, str) and "," in v for v in distinct), False])[codes]
    is_usual = 2 * has_comma.sum() > np.sum(codes >= 0)
    is_odd = (np.isnan(numbers) & (codes >= 0)) | (has_comma & (not is_usual))
    if (line := first_true(is_odd)) is not None:
        raise DataError(
            f"The column {name!r} is numbers, but has {quoted(values[line])} at {where(line)}. "
            "Write that cell as the others are; or leave it empty, as a gap."
        )
    if (line := first_true(has_comma)) is not None:
        raise DataError(
            f"The column {name!r} is numbers that are stored as text, such as "
            f"{quoted(values[line])}. Convert it with {how_to_convert(distinct)}."
        )
    return numbers


def numbers(name: str, values: pd.Index, may_lack: bool, where: Callable[[int], str]) -> Floats:
    """A number's value on each line, with NaN for a gap if it `may_lack` some."""
    found = _converted(name, values, where)
    if (line := first_true(np.isinf(found))) is not None:
        raise DataError(f"The column {name!r} is infinite at {where(line)}. Correct that cell.")
    if not may_lack and (line := first_true(np.isnan(found))) is not None:
        raise DataError(
            f"The column {name!r} has {np.isnan(found).sum():,} gap(s), the first at "
            f"{where(line)}.",
            advice("Pass {missing} to fill them from the other variables,", missing="impute"),
            advice("or {missing} to leave out those lines.", missing="drop"),
        )
    return found
