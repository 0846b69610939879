"""A progress bar that appears only once a job has proved to be long."""

from __future__ import annotations

from typing import Any

PATIENCE_SECONDS = 3.0


def progress_bar(what: str, unit: str, total: int | None = None) -> Any:
    """A tqdm bar on standard error, to be used as a context manager."""
    from tqdm import tqdm

    return tqdm(total=total, desc=what, unit=f" {unit}", delay=PATIENCE_SECONDS, leave=False)
