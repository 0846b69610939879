"""What the rest of xca may ask of a model that has been fitted to a table."""

from __future__ import annotations

from typing import Protocol

from xca.solve import Operator
from xca.table.points import SideName
from xca.table.table import Extra, Table
from xca.utils.arrays import Floats

# The margins that a log-linear model keeps, each a tuple of factors.
Generators = tuple[tuple[str, ...], ...]

# The residuals of a model that fits exactly stay under this share of the table.
ROUNDING = 1e-12


class Model(Protocol):
    """Expected counts A for the active cells, and for further rows or columns."""

    @property
    def name(self) -> str: ...

    @property
    def table(self) -> Table: ...

    @property
    def generators(self) -> Generators | None:
        """None unless the model is log-linear in the formula's factors."""

    @property
    def df(self) -> int | None:
        """The residual degrees of freedom, or None if they are not known."""

    @property
    def noise(self) -> float:
        """The share of the table below which a residual is only rounding."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the results has to know."""

    def expected(self) -> Floats:
        """A, in counts."""

    def residual(self) -> Operator:
        """N − A, in counts."""

    def residual_of(self, side: SideName, extra: Extra, mirror: Extra | None) -> Operator:
        """N − A for further points of one side, one row a point, with the active fit unchanged.

        `mirror` holds the further points of the other side, which the symmetric models need.
        """
