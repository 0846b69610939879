"""What a file gives away, and what a write can destroy."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xca
from tests.naive import close
from xca.cli import main

COUNTS = pd.DataFrame(np.random.default_rng(0).poisson(5, (12, 5)), columns=list("abcde"))
TABLE = COUNTS.rename(index="s{}".format).rename_axis(index="site", columns="species")
MAILS = [f"SECRET{i}@" for i in range(12)]
SITES = pd.DataFrame({"x": np.arange(12.0) % 7, "mail": MAILS}, TABLE.index)
PEOPLE = xca.datasets.science()[list("ABC")].assign(mail=[f"SECRET{i}@" for i in range(871)])
BY_X = "site[x] ~ species"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))


def file(text, name="in.csv"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


def loaded(fit, **options):
    fit.save("fit.nc", **options)
    return xca.load("fit.nc")


PRIVATE = {
    "covariates=": lambda: xca.ca_wrt_model(BY_X, TABLE, covariates=SITES),
    "a coordinate": lambda: xca.ca(xr.DataArray(TABLE).assign_coords(mail=("site", MAILS))),
    "a matrix's labels": lambda: xca.ca_wrt_model(
        "site ~ species", xca.LabelledMatrix(TABLE.values, SITES, TABLE.columns)
    ),
    "a survey's column": lambda: xca.mca(PEOPLE, list("ABC")),
    "a term of an earlier formula": lambda: xca.ca_wrt_model(
        "site[mail] ~ species", TABLE, covariates=SITES.assign(mail=MAILS[:2] * 6)
    ).update(formula="site ~ species"),
    "a loaded fit": lambda: loaded(xca.ca(TABLE, covariates=SITES), covariates=True),
    "a level of no point": lambda: xca.ca_wrt_model(
        "site[g] ~ species",
        TABLE[:10],
        covariates=SITES.assign(g=pd.Categorical(["u", "v"] * 5 + MAILS[:2])),
    ),
    "a dropped person": lambda: xca.ca_wrt_model("A ~ B", PEOPLE, drop={"mail": MAILS[3]}),
    "a dropped respondent": lambda: xca.mca(PEOPLE, list("ABC"), drop={"mail": MAILS[3]}),
    "an absent person": lambda: xca.ca_wrt_model(
        "A ~ B", PEOPLE, drop={"mail": [MAILS[3], "nobody SECRET elsewhere"]}
    ),
    "a footnote": lambda: xca.ca(file(TABLE.to_csv() + "\nNote: SECRET\n")),
    "a line in doubt": lambda: xca.ca_wrt_model(
        "A ~ B", file(PEOPLE.to_csv(index=False) + "\n7,8,9,SECRET\n"), drop={"A": "7"}
    ),
    "a path": lambda: xca.ca(xca.read_table(file(TABLE.to_csv(), "SECRET/in.csv"))),
}


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
@pytest.mark.parametrize("case", PRIVATE)
def test_no_file_holds_what_the_fit_does_not_use(case):
    fit = PRIVATE[case]()
    close(loaded(fit).update(n_axes=1).eigenvalues, fit.eigenvalues[:1])
    fit.to_excel("fit.xlsx", axes=1)
    with zipfile.ZipFile("fit.xlsx") as book:
        assert b"SECRET" not in Path("fit.nc").read_bytes() + b"".join(
            map(book.read, book.namelist())
        )


def test_the_printout_quotes_a_footnote_and_a_saved_fit_says_that_there_was_one():
    fit = PRIVATE["a footnote"]()
    assert "as a note: 'Note: SECRET'" in " ".join(str(fit.summary()).split())
    assert "Line 15 was left out as a note." in str(loaded(fit).summary())


def test_covariates_are_saved_on_request_and_only_for_the_tables_points():
    fit = xca.ca_wrt_model(BY_X, TABLE[:9], covariates=SITES.assign(y=SITES["x"] ** 2))
    assert set(loaded(fit).covariates()) == {"x"}
    assert set(loaded(fit, covariates="y").covariates()) == {"x", "y"}
    assert loaded(fit, covariates=True).covariates()["mail"].tolist() == MAILS[:9]
    assert MAILS[10].encode() not in Path("fit.nc").read_bytes()
    with pytest.raises(xca.DataError, match="Did you mean 'mail'"):
        fit.save("fit.nc", covariates=["mails"])
    with pytest.raises(xca.XcaError, match="True or some names"):
        fit.save("fit.nc", covariates=SITES)


def test_a_scale_keeps_the_steps_that_no_point_has():
    dose = pd.Categorical.from_codes([0, 1, 3] * 4, ["none", "low", "mid", "high"], ordered=True)
    fit = xca.ca_wrt_model(
        "site[poly(dose, 1)] ~ species", TABLE, covariates=SITES.assign(dose=dose)
    )
    close(loaded(fit).update(n_axes=1).total_inertia, fit.total_inertia)


def test_a_loaded_fit_never_takes_back_in_the_lines_that_it_dropped():
    drop = {"mail": MAILS[:2]}
    fit = xca.ca_wrt_model("A ~ B", PEOPLE, drop=drop)
    again = loaded(loaded(fit))
    assert "2 levels of mail" in str(again)
    for call in (
        lambda: again.update(data=PEOPLE),
        lambda: again.update(drop=None),
        lambda: again.project_rows(PEOPLE),
    ):
        with pytest.raises(xca.DataError, match=r"did not save which|Pass data= again"):
            call()
    assert again.update(data=PEOPLE, drop=drop).n == 869
    assert again.update(data=PEOPLE, drop=None).n == 871
    close(again.project_rows(PEOPLE[2:][["A", "B"]]).mass.sum(), 1)


def test_levels_that_were_dropped_from_the_table_itself_are_saved():
    again = loaded(xca.ca(TABLE, drop={"site": ["s3"]}))
    assert "site s3" in str(again) and again.update(data=TABLE).rows.sizes["row"] == 11


SOURCES = {
    "ca": xca.ca,
    "a formula": lambda path: xca.ca_wrt_model("site ~ species", path),
    "read_table": lambda path: xca.ca(xca.read_table(path)),
    "mca": lambda path: xca.mca(path, ["a", "b"], totals="keep"),
    "famd": lambda path: xca.famd(path, ["a", "b"]),
    "covariates": lambda path: xca.ca(TABLE + 1, covariates=path),
    "one of the covariates": lambda path: xca.ca(TABLE + 1, covariates=[SITES, path]),
    "update": lambda path: xca.ca(TABLE).update(data=path).update(n_axes=1),
    "a term": lambda path: xca.ca_wrt_model("site ~ species", path).decompose()["site ~ species"],
}


@pytest.mark.filterwarnings("ignore::xca.XcaWarning")
@pytest.mark.parametrize("case", SOURCES)
def test_a_fit_does_not_write_over_a_file_that_it_read(case, tmp_path, monkeypatch):
    TABLE.to_excel("in.xlsx")
    before, fit = Path("in.xlsx").read_bytes(), SOURCES[case]("in.xlsx")
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    for write in (fit.to_excel, fit.save):
        with pytest.raises(xca.XcaError, match="input file"):
            write("~/in.xlsx")
    assert (tmp_path / "in.xlsx").read_bytes() == before


def test_a_fit_does_not_write_over_the_file_that_xarray_opened():
    xr.DataArray(TABLE).to_netcdf("counts.nc", engine="h5netcdf")
    with pytest.raises(xca.XcaError, match="input file"):
        xca.ca(xr.load_dataarray("counts.nc")).save("counts.nc")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--output=~/in.csv", "input file"),
        ("--output ./link.csv", "input file"),
        ("--plot m.html --output ~/m.html", "its own name"),
    ],
)
def test_the_command_loses_no_file(flags, words, capsys):
    os.link(file(TABLE.to_csv()), "link.csv")
    assert main(["in.csv", *flags.split()]) == 1 and words in capsys.readouterr().err
    assert sorted(os.listdir()) == ["in.csv", "link.csv"]
    assert Path("in.csv").read_text() == TABLE.to_csv()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_gives_an_error_and_leaves_the_old_file():
    script = """
import resource, signal, sys
import matplotlib.pyplot
from xca.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for name in sys.argv[1:]:
    assert main(["--dataset", "dune", "--plot" if "pdf" in name else "--output", name]) == 1
"""
    names = [file("old", f"out.{suffix}") for suffix in ("csv", "nc", "pdf", "xlsx")]
    path = {"PYTHONPATH": str(Path(xca.__file__).parent.parent)}
    done = subprocess.run(
        [sys.executable, "-c", script, *names],
        capture_output=True,
        text=True,
        env=os.environ | path,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr
    assert done.stderr.count("could not be written") == 4
    assert [Path(name).read_text() for name in names] == ["old"] * 4
    assert not list(Path().glob(".xca-*"))
