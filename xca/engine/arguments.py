"""From the arguments of a call to a `Request`, and the rules by which `update` changes one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import xarray as xr

from xca.cures import advice
from xca.engine.groups import GroupsOption, listed_groups
from xca.engine.imputation import Impute
from xca.engine.request import SAME_TABLE, Request
from xca.errors import DataError, ModelError, check_arguments, check_choice, check_flag, check_whole
from xca.formula import VARIABLE, Formula, is_plain_survey, with_numbers
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.adapters.lazy import LazyRecords, is_lazy_frame
from xca.inputs.adapters.mixed import as_mixed, with_further_numbers
from xca.inputs.adapters.normalise import snapshot
from xca.inputs.adapters.surveys import survey_formula, with_weights
from xca.inputs.counts import CountsOption, Missing
from xca.inputs.covariates.dot import has_dot
from xca.inputs.covariates.sources import given_sources, kept_sources
from xca.inputs.dropping import check_unused
from xca.inputs.files.options import ReadOptions
from xca.inputs.files.reader import applicable, is_path
from xca.inputs.forms import Form
from xca.inputs.levels import listed_orders
from xca.inputs.loading import NO_LAYERS, arrived, files_in, in_memory, load_plain, load_survey
from xca.inputs.sampling import listed_names
from xca.metrics import MetricOption, resolve_metric
from xca.metrics.balance import Balance
from xca.models import ModelOption, model_name
from xca.table.light import listed_totals
from xca.table.selection import Selection, Subset, check_apart, listed_levels
from xca.table.twoway import TwoWay

MissingOption = Missing | Literal["level", "impute"] | Impute


class Options(ReadOptions, total=False):
    """The options of `ca_wrt_model`."""

    model: ModelOption
    counts: CountsOption
    layer: str | None
    frequencies: bool | None
    units: str | Sequence[str] | None
    strata: str | Sequence[str] | None
    covariates: Any
    supplementary: Selection | None
    min_total: Mapping[str, float] | None
    passive: Selection | None
    drop: Selection | None
    levels: Selection | None
    metric: MetricOption
    balance: Balance
    n_axes: int | Literal["auto"] | None
    missing: MissingOption


class Changes(Options, total=False):
    """The arguments of `ca_wrt_model`."""

    formula: str | Formula
    data: Any
    groups: GroupsOption | None


def _checked_axes(value: Any) -> Any:
    if isinstance(value, str):
        check_choice("n_axes", value, ("auto",))
        return value
    return None if value is None else check_whole("n_axes", value)


# How each argument is checked and made safe from later changes.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "formula": Formula,
    "supplementary": listed_levels,
    "passive": partial(listed_levels, option="passive"),
    "drop": partial(listed_levels, option="drop"),
    "min_total": listed_totals,
    "levels": listed_orders,
    "groups": listed_groups,
    "model": lambda model: snapshot(as_pandas(model)),
    "metric": resolve_metric,
    "frequencies": lambda v: None if v is None else check_flag("frequencies", v),
    "units": partial(listed_names, option="units"),
    "strata": partial(listed_names, option="strata"),
    "n_axes": _checked_axes,
}


_FIXED_FOR_MIXED = frozenset(("formula", "model", "metric", "balance", "groups"))


def reading_from(options: dict[str, Any]) -> Any:
    """Take out of some options those that say how a file is written."""
    return {name: options.pop(name) for name in ReadOptions.__optional_keys__ & options.keys()}


def design_names(options: Mapping[str, Any]) -> list[str]:
    """The columns that some options name as units or strata."""
    return [n for option in ("units", "strata") for n in _CHECKS[option](options.get(option))]


def requested(formula: str | Formula, data: Any, **options: Any) -> Request:
    """The request of `ca_wrt_model`."""
    return changed(Request(Formula(formula)), data=data, **options)


def plain_request(table: Any, **options: Any) -> Request:
    """The request for a two-way table, whose own sides make the formula."""
    reading, counts = reading_from(options), options.pop("counts", None)
    subset = Subset(**{n: _CHECKS[n](options.get(n)) for n in ("drop", "supplementary")})
    layer = options.pop("layer", None)
    given = (
        table
        if is_lazy_frame(table) and not layer
        else arrived(table, layer, reading.get("totals"))
    )
    if options.get("missing") == "drop" and is_path(given) and not reading.get("blank"):
        reading |= applicable({"blank": "missing"}, given)
    formula, data = load_plain(given, counts, subset, reading, design_names(options))
    counts = counts if isinstance(table, xr.Dataset) else None
    loaded = Request(formula).having(data=data, counts=counts, reading=reading, layer=layer)
    return changed(loaded.having(files=files_in(table)), **options)


def survey_request(
    frame: Any, variables: Iterable[str] | None, is_mixed: bool = False, **options: Any
) -> Request:
    """The request for the multiple CA of a frame or a file, or for its analysis as mixed data."""
    reading, given = reading_from(options), options.pop("counts", None)
    further = list(map(str, listed_levels(options.get("supplementary")).get(VARIABLE, ())))
    if options.pop("layer", None) is not None:
        raise DataError(NO_LAYERS)
    data, reserved = load_survey(frame, reading), design_names(options)
    formula, data, counts = survey_formula(data, variables, given, further, reserved)
    categories = listed_orders(options.get("levels"))
    if is_mixed:
        dropped = listed_levels(options.get("drop"), "drop").get(VARIABLE, ())
        vouched = [*further, *map(str, dropped)] if variables is None else formula.columns.variables
        formula, data = as_mixed(formula, data, categories, vouched)
    else:
        formula = with_further_numbers(formula, data, further, categories)
    loaded = Request(formula).having(data=data, counts=counts, reading=reading)
    loaded = loaded.having(is_mixed=is_mixed, balance="columns" if is_mixed else None)
    return changed(loaded.having(finds_counts=given is None, files=files_in(frame)), **options)


def changed(request: Request, **changes: Any) -> Request:
    """A request with other arguments, each checked, and copied if it could change."""
    check_arguments(changes, Changes.__optional_keys__)
    reading = reading_from(options := dict(changes))
    options |= {name: check(options[name]) for name, check in _CHECKS.items() if name in options}
    new = _with_options(request, options, reading)
    new = _with_covariates(new, request, options)
    if "data" in options:
        new = _with_data(new, request, options, reading)
    elif new.inputs.lazy and _needs_other_columns(new, request):
        new = new.having(data=new.inputs.lazy)
        new = new.having(data=new.builder.read().inputs.data)
    elif "layer" in options or _needs_data_again(new, request, options, reading):
        raise DataError("The fit keeps only the counts that it read. Pass data= again too.")
    if has_dot(new.formula):
        # A file is read again, as its columns are typed once they are known to be covariates.
        return changed(
            request, **changes | {"formula": new.builder.without_dots(new.sampling.names)}
        )
    return new


def _with_axes_and_gaps(new: Request, options: dict[str, Any]) -> Request:
    """`n_axes="auto"` and an `Impute` are each kept as two fields."""
    is_auto = options["n_axes"] == "auto" if "n_axes" in options else new.is_auto
    new = new.having(n_axes=None if is_auto else new.n_axes, is_auto=is_auto, counted=None)
    if "missing" not in options:
        return new
    missing = options["missing"]
    missing = Impute() if isinstance(missing, str) and missing == "impute" else missing
    if isinstance(missing, Impute):
        return new.having(missing="impute", impute=missing)
    return new.having(impute=None)


def _with_options(old: Request, options: dict[str, Any], reading: ReadOptions) -> Request:
    """The options in their places, checked against one another. No data are looked at."""
    if old.method.is_mixed and (fixed := options.keys() & _FIXED_FOR_MIXED):
        raise ModelError(
            f"famd() has its own {min(fixed)}. Leave that out, or for other variables call famd() "
            "again."
        )
    new = old if options.keys() <= SAME_TABLE else replace(old, subset=old.subset.as_given)
    new = new.having(**{name: value for name, value in options.items() if name != "covariates"})
    new = _with_axes_and_gaps(new, options)
    written = old.written or old.formula
    written = with_numbers(options.get("formula", written), written.columns.numbers)
    constants = old.constants if options.keys() <= SAME_TABLE else ()
    is_tried = "drop" not in options and old.inputs.data is not None and bool(old.subset.drop)
    new = new.having(is_quiet=False, is_tried=is_tried).unstacking(written, constants)
    formula = new.formula
    if isinstance(new.method.model, str):
        model_name(new.method.model, formula)
    if new.method.impute and not is_plain_survey(formula):
        raise ModelError(
            f"Imputing is for a survey's answers, as in mca() and famd(), and not for {formula}.",
            advice("Pass {} or {}.", {"missing": "drop"}, {"missing": "zero"}),
        )
    check_apart(new.subset.supplementary, new.method.passive)
    check_unused(new.subset.drop, [*new.needs["rows"], *new.needs["columns"]])
    return new.having(
        reading=old.inputs.reading | reading,
        finds_counts=old.inputs.finds_counts and "counts" not in options,
        named=old.inputs.named | new.covariate_names | {*new.sampling.names},
        files=old.inputs.files + files_in(options.get("data")),
        clusterings=[] if "data" in options else old.inputs.clusterings,
    )


def _with_covariates(new: Request, old: Request, options: dict[str, Any]) -> Request:
    """Those that are given; or else, for new data, those that an earlier table's points had."""
    inputs = new.inputs
    if "covariates" in options:
        inner = [side.factors[-1] for side in (new.formula.rows, new.formula.columns)]
        keys = [name for name in inner if name not in inputs.named]
        given = options["covariates"]
        sources = given_sources(given, inputs.reading, keys, inputs.named)
        files = files_in(*given) if isinstance(given, list | tuple) else files_in(given)
        return new.having(covariates=sources, files=inputs.files + files)
    if "data" in options and isinstance(old.inputs.data, TwoWay):
        return new.having(covariates=(*inputs.covariates, *kept_sources(old.inputs.data)))
    return new


