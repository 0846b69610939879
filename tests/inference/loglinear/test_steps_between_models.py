"""Which models `compare` finds nested, and how it tests each step."""

import numpy as np
import pytest
import xarray as xr
from scipy import sparse, stats

import xca
from tests.naive import close, refusal, words
from xca.inference.loglinear.largest_roots import largest_roots_p

MENTAL, ERIKSON = xca.datasets.mental_health(), xca.datasets.erikson()
MOBILITY, LAYERS = xca.datasets.mobility(), "origin(country) ~ destination"
MOVERS = MOBILITY.where(1 - np.eye(5))
CONSTANT = "[country origin][country destination][origin destination]"


def steps(*arguments, **options):
    return set(xca.compare(*arguments, **options).steps.index)


def test_every_step_is_listed_and_none_that_passes_over_a_model():
    found = xca.compare("department(group) ~ score(shift)", xca.datasets.schools())
    middle = ("intra-row", "intra-column")
    wanted = {("independence", own) for own in middle} | {(own, "intra-block") for own in middle}
    assert set(found.steps.index) == wanted and "intra-row -> intra-block" in str(found)
    assert found.steps.loc[("intra-row", "intra-block"), "df_difference"] == 50
    assert found.to_frame().loc["intra-block", "against"] == "intra-column"


def test_the_association_models_are_nested_as_goodman_has_them():
    models = ["independence", "uniform", "row-effects", "column-effects", "RC(1)", "RC(2)", "RC(3)"]
    found = xca.compare("health ~ ses", MENTAL, models=models)
    pairs = [(0, 1), (1, 2), (1, 3), (2, 4), (3, 4), (4, 5), (5, 6)]
    assert list(found.steps.index) == [(models[i], models[k]) for i, k in pairs]
    regular = found.steps.drop(("RC(1)", "RC(2)"))
    close(regular["p_value"], stats.chi2.sf(*regular.iloc[:, :2].to_numpy(float).T))
    assert found.to_frame()["bic"].idxmin() == "uniform"


def test_nesting_follows_the_layers_and_the_scores():
    models = ["intra-row", "uniform", CONSTANT, "unidiff", "quasi-symmetry", "row-effects"]
    pairs = [(0, 1), (0, 2), (1, 3), (2, 3), (1, 4), (1, 5)]
    assert steps(LAYERS, ERIKSON, models=models) == {(models[i], models[k]) for i, k in pairs}
    other = MOBILITY.son.values[[1, 0, 2, 3, 4]].tolist()
    scored = xca.ca(MOBILITY, model="uniform", levels={"son": other})
    for model, is_nested in (("row-effects", 0), ("column-effects", 1), ("quasi-symmetry", 0)):
        assert len(steps(scored, xca.ca(MOBILITY, model=model))) == is_nested
    assert not steps(*(xca.ca(MOBILITY, model=m) for m in ("quasi-independence", "RC(1)")))
    crossed = xca.ca_wrt_model("origin:country ~ destination", ERIKSON[..., :2], "RC(2)")
    assert not steps(xca.ca_wrt_model(LAYERS, ERIKSON[..., :2], "uniform"), crossed)


def test_the_largest_roots_have_the_tail_of_simulated_ones():
    roots = (
        np.linalg.svd(np.random.default_rng(1).normal(size=(2, 20000, 3, 5)), compute_uv=False) ** 2
    )
    for sums, dimensions in (
        (roots[0, :, 0], [(3, 5, 1)]),
        (roots[0, :, :2].sum(axis=1), [(5, 3, 2)]),
        (roots[..., 0].sum(axis=0), [(3, 5, 1)] * 2),
    ):
        assert largest_roots_p(np.quantile(sums, 0.95), dimensions) == pytest.approx(
            0.05, abs=0.005
        )


