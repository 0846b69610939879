"""A path to bytes, and bytes to text."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from xca.errors import DataError, XcaError
from xca.table.provenance import Note

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAVE = "Save it as .xlsx or .csv."
_FROM_R = "Write the table from R with write.csv()."
_BIOM = "BIOM. Convert it with: biom convert --to-tsv"
_CEP = f"Cornell's CEP. Read it with vegan's read.cep(). {_FROM_R}"
# How a file of another kind starts, and what to do with it.
_FOREIGN = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first.",
    rb"7z\xbc\xaf": "a .7z archive. Unpack it first.",
    rb".{257}ustar[\0 ]": "a tar archive. Unpack it first.",
    rb"%PDF-": "a PDF. Copy the table to a spreadsheet, and save that as .xlsx or .csv.",
    rb"(\x89HDF|\s*\{).*?(Observation Matrix|biom-format|matrix_element_type)": _BIOM,
    rb"\x89HDF|CDF[\x01\x02]": "netCDF or HDF5. Open it with xarray, anndata, biom or xca.load.",
    rb"[XB]\n\0\0\0[\x02\x03]|A\n[23]\n\d+\n": f"R's .rds. {_FROM_R}",
    rb"RD[XAB][23]\n": f"R's .RData. {_FROM_R}",
    rb"[^\n]*\n\s*\((\d*[IiAa]\d+),[^\n]*\d*[FfIi]\d[^\n]*\)[ \d]*\r?\n": _CEP,
    rb"%%MatrixMarket": "Matrix Market. Read it with scipy.io.mmread(), and pass the matrix.",
    rb"ARROW1": "Arrow or Feather. Read it with pandas.read_feather(), and pass the frame.",
    rb"\x93NUMPY": "NumPy's .npy. Read it with numpy.load(), and pass the matrix.",
    rb"\0{12}\xc2\xea\x81\x60": "SAS data. Read it with pandas.read_sas(), and pass the frame.",
    rb"SQLite format": "a SQLite database. Read the table with pandas, and pass the frame.",
    rb'\s*\[?\s*\{\s*"': "JSON. Read it with pandas.read_json(), and pass the frame.",
    rb"<\?xml": f"XML. {_SAVE}",
    rb"<html|<!DOCTYPE": f"a web page. {_SAVE}",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 2**16
# Windows leaves the five bytes without a letter as they are, where Python refuses them.
_WINDOWS_1252 = {b: bytes([b]).decode("cp1252", "ignore") or chr(b) for b in range(0x80, 0xA0)}


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The content of a file."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"The path must be text or a Path, and is a {type(path).__name__}.")
    try:
        file = Path(os.path.expanduser(os.fsdecode(path)))
        if file.is_dir():
            raise DataError(f"{str(path)!r} is a folder. Give the path of a file in it.")
        return file.read_bytes()
    except XcaError:
        raise
    except FileNotFoundError as error:
        raise DataError(f"There is no file {str(path)!r}. Check the path.") from error
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"The file {str(path)[:200]!r} cannot be opened: {reason}.") from error


def decode(data: bytes, encoding: str | None, notes: list[Note]) -> str:
    """The text of a file, with every line end as a line feed."""
    for start, what in _FOREIGN.items():
        if re.match(start, data[:_SAMPLE], re.DOTALL):
            raise DataError(f"The file is {what}")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is not None:
        text = _decode_as(data, encoding)
        if marked and text.lstrip("\ufeff") != _decode_as(data, marked).lstrip("\ufeff"):
            raise DataError(f"The file marks itself as {marked}. Leave out encoding={encoding!r}.")
    elif known := marked or _unmarked_utf16(data):
        text = _decode_as(data, known)
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError as error:
            _refuse_binary(data[:_SAMPLE].decode("latin-1"))
            text = _guess_code_page(data, error.start, notes)
    _refuse_binary(text[:_SAMPLE])
    return _line_feeds(text.lstrip("\ufeff").replace("\0", "").rstrip("\x1a"))


def _line_feeds(text: str) -> str:
    # "\r\r\n" is what a CSV writer leaves in a file opened in text mode on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_as(data: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name == "cp1252":
            return data.decode("latin-1").translate(_WINDOWS_1252)
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = _line_feeds(data[: error.start].decode("latin-1")).count("\n") + 1
        where = "The file" if b"\0" in data else f"Line {line}"
        raise DataError(
            f"{where} is not valid {encoding}. Pass the file's own encoding, as in "
            "encoding='cp1250', or save it again as UTF-8."
        ) from error
    except (LookupError, ValueError) as error:
        raise XcaError(
            f"encoding={encoding!r} is not a text encoding. Examples are 'utf-8' and 'cp1252'."
        ) from error


def _unmarked_utf16(data: bytes) -> str | None:
    """UTF-16 shows without its mark, as a zero in every other byte of digits and separators."""
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) > min(len(data), _SAMPLE) / 5 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(sample: str) -> None:
    if len(_CONTROL.findall(sample)) > 1 + len(sample) / 50:
        raise DataError(
            "The file is neither text nor a workbook. Save it as one of these, or pass "
            "encoding= if it is text."
        )


def _guess_code_page(data: bytes, place: int, notes: list[Note]) -> str:
    """Windows-1252, unless the bytes speak against it."""
    line = _line_feeds(data[:place].decode("latin-1")).count("\n") + 1
    # Western words have few accents in a row, whereas other scripts fill whole words. Accents that
    # were once garbled are valid UTF-8, and so must be fewer than the others.
    letters = data.decode("utf-8", "surrogateescape")
    plain, garbled = (
        len(re.findall(kind, letters)) for kind in ("[\udc80-\udcff]", "[^\0-\x7f\udc80-\udcff]")
    )
    if garbled >= plain or 2 * sum(map(len, re.findall("[\udca1-\udcff]{4,}", letters))) > plain:
        raise DataError(
            f"Line {line} is not UTF-8, and the file does not look like Windows-1252 either: it "
            "has another encoding, or mixes two. Retype that line, or pass the encoding, as in "
            "encoding='cp1251'."
        )
    text = _decode_as(data, "cp1252")
    start = max(0, place - 20)
    word = next(
        found[0]
        for found in re.finditer(r'[^,;"\t\r\n]+', text[start : place + 20])
        if start + found.end() > place
    )
    message = (
        f"The file is not UTF-8 and was read as Windows-1252, which gives {word.strip()!r} on "
        f"line {line}. Pass encoding='cp1252' if that is right, and another encoding if not."
    )
    notes.append(Note(message, is_warning=True))
    return text
