import tracemalloc
from functools import cache

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sparse as pydata
import xarray as xr
from scipy import sparse

import xca
from tests.naive import BAND_MODELS, NESTED, Sample, close, sample

STORAGES = {
    "dense": np.asarray,
    "fortran int": lambda x: np.asfortranarray(x, dtype="int32"),
    "csr": sparse.csr_array,
    "csc matrix": lambda x: sparse.csc_matrix(x.astype("int16")),
    "coo": pydata.COO.from_numpy,
    "dask": lambda x: da.from_array(x, (len(x) // 3, x.shape[1] // 2 + 1)),
    "dask sparse": lambda x: da.from_array(x, len(x) // 2 + 1).map_blocks(sparse.csr_array),
}
# The first two are solved by a Gram matrix, and the last by Lanczos in every storage but Dask.
SHAPES = [(1500, 50), (50, 1500), (900, 850)]


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("shape", SHAPES, ids=str)
@pytest.mark.parametrize("model", BAND_MODELS)
def test_every_storage_gives_the_direct_svd(shape, model, storage):
    table, (u, s, squares) = solved(shape, model)
    fit = xca.ca_wrt_model(NESTED, table.data(STORAGES[storage]), model, n_axes=3)
    close(fit.eigenvalues, s[:3] ** 2)
    close(fit.rows.contribution, u[:, :3] ** 2, 1e-8)
    close(fit.rows.inertia, squares.sum(axis=1), 1e-12)
    close(fit.columns.inertia, squares.sum(axis=0), 1e-12)


@cache
def solved(shape, model):
    table = sample(0, shape, (4, 5), mean=0.4)
    table.counts[np.ix_(table.a == 0, table.c == 1)] = 0
    table.counts[1] += 1
    table.counts[:, 0] += 1
    table.a[-1], table.c[-1] = 9, 9
    residuals = table.residuals(model)
    return table, (*np.linalg.svd(residuals, full_matrices=False)[:2], residuals**2)


@pytest.mark.parametrize("bands", [(4, 5), (3, 200)], ids=str)
@pytest.mark.parametrize("model", BAND_MODELS)
def test_short_sparse_rows_are_packed_without_harm(model, bands, monkeypatch):
    monkeypatch.setattr("xca.models.bands.residual._PACK_CELLS", 1)
    monkeypatch.setattr("xca.solve.svd.choose_method", lambda *_: "vectors")
    monkeypatch.setattr("xca.solve.svd.gram_in_passes", lambda *_: np.inf)
    table = sample(3, (800, 400), bands, mean=0.03)
    data = table.data(sparse.csr_array)
    fit = xca.ca_wrt_model(NESTED, data, model, n_axes=4)
    assert 2 * 8 * 400 < data.values.nnz < 50 * 800
    close(fit.eigenvalues, table.eigenvalues(model)[:4])


CALLS = {
    "mfact": lambda data, **options: xca.mfact("A:B ~ D(C)", data, **options),
    "mfact of rows": lambda data, **options: xca.mfact("B(A) ~ C:D", data, **options),
    "simultaneous": lambda data, **options: xca.simultaneous("A:B ~ D(C)", data, **options),
    "simultaneous of rows": lambda data, **o: xca.simultaneous(
        "B(A) ~ C:D", data, weight="inertia", **o
    ),
    "nonsymmetric": lambda data, **o: xca.ca_wrt_model(
        NESTED, data, "ibca", metric="nonsymmetric", **o
    ),
}


@pytest.mark.parametrize("storage", ["dense", "csr", "dask sparse"])
@pytest.mark.parametrize("call", CALLS)
def test_sweeping_in_blocks_agrees_with_the_written_matrix(call, storage, monkeypatch):
    table = sample(1, (330, 260), mean=0.5)
    options = {"n_axes": 2, "supplementary": {"B": ["b7", "b9"], "D": "d8"}}
    fit = CALLS[call](table.data(STORAGES[storage]), **options)
    monkeypatch.setattr("xca.models.bands.band_model.BLOCK_CELLS", 10**9)
    monkeypatch.setattr("xca.solve.cost._DIRECT_CELLS", 10**9)
    wanted = CALLS[call](table.data(), **options)
    partial = "partial_columns" if "rows" in call else "partial_rows"
    for cloud in ("rows", "columns", "supplementary_rows", "supplementary_columns", partial):
        close(getattr(fit, cloud).principal, getattr(wanted, cloud).principal, 1e-7)
        close(getattr(fit, cloud).cos2, getattr(wanted, cloud).cos2, 1e-7)
    close(fit.relations().rv, wanted.relations().rv)


@pytest.mark.parametrize("storage", ["dense", "csr", "dask"])
@pytest.mark.parametrize("shape", SHAPES[::2], ids=str)
def test_a_nearly_independent_table_keeps_its_digits(shape, storage):
    like, rng = sample(0, shape), np.random.default_rng(0)
    signal = rng.normal(size=(shape[0], 4)) * [8, 5, 3, 2] @ rng.normal(size=(4, shape[1]))
    counts = np.outer(rng.uniform(1, 9, shape[0]), rng.uniform(1, 9, shape[1])) * (
        1 + 1e-5 * signal
    )
    table = like.with_counts(counts)
    fit, wanted = table.data(STORAGES[storage]), table.eigenvalues("internal")
    fit = xca.ca_wrt_model(NESTED, fit, n_axes=8)
    assert 1e-9 < fit.total_inertia < 2e-8
    close(fit.eigenvalues / wanted[0], wanted[:4] / wanted[0], 1e-10)
    close(fit.total_inertia / wanted.sum(), 1, 1e-10)
    close(fit.columns.cos2.sum("axis"), 1, 1e-9)


@pytest.mark.parametrize("storage", ["dense", "csr"])
def test_disconnected_copies_give_repeated_eigenvalues(storage):
    counts = np.kron(np.eye(3), sample(0, (300, 290), mean=0.3).counts)
    wanted = Sample(counts, np.zeros(900), np.zeros(870)).eigenvalues("independence")
    close(xca.ca(STORAGES[storage](counts), n_axes=7).eigenvalues, wanted[:7])


@pytest.mark.parametrize("storage", STORAGES)
def test_sums_empties_and_terms_work_in_every_storage(storage):
    table = sample(2, (40, 30), mean=1)
    table.counts[7], table.counts[:, 9] = 0, 0
    data = table.data(STORAGES[storage])
    with pytest.warns(xca.XcaWarning, match="no counts"):
        got, wanted = (xca.decompose(NESTED, d) for d in (data, table.long()))
    close(got.to_frame()["inertia"], wanted.to_frame()["inertia"])
    for term in got:
        close(got[term].eigenvalues, wanted[term].eigenvalues)
    table.counts[3, 4] = -1
    with pytest.raises(xca.DataError, match=r"B='b3'.*D='d4' is negative"):
        xca.decompose("A ~ C", table.data(STORAGES[storage]))


@pytest.mark.parametrize("wrap", [pydata.COO.from_numpy, lambda x: da.from_array(x, 2)])
@pytest.mark.parametrize("formula", ["department(group) ~ score(shift)", "score ~ group"])
def test_a_multiway_dataarray_may_be_sparse_or_lazy(schools, wrap, formula):
    fit = xca.ca_wrt_model(formula, schools.copy(data=wrap(schools.values)))
    close(fit.rows.principal, xca.ca_wrt_model(formula, schools).rows.principal)


def test_duplicate_entries_add_up_and_the_input_is_untouched():
    parts = np.array([100, 100, 3, 4, 50], "int8"), np.array([1, 1, 0, 0, 1]), np.array([0, 3, 5])
    matrix = sparse.csr_array(parts, shape=(2, 2))
    close(xca.ca(matrix).observed, [[3, 200], [4, 50]])
    close(matrix.indices, [1, 1, 0, 0, 1])


def large_sparse(form, bands):
    rng, (height, width) = np.random.default_rng(0), (12_000, 6_000)
    i = np.repeat(np.arange(height), 12)
    k = (rng.integers(0, width // 4, len(i)) * 4 + (i + (rng.random(len(i)) < 0.3)) % 4) % width
    rows = pd.DataFrame({"A": rng.integers(0, bands[0], height), "B": range(height)})
    columns = pd.DataFrame({"C": rng.integers(0, bands[1], width), "D": range(width)})
    matrix = sparse.csr_array((np.ones(len(i), dtype=int), (i, k)), shape=(height, width))
    if form == "long":
        return pd.concat(
            [rows.loc[i].reset_index(drop=True), columns.loc[k].reset_index(drop=True)], axis=1
        )
    if form == "frame":
        return pd.DataFrame.sparse.from_spmatrix(
            matrix, *map(pd.MultiIndex.from_frame, (rows, columns))
        )
    if form == "dataarray":
        coords = {"A": ("B", rows["A"]), "C": ("D", columns["C"])}
        return xr.DataArray(pydata.COO.from_scipy_sparse(matrix), coords, ("B", "D"))
    return xca.LabelledMatrix(matrix, rows, columns)


@pytest.mark.parametrize(
    ("form", "bands", "options"),
    [
        ("matrix", (5, 4), {}),
        ("matrix", (5, 1500), {}),
        ("matrix", (3000, 4), {"model": "ibca"}),
        ("long", (5, 4), {"model": "intra-column", "balance": "columns"}),
        ("frame", (5, 4), {"model": "intra-row", "metric": "simultaneous"}),
        ("dataarray", (5, 4), {"metric": "nonsymmetric"}),
    ],
)
def test_a_sparse_table_is_never_made_dense(form, bands, options):
    data = large_sparse(form, bands)
    xca.ca([[1, 2], [3, 1]]).plot()
    tracemalloc.start()
    fit = xca.ca_wrt_model(NESTED, data, n_axes=2, **options)
    assert "12,000 rows" in str(fit.summary())
    fit.plot(labels=3)
    if "metric" not in options:
        fit.decompose()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12_000 * 6_000 * 8 / 8
