"""Where a map of one axis puts its points."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, sample
from tests.plot.looks import drawn
from xca.plot.scene.marks import LINE


def lines(ax):
    """The name of each line by its number, from the top."""
    places = (-ax.get_yticks() / LINE).round(6)
    return dict(sorted(zip(places, (t.get_text() for t in ax.get_yticklabels()), strict=True)))


def test_each_point_has_a_line_and_the_two_sides_are_half_a_line_further_apart(hair_eye):
    fit = xca.ca(hair_eye)
    ax = fit.plot(axes=1)
    names = [*hair_eye.hair.values, *hair_eye.eye.values]
    places = [1, 2, 3, 4, 5, 6.5, 7.5, 8.5, 9.5]
    assert lines(ax) == dict(zip(places, names, strict=True))
    scores = np.r_[fit.rows.principal[:, 0], fit.columns.principal[:, 0]]
    close(drawn(ax), np.column_stack([scores, -LINE * np.array(places)]))
    close(ax.get_ylim(), [-10.5 * LINE, 0])


def test_a_band_has_a_heading_and_its_centroid_is_on_that_line():
    data = sample(0, (4, 4))
    fit = type(data)(data.counts, np.array(list("xxyy")), np.array(list("pppp")))
    fit = xca.ca_wrt_model("B(A) ~ D", fit.data(), "independence")
    ax = fit.plot(axes=1, show="rows", centroids=True)
    assert lines(ax) == {1.3: "A=x", 2.3: "b0", 3.3: "b1", 4.6: "A=y", 5.6: "b2", 6.6: "b3"}
    close(drawn(ax)[-2:, 1], [-1.3 * LINE, -4.6 * LINE])
    weights = [label.get_fontweight() for label in ax.get_yticklabels()]
    assert weights.count("bold") == 2
    assert not fit.plot(axes=1, labels=False).get_yticklabels()


def with_terms(height):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.normal(size=(height, 2)), columns=["x", "z"]).rename_axis("row")
    return xca.ca(rng.poisson(9, (height, 3)) + 1, covariates=sites).update(
        formula="row[x + z] ~ column"
    )


def test_the_arrows_have_lines_of_their_own_under_the_points():
    *_, last, first_arrow, second_arrow = lines(ax := with_terms(5).plot(axes=1))
    close([first_arrow - last, second_arrow - last], [1.5, 2.5], 1e-6)
    assert list(lines(ax).values())[-2:] == ["x", "z"]


@pytest.mark.parametrize("predictors", [False, True])
def test_a_crowd_has_a_lane_for_each_side_and_the_arrows_above_them(predictors):
    ax = with_terms(80).plot(axes=1, predictors=predictors)
    assert set(drawn(ax)[:, 1]) == {0, 1}
    close(ax.get_ylim(), [-0.7, 2.85 if predictors else 1.7])
