"""Where Ward's tree is cut, and the groups that this leaves."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xca.utils.arrays import Floats, Indices, Mask, divide, sum_by, sum_rows

MOST_SUGGESTED = 20
TIE = 1e-12
"""Costs that differ by less than this share of the dearest are equal but for rounding."""
_MOST_ROUNDS = 1000
# A branch is outliers if it has at most so many points, under these shares of them and of the mass.
_MOST_OUTLIERS, _OF_POINTS, _OF_MASS = 2, 0.07, 0.25


class Cut(NamedTuple):
    n_clusters: int
    n_branches: int
    """More than the clusters, if some branches are outliers."""


def _suggested_number(heights: Floats, most: int) -> int:
    """The cut whose cheapest undone join is the most times dearer than its dearest kept one."""
    dearest = heights[:most] + TIE * heights[0]
    return 2 + int(np.argmax(divide(dearest[:-1], dearest[1:]).round(9)))


def outlying_nodes(linkage: Floats, masses: Floats, heads: Indices | None) -> Mask:
    """Which points, and then which joins, are too few and too light to be a cluster."""
    people = np.ones(len(masses)) if heads is None else heads
    of_points = np.column_stack([people, masses / masses.sum()])
    pairs = np.flatnonzero(linkage[:, 3] == 2)
    sums = np.vstack([of_points, np.full((len(linkage), 2), np.inf)])
    sums[len(masses) + pairs] = of_points[linkage[pairs, :2].astype(np.intp)].sum(axis=1)
    most = min(_MOST_OUTLIERS, _OF_POINTS * people.sum())
    return (sums[:, 0] <= most) & (sums[:, 1] < _OF_MASS)


def suggested_cut(linkage: Floats, is_outlying: Mask) -> Cut:
    """The best cut among the joins that part two clusters, and do not just shed outliers."""
    size, dearest_first = len(linkage) + 1, linkage[::-1]
    is_cluster = 1 * ~is_outlying
    gains = is_cluster[dearest_first[:, :2].astype(np.intp)].sum(axis=1) - is_cluster[size:][::-1]
    clusters = np.maximum.accumulate(np.append(1, 1 + np.cumsum(gains)))
    splits = np.flatnonzero(np.diff(clusters))
    if len(splits) < 2:
        # With at most two clusters to be had, there is nothing to weigh.
        return Cut(len(splits) + 1, int(splits[0]) + 2 if len(splits) else 1)
    most = min(max(size // 2, 2), MOST_SUGGESTED)
    count = _suggested_number(dearest_first[splits, 2], most)
    return Cut(count, int(splits[count - 2]) + 2)


def tops(children: Indices, size: int) -> Indices:
    """For each of so many points, the last of some joins that holds it; or itself."""
    nodes = np.arange(size + len(children))
    nodes[children] = size + np.arange(len(children))[:, None]
    while not np.array_equal(higher := nodes[nodes], nodes):
        nodes = higher
    return nodes[:size]


def branches(linkage: Floats, count: int) -> Indices:
    """Each point's node when the dearest joins are undone. Ties do not change their number."""
    size = len(linkage) + 1
    return tops(linkage[: size - count, :2].astype(np.intp), size)


def centroids(points: Floats, masses: Floats, codes: Indices) -> Floats:
    sums = sum_rows(masses[:, None] * points, codes, int(codes.max()) + 1)
    return divide(sums, sum_by(codes, masses)[:, None])


def with_outliers_joined(
    points: Floats, masses: Floats, nodes: Indices, is_outlier: Mask
) -> Indices:
    """Each point's group, from 0. An outlier goes to the nearest centroid."""
    codes, core = np.zeros(len(nodes), np.intp), ~is_outlier
    codes[core] = np.unique(nodes[core], return_inverse=True)[1]
    centres = centroids(points[core], masses[core], codes[core])
    codes[is_outlier] = KDTree(centres).query(points[is_outlier])[1]
    return codes


def consolidated(points: Floats, masses: Floats, codes: Indices) -> Indices:
    """Lloyd's k-means under the masses, from some groups. It stops before it would empty one."""
    for _ in range(_MOST_ROUNDS):
        centres = centroids(points, masses, codes)
        distances, nearest = KDTree(centres).query(points)
        is_nearer = distances < (1 - 1e-9) * np.linalg.norm(points - centres[codes], axis=1)
        moved = np.where(is_nearer, nearest, codes)
        if not is_nearer.any() or len(np.unique(moved)) < len(centres):
            break
        codes = moved
    return codes
