import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import NESTED, SCHOOLS, close, sample
from xca.table.order import own_order
from xca.table.points import as_index


def long_of(array):
    return array.to_dataframe().reset_index()


def ragged(schools):
    return (
        long_of(schools).set_index(["group", "department", "shift", "score"])["count"].to_xarray()
    )


FORMS = {
    "transposed": lambda t: t.transpose("score", "department", "shift"),
    "multiindex": lambda t: t.stack(cell=["shift", "score"]),
    "ragged": ragged,
    "dataset": lambda t: xr.Dataset({"count": t, "other": t * 2}),
    "dataset with a factor as a variable": lambda t: t.reset_coords("group"),
    "long": long_of,
    "indexed long": lambda t: t.to_dataframe(),
    "series": lambda t: long_of(t).set_index(["group", "department", "shift", "score"])["count"],
    "observations": lambda t: (
        (f := long_of(t)).loc[f.index.repeat(f["count"])].drop(columns="count")
    ),
    "repeated lines": lambda t: pd.concat([long_of(t // 2), long_of(t - t // 2)]),
    "wide": lambda t: long_of(t).pivot(
        index=["group", "department"], columns=["shift", "score"], values="count"
    ),
    "nullable": lambda t: long_of(t).convert_dtypes(),
    "as_table": lambda t: xca.as_table(long_of(t)),
    "summed over": lambda t: xr.concat([t // 2, t - t // 2], "half"),
    "a result": lambda t: xca.ca_wrt_model(SCHOOLS, t).observed,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_gives_the_same_fit(schools, form):
    wanted = xca.ca_wrt_model(SCHOOLS, schools).rows.principal
    got = xca.ca_wrt_model(SCHOOLS, FORMS[form](schools)).rows.principal
    close(got.sel(row=list(wanted.indexes["row"])), wanted)


@pytest.mark.parametrize("convert", [lambda t: t, long_of])
def test_combinations_that_do_not_exist_are_skipped_in_sums(schools, convert):
    fit = xca.ca_wrt_model("department ~ score", convert(ragged(schools).rename("count")))
    close(fit.eigenvalues, xca.ca(schools.sum("shift")).eigenvalues)


def test_a_combination_that_does_not_exist_is_listed_without_a_warning():
    fit = xca.ca_wrt_model("species(order) ~ site(date)", xca.datasets.ardeche())
    assert fit.dropped == (("columns", {"date": "jul82", "site": "F"}, "no counts"),)


def test_levels_keep_their_order_and_not_the_alphabets(schools):
    order, frame = ["inferior", "low", "medium", "high"], long_of(schools)
    assert list(xca.ca_wrt_model("group ~ score", frame).columns.score.values) == order
    frame["score"] = pd.Categorical(frame["score"], order[::-1])
    assert list(xca.ca_wrt_model("group ~ score", frame).columns.score.values) == order[::-1]


def test_empty_rows_columns_and_unused_levels_are_left_out_with_a_warning():
    table = sample(0)
    frame = table.long()
    frame.loc[(frame["B"] == "b4") | (frame["D"] == "d5"), "count"] = 0
    frame["A"] = pd.Categorical(frame["A"], [0, 1, 2, 7])
    with pytest.warns(xca.XcaWarning) as caught:
        fit = xca.ca_wrt_model(NESTED, frame)
    assert len(caught) == 3
    assert caught[0].filename == __file__
    assert [d.reason for d in fit.dropped] == ["no counts", "unused level", "no counts"]
    kept = table.wide().drop(index="b4", level="B").drop(columns="d5", level="D")
    close(fit.eigenvalues, xca.ca_wrt_model(NESTED, kept).eigenvalues)


@pytest.mark.parametrize(
    "labels",
    [
        [3, 1, 2],
        [0.5, 1.5, -2.0],
        [True, False],
        ["NA", "None", "nan"],
        pd.date_range("2020-01-01", periods=3),
        pd.date_range("2020-01-01", periods=3, tz="Europe/Paris"),
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        pd.interval_range(0, 3),
        pd.period_range("2020-01", periods=3, freq="M"),
        ["a", 1, 2.5],
    ],
    ids=str,
)
@pytest.mark.parametrize("formula", ["B(A) ~ D", "B ~ D"])
def test_labels_of_any_type_come_back_and_can_be_supplementary(labels, formula, tmp_path):
    frame = pd.MultiIndex.from_product([["x", "y"], labels, range(4)], names=list("ABD")).to_frame(
        False
    )
    frame["count"] = np.random.default_rng(0).integers(1, 30, len(frame))
    frame.attrs["totals"] = "keep"
    fit = xca.ca_wrt_model(formula, frame)
    labels = [labels[place] for place in own_order(as_index(labels)) or range(len(labels))]
    assert list(fit.rows.indexes["row"].get_level_values(-1)[: len(labels)]) == list(labels)
    assert list(fit.to_frame()["B"].iloc[: len(labels)]) == list(labels)
    for data in (fit.observed, xca.as_table(frame)):
        assert list(xca.ca_wrt_model(formula, data).to_frame()["B"].iloc[:2]) == list(labels[:2])
    held = fit.update(supplementary={"B": [labels[0]]})
    assert held.supplementary_rows.sizes["row"] == len(formula) // 4
    assert "Supplementary" in str(held.summary())
    held.save(tmp_path / "fit.nc")
    loaded = xca.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.to_frame(), held.to_frame())
    pd.testing.assert_index_equal(loaded.rows.indexes["row"], held.rows.indexes["row"])
    fit.to_excel(tmp_path / "fit.xlsx")


def test_bands_keep_their_time_zone():
    days = pd.date_range("2020-01-01", periods=2, tz="Europe/Paris")
    frame = pd.DataFrame({"A": days.repeat(6), "B": np.arange(12) // 3, "D": list("xyz") * 4})
    frame["count"] = np.random.default_rng(0).integers(1, 30, 12)
    for data in (frame, xca.as_table(frame)):
        fit = xca.ca_wrt_model("B(A) ~ D", data)
        assert list(fit.to_frame()["A"].iloc[:4]) == list(days.repeat(2))
        assert list(fit.row_bands.indexes["band"]) == list(days)


def test_the_same_label_may_stand_in_two_bands():
    coords = {"site": list("abab"), "river": ("site", list("xxyy"))}
    data = xr.DataArray([[5, 1], [1, 5], [2, 2], [1, 3]], coords, ("site", "fish"))
    assert xca.ca_wrt_model("site(river) ~ fish", data).rows.sizes["row"] == 4
    with pytest.raises(xca.DataError, match="site='a' is duplicated"):
        xca.ca_wrt_model("site ~ fish", data.drop_vars("river"))


@pytest.mark.parametrize("dtype", ["int8", "uint8", "int16", "float16", "float32"])
def test_small_types_do_not_overflow(dtype):
    table = sample(0)
    table = table.with_counts(np.minimum(table.counts * 9, 127))
    frame = pd.concat([table.long().astype({"count": dtype})] * 3)
    for data in (table.data(lambda x: x.astype(dtype)), frame):
        close(xca.ca_wrt_model(NESTED, data).eigenvalues[:3], table.eigenvalues("internal")[:3])


@pytest.mark.parametrize("scale", [10**13, 1e-9, np.pi])
def test_huge_and_fractional_counts_give_the_same_axes(schools, ica, scale):
    close(ica.update(data=schools * scale).rows.principal, ica.rows.principal)


@pytest.mark.parametrize("form", ["wide", "long"])
@pytest.mark.parametrize(
    ("value", "words"),
    [
        (-1, "negative"),
        (np.inf, "infinite"),
        (np.nan, "missing='zero'"),
        ("x", "not a real number"),
    ],
)
def test_a_bad_count_is_named_by_its_cell(form, value, words):
    table = sample(0)
    counts = table.counts.astype(object if value == "x" else float)
    counts[3, 2] = value
    data = getattr(table.with_counts(counts), form)()
    for formula in (NESTED, "A ~ C"):
        with pytest.raises(xca.DataError, match=rf"B='b3'.*D='d2'.*{words}"):
            xca.ca_wrt_model(formula, data)


def test_a_missing_count_can_be_a_zero():
    table = sample(0)
    gappy, zeroed = table.counts.copy(), table.counts.copy()
    gappy[3, 2], zeroed[3, 2] = np.nan, 0
    close(table.with_counts(gappy).fit(missing="zero").observed, zeroed)
    assert np.isnan(gappy[3, 2])


def test_a_missing_label_is_refused():
    frame = sample(0).long()
    frame.loc[5, "D"] = None
    with pytest.raises(xca.DataError, match=r"'D' has 1 missing label.*position 5"):
        xca.ca_wrt_model(NESTED, frame)


def test_counts_under_another_name_are_asked_for():
    frame = sample(0).long().rename(columns={"count": "abundance"})
    with pytest.raises(xca.DataError, match="counts='abundance'"):
        xca.ca_wrt_model(NESTED, frame)
    with pytest.raises(xca.XcaError, match="counts='abundance'"):
        xca.ca_wrt_model("A ~ C", frame)
    assert xca.ca_wrt_model(NESTED, frame, counts="abundance").n == frame["abundance"].sum()


def test_the_summary_says_which_column_was_counted():
    frame = sample(0).long().rename(columns={"count": "Freq"})
    assert "column 'Freq'" in str(xca.ca_wrt_model(NESTED, frame).summary())


@pytest.mark.parametrize("formula", [SCHOOLS, "department ~ score", "group ~ shift"])
@pytest.mark.parametrize("is_long", [False, True])
def test_pandas_margins_are_left_out_with_a_notice(schools, formula, is_long):
    frame = long_of(schools).pivot_table(
        "count", ["group", "department"], ["shift", "score"], "sum", margins=True
    )
    if is_long:
        frame = frame.melt(ignore_index=False, value_name="count").reset_index()
    with pytest.warns(xca.XcaWarning, match="Left out as totals"):
        fit = xca.ca_wrt_model(formula, frame)
    close(fit.eigenvalues, xca.ca_wrt_model(formula, schools).eigenvalues)


def test_a_total_is_known_by_both_its_label_and_its_sums():
    frame = pd.DataFrame([[5, 1], [2, 6], [7, 7]], ["a", "b", "c"])
    assert xca.ca(frame).n == 28
    assert xca.ca(frame.rename({"a": "Total"})).n == 28
    with pytest.raises(xca.XcaError, match="differs from the sum"):
        xca.ca(frame.rename({"c": "Total"}) + 1)


@pytest.mark.parametrize(
    "names", [("row", "axis", "mass", "band"), ("column", "mass_", "mass", "row")]
)
def test_a_factor_with_a_reserved_name_gets_a_suffix(names):
    a, b, c, d = names
    frame = sample(0).long().rename(columns=dict(zip("ABCD", names, strict=True)))
    fit = xca.ca_wrt_model(f"{b}({a}) ~ {d}({c})", frame)
    assert fit.rows.mass.sel({f"{b}_": "b1"}).size == 1
    assert fit.partial_rows.principal.sel({f"{c}_": 1}).ndim == 2
    close(fit.project_rows(fit.observed).principal, fit.rows.principal)


def test_ca_takes_bare_and_unnamed_tables(hair_eye):
    frame = hair_eye.to_pandas().rename_axis(index=None, columns=None)
    for table in (frame, frame.to_numpy(), frame.to_numpy().tolist()):
        close(xca.ca(table).eigenvalues, xca.ca(hair_eye).eigenvalues)
    fit = xca.ca(frame, supplementary={"row": "red"})
    close(fit.project_rows(frame.loc[["red"]]).principal, fit.supplementary_rows.principal)
    assert fit.rows.mass.sel(row="fair") > 0
    close(xca.ca_wrt_model("hair ~ eye", frame).observed, hair_eye)


@pytest.mark.parametrize("table", [np.zeros((2, 2)), np.zeros((0, 3)), [1, 2], [[1, 2], [3]], None])
def test_what_is_no_table_is_refused(table):
    with pytest.raises(xca.DataError):
        xca.ca(table)


def test_a_numeric_factor_does_not_hide_a_table_of_counts(mortality):
    with pytest.raises(xca.XcaError, match="counts='deaths'"):
        xca.ca_wrt_model("cause ~ age", long_of(mortality.rename("deaths")).query("deaths > 0"))


def test_a_level_that_the_first_band_lacks_keeps_its_place():
    frame = pd.DataFrame({"C": list("11222"), "D": ["low", "high", "low", "mid", "high"]})
    frame = pd.DataFrame({"B": ["x", "y"]}).merge(frame, how="cross").assign(count=range(1, 11))
    fit = xca.ca_wrt_model("B ~ D(C)", frame)
    assert list(fit.columns.D.values) == ["low", "high", "low", "mid", "high"]
    close(fit.observed.values.ravel(), range(1, 11))


def test_an_ordered_categorical_coordinate_sets_the_order(hair_eye):
    order = ["blue", "light", "medium", "dark"]
    eyes = pd.CategoricalIndex(hair_eye.eye.values, order, ordered=True)
    table = hair_eye.assign_coords(eye=eyes)
    if not isinstance(table.indexes["eye"], pd.CategoricalIndex):
        pytest.skip("this xarray does not keep a Categorical")
    close(xca.ca(table).observed, hair_eye.sel(eye=order))


def test_ca_reads_a_plain_file_and_refuses_a_long_frame(hair_eye, tmp_path):
    hair_eye.to_pandas().to_csv(tmp_path / "t.csv")
    close(xca.ca(tmp_path / "t.csv").observed, hair_eye)
    with pytest.raises(xca.DataError, match="look long"):
        xca.ca(pd.DataFrame({"a": [1, 1, 2, 2], "b": [1, 2, 1, 2], "count": [5, 9, 7, 2]}))
