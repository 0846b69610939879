"""The place of a table that was not saved with its fit."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn

from xca.errors import DataError
from xca.utils.arrays import Floats, Indices


def _refuse() -> NoReturn:
    raise DataError(
        "This fit was saved without its table, so it has only its coordinates and can place new "
        "points. For anything else, give it the table again with fit.update(data=...)."
    )


@dataclass(frozen=True, eq=False)
class Absent:
    """A matrix that has a shape, and refuses to be read."""

    shape: tuple[int, int]
    means: Mapping[str, Floats] = field(default_factory=dict)
    """What a metric that centres its points had read from it: each side's mean point."""
    is_sparse = True
    is_lazy = True
    is_turned = False
    stored = 0

    @property
    def T(self) -> Absent:
        return Absent(self.shape[::-1], self.means)

    def suits_rows(self) -> bool:
        return True

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Absent:
        height = self.shape[0] if rows is None else len(rows)
        return Absent((height, self.shape[1] if columns is None else len(columns)))

    def sweep(self, *arguments: Any, **options: Any) -> NoReturn:
        _refuse()

    def map(self, *arguments: Any, width: int) -> Absent:
        return Absent((self.shape[0], width))

    def load(self) -> NoReturn:
        _refuse()
