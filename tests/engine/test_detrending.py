"""The steps of detrending, each against its plain definition."""

import numpy as np
import pytest

import xca
from tests.naive import close
from xca.engine.detrending import _segments, _smoothed


def test_segments_are_equal_parts_of_the_range():
    assert _segments(np.array([-3, -2.1, -1.9, 0.9, 1]), 4).tolist() == [0, 0, 1, 3, 3]


@pytest.mark.parametrize(("sums", "passes"), [([0, 4, 8, 4], 3), ([4, 0, 8, 4], 4)])
def test_smoothing_goes_on_until_three_passes_have_had_no_empty_segment(sums, passes):
    step = np.array([[3, 1, 0, 0], [1, 2, 1, 0], [0, 1, 2, 1], [0, 0, 1, 3]]) / 4
    close(_smoothed(np.array(sums, float)), np.linalg.matrix_power(step, passes) @ sums)


def test_the_defaults_are_four_axes_and_26_segments_and_three_will_do():
    fit = xca.ca(xca.datasets.dune())
    close(fit.detrend().rows.score, fit.detrend(4, segments=26).rows.score)
    assert "in 3 segments" in str(fit.detrend(segments=3))


def test_there_is_one_axis_fewer_than_the_shorter_side_has_points():
    counts = np.random.default_rng(0).poisson(6, (40, 4)) + 1
    assert len(xca.ca(counts).detrend(9).to_frame()) == 3


def test_a_row_of_one_column_is_at_that_columns_score():
    dune = xca.datasets.dune().to_pandas()
    dune.iloc[0] = np.eye(30)[3] * 5
    dune.iloc[-1] = 2 * dune.iloc[5]
    found = xca.ca(dune, supplementary={"site": dune.index[-1:]}).detrend(1)
    close(found.rows.score[0], found.columns.score[3])
    close(found.supplementary_rows.mass, [2 * found.rows.mass[5]])


@pytest.mark.parametrize("sites", [4, 7])
def test_a_few_sites_have_a_first_axis(sites):
    found = xca.ca(xca.datasets.dune().to_pandas()[:sites].loc[:, lambda f: f.sum() > 0]).detrend()
    assert found.to_frame()["length"].iloc[0] > 0
