"""The cut of a tree and its consolidation, on points along a line."""

import numpy as np
import pytest
from scipy.cluster import hierarchy

from xca.clustering import cuts


@pytest.mark.parametrize(
    ("places", "outliers", "wanted"),
    [([0, 1], [], (2, 2)), ([0, 1, 50], [2], (2, 3)), ([0, 50], [1], (1, 1))],
)
def test_two_clusters_are_cut_below_the_outliers(places, outliers, wanted):
    linkage = hierarchy.ward(np.array(places, float)[:, None])
    assert cuts.suggested_cut(linkage, np.isin(range(2 * len(places) - 1), outliers)) == wanted


@pytest.mark.parametrize("scale", [0.01, 1, 100])
def test_a_point_moves_to_a_nearer_centroid_on_any_scale(scale):
    points = scale * np.array([[0.0], [1], [6], [9], [10]])
    codes = cuts.consolidated(points, np.ones(5), np.array([0, 0, 0, 1, 1]))
    assert codes.tolist() == [0, 0, 1, 1, 1]
