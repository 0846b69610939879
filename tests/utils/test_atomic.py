import pytest

import xca
from xca.errors import XcaError
from xca.utils.atomic import check_spared, replacing


def test_a_write_protected_file_is_not_replaced(tmp_path):
    path = tmp_path / "fit.txt"
    path.write_text("old")
    path.chmod(0o444)
    with pytest.raises(XcaError, match="write-protected"), replacing(path) as content:
        content.write(b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
    path.chmod(0o644)
    with replacing(path) as content:
        content.write(b"new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


def test_a_file_may_be_replaced_unless_it_is_a_source(tmp_path):
    for name in "ab":
        (tmp_path / name).touch()
    check_spared(tmp_path / "a", [tmp_path / "b", tmp_path / "gone"])
    with pytest.raises(xca.XcaError, match="is an input file"):
        check_spared(tmp_path / "a", [tmp_path / "a"])
