"""Predictors, stacks and groups of variables on the map."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Ellipse, FancyArrowPatch

import xca
from tests.naive import close
from tests.plot.looks import drawn, in_order, legend, look_at, notes, scatters, texts

DUNE, SCIENCE = xca.datasets.dune(), xca.datasets.science()


@pytest.fixture(scope="module")
def cca():
    return xca.ca_wrt_model("site[moisture + manure + management] ~ species", DUNE)


@pytest.fixture(scope="module")
def mca():
    return xca.mca(SCIENCE, ["A", "B", "sex"], supplementary={"variable": ["sex"]}, n_axes=3)


def arrows(ax):
    """Each arrow's run and rise, over the factor that the map states."""
    ends = [own._posA_posB for own in ax.patches if isinstance(own, FancyArrowPatch)]
    return np.diff(ends, axis=1)[:, 0] / float(notes(ax).rpartition("correlation × ")[2])


def correlations(points, *names):
    """Of the sites' covariates with the first two axes, by the masses."""
    values = np.vstack([*(DUNE[name] for name in names), points.principal[:, :2].T])
    covariance = np.cov(values, aweights=points.mass)
    deviations = np.sqrt(np.diag(covariance))
    return (covariance / np.outer(deviations, deviations))[: len(names), len(names) :]


@pytest.mark.parametrize(
    ("formula", "side", "scaling", "coordinates"),
    [
        ("site[moisture + manure + use] ~ species", "rows", "symmetric", "principal"),
        ("species ~ site[moisture + manure + use]", "columns", "asymmetric", "standard"),
    ],
)
def test_arrows_are_correlations_and_crosses_centroids(formula, side, scaling, coordinates):
    fit = xca.ca_wrt_model(formula, DUNE)
    sites, ax = getattr(fit, side), fit.plot(scaling=scaling, labels=False)
    close(arrows(ax), correlations(sites, "moisture", "manure"))
    means = [
        np.average(sites[coordinates][:, :2], 0, sites.mass.values * (DUNE.use.values == use))
        for use in set(DUNE.use.values)
    ]
    close(in_order(scatters(ax)[-1].get_offsets()), in_order(means))
    assert texts(ax) == {"moisture", "manure", "use=hayfield", "use=haypastu", "use=pasture"}


def test_the_predictors_of_both_sides_are_told_apart():
    ax = xca.ca_wrt_model("site[snow + slope] ~ species[height + sla]", xca.datasets.aravo()).plot(
        labels=False
    )
    assert legend(ax)[2:] == ["numeric row predictor", "numeric column predictor"]
    assert len(arrows(ax)) == 4


def test_one_predictor_is_an_arrow_above_the_strip():
    ax = xca.ca_wrt_model("site[moisture] ~ species", DUNE).plot(labels=False)
    close(np.abs(arrows(ax)), [[1, 0]])


def test_the_rows_are_fitted_or_projected(cca):
    for projected, name in [(False, "principal"), (True, "projected")]:
        ax = cca.plot(show="rows", predictors=False, projected=projected, labels=False)
        close(drawn(ax), cca.rows[name][:, :2])
        assert not ax.patches


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
def test_a_supplementary_point_without_a_predictor_is_only_projected():
    gap = DUNE.assign_coords(moisture=DUNE.moisture.where(DUNE.site != 3))
    fit = xca.ca_wrt_model("site[moisture + manure] ~ species", gap, supplementary={"site": [3]})
    assert "3" not in texts(fit.plot(labels=[3]))
    assert "3" in texts(fit.plot(labels=[3], projected=True))


def test_a_description_is_drawn_only_on_its_own_axes(cca):
    fit = xca.ca(DUNE)
    found = fit.describe(["thickness", "manure"], n_resamples=9, seed=0)
    close(arrows(found.plot(labels=False)), correlations(fit.rows, "thickness", "manure"))
    flipped = fit.flip(2)
    ax = flipped.plot(predictors=found, labels=False)
    close(arrows(ax), correlations(flipped.rows, "thickness", "manure"))
    with pytest.raises(xca.XcaError, match="another fit"):
        cca.plot(predictors=found)


def test_a_bootstrap_of_rows_has_ellipses_for_the_columns_alone():
    fit = xca.ca(DUNE.sel(species=(DUNE > 0).sum("site") > 9))
    boot = fit.bootstrap(19, 0, units="rows")
    centres = [own.center for own in boot.plot(labels=False).patches if isinstance(own, Ellipse)]
    close(centres, fit.columns.principal[:, :2])
    with pytest.raises(xca.XcaError, match="only for the other side"):
        boot.plot(show="rows")


def test_the_interactive_triplot_has_the_same_arrows(cca):
    figure = cca.update(n_axes=2).explore().figure
    (trace,) = (own for own in figure.data if own.marker.symbol == "arrow")
    scale = float(figure.layout.annotations[0].text.rpartition("× ")[2])
    tips = np.column_stack([trace.x, trace.y])[1::3]
    close(tips / scale, correlations(cca.rows, "moisture", "manure"))


