import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import BAND_MODELS, close, sample


@pytest.mark.parametrize("model", BAND_MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_a_point_is_the_mean_of_its_partial_points(seed, model):
    fit = sample(seed).fit(model)
    close(fit.partial_rows.principal.mean("band"), fit.rows.principal)
    close(fit.partial_columns.principal.mean("band"), fit.columns.principal)
    gaps = fit.partial_rows.principal - fit.rows.principal
    close(fit.partial_rows.within_inertia, fit.rows.mass * (gaps**2).sum("band") / 9)


def test_a_row_of_zeros_in_a_block_is_at_the_origin_in_ibca_but_not_in_ica():
    table = sample(0)
    table.counts[4, table.c == 1] = 0
    ibca, ica = (table.fit(model).partial_rows.sel(C=1).isel(row=4) for model in ("ibca", "ica"))
    assert (ibca.principal == 0).all()
    assert ibca.cos2.isnull().all()
    assert abs(ica.principal).max() > 0.01


def test_the_quality_of_a_partial_cloud_is_its_projected_share():
    table = sample(0)
    s = table.residuals("internal")
    part, v = s[:, table.c == 2], np.linalg.svd(s)[2][0, table.c == 2]
    close(
        table.fit().partial_rows.quality.sel(C=2, axis=1), np.sum((part @ v) ** 2) / np.sum(part**2)
    )


def test_blocks_and_bands_hold_their_squared_residuals():
    table = sample(1)
    fit, squares = table.fit("independence"), table.residuals("independence") ** 2
    close(fit.block_inertia.sel(A=1, C=2), squares[np.ix_(table.a == 1, table.c == 2)].sum())
    close(fit.block_inertia.sum("column_band"), fit.row_bands.inertia)
    totals = (
        pd.DataFrame(table.counts).groupby(table.a).sum().set_axis(table.wide().columns, axis=1)
    )
    sums = totals.set_axis(pd.MultiIndex.from_arrays([range(3), list("xyz")], names=["A", "B"]))
    close(fit.row_bands.centroid, fit.project_rows(sums).principal)


def test_a_side_without_bands_says_so(hair_eye):
    for name in ("row_bands", "partial_rows", "block_inertia"):
        with pytest.raises(xca.ModelError, match="needs bands"):
            getattr(xca.ca(hair_eye), name)


def test_variables_are_correlated_by_label_and_mass(ica, schools):
    size = np.log(schools.sum(["shift", "score"])).rename("size")
    active = size.drop_sel(department="Chocó")
    covariance = np.cov(active, ica.rows.principal[:, 0], aweights=ica.rows.mass)
    wanted = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    series = size.to_series()[::-1]
    forms = [
        size,
        xr.Dataset({"size": size}),
        series,
        series.rename_axis(None),
        series.reset_index(),
    ]
    for variables in [*forms, size.expand_dims(measure=["size"])]:
        close(ica.correlate(variables).sel(variable="size", axis=1), wanted)
    close(ica.correlate(ica.columns.principal.sel(axis=2, drop=True)).sel(axis=2), [1])
    has = (active.department != "Valle").values
    covariance = np.cov(active[has], ica.rows.principal[has, 0], aweights=ica.rows.mass[has])
    with pytest.warns(xca.XcaWarning, match="size 27"):
        found = ica.correlate(series.drop("Valle")).sel(variable="size", axis=1)
    close(found, covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def test_per_mass_equal_tables_of_unequal_size_agree():
    table = xca.datasets.mobility()
    both = xr.concat([5 * table, table], pd.Index(["large", "small"], name="country"))
    fit = xca.ca_wrt_model("father(country) ~ son", both)
    found = fit.partial_columns
    for band, share in (("large", 5 / 6), ("small", 1 / 6)):
        close(found.per_mass.sel(band=band), fit.columns.principal)
        close(found.principal.sel(band=band), 2 * share * fit.columns.principal)
    ends = fit.plot.partial("columns").collections[0].get_offsets()
    close(np.sort(ends[:, 0]), np.sort(fit.columns.principal[:, 0]))
    balanced = fit.update(data=both + np.eye(5) * 50, balance="rows")
    ends = balanced.plot.partial("columns").collections[0].get_offsets()
    close(np.sort(ends[:, 0]), np.sort(balanced.partial_columns.principal[:, 0, 0]))
