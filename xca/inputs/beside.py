"""What to say of a wide table, in a frame or a file, that has covariates beside its counts."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby
from operator import itemgetter
from typing import Any

from xca.errors import listing, quoted


def covariate_notes(columns: Iterable[tuple[Any, bool]]) -> tuple[str, str | None]:
    """A note that names the covariates, and a warning if some counts stand apart from the rest.

    `columns` has, from left to right, each name and whether it is that of a covariate.
    """
    aside, runs = [], []
    for is_covariate, run in groupby(columns, itemgetter(1)):
        names = [quoted(name) for name, _ in run]
        if is_covariate:
            aside += names
        else:
            runs.append(names)
    note = f"Taken as covariates, and not as counts: {listing(aside, len(aside))}."
    if not (strays := [name for run in sorted(runs, key=len)[:-1] for name in run]):
        return note, None
    return note, (
        f"Taken as counts, though they stand among the covariates: {listing(strays, len(strays))}. "
        "Drop them, or pass them in covariates=; if they are counts, put them beside the others."
    )
