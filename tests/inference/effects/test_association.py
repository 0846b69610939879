"""The errors of an association's parameters, its printout and its map."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xca
from tests.naive import close, refusal, words
from tests.plot.looks import drawn, in_order
from xca.cli import main

MENTAL, ERIKSON = xca.datasets.mental_health(), xca.datasets.erikson()
LAYERS = "origin(country) ~ destination"
CUBE = ERIKSON[:3, :3] + 5


def fit(data, model, **options):
    formula = LAYERS if "country" in data.dims else "health ~ ses"
    return xca.ca_wrt_model(formula, data, model, totals="keep", **options)


def test_phi_and_its_error_are_glms_and_gnms():
    found = fit(MENTAL, "uniform").association(0.9)
    close([found.phi.item(), found.phi_se.item()], [0.0906866, 0.0150061], 1e-7)
    close(found.to_frame().loc["phi", "high"], 0.0906866 + stats.norm.ppf(0.95) * 0.0150061, 1e-6)
    found = fit(MENTAL, "RC(1)").association()
    close(found.phi, 0.1664874, 1e-7)
    close(abs(found.row_score[:, 0]), [1.677514, 0.140399, 0.136993, 1.413691], 1e-6)
    close(fit(MENTAL, "RC(2)").association().phi, [0.171008, 0.043028], 1e-6)


@pytest.mark.parametrize(
    ("data", "model"),
    [
        *((MENTAL[:, :4], model) for model in ("row-effects", "column-effects", "RC(1)", "RC(2)")),
        (CUBE, "unidiff"),
    ],
)
def test_an_error_is_that_of_fitting_again_with_each_count_moved(data, model):
    own = fit(data, model)
    expected = xca.as_table(own.expected).transpose(*data.dims).reindex_like(data)

    def figures(step):
        return fit(expected + step, model).association().to_frame()["estimate"].to_numpy()

    steps = 1e-3 * np.eye(data.size).reshape(-1, *data.shape)
    slopes = np.array([figures(step) - figures(-step) for step in steps]) / 2e-3
    close(own.association().to_frame()["se"], np.sqrt(expected.values.ravel() @ slopes**2), 1e-5)


def test_under_units_it_is_that_of_moving_each_unit():
    rng = np.random.default_rng(0)
    tables = rng.poisson(MENTAL.values * rng.gamma(5, 0.02, (12, 4, 6)))
    data = xr.DataArray(tables, {"area": range(12), **MENTAL.coords}, ["area", *MENTAL.dims])
    found, total = fit(data, "RC(1)", units="area").association(), data.sum("area")
    # The sandwich's bread is the expected information, which is that of a table that fits.
    exact = total.copy(data=fit(total, "RC(1)").expected.values)
    moved = [fit(exact + 1e-5 * own, "RC(1)").association().phi.item() for own in tables]
    close(found.phi_se, np.sqrt(12) * np.std(moved, ddof=1) / 1e-5, 1e-5)
    line = found.to_frame().loc["phi"]
    assert 2.2 < (line.high - line.estimate) / line.se < 2.6 and "12 units (area)" in words(found)


def test_there_are_estimates_but_no_errors_where_those_cannot_be_known(monkeypatch):
    shares = fit(MENTAL / 7, "RC(1)").association()
    assert np.isnan(shares.phi_se).all() and "not clear what was sampled" in words(shares)
    close(shares.phi, 0.1664874, 1e-7)
    by_row = fit(MENTAL, "row-effects", units="health").association()
    assert np.isnan(by_row.phi_se).all() and "each score of the rows" in words(by_row)
    by_band = fit(ERIKSON, "unidiff", units="country").association()
    assert np.isnan(by_band.strength_se[1:]).all() and "single units" in by_band.notes[0]
    monkeypatch.setattr("xca.models.association.refusals.MOST_SLOPES", 100)
    large = fit(MENTAL // 20, "RC(1)")
    assert "limit for its errors" in words(large.association())
    assert np.isnan(large.test().p_value) and "cells times parameters" in words(large.test())


def test_the_residuals_allow_for_the_scores():
    for own in (fit(MENTAL, "RC(1)"), fit(MENTAL, "uniform"), fit(CUBE, "unidiff")):
        cells = own.test().residuals
        close(np.sum((cells.pearson / cells.adjusted) ** 2), own.test().df, 1e-7)


def test_it_is_a_mapping_that_prints_and_is_saved(tmp_path):
    own = fit(ERIKSON, "unidiff")
    own.save(tmp_path / "fit.nc")
    found = pickle.loads(pickle.dumps(xca.load(tmp_path / "fit.nc").association()))
    assert found == own.association() != fit(ERIKSON, "RC(1)").association()
    assert list(found)[:3] == ["strength", "strength_se", "phi"] and "strength" in dir(found)
    assert "S 0.834 0.0472 0.747 0.932" in words(found) and "| S |" in found.to_markdown()
    assert "no parameter 'strength'" in refusal(
        lambda: fit(MENTAL, "uniform").association()["strength"]
    )
    assert not hasattr(found, "rows")
    assert "model='RC(1)'" in refusal(xca.ca(MENTAL).association)
    text = words(fit(MENTAL, "row-effects").association())
    assert "well -1.612 0.212" in text and "order A, B, C" in text
    assert "the odds ratio is 1.095" in words(fit(MENTAL, "uniform").association())
    own.to_excel(tmp_path / "fit.xlsx", sheets="association")
    sheet = pd.read_excel(tmp_path / "fit.xlsx", engine="openpyxl")
    close(sheet["estimate"], found.to_frame()["estimate"])


def test_a_label_that_a_band_lacks_has_no_score_and_a_long_printout_is_cut():
    data = ERIKSON * ((ERIKSON.origin != "II") | (ERIKSON.country != "F"))
    found = fit(data, "row-effects").association()
    assert np.isnan(found.row_score).sum() == np.isnan(found.row_score.sel(band="F", row="II")) == 1
    assert len(found.to_frame().loc["row_score"]) == 26
    long = xr.DataArray(
        np.random.default_rng(0).poisson(20, (45, 3)), {"health": range(45), "ses": range(3)}
    )
    assert "and 5 more" in words(fit(long, "row-effects").association())


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_the_command_prints_and_writes_the_parameters(suffix, tmp_path, capsys):
    path = str(tmp_path / f"out.{suffix}")
    assert main(["--dataset", "mental_health", "--model", "RC(1)", "--output", path]) == 0
    assert "Association of health ~ ses" in capsys.readouterr().out
    saved = pd.read_csv(path) if suffix == "csv" else xr.load_dataset(path)
    close(
        np.extract(saved["association_parameter"] == "phi", saved["association_estimate"]),
        0.1664874,
        1e-7,
    )


def test_on_the_map_an_inner_product_is_the_log_association():
    own = fit(MENTAL, "RC(2)")
    found, ax = own.association(), own.plot.association()
    points = np.vstack([found.row_score, found.column_score]) * np.sqrt(found.phi.values)
    close(in_order(drawn(ax)), in_order(points))
    assert ax.get_ylabel() == "Dimension 2: φ = 0.0430"
    falling = fit(MENTAL[::-1].assign_coords(health=[10, 20, 30, 40]), "uniform")
    rows, columns = (own.get_offsets()[:, 0] for own in falling.plot.association().collections[:2])
    close(np.outer(np.diff(rows), np.diff(columns)), -0.0906866, 1e-6)


def test_each_band_has_a_panel_unless_they_share_their_scores():
    own = fit(ERIKSON, "RC(1)")
    assert [ax.get_title("left") for ax in own.plot.association().axes] == ["EW", "F", "S"]
    ax = own.plot.association(band="F")
    assert ax.get_xlabel().endswith(f"{own.association().phi.sel(band='F').item():.3f}")
    assert len(drawn(fit(ERIKSON, "unidiff").plot.association(axes=(2, 3)))) == 18
    for options, message in (
        ({"ax": ax}, "choose one in band="),
        ({"band": "D"}, "no band 'D'"),
        ({"scaling": "asymmetric"}, "own scale"),
        ({"predictors": True}, "Leave out predictors="),
    ):
        assert message in refusal(lambda options=options: own.plot.association(**options))
    assert "Leave out band=" in refusal(lambda: fit(MENTAL, "RC(1)").plot.association(band="F"))
    flat = MENTAL.copy(data=np.outer([1, 2, 3, 5], [4, 5, 7, 2, 1, 9]))
    assert "no association" in refusal(fit(flat, "uniform").plot.association)


def test_the_forest_has_the_strengths_or_phi():
    found = fit(ERIKSON, "unidiff").association()
    close(found.plot().lines[0].get_xdata(), found.strength)
    ax = fit(ERIKSON[..., :2].assign_coords(country=[1, 2]), "RC(2)").association().plot()
    assert ax.get_yticklabels()[1].get_text() == "country=1, dimension 2"
