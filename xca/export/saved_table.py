"""A fit's table as the variables of a netCDF file, and back."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from xca.errors import DataError
from xca.export.levels import decode, decode_levels, encode, encode_levels
from xca.formula import Formula, Side, with_numbers
from xca.storage import store
from xca.table.counts import Counts
from xca.table.points import Factor, Points
from xca.table.provenance import End, Note, Provenance
from xca.table.twoway import TwoWay
from xca.utils.arrays import Mask

CELLS = ("table_row", "table_column")
Variables = dict[str, Any]
_PARTS = ("data", "indices", "indptr")
_EXPECTED_UP_TO_4 = "These are the counts that the model with the term expects"


def _covariate_entries(
    points: Points, dim: str, needed: Collection[str], variables: Variables
) -> list[Any]:
    """Numbers are saved as they are, and a Categorical as its codes. One variable has each."""
    entries: list[Any] = []
    for name, values in points.covariates.items():
        entry: dict[str, Any] = {"name": name}
        if isinstance(values, pd.CategoricalIndex):
            try:
                entry |= {
                    "levels": encode_levels(values.categories),
                    "ordered": bool(values.ordered),
                }
            except DataError:
                if name in needed:
                    raise
                continue
        numbers = values.codes if "levels" in entry else values.to_numpy()
        is_half = numbers.dtype == np.float16
        numbers = numbers.astype(float) if is_half else numbers
        variables[f"{dim}_covariate_{len(entries)}"] = dim, numbers
        entries.append(entry)
    return entries


def write_sparse(matrix: Any, name: str, entry: str, edge: str) -> Variables:
    """A CSR matrix as three variables, along the dimensions of its entries and its rows' edges."""
    dims = entry, entry, edge
    return {f"{name}_{p}": (dim, getattr(matrix, p)) for p, dim in zip(_PARTS, dims, strict=True)}


def read_sparse(saved: xr.Dataset, name: str, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array(tuple(saved[f"{name}_{part}"].to_numpy() for part in _PARTS), shape)
    matrix.check_format()
    return matrix


def write_counts(data: TwoWay) -> Variables:
    counts, excluded = data.counts.storage.load(), data.excluded
    if sparse.issparse(counts):
        return write_sparse(counts, "counts", "entry", "table_row_edge")
    return {"counts": (CELLS, counts if excluded is None else np.where(excluded, np.nan, counts))}


def write_labels(data: TwoWay, needed: Collection[str]) -> tuple[Variables, dict[str, Any]]:
    """The variables of the table's points, and its part of the header."""
    variables, provenance = Variables(), data.provenance
    header: dict[str, Any] = {
        "levels": {},
        "column_levels": {},
        "covariates": {},
        "numbers": data.columns.side.numbers,
        "notes": provenance.texts,
        "shown": provenance.shown,
        "unordered": [
            [name for name, factor in points.factors.items() if not factor.has_order]
            for points in (data.rows, data.columns)
        ],
        "read": provenance.read,
        "added_up": provenance.added_up,
        "left_out": [{n: encode(v) for n, v in label.items()} for label in provenance.left_out],
        "dropped": {n: list(map(encode, v)) for n, v in provenance.dropped.items()},
        "withheld": provenance.withheld,
        "is_observations": provenance.is_observations,
        "is_observed": provenance.is_observed,
    }
    for dim, points in zip(CELLS, (data.rows, data.columns), strict=True):
        codes = np.array([factor.codes for factor in points.factors.values()])
        variables[f"{dim}_codes"] = ((f"{dim}_factor", dim), codes)
        for name, factor in points.factors.items():
            # Only two stacks have factors of the same names.
            place = "column_levels" if name in header["levels"] else "levels"
            header[place][name] = encode_levels(factor.levels)
        header["covariates"][dim] = _covariate_entries(points, dim, needed, variables)
    return variables, header


def _covariate(numbers: Any, entry: dict[str, Any], side: Side) -> pd.Index:
    if "levels" not in entry:
        return pd.Index(numbers)
    levels = decode_levels(entry["levels"])
    # Before version 5, `poly` took plain text in the order in which it came.
    is_ordered = entry["ordered"] or entry["name"] in side.scales
    return pd.CategoricalIndex(pd.Categorical.from_codes(numbers, levels, is_ordered))


def _counts(saved: xr.Dataset, rows: Points, columns: Points) -> tuple[Counts, Mask | None]:
    shape, codes, excluded = (len(rows), len(columns)), (rows.band_codes, columns.band_codes), None
    if "counts" in saved:
        counts = saved["counts"].to_numpy()
        if np.isnan(counts).any():
            counts, excluded = np.nan_to_num(counts), np.isnan(counts)
    elif "counts_data" in saved:
        counts = read_sparse(saved, "counts", shape)
    else:
        return Counts.absent(*codes), None
    return Counts.scan(store(counts), *codes), excluded


def read_table(saved: xr.Dataset, header: dict[str, Any]) -> TwoWay:
    """The table of a file of any version."""
    formula = with_numbers(Formula(header["formula"]), header.get("numbers", ()))
    sides = list[Points]()
    levels = [header["levels"], header["levels"] | header.get("column_levels", {})]
    for dim, side, own in zip(CELLS, (formula.rows, formula.columns), levels, strict=True):
        codes = zip(side.factors, saved[f"{dim}_codes"].to_numpy().astype(np.intp), strict=True)
        unordered = header.get("unordered", [(), ()])[len(sides)]
        covariates = {
            entry["name"]: _covariate(saved[f"{dim}_covariate_{place}"].to_numpy(), entry, side)
            for place, entry in enumerate(header.get("covariates", {}).get(dim, ()))
        }
        factors = {n: Factor(decode_levels(own[n]), c, n not in unordered) for n, c in codes}
        sides.append(Points(side, factors, covariates))
    rows, columns = sides
    scanned, excluded = _counts(saved, rows, columns)
    shown = header.get("shown", ())
    provenance = Provenance(
        tuple(Note(t, End.SHOWN if t in shown else End.NOTED) for t in header["notes"]),
        header.get("read", ""),
        tuple({n: decode(v) for n, v in label.items()} for label in header.get("left_out", ())),
        tuple(header.get("added_up", ())),
        is_observations=header.get("is_observations", False),
        dropped={n: list(map(decode, v)) for n, v in header.get("dropped", {}).items()},
        sought={n: list(map(decode, v)) for n, v in header.get("drop", {}).items()},
        withheld=header.get("withheld", {}),
        # Before version 5, only its note marked the table of an interaction.
        is_observed=header.get("is_observed", _EXPECTED_UP_TO_4 not in " ".join(header["notes"])),
    )
    return TwoWay(formula, rows, columns, scanned, excluded, provenance)
