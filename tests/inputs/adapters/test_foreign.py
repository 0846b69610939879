import datetime
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import xca
from tests.naive import SCHOOLS, close
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.adapters.normalise import native

pl = pytest.importorskip("polars")
pa = pytest.importorskip("pyarrow")

SCORES = ["inferior", "low", "medium", "high"]
BIRDS = {"wood": list("abcd"), "wren": [7, 1, 4, 0], "tit": [2, 9, 3, 5], "owl": [1, 2, 8, 3]}
WIDE = pd.DataFrame(BIRDS).set_index("wood").rename_axis(columns="bird")


def polars_of(frame):
    columns = {name: values.tolist() for name, values in frame.items()}
    return pl.DataFrame(columns, schema_overrides={"score": pl.Enum(SCORES)})


KINDS = {
    "polars": polars_of,
    "lazy": lambda frame: polars_of(frame).lazy(),
    "table": pa.Table.from_pandas,
    "batch": pa.RecordBatch.from_pandas,
    "reader": lambda frame: pa.Table.from_pandas(frame).to_reader(50),
    "arrow backend": lambda f: pa.Table.from_pandas(f).to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_long_frame_of_any_library_keeps_the_order_of_its_categories(schools, kind):
    long = schools.to_dataframe().reset_index().sort_values("score", ignore_index=True)
    long["score"] = pd.Categorical(long["score"], SCORES, ordered=True)
    wanted = xca.ca_wrt_model("department ~ score(shift)", schools, metric="taguchi")
    close(wanted.update(data=KINDS[kind](long)).eigenvalues, wanted.eigenvalues)
    assert list(xca.as_table(KINDS[kind](long)).score.values) == SCORES
    assert xca.ca_wrt_model(SCHOOLS, KINDS[kind](long)).n == schools.sum()


def test_an_arrow_dictionary_orders_a_wide_frame_and_a_matrix():
    kind = pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string(), ordered=True))
    woods = pa.DictionaryArray.from_arrays(
        pa.array([3, 2, 1, 0], "int8"), list("dcba"), ordered=True
    )
    woods = pd.Series(woods, dtype=kind, name="wood")
    column = WIDE.reset_index(drop=True).assign(wood=woods)
    for data in (column, WIDE.set_axis(pd.Index(woods))):
        assert list(xca.ca_wrt_model("wood ~ bird", data).rows.wood.values) == list("dcba")


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table])
def test_a_wide_frame_without_an_index_has_its_labels_in_its_text(make):
    wanted = xca.ca(WIDE)
    for fit in (xca.ca(make(BIRDS)), xca.ca_wrt_model("wood ~ bird", make(BIRDS))):
        close(fit.observed, WIDE)
        assert list(fit.rows.wood.values) == list("abcd")
    both = xca.juxtapose({"then": make(BIRDS), "now": WIDE[::-1]})
    close(both, np.hstack([WIDE, WIDE]))
    ages = {"wood": list("dcba"), "age": [9.0, 4.0, 5.0, 1.0]}
    close(wanted.correlate(make(ages)), wanted.correlate(pd.DataFrame(ages)))
    matrix = xca.LabelledMatrix(WIDE.values, make({"w": list("abcd")}), make({"b": list("xyz")}))
    close(xca.ca(matrix).eigenvalues, wanted.eigenvalues)


def test_a_long_frame_is_not_taken_for_a_wide_one():
    long = WIDE.stack().reset_index(name="seen").assign(heard=2)
    frame = pl.DataFrame({name: values.tolist() for name, values in long.items()})
    with pytest.raises(xca.FormulaError, match="bird"):
        xca.ca_wrt_model("wood ~ brid", frame)
    with pytest.raises(xca.DataError, match="look long"):
        xca.ca(frame.drop("heard"))
    with pytest.raises(xca.DataError, match="'n/a'"):
        xca.ca(pl.DataFrame(BIRDS | {"owl": ["1", "n/a", "8", "3"]}))


