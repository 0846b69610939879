import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import xca
from tests.naive import NESTED, close, sample

pytestmark = pytest.mark.filterwarnings("ignore:Some expected counts are small")


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_intra_block_is_the_sum_of_its_blocks_own_tests(convert):
    table, wanted = sample(0, (20, 15), mean=2), np.zeros(3)
    table.counts[4, table.c == 1] = 0
    for a, c in np.ndindex(3, 3):
        block = table.counts[np.ix_(table.a == a, table.c == c)]
        block = block[block.any(axis=1)][:, block.any(axis=0)]
        pearson, ratio = (stats.chi2_contingency(block, False, power) for power in (1, 0))
        wanted += pearson.statistic, ratio.statistic, pearson.dof
    fit = xca.ca_wrt_model(NESTED, table.data(convert), "ibca")
    test = fit.test()
    close([test.pearson, test.deviance, test.df], wanted)
    close(test.pearson_p_value, stats.chi2.sf(wanted[0], wanted[2]))
    assert abs(test.pearson - fit.n * fit.total_inertia) > 1


def test_the_internal_model_points_to_the_test_of_its_term(ica):
    with pytest.raises(xca.ModelError, match=r"decompose\(\).test\(\)"):
        ica.test()


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_the_power_family_has_its_own_statistic(alpha):
    counts = np.array([[30, 22, 41], [25, 34, 30]])
    expected = stats.contingency.expected_freq(counts)
    x = counts / expected
    wanted = np.sum(expected * (np.log(x) if alpha == 0 else (x**alpha - 1) / alpha) ** 2)
    fit = xca.ca(counts, metric=xca.Power(alpha, centre="rows"))
    close([fit.test().statistic, fit.test().p_value], [wanted, stats.chi2.sf(wanted, 2)])
    assert abs(fit.test(1999, 0).p_value - fit.test().p_value) < 0.03


def test_monte_carlo_approaches_the_exact_conditional_p_value():
    first = np.arange(9)
    exact = stats.hypergeom(16, 8, 8).pmf(first[abs(first - 4) >= 2]).sum()
    for model in ("independence", "[row][column]"):
        fit = xca.ca([[6, 2], [2, 6]], model=model)
        assert abs(fit.test(9999, seed=0).p_value - exact) < 0.01
    assert fit.test(99, seed=1) == fit.test(99, seed=1)


def test_monte_carlo_for_symmetry_approaches_the_exact_binomial_p_value():
    fit = xca.ca([[5, 9], [3, 7]], model="symmetry")
    assert abs(fit.test(9999, seed=0).p_value - stats.binomtest(9, 12).pvalue) < 0.01


@pytest.mark.parametrize("model", ["intra-row", "intra-column", "intra-block"])
def test_monte_carlo_agrees_with_chi_square_where_counts_are_large(model):
    table = sample(0)
    null = np.random.default_rng(0).poisson(table.expected(model) * 30_000)
    test = table.with_counts(null).fit(model).test(1999, seed=0)
    assert abs(test.p_value - test.pearson_p_value) < 0.04


def test_monte_carlo_is_refused_where_it_cannot_be_done(mobility):
    with pytest.raises(xca.ModelError, match="Leave out n_resamples"):
        xca.ca(mobility, model="quasi-symmetry").test(99)


def test_one_count_that_is_not_whole_takes_away_the_chi_square_p():
    lines = {"a": list("ppqq") * 10, "b": list("xy") * 20, "w": [1.5] + [1] * 39}
    test = xca.ca_wrt_model("a ~ b", pd.DataFrame(lines), counts="w").test()
    assert np.isnan([test.pearson_p_value, test.deviance_p_value]).all() and test.p_value > 0.5
