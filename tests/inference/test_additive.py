"""`test()` of a fit with terms, and the score test of the decomposition's terms."""

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, stats

import xca
from tests.naive import close
from tests.score.naive import flipped_p, one_for_each_count

# Mental health by the parents' status (Srole and others 1978).
HEALTH = xr.DataArray(
    [
        [64, 57, 57, 72, 36, 21],
        [94, 94, 105, 141, 97, 71],
        [58, 54, 65, 77, 54, 54],
        [46, 40, 60, 94, 78, 71],
    ],
    {"health": range(4), "ses": range(6)},
)
TREND = "health[poly(health, 1)] ~ ses[poly(ses, 1)]"


def test_a_trend_is_n_times_the_squared_correlation():
    test = xca.ca_wrt_model(TREND, HEALTH).test()
    r = np.corrcoef(np.repeat(np.indices((4, 6)).reshape(2, -1), HEALTH.values.ravel(), axis=1))
    close([test.statistic, test.df], [1660 * r[0, 1] ** 2, 1])
    assert test.p_value == pytest.approx(stats.chi2.sf(test.statistic, 1), rel=1e-9)
    assert str(test).startswith("Test of the terms of") and "deviance" not in str(test)
    with pytest.raises(xca.XcaError, match="not of terms"):
        xca.ca_wrt_model(TREND, HEALTH).test(99)


def test_a_thin_trend_has_the_scores_of_its_products():
    counts = HEALTH // 25
    each = one_for_each_count(counts.values)
    x, y = (stats.zscore(each.sum(axis) @ np.arange(size)) for axis, size in ((2, 4), (1, 6)))
    n = len(each)
    test = xca.ca_wrt_model(TREND, counts, totals="keep").test()
    close(test.p_value, flipped_p((x * y)[:, None] / np.sqrt(n), np.full(n, 1 / n)), 1e-7)


@pytest.mark.parametrize("is_turned", [False, True])
def test_what_conditions_explain_is_taken_out_of_each_counts_profile(is_turned):
    sides = ["health | poly(health, 1)", "ses"][:: -1 if is_turned else 1]
    test = xca.ca_wrt_model(" ~ ".join(sides), HEALTH // 9, totals="keep").test()
    each = one_for_each_count(HEALTH.values // 9)
    rows, columns = each.sum(axis=2), each.sum(axis=1)
    given = linalg.orth(rows @ np.vander(np.arange(4), 2))
    q = linalg.orth(rows - given @ (given.T @ rows), 1e-9)
    rest = (columns - given @ (given.T @ columns)) / np.sqrt(columns.mean(axis=0))
    scores = (q[:, :, None] * rest[:, None]).reshape(len(each), -1)
    close([test.statistic, test.df], [np.sum(scores.sum(axis=0) ** 2), 10])
    close(test.p_value, flipped_p(scores, np.sum(given**2, axis=1)), 1e-7)


def test_the_terms_of_a_thin_table_get_the_score_test():
    counts = np.random.default_rng(0).poisson(2, (2, 4, 5))
    fit = xca.ca_wrt_model("b(a) ~ c", xr.DataArray(counts, dims=list("abc")), totals="keep")
    found = fit.decompose().test()
    assert found.n_resamples is None and str(found).startswith("Score tests")
    assert found.p_value.iloc[1] == pytest.approx(fit.test().p_value, abs=0.1)
    close(found["bias"] * fit.n / found["df"], [1, 1], 0.15)
