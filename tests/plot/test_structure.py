"""Pictures that show only what is there: mixed data, surfaces, counts and stray axes."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import FancyArrowPatch

import xca
from tests.naive import close, refusal
from xca.plot.scene.smoothing import smoothed

DUNE = xca.datasets.dune()
FIT = xca.ca(DUNE)
SITES = FIT.covariates()
NUMBERS = ["thickness", "moisture", "manure"]


def notes(ax):
    return " ".join(own.txt.get_text() for own in ax.artists if hasattr(own, "txt"))


def texts(ax):
    return [text.get_text() for text in ax.texts]


def tips(ax):
    return np.array([own._posA_posB[1] for own in ax.patches if isinstance(own, FancyArrowPatch)])


def test_a_level_is_at_its_members_centroid_and_a_number_is_an_arrow():
    fit = xca.famd(SITES)
    ax, xy = fit.plot(), pd.DataFrame(fit.rows.principal.values[:, :2], SITES.index)
    drawn = np.vstack([own.get_offsets() for own in ax.collections])
    assert len(drawn) == 20 + 7
    for centroid in xy.groupby(SITES["use"], observed=True).mean().to_numpy():
        assert np.abs(drawn - centroid).sum(axis=1).min() < 1e-9
    length = float(notes(ax).partition("correlation × ")[2])
    close(tips(ax), length * fit.correlate(NUMBERS).values[:, :2])
    assert 0.6 < length / np.linalg.norm(xy, axis=1).max() <= 1
    assert all(texts(ax).count(name) == 1 for name in NUMBERS)
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert legend == ["site", "management", "use", "number"]


def test_the_circle_and_the_map_of_variables_have_each_number_once():
    fit = xca.famd(SITES, supplementary={"variable": ["manure"]})
    assert sorted(texts(fit.plot.correlations())) == sorted(NUMBERS)
    close(tips(fit.plot.correlations()), fit.correlate(NUMBERS).values[:, :2])
    assert sorted(texts(fit.plot.variables())) == sorted(SITES)
    assert "no numbers" in refusal(xca.famd(SITES[["use", "management"]]).plot.correlations)
    assert "moisture" in xca.famd(SITES[NUMBERS]).explore(show="columns").figure.to_json()


def test_a_dot_plot_can_be_sorted():
    def names(**options):
        labels = FIT.plot(axes=1, show="rows", **options).get_yticklabels()
        return [t.get_text() for t in sorted(labels, key=lambda t: -t.get_position()[1])]

    scores = FIT.rows.principal.sel(axis=1).to_series()
    assert names() == list(map(str, scores.index))
    assert names(sort=True) == list(map(str, scores.sort_values(ascending=False).index))
    assert "axes=1" in refusal(lambda: FIT.plot(sort=True))


def test_the_scree_plot_marks_the_count():
    for count, real in ((True, FIT.count_axes()), (5, 5)):
        ax = FIT.plot.scree(count=count)
        colours = [bar.get_facecolor() for bar in ax.patches]
        assert colours.count(colours[0]) == real and ax.lines[0].get_xdata()[0] == real + 0.5
        assert ax.get_title("left") == f"{real} axes stand out from noise"
    assert not FIT.plot.scree().lines


def test_presences_have_no_colour_bar():
    assert len(xca.ca(1 * (DUNE > 0)).plot.ordered().figure.axes) == 1
    assert len(FIT.plot.ordered().figure.axes) == 2


def test_curves_are_drawn_against_a_control():
    fit = xca.ca(
        DUNE.assign_coords(week=("site", np.arange(20) % 2), dose=("site", np.arange(20) % 5))
    )
    plain, against = (
        np.array(
            [own.get_ydata() for own in fit.plot.curves("week", "dose", reference=r).lines[:5]]
        )
        for r in (None, 1)
    )
    close(against, plain - plain[1])
    assert "dose is never 7" in refusal(lambda: fit.plot.curves("week", "dose", reference=7))
    assert "by=" in refusal(lambda: fit.plot.curves("week", reference=0))


def test_a_surface_recovers_a_hill_and_a_plane():
    rng = np.random.default_rng(0)
    xy, places = rng.uniform(-2, 2, (300, 2)), rng.uniform(-1.5, 1.5, (50, 2))
    for shape, within in (
        (lambda x: np.exp(-np.sum(x**2, axis=1)), 0.04),
        (lambda x: x @ [1, 2], 0.015),
    ):
        surface = smoothed(1e3 * xy + 5e3, 7 + shape(xy) + 0.1 * rng.normal(size=300))
        assert np.sqrt(np.mean((surface.at(1e3 * places + 5e3) - 7 - shape(places)) ** 2)) < within
        assert surface.r2 == pytest.approx(1 - 0.01 / (0.01 + shape(xy).var()), abs=0.04)
        assert surface.p_value == 0.002


def test_noise_has_no_contours_and_the_map_says_so():
    xy, noises = FIT.rows.principal.values[:, :2], np.random.default_rng(0).normal(size=(60, 20))
    found = np.array([smoothed(xy, noise).p_value for noise in noises])
    assert np.sum(found <= 0.05) <= 6
    ax = FIT.plot(surface=pd.Series(noises[found.argmax()], SITES.index, name="z"), labels=False)
    assert "no contours of z" in notes(ax) and len(ax.lines) == 2


def test_contours_have_boxed_labels_that_differ():
    ax = FIT.plot(surface=(1e6 + SITES["moisture"] / 10).rename("z"), show="rows")
    boxed = [text.get_text() for text in ax.texts if text.get_bbox_patch().get_linewidth()]
    assert len(set(boxed)) == len(boxed) >= 4 and "1000000.3" in boxed
    assert len(ax.texts) == len(boxed) + 20


def test_an_axis_of_one_site_is_named_in_print_and_on_its_own_map():
    counts = np.random.default_rng(0).poisson(20, (36, 30))
    counts[7, :3] *= 8
    fit = xca.ca(counts)
    assert "Axis 1 is built mostly by the row 7 (" in str(fit)
    assert "axis 1 is mostly row 7" in notes(fit.plot()) and not notes(
        fit.plot(axes=(2, 3), magnify=False)
    )
    counts += 100 * (np.arange(36)[:, None] % 4 == np.arange(30) % 4)
    for printed in (later := xca.ca(counts), later.summary()):
        assert "over half of axis 4 (row 7; columns 0, 2)." in " ".join(str(printed).split())


def test_an_arch_among_ordered_answers_is_noted():
    science = xca.datasets.science()
    assert "levels form an arch" in str(xca.mca(science, [*"ABCD"]).summary())
    noise = science[[*"ABCD"]].apply(np.random.default_rng(0).permutation)
    assert "arch" not in str(xca.mca(noise).summary())


def test_a_detrended_ca_is_described_on_its_own_scores():
    found = FIT.detrend()
    described = found.describe(["moisture", "use"], axes=(1, 3), n_resamples=99)
    x, masses = found.rows.score.values[:, 2], found.rows.mass.values
    covariance = np.cov(x, SITES["moisture"], aweights=masses)
    wanted = covariance[0, 1] / np.sqrt(np.diag(covariance).prod())
    close(described.correlation.sel(variable="moisture", axis=3), wanted)
    assert described.p_value["moisture"] == 0.01
    for ax in (described.plot(), found.plot(predictors=described, axes=(1, 3))):
        assert "moisture" in texts(ax) and ax.get_ylabel().startswith("Detrended axis 3")
    assert "another fit" in refusal(lambda: found.plot(predictors=FIT.describe("moisture")))


def test_a_supplementary_copy_of_a_column_is_detrended_as_that_is():
    table = DUNE.to_pandas().assign(twin=lambda own: 2 * own["Agrostol"])
    found = xca.ca(table, supplementary={"species": ["twin"]}, totals="keep").detrend()
    np.testing.assert_allclose(
        found.supplementary_columns.score[0], found.columns.score.sel(species="Agrostol"), atol=1e-8
    )
    assert "twin" in texts(found.plot(labels=["twin"]))


def test_the_arch_of_answers_is_not_claimed_for_a_fit_with_terms():
    people = xca.datasets.science()
    assert "levels form an arch" in str(
        xca.ca_wrt_model("respondent ~ A + B + C", people).summary()
    )
    fit = xca.ca_wrt_model("respondent[factor(A)] ~ A + B + C", people)
    assert "levels form an arch" not in str(fit.summary())
