"""Factor analysis of mixed data: an MFACT in which every variable is a group of its own."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from xca.api.fit import Fit
from xca.engine.arguments import Options, changed, design_names, reading_from
from xca.engine.notices import constants_note
from xca.engine.request import Request
from xca.errors import DataError, XcaError, check_arguments, suggest
from xca.formula import VARIABLE, Side, formula_of
from xca.inputs.adapters.frames import Frame
from xca.inputs.adapters.surveys import STAND_INS, survey_formula
from xca.inputs.loading import files_in, load_survey
from xca.inputs.verdict import IN_A_FOLD
from xca.results.solution import solve
from xca.table.provenance import End, Note
from xca.table.selection import listed_levels
from xca.utils.numerals import numbers_in

_FEWEST_NUMBERED = 6


def _is_quantity(values: pd.Series) -> bool:
    """Whether a column is numbers, as they are or written as text."""
    if isinstance(values.dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(values):
        return False
    if pd.api.types.is_numeric_dtype(values):
        return True
    return not pd.isna(numbers_in(list(values.dropna().unique()))).any()


def _numbers_the_lines(values: pd.Series) -> bool:
    numbers = numbers_in(list(values))
    if len(numbers) < _FEWEST_NUMBERED or not np.isfinite(numbers).all() or (numbers % 1).any():
        return False
    return bool((np.diff(numbers) > 0).all() or (np.diff(np.sort(numbers)) == 1).all())


def famd(frame: Any, variables: Iterable[str] | None = None, **options: Unpack[Options]) -> Fit:
    """Factor analysis of mixed data: numbers and categories together, each with equal weight.

    With numbers alone it is the PCA of their correlations. To take codes such as 1 to 5 as
    categories, make their column a pandas Categorical.

    Parameters
    ----------
    frame : DataFrame or path
        One line an individual, and one column a variable.
    variables : list of str, optional
        By default every column but the weights.
    **options
        Those of `mca`. A `supplementary` variable must be a category: for a number, use the
        fit's `describe`.

    Returns
    -------
    Fit
        Its `rows` are the individuals. Its `columns` are the levels, and the numbers at their
        correlations with the axes.

    References
    ----------
    Pagès (2004), Analyse factorielle de données mixtes.

    Examples
    --------
    >>> import xca
    >>> sites = xca.ca(xca.datasets.dune()).covariates()
    >>> famd(sites).eigenvalues.values[:2].round(3)
    array([2.542, 1.858])
    """
    given: dict[str, Any] = dict(options)
    check_arguments(given, Options.__optional_keys__)
    if fixed := given.keys() & {"model", "metric", "balance"}:
        raise XcaError(f"famd() has its own {min(fixed)}. Leave it out, or use mfact().")
    reading = reading_from(given)
    if not isinstance(data := load_survey(frame, reading), Frame):
        raise DataError(f"famd() takes a DataFrame or a path, and not a {type(frame).__name__}.")
    further = listed_levels(given.get("supplementary")).get(VARIABLE, [])
    weights, reserved = given.pop("counts", None), design_names(given)
    formula, data, counts = survey_formula(data, variables, weights, further, reserved)
    unwanted = list(map(str, listed_levels(given.get("drop"), "drop").get(VARIABLE, ())))
    dropped = [name for name in formula.columns.variables if name in unwanted]
    names = [name for name in formula.columns.variables if name not in dropped]
    if len(names) < 2:
        raise DataError(f"drop= leaves famd() with only {names}. List fewer variables.")
    data = replace(data, provenance=data.provenance.dropping({VARIABLE: dropped}))
    if unknown := [name for name in names if name not in data.frame]:
        hint = suggest(unknown[0], data.frame, "columns")
        raise DataError(f"There is no column {unknown[0]!r}. {hint}")
    constants = [n for n in names if n not in further and data.frame[n].nunique(dropna=False) < 2]
    notes = []
    fewest = 1 if reading.get("totals") == IN_A_FOLD else 2
    if constants and len(names) - len(constants) >= fewest:
        names, notes = [n for n in names if n not in constants], [constants_note(constants)]
    numbers = [name for name in names if _is_quantity(data.frame[name])]
    if aside := [name for name in further if name in numbers]:
        raise DataError(
            f"{aside[0]!r} is a number, and only a category can be supplementary. Leave it out of "
            f"variables=, and use fit.describe({aside[0]!r})."
        )
    for name in (n for n in numbers if variables is None and _numbers_the_lines(data.frame[n])):
        text = f"The column {name!r} looks like the lines' numbers."
        notes.append(Note(text, End.DOUBT, about=({VARIABLE: name},)))
    data = replace(data, provenance=data.provenance.noting(*notes))
    categories = [name for name in names if name not in numbers]
    stand_ins = STAND_INS[len(set(categories) - set(further)) :]
    given["passive"] = {**listed_levels(given.get("passive")), **{n: [n] for n in stand_ins}}
    formula = formula_of(formula.rows, Side.stacking((n,) for n in (*categories, *stand_ins)))
    request = Request(formula).having(
        data=data, counts=counts or False, reading=reading, files=files_in(frame)
    )
    groups = {name: [name] for name in numbers}
    return Fit(solve(changed(request, groups=groups, balance="columns", **given)))
