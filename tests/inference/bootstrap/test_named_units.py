"""Resamples of units that have a name, against the same draws made by hand."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xca
from tests.naive import close
from tests.regression import community
from xca.inference.bootstrap import bounds
from xca.inference.bootstrap.refits import _Moments
from xca.inference.bootstrap.samples import resampler_of
from xca.results.ellipses import squared_radius


def texts(concentration):
    """Twelve documents by each of four authors. A low concentration makes them differ."""
    rng = np.random.default_rng(0)
    styles = np.repeat(rng.dirichlet(np.full(8, 5), 4), 12, axis=0)
    counts = rng.multinomial(1000, [rng.dirichlet(concentration * style) for style in styles])
    coords = {"document": range(48), "word": list("stuvwxyz")}
    author = ("document", np.repeat(list("abcd"), 12))
    return xr.DataArray(counts, coords, list(coords)).assign_coords(author=author)


def area(boot):
    return np.sqrt(np.linalg.det(boot.rows.covariance.values)).mean()


@pytest.mark.parametrize(("concentration", "ratio"), [(50, 1050 / 51), (1e9, 1)])
def test_documents_widen_the_ellipses_by_their_overdispersion(concentration, ratio):
    fit = xca.ca_wrt_model("author ~ word", texts(concentration), totals="keep")
    found = area(fit.bootstrap(199, 0, units="document")) / area(
        fit.update(frequencies=True).bootstrap(199, 0)
    )
    assert found == pytest.approx(ratio, rel=0.3)


def test_documents_are_drawn_inside_their_authors():
    data = texts(50)
    fit = xca.ca_wrt_model("author ~ word", data, totals="keep")
    sample, times = resampler_of(fit._solution, "document", lambda table: table), np.arange(48) % 3
    close(sample.strata, np.arange(48) // 12)
    wanted = (data * xr.DataArray(times, dims="document")).groupby("author").sum()
    close(sample.table_of(times, np.ones(len(times)))[0].counts.storage.load(), wanted)


def test_a_ponds_samples_stay_together():
    sites = community(0, (36, 8)).assign(pond=np.arange(36) // 3)
    fit, times = sites.fit("site ~ species"), np.arange(12) % 3
    table = resampler_of(fit._solution, "pond", lambda table: table).table_of(
        times, np.ones(len(times))
    )[0]
    close(table.counts.storage.load(), np.repeat(sites.counts, np.repeat(times, 3), axis=0))


def test_an_unknown_unit_names_the_choices():
    with pytest.raises(xca.DataError, match="Did you mean 'document'"):
        xca.ca_wrt_model("author ~ word", texts(50), totals="keep").bootstrap(9, units="documnet")


def test_the_radius_is_hotellings_and_tends_to_chi_squares():
    found = squared_radius(0.9, [3, np.inf, 1])
    close(found[:2], [3 * stats.f.ppf(0.9, 2, 2), stats.chi2.ppf(0.9, 2)])
    assert np.isnan(found[2])


def test_the_interval_of_a_useless_predictors_axis_reaches_zero():
    fits = (community(seed, effect=0).fit("site[x] ~ species") for seed in range(8))
    lows = [fit.bootstrap(39, 0, units="rows").eigenvalues["low"].values[0] for fit in fits]
    assert sum(low == 0 for low in lows) >= 7


def test_an_axis_within_the_spread_of_a_useless_predictor_reaches_zero():
    # Roots of 1.35 ± 0.25, where chance has the root 1: 1.35 < 1 + 2 × 0.25 < 1.7.
    estimates = np.array([1.7, 1.35]) ** 2
    resampled = (np.sqrt(estimates) + np.array([[-0.25], [0], [0.25]])) ** 2
    low = bounds.of_axes(estimates, resampled, estimates, 1.0, 2.0)["low"]
    close(low, [1.7**2 - 1.5**2, 0])


def test_a_columns_ellipse_is_its_mean_square_about_the_fit_with_hotellings_radius(monkeypatch):
    sites, shifts, add = community(0, (15, 6)), [], _Moments.add

    def recording(self, *arguments):
        before = self.first.copy()
        add(self, *arguments)
        shifts.append(self.first - before)

    monkeypatch.setattr(_Moments, "add", recording)
    columns = sites.fit("site ~ species").bootstrap(29, 0, units="rows").columns
    by_column = np.swapaxes(shifts, 0, 1)
    close(columns.covariance, [np.cov(x.T) + np.outer(x.mean(0), x.mean(0)) for x in by_column])
    df = np.minimum(14, 3 + sites.counts.sum(0) ** 2 / (sites.counts**2).sum(0))
    close(columns.squared_radius, df * (0.05 ** (-2 / (df - 1)) - 1))


def test_an_axis_reaches_down_by_most_of_what_cross_validation_loses():
    # The root is 3, or 2 when cross-validated. The resamples' are 3.5 ± 0.25.
    resampled = np.array([[3.25], [3.5], [3.75]]) ** 2
    found = bounds.of_axes(np.array([9.0]), resampled, np.array([4.0]), 0.0, 2.0)
    close(found[["low", "high"]], [[(3 - 0.7 - 0.5) ** 2, (3 - 0.25 + 0.5) ** 2]])


def test_a_term_reaches_down_by_three_times_the_bias_of_its_halves():
    # The root is 3, and the halves' are 3.2 ± 0.1.
    found = bounds.from_halves(np.array([9.0]), np.array([[3.1], [3.3]]) ** 2, 2.0)
    close(found[["low", "high"]], [[(3 - 0.6 - 0.2) ** 2, (3 - 0.1 + 0.2) ** 2]])


def test_a_canonical_axis_reaches_down_by_all_that_cross_validation_loses():
    resampled = np.array([[3.25], [3.5], [3.75]]) ** 2
    found = bounds.of_axes(np.array([9.0]), resampled, np.array([4.0]), 0.01, 2.0)
    close(found["low"], [(3 - 1 - 0.5) ** 2])


def test_a_term_with_a_large_bias_reaches_down_by_one_and_a_half_times_it():
    # The halves are 11 ± 2, for an estimate of 9. On the scale of the roots it would end at 2.2.
    close(bounds.from_halves(np.array([9.0]), np.array([[9.0], [13.0]]), 2.0)["low"], [9 - 3 - 4])


def test_the_quantile_is_students_on_the_units_less_their_strata():
    fit = xca.ca_wrt_model("author ~ word", texts(50), totals="keep")
    sample = resampler_of(fit._solution, "document", lambda table: table)
    close(bounds.student(0.9, sample.df), stats.t.interval(0.9, 48 - 4)[1])


def test_an_authors_ellipse_rests_on_the_effective_number_of_its_documents():
    data = texts(50) * xr.DataArray(np.where(np.arange(48) % 12 < 2, 9, 1), dims="document")
    fit = xca.ca_wrt_model("author ~ word", data, totals="keep")
    # Kish's number, for two documents of length 9 and ten of length 1.
    close(fit.bootstrap(19, 0, units="document").rows.df, np.full(4, 3 + 28**2 / 172))


def residuals(counts):
    f = counts / counts.sum()
    expected = np.outer(f.sum(axis=1), f.sum(axis=0))
    return (f - expected) / np.sqrt(expected)


def test_chance_is_the_mean_square_of_what_the_terms_leave():
    sites = community(0, (15, 6))
    fit = sites.fit("site[x + z] ~ species")
    rest = np.sum(residuals(sites.counts) ** 2) - fit.total_inertia
    close(bounds.by_chance(fit._solution.analysis, "rows"), rest / (15 - 1 - 2))


@pytest.mark.parametrize("terms", ["", "[x + z]"])
def test_an_axis_is_validated_on_the_rows_that_had_no_part_in_it(terms):
    sites, folds = community(0, (15, 6)), np.arange(15) % 3
    s, x = residuals(sites.counts), sites.sites[["x", "z"]].to_numpy()
    x = np.sqrt(sites.r)[:, None] * (x - sites.r @ x)
    scores, predicted = np.zeros((2, 15, 2))
    for held in (folds == fold for fold in range(3)):
        fitted = x @ np.linalg.lstsq(x[~held], s[~held], rcond=None)[0] if terms else s
        v = np.linalg.svd(fitted[~held])[2][:2].T
        scores[held], predicted[held] = s[held] @ v, fitted[held] @ v
    wanted = np.maximum(np.sum(scores * predicted, axis=0), 0) ** 2 / np.sum(predicted**2, axis=0)
    analysis = sites.fit(f"site{terms} ~ species")._solution.analysis
    close(bounds.cross_validated(analysis, "rows", folds, 2), wanted)
