"""Labelled Datasets to pictures. No plot calls `show` or changes a global setting."""

from xca.plot.accessor import FitPlots
from xca.plot.interactive.explore import Explorer
from xca.plot.scene.drawable import Drawable

__all__ = ["Drawable", "Explorer", "FitPlots"]
