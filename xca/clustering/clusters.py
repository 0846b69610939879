"""Which points go together: Ward's tree on a fit's axes, cut into clusters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.clustering.cuts import (
    MOST_SUGGESTED,
    TIE,
    Cut,
    branches,
    centroids,
    consolidated,
    outlying_nodes,
    suggested_cut,
    with_outliers_joined,
)
from xca.clustering.markers import labelled, marker_figures, ranked
from xca.clustering.ward import MOST_EXACT, ward_linkage
from xca.cures import aside
from xca.errors import DataError, XcaError, check_flag, check_whole, listing, shortened
from xca.inference.counting import count_axes
from xca.results.clouds import View, check_axes, split_ties
from xca.results.frames import free_name
from xca.results.protocols import Painter
from xca.results.solution import Solution
from xca.results.strays import builders
from xca.results.text.printout import Printout
from xca.results.text.report import Report, Sheet, counted, number, percent, shown
from xca.results.text.wording import active_formula
from xca.table.coordinates import coordinates, point_index
from xca.table.points import Points, SideName, other_side
from xca.utils.arrays import Floats, Indices, Mask, divide, members
from xca.utils.caching import cached_property

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_POINTS = 2_000_000
_MEMBERS_SHOWN, _MARKERS_SHOWN = 5, 3
_FEW_POINTS = 15
# An axis that does not show among so many points is too weak to make a cluster.
_COUNTED_AMONG = 5_000


@shown
@dataclass(frozen=True, eq=False, repr=False)
class Clusters:
    """Ward's tree of a fit's rows or columns and one cut of it, as `Fit.cluster` returns them.

    Attributes
    ----------
    side : {"rows", "columns"}
        Whose active points are clustered.
    n_clusters : int
        How many clusters there are.
    n_axes : int
        How many axes the distances are measured on.
    is_consolidated : bool
        Whether k-means has refined the cut.

    Examples
    --------
    >>> import xca
    >>> clusters = xca.ca(xca.datasets.hair_eye()).cluster(2)
    >>> clusters.labels.to_series().to_dict()
    {'fair': 1, 'red': 1, 'medium': 1, 'dark': 2, 'black': 2}
    """

    n_clusters: int
    n_axes: int
    _view: View
    _linkage: Floats
    _painter: Painter
    _heads: Indices | None
    """How many people each point stands for, if the points are lines of frequencies."""
    _describe: Callable[[Indices, Any], Printout]
    _n_branches: int
    """Where the tree is cut. Beyond `n_clusters`, they are outliers, which join those."""
    _why_these_axes: str
    is_consolidated: bool = False

    @property
    def side(self) -> SideName:
        return self._view.side

    @property
    def linkage(self) -> Floats:
        """The tree in SciPy's format: for each join its two nodes, its cost and its size."""
        return self._linkage.copy()

    @property
    def heights(self) -> Floats:
        """The costs of the joins, ascending. They add up to the inertia about the centroid."""
        return self._linkage[:, 2].copy()

    @property
    def _principal(self) -> Floats:
        return self._view.principal[:, : self.n_axes]

    @cached_property
    def _outlying_nodes(self) -> Mask:
        return outlying_nodes(self._linkage, self._view.masses, self._heads)

    @cached_property
    def _nodes(self) -> Indices:
        return branches(self._linkage, self._n_branches)

    @property
    def _is_outlier(self) -> Mask:
        return self._outlying_nodes[self._nodes] & (self._n_branches > self.n_clusters)

    @cached_property
    def _cuts(self) -> tuple[Indices, Indices]:
        """Each point's cluster before any k-means, and at last. They count along the first axis."""
        points, masses = self._principal, self._view.masses
        groups = last = with_outliers_joined(points, masses, self._nodes, self._is_outlier)
        if self.is_consolidated:
            last = consolidated(points, masses, groups)
        numbers = np.argsort(np.lexsort(centroids(points, masses, last).round(9).T[::-1]))
        return numbers[groups], numbers[last]

    @property
    def _codes(self) -> Indices:
        return self._cuts[1]

    @cached_property
    def _squared_distances(self) -> Floats:
        centres = centroids(self._principal, self._view.masses, self._codes)
        return np.sum((self._principal - centres[self._codes]) ** 2, axis=1)

    @property
    def _others(self) -> Points:
        return self._view.opposite.points

    @property
    def _name(self) -> str:
        return free_name("cluster", [*self._view.points.factors, *self._others.factors])

    @property
    def labels(self) -> xr.DataArray:
        """Each point's cluster, over `row` or `column`. They count from 1, along the first axis."""
        dim = self._view.dim
        # The CF conventions' way to say that whole numbers stand for categories.
        attrs = {"flag_values": np.arange(1, self.n_clusters + 1)}
        coords = coordinates(**{dim: self._view.points})
        return xr.DataArray(self._codes + 1, coords, dim, self._name, attrs)

    @cached_property
    def _markers(self) -> pd.DataFrame:
        return ranked(marker_figures(self._view, self._codes, self._heads))

    @property
    def markers(self) -> pd.DataFrame:
        """For each cluster, the points of the other side, from the most to the least typical.

        `share` is the point's share of the cluster's counts, and `expected` that under the model.
        `present` is the share of the cluster's points that have any of it.
        In a stack, shares are of the variable's answers, and so of the cluster's people.
        `test_value` is the cluster's mean residual less the overall mean, in standard errors.
        It counts points and not individuals, and so does not grow with the counts. It gives no
        p-value: the clusters were made to differ.
        """
        numbers = pd.Index(1 + np.arange(self.n_clusters), name=self._name)
        return labelled(self._view, self._markers, numbers)

    def to_frame(self) -> pd.DataFrame:
        """One line a point, indexed by its labels.

        Returns
        -------
        DataFrame
            The point's `cluster`, as a categorical; its `mass`; and its `squared_distance` from
            the cluster's centroid.

        Examples
        --------
        >>> import xca
        >>> clusters = xca.ca(xca.datasets.hair_eye()).cluster(2)
        >>> int(clusters.to_frame().loc["black", "cluster"])
        2
        """
        columns = {
            self._name: pd.Categorical(self._codes + 1),
            "mass": self._view.masses,
            "squared_distance": self._squared_distances,
        }
        return pd.DataFrame(columns, point_index(self._view.points))

    def describe(self, variables: Any) -> Printout:
        """Say who is in each cluster: its shares of some levels, and its means of some numbers.

        Parameters
        ----------
        variables : str, list of str, DataFrame, Series, Dataset or path
            As for `Fit.describe`.

        Returns
        -------
        Printout
            Its frame is indexed by `cluster` and by `variable`, as "sex=2" or "age". It has the
            `value` in the cluster, that `overall`, and their `test_value`, all under the masses.

        Examples
        --------
        >>> import xca
        >>> found = xca.ca(xca.datasets.dune()).cluster(2).describe(["moisture", "use"])
        >>> bool(found.to_frame().loc[(2, "moisture"), "test_value"] > 2)
        True
        """
        return self._describe(self._codes, variables)

    def plot(self, *, ax: Axes | None = None, most: int = 50) -> Axes:
        """Draw the dendrogram, with a colour for each cluster as it was before any k-means.

        Parameters
        ----------
        ax : Axes, optional
            By default that of a new figure.
        most : int
            The most lines. With more points, a line stands for a whole branch.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import xca
        >>> ax = xca.ca(xca.datasets.hair_eye()).cluster(2).plot()
        """
        most = check_whole("most", most, least=2)
        codes, view = np.where(self._is_outlier, -1, self._cuts[0]), self._view
        tree = self.linkage, codes, self._n_branches
        return self._painter.dendrogram(*tree, view.points, view.masses, ax, most)

    def _facts(self) -> Sheet:
        heights, solved = self.heights, self._view.solved
        inertia = np.sum(solved.s[: self.n_axes] ** 2)
        suggested = suggested_cut(self._linkage, self._outlying_nodes).n_clusters
        share = percent(float(inertia) / solved.total)
        axes = f"{self.n_axes}{self._why_these_axes}, with {share} of the fit's inertia"
        if heights.sum() < (1 - 1e-6) * inertia:
            axes += f". The {self.side} are not centred, and the tree splits only their spread"
        between = heights[len(heights) + 1 - self.n_clusters :].sum()
        if self.is_consolidated or self._is_outlier.any():
            between = heights.sum() - self._view.masses @ self._squared_distances
        share = percent(float(divide(between, heights.sum(), np.nan)))
        origin = "as suggested" if suggested == self.n_clusters else f"suggested: {suggested}"
        moved = (
            f", and k-means moved {counted(int(np.sum(np.not_equal(*self._cuts))), self._view.dim)}"
        )
        facts = [
            ("Axes", axes),
            ("Clusters", f"{self.n_clusters:,} ({origin}){moved * self.is_consolidated}"),
            ("Between", f"{number(between, heights.sum())} of {number(heights.sum())} ({share})"),
        ]
        return Sheet(None, facts, "<<")

    def _member_sheet(self) -> Sheet:
        masses, lines = self._view.masses, []
        for code, inside in enumerate(members(self._codes)[:MOST_SUGGESTED]):
            distances = self._squared_distances[inside]
            central = inside[np.argsort(distances.round(12), kind="stable")]
            names = (shortened(self._view.points.text(i), 33) for i in central)
            mass = percent(masses[inside].sum() / masses.sum())
            within = number(round(float(masses[inside] @ distances), 18), self.heights.sum())
            named = listing(names, len(inside), _MEMBERS_SHOWN)
            lines.append([str(code + 1), f"{len(inside):,}", mass, within, named])
        header = ["cluster", self.side, "mass", "within", "nearest the centroid"]
        return Sheet(header, lines, ">>>><")

    def _marker_sheet(self) -> Sheet:
        best = self._markers.query("test_value > 1e-6").groupby(level=0).head(_MARKERS_SHOWN)
        lines = [
            [str(code + 1), shortened(self._others.text(k), 50), f"{value:.1f}", *map(_share, rest)]
            for (code, k), value, *rest, _ in best.itertuples()
        ]
        return Sheet(["cluster", "marked by", "test value", "share", "expected"], lines, "><>>>")

    def _report(self) -> Report:
        parts: list[Sheet | str] = [self._facts(), self._member_sheet()]
        if self.n_clusters > MOST_SUGGESTED:
            parts.append(
                f"These are the first {MOST_SUGGESTED}." + aside(" See to_frame() and markers.")
            )
        elif self.n_clusters > 1:
            parts += [
                self._marker_sheet(),
                f"A test value ranks the {other_side(self.side)}. Its units are whole {self.side}, "
                "not the counts in them. It is no test, as the clusters were made to differ.",
            ]
        if len(outliers := np.flatnonzero(self._is_outlier).tolist()):
            names = (shortened(self._view.points.text(i), 33) for i in outliers)
            parts.append(
                "These lie apart, but are too few for a cluster, and have joined the nearest: "
                f"{listing(names, len(outliers), _MEMBERS_SHOWN)}."
            )
        if len(self._codes) > MOST_EXACT:
            parts.append(
                f"Among over {MOST_EXACT:,} points, the smallest joins were looked for only "
                "inside regions of the map, so the tree is near Ward's and not exactly it."
            )
        heights, kept = self.heights, len(self._codes) - self._n_branches
        if 0 < kept < len(heights) and heights[kept] - heights[kept - 1] <= TIE * heights[-1]:
            parts.append(
                "The cut falls between two joins of equal cost, so other clusters would do as "
                "well. Choose another n_clusters."
            )
        parts += split_ties(self._view.solved, range(1, self.n_axes + 1), "the clusters")
        points = counted(len(self._codes), self._view.dim)
        return Report(
            f"Ward's clusters of the {points} of {active_formula(self._view.analysis.table)}", parts
        )


