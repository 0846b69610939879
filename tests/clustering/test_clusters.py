import json
import pickle
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.cluster.vq
from scipy import sparse
from scipy.cluster import hierarchy

import xca
from tests.naive import BAND_MODELS, NESTED, close, sample
from tests.regression import lebart
from xca.clustering import clusters as module

DUNE = json.loads(Path(__file__).with_name("dune_clusters.json").read_text("utf-8"))


def same_partition(a, b):
    a, b = np.asarray(a), np.asarray(b)
    return (np.equal.outer(a, a) == np.equal.outer(b, b)).all()


def planted(count, seed=0):
    """Rows drawn from `count` profiles, each with a column of its own."""
    groups = np.arange(15 * count) % count
    return np.random.default_rng(seed).poisson(10 + 60 * np.eye(count, 14)[groups]), groups


def test_the_dune_meadows_have_factominers_tree_and_clusters():
    found = xca.ca([[int(digit) for digit in site] for site in DUNE["counts"]]).cluster(n_axes=19)
    close(found.heights, DUNE["heights"])
    assert found.labels.values.tolist() == DUNE["cluster"]
    assert same_partition(hierarchy.fcluster(found.linkage, 4, "maxclust"), DUNE["cluster"])


@pytest.mark.parametrize("side", ["rows", "columns"])
@pytest.mark.parametrize(
    "options",
    [*({"model": model} for model in BAND_MODELS), {"balance": "both"}, {"metric": "spectral-map"}],
)
def test_the_heights_add_up_to_the_inertia_of_the_axes_used(options, side):
    fit = sample(3, least=1).fit(**options)
    close(fit.cluster(side=side, n_axes=fit.eigenvalues.size).heights.sum(), fit.total_inertia)
    close(fit.cluster(side=side, n_axes=2).heights.sum(), fit.eigenvalues[:2].sum())


def test_a_cloud_that_is_not_centred_says_so(mobility):
    fit = xca.ca(mobility, model="symmetry")
    found = fit.cluster()
    close(found.heights.sum(), fit.coefficients["geometric_variability"])
    assert "not centred" in str(found)
    assert "not centred" not in str(xca.ca(mobility).cluster())


def test_columns_of_no_mass_are_clustered_too():
    fit = sample(0).fit(metric=xca.Cumulative(weights="nair"))
    found = fit.cluster(3, side="columns")
    assert (fit.columns.mass == 0).any()
    assert found.to_frame().notna().all(axis=None) and found.markers.notna().all(axis=None)


@pytest.mark.parametrize("count", [2, 3, 7, 12])
def test_the_suggested_clusters_are_the_planted_ones_and_their_columns_mark_them(count):
    counts, groups = planted(count)
    found = xca.ca(counts).cluster()
    assert found.n_clusters == count and same_partition(found.labels, groups)
    for group in range(count):
        assert found.markers.loc[found.labels.values[group]].index[0] == group


def test_the_order_of_the_rows_changes_no_label():
    frame = pd.DataFrame(planted(5)[0])
    first, second = (xca.ca(f).cluster(9).labels.to_series() for f in (frame, frame[::-1]))
    assert first.to_dict() == second.to_dict()


def test_a_cut_through_equal_rows_gives_the_number_asked_for_and_says_so():
    fit = xca.ca(np.repeat([[9, 1, 2], [1, 9, 2], [3, 3, 9]], 4, axis=0))
    assert fit.cluster().n_clusters == 3 and "equal cost" not in str(fit.cluster())
    assert set(fit.cluster(5).labels.values) == {1, 2, 3, 4, 5}
    assert "equal cost" in str(fit.cluster(5))
    simplex = xca.ca(5 + 40 * np.eye(6), totals="keep")
    assert "equal cost" in str(simplex.cluster(3, n_axes=5))


