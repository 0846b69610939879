"""What the rest of xca may ask of a metric."""

from __future__ import annotations

from typing import NamedTuple, Protocol, runtime_checkable

from xca.models import Model
from xca.solve import Operator
from xca.table.points import SideName
from xca.table.table import Extra, Table
from xca.utils.arrays import Floats


class Cloud(NamedTuple):
    """Further points of one side. Their principal coordinates are `positions` times V."""

    positions: Operator
    masses: Floats


class Geometry(Protocol):
    """S = diag(p)^(1/2) X diag(q)^(1/2), for one table and one model."""

    @property
    def residual(self) -> Operator:
        """S."""

    @property
    def weights(self) -> tuple[Floats, Floats]:
        """p and q."""

    @property
    def scale(self) -> float:
        """The norm of S if every expected count were off by all of itself."""

    def place(self, side: SideName, extra: Extra, residual: Operator) -> Cloud:
        """X diag(q)^(1/2) for further points whose N − A is `residual`."""

    def counts_from(self, s: Floats) -> Floats:
        """The table that has the model's expected counts and this matrix for S."""


@runtime_checkable
class Metric(Protocol):
    """A way to measure a table's departure from a model."""

    def geometry(self, table: Table, model: Model) -> Geometry: ...
