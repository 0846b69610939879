import os
import re
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import xca
from tests.naive import SCHOOLS
from xca.cli import main


@pytest.fixture
def file(schools, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    schools.to_dataframe().to_csv("schools.csv")
    return "schools.csv"


def test_a_file_gives_the_summary_and_the_decomposition(file, capsys):
    assert main([SCHOOLS, "--model", "ibca", file, "--supplementary", "department=Chocó"]) == 0
    out, err = capsys.readouterr()
    assert all(figure in out for figure in ("0.1856", "0.0062", "0.0442", "0.0281", "0.1863"))
    assert not err


def test_it_runs_as_a_module_in_a_console_that_is_not_utf8():
    command = [sys.executable, "-m", "xca", SCHOOLS, "--dataset", "schools"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"0.1973" in done.stdout
    assert b"####" in done.stdout


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        ("nc", lambda path: xca.load(path).rows.mass.sum()),
        ("xlsx", lambda path: pd.read_excel(path, sheet_name="rows")["mass"].sum()),
        ("csv", lambda path: pd.read_csv(path, index_col=0).loc["rows", "mass"].sum()),
        ("html", lambda path: path.read_text("utf-8").count("Decomposition")),
        ("txt", lambda path: path.read_text("utf-8").count("Decomposition")),
    ],
)
def test_results_are_written_in_the_format_of_the_name(file, tmp_path, suffix, read):
    assert main([SCHOOLS, file, "--output", f"out.{suffix}"]) == 0
    assert float(read(tmp_path / f"out.{suffix}")) == pytest.approx(1)


def test_the_map_is_drawn_and_csv_labels_cannot_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("a,b,count\n=1+1,x,5\n=1+1,y,1\n-5,x,2\n-5,y,7\n")
    assert main(["a ~ b", "t.csv", "--plot", "map.png", "--output", "out.csv"]) == 0
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    assert pd.read_csv("out.csv")["a"].dropna().tolist() == ["'=1+1", "-5"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("'group ~' schools.csv", "name is needed"),
        ("'group ~ score' absent.csv", "absent.csv"),
        ("'group ~ score'", "either a FILE"),
        ("'group ~ score' --dataset schools --sep ';'", "does not apply"),
        ("'group ~ score' schools.csv --supplementary P5", "FACTOR=LEVEL"),
        ("'group ~ score' schools.csv --output out.doc", ".xlsx"),
        ("'group ~ score' schools.csv --output schools.csv", "input file"),
        ("'group ~ score' schools.csv --plot no/map.png", "folder"),
        ("'date ~ site' --dataset ardeche", "--missing 'zero'"),
    ],
)
def test_an_error_is_one_message_and_a_failing_status(file, capsys, arguments, words):
    assert main(shlex.split(arguments)) == 1
    out, err = capsys.readouterr()
    assert not out
    assert err.count("xca: error:") == 1
    assert words in err


def test_the_examples_on_datasets_in_the_help_run(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    lines = capsys.readouterr().out.split("examples:")[1].splitlines()
    examples = [shlex.split(line)[1:] for line in lines if "--dataset" in line]
    assert [main(example) for example in examples] == [0] * 6


def test_a_file_alone_gives_plain_ca_and_its_cure_runs_as_typed(tmp_path, capsys, hair_eye):
    table = hair_eye.to_pandas().assign(**{"the 'id'": 7})
    table.to_csv(path := str(tmp_path / "t.csv"))
    assert main([path]) == 1
    cure = shlex.split(re.search(r"--drop .*? \.", capsys.readouterr().err)[0])[:2]
    assert main([path, *cure]) == 0
    out, err = capsys.readouterr()
    assert f"{xca.ca(hair_eye).total_inertia:.4f}" in out and not err
