"""The bootstrap of whole rows or columns, against one written out in NumPy."""

import numpy as np
import pytest

import xca
from tests.naive import close
from tests.regression import community, survey

SITES = community(0, (60, 10), effect=0.9, mean=40)


def test_the_spread_is_that_of_sites_drawn_with_their_covariates():
    fit, rng, drawn = SITES.fit("site[x] ~ species"), np.random.default_rng(0), []
    for rows in rng.integers(60, size=(400, 60)):
        sites = SITES.take(rows)
        x = SITES.sites["x"].to_numpy()[rows]
        x = np.sqrt(sites.r) * (x - sites.r @ x)
        drawn.append(x @ sites.s / np.linalg.norm(x) / np.sqrt(sites.c))
    boot = fit.bootstrap(80, seed=0, units="rows")
    ratios = np.sqrt(boot.columns.covariance.values.ravel()) / np.std(drawn, axis=0)
    assert (ratios > 0.6).all() and (ratios < 1.5).all()
    assert boot.units == "rows" and boot.rows.covariance.isnull().all()


def test_whole_points_do_not_grow_surer_with_larger_counts():
    fit = SITES.fit("site(region) ~ species")
    larger = xca.ca_wrt_model("species ~ site(region)", SITES.data(lambda counts: 100 * counts))
    one, two = fit.bootstrap(9, seed=1, units="rows"), larger.bootstrap(9, seed=1, units="columns")
    close(one.eigenvalues, two.eigenvalues, 1e-8)


def test_respondents_can_be_resampled():
    boot = xca.mca(survey(), ["A", "B", "C"]).bootstrap(9, seed=0, units="rows")
    assert (boot.columns.covariance.sel(axis=1, other_axis=1) > 0).all()


@pytest.mark.parametrize("call", [xca.Fit.test, lambda fit: fit.bootstrap(9, seed=0)])
def test_a_multinomial_printout_says_what_it_assumes(call):
    text = str(call(SITES.fit("site ~ species")))
    assert "taken to be independent. If they come in clusters" in " ".join(text.split())


def test_rows_are_drawn_inside_their_bands():
    """With equal rows in each band, only a draw across the bands could change the table."""
    kinds = (np.arange(60) < 20).astype(int)
    sites = SITES.take(kinds).assign(site=np.arange(60), region=kinds)
    boot = sites.fit("site(region) ~ species", "independence").bootstrap(19, 0, units="rows")
    close(boot.columns.covariance, 0 * boot.columns.covariance)
    close(boot.eigenvalues["bias"], [0])


def test_a_point_that_a_resample_lacks_stays_out_of_its_ellipse():
    """A species of three sites lies far out whenever it is drawn, and never at the origin."""
    counts = np.repeat([[90.0, 10, 0], [10, 90, 0]], 30, axis=0)
    counts[:3, 2] = 0.01
    boot = xca.ca(counts, n_axes=1).bootstrap(49, seed=0, units="rows")
    rare = boot.columns.isel(column=2)
    assert abs(rare.principal.item()) > 0.9 and np.sqrt(rare.covariance.item()) < 0.2
