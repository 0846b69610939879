"""Covariates, tests and stacks on the command line."""

import shlex

import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close
from tests.regression import community, survey
from xca.cli import main

SITES, FRAME = community(), survey()[["A", "B", "C", "sex", "w"]]


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SITES.fit("site ~ species").observed.to_pandas().rename_axis("site").to_csv("counts.csv")
    SITES.sites.iloc[::-1].to_csv("sites.csv", index=False, sep=";", decimal=",")
    SITES.species.to_csv("traits.csv", index=False)
    FRAME.to_csv("survey.csv", index=False)


@pytest.mark.parametrize(
    ("formula", "flags", "options"),
    [
        ("site[x + g] | z ~ species", "--by margin", {"by": "margin"}),
        ("site[x] ~ species[t + h]", "--by model", {"by": "model"}),
        ("site[g] ~ species", "--between g --weights mass", {"between": "g", "weights": "mass"}),
        (
            "site(g) ~ species",
            "--units rows --within region",
            {"units": "rows", "within": "region"},
        ),
    ],
)
def test_files_of_counts_and_covariates_give_the_anova(formula, flags, options, capsys):
    files = "counts.csv --covariates sites.csv --covariates traits.csv"
    assert main([formula, *f"{files} --anova --seed 1 --n-resamples 49 {flags}".split()]) == 0
    out, err = capsys.readouterr()
    assert str(SITES.fit(formula).anova(seed=1, n_resamples=49, **options)) in out and not err


def test_a_survey_file_gives_a_weighted_specific_mca():
    flags = "--counts w --supplementary variable=sex --passive C=2 --output fit.nc"
    assert main(["respondent ~ A + B + C + sex", "survey.csv", *flags.split()]) == 0
    wanted = xca.mca(FRAME, counts="w", supplementary={"variable": ["sex"]}, passive={"C": [2]})
    close(xca.load("fit.nc").rows.principal, wanted.rows.principal)
    close(xca.load("fit.nc").correlation_ratios, wanted.correlation_ratios)


@pytest.mark.parametrize(
    ("command", "cure"),
    [
        ("'site[x] ~ species' counts.csv", "--covariates"),
        ("'site(g) ~ species' counts.csv --covariates sites.csv --anova", "--units 'rows'"),
        ("'site[x] ~ species' counts.csv --covariates sites.csv --by axis", "--anova"),
        (
            "'site[x] ~ species' counts.csv --covariates sites.csv --output sites.csv",
            "another name",
        ),
    ],
)
def test_an_error_gives_its_cure_as_flags(command, cure, capsys):
    assert main(shlex.split(command)) == 1
    assert cure in capsys.readouterr().err


def test_lines_of_frequencies_get_their_flag(capsys):
    FRAME.drop(columns="w").value_counts().rename("Freq").to_csv("lines.csv")
    call = ["respondent[sex] ~ A + B", "lines.csv", "--counts", "Freq", "--anova"]
    assert main(call) == 1 and "use --frequencies." in capsys.readouterr().err
    assert main([*call, "--frequencies"]) == 0
    out, err = capsys.readouterr()
    assert "for each of 90 people" in out and not err


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_the_output_holds_the_test(suffix, tmp_path):
    path, formula = tmp_path / f"fit{suffix}", "site[moisture] ~ species"
    assert (
        main([formula, "--dataset", "dune", "--anova", "--seed", "0", "--output", str(path)]) == 0
    )
    read = {
        ".csv": lambda: pd.read_csv(path, index_col="cloud").loc["anova", "anova_p_value"],
        ".xlsx": lambda: pd.read_excel(path, "anova")["p_value"],
        ".nc": lambda: xca.load(path) and xr.load_dataset(path)["anova_p_value"].to_series(),
    }
    wanted = xca.ca_wrt_model(formula, xca.datasets.dune()).anova(seed=0).p_value
    assert read[suffix]().iloc[0] == wanted.iloc[0]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc"])
def test_the_output_holds_the_interactions(suffix):
    path, formula = f"fit{suffix}", "gender:department ~ admit"
    assert main([formula, "--dataset", "admissions", "--interactions", "--output", path]) == 0
    read = {
        ".csv": lambda: pd.read_csv(path, index_col=0).loc["interactions", "interactions_deviance"],
        ".xlsx": lambda: pd.read_excel(path, "interactions", engine="openpyxl")["deviance"],
        ".nc": lambda: xca.load(path) and xr.load_dataset(path)["interactions_deviance"],
    }
    close(read[suffix](), xca.interactions(formula, xca.datasets.admissions()).to_frame().deviance)


def test_the_command_imputes_and_counts_axes(tmp_path, capsys):
    answers = xca.datasets.science()[[*"ABCD"]]
    answers.assign(A=answers["A"].mask(answers.index % 9 == 0)).to_csv(
        tmp_path / "a.csv", index=False
    )
    call = ["respondent ~ A + B + C + D", str(tmp_path / "a.csv")]
    assert main(call) == 1 and "--missing 'impute'" in capsys.readouterr().err
    assert main([*call, "--missing", "impute", "--n-axes", "auto"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "from 2 axes" in printed and "standing out from noise: 2 axes" in printed
    assert main([*call, "--n-axes", "some"]) == 1 and "'auto'" in capsys.readouterr().err
