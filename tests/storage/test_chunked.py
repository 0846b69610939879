from collections import Counter
from dataclasses import replace

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scipy import sparse

import xca
from tests.naive import NESTED, close, sample
from xca.storage import Swept, chunked, store, workers


def counting(counts, rows, reads, convert=np.asarray):
    def read(chunk, block_id):
        reads[block_id] += 1
        return convert(chunk)

    return da.from_array(counts, (rows, -1)).map_blocks(read, meta=convert(np.zeros((0, 0))))


def test_a_fit_reads_each_chunk_three_times_and_its_split_four_times():
    table, reads = sample(0, (4000, 60)), Counter()
    data = table.data(lambda x: counting(x, 100, reads))
    fit = xca.ca_wrt_model(NESTED, data, n_axes=3, totals="keep")
    assert fit.rows.cos2.notnull().all()
    assert set(reads.values()) == {3}
    fit.decompose()
    # Two of those are for the intra-block inertia, which the note on the internal term needs.
    assert set(reads.values()) == {7}
    close(fit.eigenvalues, table.eigenvalues("internal")[:3])


def test_a_table_with_two_long_sides_takes_few_passes():
    table, reads = sample(0, (3200, 3100), mean=0.05), Counter()
    data = table.data(lambda x: counting(x, 1600, reads, sparse.csr_array))
    fit = xca.ca_wrt_model(NESTED, data, "ibca", n_axes=2)
    assert max(reads.values()) <= 16
    wanted = xca.ca_wrt_model(NESTED, table.data(sparse.csr_array), "ibca", n_axes=2)
    close(fit.rows.principal, wanted.rows.principal, 1e-6)


@pytest.fixture(scope="module")
def cluster():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as started:
        yield started


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_zarr_table_is_fitted_on_a_cluster_of_processes(tmp_path, cluster):
    table = sample(0, (3000, 40))
    coords = {"A": ("B", table.a), "C": ("D", table.c)}
    xr.DataArray(table.counts, coords, ("B", "D"), "n").chunk(B=400, D=25).to_zarr(tmp_path / "t")
    with Client(cluster) as client:
        fit = xca.ca_wrt_model(NESTED, xr.open_zarr(tmp_path / "t"), "ibca", n_axes=3)
        terms = fit.decompose().to_frame()
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    close(fit.eigenvalues, table.eigenvalues("intra-block")[:3])
    close(terms["inertia"].iloc[3], table.eigenvalues("internal").sum())


@pytest.mark.filterwarnings("error:Sending large graph", "ignore:Left out for having no counts")
@pytest.mark.parametrize("options", [{}, {"model": "intra-row", "metric": "simultaneous"}])
def test_a_long_side_goes_to_the_cluster_once(options, cluster, monkeypatch):
    """At a tenth of a million rows, with a tenth of Dask's limit on a graph."""
    height, sent = 100_000, Counter()
    lazy = da.random.default_rng(0).poisson(0.7, (height, 6), chunks=(30_000, 6)).astype("i1")
    rows = pd.DataFrame({"A": np.arange(height) % 7, "B": range(height)})
    data = xca.LabelledMatrix(lazy, rows, pd.DataFrame({"C": [0, 0, 0, 1, 1, 1], "D": range(6)}))
    wanted = xca.ca_wrt_model(NESTED, replace(data, values=lazy.compute()), **options)
    monkeypatch.setattr("xca.storage.shipping._PARCEL_BYTES", 200_000)
    limit = {"distributed.admin.large-graph-warning-threshold": "500kB"}
    with dask.config.set(limit), Client(cluster) as client:

        def submit(function, values, **options):
            sent[values.tobytes()] += values.dtype.kind == "i"
            return Client.submit(client, function, values, **options)

        client.submit = submit
        fit = xca.ca_wrt_model(NESTED, data, **options)
    assert max(sent.values()) == 1
    close(fit.rows.principal, wanted.rows.principal, 1e-8)
    close(fit.partial_columns.principal, wanted.partial_columns.principal, 1e-8)


def test_an_array_that_has_changed_is_sent_again(cluster):
    storage, values = store(da.ones((20_000, 2), chunks=(7000, 2))), np.zeros(20_000)
    with Client(cluster):
        for fill in (1, 2):
            values[:] = fill
            assert storage.sweep(lambda _, x: Swept((), (x.sum(),)), values).summed == (fill * 2e4,)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array])
def test_no_task_returns_more_than_a_worker_can_hold(convert, monkeypatch):
    monkeypatch.setattr("xca.storage.workers.memory_bytes", lambda: 2**21)
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    sizes, run = [], chunked._sweep_stripe

    def watched(*arguments, **options):
        swept = run(*arguments, **options)
        sizes.extend(np.size(own) for own in swept.summed)
        return swept

    monkeypatch.setattr(chunked, "_sweep_stripe", watched)
    table = sample(0, (1500, 200))
    fit = xca.ca_wrt_model(NESTED, table.data(lambda x: counting(x, 750, Counter(), convert)))
    close(fit.eigenvalues[:9], table.eigenvalues("internal")[:9])
    assert 200**2 / 10 < max(sizes) < 200**2 / 3


def test_a_stripe_that_no_worker_can_hold_is_refused(monkeypatch):
    monkeypatch.setattr("xca.storage.workers.memory_bytes", lambda: 2**28)
    with pytest.raises(xca.DataError, match="Rechunk"):
        xca.ca(da.ones((40_000, 10_000), chunks=(20_000, 5_000)))


def test_the_workers_of_a_cluster_set_the_sizes(cluster):
    with Client(cluster) as client:
        least = min(own["memory_limit"] for own in client.scheduler_info()["workers"].values())
        assert (workers.scheduler_threads(), workers.worker_bytes()) == (2, least)


def test_the_panels_of_3000_genes_fill_a_twelfth_of_a_threads_memory(monkeypatch):
    monkeypatch.setattr(workers, "_workers", lambda: [(2**32, 1), (700 * 2**20, 4)])
    panels = workers.gram_panels(3000)
    assert [column for panel in panels for column in range(*panel)] == list(range(3000))
    mebibytes = [8 * (stop - start) * (3000 - start) / 2**20 for start, stop in panels]
    assert mebibytes[:-1] == pytest.approx([700 / 4 / 12] * 3, rel=0.01)
    assert mebibytes[-1] < mebibytes[0]
