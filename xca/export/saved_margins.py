"""A fit without its table: the margins that place new points, as netCDF variables, and back."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import xarray as xr
from scipy import sparse

from xca.engine.analysis import Analysis
from xca.errors import ModelError
from xca.export.saved_table import Variables, read_sparse, write_sparse
from xca.metrics.linear import Linear
from xca.metrics.power import PowerGeometry
from xca.models.bands.band_model import BandModel
from xca.storage import store
from xca.storage.absent import Absent
from xca.table.counts import Counts
from xca.table.points import SIDES, Points
from xca.table.table import SupplementaryPoints, Table
from xca.table.twoway import TwoWay


def _means(analysis: Analysis) -> dict[str, Any]:
    """The mean points that the metric takes out, if a fit needs no more than its margins."""
    geometry, kind, method = analysis.geometry, analysis.kind, analysis.method
    is_plain = not (kind.has_terms or kind.is_balanced or kind.levels or method.groups)
    if is_plain and not method.passive and isinstance(analysis.model, BandModel):
        if isinstance(geometry, Linear):
            return {}
        if isinstance(geometry, PowerGeometry) and geometry.powers:
            return geometry.powers.means
    raise ModelError(
        "Only a band model, under the chi2, nonsymmetric or Hellinger metric and with no terms, "
        "stack, balance or passive points, can be saved without its table. Leave out table=, or "
        "write the coordinates with to_frame()."
    )


def write_margins(analysis: Analysis) -> Variables:
    """The active points' places, totals and band sums; and the supplementary points' counts."""
    means, variables = _means(analysis), Variables()
    for side in SIDES:
        table, dim = analysis.table.facing(side), f"active_{side[:-1]}"
        variables[f"{dim}_places"] = dim, table.all_rows.find(table.rows)
        variables[f"{dim}_totals"] = dim, table.counts.row_totals
        variables[f"{dim}_sums"] = (f"{dim}_band", dim), table.counts.T.band_sums
        if side in means:
            variables[f"mean_{side[:-1]}"] = f"mean_{side[:-1]}_entry", means[side]
        if extra := table.supplementary_rows:
            dim, counts = f"supplementary_{side[:-1]}", sparse.csr_array(extra.storage.load())
            variables[f"{dim}_places"] = dim, table.all_rows.find(extra.points)
            variables |= write_sparse(counts, dim, f"{dim}_entry", f"{dim}_edge")
    return variables


def _supplementary(
    saved: xr.Dataset, dim: str, points: Points, width: int
) -> SupplementaryPoints | None:
    if f"{dim}_places" not in saved:
        return None
    places = saved[f"{dim}_places"].to_numpy()
    counts = read_sparse(saved, dim, (len(places), width))
    return SupplementaryPoints.nonempty(points.take(places), store(counts), None)


def read_margins(saved: xr.Dataset, data: TwoWay) -> Table:
    """The active table of data that have only their labels."""
    rows = data.rows.take(saved["active_row_places"].to_numpy())
    columns = data.columns.take(saved["active_column_places"].to_numpy())
    means: dict[str, Any] = {
        side: saved[name].to_numpy() for side in SIDES if (name := f"mean_{side[:-1]}") in saved
    }
    counts = Counts(
        Absent((len(rows), len(columns)), means),
        rows.band_codes,
        columns.band_codes,
        saved["active_row_totals"].to_numpy(),
        saved["active_column_totals"].to_numpy(),
        True,
        saved["active_column_sums"].to_numpy(),
        other_sums=saved["active_row_sums"].to_numpy(),
    )
    return replace(
        Table(rows, columns, counts, data.rows, data.columns),
        supplementary_rows=_supplementary(saved, "supplementary_row", data.rows, len(columns)),
        supplementary_columns=_supplementary(
            saved, "supplementary_column", data.columns, len(rows)
        ),
    )
