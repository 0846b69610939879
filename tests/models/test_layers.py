"""Square models in layers. tests/models/association/ compares each with its layers' own fits."""

import numpy as np
import pytest
import xarray as xr

import xca
from tests.naive import close, refusal, words

ERIKSON, LAYERS = xca.datasets.erikson(), "origin(country) ~ destination"


@pytest.mark.parametrize(
    ("model", "deviance", "df"),
    [("quasi-independence", 1779.42109, 165), ("quasi-symmetry", 113.782, 84 - 1)],
)
def test_the_deviance_is_glms_and_an_empty_pair_has_no_df(model, deviance, df):
    found = xca.ca_wrt_model(LAYERS, ERIKSON, model).test()
    assert (found.deviance, found.df) == (pytest.approx(deviance, abs=1e-4), df)
    assert ("leave out 2 cells" in words(found)) == (model == "quasi-symmetry")


def test_blocks_are_layers_unless_the_whole_table_is_square():
    counts = np.random.default_rng(0).poisson(30, (3, 2, 3, 2))
    data = xr.DataArray(counts, {"a": range(3), "s": ["f", "m"], "b": range(3), "t": [1, 2]})
    layered = xca.ca_wrt_model("a(s) ~ b(t)", data, "symmetry")
    mirrored = (counts + counts.transpose(2, 1, 0, 3)) / 2
    close(layered.expected.values, mirrored.transpose(1, 0, 3, 2).reshape(6, 6))
    whole = xca.ca_wrt_model("a(s) ~ b(t)", data.assign_coords(t=["f", "m"]), "symmetry")
    close(whole.expected.values, whole.expected.values.T)
    assert (layered.test().df, whole.test().df) == (4 * 3, 15)


@pytest.mark.parametrize("formula", ["a(t) ~ b", "a ~ b(t)"])
def test_the_monte_carlo_test_of_symmetry_keeps_each_layers_pairs(formula):
    counts = np.random.default_rng(3).poisson(np.array([20, 200])[:, None, None], (2, 3, 3))
    data = xr.DataArray(counts, {"t": [1, 2], "a": range(3), "b": range(3)})
    fit = xca.ca_wrt_model(formula, data, "symmetry")
    assert 0.1 < fit.test().p_value < 0.9
    assert fit.test(1999).p_value == pytest.approx(fit.test().p_value, abs=0.04)


def test_what_is_not_square_in_each_layer_is_refused():
    def fit(formula, data=ERIKSON, model="symmetry"):
        return lambda: xca.ca_wrt_model(formula, data, model)

    assert "as in origin(country)" in refusal(fit("origin:country ~ destination"))
    assert "has no active, non-empty column" in refusal(fit(LAYERS, ERIKSON[:, 1:]))
    lacking = ERIKSON * ((ERIKSON.origin != "II") | (ERIKSON.country != "F"))
    assert "row of that label in country='F'" in refusal(fit(LAYERS, lacking))
    assert fit(LAYERS, lacking, "quasi-independence")().test().df == 165 - 7
    nested = ERIKSON.sum("country").assign_coords(group=("origin", list("xxxyyyzzz")))
    assert "no layers" in refusal(fit("origin(group) ~ destination", nested, "quasi-symmetry"))
