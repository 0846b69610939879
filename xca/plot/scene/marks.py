"""What a map shows, in plain coordinates. matplotlib and Plotly both draw from it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xca.plot.scene.palette import GREY, MARKERS, Palette
from xca.table.points import Points, SideName
from xca.utils.arrays import Floats, Indices

CROWD = 2000
"""Above this many points, a cloud is drawn as a density rather than point by point."""
MOST_PANELS = 24

# A point's confidence ellipse widens the view by at most this share of the points' span.
_MOST_REACH = 0.25
LINE = 0.16
"""The distance between two lines of a dot plot. The two lanes of a crowd are 1 apart."""


class Key(NamedTuple):
    """How a group is drawn, and its entry in the legend unless its name is empty."""

    name: str
    colour: str
    marker: str = "o"
    is_filled: bool = True


def keys_in_turn(names: Sequence[str], colours: Sequence[str], side: SideName) -> list[Key]:
    """A key for each name, as the colours and the side's markers come round."""
    return list(map(Key, names, cycle(colours), cycle(MARKERS[side])))


class Tooltips(NamedTuple):
    """The result that some dots come from, for a tooltip."""

    name: str
    result: xr.Dataset
    points: Points
    places: Indices


class Dots(NamedTuple):
    key: Key
    xy: Floats
    size: float = 5.2
    """The markers' width, in points."""
    opacity: float = 1.0
    values: Floats | None = None
    """What the colour bar colours them by."""
    source: Tooltips | None = None


class Stroke(NamedTuple):
    key: Key
    xy: Floats
    kind: Literal["line", "arrow", "area"] = "line"
    width: float = 1.0
    opacity: float = 0.75


class Oval(NamedTuple):
    """The ellipse x' inv(shape) x = 1 about a centre."""

    key: Key
    centre: Floats
    shape: Floats
    width: float = 0.9
    opacity: float = 0.8
    fill: float = 0.08
    may_be_cut: bool = False
    """Whether the view keeps to the points, however far this reaches."""

    def radii(self) -> Floats:
        """The minor and the major radius, as vectors."""
        variances, directions = np.linalg.eigh(self.shape)
        return (directions * np.sqrt(np.maximum(variances, 0))).T

    def rim(self, count: int = 49) -> Floats:
        turn = np.linspace(0, 2 * np.pi, count)
        return self.centre + np.column_stack([np.cos(turn), np.sin(turn)]) @ self.radii()


class Caption(NamedTuple):
    rank: float
    """The larger, the sooner it is given room."""
    xy: Floats
    text: str
    key: Key
    face: Literal["normal", "bold", "italic", "boxed"] = "normal"


class ColourBar(NamedTuple):
    title: str
    low: float
    high: float


@dataclass(eq=False)
class Scene:
    """One map. With one axis, the second coordinate only sets its lanes apart."""

    titles: list[str]
    palette: Palette
    dots: list[Dots] = field(default_factory=list)
    strokes: list[Stroke] = field(default_factory=list)
    ovals: list[Oval] = field(default_factory=list)
    labels: list[Caption] = field(default_factory=list)
    n_unlisted: int = 0
    """How many more labels were wanted than `labels` holds."""
    most_labels: int | None = None
    """None to draw every label that finds room; else only as many as are easily read."""
    colour_bar: ColourBar | None = None
    legend_title: str = ""
    grouped: list[str] = field(default_factory=list)
    """The clouds that `color=` has put into groups."""
    notes: list[str] = field(default_factory=list)
    """What a reader must know of the scales."""
    square: float | None = None
    """If given, the view is the square from the origin to this value, whatever the frame."""
    shape_keys: list[Key] = field(default_factory=list)
    """The legend's entries for `marker=`. The others then stand for colours alone."""
    lanes: dict[float, Caption] | None = None
    """In a dot plot, the name of each line by its height."""

    def next_lanes(self, count: int) -> Floats:
        """The heights of further lines of a dot plot, under all that it has."""
        return self.bounds()[0, 1] - LINE * (1.5 + np.arange(count))

    @property
    def is_plane(self) -> bool:
        return len(self.titles) == 2

    def _parts(self) -> list[Dots | Stroke]:
        return [*self.dots, *self.strokes]

    def legend(self) -> list[Key]:
        """The legend's entries. One that stands for several colours is grey."""
        named: dict[str, Key] = {}
        for key in (part.key for part in self._parts() if part.key.name):
            first = named.setdefault(key.name, key)
            if first.colour != key.colour:
                named[key.name] = first._replace(colour=GREY)
        if self.shape_keys:
            shapes = {key.marker for key in self.shape_keys}
            named = {
                n: k._replace(marker="o") if k.marker in shapes else k for n, k in named.items()
            }
        return [*named.values(), *dict.fromkeys(self.shape_keys)]

    def ranked_labels(self) -> list[Caption]:
        return sorted(self.labels, key=lambda label: -label.rank)

    def spots(self) -> Floats:
        """The origin, the points and the corners of everything drawn."""
        corners = np.array([[0, 0], [self.square or 0] * 2], dtype=float)
        spots = np.vstack([corners, *(part.xy for part in self._parts())])
        low, high = np.nanmin(spots, axis=0), np.nanmax(spots, axis=0)
        reach = _MOST_REACH * (high - low).max()
        rims = (
            np.clip(oval.rim(), low - reach, high + reach) if oval.may_be_cut else oval.rim()
            for oval in self.ovals
        )
        return np.vstack([spots, *rims])

    def bounds(self) -> Floats:
        """The lowest and the highest corner of the spots."""
        spots = self.spots()
        return np.array([np.nanmin(spots, axis=0), np.nanmax(spots, axis=0)])


def view(bounds: Floats, is_plane: bool, box: ArrayLike | None = None) -> Floats:
    """The corners of a view with a margin round the bounds; widened to the shape of `box`."""
    middle, span = bounds.mean(axis=0), bounds[1] - bounds[0]
    if not is_plane:
        half = 0.62 * span[0] or 1.0
        low, high = -0.7, max(bounds[1, 1], 1) + 0.7
        if bounds[0, 1] < 0:
            # A dot plot runs downwards from 0.
            low, high = bounds[0, 1] - LINE, 0.0
        return np.array([[middle[0] - half, low], [middle[0] + half, high]])
    span = span + (0.17 * span.max() or 1.0)
    if box is not None:
        span = np.asarray(box) * (span / box).max()
    return np.array([middle - span / 2, middle + span / 2])


def on_lane(xy: Floats, side: SideName) -> Floats:
    """Coordinates on one axis, with the height of their side's lane; on two, as they are."""
    lane = np.full((len(xy), 2 - xy.shape[1]), 1.0 if side == "rows" else 0.0)
    return np.hstack([xy, lane])


def cells(xy: Floats, count: int) -> Indices:
    """Each point's square, from 0 to `count` each way, in a grid laid over the points."""
    return (count * (xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1.0)).astype(np.intp)


def round_down(factor: float) -> float:
    """The nearest factor below that is easy to divide by."""
    power = 10.0 ** np.floor(np.log10(factor))
    return float(power * max(s for s in (1, 1.5, 2, 3, 4, 5, 6, 8) if s <= factor / power + 1e-9))
