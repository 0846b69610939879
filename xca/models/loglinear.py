"""Log-linear models, fitted by iterative proportional fitting."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from xca.errors import ModelError
from xca.models.interface import Classifier, Generators, Traits
from xca.models.ipf import Scaling, design_rank, fit_margins
from xca.solve import Matrix
from xca.table.points import Points, SideName
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Indices, Mask, first_cell, number_groups
from xca.utils.caching import cached_property


@dataclass(frozen=True)
class Margin:
    """The cells that share their levels of some factors.

    Where the factors tell a side's active points apart, every further point of that side is a
    class of its own, even if it has an active point's label.
    """

    factors: tuple[str, ...]
    own_rows: bool
    own_columns: bool

    @classmethod
    def of(cls, factors: Sequence[str], table: Table) -> Margin:
        def is_own(points: Points) -> bool:
            names = [name for name in points.side.factors if name in factors]
            return bool(names) and len(points.group(names)[1]) == len(points)

        return cls(tuple(factors), is_own(table.rows), is_own(table.columns))

    def __call__(self, rows: Points, columns: Points) -> Indices:
        i, k = (
            np.arange(len(points))
            if is_own
            else points.group([name for name in points.side.factors if name in self.factors])[0]
            for points, is_own in ((rows, self.own_rows), (columns, self.own_columns))
        )
        return i[:, None] * (k.max() + 1) + k


def _numbered(classes: Indices) -> tuple[Indices, int]:
    codes, first = number_groups([classes.ravel()])
    return codes.reshape(classes.shape), len(first)


@dataclass(frozen=True, eq=False)
class LogLinear:
    """A model that keeps the table's sum in every class of its classifiers."""

    name: str
    table: Table
    classifiers: Sequence[Classifier]
    generators: Generators | None = None
    exact: Callable[[Points, Points], Mask] | None = None
    """Marks the cells that the model takes as they are."""
    needs_mirror: bool = False
    says: Traits = field(default_factory=Traits)
    """Its words and whatever else its classes do not tell."""
    noise = 1e-9

    @classmethod
    def of_margins(
        cls, name: str, generators: Generators, table: Table, says: Traits | None = None
    ) -> LogLinear:
        margins = [Margin.of(names, table) for names in generators]
        return cls(name, table, margins, generators, says=says or Traits())

    @cached_property
    def traits(self) -> Traits:
        return replace(
            self.says,
            words=self.says.words or f"{self.name}: log-linear, fitted iteratively",
            margins=self.generators,
            classifiers=self.classifiers,
            exact=self.exact,
            unconverged=self._unconverged,
        )

    def _free(self, rows: Points, columns: Points, excluded: Mask | None) -> Mask:
        free = np.ones((len(rows), len(columns)), dtype=bool) if excluded is None else ~excluded
        return free if self.exact is None else free & ~self.exact(rows, columns)

    @cached_property
    def _counts(self) -> Floats:
        return self.table.dense("A log-linear model", copies=6 + 2 * len(self.classifiers))

    @cached_property
    def _fitted(self) -> tuple[Mask, list[Indices], Scaling]:
        table, counts = self.table, self._counts
        free = self._free(table.rows, table.columns, table.excluded)
        numbered = [_numbered(classify(table.rows, table.columns)) for classify in self.classifiers]
        classes, sizes = [codes[free] for codes, _ in numbered], [size for _, size in numbered]
        return free, classes, fit_margins(counts[free], classes, sizes, np.ones(free.sum()))

    @property
    def notes(self) -> tuple[str, ...]:
        scaling, notes = self._fitted[2], []
        if scaling.boundary:
            notes.append(
                f"The model's parameters do not converge: the zeros of the table drive "
                f"{scaling.boundary} expected count(s) to 0. The fit is that limit, and the "
                "degrees of freedom leave those cells out."
            )
        elif self.needs_mirror and (empty := int(np.sum(scaling.expected == 0))):
            notes.append(
                f"The degrees of freedom leave out {empty} cells that the model fixes at 0, as "
                "their pair or margin is empty. Those of R's glm count them."
            )
        return (*notes, *self._unconverged())

    def _unconverged(self) -> list[str]:
        if (scaling := self._fitted[2]).converged:
            return []
        fact = f"The model has not converged: a fitted margin is still off by {scaling.gap:.1e}"
        return [f"{fact} of itself. Try a model with fewer margins, or merge rare levels."]

    @cached_property
    def df(self) -> int:
        return self.df_over(self.expected() > 0)

    def df_over(self, cells: Mask) -> int:
        """The degrees of freedom that the model has over some cells, whatever their counts."""
        rows, columns = self.table.rows, self.table.columns
        cells = cells & self._free(rows, columns, self.table.excluded)
        classes = [classify(rows, columns)[cells] for classify in self.classifiers]
        return int(cells.sum()) - design_rank(classes)

    def expected(self) -> Floats:
        free, _, scaling = self._fitted
        expected = self._counts.copy()
        expected[free] = scaling.expected
        return expected

    @property
    def has_converged(self) -> bool:
        return self._fitted[2].converged

    def residual(self) -> Matrix:
        return Matrix(self._counts - self.expected())

    def residual_of(
        self, side: SideName, extra: SupplementaryPoints, mirror: SupplementaryPoints | None
    ) -> Matrix:
        """Keep the multipliers of the classes with active cells, and fit the rest on the new."""
        table, mirror = self.table, mirror if self.needs_mirror else None
        below, beside = (extra, mirror) if side == "rows" else (mirror, extra)
        rows = table.rows.followed_by(below.points) if below else table.rows
        columns = table.columns.followed_by(beside.points) if beside else table.columns
        height, width = table.shape
        counts = np.zeros((len(rows), len(columns)))
        new, excluded = np.zeros((2, *counts.shape), dtype=bool)
        for part, flip, edge in ((below, False, (height, width)), (beside, True, (width, height))):
            if part:
                cells = np.s_[edge[0] :, : edge[1]]
                into = [(array.T if flip else array)[cells] for array in (counts, new, excluded)]
                into[0][...], into[1][...] = part.dense(), True
                into[2][...] = False if part.excluded is None else part.excluded
        free = self._free(rows, columns, excluded) & new
        expected = counts.copy()
        expected[free] = self._extend(rows, columns, counts, free)
        residual = counts - expected
        return Matrix(residual[height:, :width] if side == "rows" else residual[:height, width:].T)

    def _extend(self, rows: Points, columns: Points, counts: Floats, free: Mask) -> Floats:
        was_free, old_classes, scaling = self._fitted
        height, width = self.table.shape
        start, classes, sizes, unseen = np.ones(free.sum()), [], [], []
        held = zip(self.classifiers, old_classes, scaling.multipliers, strict=True)
        for classify, old, multipliers in held:
            codes, size = _numbered(classify(rows, columns))
            if not isinstance(classify, Margin):
                _refuse_positions(self.name, classify, rows, columns)
            known = np.full(size, np.nan)
            known[codes[:height, :width][was_free]] = multipliers[old]
            new = codes[free]
            unseen.append(np.isnan(known[new]))
            start *= np.where(unseen[-1], 1.0, known[new])
            classes.append(np.where(unseen[-1], new, -1))
            sizes.append(size)
        if self.needs_mirror:
            _refuse_unpaired(self.name, classes[0], free, rows, columns)
        if scaling.boundary:
            start *= self._limit_zeros(rows, columns, free)
        return fit_margins(counts[free], classes, sizes, start).expected

    def _limit_zeros(self, rows: Points, columns: Points, free: Mask) -> Mask:
        """Which free cells have the labels of an active one whose estimate is not 0."""
        i, k = self.table.rows.find(rows), self.table.columns.find(columns)
        if new := first_cell(free & ((i < 0)[:, None] | (k < 0))):
            point = rows.describe(new[0]) if i[new[0]] < 0 else columns.describe(new[1])
            raise ModelError(
                "The zeros of the table drive some of the model's parameters to infinity, so it "
                f"cannot place the new point {point}. Make it active, or keep fewer margins."
            )
        return (self.expected() > 0)[np.ix_(i, k)][free]


