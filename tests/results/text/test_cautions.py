import ast
import re

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components

import xca
from tests.naive import BAND_MODELS, NESTED, SCHOOLS, Sample, close, sample
from xca.results.parts import connected_parts
from xca.results.text import cautions as module
from xca.storage import store
from xca.table.counts import Counts

STORAGES = [np.asarray, sparse.csr_array, sparse.csc_array, lambda x: da.from_array(x, 40)]


def said(fit):
    """The cautions of the printed summary, on one line."""
    paragraphs = (" ".join(text.split()) for text in str(fit.summary()).split("\n\n"))
    return " ".join(text for text in paragraphs if re.search("disconnected|built mostly", text))


def followed(fit):
    levels = re.search(r"fit\.update\(supplementary=(\{.*?\})\)", said(fit))[1]
    return fit.update(supplementary=ast.literal_eval(levels))


def blocks(*sizes):
    rng = np.random.default_rng(0)
    return block_diag(*(rng.integers(5, 40, (size, size)) for size in sizes)).astype(float)


@pytest.mark.parametrize("convert", STORAGES)
@pytest.mark.parametrize("shape", [(90, 70), (70, 90)])
def test_the_parts_are_the_components_of_the_graph_of_cells(convert, shape):
    rng = np.random.default_rng(0)
    counts = 1.0 * (rng.random(shape) < 0.015)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    graph = sparse.csr_matrix(
        sparse.bmat([[None, sparse.csr_matrix(counts)], [sparse.csr_matrix(counts.T), None]])
    )
    count, wanted = connected_components(graph)
    got = np.concatenate(connected_parts(Counts.unbanded(store(convert(counts)))))
    assert count > 5
    assert (np.equal.outer(got, got) == np.equal.outer(wanted, wanted)).all()


def test_a_stored_zero_joins_no_parts():
    counts = sparse.csr_array(blocks(3, 2) + 1)
    counts.data -= 1
    assert "2 disconnected parts" in said(xca.ca(counts))


def test_plain_ca_names_the_parts_and_their_eigenvalues_of_one():
    fit = xca.ca(pd.DataFrame(blocks(2, 4, 1), list("abcdefg"), list("ABCDEFG")))
    close(fit.eigenvalues[:2], 1)
    assert (
        "3 disconnected parts, with no counts between them: rows c, d, e and 1 more with columns "
        "C, D, E and 1 more; rows a, b with columns A, B; row g with column G. Axes 1 to 2 only "
        "tell the parts apart, and their eigenvalues are therefore 1."
    ) in said(fit)
    assert "its eigenvalue is therefore 1" in said(fit.update(n_axes=1))


@pytest.mark.parametrize(
    "options",
    [
        {"metric": "hellinger"},
        {"metric": "nonsymmetric"},
        {"metric": "taguchi"},
        {"model": "internal"},
        {"model": "independence", "balance": "columns"},
    ],
)
def test_no_eigenvalue_is_said_to_be_one_where_none_is(options):
    table = Sample(blocks(5, 4), np.arange(9) % 2, np.arange(9) % 3)
    fit = table.fit(**{"model": "independence", **options})
    assert abs(fit.eigenvalues[0] - 1) > 1e-4
    assert "2 disconnected parts" in said(fit) and "eigenvalue" not in said(fit)


