"""The power family on tables that stay sparse or lazy, against its formula and the dense fit."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from scipy import sparse

import xca
from tests.naive import BAND_MODELS, NESTED, close, sample

STORED = {
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
    "lazy": lambda x: da.from_array(x, (7, -1)),
    "lazy sparse": lambda x: da.from_array(x, (7, 5)).map_blocks(sparse.csr_array),
}
METRICS = ["hellinger", xca.Power(0.3, 0.8, centre="both"), xca.Power(0.05, 0.5, centre=None)]
ASIDE = {"B": ["b9", "b11"], "D": ["d8"]}


@pytest.fixture(autouse=True)
def small_tables_stay_where_they_are(monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)
    monkeypatch.setattr("xca.models.bands.band_model.BLOCK_CELLS", 0)


@pytest.mark.parametrize("model", ["independence", "intra-row", "intra-column", "intra-block"])
@pytest.mark.parametrize("shape", [(20, 12), (12, 20)])
def test_the_hellinger_axes_are_those_of_the_centred_roots(model, shape):
    table = sample(1, shape, mean=0.8)
    f = table.counts / table.counts.sum()
    r = f.sum(axis=1)[:, None]
    x = 2 * (np.sqrt(f / r) - np.sqrt(table.expected(model) / r))
    wanted = np.linalg.svd(np.sqrt(r) * (x - (r * x).sum(axis=0)), compute_uv=False) ** 2
    fit = xca.ca_wrt_model(NESTED, table.data(sparse.csr_array), model, metric="hellinger")
    close(fit.eigenvalues[:4], wanted[:4])
    close(fit.total_inertia, wanted.sum())


@pytest.mark.parametrize("model", BAND_MODELS)
@pytest.mark.parametrize("metric", METRICS, ids=str)
@pytest.mark.parametrize("stored", STORED)
def test_the_storage_changes_no_figure(stored, metric, model):
    shape = (14, 20) if stored == "csc" else (20, 14)
    # The internal model is a sum, and has a power only where no cell of it is negative.
    table = sample(2, shape, mean=1.5, least=8 * (model == "internal"))
    options = {"metric": metric, "supplementary": ASIDE, "n_axes": 3}
    got, wanted = (
        xca.ca_wrt_model(NESTED, table.data(convert), model, **options)
        for convert in (STORED[stored], np.asarray)
    )
    for member in ("rows", "columns", "supplementary_rows", "supplementary_columns"):
        for name, values in getattr(wanted, member).data_vars.items():
            close(getattr(got, member)[name], values, 1e-8)
    close(got.coefficients, wanted.coefficients, 1e-9)
    close(got.block_inertia, wanted.block_inertia, 1e-9)
    placed = got.project_rows(table.wide().iloc[:2, :].drop(columns="d8", level="D"))
    close(placed.principal, wanted.rows.principal.sel(B=["b0", "b1"]), 1e-8)


def test_an_exponent_near_zero_keeps_its_digits():
    table = sample(3, least=1)
    got, wanted = (
        xca.ca(convert(table.counts), metric=xca.Power(1e-9, 0.5)).eigenvalues
        for convert in (sparse.csr_array, np.asarray)
    )
    close(got, wanted, 1e-12)


def test_no_dense_table_is_made():
    rng = np.random.default_rng(0)
    cells = rng.integers(0, 6000, 60_000), rng.integers(0, 3000, 60_000)
    counts = sparse.csr_array((np.ones(60_000), cells))
    tracemalloc.start()
    fit = xca.ca(counts, metric="hellinger", n_axes=2, totals="keep")
    assert fit.rows.cos2.notnull().all() and fit.coefficients.notnull().all()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 6000 * 3000 / 6
