"""New data for a fit: a new table, or new points to be placed on its axes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from xca.engine.request import Request
from xca.errors import DataError, check_arguments
from xca.formula import VARIABLE, Side, formula_of, unconstrained
from xca.inputs.covariates import given_sources, kept_sources
from xca.inputs.files import ReadOptions
from xca.inputs.holding import file_formula
from xca.inputs.intake import can_count, named_like
from xca.inputs.material import Material
from xca.inputs.surveys import named_like_survey
from xca.table.points import SIDES, SideName, other_side
from xca.table.twoway import TwoWay


def named_for(request: Request, fitted: TwoWay, data: Any, side: SideName | None) -> Any:
    """New data with the names that the fit gave to its own."""
    if request.formula.has_stack:
        return named_like_survey(data, request.formula)
    return named_like(data, fitted, file_formula(request.formula, request.covariates), side)


def _active_variables(side: Side, request: Request) -> Side:
    """New respondents need not have answered the supplementary variables."""
    aside = request.supplementary.get(VARIABLE, ())
    return replace(side, stack=tuple(names for names in side.stack if ":".join(names) not in aside))


def _new_variables(material: Material, side: Side, opposite: Side) -> Side:
    """The stack's own variables if the data have them all, and else whichever the data have."""
    if set(side.variables) <= material.catalogue.labels.keys() or not isinstance(
        material.data, pd.DataFrame
    ):
        return side
    taken = {*opposite.variables, *material.named, material.counts}
    names = [(str(name),) for name in material.data.columns if name not in taken]
    return replace(side, stack=tuple(names)) if names else side


def new_table(
    request: Request,
    fitted: TwoWay,
    side: SideName,
    data: Any,
    covariates: Any,
    options: Mapping[str, Any],
) -> TwoWay:
    """New points of one side. Covariates that they do not bring are looked for among the fit's."""
    reading: Any = dict(options)
    counts, missing = reading.pop("counts"), reading.pop("missing") or request.missing
    check_arguments(reading, ReadOptions.__optional_keys__)
    data, bare = named_for(request, fitted, data, side), unconstrained(request.formula)
    is_survey = bare.has_stack and request.counts is False
    if counts is None and (is_survey or can_count(data, request.counts, bare)):
        counts = request.counts
    sides = {name: getattr(request.formula, name) for name in SIDES}
    opposite = _active_variables(sides[other_side(side)].constrained(), request)
    sides[other_side(side)] = opposite
    known = (*request.material.catalogue.given, *kept_sources(fitted))
    sources = (*given_sources(covariates, reading), *(replace(s, is_fallback=True) for s in known))
    formula = formula_of(*sides.values())
    new = replace(request, formula=request.formula if formula == request.formula else formula)
    # The fit's own table is let go, so that its covariates are not taken over a second time.
    new = replace(new, data=None, covariates=sources, missing=missing)
    new = new.changed(data=data, counts=counts, **reading)
    material = replace(new.material, fitted=fitted)
    if sides[side].is_stack:
        if request.counts and counts is None and isinstance(material.data, pd.DataFrame):
            raise DataError(
                f"The fit weights each line by {request.counts!r}, and the new data lack that "
                "column. Give them that too."
            )
        sides[side] = _new_variables(material, sides[side], opposite)
        material = replace(material, formula=formula_of(*sides.values()))
    needs: dict[SideName, list[str]] = {"rows": [], "columns": []}
    needs[side] = [name for name in request.needs[side] if name in material.catalogue.names]
    return material.two_way({}, needs, ())
