"""The content of a file, unpacked by its suffix up to a stated size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from xca.errors import DataError, XcaError, listing, quoted
from xca.utils.limits import UNPACKED_BYTES

PACKED = (".gz", ".bz2", ".xz", ".zip")


def content(file: Path) -> tuple[str, bytes]:
    """A file's name and bytes; or those of the one file in a .gz, .bz2, .xz or .zip."""
    try:
        if file.is_dir():
            raise DataError(f"{str(file)!r} is a folder. Give the path of a file in it.")
        data = file.read_bytes()
    except FileNotFoundError as error:
        raise DataError(f"There is no file {str(file)!r}. Check the path.") from error
    except OSError as error:
        raise DataError(f"The file {str(file)!r} cannot be opened: {error.strerror}.") from error
    try:
        return _unpacked(file, data)
    except (XcaError, MemoryError):
        raise
    # Each codec has exceptions of its own for a file that is cut short or altered.
    except Exception as error:
        raise DataError(
            f"The file {file.name!r} cannot be unpacked: it is damaged, has a password, or is no "
            f"{file.suffix} ({error!s:.80}). Copy it again, unpack it first, or correct its suffix."
        ) from error


def _unpacked(file: Path, data: bytes) -> tuple[str, bytes]:
    suffix = file.suffix.lower()
    if suffix == ".zip":
        name = _only_member(archive := open_zip(data))
        return name, archive.read(name)
    if suffix == ".gz":
        data = gzip.open(io.BytesIO(data)).read(UNPACKED_BYTES + 1)  # noqa: SIM115
    elif suffix in (".bz2", ".xz"):
        data = _streams(data, bz2.BZ2Decompressor if suffix == ".bz2" else lzma.LZMADecompressor)
    else:
        return file.name, data
    _check_size(len(data))
    return file.stem, data


def _streams(data: bytes, decompressor: Callable[[], Any]) -> bytes:
    """Every stream of a file. `bz2.open` and `lzma.open` stop quietly at a damaged later one."""
    whole = bytearray()
    while data:
        stream = decompressor()
        whole += stream.decompress(data, UNPACKED_BYTES + 1 - len(whole))
        _check_size(len(whole))
        if not stream.eof:
            raise EOFError("it ends too soon")
        data = stream.unused_data.lstrip(b"\0")
    return bytes(whole)


def open_zip(data: bytes) -> zipfile.ZipFile:
    """A .zip or a workbook, if it is within the limit once it is unpacked."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    _check_size(sum(member.file_size for member in archive.infolist()))
    return archive


def _only_member(archive: zipfile.ZipFile) -> str:
    # macOS adds hidden files to the archives that it makes.
    files = (member.filename for member in archive.infolist() if not member.is_dir())
    names = [name for name in files if not PurePosixPath(name).name.startswith(".")]
    if len(names) != 1:
        raise DataError(
            f"The archive holds {listing(map(quoted, names), len(names)) or 'no file'}. Unpack it, "
            "and give the path of the file with the table."
        )
    return names[0]


def _check_size(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise DataError(
            f"The file unpacks to more than {UNPACKED_BYTES / 2**20:,g} MiB, which is the limit. "
            "Unpack it first, or save it as .csv if it is a workbook: plain text has no limit."
        )
