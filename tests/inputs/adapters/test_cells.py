"""An AnnData: its layers, its file, and the axes that go back into it."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import xca
from tests.naive import close, refusal, sample
from xca.cli import main

anndata = pytest.importorskip("anndata")
COUNTS = sample(0, (30, 12), mean=2).counts
WANTED = xca.ca(COUNTS, totals="keep")
SCALED = 1e4 * COUNTS / COUNTS.sum(axis=1, keepdims=True)


def cells(x=COUNTS, convert=sparse.csr_matrix):
    obs = pd.DataFrame({"batch": list("pqr") * 10}, [f"c{i}" for i in range(30)])
    data = anndata.AnnData(convert(x.astype("f4")), obs, pd.DataFrame(index=list("abcdefghijkl")))
    data.layers["counts"] = convert(COUNTS.astype("f4"))
    return data


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cells.h5ad"


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
@pytest.mark.parametrize(
    ("x", "done"),
    [
        (np.log1p(SCALED), "log-normalised"),
        (np.log1p(COUNTS), "log-normalised"),
        (SCALED, "been normalised"),
        (SCALED - SCALED.mean(axis=0), "scaled"),
    ],
)
def test_what_is_no_counts_is_refused_and_its_cure_works(x, done, convert, path):
    (data := cells(x, convert)).write_h5ad(path)
    for given in (data, path):
        text = refusal(lambda given=given: xca.ca(given))
        assert done in text and "layer='counts'" in text.replace('"', "'")
        close(xca.ca(given, layer="counts").eigenvalues, WANTED.eigenvalues)


def test_fractions_pass_unless_scanpy_notes_a_logarithm_and_the_user_can_overrule_that():
    data = cells(COUNTS * np.random.default_rng(0).uniform(0.5, 1, COUNTS.shape))
    wanted = xca.ca(data).total_inertia
    data.uns["log1p"] = {"base": None}
    assert "totals=" in refusal(lambda: xca.ca(data))
    assert xca.ca(data, totals="keep").total_inertia == wanted
    data.X = data.layers["counts"]
    close(xca.ca(data).eigenvalues, WANTED.eigenvalues)


def test_raw_has_its_own_genes(path):
    data = cells()
    data.raw = data.copy()
    (data := data[:, :5].copy()).write_h5ad(path)
    for given in (data, path, anndata.read_h5ad(path, backed="r")):
        close(xca.ca(given, layer="raw").eigenvalues, WANTED.eigenvalues)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix, sparse.csc_matrix])
def test_a_backed_or_large_file_is_read_in_chunks(convert, path, monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)
    monkeypatch.setattr("xca.inputs.adapters.cells._CHUNK", 70)
    monkeypatch.setattr("xca.inputs.adapters.cells.memory_bytes", lambda: 1000)
    cells(convert=convert).write_h5ad(path)
    backed = anndata.read_h5ad(path, backed="r")
    for fit in (xca.ca(backed), xca.ca(path), xca.ca(backed, layer="counts")):
        close(fit.rows.principal, WANTED.rows.principal)
    assert all(xca.ca(own)._solution.data.counts.storage.is_lazy for own in (backed, path))
    close(xca.ca(backed[5:]).eigenvalues, xca.ca(COUNTS[5:], totals="keep").eigenvalues)


def test_new_cells_and_updates_take_the_fits_layer(path, tmp_path):
    (data := cells(np.log1p(SCALED))).write_h5ad(path)
    fit = xca.ca_wrt_model("obs(batch) ~ var", data, layer="counts")
    fit.save(tmp_path / "fit.nc")
    for own in (fit, xca.load(tmp_path / "fit.nc")):
        close(own.project_rows(data[:3]).principal, fit.rows.principal.sel(obs=["c0", "c1", "c2"]))
        close(own.update(data=path).eigenvalues, fit.eigenvalues)
    close(fit.project_rows(cells()[:1], layer="X").principal, fit.rows.principal[:1])
    assert "log-normalised" in refusal(lambda: fit.update(data=data, layer=None))
    assert "data= again" in refusal(lambda: fit.update(layer="X"))
    close(xca.model_matrix("obs(batch) ~ var", data, layer="counts"), fit.expected)
    terms = xca.decompose("obs(batch) ~ var", data, layer="counts")
    close(terms.to_frame()["inertia"], fit.decompose().to_frame()["inertia"])


def test_the_command_reads_the_file(path, capsys):
    cells(np.log1p(SCALED)).write_h5ad(path)
    assert main([str(path)]) != 0
    assert "--layer 'counts'" in capsys.readouterr().err
    assert main([str(path), "--layer", "counts"]) == 0
    assert f"{WANTED.total_inertia:.4f}" in capsys.readouterr().out


def test_what_is_not_there_is_refused(path):
    assert "counts" in refusal(lambda: xca.ca(cells(), layer="count"))
    assert "for an AnnData" in refusal(lambda: xca.ca(COUNTS, layer="counts"))
    assert "no file" in refusal(lambda: xca.ca(path))
    path.write_text("no HDF5")
    assert "cannot be read" in refusal(lambda: xca.ca(path))


@pytest.mark.parametrize("formula", ["obs(batch) ~ var", "var ~ obs(batch)"])
def test_the_axes_go_back_by_label(formula, path):
    options = {"supplementary": {"obs": ["c4"]}, "drop": {"obs": ["c7"], "var": ["c"]}}
    fit = xca.ca_wrt_model(formula, cells(), n_axes=3, **options)
    sides = ("rows", "columns") if formula[0] == "o" else ("columns", "rows")
    fit.annotate(data := cells()[::-1, 1:].copy(), key="mine")
    data.write_h5ad(path)
    data = anndata.read_h5ad(path)
    obs = pd.DataFrame(data.obsm["X_mine"], data.obs_names)
    var = pd.DataFrame(data.varm["mine"], data.var_names)
    close(obs.loc[["c9"]], getattr(fit, sides[0]).principal.sel(obs=["c9"]))
    close(obs.loc[["c4"]], getattr(fit, f"supplementary_{sides[0]}").principal)
    close(var.loc[["k"]], getattr(fit, sides[1]).principal.sel(var=["k"]))
    assert obs.index[obs[0].isna()].tolist() == ["c7"]
    assert var.index[var[0].isna()].tolist() == ["c"]
    close(data.uns["mine"]["eigenvalues"], fit.eigenvalues)
    close(data.uns["mine"]["explained"], fit.explained)


def test_cells_of_a_pooled_fit_get_their_groups_place():
    fit = xca.ca_wrt_model("batch ~ var", data := cells())
    fit.annotate(data)
    close(data.obsm["X_ca"][3:6], fit.rows.principal)


def test_another_anndata_or_no_anndata_is_left_alone():
    data = cells()
    assert "No label" in refusal(lambda: xca.ca(xca.datasets.hair_eye()).annotate(data))
    assert "writes into an AnnData" in refusal(lambda: WANTED.annotate(COUNTS))
    assert "without a slash" in refusal(lambda: xca.ca(data).annotate(data, "a/b"))
    assert not data.obsm and not data.uns


def test_each_call_names_a_cure_that_it_takes():
    data = cells(np.log1p(SCALED))
    assert "adata.X = " in refusal(lambda: xca.as_table(data))
    assert "layer=" in refusal(lambda: xca.downweight(data))
    close(xca.downweight(data, layer="counts").values.toarray(), xca.downweight(COUNTS))
    assert "for an AnnData" in refusal(lambda: xca.mca(data.obs, layer="counts"))


def test_no_result_replaces_the_file(path):
    cells().write_h5ad(path)
    for given in (path, anndata.read_h5ad(path, backed="r")):
        assert "input file" in refusal(lambda given=given: xca.ca(given).save(path))


def test_a_new_batch_is_centred_on_itself_unless_the_formula_has_no_bands():
    alike = cells()[WANTED.rows.principal.values[:, 0] > 0].copy()
    alike.obs["batch"], alike.obs_names = "new", "new " + alike.obs_names
    centres = []
    for formula in ("obs(batch) ~ var", "obs ~ var"):
        placed = xca.ca_wrt_model(formula, cells()).project_rows(alike)
        centres.append(np.average(placed.principal[:, 0], weights=placed.mass))
    assert abs(centres[0]) < 1e-10 and centres[1] > 0.1


def test_a_single_new_cell_that_is_no_counts_is_refused():
    fit = xca.ca(cells())
    assert "log-normalised" in refusal(lambda: fit.project_rows(cells(np.log1p(SCALED))[:1]))


@pytest.mark.parametrize(
    "convert", [sparse.csr_matrix, sparse.csc_matrix, lambda x: da.from_array(x, (60, 900))]
)
@pytest.mark.parametrize("total", [1250, 1e4])
def test_equal_totals_are_seen_across_all_the_genes(total, convert, path):
    counts = np.random.default_rng(0).poisson(0.5, (120, 2500))
    data = anndata.AnnData(convert((total * counts / counts.sum(axis=1)[:, None]).astype("f4")))
    data.write_h5ad(path)
    for given in (data, anndata.read_h5ad(path, backed="r")):
        assert "been normalised" in refusal(lambda given=given: xca.ca(given, n_axes=2))


@pytest.mark.parametrize("side", ["rows", "columns"])
def test_new_points_can_come_from_another_layer_than_the_fits(side):
    fit = xca.ca(cells())
    placed = getattr(fit, f"project_{side}")(cells(np.log1p(SCALED)), layer="counts")
    close(placed.principal, getattr(fit, side).principal)
