"""The content of a compressed file, up to a stated size."""

from __future__ import annotations

import importlib
import io
import re
import zipfile
from pathlib import PurePosixPath
from typing import IO

from xca.errors import DataError, XcaError, listing, quoted
from xca.utils.limits import UNPACKED_BYTES

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
# Each is the name of its module, which a build of Python may lack.
_STREAM = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh\d(?:1AY|\x17rE))|(?P<lzma>\xfd7zXZ)")
_WORKBOOK_PARTS = frozenset(("[Content_Types].xml", "mimetype", "content.xml"))


def unpacked(data: bytes, name: str) -> bytes:
    """The one file in a .gz, .bz2, .xz or .zip. Any other file, or a workbook, is left as it is."""
    try:
        if found := _STREAM.match(data):
            data = _streams(data, str(found.lastgroup))
        elif data.startswith(ZIP) and not _is_workbook(archive := _open(data)):
            data = _drain(archive.open(_only_member(archive)))
        if data.startswith(ZIP) and not _is_workbook(_open(data)):
            raise DataError("The file is an archive inside another. Unpack it first.")
    except (XcaError, MemoryError):
        raise
    except Exception as error:
        # Each codec has exceptions of its own for a file that is cut short or altered.
        raise DataError(
            f"The file {name!r} cannot be unpacked: it is damaged, or has a password "
            f"({error!s:.80}). Copy or save it again, or unpack it first."
        ) from error
    return data


def _streams(data: bytes, kind: str) -> bytes:
    """Every stream of a file. Python's own bz2 and lzma stop quietly at a later one that is bad."""
    module, content = importlib.import_module(kind), bytearray()
    if kind == "gzip":
        return _drain(module.open(io.BytesIO(data)))
    while data:
        stream = module.BZ2Decompressor() if kind == "bz2" else module.LZMADecompressor()
        content += stream.decompress(data, UNPACKED_BYTES + 1 - len(content))
        _check_size(len(content))
        if not stream.eof:
            raise EOFError("it ends too soon")
        data = stream.unused_data.lstrip(b"\0")
    return bytes(content)


def _open(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_size(sum(member.file_size for member in archive.infolist()))
    return archive


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not _WORKBOOK_PARTS.isdisjoint(archive.namelist())


def _only_member(archive: zipfile.ZipFile) -> str:
    # macOS adds hidden files to the archives that it makes.
    files = (member.filename for member in archive.infolist() if not member.is_dir())
    names = [name for name in files if not PurePosixPath(name).name.startswith(".")]
    if any(name.endswith("/metadata.yaml") for name in names):
        raise DataError("The file is a QIIME 2 artifact. Export it, and convert that to TSV.")
    if len(names) != 1:
        raise DataError(
            f"The archive holds {listing(map(quoted, names), len(names)) or 'no file'}. Unpack it, "
            "and give the path of the file with the table."
        )
    return names[0]


def _drain(stream: IO[bytes]) -> bytes:
    content = io.BytesIO()
    with stream:
        while piece := stream.read(2**20):
            _check_size(content.tell() + len(piece))
            content.write(piece)
    return content.getvalue()


def _check_size(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise DataError(
            f"The file unpacks to more than {UNPACKED_BYTES / 2**20:,g} MiB, which is the limit. "
            "Unpack it first, or save it as .csv if it is a workbook: plain text has no limit."
        )
