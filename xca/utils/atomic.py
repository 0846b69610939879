"""Write a file so that a failure leaves the old one intact."""

from __future__ import annotations

import os
import shutil
import stat
import uuid
from collections.abc import Iterator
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


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary path beside the real one, which takes its place if all goes well."""
    target = Path(os.path.realpath(as_path(path)))
    temporary = target.parent / f".xca-{uuid.uuid4().hex}{target.suffix}"
    try:
        # Replacing a file takes only the right to write in its folder.
        if target.is_file() and _is_protected(target):
            raise XcaError(
                f"{os.fspath(path)} is write-protected, and was left as it is. Choose another "
                "name, or make it writable."
            )
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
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
