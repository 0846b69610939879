import pytest

from xca.errors import XcaError
from xca.utils.atomic import replacing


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
