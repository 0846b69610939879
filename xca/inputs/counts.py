"""Which column holds the counts, and what a count may be."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, listing, quoted, suggest
from xca.inputs.labels import COVER_CODES, fold, names_no_counts
from xca.utils.numerals import how_to_convert, is_real, numbers_in

COUNT_NAMES = ("count", "counts", "freq", "frequency", "n")
CountsOption = Hashable | Literal[False] | None
Missing = Literal["raise", "zero", "exclude", "drop"]
MISSING_CHOICES = ("raise", "zero", "exclude", "drop")


def counts_column(names: Collection[Any], counts: CountsOption, taken: Collection[str]) -> Any:
    """The column that `counts=` names, or else the one with a name such as "count"; or None."""
    if counts is None:
        found = [n for n in names if fold(str(n)) in COUNT_NAMES and n not in taken]
        if len(found) > 1:
            named = listing(map(quoted, found), len(found))
            cure = advice("Choose with {counts}.")
            raise DataError(f"Several columns could be the counts: {named}.", cure)
        return found[0] if found else None
    if counts is False:
        return None
    if not isinstance(counts, Hashable) or counts is True or counts not in names:
        hint = suggest(counts, list(names), "columns")
        raise DataError(advice("{counts} must name a column, and {} does not.", repr(counts)), hint)
    if str(counts) in taken:
        raise DataError(f"{counts!r} cannot be the counts and in the formula too. Choose one.")
    return counts


def likely_counts(columns: Mapping[str, pd.Index], is_text: bool) -> list[str]:
    """The columns of numbers that could be the counts, the likeliest first.

    Whole numbers come before shares, and those before row numbers, years and other measurements.
    """
    doubts = {}
    for name, values in reversed(list(columns.items())):
        if is_text and values.dtype.kind == "O":
            numbers = numbers_in(text for text in values[:1000] if text != "")
            values = pd.Index(numbers) if 2 * np.isnan(numbers).sum() < len(numbers) else values
        x = values.dropna().to_numpy(float) if values.dtype.kind in "iuf" else np.zeros(1)
        if (x > 0).any() and not (x < 0).any():
            are_years = x.min() >= 1800 and x.max() <= 2100
            runs_on = len(x) > 2 and bool((np.diff(x) == 1).all())
            doubts[name] = names_no_counts(name), are_years or runs_on, bool((x % 1).any())
    return sorted(doubts, key=doubts.__getitem__)


def cover_cure(cells: Iterable[Any], frame: str) -> str | None:
    """The call that makes numbers of the cover codes among some cells, if there are any."""
    texts = set(map(str, cells))
    if not (codes := {code: str(x) for code, x in COVER_CODES.items() if code in texts}):
        return None
    codes |= {blank: "0" for blank in (".", "-") if blank in texts}
    return (
        "If these are codes of cover, give each a number of your choice, as in "
        f"{frame}.replace({codes}).astype(float), and pass that."
    )


def as_numbers(values: Any, where: Callable[[int], str], what: str = "count") -> Any:
    """An array of real numbers, or an error that names an entry by `where(flat position)`."""
    if isinstance(values, np.ma.MaskedArray):
        return as_numbers(np.ma.filled(values.astype(float), np.nan), where)
    if isinstance(values, np.matrix):
        return np.asarray(values)
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return values
    entries = np.asarray(values, dtype=object).ravel()
    absent = pd.isna(entries)
    is_number = np.array(list(map(is_real, entries)), bool)
    wrong = np.flatnonzero((~absent & ~is_number) | (values.dtype.kind in "mM"))
    if not len(wrong):
        return np.where(absent, np.nan, entries).astype(float).reshape(np.shape(values))
    # Where one bad entry has turned a column into text, that entry is the one to name.
    first = int(wrong[np.argmax(np.isnan(numbers_in(entries[wrong])))])
    name = "frame" if values.ndim > 1 else "column"
    convert = f"Correct it, or convert the {what}s with {how_to_convert(entries[wrong], name)}."
    raise DataError(
        f"The {what} at {where(first)} is {quoted(entries[first])}, which is not a real number. "
        + (cover_cure(entries[wrong], name) or convert)
    )


def bad_count(value: float, where: str) -> DataError:
    """The error for a count that is negative, infinite or missing."""
    if np.isnan(value):
        return DataError(
            f"The count at {where} is missing (NaN).",
            advice("Pass {missing} if such cells are zeros, or", missing="zero"),
            advice("{missing} if they cannot occur", missing="exclude"),
            "(structural zeros, for log-linear models).",
        )
    fault = "infinite" if np.isinf(value) else f"negative ({value:g})"
    return DataError(f"The count at {where} is {fault}. Correct it: counts are finite and >= 0.")
