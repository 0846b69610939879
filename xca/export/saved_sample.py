"""What was sampled as the variables of a netCDF file, and back. No unit's label is saved."""

from __future__ import annotations

from typing import Any

import xarray as xr
from scipy import sparse

from xca.export.saved_table import Variables
from xca.storage import store
from xca.table.sample import DeferredSample, Sample, Sampling, UnitCounts
from xca.table.twoway import TwoWay
from xca.utils.arrays import number_groups, sum_by

_ENTRIES = ("unit", "row", "column", "count")


def write_sample(
    sample: Sample, said: Sampling, data: TwoWay, variables: Variables
) -> dict[str, Any]:
    """Add the units' counts to the variables, and return the sample's part of the header."""
    header: dict[str, Any] = {
        "frequencies": said.frequencies,
        "units": said.units,
        "strata": said.strata,
    }
    header["sample_doubt"] = sample.doubt
    if (units := sample.units) is None:
        return header
    header["unit_kind"] = units.kind
    variables["unit_stratum"] = ("sampled_unit", units.strata)
    if (codes := units.of_points(data.rows, data.columns)) is not None:
        variables["table_row_unit"] = ("table_row", codes)
    else:
        entries = zip(_ENTRIES, units.entries(data.rows, data.columns), strict=True)
        variables |= {f"sample_{name}": ("sample_entry", values) for name, values in entries}
    return header


def read_sample(saved: xr.Dataset, header: dict[str, Any], data: TwoWay) -> DeferredSample:
    """That of a file of any version. Before version 5, each count was a unit."""
    said = Sampling(
        header.get("frequencies"), *(tuple(header.get(n, ())) for n in ("units", "strata"))
    )
    units = None
    if "table_row_unit" in saved:
        counts, codes = data.counts, saved["table_row_unit"].to_numpy()
        parts = data.rows, data.columns, counts.storage, counts.row_totals, codes
    elif "sample_unit" in saved:
        codes, rows, columns, values = (saved[f"sample_{name}"].to_numpy() for name in _ENTRIES)
        groups, first = number_groups([codes, rows])
        cells = store(
            sparse.csr_array((values, (groups, columns)), (len(first), len(data.columns)))
        )
        parts = (
            data.rows.take(rows[first]),
            data.columns,
            cells,
            sum_by(groups, values),
            codes[first],
        )
    if "unit_kind" in header:
        units = UnitCounts(header["unit_kind"], *parts, saved["unit_stratum"].to_numpy())
    return DeferredSample(said, Sample(said, units, header.get("sample_doubt", "")))
