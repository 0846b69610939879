"""Which test a model gets, and the residuals that shade its mosaic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import xca
from tests.naive import close
from tests.score.naive import independence_scores
from xca.inference.loglinear import choice


def array(counts):
    return xr.DataArray(counts, dims=list("abc")[: np.ndim(counts)])


@pytest.mark.parametrize(("mean", "by"), [(2, "score"), (9, "X2"), (40, "deviance")])
def test_the_deviance_gives_p_only_where_its_bias_is_small(mean, by):
    counts = np.random.default_rng(0).poisson(mean, (25, 20))
    fit = xca.ca(counts, totals="keep")
    test, terms = fit.test(), fit.interactions()
    assert str(terms).split("\n\n")[2].split()[-2] == by
    wanted = {"score": test.p_value, "X2": test.pearson_p_value, "deviance": test.deviance_p_value}
    close(
        [terms.to_frame()["p_value"].item(), xca.compare(fit).to_frame()["model_p_value"].item()],
        [wanted[by]] * 2,
        1e-5,
    )
    assert ("deviance G2" in str(test), "Pearson" in str(test)) == (by == "deviance", by != "score")
    close(test.deviance_p_value, stats.chi2.sf(test.deviance, test.df))


def test_a_step_between_models_is_the_test_of_its_term_in_any_layout():
    table = array(np.random.default_rng(1).poisson(2, (3, 4, 5)))
    terms = xca.interactions("a:b ~ c", table).to_frame()
    simple = xca.ca_wrt_model("a:b ~ c", table, "[a b][b c]")
    for formula, data in (("a:b ~ c", table), ("b:a ~ c", table.T), ("a ~ b:c", table)):
        rich = xca.ca_wrt_model(formula, data, "[a b][a c][b c]")
        found = xca.compare(simple, rich)
        close(found.to_frame()["p_value"].iloc[1], terms.loc["a:c", "p_value"], 1e-7)
    assert "thin, p is that of the score test" in str(found)


def test_a_thin_diagonal_is_found_by_the_step_to_quasi_independence():
    def p_value(diagonal):
        counts = np.random.default_rng(2).poisson(2 + diagonal * np.eye(6))
        found = xca.compare(
            "a ~ b", array(counts), ["independence", "quasi-independence"], totals="keep"
        )
        return found.to_frame()["p_value"].iloc[1]

    assert p_value(5) < 0.01 and p_value(0) > 0.1


def test_matched_pairs_get_mcnemars_statistic_with_the_pairs_as_units_too():
    exposed = np.repeat([[1, 0], [0, 1], [1, 1], [0, 0]], [15, 5, 4, 6], axis=0)
    people = pd.DataFrame({"x": exposed.ravel(), "case": [1, 0] * 30, "pair": np.arange(60) // 2})
    for units in (None, "pair"):
        found = xca.interactions("x(pair) ~ case", people, counts=False, units=units).to_frame()
        assert found.loc["x:case", "p_value"] == pytest.approx(stats.chi2.sf(100 / 20, 1), rel=0.3)


def test_a_unit_with_parameters_of_its_own_keeps_its_power():
    rng, week = np.random.default_rng(3), np.arange(4)[:, None]
    dose = np.arange(12) % 2

    def p_value(effect):
        logs = 3 + rng.normal(0, 0.4, (12, 1, 8)) + rng.normal(0, 0.2, (12, 4, 8))
        logs += effect * dose[:, None, None] * week * np.linspace(-1, 1, 8)
        table = array(rng.poisson(np.exp(logs))).assign_coords(dose=("a", dose))
        found = xca.interactions("dose:a:b ~ c", table, units="a")
        return found.to_frame().loc["dose:b:c", "p_value"]

    assert p_value(0.3) < 0.02 and np.median([p_value(0) for _ in range(5)]) > 0.15


def test_a_model_that_the_score_test_cannot_take_has_no_p(monkeypatch):
    table = array(np.random.default_rng(4).poisson(2, (3, 4, 5)))
    own = xca.ca_wrt_model("a ~ c", table[:, 0], lambda n: 0 * n + 2, totals="keep").test(df=14)
    assert np.isnan(own.p_value) and "which sums the model keeps" in own.notes[1]
    monkeypatch.setattr(choice, "MOST_CELLS", 59)
    terms = xca.interactions("a:b ~ c", table)
    assert terms.to_frame()["p_value"].isna().all() and "takes at most" in terms.notes[0]


def test_z_is_adjusted_in_an_ample_cell_and_of_the_deviance_in_a_thin_one():
    fit = xca.ca([[40, 30, 0], [30, 45, 2], [2, 1, 3]])
    found, n, m = fit.test().residuals, fit.observed.values, fit.expected.values
    deviance = np.sign(n - m) * np.sqrt(2 * (special.xlogy(n, n / m) - n + m))
    close(
        found["z"],
        np.where(m < 5, deviance * found["adjusted"] / found["pearson"], found["adjusted"]),
    )
    assert found["adjusted"][2, 2] > 6 and found["z"][2, 2] < 4


def test_z_under_units_is_the_residual_over_its_standard_error():
    tables = np.random.default_rng(5).negative_binomial(3, 0.1, (15, 3, 4))
    scores, shares = independence_scores(tables)
    found = xca.ca_wrt_model("b ~ c", array(tables), units="a").test().residuals["z"]
    close(found.values.ravel(), scores.sum(axis=0) / np.sqrt(1 / (1 - shares) @ scores**2), 1e-7)


def test_z_under_weights_is_of_the_lines_and_not_of_their_weights():
    counts = np.array([[30, 20, 6], [20, 30, 0], [25, 25, 3]])
    a, b = np.repeat(np.indices((3, 3)).reshape(2, -1), counts.ravel(), axis=1)
    lines = pd.DataFrame({"a": a, "b": b, "w": 1000.5})
    found = xca.ca_wrt_model("a ~ b", lines, counts="w").test().residuals["z"]
    wanted = xca.ca(counts).test().residuals["z"]
    close(found[1, 2], wanted[1, 2], 1e-7)
    np.testing.assert_allclose(found, wanted, atol=0.3)