@pytest.mark.parametrize("count", [1, 2])
def test_the_smallest_table_is_printed_and_drawn(count):
    found = xca.ca([[5, 1], [2, 7]]).cluster(count)
    assert f"Clusters  {count}" in str(found)
    assert len(found.plot().get_yticklabels()) == 2


def test_with_equal_totals_a_test_value_is_that_of_a_mean_drawn_without_replacement():
    counts = np.random.default_rng(0).multinomial(50, [0.1, 0.2, 0.3, 0.4], 30)
    found = xca.ca(counts).cluster(3, n_axes=3)
    for label in (1, 2, 3):
        inside = counts[found.labels.values == label]
        variance = counts.var(axis=0) / len(inside) * (30 - len(inside)) / 29
        wanted = (inside.mean(axis=0) - counts.mean(axis=0)) / np.sqrt(variance)
        close(found.markers.loc[label, "test_value"].sort_index(), wanted)
    close(xca.ca(100 * counts).cluster(3, n_axes=3).markers, found.markers)


@pytest.mark.parametrize("side", ["rows", "columns"])
@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, lambda x: da.from_array(x, 5)])
def test_markers_are_measured_against_the_model_on_any_storage(convert, side):
    table = sample(1)
    found = xca.ca_wrt_model(NESTED, table.data(convert)).cluster(3, side=side)
    f, expected = table.counts / table.counts.sum(), table.expected("internal")
    names = table.columns["D"] if side == "rows" else table.rows["B"]
    f, expected = (f, expected) if side == "rows" else (f.T, expected.T)
    inside, masses = found.labels.values == 2, f.sum(axis=1)
    wanted = [lebart(x, inside, masses) for x in ((f - expected) / masses[:, None]).T]
    got = found.markers.loc[2].droplevel(0).loc[names]
    close(got["test_value"], wanted)
    close(got["share"], f[inside].sum(axis=0) / f[inside].sum())
    close(got["expected"], expected[inside].sum(axis=0) / f[inside].sum())


def test_the_frame_has_the_inertia_within_the_clusters(ica):
    found = ica.cluster(4)
    frame = found.to_frame()
    close(frame["mass"] @ frame["squared_distance"], found.heights[:-3].sum())
    bogota = found.labels.sel(group="P5", department="Bogotá").item()
    assert frame.loc[("P5", "Bogotá"), "cluster"] == bogota
    assert pickle.loads(pickle.dumps(found)).to_frame().equals(frame)


def test_a_factor_called_cluster_keeps_its_name_and_labels_stay_text():
    index = pd.Index(["<b>", "$a$", "c"], name="cluster")
    found = xca.ca(pd.DataFrame([[9, 1], [8, 2], [1, 9]], index)).cluster(2)
    assert found.labels.to_dataframe()["cluster_"].nunique() == 2
    assert found.to_frame().reset_index()["cluster"].tolist() == list(index)
    assert "&lt;b&gt;" in found._repr_html_()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n_clusters": 0}, "whole number"),
        ({"n_clusters": 2.5}, "whole number"),
        ({"n_clusters": 6}, "has 5 rows"),
        ({"n_axes": 4}, "has 3 axes. Ask for fewer"),
        ({"side": "hair"}, "rows"),
    ],
)
def test_a_bad_option_is_named(hair_eye, options, words):
    with pytest.raises(xca.XcaError, match=words):
        xca.ca(hair_eye).cluster(**options)


def test_axes_that_the_fit_lacks_are_refused(hair_eye):
    with pytest.raises(xca.XcaError, match=r"update\(n_axes=3\)"):
        xca.ca(hair_eye, n_axes=2).cluster(n_axes=3)
    with pytest.raises(xca.XcaError, match="no axis"):
        xca.ca([[1, 2], [2, 4]]).cluster()


def test_the_way_out_past_the_limit_works(monkeypatch):
    monkeypatch.setattr(module, "MOST_POINTS", 20)
    counts, groups = planted(2)
    fit = xca.ca(counts)
    with pytest.raises(xca.DataError, match="at most 20 points") as error:
        fit.cluster(2, n_axes=1)
    labels = eval(str(error.value).split("masses: ")[1], {"scipy": scipy, "fit": fit})
    assert same_partition(labels, groups)


