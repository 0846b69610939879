"""What results ask of the parts that are built on them, and that they cannot import."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import xarray as xr

from xca.table.points import SideName

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@runtime_checkable
class Clustering(Protocol):
    """Groups that were found on a fit's own axes, as `Clusters` are."""

    @property
    def side(self) -> SideName: ...

    @property
    def labels(self) -> xr.DataArray: ...

    @property
    def n_clusters(self) -> int: ...


class Painter(Protocol):
    """It draws for a fit's results. `plot/charts/` says what each chart is made from."""

    def map(self, **options: Any) -> Axes: ...

    def dendrogram(self, *tree: Any) -> Axes: ...

    def mosaic(self, *cells: Any) -> Axes: ...

    def venn(self, *parts: Any) -> Axes: ...
