"""Bytes to text: by a byte-order mark, or else by `encoding=`, or else as UTF-8."""

import codecs

import webencodings

from xca.cures import advice
from xca.errors import DataError

_EXCELS = advice(
    "Excel writes {} in the West, {} in Central Europe, {} in China and {} in Japan.",
    {"encoding": "cp1252"}, {"encoding": "cp1250"}, {"encoding": "gbk"}, {"encoding": "cp932"},
)  # fmt: skip
_NO_TEXT = "If it is a workbook or is compressed, end its name in that kind's suffix."


def decode(data: bytes, encoding: str | None, where: str = "") -> str:
    """Some bytes as text. An error says `where` they are, or else gives the line."""
    codec = codecs.lookup(encoding or "utf-8")
    try:
        return webencodings.decode(data, webencodings.Encoding(codec.name, codec), "strict")[0]
    except UnicodeDecodeError as error:
        line = 1 + max(error.object.count(end, 0, error.start) for end in (b"\n", b"\r"))
        raise DataError(
            f"The text {where or f'on line {line}'} is not {encoding or 'UTF-8'}.",
            "Save the file again as UTF-8, or pass its encoding.",
            _EXCELS,
            "" if where else _NO_TEXT,
        ) from error


def file_text(data: bytes, encoding: str | None) -> str:
    """The text of a whole file, with every line end as a line feed."""
    text = decode(data, encoding).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise DataError(
            "The file has null characters, which text has not. Save it again as UTF-8.",
            advice("If it is UTF-16 without a mark, pass {encoding}.", encoding="utf-16-le"),
            _NO_TEXT,
        )
    # "\r\r\n" is what a CSV writer leaves in a file opened in text mode on Windows.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
