"""The covariates that a `.` among a formula's terms stands for."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xca.cures import advice
from xca.errors import DataError, listing, quoted
from xca.formula import DOT, Atom, Formula, Predictor, Side, formula_of
from xca.inputs.labels import IDENTIFIER, UNNAMED
from xca.table.points import Points
from xca.table.regroup import refuse_gaps

_CURE = "Drop it from the covariates, or list the terms in place of '.'."


def has_dot(formula: Formula) -> bool:
    return DOT in (*formula.rows.predictors, *formula.columns.predictors)


def with_dot_as(side: Side, names: list[str]) -> Side:
    """The side with a term for each of the names where its dot stood."""

    def written(terms: tuple[Predictor, ...]) -> list[Predictor]:
        others = [Predictor((Atom(name),)) for name in names]
        return [new for term in terms for new in (others if term == DOT else [term])]

    return side.constrained(written(side.terms), written(side.given))


def _is_identifier(name: str, values: pd.Index) -> bool:
    """Whether every point has a label of its own, or a whole number that only numbers it."""
    if not values.is_unique or values.dtype.kind == "f":
        return False
    if values.dtype.kind not in "iu" or IDENTIFIER.fullmatch(name) or UNNAMED.fullmatch(name):
        return True
    return len(values) > 4 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def written_out(formula: Formula, rows: Points, columns: Points) -> Formula:
    """The formula without its dots, given the active points with all their covariates."""
    used = {*formula.factors, *formula.covariates, *rows.side.variables, *columns.side.variables}
    sides = []
    for side, points in ((formula.rows, rows), (formula.columns, columns)):
        names = [name for name in points.covariates if name not in used]
        if DOT in side.predictors and not names:
            raise DataError(
                f"'.' stands for the other covariates of {side.constrained()}, and there are none.",
                advice("Pass them in {covariates}, or name the columns beside the counts."),
            )
        for name in names if DOT in side.predictors else ():
            values = points.covariates[name]
            try:
                refuse_gaps(points, name, values)
            except DataError as error:
                raise DataError(error.message, "It came in through '.'.", _CURE) from error
            if _is_identifier(name, values):
                raise DataError(
                    f"'.' would take in {name!r}, which looks like an identifier: "
                    f"{listing(map(quoted, values), len(values), 3)}. {_CURE}"
                )
        sides.append(with_dot_as(side, names))
    return Formula(str(formula_of(*sides)))
