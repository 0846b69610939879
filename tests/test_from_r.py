"""The factors in docs/from-r.md turn xca's figures into R's.

Each figure is that of the first point on axis 2, without its sign, from vegan 2.6-4, ade4 1.7-22,
FactoMineR 2.7 or ca 0.71.1.
"""

from operator import attrgetter

import numpy as np
import pytest

import xca

DUNE, SCIENCE = xca.datasets.dune(), xca.datasets.science()
OPINIONS = ["A", "B", "C", "D"]


def first(values):
    return abs(values.sel(axis=2)[0].item())


def root(fit):
    return np.sqrt(fit.eigenvalues.sel(axis=2).item())


def from_r(figures):
    return pytest.approx(figures, rel=1e-7)


@pytest.fixture(scope="module")
def partial_cca():
    """cca(dune ~ moisture + thickness + management + Condition(manure))."""
    return xca.ca_wrt_model("site[moisture + thickness + management] | manure ~ species", DUNE)


@pytest.mark.parametrize(
    ("result", "powers", "scores"),
    [
        ("rows.principal", [0, -1, -0.5], [0.5413781786, 1.327913574, 0.8478817322]),
        ("rows.projected", [0, -1, -0.5], [0.5001194494, 1.226712549, 0.7832641984]),
        ("row_predictors.centroid", [0, -1, -0.5], [0.07994870717, 0.1961013163, 0.1252120071]),
        ("columns.principal", [-1, 0, -0.5], [0.1014145952, 0.04134579985, 0.06475389993]),
        (
            "row_predictors.correlation",
            [1, 0, 0.5],
            [0.002294656071, 0.005628422173, 0.003593785346],
        ),
    ],
)
def test_vegans_three_scalings_are_powers_of_the_singular_value(
    partial_cca, result, powers, scores
):
    """The results are vegan's displays lc, wa, cn, sp and bp."""
    own = first(attrgetter(result)(partial_cca))
    assert own * root(partial_cca) ** np.array(powers) == from_r(scores)


def test_vegans_coefficients_are_those_of_the_standard_coordinates(partial_cca):
    found, s = partial_cca.row_predictors, root(partial_cca)
    assert first(found.coefficient) / s == from_r(0.06965750423)
    assert first(found.level_coefficient[1:]) / s == from_r(0.9903218339)
    assert [found.vif[0], found.level_vif[1]] == from_r([1.569189689, 2.697336296])


def test_envfit_has_the_centroids_and_the_r2_of_describe():
    fit = xca.ca(DUNE)
    found = fit.describe(["moisture", "management"], n_resamples=9)
    assert first(found.centroid) / np.array([1, root(fit)]) == from_r([0.08939509107, 0.1413206815])
    assert found.r2["management"] == from_r(0.4180006608)
    # envfit's own is 0.6802302. This is summary(lm(moisture ~ scores, weights = w))$r.squared.
    assert found.r2["moisture"] == from_r(0.6804821)


def test_the_loadings_of_pcaiv_are_coefficients_for_one_standard_deviation():
    fit = xca.ca_wrt_model("site[moisture + thickness + management] ~ species", DUNE)
    deviation = np.sqrt(np.cov(DUNE.moisture, aweights=fit.rows.mass, ddof=0))
    assert first(fit.row_predictors.coefficient) * deviation == from_r(0.1341673369)


def test_mjca_scales_the_levels_by_the_adjusted_inertias():
    fit = xca.mca(SCIENCE, OPINIONS)
    assert first(fit.columns.standard * np.sqrt(fit.adjusted.eigenvalue)) == from_r(0.17552694)


def test_mjca_puts_a_supplementary_level_at_its_centroid():
    fit = xca.mca(SCIENCE, OPINIONS, supplementary={"variable": ["sex"]})
    assert first(fit.supplementary_columns.principal) * root(fit) == pytest.approx(
        0.01923311, abs=1e-8
    )


def test_mfa_puts_a_level_at_its_centroid_and_has_the_same_lg_and_rv():
    groups = {"soil": ["thickness", "moisture"], "farm": ["management", "use"]}
    fit = xca.mfact("site ~ species", DUNE, groups=groups)
    assert first(fit.columns.principal[30:]) == from_r(0.1379941521)
    assert first(fit.columns.principal[32:]) * root(fit) == from_r(0.3293202674)
    pair = fit.relations().sel(band="species", other_band="soil")
    assert [pair.lg, pair.rv, pair.lg_global] == from_r([0.8378889187, 0.5322425094, 1.850746293])
