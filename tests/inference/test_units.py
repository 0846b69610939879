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
    assert any("independent observations" in s and "units=" in s for s in text.splitlines())
