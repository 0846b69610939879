"""Which columns of mixed data are numbers, and which only number the lines."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, refusal

FRAME = pd.DataFrame({"x": [0.3, 1.2, 0.8, 2.9, 2.2, 0.1, 1.7], "a": list("uuvvuvu")})


@pytest.mark.parametrize(
    ("values", "is_doubted"),
    [
        ([3, 4, 8, 9, 15, 16, 20], True),
        ([3, 1, 2, 7, 5, 4, 6], True),
        ([3, 1, 2, 9, 5, 4, 6], False),
        ([1, 2, 3, 4.5, 5, 6, 7], False),
        ([1, 2, 3, 4, 5], False),
    ],
)
def test_whole_numbers_that_rise_or_run_on_may_be_the_lines_own(values, is_doubted):
    frame = FRAME[: len(values)].assign(k=values)
    assert ("lines' numbers" in refusal(lambda: xca.famd(frame))) == is_doubted
    close(xca.famd(frame, totals="keep").eigenvalues, xca.famd(frame, list(frame)).eigenvalues)


@pytest.mark.parametrize("convert", [pd.Categorical, np.bool_])
def test_categories_and_booleans_are_no_numbers(convert):
    fit = xca.famd(FRAME.assign(k=convert([0, 1, 1, 0, 0, 1, 1])))
    assert (fit.columns["variable"] == "k").sum() == 2