def test_polars_columns_keep_their_values():
    noon = datetime.datetime(2021, 7, 1, 12)
    frame = pl.DataFrame({"at": [noon, None], "n": [1, None], "kind": ["b", None]})
    frame = frame.with_columns(
        pl.col("at").dt.replace_time_zone("Europe/Oslo"), pl.col("kind").cast(pl.Enum(["a", "b"]))
    )
    got = native(frame).frame
    assert got.iloc[0].tolist() == [pd.Timestamp(noon, tz="Europe/Oslo"), 1, "b"]
    assert got.iloc[1].isna().all()
    assert native(frame["n"]).name == "n"


def test_polars_needs_no_pyarrow():
    code = (
        "import sys; sys.modules['pyarrow'] = None; import xca;"
        "assert not {'polars', 'anndata'} & set(sys.modules); import polars as pl;"
        f"assert xca.ca(pl.DataFrame({BIRDS}).cast({{'wood': pl.Enum(list('dcba'))}})).n == 45"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def cells():
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"batch": list("ppqq"), "size": [1.5, np.nan, 2.5, 4]}, list("abcd"))
    var = pd.DataFrame({"size": [3, 4, 5]}, pd.Index(WIDE.columns, name="gene"))
    return anndata.AnnData(sparse.csr_matrix(WIDE.to_numpy(np.float32)), obs, var)


def test_an_anndata_is_obs_by_var_and_stays_sparse():
    assert sparse.issparse(native(cells()).values)
    fit = xca.ca(cells())
    assert str(fit.formula) == "obs ~ gene"
    close(fit.observed, WIDE)
    close(fit.project_rows(cells()[1:3]).principal, fit.rows.principal[1:3])
    close(xca.ca_wrt_model("batch ~ gene", cells()).observed, WIDE.groupby(list("ppqq")).sum())
    close(xca.as_table(cells()).sel(obs="b"), WIDE.loc["b"])
    close(xca.juxtapose({"one": cells()}), WIDE)


def test_an_anndata_may_be_backed_by_its_file(tmp_path):
    anndata = pytest.importorskip("anndata")
    cells().write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    fit = xca.ca(backed)
    backed.file.close()
    close(fit.observed, WIDE)
    with pytest.raises(xca.DataError, match="no X"):
        xca.ca(anndata.AnnData(obs=cells().obs))


def test_whole_number_codes_of_polars_are_labels_where_the_formula_names_them():
    frame = pl.DataFrame(BIRDS | {"wood": [101, 205, 307, 412]})
    close(xca.ca_wrt_model("wood ~ bird", frame).observed, WIDE)


@pytest.mark.filterwarnings("ignore:.*not unique")
def test_repeated_names_of_an_anndata_are_refused():
    data = cells()
    data.obs_names = list("abca")
    with pytest.raises(xca.XcaError, match="make_unique"):
        xca.ca(data)


def test_an_arrow_dictionary_may_hold_a_null():
    pa = pytest.importorskip("pyarrow")
    kind = pa.DictionaryArray.from_arrays([0, 1, 2, 0], ["b", None, "a"])
    assert native(pa.table({"kind": kind})).frame["kind"].isna().tolist() == [0, 1, 0, 0]


def test_half_precision_in_an_unused_column_does_no_harm():
    long = WIDE.stack().reset_index(name="count").assign(size=np.float16(1.5))
    close(xca.ca_wrt_model("wood ~ bird", long).observed, WIDE)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_long_integers_beside_a_null_stay_distinct(library):
    module = pytest.importorskip(library)
    answers = {"cell": [2**60 + i % 3 for i in range(30)] + [None] * 6, "b": list("xy" * 18)}
    frame = module.DataFrame(answers) if library == "polars" else module.table(answers)
    levels = xca.mca(frame, missing="level").columns.level.values
    assert list(levels[:4]) == [2**60, 2**60 + 1, 2**60 + 2, "missing"]


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_only_whole_numbers_with_gaps_change_their_type_and_keep_every_digit(library):
    columns = {"id": [2**53 + 1, None], "whole": [1, 2], "x": [0.5, None]}
    module = pytest.importorskip(library)
    found = as_pandas(module.DataFrame(columns) if library == "polars" else module.table(columns))
    assert int(found["id"][0]) == 2**53 + 1 and pd.isna(found["id"][1])
    assert (found["whole"].dtype, found["x"].dtype) == (np.int64, np.float64)
