"""Write a file so that a failure leaves the old one intact."""

from __future__ import annotations

import io
import os
import shutil
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from xca.errors import DataError, XcaError, quoted


def as_path(path: object) -> Path:
    """A path with its "~" expanded."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"A path must be text or a Path, and this is a {type(path).__name__}.")
    if "\0" in (name := os.fsdecode(path)):
        raise DataError(f"{quoted(name)} is no path, as it has a null character.")
    return Path(os.path.expanduser(name))


def _is_protected(file: Path) -> bool:
    # The superuser may write to any file, so the mode is asked too.
    writable = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    return not (os.access(file, os.W_OK) and file.stat().st_mode & writable)


def check_spared(path: str | os.PathLike[str], sources: Iterable[Path]) -> None:
    """Refuse to write over a file that was read, under any of its names."""
    file = as_path(path)
    if os.path.exists(file) and any(os.path.exists(s) and file.samefile(s) for s in sources):
        raise XcaError(
            f"{os.fspath(path)} is an input file, and would be lost. Choose another name."
        )


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[io.BytesIO]:
    """A buffer whose content takes the place of a file, if all goes well.

    The libraries write to memory, since HDF5 crashes on a full disk and others leave half a file.
    """
    target = Path(os.path.realpath(as_path(path)))
    temporary = target.parent / f".xca-{uuid.uuid4().hex}{target.suffix}"
    try:
        # Replacing a file takes only the right to write in its folder.
        if target.is_file() and _is_protected(target):
            raise XcaError(
                f"{os.fspath(path)} is write-protected, and was left as it is. Choose another "
                "name, or make it writable."
            )
        yield (content := io.BytesIO())
        with temporary.open("xb") as file:
            file.write(content.getbuffer())
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise XcaError(
            f"{os.fspath(path)} could not be written: {error.strerror or error}. Check that its "
            "folder exists and has room, and that no other program has it open."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
