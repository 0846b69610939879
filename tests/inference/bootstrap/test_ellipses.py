"""Which points get an ellipse, how units in strata are drawn, and which ellipses are shown."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close
from xca.api.fit import solution_of
from xca.inference.bootstrap.samples import resampler_of

NHANES = xca.datasets.nhanes()
DESIGN = {"counts": "weight", "units": "psu", "strata": "stratum"}


def test_a_row_needs_five_counts_outside_its_largest_cell():
    table = xca.datasets.hair_eye().to_pandas()
    further = {
        "four": [2, 1, 1, 90],
        "five": [2, 1, 2, 9],
        "29": [9, 10, 10, 20],
        "30": [10, 10, 10, 20],
    }
    table = pd.concat([table, pd.DataFrame(further, table.columns).T])
    boot = xca.ca(table, totals="keep").bootstrap(49)
    np.testing.assert_array_equal(boot.rows["df"][-4:], [np.nan, 5, 29, np.inf])
    assert boot.rows["covariance"][-4].isnull().all() and len(boot.plot().patches) == 12
    assert boot.notes[-1] == "Too few counts for an honest ellipse: four."


def test_a_species_needs_more_than_two_sites():
    counts = np.random.default_rng(0).poisson(9, (20, 6))
    counts[:, 4:] = 9 * (np.arange(20)[:, None] < [2, 3])
    boot = xca.ca(counts, totals="keep").bootstrap(49, units="rows")
    assert boot.columns["squared_radius"].isnull().values.tolist() == [False] * 4 + [True, False]
    assert boot.notes[-1] == "Too few units for an honest ellipse: 4."


def test_a_row_of_weighted_lines_needs_some_outside_its_largest_cell():
    counts = np.array([[30, 20, 10], [10, 20, 30], [40, 1, 1], [40, 2, 1]])
    a, b = np.repeat(np.indices((4, 3)).reshape(2, -1), counts.ravel(), axis=1)
    boot = xca.ca_wrt_model(
        "a ~ b", pd.DataFrame({"a": a, "b": b, "w": 1.5}), counts="w"
    ).bootstrap(49)
    assert boot.units == "lines" and boot.rows["df"].isnull().values.tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(("size", "has_intervals"), [(5, False), (6, True)])
def test_too_few_units_have_no_intervals(size, has_intervals):
    boot = xca.ca(np.random.default_rng(0).poisson(9, (size, 4))).bootstrap(19, units="rows")
    assert boot.eigenvalues["low"].notna().all() == has_intervals


@pytest.mark.parametrize("formula", ["sex ~ cholesterol", "respondent ~ sex + cholesterol"])
def test_resamples_have_the_variance_of_a_stratified_total(formula):
    """Rao and Wu (1988): drawing as many as there are would give half of it."""
    resampler = resampler_of(
        solution_of(xca.ca_wrt_model(formula, NHANES, **DESIGN)), None, lambda t: t
    )
    drawn = resampler.resamples(400, np.random.default_rng(0), 4)
    totals = np.array([table.counts.n for table, *_ in drawn]) / (1 + ("+" in formula))
    by_stratum = NHANES.groupby(["stratum", "psu"])["weight"].sum().groupby("stratum")
    assert totals.var() == pytest.approx((by_stratum.var() * by_stratum.size()).sum(), rel=0.2)
    assert totals.mean() == pytest.approx(NHANES["weight"].sum(), rel=0.01)
    assert (resampler.df, resampler.within) == (16, "stratum")


def test_units_said_once_or_late_give_the_same_resamples():
    fit = xca.ca_wrt_model("management ~ species", xca.datasets.dune())
    assert str(fit.bootstrap(9, units="site")) == str(fit.update(units="site").bootstrap(9))


def test_counts_in_strata_keep_their_strata():
    counts = xr.DataArray([[[30, 30], [0, 0]], [[0, 0], [20, 40]]], dims=["s", "a", "b"])
    resampler = resampler_of(
        solution_of(xca.ca_wrt_model("a ~ b", counts, strata="s", frequencies=True)),
        None,
        lambda t: t,
    )
    for table, *_ in resampler.resamples(5, np.random.default_rng(0), 4):
        close(table.counts.row_totals, [60, 60])


def test_a_crowd_of_ellipses_is_thinned_and_leaves_the_view_near_the_points():
    fit = xca.ca(xca.datasets.aravo(), n_axes=2)
    boot = fit.bootstrap(29, units="rows")
    ax, bare = boot.plot(), fit.plot()
    assert 8 < len(ax.patches) < 30
    assert max(max(own.width, own.height) for own in ax.patches) < 0.5 * np.ptp(bare.get_ylim())
    widest = boot.columns["species"].values[boot.columns["df"].argmin("column")]
    named = boot.plot(labels=[widest])
    assert len(named.patches) == 1 and np.ptp(named.get_ylim()) < 1.55 * np.ptp(bare.get_ylim())
