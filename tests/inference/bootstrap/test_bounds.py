"""The ends of the intervals, from numbers that are easy to work by hand."""

import numpy as np

import xca
from tests.naive import close
from xca.api.fit import solution_of
from xca.inference.bootstrap import bounds

STEPS = np.linspace(0, 1, 101)[:, None]


def test_the_interval_of_a_clear_inertia_is_the_basic_one_of_its_root():
    found = bounds.of_counts(np.array([0.25]), (0.42 + 0.2 * STEPS) ** 2, 0.01 * STEPS, 0.9)
    close(found[["low", "high", "noise"]], [[(1 - 0.61) ** 2, (1 - 0.43) ** 2, 0.009]])


def test_the_low_end_allows_for_the_noise_and_is_never_negative():
    estimates, resampled = np.array([0.25, 0.04]), (np.array([0.5, 0.2]) + 0.01 * STEPS) ** 2
    close(bounds.of_counts(estimates, resampled, 0.1 * STEPS * [1, 1], 0.9)["low"], [0.16, 0])
    close(bounds.from_halves(np.array([0.01]), np.array([[0.04], [0.16]]), 2)["low"], [0])


def test_halves_that_fall_short_of_the_whole_raise_the_high_end_threefold():
    found = bounds.from_halves(np.array([0.25]), np.array([[0.3**2], [0.5**2]]), 2)
    close(found["high"], [(0.5 + 3 * 0.1 + 2 * 0.1) ** 2])


def test_a_useless_predictor_explains_the_mean_square_of_the_rest():
    plain = xca.ca(xca.datasets.dune())
    fit = plain.update(formula="site[moisture] ~ species")
    rest = (plain.total_inertia - fit.total_inertia) / 18
    close([bounds.by_chance(solution_of(f).analysis, "rows") for f in (fit, plain)], [rest, 0])
