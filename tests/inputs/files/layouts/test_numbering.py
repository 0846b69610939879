"""Files without labels, or without a header."""

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close, refusal
from xca.cli import main

COUNTS = np.array([[0, 35, 12], [0, 142, 17], [2, 8, 21], [0, 104, 2], [1, 19, 44]])
BIRDS = pd.DataFrame(COUNTS, list("uvwxy"), ["owl", "jay", "tit"])


@pytest.mark.parametrize(("header", "labels"), [(True, False), (False, True), (False, False)])
@pytest.mark.parametrize("form", ["csv", "titled", "spaced", "xlsx"])
def test_what_a_file_lacks_is_numbered_from_one(header, labels, form, tmp_path):
    path = tmp_path / f"t.{form}"
    if form == "xlsx":
        BIRDS.to_excel(path, header=header, index=labels)
    else:
        text = BIRDS.to_csv(header=header, index=labels, sep=" " if form == "spaced" else ",")
        path.write_text(f"Birds\n\n{text}\nSource: a notebook\n" if form == "titled" else text)
    table = xca.read_table(path, header=header, labels=labels)
    close(table, COUNTS)
    assert list(table["row"].values) == (list("uvwxy") if labels else list("12345"))
    assert list(table["column"].values) == (list(BIRDS) if header else list("123"))
    assert (
        main([str(path), f"--{'no-' * (not header)}header", f"--{'no-' * (not labels)}labels"]) == 0
    )


def test_a_survey_without_a_header_has_numbered_variables(save):
    answers = xca.datasets.science()[list("ABC")]
    fit = xca.mca(save(answers.to_csv(header=False, index=False)), header=False)
    close(fit.eigenvalues, xca.mca(answers).eigenvalues)
    assert fit.formula.columns.variables == ("1", "2", "3")


def test_covariates_without_labels_go_with_a_table_without_them(tmp_path):
    BIRDS.to_csv(tmp_path / "t.csv", index=False)
    (sites := pd.DataFrame({"x": [0.5, 1.5, 0.2, 2.5, 1.0], "z": 1})).to_csv(
        tmp_path / "x.csv", index=False
    )
    covariates = xca.read_covariates(tmp_path / "x.csv", labels=False)
    fit = xca.ca_wrt_model(
        "row[x] ~ column", tmp_path / "t.csv", labels=False, covariates=covariates
    )
    wanted = xca.ca_wrt_model("row[x] ~ column", BIRDS, covariates=sites.set_axis(BIRDS.index))
    close(fit.eigenvalues, wanted.eigenvalues)


def test_the_options_are_refused_where_they_mean_nothing(save):
    assert "long file" in refusal(
        lambda: xca.read_table(save("a,b\n1,2\n"), layout="long", header=False)
    )
    assert "in memory" in refusal(lambda: xca.ca(BIRDS, labels=False))


def test_a_header_of_wide_characters_lines_up_as_it_looks(save):
    lines = (
        f"{k:<2d}{a:7d}{b:5d}{c:5d}\n"
        for k, (a, b, c) in zip([7, 11, 13, 19, 20], COUNTS, strict=True)
    )
    table = xca.read_table(save("   自行车 汽车 火车\n" + "".join(lines)))
    close(table, COUNTS)
    assert list(table["column"].values) == ["自行车", "汽车", "火车"]


def test_a_wide_file_may_have_a_column_called_n(save):
    letters = np.random.default_rng(0).poisson(200, (6, 5))
    frame = pd.DataFrame(letters, pd.Index(list("uvwxyz"), name="book"), list("lmnop"))
    close(xca.ca(save(frame.to_csv())).observed, letters)
    assert "layout='wide'" in refusal(lambda: xca.ca(save(frame.iloc[:, 1:].to_csv())))


def test_without_a_header_every_first_column_of_words_is_labels(save):
    text = (
        BIRDS.assign(wood=list("aabbb"))
        .set_index("wood", append=True)
        .swaplevel()
        .to_csv(header=False)
    )
    fit = xca.ca_wrt_model("site(wood) ~ bird", save(text), header=False)
    close(fit.observed, COUNTS)
    assert "the header on no line" in str(fit)


def test_a_last_line_that_is_nearly_blank_is_numbered_too(save):
    fit = xca.ca(save("a,b,c,d\n9,1,4,2\n2,8,3,5\n7,,,\n"), labels=False, blank="zero")
    assert fit.n == 41 and "the labels in no column" in str(fit)
