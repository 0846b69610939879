import bz2
import gzip
import io
import lzma
import zipfile

import pytest

from xca.errors import DataError

TEXT = b"hair,light,dark\nfair,688,98\nred,116,48\n"
ROWS = [["hair", "light", "dark"], ["fair", 688, 98], ["red", 116, 48]]


def zipped(content, others=(), name="survey/colours.csv"):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
        for other in others:
            archive.writestr(other, b"")
    return buffer.getvalue()


PACKERS = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".ZIP": zipped}
LIMIT = "xca.inputs.files.formats.unpacking.UNPACKED_BYTES"


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_packed_file_is_of_the_kind_of_its_own_suffix(read, save, suffix):
    pack, book = PACKERS[suffix], save({"data": ROWS}).read_bytes()
    assert read(save(pack(TEXT), suffix)) == read(TEXT)
    packed = zipped(book, name="book.xlsx") if pack is zipped else pack(book)
    assert read(save(packed, f".xlsx{suffix}")) == read(TEXT)


def test_a_zip_must_hold_one_file_that_is_not_hidden(read, save):
    hidden = ["survey/", "__MACOSX/survey/._colours.csv"]
    assert read(save(zipped(TEXT, hidden), ".zip")) == read(TEXT)
    with pytest.raises(DataError, match=r"'survey/colours\.csv', 'other\.csv'"):
        read(save(zipped(TEXT, ["other.csv"]), ".zip"))


@pytest.mark.parametrize("suffix", PACKERS)
def test_the_unpacked_size_has_a_limit(read, save, monkeypatch, suffix):
    monkeypatch.setattr(LIMIT, len(TEXT))
    assert read(save(PACKERS[suffix](TEXT), suffix)) == read(TEXT + b"\n")
    with pytest.raises(DataError, match="which is the limit"):
        read(save(PACKERS[suffix](TEXT + b"\n\n"), suffix))


def test_the_limit_holds_for_a_workbook(read, monkeypatch):
    monkeypatch.setattr(LIMIT, 1000)
    with pytest.raises(DataError, match="which is the limit"):
        read({"data": ROWS})


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_file_that_was_cut_short_is_not_read_in_part(read, save, suffix):
    with pytest.raises(DataError, match="damaged"):
        read(save(PACKERS[suffix](TEXT)[:-6], suffix))


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz"])
def test_no_stream_of_a_file_is_lost(read, save, suffix):
    first, second = map(PACKERS[suffix], (TEXT[:28], TEXT[28:]))
    assert read(save(first + bytes(4) + second, suffix)) == read(TEXT)
    with pytest.raises(DataError, match="damaged"):
        read(save(first + b"!" + second[1:], suffix))


@pytest.mark.parametrize("suffix", [".tar.gz", ".zip.gz", ".tgz"])
def test_an_archive_in_an_archive_is_not_taken_for_text(read, save, suffix):
    with pytest.raises(DataError, match="Unpack it first"):
        read(save(gzip.compress(TEXT), suffix))