def _refuse_positions(name: str, classify: Classifier, rows: Points, columns: Points) -> None:
    """Further points are listed last, so their classes have to follow from their labels."""
    classes, size = _numbered(classify(rows, columns))
    i, k = np.arange(len(rows)), np.arange(len(columns))
    # Every reordering is made of these two: a shift by one, and a swap of the first pair.
    for move in (partial(np.roll, shift=1), lambda order: np.r_[order[1::-1], order[2:]]):
        for down, across in ((move(i), k), (i, move(k))):
            moved = _numbered(classify(rows.take(down), columns.take(across)))[0]
            if len(number_groups([moved.ravel(), classes[np.ix_(down, across)].ravel()])[1]) > size:
                raise ModelError(
                    f"The {name} model numbers its classes by the points' positions, so it cannot "
                    "place further points. Number them by label, with table.all_rows.find(rows)."
                )


def _refuse_unpaired(name: str, pairs: Indices, free: Mask, rows: Points, columns: Points) -> None:
    alone = (pairs >= 0) & (np.bincount(pairs + 1)[pairs + 1] == 1)
    if alone.any():
        row, column = np.argwhere(free)[alone][0]
        raise ModelError(
            f"The {name} model needs the mirror image of the cell {rows.describe(row)}, "
            f"{columns.describe(column)}. Make that level supplementary on both sides."
        )
