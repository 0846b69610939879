"""A table to its expected values."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from xca.cures import advice
from xca.errors import DataError, ModelError, listing, suggest
from xca.formula import Formula, spell
from xca.models import square
from xca.models.association.goodman import Goodman
from xca.models.association.scored import COLUMN_EFFECTS, ROW_EFFECTS, UNIFORM, Form
from xca.models.association.unidiff import Unidiff
from xca.models.bands.band_model import BandModel
from xca.models.bands.structures import (
    INTERNAL,
    NAMES,
    STRUCTURES,
    allowed,
    band_traits,
    kept_margins,
    nesting,
    structure_of,
)
from xca.models.brackets import parse_generators, spell_generators
from xca.models.given import Given
from xca.models.interface import Generators, Model, Traits, traits_of
from xca.models.loglinear import LogLinear
from xca.table.table import Table

__all__ = [
    "MODELS",
    "Model",
    "ModelOption",
    "available_models",
    "fit_model",
    "model_name",
    "traits_of",
]

ModelOption: TypeAlias = str | xr.DataArray | Callable[[xr.DataArray], Any] | None

ALIASES = {"ica": "internal", "ibca": "intra-block", "rc": "rc(1)"}
MODELS: dict[str, Callable[[Table], Model]] = {
    "quasi-independence": square.quasi_independence,
    "symmetry": square.symmetry,
    "quasi-symmetry": square.quasi_symmetry,
    **{form.name: partial(Goodman, form) for form in (UNIFORM, ROW_EFFECTS, COLUMN_EFFECTS)},
    "unidiff": Unidiff,
}
_RC = re.compile(r"rc\s*\(\s*(\d{1,6})\s*\)", re.IGNORECASE)


def model_name(model: str | None, formula: Formula) -> str:
    """The canonical name of a model, checked against the formula."""
    implied = NAMES[nesting(formula)]
    if model is None:
        return implied
    if model in MODELS:
        return model
    if model.lstrip().startswith("["):
        return spell_generators(parse_generators(model, formula.factors))
    name = model.strip().lower().replace("_", "-")
    name = ALIASES.get(name, name)
    if rank := _RC.fullmatch(name):
        if not int(rank[1]):
            raise ModelError("RC(0) is independence. For an association, use 'RC(1)' or more.")
        return f"RC({int(rank[1])})"
    if name == "intra-band":
        if implied in ("intra-row", "intra-column"):
            return implied
        cure = "Say 'intra-row' or 'intra-column'" if implied == "internal" else "Nest one side"
        raise ModelError(
            f"The model 'intra-band' needs bands on exactly one side, as in B ~ D(C), and the "
            f"formula is {formula}. {cure}."
        )
    if name in STRUCTURES and name not in allowed(formula):
        needs = {"intra-row": "B(A) ~ D", "intra-column": "B ~ D(C)"}.get(name, "B(A) ~ D(C)")
        raise ModelError(
            f"The model {model!r} needs bands as in {needs}, and the formula is {formula}. "
            f"Nest a factor, or choose from {', '.join(map(repr, allowed(formula)))}."
        )
    if name not in STRUCTURES and name not in MODELS:
        hint = suggest(
            model, [*STRUCTURES, "intra-band", "ica", "ibca", *MODELS, "RC(1)"], "named models"
        )
        raise ModelError(f"There is no model {model!r}. {hint} A log-linear one reads [A B][B C].")
    return name


def _terms(generators: Generators) -> str:
    """The terms that no other contains."""
    return listing((":".join(map(spell, own)) for own in generators), len(generators), 12)


def fit_model(model: ModelOption, table: Table) -> Model:
    """Estimate the `model=` option on a table's active cells."""
    if table.formula.has_stack and not (
        isinstance(model, str | None) and model_name(model, table.formula) in STRUCTURES
    ):
        raise ModelError(
            f"A stack takes only the models {allowed(table.formula)}.", advice("Leave out {model}.")
        )
    if isinstance(model, xr.DataArray | pd.DataFrame) or callable(model):
        return Given(model, table)
    if not isinstance(model, str | None):
        raise ModelError(
            f"model= is a {type(model).__name__}. Pass a name, a log-linear model such as "
            "'[A B][B C]', a DataArray of expected counts, or a function that returns one."
        )
    formula = table.formula
    name = model_name(model, formula)
    if name in MODELS:
        return MODELS[name](table)
    if rank := _RC.fullmatch(name):
        return Goodman(Form(name, rows=True, columns=True, rank=int(rank[1])), table)
    if (structure := STRUCTURES.get(name)) is None:
        generators = parse_generators(name, formula.factors)
        if (structure := structure_of(generators, formula)) is None:
            says = Traits(f"log-linear, with {_terms(generators)}")
            return LogLinear.of_margins(name, generators, table, says)
    if not table.has_structural_zeros:
        return BandModel(name, table, structure)
    if structure == INTERNAL:
        raise ModelError(
            "The internal model is not log-linear, so it cannot exclude cells.",
            advice("Use {model}, or {missing}.", model="intra-block", missing="zero"),
        )
    says = band_traits(structure, table)
    return LogLinear.of_margins(name, kept_margins(structure, formula), table, says)


def available_models(table: Table) -> list[str]:
    """The named models that suit a table. Only the band models leave a sparse one sparse."""
    names = []
    for name in [*allowed(table.formula), *(() if table.counts.swept.is_sparse else MODELS)]:
        with suppress(DataError, ModelError):
            if traits_of(fit_model(name, table)).suits:
                names.append(name)
    return names
