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
