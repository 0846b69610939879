"""Predictors against the axes."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from tests.regression import community, hat

SITES = community()
SITES = SITES.assign(g=pd.Categorical(SITES.sites["g"]))


def correlation(x, y, weights):
    covariance = np.cov(x, y, aweights=weights)
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


@pytest.mark.parametrize(
    ("side", "given"),
    [("site[x + g + z]", ""), ("site[x + g + z] | region", "region")],
)
def test_predictors_are_those_of_a_weighted_regression(side, given):
    fit, r = SITES.fit(f"{side} ~ species"), SITES.r
    found, scores = fit.row_predictors, fit.rows.principal.values
    assert list(found.predictor.values) == ["x", "z"]
    assert list(found.level.values) == ["g=a", "g=b", "g=c"]
    numbers, levels = SITES.design("x z")[:, 1:], SITES.design("g")[:, 1:]
    close(found.correlation, [[correlation(x, y, r) for y in scores.T] for x in numbers.T])
    close(found.centroid, [np.average(scores, 0, r * level) for level in levels.T])

    x = np.hstack([numbers, levels[:, 1:], SITES.design(given)])
    coefficients = np.linalg.lstsq(x, scores, rcond=1e-10)[0]
    close(found.coefficient, coefficients[:2])
    close(found.level_coefficient, [0 * scores[0], *coefficients[2:4]])

    def inflation(k):
        y = np.sqrt(r) * (x[:, k] - r @ x[:, k])
        return y @ y / (y @ y - y @ hat(np.delete(x, k, axis=1), r) @ y)

    close(found.vif, [inflation(0), inflation(1)])
    close(found.level_vif, [np.nan, inflation(2), inflation(3)])


def test_a_coefficient_is_per_unit_and_a_correlation_has_no_unit():
    before = SITES.fit("site[x + z] ~ species").row_predictors
    moved = SITES.assign(x=1e6 + 10 * SITES.sites["x"])
    after = moved.fit("site[x + z] ~ species").row_predictors
    close(after.coefficient * [[10], [1]], before.coefficient, 1e-8)
    close(after.correlation, before.correlation, 1e-8)
    close(after.vif, before.vif, 1e-8)


def test_flipping_an_axis_flips_its_predictors():
    fit = SITES.fit("site[x + g] ~ species")
    for name in ("correlation", "coefficient", "centroid"):
        close(fit.flip(2).row_predictors[name], fit.row_predictors[name] * [1, -1, 1])
    close(fit.flip(2).rows.projected, fit.rows.projected * [1, -1, 1])


def test_a_side_without_terms_has_no_predictors():
    with pytest.raises(xca.ModelError, match=r"no \[...\] terms on the columns.*describe"):
        _ = SITES.fit("site[x] ~ species | t").column_predictors


def test_the_summary_says_how_terms_were_read_and_which_are_nearly_collinear():
    sites = SITES.assign(twin=SITES.sites["x"] + 0.02 * np.cos(np.arange(24)))
    fit = sites.fit("site[x + twin + g] | z ~ species")
    text = " ".join(str(fit.summary()).split())
    for part in ("z rows removed 1 numeric", "g rows kept 2 levels a, b, c", "twin (VIF"):
        assert part in text
    assert f"{fit.total_inertia / np.sum(SITES.s**2):.1%}" in text


DUNE = xca.datasets.dune()


@pytest.mark.parametrize("side", ["site[x + g]", "site(region)[log1p(z) + x:g] | g"])
def test_covariates_alone_give_the_fitted_places(side, tmp_path):
    fit = SITES.fit(f"{side} ~ species")
    SITES.sites.to_csv(tmp_path / "new.csv", index=False)
    for new in (SITES.sites, SITES.sites.set_index("site").rename_axis(None), tmp_path / "new.csv"):
        found = fit.project_rows(covariates=new)
        close(found.principal, fit.rows.principal)
        assert found.site.values.tolist() == fit.rows.site.values.tolist()


def test_a_new_level_has_no_fitted_place():
    with pytest.raises(xca.DataError, match="no active point has"):
        SITES.fit("site[g] ~ species").project_rows(covariates=SITES.sites.assign(g="new"))


def test_goodness_is_a_share_of_the_inertia_before_the_conditions():
    """The figures are vegan 2.6-4's."""
    fit = xca.ca_wrt_model("site[thickness + moisture] | management ~ species", DUNE)
    close(fit.columns.goodness[0].cumsum(), [0.1262365226, 0.1352426074], 1e-9)
    close(fit.rows.goodness[0].cumsum(), [0.27339966532, 0.27717982426], 1e-9)
    close(fit.project_rows(DUNE).goodness, fit.rows.goodness)


def test_the_frame_of_predictors_has_a_line_for_each_number_and_level():
    fit = SITES.fit("site[g + x] ~ species")
    found, wanted = fit.predictors(), fit.row_predictors
    assert list(found.index) == [*wanted.level.values, "x"]
    close(found["centroid_2"].dropna(), wanted.centroid.sel(axis=2))
    close(found.loc["x", ["vif", "correlation_1"]], [wanted.vif[0], wanted.correlation[0, 0]])


def test_a_description_can_take_the_projected_points():
    fit = xca.ca_wrt_model("site[thickness + moisture] ~ species", DUNE)
    found = fit.describe("manure", projected=True, n_resamples=9)
    x, roots = DUNE.manure.values, np.sqrt(fit.rows.mass.values)
    y = roots * (x - roots**2 @ x)
    scores = roots[:, None] * fit.rows.projected.values
    close(found.r2, [1 - np.linalg.lstsq(scores, y, rcond=None)[1][0] / (y @ y)])
    close(found.plot(show="rows").collections[0].get_offsets(), fit.rows.projected)


def test_a_row_that_is_placed_by_its_covariates_has_its_own_standard_coordinates():
    fit = xca.ca_wrt_model("site[moisture + use] ~ species", xca.datasets.dune())
    placed = fit.project_rows(covariates=fit.covariates())
    assert np.allclose(placed.standard, fit.rows.standard)
