import numpy as np
import pytest
import xarray as xr

import xca
from tests.naive import close, sample


def test_each_block_is_analysed_as_a_table_of_its_own(ibca, schools):
    parts = ibca.separate()
    block = schools.sel(shift="morning").where(schools.group == "P4", drop=True)
    assert len(parts) == 12
    close(parts["P4", "morning"].rows.principal, xca.ca(block).rows.principal)


def test_correlations_are_weighted_by_the_global_masses(ibca):
    parts = ibca.separate("column_bands")
    own, whole = parts["morning"].rows.principal[:, 1], ibca.rows.principal[:, 0]
    covariance = np.cov(own, whole, aweights=ibca.rows.mass)
    found = parts.correlations.sel(shift="morning", separate_axis=2, axis=1)
    close(found, covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))
    assert len(parts.to_frame()) == 9


def test_bands_of_rows_are_related_over_the_columns(ibca):
    parts = ibca.separate("row_bands")
    covariance = np.cov(
        parts["P5"].columns.principal[:, 0],
        ibca.columns.principal[:, 0],
        aweights=ibca.columns.mass,
    )
    found = parts.correlations.sel(group="P5", separate_axis=1, axis=1)
    close(found, covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def test_mfacts_separate_axes_are_those_of_its_own_parts(mortality):
    fit = xca.mfact("cause ~ age(year)", mortality)
    own = np.linalg.svd(fit.residuals.sel(year=2006).values)[0][:, :2]
    whole = np.linalg.svd(fit.residuals.values)[0][:, :3]
    close(abs(fit.separate().correlations.sel(year=2006)[:2, :3]), abs(own.T @ whole))


def test_a_block_of_zeros_has_no_fit():
    table = sample(0)
    table.counts[np.ix_(table.a == 0, table.c == 1)] = 0
    parts = table.fit().separate()
    assert len(parts) == 8
    assert (0, 1) not in parts
    assert "Separate analyses of the blocks" in str(parts)


def test_a_fit_without_bands_has_nothing_to_separate(hair_eye):
    with pytest.raises(xca.ModelError, match="needs bands"):
        xca.ca(hair_eye).separate()


def test_a_part_does_not_sum_the_other_parts_into_new_points(ibca, schools):
    part = ibca.separate("column_bands")["morning"]
    close(part.project_rows(schools.sel(shift="morning")).principal[0], part.rows.principal[0])
    with pytest.raises(xca.DataError, match=r"has not: inferior \(full day"):
        part.project_rows(schools)


def test_a_tables_first_eigenvalue_times_its_share_is_what_mfact_divides_by(mortality):
    fit = xca.mfact("cause ~ age(year)", mortality)
    part = fit.separate()[1979]
    close(part.eigenvalues[0] * part.n / fit.n, 1 / fit.column_bands.balance_weight[0])


def test_only_a_long_list_of_parts_is_cut():
    def printed(bands):
        counts = 1 + np.random.default_rng(0).poisson(9, (bands, 3, 4))
        table = xr.DataArray(
            counts, dict(zip("abc", map(range, counts.shape), strict=True)), list("abc")
        )
        return " ".join(str(xca.ca_wrt_model("b(a) ~ c", table, totals="keep").separate()).split())

    assert "30 of 31 parts" in printed(31) and "parts." not in printed(30)