def _share(value: float) -> str:
    """A percentage that keeps two digits of a word in a large vocabulary."""
    return f"{100 * value:.2g}%" if 1e-6 < abs(value) < 1e-3 else percent(round(value, 9) + 0.0)


def _real_axes(solution: Solution) -> tuple[int, str]:
    """Those of a fit's axes that stand out from noise, and at least two; and that in words."""
    kept, count = len(solution.spectrum.s), solution.request.counted
    if kept <= 2:
        return kept, ""
    try:
        count = count_axes(solution, 0.05, None, kept, _COUNTED_AMONG) if count is None else count
    except XcaError:
        return kept, " (all that are kept, as their noise is not known)"
    if (
        not count
        and not solution.analysis.kind.levels
        and min(solution.analysis.table.shape) <= _FEW_POINTS
    ):
        # Groups that are each marked by one of a few columns cannot be told from noisy columns.
        return kept, " (all, as none stands out from the others)"
    # The count passes over the axes that one or two points build, so those come on top.
    axes = (a for a in range(kept) if not any(len(builders(v, a)) for v in solution.views))
    last = [0, *(axis + 1 for axis in islice(axes, count))][-1]
    return max(last, count, 2), f" ({count or 'none'} clear of noise)"


def _axes_used(view: View, n_axes: int) -> int:
    s, count = view.solved.s, check_whole("n_axes", n_axes)
    if count > len(s):
        is_whole = np.sum(s**2) >= (1 - 1e-9) * view.solved.total
        cure = "Ask for fewer." if is_whole else f"Use fit.update(n_axes={count}) first."
        raise XcaError(
            f"n_axes is {count}, but the fit has {counted(len(s), 'axis', 'axes')}. {cure}"
        )
    return count


