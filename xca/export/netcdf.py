"""Saved fits: netCDF with a format version and no pickle. docs/saving.md gives the layout."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.analysis import Analysis
from xca.engine.arguments import changed
from xca.engine.imputation import Impute
from xca.engine.request import Request
from xca.errors import ConvergenceWarning, DataError, XcaError, import_extra, warn
from xca.export.levels import decode, encode
from xca.export.older_mixed import as_mixed
from xca.export.saved_margins import read_margins, write_margins
from xca.export.saved_sample import read_sample, write_sample
from xca.export.saved_table import CELLS, Variables, read_table, write_counts, write_labels
from xca.export.sharing import shareable, with_covariates
from xca.inputs.given import Inputs
from xca.metrics import metric_kinds, metric_option
from xca.models import model_name
from xca.models.given import DESCRIPTION, OWN_COUNTS
from xca.results.clouds import View, active_points
from xca.results.map_options import as_list
from xca.results.solution import Solution
from xca.results.text.report import visible
from xca.solve import Spectrum
from xca.table.coordinates import cell_array, coordinates
from xca.table.points import SIDES
from xca.table.sample import Sample
from xca.utils.atomic import as_path, check_spared, replacing

FORMAT_VERSION = 5


def _need_netcdf() -> None:
    for module in ("h5netcdf", "h5py"):
        import_extra(module, "netcdf", "Saving and loading a fit")


def _checksum(saved: xr.Dataset) -> str:
    digest = hashlib.sha256()
    for name in sorted(map(str, saved.variables)):
        values = saved[name].to_numpy()
        digest.update(name.encode())
        if values.dtype.kind in "OU":
            digest.update(json.dumps(values.tolist()).encode())
        else:
            digest.update(np.ascontiguousarray(values, dtype="<f8").data)
    return digest.hexdigest()


def _result_variables(view: View) -> Variables:
    dim, spectrum = view.dim, view.spectrum
    labels = [visible(view.points.text(point)) for point in range(len(view.points))]
    return {
        dim: (dim, np.array(labels, dtype=object)),
        f"{dim}_vectors": ((dim, "axis"), spectrum.u),
        f"{dim}_squares": (dim, spectrum.row_squares),
        **{f"{dim}_{name}": (v.dims, v.to_numpy()) for name, v in active_points(view).items()},
    }


def _metric_entry(analysis: Analysis, variables: Variables) -> Any:
    """A metric's name, or its fields. Those with a value for each point become variables."""
    metric: Any = analysis.metric
    if isinstance(name := metric_option(metric), str):
        return name
    kind, by_label = type(metric).__name__, analysis.nature.by_label
    if metric_kinds().get(kind) is not type(metric) or not is_dataclass(metric):
        raise XcaError(
            f"The metric {metric!r} cannot be saved. Make it a dataclass, and add one of its kind "
            "to xca.metrics.METRICS."
        )
    metric = by_label() if by_label else metric
    entry = {field.name: getattr(metric, field.name) for field in fields(metric)}
    for side, dim in zip(SIDES, CELLS, strict=True):
        if by_label and (weights := entry.pop(side, None)) is not None:
            variables[f"{dim}_weights"] = (dim, weights.to_numpy())
    return {"kind": kind, **entry}


def save(
    path: str | os.PathLike[str],
    solution: Solution,
    covariates: Any = False,
    tests: Mapping[str, pd.DataFrame] | None = None,
    has_table: bool = True,
) -> None:
    """Write a fit's table, options and axes, and any tables of tests beside them."""
    _need_netcdf()
    check_spared(path, solution.request.inputs.files)
    solution = shareable(solution)
    request, views = solution.request, solution.views
    analysis, spectrum = solution.analysis, solution.spectrum
    inputs, subset, method = request.inputs, request.subset, request.method
    data = with_covariates(solution, covariates)
    variables = write_counts(data) if has_table else write_margins(analysis)
    of_points, of_table = write_labels(data, {*request.covariate_names, *as_list(covariates)})
    variables |= of_points
    sample = solution.sample if has_table else Sample(request.said)
    of_sample = write_sample(sample, request.said, data, variables)
    variables |= _result_variables(views[0]) | _result_variables(views[1])
    variables |= {
        "axis": ("axis", views[0].axes.to_numpy()),
        "singular_value": ("axis", spectrum.s),
        "eigenvalue": ("axis", spectrum.s**2),
    }
    for name, test in (tests or {}).items():
        columns = test.items()
        variables |= {f"{name}_{title}": (f"{name}_line", v.to_numpy()) for title, v in columns}
    model = model_name(method.model if isinstance(method.model, str) else None, request.formula)
    if analysis.traits.expected_of:
        model = "user"
        expected = request.self_contained(analysis).method.model
        variables["model_expected"] = (CELLS, np.asarray(expected))
    header = {
        "formula": str(request.formula),
        "model": model,
        "model_description": analysis.traits.words if model == "user" else None,
        "metric": _metric_entry(analysis, variables),
        "balance": method.balance,
        "n_axes": request.n_axes,
        "counted": request.counted,
        "missing": inputs.missing,
        "imputed_axes": analysis.imputation.n_axes if analysis.imputation else None,
        "is_mixed": method.is_mixed,
        "supplementary": {n: list(map(encode, v)) for n, v in subset.supplementary.items()},
        "min_total": subset.min_total,
        "light": {name: len(levels) for name, levels in subset.light.items()},
        "layer": inputs.layer,
        "counts": inputs.counts if isinstance(inputs.counts, str | bool) else None,
        "finds_counts": inputs.finds_counts,
        **of_sample,
        "passive": {n: list(map(encode, v)) for n, v in method.passive.items()},
        "drop": {n: list(map(encode, v)) for n, v in subset.drop.items()},
        "groups": [[encode(group), names] for group, names in method.groups.items()],
        **of_table,
        "converged": spectrum.converged,
        "next_singular_value": spectrum.next_s,
    }
    saved = xr.Dataset(variables | {"header": ((), np.array(json.dumps(header), dtype=object))})
    saved.attrs = {
        "xca_format_version": FORMAT_VERSION,
        "formula": visible(str(request.formula)),
        "model": visible(analysis.model.name),
        "total_inertia": spectrum.total,
        "checksum": _checksum(saved),
    }
    with replacing(path) as content:
        saved.to_netcdf(content, engine="h5netcdf")  # type: ignore[call-overload]


