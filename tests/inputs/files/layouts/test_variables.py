import re

import numpy as np
import pandas as pd
import pytest

import xca
from tests.inputs.files.reading import read_columns, read_records
from tests.naive import close
from xca.errors import DataError, XcaError

SITES = pd.DataFrame(
    {
        "site": ["007", "1.10", "NA", "4"],
        "depth": [2.5, -0.25, np.nan, 1234.5],
        "cows": pd.array([3, None, 0, 12], dtype="Int64"),
        "year": [2001, 2001, 2002, 2003],
        "use": ["hay", "both", np.nan, "hay"],
    }
)
TEXT = SITES.to_csv(index=False)
FORMS = {
    "plain": TEXT,
    "NA": SITES.to_csv(index=False, na_rep="NA"),
    "decimal commas": SITES.to_csv(index=False, sep=";", decimal=",").replace("1234", "1.234"),
    "utf-16": TEXT.replace(",", "\t").encode("utf-16"),
    "spaces": SITES.to_csv(index=False, sep=" ", na_rep="NA"),
    "title": "Meadows of Terschelling\n" + TEXT,
    "title with commas": "Meadows, by site, use, and year\n\n" + TEXT,
    "title as wide as the table": "Meadows, by site, depth, cows, and year\n\n" + TEXT,
    "export details": "Exported,2024\nRows,4\n\n" + TEXT,
    "notes": TEXT + "\nDepths are in metres\nSource: a survey, 1982\n",
    "empty rows": TEXT.replace("\n", "\n,,,,\n"),
    "workbook": {
        "sites": [list(SITES), *SITES.astype(object).where(SITES.notna(), None).values.tolist()]
    },
}


@pytest.mark.parametrize("as_text", [(), ("site", "plot")])
@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_a_file_changes_no_column(save, form, as_text):
    pd.testing.assert_frame_equal(read_columns(save(FORMS[form]), as_text=as_text), SITES)


@pytest.mark.parametrize("sep", [",", " ", "\t"])
@pytest.mark.parametrize("names", [["depth", "cows", "year", "use"], ["year"], ["use"]])
@pytest.mark.parametrize("corner", [True, False], ids=["write.csv", "write.table"])
def test_row_names_are_a_column_without_a_name(save, sep, names, corner):
    frame = SITES.set_index("site")[names]
    text = frame.to_csv(sep=sep, index_label='""' if corner else False, na_rep="NA", quoting=3)
    wanted = SITES[["site", *names]].rename(columns={"site": ""})
    pd.testing.assert_frame_equal(read_columns(save(text)), wanted)


def test_a_remark_stands_out_among_numbers(save):
    frame = read_columns(save("site;pH;grade\na;6,5;1\nb;< 4;none\nc;7;few\nd;-;-\n"))
    assert frame["pH"].tolist()[:3] == [6.5, "< 4", 7] and np.isnan(frame["pH"][3])
    assert frame["grade"].tolist() == ["1", "none", "few", "-"]


def test_labels_stay_as_typed_where_asked(save):
    path = save("q,Plot,tag\nyes,01,90071992547409931\nNA,1.10,90071992547409932\nyes,NA,3\n")
    frame = read_columns(path, as_text=["plot"])
    assert frame["plot"].tolist() == ["01", "1.10", "NA"]
    assert frame["q"].isna().tolist() == [False, True, False]
    assert frame["tag"].nunique() == 3


def test_a_column_takes_the_decimal_mark_of_the_others(save):
    assert read_columns(save("s;x;y\na;1.234;0,5\nb;7;2\n"))["x"].tolist() == [1234, 7]
    assert read_columns(save("s;x;y\na;1.234;0.5\nb;7;2\n"))["x"].tolist() == [1.234, 7]
    path = save("s;x\na;1.234\nb;7\n")
    with pytest.raises(XcaError, match=r"line 2, column 2 .* thousands='\.'"):
        read_columns(path)
    assert read_columns(path, thousands=".")["x"].tolist() == [1234, 7]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "id,q1\nWho,Do you agree?\n" + "".join(f"r{i},no\n" for i in range(30)),
            "Line 2 .* second header",
        ),
        (TEXT + "Total,1236.75,15,8007,\n", "Line 6 .* a total"),
    ],
)
def test_a_likely_slip_among_variables_is_refused(save, text, warning):
    with pytest.raises(DataError, match=warning):
        read_columns(save(text))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TEXT.replace("2.5", "2,5"), {}, "line 2, column 6 is under no name"),
        (TEXT.replace("cows", ""), {}, "line 2, column 3 is under no name"),
        (TEXT.replace("cows", "year"), {}, "Two columns are called 'year'"),
        (TEXT, {"totals": "drop"}, "totals= does not apply"),
        (TEXT, {"blank": "zero"}, "blank= does not apply"),
    ],
)
def test_a_doubtful_file_of_variables_is_refused(save, text, options, message):
    with pytest.raises(XcaError, match=message):
        read_columns(save(text), **options)


LARGE_FORMS = {
    "plain": lambda text: text,
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "row names": lambda text: text.removeprefix("id,"),
    "title and note": lambda text: f"Plots, by soil\n\n{text}\nSource: a survey\n",
    "joined files": lambda text: text + text,
    "late remark": lambda text: text + "r,a,<0.5,1.50,1.5\n",
    "late thousands": lambda text: text.replace(",", ";").replace(".", ",") + "r;a;1.234;1;2\n",
    "late infinity": lambda text: text + "r,a,inf,1.50,1.5\n",
    "early remark": lambda text: text.replace("\n", "\nr,a,low,1.50,1.5\n", 1),
    "short line": lambda text: text + "r,a\nr,b,1,2,3\n",
}


