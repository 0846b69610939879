"""Labelled Datasets to matplotlib. No plot calls `show` or changes a global setting."""

from xca.plot.accessor import FitPlots

__all__ = ["FitPlots"]
