"""The ordered table, curves, trajectories, surfaces and shapes, and labels in other scripts."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import font_manager
from matplotlib.figure import Figure
from scipy import spatial

import xca
from tests.naive import close
from tests.regression import community
from xca.plot.scene.smoothing import smoothed

DUNE = xca.datasets.dune()
FIT = xca.ca(DUNE)
SEASONS = ["spring", "summer", "autumn", "winter"]
DITCHES = community().assign(season=SEASONS * 6, dose=np.repeat([0.0, 0.5, 6.5], 8))


def paths(ax):
    return [line.get_xydata() for line in ax.lines if line.get_linestyle() == "-"]


def test_the_ordered_table_finds_a_seriation():
    graves = pd.DataFrame(sum(np.eye(8, 10, k) for k in range(3)), list("abcdefgh"))
    ax = xca.ca(graves.sample(frac=1, random_state=0), totals="keep").plot.ordered()
    assert "".join(label.get_text() for label in ax.get_yticklabels()) in ("abcdefgh", "hgfedcba")
    close(ax.images[0].get_array().filled(0), graves)


@pytest.mark.parametrize(("width", "named"), [(70, 70), (200, 67)])
def test_the_ordered_tables_labels_do_not_overprint(width, named):
    ax = xca.ca(np.random.default_rng(0).poisson(3, (5, width))).plot.ordered(2)
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) == named and all(a.x1 <= b.x0 for a, b in pairwise(boxes))


def test_curves_are_the_groups_weighted_means_in_the_order_of_the_data():
    fit = DITCHES.fit("site[factor(dose):season] | season ~ species")
    ax = fit.plot.curves("season", axis=2)
    assert [label.get_text() for label in ax.get_xticklabels()] == SEASONS and len(paths(ax)) == 3
    y, r = fit.rows.principal.values[8:16, 1].reshape(2, 4), DITCHES.r[8:16].reshape(2, 4)
    close(paths(ax)[1][:, 1], np.average(y, 0, r))
    assert len(ax.child_axes[0].texts) == DITCHES.counts.shape[1]
    # Without terms the sites of one dose and season differ, so their weights count.
    plain = DITCHES.fit("site ~ species")
    y = plain.rows.principal.values[8:16, 0].reshape(2, 4)
    close(paths(plain.plot.curves("season", by="dose"))[1][:, 1], np.average(y, 0, r))


@pytest.mark.parametrize("color", ["dose", "factor(dose)"])
def test_trajectories_follow_the_data_dose_by_dose_and_show_their_direction(color):
    fit = DITCHES.fit("site ~ species")
    ax = fit.plot(show="rows", color=color, lines="season")
    xy, r = fit.rows.principal.values[:8, :2].reshape(2, 4, 2), DITCHES.r[:8].reshape(2, 4, 1)
    close(paths(ax)[0], (xy * r).sum(0) / r.sum(0))
    assert len(paths(ax)) == len(ax.patches) == 3


def test_lines_go_through_supplementary_points_and_not_into_missing():
    counts = np.random.default_rng(0).poisson(40, (3, 3, 5))
    data = xr.DataArray(counts, {"brand": list("abc"), "wave": [1, 2, 3], "image": list("vwxyz")})
    fit = xca.ca_wrt_model("brand:wave ~ image", data, supplementary={"wave": [2]})
    line = paths(fit.plot(lines="wave"))[0]
    assert len(line) == 3
    close(line[1], fit.supplementary_rows.principal.sel(brand="a", wave=2)[:2])
    gaps = xca.datasets.science()[["A", "B"]].replace(
        {1: "best", 2: "good", 3: None, 4: "poor", 5: "worst"}
    )
    gaps, order = gaps.assign(B=gaps["B"].str.upper()), ["best", "good", "poor", "worst"]
    with pytest.raises(xca.DataError, match="Give each variable of text its order in levels="):
        xca.mca(gaps, missing="level").plot(show="columns", lines="level")
    levels = {"A": order, "B": list(map(str.upper, order))}
    ax = xca.mca(gaps, missing="level", levels=levels).plot(show="columns", lines="level")
    assert [len(line) for line in paths(ax)] == [4, 4]
    assert {"A=missing", "B=missing", "good"} <= {text.get_text() for text in ax.texts}


def test_the_contours_of_a_plane_are_its_own_and_stay_in_the_hull():
    xy = FIT.rows.principal.values[:, :2]
    ax = xca.ca(DUNE.assign_coords(h=("site", xy @ [3, 4]))).plot(show="rows", surface="h")
    assert len(paths(ax)) > 3 and all(np.ptp(line @ [3, 4]) < 1e-6 for line in paths(ax))
    assert (spatial.Delaunay(xy).find_simplex(np.vstack(paths(ax)), tol=1e-6) >= 0).all()
    close(
        paths(FIT.plot(surface=FIT.covariates()["manure"]))[0], paths(FIT.plot(surface="manure"))[0]
    )
    with pytest.raises(xca.XcaError, match="color='use'"):
        FIT.plot(surface="use")


def test_the_surface_of_noise_claims_no_fit():
    noisy = xca.datasets.aravo().assign_coords(h=("site", np.random.default_rng(0).normal(size=75)))
    note = next(
        a for a in xca.ca(noisy).plot(surface="h", labels=False).artists if hasattr(a, "txt")
    )
    assert note.txt.get_text().count("no contours of h") == 1


def test_shapes_are_a_second_grouping():
    ax = FIT.plot(show="rows", color="use", marker="management")
    sizes = FIT.covariates().groupby(["use", "management"], observed=True).size()
    assert sorted(len(dots.get_offsets()) for dots in ax.collections) == sorted(sizes)
    assert len({dots.get_paths()[0].vertices.tobytes() for dots in ax.collections}) == 4
    assert "management: NM" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_covariate_selects_points():
    ax = FIT.plot(show="rows", select={"management": ["BF"]})
    assert {text.get_text() for text in ax.texts} == {"2", "10", "11"}
    with pytest.raises(xca.XcaError, match="No point has 'BX'"):
        FIT.plot(select={"management": ["BX"]})


def test_thinning_a_map_leaves_the_colours():
    fit = xca.mca(xca.datasets.science(), list("ABCD"))

    def colours(**options):
        return {
            tuple(dots.get_facecolor()[0]) for dots in fit.plot(labels=False, **options).collections
        }

    assert colours(min_contribution=0.004) <= colours()


def test_named_points_get_ellipses_however_many_others_there_are():
    fit = xca.ca(pd.DataFrame(np.random.default_rng(0).poisson(19, (4, 300))).add_prefix("w"))
    ax = fit.plot(show="columns", ellipses=fit.bootstrap(19, 0), labels=["w1", "w2"])
    assert len(ax.patches) == 2


def test_projected_crossed_rows_raise_no_warning():
    fit = xca.ca_wrt_model(
        "influence:type[influence + type] ~ satisfaction", xca.datasets.housing()
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        offsets = fit.plot(show="rows", projected=True).collections[0].get_offsets()
    close(offsets, fit.rows.projected[:, :2])


def test_a_label_gets_a_font_that_has_it_or_one_warning(monkeypatch):
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    script = "\N{MATHEMATICAL SCRIPT CAPITAL A}"
    fit = xca.ca(pd.DataFrame([[5, 1, 9], [2, 8, 3], [7, 7, 1]], ["北京", "上海", script]))
    with pytest.warns(xca.XcaWarning, match="Noto Sans CJK") as caught:
        ax = fit.plot()
        ax.figure.canvas.draw()
    assert len([w for w in caught if "Glyph" in str(w.message) or "font" in str(w.message)]) == 1
    assert (
        "STIX" in next(text for text in ax.texts if text.get_text() == script).get_fontfamily()[-1]
    )


@pytest.mark.parametrize(
    "draw",
    [
        lambda fit: fit.plot(axes=1),
        lambda fit: fit.plot.ordered(),
        lambda fit: fit.plot.contributions(),
        lambda fit: fit.test().plot(),
        lambda fit: fit.cluster(2).plot(),
    ],
)
def test_every_picture_warns_just_once_of_characters_that_no_font_has(draw):
    counts = [[50, 10, 90], [20, 80, 30], [70, 70, 10]]
    fit = xca.ca(pd.DataFrame(counts, ["\U00030000", "\U00030001", "x"]))
    with pytest.warns(xca.XcaWarning, match="No installed font") as caught:
        draw(fit).figure.canvas.draw()
    assert len([w for w in caught if "font" in str(w.message)]) == 1


def test_text_that_runs_from_right_to_left_is_isolated():
    table = xca.ca(pd.DataFrame([[50, 10], [10, 50]], ["نعم", "لا"])).interpret(1)
    assert "<bdi>نعم</bdi>" in table._repr_html_() and "نعم\u200e" in str(table)


def test_the_interactive_detrended_map_has_the_scores_and_no_cos2():
    detrended = xca.ca(xca.datasets.dune(), supplementary={"site": [1]}).detrend()
    traces = [t for t in detrended.explore().figure.data if t.hovertemplate and t.hovertext]
    drawn = np.sort(np.concatenate([np.asarray(trace.x, float) for trace in traces]))
    clouds = detrended.rows, detrended.columns, detrended.supplementary_rows
    assert np.allclose(drawn, np.sort(np.concatenate([c.score[:, 0] for c in clouds])), atol=1e-5)
    assert not any("cos2" in trace.hovertemplate for trace in traces)
    assert sum("supplementary" in trace.hovertemplate for trace in traces) == 1


def test_the_interactive_detrended_map_honours_or_refuses_its_options():
    detrended = FIT.detrend()
    assert "pasture" in [trace.name for trace in detrended.explore(color="use").figure.data]
    with pytest.raises(xca.XcaError, match="no cos2"):
        detrended.explore(min_cos2=0.2)


def test_the_ordered_table_follows_the_axis_that_is_asked_for():
    names = [label.get_text() for label in FIT.plot.ordered(2).get_xticklabels()]
    assert names == list(FIT.columns.principal.to_pandas().iloc[:, 1].sort_values().index)


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: FIT.plot.ordered(ax=ax),
        lambda ax: FIT.plot.curves("manure", ax=ax),
        lambda ax: FIT.detrend().plot(ax),
        lambda ax: xca.ca(xca.datasets.hair_eye()).test().plot(ax),
    ],
    ids=["ordered", "curves", "detrended", "mosaic"],
)
def test_a_picture_is_drawn_on_the_axes_that_are_given(draw):
    ax = Figure().subplots()
    assert draw(ax) is ax and ax.has_data()


def test_a_crowd_at_few_places_has_a_surface_near_their_means():
    rng = np.random.default_rng(0)
    places = np.mgrid[:4, :4].reshape(2, -1).T.astype(float)
    xy = np.repeat(places, rng.integers(5, 60, 16), axis=0)
    values = 5 * np.sin(xy).prod(axis=1) + rng.normal(size=len(xy))
    wanted = 5 * np.sin(places).prod(axis=1)
    assert np.abs(smoothed(xy, values).at(places) - wanted).max() < 0.6