def test_a_surveys_map_shows_the_levels_over_a_faint_cloud(mca):
    ax = mca.plot()
    assert texts(ax) == {f"{v}={k}" for v in "AB" for k in range(1, 6)} | {"sex=1", "sex=2"}
    assert legend(ax) == ["respondent", "A", "B", "supplementary sex"]
    respondent, level = (look_at(ax, c.principal[0, :2]) for c in (mca.rows, mca.columns))
    assert respondent[0][3] < level[0][3] and respondent[1] < level[1]
    assert len(drawn(ax)) == 871 + 12
    assert len(mca.plot(show="rows").texts) > 5


def test_two_stacks_are_selected_each_by_its_own_variables():
    fit = xca.ca_wrt_model("sex + age ~ A + B", SCIENCE)
    assert {text[:2] for text in texts(fit.plot(select={"variable": "A"}))} == {"se", "ag", "A="}
    assert {text[:2] for text in texts(fit.plot(select={"variable": ["sex", "B"]}))} == {"se", "B="}
    with pytest.raises(xca.XcaError, match="no level 'C'"):
        fit.plot(select={"variable": "C"})


def test_a_burt_tables_levels_are_drawn_once():
    fit = xca.ca_wrt_model("A + B ~ A + B", SCIENCE)
    close(drawn(fit.plot(labels=False)), fit.columns.principal[:, :2])
    assert len(drawn(fit.plot(labels=False, scaling="asymmetric"))) == 20


def test_a_variable_lies_at_its_squared_correlation_ratios(mca):
    scores = mca.rows.principal[:, :2].to_pandas()
    means = (scores.groupby(SCIENCE[name].values).transform("mean") for name in ["A", "B", "sex"])
    ax = mca.plot.variables()
    close(drawn(ax), [own.var() / scores.var() for own in means])
    assert texts(ax) == {"A", "B", "sex"}


def test_the_circle_shows_the_numeric_variables_of_groups():
    groups = {"soil": ["moisture", "manure"], "use": ["management"]}
    fit = xca.mfact("site ~ species", DUNE, groups=groups)
    ax = fit.plot.correlations()
    tips = [own._posA_posB[1] for own in ax.patches if isinstance(own, FancyArrowPatch)]
    close(tips[:2], correlations(fit.rows, "moisture", "manure"))
    assert {"moisture", "manure", "soil: axis 1"} <= texts(ax)
    assert legend(fit.plot(labels=False)) == ["site", "species", "soil", "use"]


def fit_of(terms):
    return xca.ca_wrt_model(f"site{terms} ~ species", xca.datasets.dune())


def test_one_constrained_axis_is_drawn_against_the_first_residual_one():
    fit, rest = fit_of("[thickness]"), fit_of(" | thickness")
    ax = fit.plot(show="rows")
    assert ax.get_xlabel() == "Axis 1: 0.2248 (10.6% of total inertia)"
    assert ax.get_ylabel() == "First residual axis: 0.4073 (19.3% of total inertia)"
    wanted = np.column_stack([fit.rows.principal, rest.rows.principal[:, 0]])
    close(ax.collections[0].get_offsets(), wanted)
    assert not fit.plot(axes=1).get_ylabel()


def test_one_side_is_thinned_and_labelled_alone():
    fit = fit_of("[thickness + moisture]")
    goodness = fit.columns.goodness.sum("axis").to_series()
    options = {"min_goodness": {"columns": 0.3}, "labels": {"columns": 3}, "label_by": "goodness"}
    ax = fit.plot(predictors=False, **options)
    assert [len(dots.get_offsets()) for dots in ax.collections] == [20, (goodness >= 0.3).sum()]
    assert {text.get_text() for text in ax.texts} == set(goodness.nlargest(3).index)


def test_arrows_are_thinned_by_their_p_value():
    found = fit_of("").describe(["moisture", "thickness"], seed=0)
    ax = found.plot(max_p=0.005, labels=False)
    assert [text.get_text() for text in ax.texts] == ["moisture"]


def test_levels_that_add_nothing_are_left_out():
    ax = fit_of("[management + use] | use").plot(labels=False)
    assert {text.get_text().split("=")[0] for text in ax.texts} == {"management"}


def test_lines_follow_a_covariate_through_the_means_of_each_group():
    fit = fit_of("[management + moisture]")
    ax = fit.plot(show="rows", color="management", lines="moisture", predictors=False)
    sites = fit.covariates().assign(x=fit.rows.principal[:, 0], mass=fit.rows.mass)
    own = sites[sites["management"] == "NM"].groupby("moisture")
    wanted = [np.average(part.x, weights=part.mass) for _, part in own]
    assert any(
        len(line.get_xdata()) == len(wanted) and np.allclose(line.get_xdata(), wanted)
        for line in ax.lines
    )


def test_two_points_get_no_ellipse():
    groups = pd.Series(["pair"] * 2 + ["rest"] * 18, pd.Index(range(1, 21), name="site"))
    ax = fit_of("").plot(show="rows", color=groups, outline="ellipse")
    assert sorted(type(patch).__name__ for patch in ax.patches) == ["Ellipse", "Polygon"]
