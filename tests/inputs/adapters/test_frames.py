import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import xca
from tests.naive import close

VOTES = np.array([[31, 4, 12], [7, 25, 9], [5, 11, 40], [18, 16, 2]])
TOWNS = pd.DataFrame(VOTES, ["Ely", "Rye", "Ayr", "Diss"], ["red", "blue", "green"])
NAMED = TOWNS.rename_axis(index="town", columns="party")
LONG = NAMED.stack().reset_index(name="votes")
WANTED = xca.ca(VOTES)


def zarr_of(values):
    return pytest.importorskip("zarr").array(values, chunks=(2, 2))


PLAIN = {
    "array": np.asarray,
    "lists": lambda values: values.tolist(),
    "sparse": sparse.coo_array,
    "dask": lambda values: da.from_array(values, 2),
    "zarr": zarr_of,
    "numbered frame": pd.DataFrame,
    "frame": lambda values: pd.DataFrame(values, TOWNS.index, TOWNS.columns),
    "one name twice": lambda values: pd.DataFrame(values).rename_axis(index="a", columns="a"),
    "levels like factors": lambda values: pd.DataFrame(values, None, ["row", "column", "count"]),
    "bare DataArray": xr.DataArray,
    "half named": lambda values: pd.DataFrame(values, [list("aabb"), TOWNS.index.rename("town")]),
}


@pytest.mark.parametrize("form", PLAIN)
def test_new_data_may_have_the_form_that_was_fitted(form):
    make = PLAIN[form]
    fit = xca.ca(make(VOTES))
    close(fit.eigenvalues, WANTED.eigenvalues)
    close(fit.project_rows(make(VOTES)).principal, fit.rows.principal)
    close(fit.project_columns(make(VOTES)).principal, fit.columns.principal)
    close(fit.update(data=make(VOTES**2)).eigenvalues, xca.ca(VOTES**2).eigenvalues)


def test_new_data_may_be_a_file_like_the_fitted_one(tmp_path):
    TOWNS.to_csv(tmp_path / "all.csv")
    TOWNS[1:3].to_csv(tmp_path / "two.csv")
    fit = xca.ca(tmp_path / "all.csv")
    close(fit.project_rows(tmp_path / "two.csv").principal, fit.rows.principal[1:3])
    assert fit.update(data=tmp_path / "two.csv").n == VOTES[1:3].sum()


@pytest.mark.parametrize("frame", [TOWNS, NAMED])
def test_one_point_may_be_a_series_in_any_order(frame):
    fit = xca.ca(frame)
    row = fit.project_rows(frame.loc["Rye"][::-1])
    close(row.principal, fit.rows.principal[1:2])
    assert list(row.row.values) == ["Rye"]
    close(fit.project_columns(frame["green"][::-1]).principal, fit.columns.principal[2:])
    close(WANTED.project_rows(VOTES[1]).principal, row.principal)
    close(fit.project_rows(frame.loc["Rye"].to_dict()).principal, row.principal)
    close(xca.ca(xr.DataArray(VOTES)).project_rows(xr.DataArray(VOTES)[1]).principal, row.principal)


def test_a_series_in_a_band_is_named_by_a_tuple():
    frame = NAMED.set_index(pd.Index(list("ssnn"), name="half"), append=True).swaplevel()
    fit = xca.ca_wrt_model("town(half) ~ party", frame)
    close(fit.project_rows(frame.iloc[2]).principal, fit.rows.principal[2:3])
    with pytest.raises(xca.DataError, match="tuple"):
        fit.project_rows(frame.iloc[2].rename("Ayr"))


def test_a_bare_matrix_is_not_matched_with_labels_by_position():
    for frame in (TOWNS, pd.DataFrame(VOTES, columns=[2, 0, 1])):
        with pytest.raises(xca.DataError, match="Label them"):
            xca.ca(frame).project_rows(VOTES)


@pytest.mark.parametrize("level", ["row", "column", "n", "count", "town", "party"])
def test_a_level_may_have_any_name(level):
    for frame in (TOWNS, NAMED, TOWNS.reset_index(drop=True)):
        close(xca.ca(frame.rename(columns={"red": level})).observed, VOTES)
    frame = NAMED.rename(index={"Ely": level}, columns={"red": level})
    for data in (frame, frame.stack(), xca.as_table(frame)):
        close(xca.ca_wrt_model("town ~ party", data).observed, VOTES)


def test_a_copy_of_the_index_is_no_level():
    frame = NAMED.reset_index().set_index("town", drop=False)
    close(xca.ca_wrt_model("town ~ party", frame).observed, VOTES)


SITES = pd.DataFrame({"town": TOWNS.index, "coast": list("nyyn")}, TOWNS.index)
PARTIES = pd.DataFrame({"party": TOWNS.columns})


@pytest.mark.parametrize("values", [TOWNS, NAMED, xr.DataArray(NAMED)])
@pytest.mark.parametrize("keeps_index", [True, False])
def test_a_matrix_is_matched_with_its_frames_by_label(values, keeps_index):
    rows = SITES.sort_values("coast", ignore_index=not keeps_index)
    fit = xca.ca_wrt_model("coast ~ party", xca.LabelledMatrix(values, rows, PARTIES[::-1]))
    assert fit.observed.sel(coast="y", party="green").item() == 49


