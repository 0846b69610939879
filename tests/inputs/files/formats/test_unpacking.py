import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest

from xca.errors import DataError

TEXT = b"hair,light,dark\nfair,688,98\nred,116,48\n"
ROWS = [["hair", "light", "dark"], ["fair", 688, 98], ["red", 116, 48]]


def zipped(content, others=()):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("survey/colours.csv", content)
        for name in others:
            archive.writestr(name, b"")
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("pack", PACKERS)
def test_a_packed_workbook_is_read(read, save, pack):
    assert read(pack(save({"data": ROWS}).read_bytes())) == read(TEXT)


def test_a_zip_must_hold_one_file_that_is_not_hidden(read):
    assert read(zipped(TEXT, ["survey/", "__MACOSX/survey/._colours.csv"])) == read(TEXT)
    with pytest.raises(DataError, match=r"'survey/colours\.csv', 'other\.csv'"):
        read(zipped(TEXT, ["other.csv"]))


@pytest.mark.parametrize("pack", PACKERS)
def test_the_unpacked_size_has_a_limit(read, monkeypatch, pack):
    monkeypatch.setattr("xca.inputs.files.formats.unpacking.UNPACKED_BYTES", len(TEXT))
    assert read(pack(TEXT)) == read(TEXT + b"\n")
    with pytest.raises(DataError, match="which is the limit"):
        read(pack(TEXT + b"\n"))


def test_the_limit_holds_for_a_workbook(read, monkeypatch):
    monkeypatch.setattr("xca.inputs.files.formats.unpacking.UNPACKED_BYTES", 1000)
    with pytest.raises(DataError, match="which is the limit"):
        read({"data": ROWS})


@pytest.mark.parametrize("pack", PACKERS)
def test_a_file_that_was_cut_short_is_not_read_in_part(read, pack):
    with pytest.raises(DataError, match="damaged"):
        read(pack(TEXT)[:-6])


def test_a_tar_archive_is_not_taken_for_text(read, save):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.add(save(TEXT), "colours.csv")
    with pytest.raises(DataError, match="tar archive"):
        read(buffer.getvalue())
