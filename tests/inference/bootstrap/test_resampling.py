import numpy as np
import pytest

import xca
from tests.naive import NESTED, close, sample
from xca.api.fit import solution_of
from xca.engine.analysis import Method
from xca.inference.bootstrap.term_tests import term_residuals
from xca.inference.resampling import exceeding
from xca.results.terms import split
from xca.utils import progress


def test_a_batch_of_residuals_is_the_naive_ones():
    table = sample(0, (70, 70), mean=5)
    batch = np.stack([table.counts, table.counts + 1])
    last = split(solution_of(table.fit()).analysis.table, Method())[-1]
    for counts, s in zip(batch, term_residuals(last, batch), strict=True):
        close(s, table.with_counts(counts).residuals("internal"))


def test_a_null_term_holds_its_level_beside_large_ones():
    table, rng = sample(0, mean=30), np.random.default_rng(0)
    truth = table.expected("internal")
    assert truth.min() > 0
    p_values = [
        xca.decompose(NESTED, table.with_counts(counts.reshape(truth.shape)).data())
        .test(99, rng)
        .p_value
        for counts in rng.multinomial(5000, truth.ravel(), 100)
    ]
    rejected = (np.array(p_values) <= 0.05).mean(axis=0)
    assert rejected[1] == 1
    assert rejected[3] <= 0.1
    assert 0.4 < np.mean(p_values, axis=0)[3] < 0.6


def test_a_resample_may_have_empty_rows_and_columns():
    table = sample(0)
    table.counts[5], table.counts[:, 4] = 0, 0
    table.counts[5, 4] = 1
    fit = table.fit()
    assert fit.decompose().test(99, 0).p_value.between(0, 1).all()
    boot = fit.bootstrap(99, 0)
    assert np.isnan(boot.rows.covariance[:, 0, 0]).values.nonzero()[0].tolist() == [5]
    assert np.isfinite(boot.eigenvalues.to_numpy()).all()


def test_the_spread_of_a_point_is_that_between_fresh_samples(hair_eye):
    fit, rng = xca.ca(hair_eye), np.random.default_rng(0)
    tables = rng.multinomial(5383, hair_eye.values.ravel() / 5383, 300).reshape(-1, 5, 4)
    fresh = [xca.ca(hair_eye.copy(data=table)).align(fit) for table in tables]
    boot = fit.bootstrap(999, 1, axes=[1])
    spread = np.std([other.rows.principal[:, 0] for other in fresh], axis=0)
    close(np.sqrt(boot.rows.covariance[:, 0, 0]) / spread, 1, 0.08)
    width = (boot.eigenvalues["high"] - boot.eigenvalues["low"]).loc[1]
    close(width / np.std([other.eigenvalues[0] for other in fresh]) / 3.92, 1, 0.08)


@pytest.mark.parametrize("rank", [0, 1, 2])
def test_the_axes_above_noise_are_the_planted_ones(rank):
    rng = np.random.default_rng(rank)
    signal = rng.choice([-0.2, 0.2], (12, rank)) @ rng.choice([-1, 1], (rank, 8))
    assert xca.ca(rng.poisson(200 * (1 + signal))).bootstrap(199, 0).n_axes_above_noise == rank


@pytest.mark.parametrize(
    "options",
    [
        {"model": "quasi-symmetry"},
        {"metric": "log-ratio"},
        {"metric": "taguchi"},
        {"metric": xca.Weights([1] * 5)},
    ],
)
def test_any_fit_can_be_bootstrapped_and_a_seed_repeats_it(mobility, options):
    first, second = (xca.ca(mobility, **options).bootstrap(20, seed=3) for _ in range(2))
    assert first.to_frame().equals(second.to_frame())
    assert (first.eigenvalues["low"] < first.eigenvalues["high"]).loc[1]


def test_a_metric_that_fails_on_many_resamples_is_refused():
    with pytest.raises(xca.ModelError, match="would mislead"):
        xca.ca([[1, 20, 9], [20, 5, 9]], metric="log-ratio").bootstrap(99, 0)


def test_counts_that_are_not_whole_are_refused(hair_eye):
    fit = xca.ca(hair_eye / 7)
    for resample in (fit.bootstrap, fit.decompose().test, fit.test):
        with pytest.raises(xca.DataError, match=r"not whole.*raw counts.*units="):
            resample(n_resamples=9)


def test_a_long_job_shows_progress(ica, monkeypatch, capsys):
    ica.decompose().test(9)
    assert not capsys.readouterr().err
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    ica.decompose().test(9)
    assert "Resampling" in capsys.readouterr().err


def test_the_intervals_of_an_independent_table_reach_zero():
    tables = np.random.default_rng(0).poisson(20, (10, 12, 9))
    lows = [xca.ca(table).bootstrap(99, 0).to_frame()["low"] for table in tables]
    assert np.mean(np.array(lows) == 0) > 0.95


def test_an_interval_within_noise_reaches_above_the_resamples_mean(ica):
    weak = ica.bootstrap(199, 0).eigenvalues.query("estimate <= noise")
    assert len(weak) >= 3
    assert (weak["high"] > weak["estimate"] + weak["bias"]).all()


@pytest.mark.parametrize("scale", [None, 1e-3, 1e3])
def test_a_statistic_that_falls_short_by_rounding_alone_reaches_the_observed(scale):
    size = scale or 1
    assert exceeding(size * np.array([0.999, 1 - 1e-14, 1, 2]), size, scale) == 3
