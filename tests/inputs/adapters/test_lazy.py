"""Lazy records, against the same records in a DataFrame."""

import pickle

import dask.dataframe as dd
import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.dataset
import pytest

import xca
from tests.naive import close, refusal
from xca.cli import main
from xca.inputs.adapters.lazy import LazyRecords

ENGINES = {
    "polars": lambda folder: pl.scan_parquet(folder),
    "dask": lambda folder: dd.read_parquet(folder),
    "duckdb": lambda folder: duckdb.sql(f"FROM read_parquet('{folder}/*/*', hive_partitioning=1)"),
    "arrow": lambda folder: pyarrow.dataset.dataset(folder, partitioning="hive"),
    "folder": lambda folder: folder,
}
FORMULA = "document(genre) ~ word"


@pytest.fixture
def words():
    rng = np.random.default_rng(0)
    numbers = rng.integers(0, 12, 900)
    frame = pd.DataFrame({"document": [f"d{n:02}" for n in numbers]})
    frame["genre"], frame["year"] = np.array(["news", "novel"])[numbers % 2], 1990 + numbers**2
    frame["word"] = np.array(list("abcdefg"))[(rng.zipf(1.4, 900) + numbers // 4) % 7]
    frame["weight"], frame["part"] = rng.uniform(0.5, 2, 900), np.arange(900) % 3
    return frame


@pytest.fixture(params=ENGINES)
def lazy(request, tmp_path, monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.lazy._BATCH", 400)

    def written(frame):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        frame.to_parquet(folder, partition_cols=["part"])
        return ENGINES[request.param](str(folder))

    return written


def same(got, wanted):
    for side in ("rows", "columns"):
        mine, theirs = (getattr(fit, side).principal.to_series() for fit in (got, wanted))
        assert len(mine) == len(theirs)
        close(mine.reindex(theirs.index), theirs, 1e-8)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        (FORMULA, {}),
        (FORMULA, {"counts": "weight"}),
        ("document[year] ~ word", {}),
        ("document ~ word", {"drop": {"part": [1]}, "supplementary": {"genre": ["news"]}}),
        ("document ~ word", {"passive": {"genre": ["news"]}}),
    ],
)
def test_the_fit_is_that_of_the_frame(lazy, words, formula, options):
    same(*(xca.ca_wrt_model(formula, data, **options) for data in (lazy(words), words)))


@pytest.mark.parametrize("options", [{"frequencies": True}, {"units": "document"}])
def test_documents_that_differ_are_noticed_and_each_cure_works(lazy, words, options):
    fit, wanted = (xca.ca_wrt_model("genre ~ word", data) for data in (lazy(words), words))
    assert "units='document'" in refusal(fit.test) == refusal(wanted.test)
    close(fit.update(**options).test().p_value, wanted.update(**options).test().p_value)


def test_other_columns_that_gather_nothing_leave_the_test_alone(lazy, words):
    words["token"] = [f"t{line}" for line in range(len(words))]
    got, wanted = (xca.ca_wrt_model(FORMULA, data) for data in (lazy(words), words))
    close(got.test().p_value, wanted.test().p_value)


def test_records_that_are_gone_are_not_taken_for_independent(words, tmp_path):
    words.to_parquet(path := tmp_path / "words.parquet")
    fit = xca.ca_wrt_model("genre ~ word", pl.scan_parquet(path))
    path.unlink()
    assert "frequencies=True" in refusal(fit.test)
    assert "frequencies=True" in refusal(pickle.loads(pickle.dumps(fit)).test)
    assert fit.update(frequencies=True).test().df == 6


def test_sums_of_weights_are_not_tested_as_if_they_were_lines(lazy, words):
    fit = xca.ca_wrt_model("genre ~ word", lazy(words), counts="weight")
    assert "collect the records" in refusal(fit.test)


def test_an_update_adds_them_up_again_and_new_records_are_placed(lazy, words):
    fit, wanted = (xca.ca_wrt_model("genre ~ word", data) for data in (lazy(words), words))
    same(fit.update(formula=FORMULA), wanted.update(formula=FORMULA))
    same(fit.update(counts="weight"), wanted.update(counts="weight"))
    same(wanted.update(data=lazy(words[:500])), wanted.update(data=words[:500]))
    new = words[words["genre"] == "news"]
    close(fit.project_rows(lazy(new)).principal, fit.rows.principal.sel(genre=["news"]))
    same(pickle.loads(pickle.dumps(fit)).update(n_axes=1), wanted)


@pytest.mark.parametrize("order", [["year", "era"], ["era", "year"]])
def test_covariates_are_joined_by_a_key_in_any_of_their_columns(lazy, words, order):
    years = np.unique(words["year"])
    eras = pd.DataFrame({"year": years, "era": np.where(years < 2020, "early", "late")})[order]
    fits = (xca.ca_wrt_model("era ~ word", data, covariates=eras) for data in (lazy(words), words))
    same(*fits)


def test_covariates_give_the_bands(lazy, words):
    kinds = pd.DataFrame({"word": list("abcdefg"), "kind": list("nnvvvaa")})
    same(
        *(
            xca.ca_wrt_model("document ~ word(kind)", data, covariates=kinds)
            for data in (lazy(words), words)
        )
    )


@pytest.mark.parametrize(("value", "text"), [(-0.1, "negative"), (np.nan, "missing=")])
def test_a_sum_hides_no_bad_count(lazy, words, value, text):
    words.loc[5, "weight"] = value
    assert text in refusal(lambda: xca.ca_wrt_model(FORMULA, lazy(words), counts="weight"))


def test_a_line_without_a_label_is_refused_or_dropped(lazy, words):
    words.loc[5, "word"] = None
    assert "missing=" in refusal(lambda: xca.ca_wrt_model(FORMULA, lazy(words)))
    same(*(xca.ca_wrt_model(FORMULA, data, missing="drop") for data in (lazy(words), words)))


def test_a_table_whose_counts_have_another_name_is_not_taken_for_presences(lazy, words):
    cells = words.groupby(["document", "word"]).size().reset_index(name="uses").assign(part=0)
    assert "counts=" in refusal(lambda: xca.ca_wrt_model("document ~ word", lazy(cells)))
    wanted = xca.ca_wrt_model("document ~ word", words)
    same(xca.ca_wrt_model("document ~ word", lazy(cells), counts="uses"), wanted)
    same(xca.ca_wrt_model("document ~ word", lazy(cells.rename(columns={"uses": "n"}))), wanted)


@pytest.mark.parametrize("most", [899, 900])
def test_a_column_that_they_lack_is_named(lazy, words, most, monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.lazy._MOST_WIDE_LINES", most)
    assert "document" in refusal(lambda: xca.ca_wrt_model("documnet ~ word", lazy(words)))


def test_a_survey_keeps_its_lines(lazy, words):
    got, wanted = (xca.mca(data, ["genre", "word"]) for data in (lazy(words), words))
    close(got.eigenvalues, wanted.eigenvalues)


@pytest.mark.parametrize("formula", ["document ~ word", "documnet ~ word"])
def test_no_other_column_is_computed(words, formula, monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.lazy._MOST_WIDE_LINES", 899)
    reads = []
    unused = pl.col("word").map_batches(lambda own: reads.append(1) or own, return_dtype=pl.String)
    records = pl.from_pandas(words).lazy().with_columns(context=unused)
    assert bool(refusal(lambda: xca.ca_wrt_model(formula, records))) == ("net" in formula)
    assert not reads


def test_small_integers_do_not_overflow():
    frame = pl.LazyFrame({"a": list("ppqq") * 9, "b": list("xyxy") * 9, "n": [99, 50, 20, 80] * 9})
    assert xca.ca_wrt_model("a ~ b", frame.cast({"n": pl.Int8})).n == 9 * 249


def test_a_folder_is_read_by_the_command_without_its_unfinished_parts(words, tmp_path, capsys):
    assert "no Parquet file" in refusal(lambda: xca.ca_wrt_model(FORMULA, tmp_path))
    (tmp_path / "_temporary").mkdir()
    for name in ("one.parquet", "_temporary/two.parquet"):
        words.to_parquet(tmp_path / name)
    assert main([FORMULA, str(tmp_path)]) == 0
    assert "n = 900" in capsys.readouterr().out
    fit = xca.ca_wrt_model(FORMULA, tmp_path)
    assert "input file" in refusal(lambda: fit.save(tmp_path / "one.parquet"))
    (tmp_path / "three.parquet").write_text("no Parquet")
    assert "cannot be read" in refusal(lambda: xca.ca_wrt_model(FORMULA, tmp_path))


def test_a_folder_whose_files_differ_in_their_columns_loses_no_count(words, tmp_path):
    words[:400].drop(columns="weight").to_parquet(tmp_path / "a.parquet")
    words[400:].rename(columns={"weight": "n"}).assign(n=2).to_parquet(tmp_path / "b.parquet")
    assert "missing=" in refusal(lambda: xca.ca_wrt_model(FORMULA, tmp_path))


def test_many_sparse_records_make_a_sparse_array():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({name: rng.integers(0, 4200, 40_000) for name in ("text", "word")})
    table = xca.as_table(frame.astype(str))
    assert table.nbytes < 2**21
    first = frame.iloc[0]
    cell = table.sel(text=str(first["text"]), word=str(first["word"]))
    assert cell.item() == (frame == first).all(axis=1).sum()
    cells = frame.value_counts()
    texts, words = (cells.groupby(side).transform("sum") for side in ("text", "word"))
    for data in (table, frame):
        inertia = xca.decompose("text ~ word", data).to_frame()["inertia"]
        close(inertia, (cells**2 / texts / words).sum() - 1)


def test_new_records_are_weighted_as_the_fits_were(lazy, words):
    fit = xca.ca_wrt_model("genre ~ word", words, counts="weight")
    placed = fit.project_rows(lazy(words[words["genre"] == "news"]))
    close(placed.principal, fit.rows.principal.sel(genre=["news"]))


def test_two_lines_in_one_cell_are_enough_to_show_that_lines_were_added_up(lazy, words):
    lines = words.drop_duplicates(["document", "word"])
    lines = pd.concat([lines, lines[:1]])
    same(*(xca.ca_wrt_model("document ~ word", data) for data in (lazy(lines), lines)))
    weighted = xca.ca_wrt_model("document ~ word", lazy(lines), counts="weight")
    assert "collect the records" in refusal(weighted.test)


def test_a_label_that_two_lines_share_is_a_repeat(lazy, words):
    lines = np.arange(len(words))
    records = LazyRecords.of(lazy(words.assign(line=lines, pair=lines % 3 + lines // 6 * 3)))
    assert records.has_repeats("pair") and not records.has_repeats("line")
