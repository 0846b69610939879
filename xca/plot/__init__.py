"""Labelled Datasets to pictures. No plot calls `show` or changes a global setting."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from xca.plot.accessor import FitPlots

__all__ = ["FitPlots"]


def __getattr__(name: str) -> Any:
    # Imported on demand, so that `xca.plot.options` does not load matplotlib.
    if name != "FitPlots":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from xca.plot.accessor import FitPlots

    return FitPlots
