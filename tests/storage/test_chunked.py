from collections import Counter

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from scipy import sparse

import xca
from tests.naive import NESTED, close, sample


def counting(counts, rows, reads, convert=np.asarray):
    def read(chunk, block_id):
        reads[block_id] += 1
        return convert(chunk)

    return da.from_array(counts, (rows, -1)).map_blocks(read, meta=convert(np.zeros((0, 0))))


def test_a_fit_reads_each_chunk_three_times_and_its_split_twice():
    table, reads = sample(0, (4000, 60)), Counter()
    fit = xca.ca_wrt_model(NESTED, table.data(lambda x: counting(x, 100, reads)), n_axes=3)
    assert fit.rows.cos2.notnull().all()
    assert set(reads.values()) == {3}
    fit.decompose()
    assert set(reads.values()) == {5}
    close(fit.eigenvalues, table.eigenvalues("internal")[:3])


def test_a_table_with_two_long_sides_takes_few_passes():
    table, reads = sample(0, (3200, 3100), mean=0.05), Counter()
    data = table.data(lambda x: counting(x, 1600, reads, sparse.csr_array))
    fit = xca.ca_wrt_model(NESTED, data, "ibca", n_axes=2)
    assert max(reads.values()) <= 16
    wanted = xca.ca_wrt_model(NESTED, table.data(sparse.csr_array), "ibca", n_axes=2)
    close(fit.rows.principal, wanted.rows.principal, 1e-6)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_zarr_table_is_fitted_on_a_cluster_of_processes(tmp_path):
    table = sample(0, (3000, 40))
    coords = {"A": ("B", table.a), "C": ("D", table.c)}
    xr.DataArray(table.counts, coords, ("B", "D"), "n").chunk(B=400, D=25).to_zarr(tmp_path / "t")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        fit = xca.ca_wrt_model(NESTED, xr.open_zarr(tmp_path / "t"), "ibca", n_axes=3)
        terms = fit.decompose().to_frame()
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    close(fit.eigenvalues, table.eigenvalues("intra-block")[:3])
    close(terms["inertia"].iloc[3], table.eigenvalues("internal").sum())
