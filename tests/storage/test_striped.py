"""Large sparse tables are read where they lie, and give the results of a dense float64 one."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import xca
from xca.storage import Swept, store, striped
from xca.storage.striped import Striped

FORMULA = "cell(batch) ~ gene(family)"
FORMS = [
    (sparse.csr_array, np.float32),
    (sparse.csc_matrix, np.int16),
    (sparse.csr_matrix, np.uint8),
    (sparse.csc_array, float),
]


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(striped, "_LARGE", 0)
    monkeypatch.setattr(striped, "has_long_lines", lambda shape, stored: True)


def drawn(height, width, mean):
    rng = np.random.default_rng(0)
    gradients = rng.normal(size=(height, 4)) @ rng.normal(size=(4, width))
    return rng.poisson(mean * np.exp(0.3 * gradients))


def labelled(values, batches):
    height, width = values.shape
    rows = pd.DataFrame({"cell": range(height), "batch": batches})
    columns = pd.DataFrame({"gene": range(width), "family": np.arange(width) % 3})
    return xca.LabelledMatrix(values, rows, columns)


@pytest.mark.usefixtures("at_any_size")
@pytest.mark.parametrize(("form", "dtype"), FORMS)
def test_any_part_either_way_round_is_that_of_the_dense_matrix(form, dtype):
    counts, rng = drawn(300, 40, 2), np.random.default_rng(1)
    storage = store(form(counts.astype(dtype)))
    assert isinstance(storage, Striped)
    for share in (1, 0.9, 0.5, 0.05, 0):
        rows, columns = np.flatnonzero(rng.random(300) < share), np.arange(1, 40, 2)
        part, wanted = storage.take(rows).take(None, columns), counts[np.ix_(rows, columns)]
        for own, values in ((part, wanted), (pickle.loads(pickle.dumps(part.T)), wanted.T)):
            assert own.load().dtype == float
            assert np.array_equal(own.load().toarray(), values)
            places = np.arange(len(values))
            swept = own.sweep(lambda b, p: Swept((b * p[:, None],)), places, cells=50, densify=True)
            assert np.array_equal(swept.stacked[0], values * places[:, None])


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
@pytest.mark.usefixtures("at_any_size")
@pytest.mark.parametrize("model", ["independence", "internal", "intra-block"])
@pytest.mark.parametrize("shape", [(900, 700), (600, 900)])
@pytest.mark.parametrize(("form", "dtype"), FORMS[:2])
def test_a_fit_has_double_precision_and_leaves_its_input(form, dtype, shape, model, monkeypatch):
    monkeypatch.setattr("xca.solve.cost._gram_cost", lambda operator: np.inf)
    counts = drawn(*shape, 0.4)
    counts[5], counts[:, [0, 77]] = 0, 0
    batches, values = np.arange(shape[0]) // 250, form(counts.astype(dtype))
    fit = xca.ca_wrt_model(FORMULA, labelled(values, batches), model, n_axes=3)
    monkeypatch.undo()
    wanted = xca.ca_wrt_model(FORMULA, labelled(counts, batches), model, n_axes=3)
    np.testing.assert_allclose(fit.eigenvalues, wanted.eigenvalues, rtol=1e-12)
    for own, other in ((fit.rows, wanted.rows), (fit.columns, wanted.columns)):
        np.testing.assert_allclose(own.principal, other.principal, atol=1e-7)
        np.testing.assert_allclose(own.inertia, other.inertia, rtol=1e-10)
    assert np.array_equal(values.toarray(), counts)


@pytest.mark.usefixtures("at_any_size")
def test_entries_given_twice_are_added_up_without_overflow():
    values = sparse.csr_array((np.full(3, 200, np.uint8), [1, 0, 1], [0, 3, 3]), shape=(2, 2))
    assert store(values).load().toarray().tolist() == [[200, 400], [0, 0]]


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_array])
def test_a_fit_needs_a_small_part_of_its_tables_memory(form):
    counts = drawn(1000, 2500, 0.6).astype(np.float32)
    counts[:, 7] = 0
    values = form(sparse.vstack([sparse.csr_array(counts)] * 10))
    data = labelled(values, np.arange(10_000) % 4)
    tracemalloc.start()
    try:
        xca.ca_wrt_model(FORMULA, data, n_axes=4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.3 * (values.data.nbytes + values.indices.nbytes)