def test_a_new_dimension_is_not_tested_by_chi_square():
    found = xca.compare("health ~ ses", MENTAL, models=["independence", "RC(1)"])
    fall = found.steps["deviance_difference"].item()
    assert (
        found.steps["p_value"].item() == largest_roots_p(fall, [(3, 5, 1)]) > stats.chi2.sf(fall, 7)
    )
    assert "Wishart" in words(found)
    for formula, data, models in (
        ("health ~ ses", MENTAL, ["uniform", "RC(2)"]),
        ("health ~ ses", MENTAL // 20, ["independence", "RC(1)"]),
        ("father ~ son", MOVERS, ["independence", "RC(1)"]),
        (LAYERS, ERIKSON, ["intra-row", "unidiff"]),
    ):
        found = xca.compare(formula, data, models=models, missing="exclude")
        assert np.isnan(found.steps["p_value"].item()) and "not chi-square" in words(found)


@pytest.mark.parametrize(
    "models", [["intra-row", "uniform"], ["uniform", "RC(1)"], [CONSTANT, "unidiff"]], ids=str
)
def test_for_independent_people_the_score_test_is_near_the_deviances(models):
    rng = np.random.default_rng(4)
    means = np.exp(0.3 * np.outer([0, 1, 2], [0, 1, 2]) * (models[0] != "intra-row"))
    counts = rng.poisson(400 * means[..., None] / means.mean(), (3, 3, 2))
    data = xr.DataArray(counts, {"origin": range(3), "destination": range(3), "country": [1, 2]})
    cells = data.to_series().rename("n").reset_index()
    people = cells.loc[cells.index.repeat(cells["n"])].assign(n=2.5)
    plain = xca.compare(LAYERS, data, models=models).steps["p_value"].item()
    fits = [xca.ca_wrt_model(LAYERS, people, m, counts="n", frequencies=False) for m in models]
    # The order of the richer fit's points must not matter.
    fits[1] = xca.ca_wrt_model(
        LAYERS,
        people,
        models[1],
        counts="n",
        frequencies=False,
        levels={"country": [2, 1], "origin": [2, 0, 1]},
    )
    found = xca.compare(*fits)
    assert "score test" in words(found) and 0.02 < plain < 0.98
    assert found.steps["p_value"].item() == pytest.approx(plain, abs=0.02)
    assert found.to_frame()["model_p_value"].iloc[1] == pytest.approx(
        xca.ca_wrt_model(LAYERS, data, models[1]).test().p_value, abs=0.02
    )


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_the_dissimilarity_is_the_share_that_is_misplaced(convert):
    counts = np.random.default_rng(0).poisson(1, (6, 8))
    fit = xca.ca(convert(counts), totals="keep")
    wanted = np.abs(counts - fit.expected.values).sum() / 2 / counts.sum()
    close(xca.compare(fit).to_frame()["dissimilarity"], wanted)
    assert f"{wanted:.1%}" in str(xca.compare(fit))


def test_fits_that_leave_out_the_same_cells_are_compared():
    exact, uniform = (
        xca.ca(MOBILITY, model="quasi-independence"),
        xca.ca(MOVERS, model="uniform", missing="exclude"),
    )
    found = xca.compare(exact, uniform)
    assert found.steps.iloc[0, :2].tolist() == [pytest.approx(683.341787 - 73.007015), 1]
    assert found["quasi-independence"] is exact and "cells that every model fits" in words(found)
    assert "exclude other cells" in refusal(lambda: xca.compare(xca.ca(MOBILITY), uniform))
    doubled = xca.ca(2 * MOBILITY, model="quasi-independence")
    assert "different tables" in refusal(lambda: xca.compare(doubled, uniform))
    movers = ERIKSON.where(ERIKSON.origin != ERIKSON.destination)
    simple = xca.ca_wrt_model(LAYERS, movers, missing="exclude")
    for missing, count in (("exclude", 1), ("zero", 0)):
        rich = xca.ca_wrt_model("origin ~ destination:country", movers, CONSTANT, missing=missing)
        assert len(steps(simple, rich)) == count
