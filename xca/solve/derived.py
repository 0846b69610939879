"""Operators made from others, so that no step after the metric needs S written down."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from xca.solve.operator import Kind, Matrix, Operator, Packable, Product, Transposed
from xca.solve.svd import Spectrum, decompose_operator
from xca.storage import BLOCK_CELLS, check_dense
from xca.utils.arrays import Floats, Indices, scatter
from xca.utils.caching import cached_property

# A sum of squares that is a difference is zero if it is under this share of what it came from.
_CANCELLED = 1e-13


def _row_products(x: Floats, y: Floats) -> Floats:
    return np.einsum("ia,ia->i", x, y)


def _cut(values: Floats, kept: Indices | None) -> Floats:
    return values if kept is None else values[kept]


@dataclass(frozen=True, eq=False)
class LowRank:
    """L R', for two thin matrices."""

    left: Floats
    right: Floats
    kind: Kind = "dense"

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def stored(self) -> int:
        return self.left.size + self.right.size

    @property
    def T(self) -> LowRank:
        return LowRank(self.right, self.left)

    def dense(self) -> Floats:
        check_dense(self.shape, "The matrix of residuals", copies=2)
        return self.left @ self.right.T

    def thin(self) -> Floats:
        """A thin matrix whose rows have the same inner products."""
        return self.left @ np.asarray(np.linalg.qr(self.right, mode="r")).T

    def times(self, x: Floats) -> Floats:
        return self.left @ (self.right.T @ x)

    def transposed_times(self, y: Floats) -> Floats:
        return self.T.times(y)

    def normal(self, x: Floats) -> Floats:
        return self.T.times(self.times(x))

    def gram(self) -> tuple[Floats, Floats]:
        columns = self.T.thin()
        return columns @ columns.T, self.squares()[0]

    def squares(self) -> tuple[Floats, Floats]:
        rows, columns = self.thin(), self.T.thin()
        return _row_products(rows, rows), _row_products(columns, columns)

    def scaled(self, rows: Floats | float, columns: Floats | float) -> LowRank:
        down, across = (np.reshape(scale, (-1, 1)) for scale in (rows, columns))
        return LowRank(down * self.left, across * self.right)

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> LowRank:
        return LowRank(_cut(self.left, rows), _cut(self.right, columns))

    def spectrum(self, count: int, noise: float) -> Spectrum:
        """The singular triplets, from those of a matrix as small as L and R are thin."""
        (u, upper), (v, lower) = np.linalg.qr(self.left), np.linalg.qr(self.right)
        if not upper.size:
            return Spectrum(u, np.empty(0), v, *self.squares())
        core = decompose_operator(Matrix(upper @ lower.T), count, noise)
        rows, columns = (squares * bool(len(core.s)) for squares in self.squares())
        return Spectrum(u @ core.u, core.s, v @ core.v, rows, columns)


@dataclass(frozen=True, eq=False)
class Corrected:
    """S + L R', swept as S is."""

    base: Operator
    part: LowRank

    @property
    def shape(self) -> tuple[int, int]:
        return self.base.shape

    @property
    def kind(self) -> Kind:
        return self.base.kind

    @property
    def stored(self) -> int:
        return self.base.stored

    @property
    def T(self) -> Operator:
        return Transposed(self)

    @cached_property
    def _back(self) -> Floats:
        """S' L."""
        return self.base.transposed_times(self.part.left)

    @cached_property
    def _normal_part(self) -> LowRank:
        """What L R' adds to S' S."""
        left, right = self.part.left, self.part.right
        turned = self._back + right @ (left.T @ left)
        return LowRank(np.hstack([turned, right]), np.hstack([right, self._back]))

    def dense(self) -> Floats:
        return self.base.dense() + self.part.dense()

    def times(self, x: Floats) -> Floats:
        return self.base.times(x) + self.part.times(x)

    def transposed_times(self, y: Floats) -> Floats:
        return self.base.transposed_times(y) + self.part.transposed_times(y)

    def normal(self, x: Floats) -> Floats:
        return self.base.normal(x) + self._normal_part.times(x)

    def packed_normal(self) -> Product:
        normal = self.base.packed_normal() if isinstance(self.base, Packable) else self.base.normal
        return lambda x: normal(x) + self._normal_part.times(x)

    def _row_squares(self, before: Floats) -> Floats:
        cross = _row_products(self.base.times(self.part.right), self.part.left)
        after = before + 2 * cross + self.part.squares()[0]
        return np.where(after > _CANCELLED * before, after, 0.0)

    def gram(self) -> tuple[Floats, Floats]:
        gram, rows = self.base.gram()
        return gram + self._normal_part.dense(), self._row_squares(rows)

    def squares(self) -> tuple[Floats, Floats]:
        rows, before = self.base.squares()
        after = before + _row_products(self._normal_part.left, self._normal_part.right)
        return self._row_squares(rows), np.where(after > _CANCELLED * before, after, 0.0)

    def scaled(self, rows: Floats | float, columns: Floats | float) -> Corrected:
        return Corrected(self.base.scaled(rows, columns), self.part.scaled(rows, columns))

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Corrected:
        return Corrected(self.base.take(rows, columns), self.part.take(rows, columns))


