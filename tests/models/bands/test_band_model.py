import tracemalloc

import numpy as np
import pytest
from scipy import sparse

import xca
from tests.naive import BAND_MODELS, NESTED, Sample, close, close_up_to_sign, sample


@pytest.mark.parametrize("model", BAND_MODELS)
@pytest.mark.parametrize("seed", range(8))
def test_a_model_is_its_formula_and_keeps_both_margins(seed, model):
    table = sample(seed, mean=2)
    expected = xca.model_matrix(NESTED, table.data(), model)
    close(expected, table.expected(model) * table.counts.sum())
    close(expected.sum("row"), table.counts.sum(axis=0))
    close(expected.sum("column"), table.counts.sum(axis=1))
    u, s, _ = np.linalg.svd(table.residuals(model))
    masses = table.counts.sum(axis=1, keepdims=True) / table.counts.sum()
    close_up_to_sign(table.fit(model).rows.principal[:, :2], (u[:, :2] * s[:2]) / np.sqrt(masses))


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("A:B ~ C:D", "independence"),
        ("B(A) ~ D", "intra-row"),
        ("B ~ D(C)", "intra-column"),
        (NESTED, "internal"),
    ],
)
def test_the_nesting_implies_the_model(formula, model):
    table = sample(0)
    fit = xca.ca_wrt_model(formula, table.data())
    assert fit.model == model
    close(fit.residuals, table.residuals(model))


@pytest.mark.parametrize("model", BAND_MODELS)
def test_a_block_of_zeros_is_fitted(model):
    table = sample(0)
    table.counts[np.ix_(table.a == 0, table.c == 1)] = 0
    close(table.fit(model).residuals, table.residuals(model))


@pytest.mark.parametrize("model", ["intra-row", "internal", "intra-block"])
def test_the_one_member_of_a_band_lies_at_the_origin(model):
    table = sample(0)
    table.a[-1] = 9
    alone = table.fit(model).rows.isel(row=-1)
    assert (alone.principal == 0).all()
    assert alone.cos2.isnull().all()


def test_a_single_band_is_no_band():
    table = sample(0, bands=(1, 1))
    for model in BAND_MODELS:
        close(table.fit(model).residuals, table.residuals("independence"))
    assert xca.decompose(NESTED, table.data()).to_frame()["inertia"].tolist()[:3] == [0, 0, 0]


def test_two_rows_have_one_axis_however_many_are_asked_for():
    fit = xca.ca([[5, 1, 3], [2, 6, 3]], n_axes=4)
    assert list(fit.eigenvalues.axis) == [1]
    assert "only 1 axis" in str(fit.summary())


@pytest.mark.parametrize("metric", ["chi2", "hellinger", "log-ratio", "double-cumulative"])
@pytest.mark.parametrize("scale", [1, 1e13, 1e-7])
@pytest.mark.parametrize("model", [*BAND_MODELS, "[A B][C D]"])
def test_an_independent_table_has_no_axis(model, scale, metric):
    rng, like = np.random.default_rng(0), sample(0)
    counts = scale * np.outer(rng.lognormal(0, 2, len(like.a)), rng.lognormal(0, 2, len(like.c)))
    fit = Sample(counts, like.a, like.c).fit(model, metric=metric, supplementary={"B": "b7"})
    assert (fit.eigenvalues.size, fit.total_inertia) == (0, 0)
    assert fit.partial_rows.principal.size == fit.row_bands.centroid.size == 0
    assert "no axis" in str(fit.summary())
    close(fit.reconstruct() / fit.observed, 1)


@pytest.mark.parametrize("table", [[[3]], [[1, 2, 3]], [[1], [2]]])
def test_one_row_or_column_has_no_axis(table):
    fit = xca.ca(table)
    assert fit.decompose().total_inertia == fit.eigenvalues.size == 0


def test_a_model_matrix_that_would_not_fit_in_memory_is_refused():
    from scipy import sparse

    size = 300_000
    table = xca.LabelledMatrix(sparse.eye_array(size), {"a": range(size)}, {"b": range(size)})
    with pytest.raises(xca.DataError, match="GiB"):
        xca.model_matrix("a ~ b", table)


def test_the_residuals_of_a_large_sparse_table_are_never_written_down():
    data = sample(0, (3000, 2000), mean=0.01).data(sparse.csr_array)
    tracemalloc.start()
    xca.ca_wrt_model(NESTED, data, n_axes=2, totals="keep")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 3000 * 2000 / 2
