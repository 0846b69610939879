"""Covariates against the axes of a fit that did not use them."""

from itertools import permutations

import numpy as np
import pytest
from scipy.linalg import orth

import xca
from tests.naive import close
from tests.regression import community, hat, spreads, survey

SITES = community()


def r2_of_number(x, scores, r):
    y = np.sqrt(r) * (x - r @ x)
    return y @ hat(scores, r) @ y / (y @ y)


def r2_of_levels(levels, scores, r):
    cloud = np.sqrt(r)[:, None] * scores
    return np.sum((hat(levels, r) @ cloud) ** 2) / np.sum(cloud**2)


@pytest.mark.parametrize("axes", [None, [1, 3], [2], [1, 2, 3]])
def test_r2_is_that_of_a_weighted_regression(axes):
    fit, r = SITES.fit("site ~ species"), SITES.r
    found = fit.describe(["x", "log(z)", "g"], axes=axes, n_resamples=9)
    scores, levels = fit.rows.principal.sel(axis=axes or [1, 2]).values, SITES.design("g")[:, 1:]
    numbers = [SITES.sites["x"].to_numpy(), np.log(SITES.sites["z"].to_numpy())]
    wanted = [*(r2_of_number(x, scores, r) for x in numbers), r2_of_levels(levels, scores, r)]
    close(found.r2, wanted)
    assert found.to_frame()["df"].tolist() == [1, 1, 2]
    x = numbers[0] - r @ numbers[0]
    close(found.correlation.sel(variable="x"), r * x @ fit.rows.standard.values / np.sqrt(r @ x**2))
    centre = np.average(fit.rows.principal, 0, r * levels[:, 1])
    close(found.centroid.sel(level="g=b"), centre)


@pytest.mark.parametrize("weights", ["precision", "mass"])
def test_p_is_the_share_of_orderings_that_reach_r2(weights):
    sites = community(3, (6, 5))
    r = sites.by_precision.r if weights == "precision" else sites.r
    fit = sites.fit("site ~ species")
    scores, orderings = fit.rows.principal.values[:, :2], list(map(list, permutations(range(6))))
    scores = scores - r @ scores
    x, levels = sites.sites["z"].to_numpy(), sites.design("g")
    r2 = np.array(
        [[r2_of_number(x[o], scores, r), r2_of_levels(levels[o], scores, r)] for o in orderings]
    )
    if weights == "precision":
        cloud = np.sqrt(r)[:, None] * scores
        mean = hat(np.ones((6, 1)), r)
        # A number is measured against the plane, whichever way its axes are scaled.
        for k, (design, s) in enumerate([(sites.design("z"), orth(cloud)), (levels, cloud)]):
            r2[:, k] /= [np.diag(hat(design[o], r) - mean) @ spreads(s, mean) for o in orderings]
    close(fit.describe(["z", "g"], weights=weights).p_value, np.mean(r2 >= r2[0] - 1e-10, axis=0))


def test_values_are_joined_by_label_and_find_their_side():
    fit = SITES.fit("site ~ species")
    traits = SITES.species.set_index("species")[["t", "h"]].iloc[::-1]
    found, named = fit.describe(traits, seed=0), fit.describe(["t", "h"], seed=0)
    assert found.side == named.side == "columns"
    close(found.to_frame(), named.to_frame())
    scores = fit.columns.principal.values[:, :2]
    close(found.r2["t"], r2_of_number(SITES.species["t"].to_numpy(), scores, SITES.c))


def test_a_variable_that_built_the_axes_has_no_test():
    for fit, names in (
        (SITES.fit("site[x + g] ~ species"), ["x", "z"]),
        (xca.mfact("site ~ species", SITES.data(), groups={"soil": ["x"]}), ["x", "z"]),
        (xca.mca(survey(), ["A", "B", "C"]), ["A", "sex"]),
    ):
        found = fit.describe(names, n_resamples=9)
        assert found.p_value.isna().tolist() == [True, False]
        assert "built the axes" in str(found)


def test_a_constant_explains_nothing_and_has_no_test():
    found = SITES.assign(k=2.5).fit("site ~ species").describe("k")
    assert found.r2["k"] == 0 and np.isnan(found.p_value["k"])


def test_a_variable_with_a_gap_is_described_over_the_points_that_have_it():
    fit, variables = SITES.fit("site ~ species"), SITES.sites.set_index("site")[["x", "z"]]
    found = fit.describe(variables.assign(x=variables["x"].iloc[1:]), n_resamples=9)
    assert found.to_frame()["n"].tolist() == [23, 24]
    r, scores = SITES.r[1:] / SITES.r[1:].sum(), fit.rows.principal.values[1:, :2]
    close(found.r2["x"], r2_of_number(variables["x"].to_numpy()[1:], scores - r @ scores, r))
    close(found.r2["z"], fit.describe("z", n_resamples=9).r2.item())


def test_an_unknown_name_is_refused():
    fit = SITES.fit("site ~ species")
    with pytest.raises(xca.XcaError, match="Did you mean 'region'"):
        fit.describe("regoin")


@pytest.mark.parametrize("missing", ["level", "zero"])
@pytest.mark.parametrize("variable", ["C", "A"])
def test_a_variable_of_the_stack_has_the_levels_and_gaps_of_the_fit(missing, variable, tmp_path):
    frame = survey().astype({"C": float})
    frame.iloc[:12, 2], frame.iloc[9:20, 0] = np.nan, None
    options = {"supplementary": {"variable": ["C"]}, "missing": missing, "counts": "w"}
    fit = xca.mca(frame, ["A", "B", "sex"], **options)
    fit.save(tmp_path / "fit.nc")
    for own in (fit, xca.load(tmp_path / "fit.nc")):
        found = own.describe(variable, axes=2, n_resamples=9)
        close(found.r2.item(), fit.correlation_ratios.sel(variable=variable, axis=2))
    assert ("C=missing" in found.centroid["level"]) == (missing == "level" and variable == "C")


def test_a_function_of_a_stacks_variable_is_still_a_number():
    fit = xca.mca(survey(), ["A", "B"], supplementary={"variable": ["C"]})
    assert fit.describe("log(C)", n_resamples=1).to_frame()["df"].item() == 1


def test_a_factor_of_very_many_levels_needs_no_column_for_each():
    sites = community(0, (12_000, 4)).assign(k=np.arange(12_000) // 2)
    fit = sites.fit("site ~ species", totals="keep")
    scores, r = fit.rows.principal.values[:, 0].reshape(-1, 2), sites.r.reshape(-1, 2)
    means = np.sum(r * scores, axis=1) / r.sum(axis=1)
    found = fit.describe("factor(k)", axes=1, n_resamples=3)
    close(found.centroid.sel(axis=1), means)
    close(found.r2.item(), r.sum(axis=1) @ means**2 / fit.eigenvalues[0])


def test_a_fits_own_clusters_have_no_p_value_as_text_either():
    fit = xca.ca(xca.datasets.dune())
    labels = fit.cluster(3).labels.to_series().astype(str).rename("type")
    assert fit.describe(labels, n_resamples=9).p_value.isna().all()