def _gather(values: Floats, places: Indices) -> Floats:
    """The values at some places, with zeros for the place -1."""
    gathered = np.zeros((len(places), *values.shape[1:]))
    gathered[places >= 0] = values[places[places >= 0]]
    return gathered


@dataclass(frozen=True, eq=False)
class Picked:
    """Some rows and columns of S, swept as S is. The place -1 is a line of zeros."""

    base: Operator
    rows: Indices
    columns: Indices

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def kind(self) -> Kind:
        return self.base.kind

    @property
    def stored(self) -> int:
        return self.base.stored

    @property
    def T(self) -> Operator:
        return Transposed(self)

    @cached_property
    def _masked(self) -> Operator:
        """S with zeros in the rows that are left out."""
        return self.base.scaled(scatter(1.0, self.rows, self.base.shape[0]), 1.0)

    def dense(self) -> Floats:
        return _gather(_gather(self.base.dense(), self.rows).T, self.columns).T

    def times(self, x: Floats) -> Floats:
        return _gather(self.base.times(scatter(x, self.columns, self.base.shape[1])), self.rows)

    def transposed_times(self, y: Floats) -> Floats:
        spread = scatter(y, self.rows, self.base.shape[0])
        return _gather(self.base.transposed_times(spread), self.columns)

    def normal(self, x: Floats) -> Floats:
        spread = scatter(x, self.columns, self.base.shape[1])
        return _gather(self._masked.normal(spread), self.columns)

    def gram(self) -> tuple[Floats, Floats]:
        gram = _gather(self._masked.gram()[0], self.columns)
        return _gather(gram.T, self.columns), self.squares()[0]

    def squares(self) -> tuple[Floats, Floats]:
        kept = scatter(1.0, self.columns, self.base.shape[1])
        rows, columns = self._masked.scaled(1.0, kept).squares()
        return _gather(rows, self.rows), _gather(columns, self.columns)

    def scaled(self, rows: Floats | float, columns: Floats | float) -> Picked:
        height, width = self.base.shape
        scales = scatter(rows, self.rows, height, 1.0), scatter(columns, self.columns, width, 1.0)
        return replace(self, base=self.base.scaled(*scales))

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Picked:
        down = self.rows if rows is None else self.rows[rows]
        return Picked(self.base, down, self.columns if columns is None else self.columns[columns])


def _settled(operator: Operator, base: Operator) -> Operator:
    """An operator written down if it is small, or if the one that it is made from already is."""
    is_small = base.shape[0] * base.shape[1] <= BLOCK_CELLS
    return Matrix(operator.dense()) if is_small or isinstance(base, Matrix) else operator


def corrected(base: Operator, part: LowRank) -> Operator:
    """S + L R'."""
    if not part.left.shape[1]:
        return base
    if isinstance(base, Transposed):
        return corrected(base.T, part.T).T
    return _settled(Corrected(base, part), base)


def picked(base: Operator, rows: Indices | None, columns: Indices | None) -> Operator:
    """Some rows and columns of S. None is all of them, and the place -1 a line of zeros."""
    if rows is None and columns is None:
        return base
    if isinstance(base, Transposed):
        return picked(base.T, columns, rows).T
    down = np.arange(base.shape[0]) if rows is None else rows
    across = np.arange(base.shape[1]) if columns is None else columns
    return _settled(Picked(base, down, across), base)
