import datetime
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.naive import NESTED, close, sample

TABLE = sample(0, least=1)
GAPPY = TABLE.with_counts(
    np.where(np.arange(TABLE.counts.size).reshape(TABLE.counts.shape) == 3, np.nan, TABLE.counts)
)
KINDS = {
    "internal": lambda **o: TABLE.fit(**o).flip(2),
    "balanced": lambda **o: TABLE.fit("ibca", balance="both", n_axes=2, **o),
    "log-linear": lambda **o: TABLE.fit("[AB][BC][CD]", **o),
    "excluded": lambda **o: GAPPY.fit("ibca", missing="exclude", **o),
    "function": lambda **o: TABLE.fit(lambda t: t.sum("row") * t.sum("column") / t.sum(), **o),
    "power": lambda **o: TABLE.fit("ibca", metric=xca.Power(0.3, centre="both"), **o),
    "cumulative": lambda **o: TABLE.fit(metric=xca.Cumulative(True, "nair"), **o),
    "weights": lambda **o: TABLE.fit(
        metric=xca.Weights(rows=pd.Series([1, 2, 3]).rename_axis("A")), **o
    ),
    "simultaneous": lambda **o: xca.simultaneous("B ~ D(C)", TABLE.long(), weight="inertia", **o),
    "sparse": lambda **o: xca.ca_wrt_model(NESTED, TABLE.data(sparse.csc_array), **o),
    "term": lambda **o: TABLE.fit(**o).decompose()["B(A) ~ C"],
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_fit_comes_back_whole(kind, path):
    fit = KINDS[kind](supplementary={"B": "b7", "D": ["d7"]})
    fit.save(path)
    loaded = xca.load(path)
    pd.testing.assert_frame_equal(loaded.to_frame(), fit.to_frame(), rtol=1e-9)
    assert str(loaded.summary()) == str(fit.summary())
    close(loaded.expected, fit.expected)
    close(loaded.project_rows(fit.observed).principal, fit.rows.principal, 1e-8)
    loaded.save(path)
    close(xca.load(path).rows.principal, fit.rows.principal)


def test_a_fit_without_axes_comes_back(path):
    xca.ca([[1, 2], [2, 4]]).save(path)
    assert xca.load(path).eigenvalues.size == 0


def test_a_version_1_file_still_opens(schools):
    fit = xca.load(Path(__file__).parent / "version_1.nc")
    assert (fit.model, round(fit.total_inertia, 4)) == ("intra-block", 0.1856)
    assert fit.decompose().to_frame()["inertia"].round(4).tolist() == [
        0.0062,
        0.0442,
        0.0281,
        0.1863,
    ]
    assert fit.rows.principal.sel(department="Bogotá", axis=1).round(4).item() == 0.5316
    close(
        fit.project_rows(schools.sel(department="Chocó")).principal,
        fit.supplementary_rows.principal,
    )
    close(fit.update(formula="department ~ score", model=None).n, 10_056)
    assert fit.plot().get_xlabel().startswith("Axis 1: 0.1299")


def test_version_2_files_still_open():
    """The figures are vegan's, FactoMineR's and ca's, as in tests/published."""
    terms, groups, stack = (
        xca.load(Path(__file__).parent / f"version_2{kind}.nc")
        for kind in ("", "_groups", "_stack")
    )
    assert terms.eigenvalues.values[:2].round(4).tolist() == [0.3036, 0.1197]
    assert terms.anova(n_resamples=19)["F"].dropna().round(4).tolist() == [1.9117, 0.7548]
    assert terms.covariates().loc[14, "manure"] == 0
    assert groups.update(n_axes=3).eigenvalues.values.round(4).tolist() == [2.2031, 1.8663, 0.9706]
    assert round(stack.update(n_axes=1).total_inertia, 4) == 3.2319
    assert stack.supplementary_columns.variable.values.tolist() == ["sex", "sex"]
    close(stack.project_rows(xca.datasets.science()[:3]).principal, stack.rows.principal[:3])


def test_a_version_3_file_still_counts_its_lines_as_people():
    fit = xca.load(Path(__file__).parent / "version_3.nc")
    people = xca.ca_wrt_model(fit.formula, xca.datasets.science())
    found, wanted = (own.anova(n_resamples=9).to_frame() for own in (fit, people))
    close(found[["inertia", "df", "F"]].fillna(0), wanted[["inertia", "df", "F"]].fillna(0))


def test_plain_xarray_opens_the_results(ica, path):
    ica.save(path)
    with xr.open_dataset(path) as saved:
        close(saved["row_principal"].sel(row="Bogotá (P5)"), ica.rows.principal[0])
        assert saved.attrs["xca_format_version"] == 5


def test_a_damaged_foreign_or_newer_file_gets_a_clear_error(ica, path):
    ica.save(path)
    whole = path.read_bytes()
    changed = whole.replace(np.float64(309).tobytes(), np.float64(308).tobytes())
    assert changed != whole
    for content in (whole[: len(whole) // 2], b"", b"a,b\n1,2\n", changed):
        path.write_bytes(content)
        with pytest.raises(xca.DataError, match="damaged"):
            xca.load(path)
    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        file.attrs["xca_format_version"] = 99
    with pytest.raises(xca.DataError, match="newer xca"):
        xca.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(xca.DataError, match="not a saved fit"):
        xca.load(path)


def test_a_missing_extra_says_what_to_install(ica, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    with pytest.raises(xca.XcaError, match="pip install h5netcdf"):
        ica.save(path)


def test_a_version_4_file_keeps_its_star():
    fit = xca.load(Path(__file__).parent / "version_4.nc")
    assert fit.decompose().to_frame()["df"].tolist() == [1, 5, 5]


def test_a_version_4_file_of_an_interaction_is_still_no_sample():
    fit = xca.load(Path(__file__).parent / "version_4_interaction.nc")
    with pytest.raises(xca.ModelError, match="no sample"):
        fit.test()


def test_a_version_5_file_knows_that_it_withholds_what_it_dropped():
    fit, dune = xca.load(Path(__file__).parent / "version_5.nc"), xca.datasets.dune()
    wanted = xca.ca_wrt_model("site[moisture] ~ species", dune[dune["management"] != "BF"])
    close(fit.eigenvalues, wanted.eigenvalues)
    assert set(fit.covariates()) == {"manure", "moisture"} and "1 level of management" in str(fit)
    with pytest.raises(xca.DataError, match="Pass drop= again"):
        fit.update(data=dune)


@pytest.mark.parametrize(
    "zone",
    [
        ZoneInfo("America/New_York"),
        ZoneInfo("Europe/Amsterdam"),
        datetime.timezone(datetime.timedelta(minutes=19, seconds=32)),
    ],
)
def test_dates_from_before_standard_time_come_back(path, zone):
    days = [pd.Timestamp(datetime.datetime(year, 6, 1, tzinfo=zone)) for year in (1830, 1850, 2000)]
    fit = xca.ca(pd.DataFrame([[9, 1], [4, 4], [2, 7]], pd.Index(days, name="day")))
    fit.save(path)
    assert list(xca.load(path).rows.indexes["row"]) == days


def test_a_label_that_could_not_be_read_back_is_not_saved(path):
    days = pd.Index([("a", pd.NaT), ("b", 1)], tupleize_cols=False)
    with pytest.raises(xca.DataError, match="cannot be saved"):
        xca.ca(pd.DataFrame([[9, 1], [4, 4]], days)).save(path)
    assert not path.exists()


def test_a_version_5_file_keeps_its_units_and_strata():
    fit = xca.load(Path(__file__).parent / "version_5_units.nc")
    assert "31 units (psu), in 15 strata (stratum)" in str(fit)
    design = {"counts": "weight", "units": "psu", "strata": "stratum"}
    wanted = xca.ca_wrt_model("race ~ cholesterol", xca.datasets.nhanes(), **design)
    close(fit.test().p_value, wanted.test().p_value)


def test_version_4_files_of_mixed_data_open_as_they_were():
    sites, folder = xca.ca(xca.datasets.dune()).covariates(), Path(__file__).parent
    aside, numbers = {"variable": ["use"], "site": [3]}, ["thickness", "moisture", "manure"]
    old, new = (
        xca.load(folder / "version_4_numbers.nc"),
        xca.famd(sites, numbers, supplementary=aside),
    )
    assert str(old.summary()) == str(new.summary()) and old.formula == new.formula and old.n == 19
    pd.testing.assert_frame_equal(old.to_frame(), new.to_frame(), atol=1e-10)
    close(old.update(data=sites[1:]).eigenvalues, new.update(data=sites[1:]).eigenvalues)
    with_gaps = xca.load(folder / "version_4_mixed_gaps.nc")
    assert with_gaps.columns.principal.values[0, 0] == pytest.approx(0.671000364626963)
    assert with_gaps.update(n_axes=1).eigenvalues.item() == pytest.approx(1.62192491)


def test_a_version_5_file_keeps_its_numbers_and_its_gaps():
    fit, sites = (
        xca.load(Path(__file__).parent / "version_5_mixed.nc"),
        xca.ca(xca.datasets.dune()).covariates(),
    )
    sites.loc[3, "use"], sites.loc[7, "moisture"] = None, None
    wanted = xca.famd(sites, missing=xca.Impute(2))
    assert str(fit) == str(wanted)
    np.testing.assert_allclose(fit.project_rows(sites).principal, wanted.rows.principal, atol=1e-6)


def test_a_version_4_file_keeps_a_model_of_the_users_own(hair_eye):
    fit = xca.load(Path(__file__).parent / "version_4_own_model.nc")
    assert fit.model == "user"
    close(fit.update(n_axes=2).eigenvalues, xca.ca(hair_eye).eigenvalues[:2])
