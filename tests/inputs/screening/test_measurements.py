"""Each rule on rows that count nothing, on both sides of its threshold."""

import numpy as np
import pytest

from tests.naive import close
from xca.inputs.screening import measurements
from xca.inputs.screening.measurements import find_measurements


def counts(width, height=8, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(30 * rng.gamma(2, size=(height, width))) + 1.0


def found(rows, label="", at=0, rest=None, places=None, is_unlabelled=False):
    """The evidence against some rows, once they are put among counts."""
    rows = np.atleast_2d(rows)
    values = np.insert(counts(rows.shape[1]) if rest is None else rest, at, rows, axis=0)
    places = np.arange(rows.shape[1]) if places is None else np.array(places)
    return find_measurements(values, [(at, label)], places, is_unlabelled).get(at, "")


@pytest.mark.parametrize(
    ("row", "at", "is_found"),
    [
        ([2, 1], 0, False),
        ([2, 1, 3], 0, True),
        ([2, 1, 9], 0, False),
        ([2, 1, 3, 6, 5, 4], 4, False),
        ([2, 1, 3, 6, 5, 4, 7], 4, True),
    ],
)
def test_an_id_that_runs_on_needs_three_numbers_at_the_start_and_seven_elsewhere(row, at, is_found):
    assert ("identifiers" in found(row, "id", at)) == is_found


@pytest.mark.parametrize(
    ("row", "at", "is_found"),
    [
        ([2, 9], 0, False),
        ([2, 9, 30], 0, True),
        ([2, 9, 30, 31, 50, 58], 4, False),
        ([2, 9, 30, 31, 50, 58, 77], 4, True),
    ],
)
def test_so_does_an_id_that_only_rises(row, at, is_found):
    assert ("never falls" in found(row, "id", at)) == is_found


@pytest.mark.parametrize(
    ("row", "places", "is_found"),
    [
        ([1, 2, 4, 5, 6], [0, 1, 3, 4, 5], True),
        ([1, 2, 3, 4, 5], [0, 1, 3, 4, 5], True),
        ([2, 1, 4, 3, 5], [0, 1, 2, 3, 4], False),
    ],
)
def test_a_few_unnamed_numbers_must_be_in_step_with_the_lines(row, places, is_found):
    assert ("identifiers" in found(row, places=places)) == is_found


@pytest.mark.parametrize(
    ("width", "times", "is_unlabelled", "is_found"),
    [(5, 2.1, True, True), (5, 1.5, True, False), (4, 2.1, True, False), (5, 2.1, False, False)],
)
def test_a_first_row_of_large_numbers_may_be_the_missing_labels(
    width, times, is_unlabelled, is_found
):
    row = np.rint(times * counts(width).max()) + np.array([900, 0, 2500, 300, 1400])[:width]
    assert ("identifiers" in found(row, is_unlabelled=is_unlabelled)) == is_found


@pytest.mark.parametrize(
    ("row", "is_even"),
    [
        ([5, 10, 15], True),
        ([5, 10, 16], False),
        ([0, 2, 4], True),
        ([1, 1, 2, 2], True),
        ([0, 0, 1, 1], False),
        ([1, 1, 1, 2], True),
        ([1, 1, 1, 1, 2], False),
    ],
)
def test_even_steps_come_about_equally_often_and_are_no_presences(row, is_even):
    assert measurements._has_even_steps(np.array(row, float)) == is_even


def test_the_bits_of_an_order_count_the_distinct_orders():
    close(measurements._bits_of_order(np.array([1, 1, 1, 2, 3.0])), np.log2(20))


@pytest.mark.parametrize(("width", "is_found"), [(6, False), (7, True)])
def test_even_steps_take_seven_numbers_to_be_no_chance(width, is_found):
    assert ("never falls" in found(10 * np.arange(1, width + 1))) == is_found


def test_uneven_steps_are_natural_in_a_sorted_table_or_along_a_gradient():
    row, rest = [3, 4, 9, 11, 20, 21, 35, 36, 50, 70], counts(10)
    assert "never falls" in found(row, rest=rest)
    assert not found([0, 0, *row[2:], 75, 90])
    assert not found(row, rest=rest[:, np.argsort(rest.sum(axis=0))])
    bells = np.rint(90 * np.exp(-((np.arange(10) - np.arange(1, 9)[:, None]) ** 2) / 3))
    assert not found(row, rest=bells)


@pytest.mark.parametrize(
    ("rising", "others", "is_found"), [(4, 4, True), (4, 3, False), (5, 9, False)]
)
def test_rising_rows_must_be_at_most_four_and_half_of_all(rising, others, is_found):
    rows = np.outer(10 * np.arange(1, rising + 1), np.arange(1, 9))
    assert ("never falls" in found(rows, rest=counts(8, others))) == is_found


@pytest.mark.parametrize(("whole", "is_found"), [(100, True), (1, True), (101.5, False)])
def test_a_base_is_what_keeps_the_rest_from_adding_up_to_one_whole(whole, is_found):
    shares = whole * counts(4) / counts(4).sum(axis=0)
    assert ("their base" in found([310.5, 1250.5, 88.5, 640.5], rest=shares)) == is_found


@pytest.mark.parametrize(
    ("height", "top", "is_found"), [(3, 90, True), (2, 90, False), (3, 101, False)]
)
def test_n_is_a_base_only_beside_several_rows_of_percentages(height, top, is_found):
    rest = np.array([[top, 20, 5], [7, 60, 33], [41, 8, 70.0]])[:height]
    assert ("their base" in found([310, 1250, 640], "N", rest=rest)) == is_found


def test_a_species_that_covers_nearly_every_plot_is_no_measurement():
    rest = np.random.default_rng(0).choice([0, 0.5, 3, 15], (11, 25))
    assert not found([87.5] * 22 + [62.5, 87.5, 87.5], rest=rest)
    assert found([87.4] * 22 + [82.3, 87.4, 87.4], rest=rest)


@pytest.mark.parametrize(
    ("ties", "is_found"), [((2, 3, 4), False), ((3, 3, 4), True), ((2, 4, 4), True)]
)
def test_even_steps_need_one_chance_in_2048(ties, is_found):
    """These have 1,260, 4,200 and 3,150 orders."""
    assert bool(found(np.repeat([20, 40, 60], ties))) == is_found
