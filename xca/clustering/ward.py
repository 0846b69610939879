"""Ward's hierarchy of weighted points, with no matrix of all their distances."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from xca.clustering.cuts import centroids, tops
from xca.utils.arrays import Floats, Indices, Mask, sum_by
from xca.utils.progress import progress_bar

# The most clusters whose neighbours are looked for in one matrix product.
_BATCH = 64
_UNKNOWN = -1
MOST_EXACT = 10_000
# The most points in a region, and how many times fewer clusters the regions' joins leave.
_REGION, _FEWER = 1000, 10
# Rounding leaves equal profiles within this squared distance, relative to that from the centroid.
_SAME_PLACE = 1e-20


def _disjoint(first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """The pairs that share no member with an earlier one that is kept."""
    taken, kept = set[int](), []
    for place, pair in enumerate(zip(first.tolist(), second.tolist(), strict=True)):
        if taken.isdisjoint(pair):
            taken.update(pair)
            kept.append(place)
    return first[kept], second[kept]


class _Forest:
    """The clusters that are still to be joined, each with its nearest neighbour if that is known.

    A join never brings a cluster nearer to a third than the nearer of its two parts was
    (Bruynooghe's reducibility). So a neighbour stays the nearest until it is itself joined, and
    two clusters that are each other's nearest can be joined at once, in any order.
    """

    def __init__(self, points: Floats, masses: Floats) -> None:
        # A point of no mass joins its nearest neighbour at a cost that rounds to nothing.
        self.masses = np.maximum(masses, 1e-30 * masses.max())
        self.centres = points - np.average(points, axis=0, weights=self.masses)
        self.norms = np.sum(self.centres**2, axis=1)
        """Squared lengths; infinite for a cluster that has gone into another."""
        self.nodes = np.arange(len(points))
        self.nearest = np.full(len(points), _UNKNOWN)
        self.costs = np.zeros(len(points))
        """The cost of joining the nearest neighbour, or the last such cost that was known."""

    def _to_search(self, count: int) -> Indices:
        """Clusters with no known neighbour: first the ends of the chains, the cheapest first."""
        known = self.nearest != _UNKNOWN
        urgency = self.costs + self.costs.max()
        np.minimum.at(urgency, self.nearest[known], self.costs[known])
        waiting = np.flatnonzero(~known & np.isfinite(self.norms))
        if len(waiting) <= count:
            return waiting
        return waiting[np.argpartition(urgency[waiting], count)[:count]]

    def search(self, count: int) -> None:
        """Find the nearest neighbours of up to `count` clusters."""
        chosen, inverse = self._to_search(count), 1 / self.masses
        costs = -2 * self.centres[chosen] @ self.centres.T
        for line, one in zip(costs, chosen, strict=True):
            line += self.norms
            line += self.norms[one]
            line /= inverse + inverse[one]
            line[one] = np.inf
        self.nearest[chosen] = costs.argmin(axis=1)
        self.costs[chosen] = self.cost(chosen, self.nearest[chosen])

    def _squared_gaps(self, first: Indices, second: Indices) -> Floats:
        return np.sum((self.centres[first] - self.centres[second]) ** 2, axis=1)

    def cost(self, first: Indices, second: Indices) -> Floats:
        """Taken from differences, a cost is exact, and is the same from both of its ends."""
        lightness = 1 / self.masses[first] + 1 / self.masses[second]
        return self._squared_gaps(first, second) / lightness

    def twins(self) -> tuple[Indices, Indices]:
        """Disjoint pairs of clusters that lie at one place. In any direction they are adjacent."""
        left = np.flatnonzero(np.isfinite(self.norms))
        direction = np.sqrt(np.pi + np.arange(self.centres.shape[1]))
        order = left[np.argsort((self.centres @ direction)[left], kind="stable")]
        first, second = order[:-1], order[1:]
        same = self._squared_gaps(first, second) <= _SAME_PLACE * self.norms[first]
        return _disjoint(first[same], second[same])

    def reciprocal_pairs(self) -> tuple[Indices, Indices]:
        """Disjoint pairs in which neither cluster has a nearer neighbour than the other.

        Comparing costs, and not who is whose neighbour, ends a chain that ties would close.
        """
        known = np.flatnonzero(self.nearest != _UNKNOWN)
        theirs = self.nearest[known]
        is_settled = self.nearest[theirs] != _UNKNOWN
        ready = known[is_settled & (self.costs[known] <= self.costs[theirs])]
        return _disjoint(ready, self.nearest[ready])

    def pairs(self) -> Iterator[tuple[Indices, Indices]]:
        """Batches of pairs without end. Each batch must be joined before the next is asked for."""
        # Equal points would all choose one neighbour, and then be joined one at a time.
        while len((twins := self.twins())[0]):
            yield twins
        count = _BATCH
        while True:
            self.search(count)
            yield (found := self.reciprocal_pairs())
            # Where many clusters share one neighbour, its join undoes most of a large search.
            count = min(count // 2 + 4 * len(found[0]) + 1, _BATCH)

    def join(self, first: Indices, second: Indices, nodes: Indices) -> None:
        """Put each pair's union in the place of its first cluster."""
        self.masses[first] += self.masses[second]
        pull = self.masses[second] / self.masses[first]
        self.centres[first] += pull[:, None] * (self.centres[second] - self.centres[first])
        self.norms[first], self.norms[second] = np.sum(self.centres[first] ** 2, axis=1), np.inf
        self.nodes[first] = nodes
        changed = np.zeros(len(self.nodes), dtype=bool)
        changed[first] = changed[second] = True
        self.nearest[changed | changed[self.nearest]] = _UNKNOWN
        if (remains := np.isfinite(self.norms)).mean() < 0.9:
            self._keep(remains)

    def _keep(self, remains: Mask) -> None:
        places = np.cumsum(remains) - 1
        self.nearest = np.where(self.nearest == _UNKNOWN, _UNKNOWN, places[self.nearest])[remains]
        self.centres, self.norms = self.centres[remains], self.norms[remains]
        self.masses, self.costs = self.masses[remains], self.costs[remains]
        self.nodes = self.nodes[remains]


def _as_linkage(children: Indices, costs: Floats) -> Floats:
    """Joins, each listed after those of its children, as SciPy has them: by rising cost."""
    count = len(costs) + 1
    heights, sizes = [0.0] * count, [1] * count
    for (left, right), cost in zip(children.tolist(), costs.tolist(), strict=True):
        # Neither rounding nor a region's border may put a join below one that it builds on.
        heights.append(max(cost, heights[left], heights[right]))
        sizes.append(sizes[left] + sizes[right])
    order = np.argsort(heights, kind="stable")
    renamed, joins = np.sort(np.argsort(order)[children], axis=1), order[count:] - count
    # The costs themselves, in rising order, still add up to the inertia.
    return np.column_stack([renamed[joins], np.sort(costs), np.array(sizes[count:])[joins]])


def _joins(points: Floats, masses: Floats, bar: Any) -> tuple[Indices, Floats]:
    """The children and the cost of each join. The join of place i makes the node count + i."""
    count = len(points)
    forest, done = _Forest(points, masses), 0
    children, costs = np.empty((count - 1, 2), dtype=np.intp), np.empty(count - 1)
    batches = forest.pairs()
    while done < count - 1:
        first, second = next(batches)
        new = done + np.arange(len(first))
        children[new, 0], children[new, 1] = forest.nodes[first], forest.nodes[second]
        costs[new] = forest.cost(first, second)
        forest.join(first, second, count + new)
        done += len(new)
        bar.update(len(new))
    return children, costs


def _regions(points: Floats, places: Indices) -> Iterator[Indices]:
    """Some points, halved across their longest direction until the parts are small."""
    if len(places) <= _REGION:
        yield places
        return
    centred = points[places] - points[places].mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    for half in np.array_split(places[np.argsort(along, kind="stable")], 2):
        yield from _regions(points, half)


def _cheapest_joins(points: Floats, masses: Floats, count: int, bar: Any) -> tuple[Indices, Floats]:
    """So many of the cheapest joins of the regions' own trees, numbered as by `_joins`."""
    size, children, costs = len(points), list[Indices](), list[Floats]()
    for places in _regions(points, np.arange(size)):
        linkage = _as_linkage(*_joins(points[places], masses[places], bar))
        nodes = np.append(places, size + sum(map(len, costs)) + np.arange(len(linkage)))
        children.append(nodes[linkage[:, :2].astype(np.intp)])
        costs.append(linkage[:, 2])
    order = np.argsort(every := np.concatenate(costs), kind="stable")
    renamed = np.append(np.arange(size), size + np.argsort(order))
    return renamed[np.vstack(children)[order[:count]]], every[order[:count]]


def _tree(points: Floats, masses: Floats, bar: Any) -> tuple[Indices, Floats]:
    if (size := len(points)) <= MOST_EXACT:
        return _joins(points, masses, bar)
    masses = np.maximum(masses, 1e-30 * masses.max())
    lower, cheap = _cheapest_joins(points, masses, size - max(size // _FEWER, _REGION), bar)
    nodes, groups = np.unique(tops(lower, size), return_inverse=True)
    upper, dear = _tree(centroids(points, masses, groups), sum_by(groups, masses), bar)
    renamed = np.append(nodes, size + len(lower) + np.arange(len(upper)))
    return np.vstack([lower, renamed[upper]]), np.append(cheap, dear)


def ward_linkage(points: Floats, masses: Floats) -> Floats:
    """Ward's (1963) tree: joining two clusters costs m₁ m₂ / (m₁ + m₂) ‖x₁ − x₂‖².

    It follows many chains of nearest neighbours at once, so that the distances come from matrix
    products. Their time goes with the square of the number of points. So past `MOST_EXACT`, the
    cheapest joins are looked for only inside regions, and the tree is exact from there up.
    """
    with progress_bar("Clustering", "joins") as bar:
        return _as_linkage(*_tree(points, masses, bar))