@pytest.mark.parametrize("form", LARGE_FORMS)
def test_a_large_file_of_measures_is_read_like_a_small_one(save, monkeypatch, form):
    rng = np.random.default_rng(0)
    x, code, y = rng.normal(size=(3, 600)) ** 9
    x[rng.random(600) < 0.1] = np.nan
    frame = pd.DataFrame({"q": rng.choice(["a", "b", ""], 600), "x": x, "code": code, "y": y})
    path = save(LARGE_FORMS[form](frame.rename(index="r{}".format).to_csv(index_label="id")))
    small = [read_columns(path, as_text=names) for names in ([], ["code"])]
    assert small[0]["y"].dropna().tolist().count(y[-1]) == 1 + (form == "joined files")
    monkeypatch.setattr("xca.inputs.files.formats.delimited._LARGE", 20_000)
    for names, wanted in zip(([], ["code"]), small, strict=True):
        pd.testing.assert_frame_equal(read_columns(path, as_text=names), wanted, check_exact=True)


COUNTS = pd.DataFrame({"ash": [9, 2, 1, 5], "elm": [1, 8, 2, 4]})
BOTH = pd.concat([SITES[["site", "depth", "use"]], COUNTS], axis=1)
LONG = BOTH.melt(["site", "depth", "use"], var_name="tree", value_name="count")
BANDED = BOTH.set_index("site").set_axis(
    pd.MultiIndex.from_tuples([("depth", ""), ("use", ""), ("a", "ash"), ("b", "elm")]), axis=1
)


@pytest.mark.parametrize(
    "text",
    [
        BOTH.to_csv(index=False),
        BOTH[["site", "use", "ash", "elm", "depth"]].to_csv(index=False, sep=";", decimal=","),
        BOTH[["depth", "site", "ash", "elm", "use"]].to_csv(index=False),
        BOTH.set_index("site").to_csv(index_label=""),
        "Trees, depth, use\n\n" + BOTH.to_csv(index=False).replace("depth", "Depth"),
        BOTH.set_index(["site", "depth", "use"]).rename_axis(columns="tree").to_csv(),
        BANDED.rename_axis(columns=["kind", "tree"]).to_csv(),
        LONG.to_csv(index=False),
        LONG[LONG.columns[::-1]].to_csv(index=False),
    ],
)
def test_covariates_come_typed_beside_the_counts(save, text):
    found = read_records(
        save(text), "site ~ tree", covariates=["use", "depth", "slope"], totals="keep"
    )
    assert "slope" not in found.frame
    got, wanted = (
        f[list(LONG)].set_index(["site", "tree"]).sort_index() for f in (found.frame, LONG)
    )
    pd.testing.assert_frame_equal(got, wanted.astype({"count": float}))


def test_counts_that_stand_among_the_covariates_are_refused(save):
    frame = BOTH.assign(cows=[3, 1, 0, 2])[["site", "ash", "elm", "depth", "cows", "use"]]
    with pytest.raises(DataError, match=r"among the covariates: 'cows'\."):
        read_records(save(frame.to_csv()), "site ~ tree", covariates=["use", "depth"])
    found = read_records(
        save(frame.to_csv()), "site ~ tree", covariates=["use", "depth"], totals="keep"
    )
    assert "Taken as covariates, and not as counts: 'depth', 'use'." in found.notes


def test_a_covariate_is_never_the_counts_nor_a_level(save):
    path = save("site,tree,n\na,ash,3\na,depth,3\nb,ash,5\na,ash,3\n")
    found = read_records(path, "site ~ tree", covariates=["n", "depth", "site"])
    assert not found.has_counts and found.frame["n"].tolist() == [3, 3, 5, 3]
    assert found.frame["tree"].tolist() == ["ash", "depth", "ash", "ash"]


def test_the_directives_of_qiime_are_no_data(save):
    text = "#SampleID\tdepth\tplot\n#q2:types\tnumeric\tcategorical\na\t1.5\t1\nb\t2\t2\nc\t4\t2\n"
    frame = xca.read_covariates(save(text))
    assert frame["depth"].to_dict() == {"a": 1.5, "b": 2, "c": 4}
    assert frame["plot"].dtype == "category"


def test_the_question_texts_of_qualtrics_are_no_answers(save):
    answers = xca.datasets.science()[["A", "B"]]
    ids = ",".join(f'"{{""ImportId"":""QID{i}""}}"' for i in (1, 2))
    text = answers.to_csv(index=False).replace("\n", f"\nAgree?,Why?\n{ids}\n", 1)
    close(xca.mca(save(text), ["a", "b"]).eigenvalues, xca.mca(answers).eigenvalues)


def test_a_first_column_of_decimals_is_values_where_they_are_used(save):
    sites = pd.DataFrame({"depth": [2.5, 0.25, 1.5, 7.5], "site": SITES["site"]})
    counts = COUNTS.set_axis(sites["site"])
    fit = xca.ca_wrt_model("site[Depth] ~ tree", counts, covariates=save(sites.to_csv(index=False)))
    assert fit.covariates()["Depth"].tolist() == sites["depth"].tolist()


def test_the_cure_for_codes_of_cover_works(save):
    path = save("site,a,b,c\nx,+,2a,3\ny,r,1,+\nz,4,.,2b\n")
    with pytest.raises(XcaError, match="codes of cover") as error:
        xca.ca(path)
    cure = re.search(r"pandas.read_csv.*astype\(float\)", str(error.value))[0]
    assert xca.ca(eval(cure, {"pandas": pd, "path": path}), totals="keep").n == 13.1
