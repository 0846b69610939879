"""Which points of a survey's map are a backdrop, and which are named."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.plot.looks import legend, scatters, texts
from xca.plot.scene.triplot import _FEW_LEVELS

ANSWERS = xca.datasets.science()[["A", "B", "C"]]
pytestmark = pytest.mark.filterwarnings("ignore:.*Very rare")


def opacities(ax):
    """That of the respondents, and that of the levels."""
    people, *levels = sorted(scatters(ax), key=lambda dots: -len(dots.get_offsets()))
    return people.get_alpha(), min(dots.get_alpha() for dots in levels)


def test_many_respondents_are_a_faint_backdrop_without_names():
    ax = xca.mca(ANSWERS).plot(show=["rows", "columns"])
    people, levels = opacities(ax)
    assert people <= 0.5 < levels
    assert texts(ax) and all("=" in text for text in texts(ax))


def test_a_few_respondents_are_named_unless_they_are_coloured_by_group():
    fit = xca.mca(ANSWERS[:30], covariates=xca.datasets.science()[["sex"]][:30])
    ax = fit.plot(show=["rows", "columns"])
    assert opacities(ax)[0] > 0.5 and any("=" not in text for text in texts(ax))
    assert all("=" in text for text in texts(fit.plot(show=["rows", "columns"], color="sex")))


def test_a_burt_table_shows_one_side_and_two_other_stacks_say_which_is_which():
    burt = legend(xca.ca_wrt_model("A + B ~ A + B", ANSWERS).plot())
    assert burt == ["A (columns)", "B (columns)"]
    both = legend(xca.ca_wrt_model("A + B ~ B + C", ANSWERS).plot())
    assert both == ["A (rows)", "B (rows)", "B (columns)", "C (columns)"]


@pytest.mark.parametrize("measure", ["cos2", "goodness"])
def test_the_colour_bar_names_its_measure(measure):
    sites = xca.datasets.dune()
    ax = xca.ca_wrt_model("site[use + moisture] ~ species", sites).plot(color=measure)
    assert ax.figure.axes[-1].get_ylabel() == f"{measure} on the plane"


def test_a_single_constrained_axis_gets_a_residual_one_unless_it_is_asked_for_alone():
    fit = xca.ca_wrt_model("site[moisture] ~ species", xca.datasets.dune())
    ax, whole = fit.plot(), xca.ca(xca.datasets.dune()).total_inertia
    assert ax.get_ylabel().startswith("First residual axis")
    assert f"({fit.total_inertia / whole:.1%} of total inertia)" in ax.get_xlabel()
    assert not fit.plot(axes=1).get_ylabel()
    assert not fit.update(formula="site[use] ~ species", n_axes=1).plot().get_ylabel()


@pytest.mark.parametrize(("levels", "size"), [(0, 7), (1, 9)])
def test_many_centroids_are_larger_so_as_to_peep_out_from_under_the_points(levels, size):
    count = _FEW_LEVELS + levels
    sites = pd.DataFrame({"g": [f"g{i % count}" for i in range(3 * count)]}).rename_axis("row")
    fit = xca.ca(np.random.default_rng(0).poisson(9, (3 * count, 4)) + 1, covariates=sites)
    ax = fit.update(formula="row[g] ~ column").plot()
    (centroids,) = (dots for dots in scatters(ax) if len(dots.get_offsets()) == count)
    assert centroids.get_sizes()[0] == size**2


def test_factor_makes_groups_of_a_number_and_a_series_names_the_legend():
    fit = xca.ca(dune := xca.datasets.dune())
    assert legend(fit.plot(color="factor(moisture)"))[:2] == ["1", "2"]
    use = dune["use"].to_series().rename("land use")
    assert fit.plot(color=use).get_legend().get_title().get_text() == "land use"


def test_a_level_that_says_nothing_alone_has_its_factor():
    counts = np.random.default_rng(0).poisson(30, (2, 2, 2, 2))
    levels = {"smoke": ["pipe", "none"], "sex": [1, 2], "age": [4, 5], "year": [1990, 2000]}
    fit = xca.ca_wrt_model("smoke(sex) ~ age:year", xr.DataArray(counts, levels))
    ax = fit.plot(labels=True)
    assert legend(ax)[:2] == ["smoke (sex=1)", "smoke (sex=2)"]
    assert {"pipe (sex=1)", "age=4:1990"} < texts(ax)
    assert texts(fit.plot(labels=["4:1990", "age=5:2000"])) == {"age=4:1990", "age=5:2000"}
    ax = fit.plot(labels={1: "men", "4:1990": "young"})
    assert legend(ax)[0] == "smoke (men)" and {"pipe (men)", "young"} < texts(ax)
