"""Labelled Datasets to pictures. No plot calls `show` or changes a global setting."""

from xca.plot.accessor import FitPlots
from xca.plot.explore import Explorer
from xca.plot.subject import Drawable

__all__ = ["Drawable", "Explorer", "FitPlots"]
