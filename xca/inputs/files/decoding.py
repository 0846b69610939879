"""A path to bytes, and bytes to text."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from xca.errors import DataError, XcaError
from xca.inputs.files.options import Note

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAVE = "Save it as .xlsx or .csv."
_FOREIGN = {
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it first.",
    b"7z\xbc\xaf": "a .7z archive. Unpack it first.",
    b"%PDF-": "a PDF. Copy the table to a spreadsheet, and save that as .xlsx or .csv.",
    b"\x89HDF": "netCDF or HDF5. Open it with xarray, or with xca.load if it is a saved fit.",
    b"<?xml": f"XML. {_SAVE}",
    b"<html": f"a web page. {_SAVE}",
    b"<!DOCTYPE": f"a web page. {_SAVE}",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 2**16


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
    if foreign := [what for start, what in _FOREIGN.items() if data.startswith(start)]:
        raise DataError(f"The file is {foreign[0]}")
    if data[257:263] in (b"ustar\0", b"ustar "):
        raise DataError("The file is a tar archive. Unpack it first.")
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
    # Western words have few accents in a row, whereas other scripts fill whole words.
    if re.search(rb"[\xa1-\xff]{4}", data) or not data.decode("utf-8", "ignore").isascii():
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
    notes.append(Note(message, loud=True))
    return text
