"""Room for labels: each in turn takes the cheapest free spot near its point.

Lengths are in points of 1/72 inch, from the frame's lower left corner. This is plain geometry, so
it can run in the middle of a draw, when the frame's size is at last known.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from xca.plot.scene.marks import Caption, Scene
from xca.utils.arrays import Floats

_TURNS = np.radians([0, 180, 90, 270, 45, 135, 315, 225, 22, 158, 338, 202, 68, 112, 292, 248])
_DIRECTIONS = np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
BESIDE = 4.6
"""The gap between a point and a label that needs no line to it."""
_GAPS = np.array([BESIDE, 10, 16, 24, 34, 46, 60, 78])
_MARGIN = 1.0
_CELL = 1.5
# A page that is left to itself takes this many characters of labels for each square inch.
_DENSITY = 28


def readable(scene: Scene, size: Floats) -> list[Caption]:
    """The labels that are worth trying in a frame of this size, best first."""
    ranked = scene.ranked_labels()
    if scene.most_labels is None:
        return ranked
    fits = np.cumsum([len(label.text) + 2 for label in ranked]) <= _DENSITY * size.prod() / 72**2
    return ranked[: np.clip(fits.sum(), 1, scene.most_labels)]


def _overlap(boxes: Floats, others: Floats) -> Floats:
    """For each box, as (left, bottom, right, top), how many of the others it meets."""
    a, b = boxes[:, None], others[None]
    return ((a[..., :2] < b[..., 2:]) & (b[..., :2] < a[..., 2:])).all(axis=2).sum(axis=1)


class Spacing:
    """A frame with a scene drawn in it, and the labels placed so far."""

    def __init__(self, scene: Scene, view: Floats, size: Floats, taken: Sequence[Any] = ()):
        """`view` holds the corners of the frame, and `taken` boxes that no label may touch."""
        self._view, self._size = view, size
        self._boxes = np.reshape(taken, (-1, 4)).astype(float)
        self._leads = np.empty((0, 4))
        self._is_plane = scene.is_plane
        cost = np.zeros(np.ceil(size / _CELL).astype(int) + 1)
        for stroke in scene.strokes:
            weight = 3.0 if stroke.kind == "arrow" else 0.4 * stroke.opacity
            self._mark(cost, self._along(stroke.xy), 0, weight)
        for oval in scene.ovals:
            self._mark(cost, self._along(oval.rim()), 0, 0.15 * oval.opacity)
        for dots in sorted(scene.dots, key=lambda dots: dots.opacity):
            weight = 9.0 if dots.opacity > 0.9 else 0.04 * dots.opacity
            self._mark(cost, self.at(dots.xy), 1 if dots.size > 3 else 0, weight)
        # With running sums, the cost under any box is four look-ups.
        self._sums = np.pad(cost.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0)))

    def at(self, xy: Floats) -> Floats:
        """Where on the page some coordinates lie."""
        return (xy - self._view[0]) / (self._view[1] - self._view[0]) * self._size

    def shows(self, xy: Floats) -> bool:
        spot = self.at(xy)
        return bool(((spot >= 0) & (spot <= self._size)).all())

    def _along(self, path: Floats) -> Floats:
        """Spots along a path, about a cell apart."""
        corners = self.at(path)
        run = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
        steps = np.linspace(0, run[-1], int(min(run[-1] / _CELL, 5000)) + 2)
        return np.column_stack([np.interp(steps, run, own) for own in corners.T])

    @staticmethod
    def _mark(cost: Floats, spots: Floats, reach: int, weight: float) -> None:
        for shift in np.ndindex(2 * reach + 1, 2 * reach + 1):
            cells = np.floor(spots / _CELL) + shift - reach
            inside = ((cells >= 0) & (cells < cost.shape)).all(axis=1)
            where = tuple(cells[inside].astype(int).T)
            cost[where] = np.maximum(cost[where], weight)

    def _covered(self, boxes: Floats) -> Floats:
        last = np.tile(self._sums.shape, 2) - 1
        left, bottom, right, top = np.clip(np.rint(boxes / _CELL).astype(int), 0, last).T
        sums = self._sums
        return sums[right, top] - sums[left, top] - sums[right, bottom] + sums[left, bottom]

    def place(
        self, xy: Floats, extent: Floats, dearest: float, is_beside: bool = False
    ) -> tuple[Floats, Floats] | None:
        """The centre of a label of this extent and the spot where it is nearest its point.

        None if there is no free spot, or none that costs less than `dearest`. The cost grows with
        the distance, and with the markers, lines and other labels' leads that are crossed.
        `is_beside` allows only the eight spots next to the point.
        """
        point = self.at(xy)
        gaps, turns = _GAPS, _DIRECTIONS
        if is_beside:
            gaps, turns = _GAPS[:1], _DIRECTIONS[:8]
        turns = turns if self._is_plane else turns[2:]
        directions, distances = np.tile(turns, (len(gaps), 1)), np.repeat(gaps, len(turns))
        feet = point + distances[:, None] * directions
        centres = feet + np.clip(1.5 * directions, -1, 1) * extent / 2
        boxes = np.hstack([centres - extent / 2, centres + extent / 2])
        padded = boxes + _MARGIN * np.array([-1, -1, 1, 1])
        near = np.append(padded.min(axis=0)[:2], padded.max(axis=0)[2:])[None]
        others, leads = (own[_overlap(own, near) > 0] for own in (self._boxes, self._leads))
        is_free = (_overlap(padded, others) == 0) & (padded[:, :2] > 0).all(axis=1)
        is_free &= (padded[:, 2:] < self._size).all(axis=1)
        if not is_free.any():
            return None
        feet, centres, boxes, distances = (v[is_free] for v in (feet, centres, boxes, distances))
        paths = np.tile(np.linspace(point, feet, 14, axis=1)[:, 1:], 2)
        crossed = _overlap(paths.reshape(-1, 4), others).reshape(len(feet), -1).mean(axis=1)
        preference = 0.15 * np.tile(np.arange(len(turns)), len(gaps))[is_free]
        cost = distances + preference + self._covered(boxes)
        cost += 5 * crossed * distances + 6 * _overlap(boxes, leads)
        # Without a lead, a label must not be as near another marker as it is to its own.
        cost += 0.15 * self._covered(boxes + np.array([-2, -2, 2, 2])) * (distances <= BESIDE)
        best = cost.argmin()
        if cost[best] > dearest:
            return None
        self._boxes = np.vstack([self._boxes, boxes[best]])
        if distances[best] > BESIDE:
            self._leads = np.vstack([self._leads, paths[best]])
        return centres[best], feet[best]
