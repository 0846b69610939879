"""Each term's figures in tables that are small enough to work by hand."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xca
from tests.naive import close


def terms(counts, **options):
    counts = np.asarray(counts)
    table = xr.DataArray(
        counts, {d: np.arange(n) for d, n in zip("abc", counts.shape, strict=False)}
    )
    return xca.interactions(
        "a ~ b" if counts.ndim == 2 else "a:c ~ b", table, totals="keep", **options
    )


def test_the_one_term_of_a_two_way_table_is_its_plain_ca():
    counts = [[30, 12, 9], [10, 25, 31]]
    g, p, df, _ = stats.chi2_contingency(counts, lambda_="log-likelihood")
    close(terms(counts).to_frame(), [[g, df, p, stats.chi2_contingency(counts)[0] / 117]])


@pytest.mark.parametrize(
    ("rows", "columns", "is_thin"),
    [
        ([3, 30, 30, 30, 30], [1, 1], False),
        ([3, 3, 30, 30, 30, 30], [1, 1], True),
        ([1, 30, 30, 30, 30], [1, 1], False),
    ],
)
def test_a_term_is_thin_if_over_a_fifth_of_its_cells_expect_under_five(rows, columns, is_thin):
    assert ("score" in str(terms(np.outer(rows, columns)))) == is_thin


def test_a_term_without_df_has_no_figures(recwarn):
    counts = np.array([[[20, 0], [30, 0]], [[25, 40], [35, 10]], [[0, 15], [0, 25]]])
    line = terms(counts).to_frame().loc["a:c:b"]
    close(line, [0, 0, np.nan, 0])


def test_aic_keeps_a_term_whose_deviance_is_over_twice_its_df():
    found = terms([[30, 20], [22, 28]])
    assert 2 < found.to_frame()["deviance"].item() < 4
    assert (found.select("aic").test().df, found.select("bic").test().df) == (0, 1)


def test_a_seed_alone_asks_for_999_tables():
    found = terms([[30, 20], [22, 28]], seed=0)
    assert "of 999 tables" in str(found)
    assert found == terms([[30, 20], [22, 28]], seed=0) != terms([[30, 20], [22, 28]])
