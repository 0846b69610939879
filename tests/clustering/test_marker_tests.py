"""The p-values of the markers of known groups."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr

import xca


def markers(table, group, resamples=199, seed=None, **options):
    labels = {"site": range(len(table)), "species": range(table.shape[1])}
    coords = {"g": ("site", group), "pond": ("site", np.arange(len(table)) // 4)}
    data = xr.DataArray(table, labels, tuple(labels)).assign_coords(coords)
    fit = xca.ca(data, totals="keep", **options)
    return fit.markers("g", n_resamples=resamples, seed=seed).loc[True]


def test_with_two_columns_it_is_the_exact_two_sided_permutation_test():
    first = np.array([9, 8, 6, 7, 5, 3, 4, 2, 6, 1])
    sums = np.array([first[list(own)].sum() for own in combinations(range(10), 5)])
    exact = np.mean(np.abs(sums - sums.mean()) >= first[:5].sum() - sums.mean())
    table, group = np.column_stack([first, 10 - first]), np.arange(10) < 5
    found = markers(table, group, 9999)["p_value"]
    assert exact / 2 - 0.005 < found[0] < exact + 0.005 and found[1] == 1
    assert markers(table, group, seed=1)["p_value"][0] != markers(table, group)["p_value"][0]


def test_one_tree_is_no_marker_and_does_not_hide_one():
    table = np.random.default_rng(0).poisson(20, (50, 12))
    table[:2, 0] *= 2
    table[:, 11] = np.arange(50) == 0
    found = markers(table, np.arange(50) < 2, 999)
    assert found.index[0] == 0 and found["p_value"][0] < 0.05 < found["p_value"][11]
    assert found["test_value"][11] > 4 and found["present"][[0, 11]].tolist() == [1, 0.5]


def test_noise_seldom_has_a_marker_however_many_columns_there_are():
    tables = np.random.default_rng(0).negative_binomial(2, 0.2, (40, 30, 60))
    least = [markers(table, np.arange(30) < 10, 99)["p_value"].min() for table in tables]
    assert np.mean(np.array(least) <= 0.05) <= 0.125 and 0.3 < np.mean(least) < 0.7


@pytest.mark.parametrize("is_between", [True, False])
def test_the_units_are_what_moves(is_between):
    site, least = np.arange(64), []
    group = site < 32 if is_between else site % 2 == 0
    for rng in map(np.random.default_rng, range(60)):
        own = rng.gamma(2, 10, (64, 20))[site // 4 * 4 + (0 if is_between else group)]
        table = rng.poisson(own)
        least.append([markers(table, group, 39, units=u)["p_value"].min() for u in (None, "pond")])
    by_site, by_pond = np.sum(np.array(least) <= 0.05, axis=0)
    assert by_pond <= 3 and by_site >= (30 if is_between else 7)
    table[group, 0] *= 20
    assert markers(table, group, units="pond")["p_value"][0] <= 0.05