def _open(path: str | os.PathLike[str]) -> xr.Dataset:
    file = as_path(path)
    if not file.is_file():
        raise DataError(f"There is no file {file}. Check the path.")
    with xr.open_dataset(file, engine="h5netcdf", decode_cf=False) as opened:
        version = opened.attrs.get("xca_format_version")
        if version is None:
            raise DataError(f"{file} is netCDF, but not a saved fit. Open it with xarray.")
        if version > FORMAT_VERSION:
            raise DataError(
                f"{file} has format version {version}, and this xca reads up to {FORMAT_VERSION}. "
                "Upgrade to a newer xca."
            )
        saved = opened.load()
    if saved.attrs["checksum"] != _checksum(saved):
        raise ValueError("its checksum does not match")
    return saved


def _request(saved: xr.Dataset, header: dict[str, Any]) -> Request:
    data = read_table(saved, header)
    sample = read_sample(saved, header, data)
    data = replace(data, provenance=replace(data.provenance, sample=sample))
    sides = data.rows, data.columns
    model, metric = header["model"], header["metric"]
    if model == "user":
        model = cell_array(saved["model_expected"].to_numpy(), sides[0], sides[1], "expected")
        model.attrs[DESCRIPTION] = header.get("model_description") or OWN_COUNTS
    if not isinstance(metric, str):
        for which, dim, points in zip(SIDES, CELLS, sides, strict=True):
            if (name := f"{dim}_weights") in saved:
                metric[which] = xr.DataArray(saved[name].to_numpy(), coordinates(row=points), "row")
        if (kind := metric.pop("kind")) not in metric_kinds():
            raise XcaError(f"The fit's metric is a {kind}. Add one to xca.metrics.METRICS first.")
        metric = metric_kinds()[kind](**metric)
    inputs = Inputs(data, counts=header["counts"], missing=header["missing"])
    request = Request(data.formula, inputs)
    selections = {
        option: {name: list(map(decode, levels)) for name, levels in header.get(option, {}).items()}
        for option in ("supplementary", "passive", "drop")
    }
    groups = {decode(group): names for group, names in header.get("groups", ())}
    options = {
        name: header.get(name) for name in ("balance", "n_axes", "frequencies", "units", "strata")
    }
    request = request.having(drop=selections.pop("drop"))
    if header.get("imputed_axes") is not None:
        options["missing"] = Impute(header["imputed_axes"])
    request = changed(request, model=model, metric=metric, groups=groups, **selections, **options)
    aside, layer = request.subset.supplementary, header.get("layer")
    light = {name: aside[name][-count:] for name, count in header.get("light", {}).items()}
    request = request.having(min_total=header.get("min_total", {}), light=light, layer=layer)
    counted, is_mixed = header.get("counted"), header.get("is_mixed", False)
    request = request.having(is_mixed=is_mixed, is_auto=counted is not None, counted=counted)
    return request.having(is_quiet=True, finds_counts=header.get("finds_counts", False))


def read(path: str | os.PathLike[str]) -> Solution:
    """The parts of a saved fit. Its axes are the saved ones, and are not computed again."""
    _need_netcdf()
    try:
        saved = _open(path)
        header = json.loads(saved["header"].item())
        request = _request(saved, header)
        request = request if "is_mixed" in header else as_mixed(request)
        data = request.inputs.data
        margins = read_margins(saved, data) if "active_row_places" in saved else None
        names = "row_vectors", "singular_value", "column_vectors", "row_squares", "column_squares"
        u, s, v, rows, columns = (saved[name].to_numpy() for name in names)
    except XcaError:
        raise
    # The HDF5 library reports damage with errors of nearly every kind.
    except Exception as error:
        raise DataError(
            f"{os.fspath(path)} is damaged, or is not a saved fit ({error}). Restore it from a "
            "copy, or fit and save again."
        ) from error
    data, table = (data, margins) if margins else request.tables()
    next_s = header.get("next_singular_value", 0.0)
    spectrum = Spectrum(u, s, v, rows, columns, header["converged"], next_s)
    analysis = request.analyse(table)
    if analysis.unconverged or not spectrum.converged:
        warn("This fit was saved before it had converged. Fit it again.", ConvergenceWarning)
    return Solution(request, data, analysis, spectrum)
