"""Take hold of data for a formula that may name covariates, or have a stack."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import pandas as pd

from xca.errors import warn
from xca.formula import Formula, Side, formula_of, unconstrained
from xca.inputs.beside import covariate_notes
from xca.inputs.covariates import Source
from xca.inputs.files import ReadOptions
from xca.inputs.intake import hold, is_path
from xca.inputs.surveys import RESPONDENT, read_survey


def repeated_in(frame: pd.DataFrame, covariates: Sequence[Source]) -> set[str]:
    """The columns of a wide frame that `covariates=` has too, and that are therefore not counts.

    The values have to be the same as well: a document's year is not the word "year".
    """
    return {
        name
        for source in covariates
        for name, values in source.columns.items()
        if name in frame.columns
        and isinstance(own := frame[name], pd.Series)
        and (own.dtype.kind not in "iuf" or Counter(own.dropna()) <= Counter(values))
    }


def beside_counts(frame: pd.DataFrame, aside: Sequence[str], factors: Sequence[str]) -> list[str]:
    """Say which columns of a wide frame are covariates, and warn of counts among them."""
    note, warning = covariate_notes((n, n in aside) for n in frame.columns if n not in factors)
    if warning is None:
        return [note]
    warn(warning)
    return [note, warning]


def _likely_keys(source: Source, formula: Formula) -> Sequence[str]:
    """What labels a source, as far as can be told before the data are read."""
    if source.keys or source.index:
        return source.keys or source.index
    inner = (*formula.rows.groups[-1], *formula.columns.groups[-1])
    unique = [n for n in inner if n in source.columns and source.columns[n].dropna().is_unique]
    is_numbered = all(level.dtype.kind in "iu" and 0 in level for level in source.unnamed)
    return unique[:1] or (list(source.columns)[:1] if is_numbered else ())


def file_formula(formula: Formula, covariates: Sequence[Source]) -> Formula:
    """The plain formula by which a file's layout is found: less what the covariates bring."""
    keys: dict[str, Sequence[str]] = {}
    for source in covariates:
        own = _likely_keys(source, formula)
        keys |= {name: own for name in source.columns if name not in own}
    if not formula.has_stack and not keys.keys() & formula.factors:
        return unconstrained(formula)
    sides: list[list[str]] = []
    for side, unnamed in ((formula.rows, "row"), (formula.columns, "column")):
        names = [name for name in side.variables if name not in keys]
        names = names or list(keys[side.variables[0]]) or [unnamed]
        sides.append([name for name in names if name not in (sides[0] if sides else ())])
    rows, columns = sides if sides[1] else (sides[0][:1], sides[0][1:])
    return formula_of(Side.crossing(rows), Side.crossing(columns))


def hold_for(
    formula: Formula,
    data: Any,
    covariates: Sequence[Source],
    named: Collection[str],
    counts: Any,
    reading: ReadOptions,
) -> Any:
    """As `hold`. A stack's file is read as a list of variables, unless it is a wide table."""
    plain = file_formula(formula, covariates)
    is_table = (
        any(reading.get(name) for name in ("layout", "totals")) or reading.get("blank") == "zero"
    )
    if is_path(data) and formula.has_stack and not is_table:
        frame = read_survey(data, reading)
        lacking = set(plain.factors) - {*frame.columns, RESPONDENT}
        is_counts = all(dtype.kind in "iuf" for dtype in frame.dtypes.iloc[-2:])
        if not lacking or RESPONDENT in plain.factors or not is_counts:
            return frame
    aside = [name for name in sorted(named) if name not in plain.factors]
    return hold(data, plain, counts, reading, covariates=aside)
