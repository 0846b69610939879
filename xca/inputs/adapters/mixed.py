"""Which columns of a survey are numbers, and which are categories."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from xca.errors import DataError, quoted
from xca.formula import VARIABLE, Formula, Side, formula_of, with_numbers
from xca.inputs.adapters.frames import Frame
from xca.inputs.tabulate.numbers import is_measurement, is_quantity, word_among_codes
from xca.table.provenance import End, Note
from xca.utils.numerals import numbers_in

_FEWEST_NUMBERED = 6


def _columns(formula: Formula, data: Frame, categories: Collection[str]) -> dict[str, pd.Series]:
    """The variables that may be numbers. A name that the frame repeats is refused later."""
    names = (name for name in formula.columns.variables if name not in categories)
    return {n: data.frame[n] for n in names if list(data.frame.columns).count(n) == 1}


def with_further_numbers(
    formula: Formula, data: Any, further: Collection[str], categories: Collection[str]
) -> Formula:
    """An MCA's formula, in which the supplementary variables that are measurements are numbers."""
    columns = _columns(formula, data, categories) if isinstance(data, Frame) and further else {}
    return with_numbers(
        formula, [n for n in columns if n in further and is_measurement(columns[n])]
    )


def _numbers_the_lines(values: pd.Series) -> bool:
    numbers = numbers_in(values) if values.dtype.kind not in "iuf" else values.astype(float).values
    if len(numbers) < _FEWEST_NUMBERED or not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    return bool((np.diff(numbers) > 0).all() or (np.diff(np.sort(numbers)) == 1).all())


def as_mixed(
    formula: Formula, data: Any, categories: Collection[str], vouched: Collection[str]
) -> tuple[Formula, Frame]:
    """The formula with its categories first and then its numbers, and the data with any doubts.

    A column that the caller has named is `vouched` for, even if it rises from line to line.
    """
    if not isinstance(data, Frame):
        raise DataError(f"famd() takes a DataFrame or a path, and not a {type(data).__name__}.")
    columns = _columns(formula, data, categories)
    numbers = [name for name, values in columns.items() if is_quantity(values)]
    notes = [
        Note(f"The column {n!r} looks like the lines' numbers.", End.DOUBT, about=({VARIABLE: n},))
        for n in numbers
        if n not in vouched and _numbers_the_lines(columns[n])
    ]
    for name in (name for name in columns if name not in numbers):
        if (word := word_among_codes(columns[name])) is not None:
            text = (
                f"The column {name!r} is numbers but for {quoted(word)}, and would be taken as "
                "levels. If that stands for a gap, leave those cells empty."
            )
            notes.append(Note(text, End.DOUBT, column=name))
    names = sorted(formula.columns.variables, key=lambda name: name in numbers)
    formula = formula_of(formula.rows, Side.stacking((name,) for name in names))
    return with_numbers(formula, numbers), replace(data, provenance=data.provenance.noting(*notes))