def cluster(
    solution: Solution,
    side: SideName,
    n_clusters: int | None,
    n_axes: int | None,
    consolidate: bool,
    heads: Indices | None,
    painter: Painter,
    describe: Callable[[Indices, Any], Printout],
) -> Clusters:
    """Join one side's active points by Ward's method, on their principal coordinates."""
    consolidate = check_flag("consolidate", consolidate)
    view = solution.view(side)
    size, why = len(view.points), ""
    check_axes(1, len(view.axes))
    n_axes = None if n_axes is None else _axes_used(view, n_axes)
    if n_clusters is not None and (n_clusters := check_whole("n_clusters", n_clusters)) > size:
        raise XcaError(
            f"n_clusters is {n_clusters}, but the fit has {counted(size, view.dim)}. Ask for fewer."
        )
    if size > MOST_POINTS:
        points = f"fit.{view.side}.principal.values[:, :{n_axes or len(view.axes)}]"
        raise DataError(
            f"Ward's method takes at most {MOST_POINTS:,} points, and the fit has {size:,} "
            f"{view.side}. Cluster a fit of a sample. Or use k-means, which takes any number but "
            "gives them equal masses: "
            f"scipy.cluster.vq.kmeans2({points}, {n_clusters or 5}, minit='++')[1]"
        )
    if n_axes is None:
        n_axes, why = _real_axes(solution)
    linkage = ward_linkage(view.principal[:, :n_axes], view.masses)
    outlying = outlying_nodes(linkage, view.masses, heads)
    cut = Cut(n_clusters, n_clusters) if n_clusters else suggested_cut(linkage, outlying)
    of_tree = view, linkage, painter, heads, describe, cut.n_branches
    return Clusters(cut.n_clusters, n_axes, *of_tree, why, consolidate)
