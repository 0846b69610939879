"""What the rest of xca may ask of a metric."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, runtime_checkable

from xca.models import Model
from xca.solve import Operator
from xca.table.points import SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats


class Positions(NamedTuple):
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

    def place(self, side: SideName, extra: SupplementaryPoints, residual: Operator) -> Positions:
        """X diag(q)^(1/2) for further points whose N − A is `residual`."""

    def counts_from(self, s: Floats) -> Floats:
        """The table that has the model's expected counts and this matrix for S."""


@dataclass(frozen=True)
class Nature:
    """What a metric says of itself on one table. The defaults are safe for any metric."""

    words: str = ""
    """The metric in a printout; by default its name."""
    ordered: tuple[SideName, ...] = ()
    """The sides whose order it uses."""
    alpha: float = 1.0
    """The power of the statistic by which it tests independence."""
    coefficients: Callable[[float], dict[str, float]] | None = None
    """Takes the total inertia, and gives the single figures that go with the metric."""
    band_weights: Mapping[SideName, Floats] = field(default_factory=dict)
    """The weights of a side's bands, if it sets them itself."""
    partial_masses: Mapping[SideName, Callable[[], Floats]] = field(default_factory=dict)
    """A side's masses in each band of the other side, if they differ from band to band."""
    suits_parts: bool = True
    """Whether it means the same on one band alone. If not, a band is analysed under chi2."""
    by_label: Callable[[], Metric] | None = None
    """The same metric for saving and resampling, if this one may go by the points' positions."""


@runtime_checkable
class Metric(Protocol):
    """A way to measure a table's departure from a model. A dataclass is saved by its fields.

    A metric may also have `nature(table, model, geometry)`, which is read through `nature_of`.
    """

    def geometry(self, table: Table, model: Model) -> Geometry:
        """S and its weights, or a `ModelError` if the metric does not suit the table or model."""


def nature_of(metric: Metric, table: Table, model: Model, geometry: Geometry) -> Nature:
    """What a metric says of itself, if anything."""
    return metric.nature(table, model, geometry) if hasattr(metric, "nature") else Nature()