def test_the_dendrogram_has_each_point_beside_its_cluster_and_each_join_at_its_height(hair_eye):
    found = xca.ca(hair_eye).cluster(2)
    ax = found.plot()
    names = [text.get_text() for text in ax.get_yticklabels()]
    assert found.labels.sel(hair=names).values.tolist() == [1, 1, 1, 2, 2]
    assert {text.get_text(): text.get_position()[1] for text in ax.texts} == {
        "cluster 1": 1,
        "cluster 2": 3.5,
    }
    close(np.unique(np.array(ax.collections[0].get_segments())[..., 0]), [0, *found.heights])
    assert found.heights[-2] < ax.lines[0].get_xdata()[0] < found.heights[-1]


@pytest.mark.parametrize("count", [7, 40])
def test_the_lines_of_a_large_dendrogram_account_for_every_point(count):
    ax = xca.ca(planted(7)[0]).cluster(count).plot(most=12)
    words = [text.get_text().split() for text in ax.get_yticklabels()]
    assert len(words) == 12
    assert sum(1 + (int(line[2]) if len(line) > 1 else 0) for line in words) == 105


def test_test_values_centre_a_cloud_that_is_not_centred(mobility):
    found, counts = xca.ca(mobility, model="symmetry").cluster(2), mobility.values
    totals = counts.sum(axis=1)
    inside = found.labels.values == 1
    wanted = [lebart(x, inside, totals) for x in ((counts - counts.T) / totals[:, None]).T]
    close(found.markers.loc[1, "test_value"][mobility.son.values], wanted)


def test_in_a_stack_a_share_is_of_the_clusters_people():
    frame = xca.datasets.science()[list("ABCD")]
    clusters = xca.mca(frame).cluster(3)
    line = clusters.markers.loc[(1, "C", 5)]
    close(line["share"], (frame["C"][clusters.labels.values == 1] == 5).mean())
    close(line["expected"], (frame["C"] == 5).mean())


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_a_fit_with_groups_has_markers_on_either_side(side):
    dune = xca.datasets.dune()
    fit = xca.mfact("site ~ species", dune, groups={"soil": ["thickness", "moisture"]})
    clusters = fit.cluster(2, side=side)
    table = dune.values if side == "rows" else dune.values.T
    sums = table[clusters.labels.values[: len(table)] == 1].sum(axis=0)
    close(np.sort(clusters.markers["share"].xs(1).dropna()), np.sort(sums / sums.sum()))


def test_after_consolidation_each_point_is_nearest_to_its_own_weighted_centroid():
    rng = np.random.default_rng(0)
    counts = rng.gamma(2, size=(80, 4)) * rng.lognormal(0, 2, (80, 1))
    fit = xca.ca(counts, totals="keep")
    labels, cloud = fit.cluster(4, consolidate=True).labels.values, fit.rows.principal.values
    centres = [np.average(cloud, 0, fit.rows.mass.values * (labels == k)) for k in range(1, 5)]
    assert (np.linalg.norm(cloud[:, None] - centres, axis=2).argmin(axis=1) + 1 == labels).all()


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_the_axes_of_many_points_are_counted_among_some(side, monkeypatch):
    rng = np.random.default_rng(0)
    strong, weak = rng.choice([-1, 1], (2, 4000, 1)) * rng.choice([-1, 1], (2, 1, 40))
    counts = rng.poisson(5 * np.exp(0.4 * strong + 0.04 * weak))
    fit = xca.ca(counts if side == "rows" else counts.T, n_axes=5)
    assert "(2 clear of noise)" in str(fit.cluster(side=side))
    monkeypatch.setattr("xca.clustering.clusters._COUNTED_AMONG", 100)
    assert "(1 clear of noise)" in str(fit.cluster(side=side))