@pytest.mark.parametrize("metric", ["chi2", "hellinger"])
def test_parts_that_the_model_removes_are_no_news(metric):
    table = Sample(blocks(5, 4), np.arange(9) // 5, np.arange(9) % 2)
    assert "disconnected" in said(table.fit("intra-column", metric=metric))
    assert not said(table.fit("intra-row", metric=metric))
    assert not said(table.fit("intra-block", metric=metric))
    assert not said(table.fit("internal"))


def test_a_split_inside_a_band_is_news_and_structural_zeros_are_not():
    counts = blocks(3, 3, 4)
    assert "3 disconnected" in said(
        Sample(counts, np.arange(10) // 6, np.zeros(10)).fit("intra-row")
    )
    assert not said(xca.ca(np.where(counts > 0, counts, np.nan), missing="exclude"))


def test_one_count_between_two_blocks_connects_them():
    counts = 1e7 * blocks(3, 3)
    counts[0, 5] = 1
    assert not said(xca.ca(counts))


def test_plain_ca_of_a_connected_table_needs_no_pass(hair_eye, monkeypatch):
    monkeypatch.setattr(module, "connected_parts", None)
    assert not said(xca.ca(hair_eye))


@pytest.mark.parametrize("model", BAND_MODELS)
def test_the_datasets_get_no_caution_but_for_one_site(schools, model):
    assert not said(xca.ca_wrt_model(SCHOOLS, schools, model))
    text = said(xca.ca_wrt_model("species(order) ~ site(date)", xca.datasets.ardeche(), model))
    assert not text or text.startswith("Axis 1 is built mostly by the columns D (apr83) and D")


def with_rare_rows(*rows):
    """A nearly independent table in which some light rows crowd into one column."""
    table = sample(0, (12, 8))
    counts = np.random.default_rng(0).poisson(400, (12, 8)).astype(float)
    counts[list(rows)] = [1, 1, 1, 1, 1, 1, 1, 90]
    return table.with_counts(counts)


@pytest.mark.parametrize("formula", ["B ~ D", NESTED, "A:B ~ C:D", "D(C) ~ B(A)"])
@pytest.mark.parametrize("rows", [(9,), (4, 9)])
def test_the_advice_sets_just_the_rare_points_aside(formula, rows):
    fit = xca.ca_wrt_model(formula, with_rare_rows(*rows).data())
    side, other = (
        ("rows", "columns") if formula.index("B") < formula.index("D") else ("columns", "rows")
    )
    cloud, names = getattr(fit, side), [f"b{row}" for row in rows]
    share = cloud.contribution.values[np.isin(cloud["B"], names), 0].sum()
    assert "Axis 1 is built mostly by" in said(fit) and f"({share:.0%} of the axis" in said(fit)
    again = followed(fit)
    assert sorted(getattr(again, f"supplementary_{side}")["B"].values) == names
    assert not getattr(again, f"supplementary_{other}").mass.size
    assert not said(again)


def test_the_advice_keeps_what_was_supplementary():
    again = followed(with_rare_rows(9).fit(supplementary={"B": "b3", "D": ["d2"]}))
    assert sorted(again.supplementary_rows["B"].values) == ["b3", "b9"]
    assert list(again.supplementary_columns["D"].values) == ["d2"]


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2020-01-01", periods=12),
        pd.interval_range(0, 12),
        np.arange(12),
        np.arange(12, dtype="float32") / 10,
        [f'l\'eau "{i}"' for i in range(12)],
    ],
)
def test_the_advice_works_for_any_kind_of_label(labels):
    fit = xca.ca(pd.DataFrame(with_rare_rows(9).counts, labels))
    assert followed(fit).supplementary_rows.mass.to_series().index.tolist() == [labels[9]]


def test_under_symmetry_the_advice_takes_the_mirror_image_too():
    counts = np.full((6, 6), 400.0)
    counts[5], counts[:, 5] = [60, 1, 1, 1, 1, 1], 1
    counts[0, 1] = 420
    again = followed(xca.ca(counts, model="symmetry"))
    assert again.supplementary_rows.mass.size == again.supplementary_columns.mass.size == 1


@pytest.mark.parametrize("formula", ["B(A) ~ D", "A:B ~ D"])
def test_a_point_with_no_level_of_its_own_gets_other_advice_that_works(formula):
    counts = with_rare_rows(9).counts
    index = pd.MultiIndex.from_product([list("xyz"), list("pqrs")], names=["A", "B"])
    frame = pd.DataFrame(counts, index).rename_axis(columns="D")
    text = said(xca.ca_wrt_model(formula, frame))
    assert "counts to 0" in text and "project_rows" in text and "update" not in text
    again = xca.ca_wrt_model(formula, frame.mul(np.arange(12) != 9, axis=0))
    assert not said(again)
    assert again.project_rows(frame.iloc[[9]]).squared_distance.item() > 1


def test_a_point_may_build_an_axis_only_if_its_mass_explains_that():
    counts = with_rare_rows(9).counts
    counts[9] *= 30
    assert xca.ca(counts).rows.contribution[9, 0] > 0.9
    assert "the row 9 (92% of the axis, 7.6% of the mass)" in said(xca.ca(counts))
    counts[9] *= 4
    assert xca.ca(counts).rows.contribution[9, 0] > 0.7 and "Axis 1" not in said(xca.ca(counts))
    # The nonsymmetric metric gives the commonest of 150 columns the same mass as the others.
    counts = np.random.default_rng(0).poisson(5, (10, 150))
    counts[:, 0] = 100 * np.arange(10, 0, -1)
    fit = xca.ca(counts, metric="nonsymmetric")
    assert fit.columns.contribution[0, 0] > 0.9 and not said(fit)


def test_among_few_rows_a_tiny_mass_is_measured_against_the_mean():
    assert "the row 3 " in said(xca.ca([[40, 30, 2], [35, 38, 1], [45, 28, 2], [0, 1, 4]]))
    assert not said(xca.ca([[400, 300, 200], [0, 1, 4]]))


def test_an_axis_may_only_tell_parts_apart_at_another_eigenvalue():
    counts = blocks(3, 4)
    fit = xca.ca(counts, metric=xca.Weights(rows=2 * counts.sum(axis=1) / counts.sum()))
    close(fit.eigenvalues[0], 0.5)
    assert "Axis 1 only tells the parts apart." in said(fit)


def test_a_balance_that_lowers_the_first_eigenvalue_hides_no_parts():
    table = Sample(blocks(6, 1), np.array([0, 0, 0, 1, 1, 1, 1]), np.array([0, 0, 0, 1, 1, 1, 1]))
    fit = table.fit("independence", balance="both")
    assert fit.eigenvalues[0] < 0.99 and "2 disconnected parts" in said(fit)