def test_a_matrix_that_cannot_be_matched_is_refused():
    stray = SITES[::-1].rename({"Ely": "Looe"})
    shuffled = SITES.reset_index(drop=True).sort_values("coast")
    for values, rows in ((TOWNS, stray), (pd.DataFrame(VOTES), shuffled)):
        with pytest.raises(xca.DataError, match="to_numpy"):
            xca.LabelledMatrix(values, rows, PARTIES)
        xca.LabelledMatrix(values.to_numpy(), rows, PARTIES)
    xca.LabelledMatrix(TOWNS, pd.DataFrame({"site": list("pqrs")}), PARTIES)


def test_an_ordered_categorical_orders_the_columns_of_a_matrix():
    scale = pd.Categorical(TOWNS.columns, ["blue", "red", "green"], ordered=True)
    matrix = xca.LabelledMatrix(VOTES, SITES, pd.DataFrame({"party": scale}))
    fit = xca.ca_wrt_model("town ~ party", matrix, metric="taguchi")
    close(fit.total_inertia, xca.ca(VOTES[:, [1, 0, 2]], metric="taguchi").total_inertia)


@pytest.mark.parametrize("years", [[0, 1], [1979, 2006], [False, True]])
def test_a_mask_in_sel_is_a_mask(mortality, years):
    columns = xca.ca_wrt_model("cause ~ age(year)", mortality.assign_coords(year=years)).columns
    late = columns.year == years[1]
    for mask in (late, late.values, late.values.tolist()):
        close(columns.mass.sel(year=mask), columns.mass.values[late.values])
    assert columns.sel(year=late, age=["25-34"]).sizes["column"] == 1
    assert columns.sel(year=[years[1]]).sizes["column"] == late.sum()


@pytest.mark.parametrize("wrap", [lambda values: values, xr.DataArray])
def test_a_small_lazy_table_cannot_change_under_its_fit(wrap):
    source = VOTES.astype(float)
    fit = xca.ca(wrap(da.map_blocks(lambda: source, chunks=((4,), (3,)), dtype=float)))
    source += 5
    close(fit.observed, VOTES)


@pytest.mark.parametrize("is_large", [False, True])
def test_an_hdf5_array_is_a_matrix(is_large, tmp_path, monkeypatch):
    if is_large:
        monkeypatch.setattr("xca.inputs.adapters.matrices.COPY_BYTES", 0)
    with pytest.importorskip("h5py").File(tmp_path / "votes.h5", "w") as file:
        matrix = xca.LabelledMatrix(file.create_dataset("votes", data=VOTES), SITES, PARTIES)
        assert isinstance(matrix.values, da.Array) == is_large
        fit = xca.ca_wrt_model("town ~ party", matrix)
    close(fit.observed, VOTES)


@pytest.mark.parametrize("form", ["wide", "long", "sparse"])
def test_a_gap_between_supplementary_points_is_never_read(form, tmp_path):
    gappy = NAMED.astype(float)
    gappy.loc["Diss", "green"] = np.nan
    data = {
        "wide": gappy,
        "long": gappy.melt(ignore_index=False, value_name="count"),
        "sparse": xca.LabelledMatrix(sparse.csr_array(gappy.to_numpy()), SITES, PARTIES),
    }[form]
    aside = {"town": ["Diss"], "party": ["green"]}
    fit, wanted = (xca.ca_wrt_model("town ~ party", d, supplementary=aside) for d in (data, NAMED))
    pd.testing.assert_frame_equal(fit.to_frame(), wanted.to_frame())
    with pytest.raises(xca.DataError, match="missing"):
        fit.update(supplementary={"town": ["Diss"]})


@pytest.mark.parametrize(
    "others",
    [
        {"pct": 100 * LONG.votes / LONG.groupby("town").votes.transform("sum")},
        {"year": 2019, "line": range(12)},
        {"voters": LONG.groupby("town").votes.transform("sum") * 2},
        {"swing": np.arange(12)[::-1] - 4},
    ],
    ids=["share", "year and number", "covariate", "negative"],
)
def test_the_advice_names_the_likeliest_counts(others):
    with pytest.raises(xca.DataError, match="Pass counts='votes'"):
        xca.ca_wrt_model("town ~ party", LONG.assign(**others))


@pytest.mark.parametrize("frame", [NAMED.reset_index(), NAMED.assign(coast=list("nyyn"))])
def test_a_column_of_text_labels_the_rows(frame):
    close(xca.ca(frame).observed, VOTES)


def test_the_formula_names_the_header():
    close(xca.ca_wrt_model("town ~ party", TOWNS.reset_index(names="town")).observed, VOTES)


def test_as_table_says_when_memory_runs_out(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("xca.inputs.tabulate.multiway.sum_by", exhausted)
    with pytest.raises(xca.DataError, match="pass the long table"):
        xca.as_table(LONG, "votes")


def test_a_log_of_ratings_is_no_table_of_counts():
    rng = np.random.default_rng(1)
    log = pd.DataFrame({"day": np.repeat(list("abcdefgh"), 5), "player": list("ABCDE") * 8})
    log = log.assign(tired=rng.integers(1, 4, 40), mood=rng.integers(1, 6, 40))
    wanted = xca.ca(pd.crosstab(log.player, log.tired)).total_inertia
    assert xca.ca_wrt_model("player ~ tired", log).total_inertia == pytest.approx(wanted)


def test_a_matrix_takes_bare_labels():
    fit = xca.ca(xca.LabelledMatrix([[20, 5], [5, 20]], np.array(["a", "b"]), ["x", "y"]))
    assert fit.formula == xca.Formula("row ~ column")
    assert fit.columns.column.values.tolist() == ["x", "y"]
