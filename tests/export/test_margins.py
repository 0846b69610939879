"""A fit that is saved without its table."""

import pickle
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.naive import BAND_MODELS, NESTED, close, refusal, sample, words

ASIDE = {"B": ["b9"], "D": ["d7"]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("metric", ["chi2", "nonsymmetric", "hellinger"])
@pytest.mark.parametrize("model", BAND_MODELS)
@pytest.mark.parametrize("shape", [(14, 10), (10, 14)])
def test_it_has_its_coordinates_and_places_new_points(model, metric, shape, path):
    table, new = sample(0, shape), sample(0, shape, mean=30).wide()
    fit = table.fit(model, metric=metric, supplementary=ASIDE, n_axes=3)
    if (model, metric) == ("internal", "hellinger"):
        assert "Leave out table=" in refusal(lambda: fit.save(path, table=False))
        return
    fit.save(path, table=False)
    loaded = pickle.loads(pickle.dumps(xca.load(path)))
    for member in ("rows", "columns", "supplementary_rows", "supplementary_columns"):
        xr.testing.assert_allclose(getattr(loaded, member), getattr(fit, member))
    for name, points in (("project_rows", new.iloc[:3]), ("project_columns", new.iloc[:, :3])):
        xr.testing.assert_allclose(getattr(loaded, name)(points), getattr(fit, name)(points))
    close(loaded.explained, fit.explained)
    assert loaded.n == fit.n


def test_the_file_holds_no_active_count_and_can_be_saved_again(path, tmp_path):
    fit = xca.ca(sample(0, (300, 200)).counts, n_axes=2)
    fit.save(path, table=False)
    assert max(own.size for own in xr.load_dataset(path).values()) == 2 * 300
    xca.load(path).flip(1).save(again := tmp_path / "again.nc", table=False)
    close(xca.load(again).rows.principal, fit.flip(1).rows.principal)
    assert "without its table" in refusal(lambda: xca.load(path).save(again))


def test_it_prints_draws_and_clusters_and_takes_its_table_again(path):
    table = sample(0)
    (fit := table.fit("intra-block")).save(path, table=False)
    loaded = xca.load(path)
    assert f"{fit.total_inertia:.4f}" in words(loaded.summary())
    assert loaded.plot().collections
    close(loaded.cluster(3, n_axes=2).heights, fit.cluster(3, n_axes=2).heights)
    assert loaded.update(data=table.data()).test().p_value == fit.test().p_value
    for call in (loaded.test, loaded.bootstrap, lambda: loaded.observed):
        assert "update(data=" in refusal(call)
    assert "update(data=" in refusal(lambda: loaded.update(model="independence"))


def test_it_refuses_more_axes_in_the_same_words_where_dask_is_not_installed(monkeypatch, path):
    xca.ca(sample(0, (3000, 400)).counts, n_axes=2).save(path, table=False)
    loaded = xca.load(path)
    monkeypatch.delitem(sys.modules, "distributed", raising=False)
    monkeypatch.setitem(sys.modules, "dask.base", None)
    assert "update(data=" in refusal(lambda: loaded.update(n_axes=4))


def test_a_file_of_version_5_opens():
    loaded = xca.load(Path(__file__).with_name("version_5_margins.nc"))
    schools = xca.datasets.schools()
    close(loaded.total_inertia, 0.1863, 1e-4)
    placed = loaded.project_rows(schools.sel(department=["Chocó"]))
    close(placed.principal, loaded.supplementary_rows.principal)


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
def test_a_sparse_lazy_table_that_is_too_large_is_never_loaded(monkeypatch, path):
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)
    counts = sample(0, (2000, 100), mean=1).counts
    lazy = da.from_array(counts, (500, -1)).map_blocks(sparse.csr_array)
    fit = xca.ca(lazy, n_axes=2)
    monkeypatch.setattr("xca.utils.limits.memory_bytes", lambda: 40 * np.count_nonzero(counts))
    for call in (lambda: fit.save(path), lambda: fit.bootstrap(2), lambda: xca.downweight(lazy)):
        assert "half of the memory" in refusal(call)
    fit.save(path, table=False)
    close(xca.load(path).project_rows(counts[:2]).principal, fit.rows.principal[:2])


@pytest.mark.parametrize("options", [{"balance": "rows"}, {"metric": "taguchi"}])
def test_a_fit_that_needs_more_than_margins_is_refused(options, path):
    fit = xca.ca_wrt_model(NESTED, sample(0).data(), **options)
    assert "Leave out table=" in refusal(lambda: fit.save(path, table=False))
    assert not path.exists()
