import numpy as np
import pandas as pd
import pytest

from xca.utils.numerals import how_to_convert, is_ambiguous, is_number, numbers_in


@pytest.mark.parametrize(
    "text",
    ["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1\u202f234.5", "1’234.5", "1.2345e3"],
)
def test_every_style_is_read_and_has_a_conversion_that_works(text):
    assert is_number(text) and numbers_in([text, f"−{text}"]).tolist() == [1234.5, -1234.5]
    call = how_to_convert([text]).replace("pandas.to_numeric", "pd.to_numeric(column)")
    assert eval(call, {"pd": pd, "column": pd.Series([text])}).item() == 1234.5


@pytest.mark.parametrize(
    "text",
    [
        "",
        "82e72255267397b7",
        "82e72255267397",
        "12.03.2020",
        "1,23,4",
        "1 2",
        "inf",
        "1_000",
        "1-5",
        ".",
    ],
)
def test_text_that_starts_like_a_number_is_none(text):
    assert not is_number(text) and np.isnan(numbers_in([text])).all()


def test_one_text_shows_the_decimal_mark_of_all():
    assert numbers_in(["1.250", "3,5", 7, None])[:3].tolist() == [1250, 3.5, 7]
    assert numbers_in(["1.250", "3.5"]).tolist() == [1.25, 3.5]
    assert is_ambiguous(["1,250", "3"]) and not is_ambiguous(["1,250", "3,5"])
