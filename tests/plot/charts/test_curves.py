"""Where the curves' labels and scores are put."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close
from tests.plot.looks import laid_out, turns


def curves(stops, width=6):
    counts = np.random.default_rng(0).poisson(9, (len(stops), width)) + 1
    fit = xca.ca(counts, covariates=pd.DataFrame({"when": stops}).rename_axis("row"))
    return fit, laid_out(fit.plot.curves("when"))


def test_each_name_is_beside_its_score_on_a_scale_with_the_curves_zero():
    fit, ax = curves(np.arange(12.0))
    (scale,), scores = ax.child_axes, np.sort(fit.columns.principal[:, 0])
    close([line.get_ydata()[0] for line in scale.lines], scores)
    close(scale.get_ylim(), 1.08 * np.abs(scores).max() * np.array([-1, 1]))
    places = np.array([text.get_position()[1] for text in scale.texts])
    assert np.abs(places - scores).max() < 0.1 * scale.get_ylim()[1]
    close(sum(ax.get_ylim()), 0)
    assert scale.get_title("left") == "column"


def test_a_crowd_of_scores_names_the_largest_and_says_so():
    (scale,) = curves(np.arange(12.0), width=30)[1].child_axes
    assert scale.get_title("left") == "column\n24 of 30"
    places = np.array([text.get_position()[1] for text in scale.texts]) / scale.get_ylim()[1]
    assert np.diff(places).min() > 0.06 and np.abs(places).max() <= 1


@pytest.mark.parametrize(("count", "named", "turn"), [(6, 6, 0), (30, 30, 90), (50, 25, 90)])
def test_many_stops_are_turned_and_then_thinned(count, named, turn):
    ax = curves([f"w{i}" for i in range(count)])[1]
    assert (len(ax.get_xticks()), turns(ax.xaxis)) == (named, {turn})