def _with_data(
    new: Request, old: Request, options: dict[str, Any], reading: ReadOptions
) -> Request:
    """With its file read, or its data copied. The earlier options hold where they can apply."""
    if isinstance(kept := old.inputs.data, TwoWay) and "drop" not in options:
        kept.provenance.refuse_withheld("Pass drop= again too, or drop=None to leave nothing out.")
    counts, earlier = new.inputs.counts, old.inputs.reading
    data = arrived(
        new.inputs.data, new.inputs.layer, (earlier | reading).get("totals"), "layer" in options
    )
    lazy = data if isinstance(data, LazyRecords) else None
    if is_path(data):
        new = new.having(reading=applicable(earlier, data) | reading)
    else:
        new = new.having(reading={"totals": earlier.get("totals")} | reading)
        data = in_memory(data, new.inputs.reading)
    data = new.having(data=data).builder.read().inputs.data
    if new.inputs.finds_counts:
        variables = new.formula.rows.variables + new.formula.columns.variables
        data, counts = with_weights(data, {*variables, *new.inputs.named})
    return new.having(data=data, lazy=lazy, counts=counts, inherited=())


def _needs_other_columns(new: Request, old: Request) -> bool:
    """Whether lazy records have to be added up again."""
    assert new.inputs.lazy
    wanted = [{*own.builder.wanted_columns(new.inputs.lazy)} for own in (new, old)]
    is_same = (
        new.inputs.counts == old.inputs.counts and new.formula.has_stack == old.formula.has_stack
    )
    return not (is_same and wanted[0] == wanted[1])


def _needs_data_again(
    new: Request, old: Request, options: dict[str, Any], reading: ReadOptions
) -> bool:
    """Whether a change bears on something that was settled as the data were read."""
    data = old.inputs.data
    if not isinstance(data, Form | TwoWay):
        return bool(reading.keys() - {"totals"})
    has_lost_lines = old.inputs.missing == "drop"
    is_settled = isinstance(data, TwoWay) and (data.formula.has_stack or has_lost_lines)
    dropped, drop = data.provenance.dropped, new.subset.drop
    is_wanted_back = any({*levels} - {*drop.get(name, ())} for name, levels in dropped.items())
    return bool(
        reading
        or new.inputs.counts != old.inputs.counts
        or (is_settled and new.inputs.missing != old.inputs.missing)
        or (isinstance(data, TwoWay) and "levels" in options)
        or ("drop" in options and (is_wanted_back or data.provenance.withheld))
    )
