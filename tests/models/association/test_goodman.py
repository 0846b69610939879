"""Goodman's models, against R's glm and gnm 1.1-2 and against what their definition implies."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close, refusal, words
from xca.models.association import bilinear

MENTAL, ERIKSON = xca.datasets.mental_health(), xca.datasets.erikson()
MOVERS = xca.datasets.mobility().where(1 - np.eye(5))
LAYERS = "origin(country) ~ destination"
MODELS = ["uniform", "row-effects", "column-effects", "RC(1)", "RC(2)"]


def table(counts, **labels):
    levels = {"a": range(len(counts)), "b": range(len(counts[0]))} | labels
    return xr.DataArray(np.array(counts, float), levels, ["a", "b"])


def fit(data, model, **options):
    return xca.ca(data, model=model, totals="keep", **options)


@pytest.mark.parametrize(
    ("data", "model", "deviance", "df"),
    [
        (MENTAL, "uniform", 9.895124, 14),
        (MENTAL, "row-effects", 6.280761, 12),
        (MENTAL, "column-effects", 6.829334, 10),
        (MENTAL, "RC(1)", 3.570562, 8),
        (MENTAL.T, "rc( 2 )", 0.522535, 3),
        (MENTAL, "RC(3)", 0, 0),
        (MOVERS, "uniform", 73.007015, 10),
    ],
)
def test_the_deviance_is_gnms(data, model, deviance, df):
    found = fit(data, model, missing="exclude").test()
    assert (found.deviance, found.df) == (pytest.approx(deviance, abs=1e-6), df)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("data", [MENTAL, MOVERS], ids=["complete", "no diagonal"])
def test_the_scores_rebuild_the_fit_and_solve_the_likelihood_equations(data, model):
    model = "RC(1)" if data is MOVERS and model == "RC(2)" else model
    own = fit(data, model, missing="exclude")
    found, expected = own.association(), own.expected.values
    u, v = found.row_score.values, found.column_score.values
    is_free, gaps = ~np.isnan(data.values), np.nan_to_num(data.values - expected)
    rest = np.log(expected[is_free]) - (u * found.phi.values @ v.T)[is_free]
    margins = np.hstack(
        [np.eye(n)[at] for n, at in zip(data.shape, is_free.nonzero(), strict=True)]
    )
    close(margins @ np.linalg.lstsq(margins, rest, None)[0], rest, 1e-8)
    close(np.r_[gaps.sum(0), gaps.sum(1), (u.T @ gaps @ v).ravel()], 0, 1e-7)
    for scores, others, side, name in ((u, v, 1, "row"), (v, u, 0, "column")):
        masses = np.nansum(data, side) / np.nansum(data)
        if model.startswith(("RC", name)):
            close(masses @ scores, 0)
            close(scores.T * masses @ scores, np.eye(scores.shape[1]))
            close((gaps if side else gaps.T) @ others, 0, 1e-7)
        else:
            assert scores.ravel().tolist() == list(range(1, len(scores) + 1))


def test_given_scores_are_a_factors_numbers_on_any_scale():
    years = [1970, 1971, 1975, 1990, 2000, 2020]
    found = fit(MENTAL.assign_coords(ses=years), "uniform").association()
    assert found.column_score.values.ravel().tolist() == years
    as_text = fit(MENTAL.assign_coords(ses=[str(1e6 * year) for year in years]), "uniform")
    close(1e6 * as_text.association().phi, found.phi)
    assert abs(found.phi.item() - fit(MENTAL, "uniform").association().phi.item()) > 0.05
    shuffled = fit(MENTAL.assign_coords(ses=years).isel(ses=[3, 0, 5, 1, 2, 4]), "uniform")
    close(shuffled.association().phi, found.phi)


def test_a_supplementary_level_keeps_its_place_and_a_dropped_one_does_not():
    without = MENTAL.drop_sel(ses="C")
    aside = fit(MENTAL, "uniform", supplementary={"ses": ["C"]})
    close(
        aside.expected.values,
        fit(without.assign_coords(ses=[1, 2, 4, 5, 6]), "uniform").expected.values,
    )
    close(
        fit(MENTAL, "uniform", drop={"ses": ["C"]}).expected.values,
        fit(without, "uniform").expected.values,
    )
    assert "no place in the order" in refusal(
        lambda: fit(without, "uniform").project_columns(MENTAL)
    )


def test_scores_need_one_ordered_factor():
    records = MENTAL.to_series().rename("count").reset_index().sample(frac=1, random_state=0)
    levels = {"ses": list("ABCDEF")}
    assert "levels={'health'" in refusal(
        lambda: xca.ca_wrt_model("health ~ ses", records, "uniform", levels=levels)
    )
    found = xca.ca_wrt_model("health ~ ses", records, "row-effects", levels=levels)
    assert found.test().deviance == pytest.approx(6.280761)
    crossed = "origin:country ~ destination"
    assert "origin(country)" in refusal(lambda: xca.ca_wrt_model(crossed, ERIKSON, "uniform"))


@pytest.mark.parametrize(
    ("seed", "model", "deviance"),
    [
        (22, "RC(1)", 505.13492),
        (4, "RC(2)", 100.15570),
        (109, "RC(1)", 143.77848),
        (26, "RC(1)", 453.61263),
    ],
)
def test_the_best_of_several_peaks_is_reached(seed, model, deviance):
    """It is the least of 40 random starts of gnm, of which under half reach it."""
    rng = np.random.default_rng(seed)
    counts = rng.poisson(rng.lognormal(3, 1, (6, 6))) + 1
    assert fit(table(counts), model).test().deviance == pytest.approx(deviance, abs=1e-4)


def test_a_finite_peak_below_the_limit_at_infinity_says_so():
    own = fit(ERIKSON.sel(country="S", drop=True), "RC(2)")
    assert own.test().deviance == pytest.approx(64.40414, abs=1e-5)
    assert "highest finite peak" in words(own.summary())
    assert "peak" not in words(own.update(model="RC(1)").summary())


@pytest.mark.parametrize(
    ("counts", "model", "message"),
    [
        (MENTAL.values, "RC(4)", "has 4 x 6. Use 'RC(3)'"),
        (MENTAL.values, "RC(0)", "is independence"),
        ([[np.nan, 5, 7], [3, np.nan, 9], [4, 2, np.nan]], "RC(1)", "do not determine"),
        ([[4, np.nan, np.nan], [3, 6, 9], [4, 2, 7]], "row-effects", "do not determine"),
        (np.outer([1, 2, 3], [4, 5, 7]), "RC(1)", "Use independence"),
        (np.exp(np.outer([0, 1, 2, 4], [0.1, 0.2, 0.7, 0.3])), "RC(2)", "Use 'RC(1)'"),
        ([[9, 0], [0, 7]], "uniform", "run off to infinity to fit empty cells"),
        ([[9, 0, 0], [5, 7, 3], [4, 4, 8]], "row-effects", "such as a=0, b=2"),
        ([[9, 0, 0, 0], [0, 7, 3, 5], [0, 4, 8, 1], [0, 2, 2, 6]], "RC(1)", "no finite estimate"),
    ],
)
def test_what_has_no_estimate_is_refused(counts, model, message):
    assert message in refusal(lambda: fit(table(counts), model, missing="exclude"))


def test_a_climb_that_stops_short_is_refused_and_one_that_is_too_large_never_starts(monkeypatch):
    monkeypatch.setattr("xca.models.association.refusals.MOST_SHARED", 7)
    assert "8 parameters at once" in refusal(lambda: fit(MENTAL, "RC(1)"))
    monkeypatch.undo()
    monkeypatch.setattr(bilinear, "_TOLERANCE", -1)
    assert "reach no best fit" in refusal(lambda: fit(MENTAL, "uniform"))


@pytest.mark.parametrize("model", MODELS)
def test_the_scale_of_the_counts_changes_no_parameter(model):
    wanted = fit(MENTAL, model).association()
    for scale in (1e-9, 1e9):
        found = fit(MENTAL * scale, model).association()
        close(found.phi, wanted.phi, 1e-8)
        close(found.row_score, wanted.row_score, 1e-7)


@pytest.mark.parametrize(
    "model", [*MODELS[:-1], "quasi-independence", "quasi-symmetry", "symmetry"]
)
@pytest.mark.parametrize("formula", [LAYERS, "origin ~ destination(country)"])
def test_a_layered_model_is_that_of_each_layer(formula, model):
    whole = xca.ca_wrt_model(formula, ERIKSON, model)
    each = [fit(ERIKSON.sel(country=c, drop=True), model) for c in ERIKSON.country.values]
    assert whole.test().df == sum(own.test().df for own in each)
    close(whole.test().deviance, sum(own.test().deviance for own in each), 1e-7)
    close(whole.expected.sel(country="F").values, each[1].expected.values, 1e-7)
    assert "in each band of country" in words(whole)
    if model in MODELS:
        for name in ("phi", "phi_se", "row_score_se"):
            close(whole.association()[name].sel(country="S"), each[2].association()[name], 1e-6)


def test_the_layers_scores_point_the_same_way():
    swapped = MENTAL.copy(data=MENTAL.values[::-1] + np.eye(4, 6, 2) * 9)
    both = xr.concat(
        [MENTAL, MENTAL + np.eye(4, 6)[::-1] * 40, swapped], pd.Index([1, 2, 3], name="t")
    )
    scores = xca.ca_wrt_model("health(t) ~ ses", both, "RC(1)").association().column_score[..., 0]
    assert np.corrcoef(scores)[0, 1] > 0.5
    alone, masses = fit(MENTAL, "RC(1)").association(), MENTAL.sum("ses").values / 1660
    shares = alone.row_score.values[:, 0] * np.sqrt(masses)
    assert shares.max() > -shares.min()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("side", ["rows", "columns"])
def test_a_supplementary_point_is_an_active_one_of_no_weight(side, model):
    name, level = {"rows": ("origin", "III"), "columns": ("destination", "V/VI")}[side]
    data = ERIKSON.sel(country=["EW", "F"])
    aside = xca.ca_wrt_model(LAYERS, data, model, supplementary={name: [level]})
    light = xca.ca_wrt_model(
        LAYERS, data * xr.where(data[name] == level, 1e-7, 1), model, totals="keep"
    )
    wanted = getattr(light, side).sel({name: [level]}).squared_distance
    close(getattr(aside, f"supplementary_{side}").squared_distance.values, wanted.values, 1e-4)


def test_a_new_band_is_fitted_alone_and_an_extreme_new_row_lies_at_its_limit():
    aside = xca.ca_wrt_model(LAYERS, ERIKSON, "RC(1)", supplementary={"country": ["S"]})
    alone = fit(ERIKSON.sel(country="S", drop=True), "RC(1)")
    gaps = (alone.observed - alone.expected).values / alone.observed.sum("column").values[:, None]
    close(
        aside.supplementary_rows.squared_distance, gaps**2 @ (1 / aside.columns.mass.values), 1e-7
    )
    new = MENTAL[:1].copy(data=[[0, 0, 0, 0, 0, 5]]).assign_coords(health=["new"])
    close(fit(MENTAL, "row-effects").project_rows(new).principal, 0, 1e-7)


def test_the_bootstrap_fits_the_model_again():
    found = fit(xca.datasets.mobility(), "RC(1)").bootstrap(49, 0).to_frame().iloc[0]
    first = fit(xca.datasets.mobility(), "RC(1)").eigenvalues[0].item()
    assert 0.7 * first < found["low"] < first < found["high"] < 1.3 * first
