"""When a covariate's text is taken for numbers that were spoilt."""

import pandas as pd
import pytest

import xca

DUNE = xca.datasets.dune().to_pandas()


def fit(values):
    sites = pd.DataFrame({"x": values}, DUNE.index)
    return xca.ca_wrt_model("site[x] ~ species", DUNE, covariates=sites)


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (["1.5 m", "2.5 m", "3.5", "dry"] * 5, "numbers with text among them"),
        (["1", "2", "2", "dry"] * 5, "mostly numbers, but is 'dry'"),
    ],
)
def test_text_that_is_half_numbers_or_more_is_refused(values, fault):
    with pytest.raises(xca.DataError, match=fault):
        fit(values)


@pytest.mark.parametrize(
    "values",
    [["1.5 m", "wet", "damp", "dry"] * 5, ["1", "2", "a", "b", "c"] * 4, ["0", "0", "0", "a"] * 5],
)
def test_a_few_numbers_or_a_single_one_are_levels(values):
    assert fit(values).eigenvalues.size == len(set(values)) - 1
