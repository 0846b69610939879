import bz2
import lzma

import numpy as np
import pandas as pd
import pytest

import xca
from tests.naive import close

SCALE = ["never", "sometimes", "always"]
CODES = pd.DataFrame(np.random.default_rng(0).integers(0, 3, (60, 3)), columns=["a", "b", "c"])
ANSWERS = CODES.apply(lambda codes: pd.Categorical.from_codes(codes, SCALE, ordered=True))


def write_spss(path):
    labels = {name: dict(enumerate(SCALE)) for name in CODES}
    pytest.importorskip("pyreadstat").write_sav(CODES, str(path), variable_value_labels=labels)


def write_parquet(path):
    pytest.importorskip("pyarrow")
    ANSWERS.to_parquet(path)


@pytest.mark.parametrize(
    "write", [write_spss, write_parquet, lambda path: ANSWERS.to_stata(path, write_index=False)]
)
def test_value_labels_come_in_their_order(tmp_path, write):
    write(tmp_path / "answers")
    fit = xca.mca(tmp_path / "answers")
    assert fit.columns.level.values.tolist() == SCALE * 3
    close(fit.eigenvalues, xca.mca(ANSWERS).eigenvalues)


@pytest.mark.parametrize(
    ("start", "name"),
    [
        (b"X\n\0\0\0\x03\0\x04", r"\.rds"),
        (b'{"id": null, "matrix_element_type": "int"}', "BIOM"),
        (b"Dune meadows\n(I3,8(I4,F5.0))    8\n  1  11   4.\n", "CEP"),
    ],
)
def test_a_format_that_is_not_read_is_named(save, start, name):
    with pytest.raises(xca.DataError, match=name):
        xca.read_table(save(start))


@pytest.mark.parametrize("codec", [bz2, lzma])
def test_no_stream_of_a_file_is_lost(save, codec):
    first, second = codec.compress(b"s,x,y\na,1,2\nb,3,5\n"), codec.compress(b"c,7,9\n")
    assert xca.read_table(save(first + bytes(4) + second)).sum() == 27
    with pytest.raises(xca.DataError, match="damaged"):
        xca.read_table(save(first + b"!" + second[1:]))


def test_a_few_garbled_accents_leave_a_file_windows_1252(save):
    text = "s,x,y\nBéa,1,2\nRené,3,5\nZoë,4,4\nAndrÃ©,7,9\n".encode("cp1252")
    with pytest.warns(xca.XcaWarning, match="Windows-1252"):
        assert "René" in xca.read_table(save(text)).s


def stata(frame, labels, path):
    frame.to_stata(path, write_index=False, value_labels=labels)


def spss(frame, labels, path):
    pytest.importorskip("pyreadstat").write_sav(frame, str(path), variable_value_labels=labels)


both_programs = pytest.mark.parametrize("write", [stata, spss])


@both_programs
def test_codes_that_share_a_label_stay_apart(tmp_path, write):
    write(CODES, {"a": {0: "no", 1: "..", 2: ".."}}, tmp_path / "f")
    fit = xca.mca(tmp_path / "f")
    assert list(fit.columns.level.values[:3]) == ["no", ".. (1)", ".. (2)"]
    close(fit.eigenvalues, xca.mca(CODES).eigenvalues)


def with_ages(write, ages, labels, path):
    table = xca.datasets.dune().reset_coords(drop=True)
    sites = pd.DataFrame({"site": table.site, "age": np.resize(ages, 20)})
    write(sites, {"age": labels}, path)
    return [xca.ca_wrt_model("site[age] ~ species", table, covariates=c) for c in (path, sites)]


@both_programs
def test_a_number_with_a_label_on_its_last_value_stays_a_number(tmp_path, write):
    read, wanted = with_ages(write, [18, 22, 27, 30], {30: "30 or older"}, tmp_path / "f")
    close(read.total_inertia, wanted.total_inertia)


@both_programs
def test_a_label_that_may_mark_a_gap_in_a_number_is_named(tmp_path, write):
    with pytest.warns(xca.XcaWarning, match="99 as 'refused'"):
        with_ages(write, [*range(18, 32), 99], {99: "refused"}, tmp_path / "f")


@both_programs
def test_a_scale_keeps_the_labels_of_its_ends(tmp_path, write):
    frame = CODES.assign(a=np.arange(60) % 5)
    write(frame, {"a": {0: "never", 4: "always"}}, tmp_path / "f")
    assert list(xca.mca(tmp_path / "f").columns.level.values[:5]) == ["never", 1, 2, 3, "always"]


def test_a_text_may_start_as_parquet_does(tmp_path):
    (tmp_path / "f").write_text("PAR1\tx\ty\na\t20\t5\nb\t5\t20\n")
    close(xca.ca(tmp_path / "f").total_inertia, 0.36)
