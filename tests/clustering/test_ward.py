import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.cluster import hierarchy

from tests.naive import close
from xca.clustering.ward import ward_linkage


def assert_each_join_is_the_cheapest(linkage, points, masses):
    """Replay a tree against Ward's definition, which allows any order among ties."""
    groups = {i: [i] for i in range(len(points))}

    def inertia(group):
        if not masses[group].any():
            return 0.0
        centre = np.average(points[group], axis=0, weights=masses[group])
        return masses[group] @ ((points[group] - centre) ** 2).sum(axis=1)

    def cost(a, b):
        return inertia(groups[a] + groups[b]) - inertia(groups[a]) - inertia(groups[b])

    for node, (a, b, height, size) in enumerate(linkage, len(points)):
        close(
            [height, height], [cost(a, b), min(cost(*p) for p in itertools.combinations(groups, 2))]
        )
        groups[node] = groups.pop(a) + groups.pop(b)
        assert size == len(groups[node])


@pytest.mark.parametrize("axes", [1, 3, 40])
def test_with_equal_masses_the_tree_is_scipys(axes):
    points = np.random.default_rng(axes).normal(size=(600, axes))
    wanted = hierarchy.linkage(points, "ward")
    wanted[:, 2] = wanted[:, 2] ** 2 / 2
    close(ward_linkage(points, np.ones(600)), wanted)


@pytest.mark.parametrize("kind", ["uneven", "ties", "duplicates", "simplex", "weightless", "same"])
def test_each_join_loses_the_least_inertia(kind):
    rng = np.random.default_rng(0)
    points, masses = {
        "uneven": (rng.normal(size=(16, 3)), rng.lognormal(0, 2, 16)),
        "ties": (np.indices((4, 4)).reshape(2, -1).T / 3, np.ones(16)),
        "duplicates": (rng.integers(0, 2, (16, 2)) * 1.0, rng.lognormal(size=16)),
        "simplex": (np.eye(12), np.ones(12)),
        "weightless": (rng.normal(size=(12, 2)), np.arange(12) % 3 * 1.0),
        "same": (np.ones((5, 2)), np.ones(5)),
    }[kind]
    linkage = ward_linkage(points, masses)
    assert hierarchy.is_valid_linkage(linkage) and hierarchy.is_monotonic(linkage)
    assert_each_join_is_the_cheapest(linkage, points, masses)


def test_a_mass_of_three_is_three_equal_points():
    rng = np.random.default_rng(1)
    points, copies = rng.normal(size=(300, 4)), rng.integers(1, 9, 300)
    repeated = np.repeat(points, copies, axis=0)
    wanted = hierarchy.linkage(repeated, "ward")[:, 2] ** 2 / 2
    close(ward_linkage(points, copies * 1.0)[:, 2], wanted[-299:])
    close(ward_linkage(repeated, np.ones(len(repeated)))[:, 2], wanted)


def test_memory_is_far_below_that_of_all_the_distances():
    points = np.random.default_rng(0).normal(size=(3000, 3))
    ward_linkage(points[:3], np.ones(3))
    tracemalloc.start()
    ward_linkage(points, np.ones(3000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2


@pytest.mark.parametrize("is_grouped", [True, False])
def test_a_tree_by_regions_is_a_tree_of_true_costs_and_cuts_as_well(is_grouped, monkeypatch):
    rng = np.random.default_rng(0)
    points, masses = rng.normal(size=(3000, 4)), rng.lognormal(size=3000)
    points += is_grouped * 5 * rng.normal(size=(6, 4))[np.arange(3000) % 6]
    exact = ward_linkage(points, masses)
    monkeypatch.setattr("xca.clustering.ward.MOST_EXACT", 200)
    monkeypatch.setattr("xca.clustering.ward._REGION", 100)
    near = ward_linkage(points, masses)
    assert hierarchy.is_valid_linkage(near) and not np.array_equal(near, exact)

    def within(groups):
        centres = [np.average(points[groups == g], 0, masses[groups == g]) for g in range(6)]
        return masses @ ((points - np.array(centres)[groups]) ** 2).sum(axis=1)

    close(near[:, 2].sum(), exact[:, 2].sum())
    left = within(hierarchy.fcluster(near, 6, "maxclust") - 1)
    close(left, near[:-5, 2].sum())
    assert left < 1.03 * exact[:-5, 2].sum()
