"""A matrix S that is known by what it does, and may be too large to write down."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

import numpy as np

from xca.utils.arrays import Floats, Indices

Kind = Literal["dense", "sparse", "lazy"]
Product = Callable[[Floats], Floats]


class Operator(Protocol):
    """The products and sums of S that the solvers and the aids need."""

    @property
    def shape(self) -> tuple[int, int]: ...

    @property
    def kind(self) -> Kind:
        """What a pass over S costs: its cells, its non-zeros, or a read from disk."""

    @property
    def stored(self) -> int:
        """How many values a pass reads."""

    @property
    def T(self) -> Operator: ...

    def dense(self) -> Floats:
        """S itself."""

    def times(self, x: Floats) -> Floats:
        """S x."""

    def transposed_times(self, y: Floats) -> Floats:
        """S' y."""

    def normal(self, x: Floats) -> Floats:
        """S' S x."""

    def gram(self) -> tuple[Floats, Floats]:
        """S' S, and the sum of squares of each row."""

    def squares(self) -> tuple[Floats, Floats]:
        """The sum of squares of each row, and of each column."""

    def scaled(self, rows: Floats | float, columns: Floats | float) -> Operator:
        """diag(rows) S diag(columns)."""

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Operator:
        """The part of S in some whole bands of rows or columns."""


@runtime_checkable
class Packable(Protocol):
    """An operator that can get ready for many products, at the price of a copy."""

    def packed_normal(self) -> Product:
        """The same function as `normal`, which holds the copy for as long as it lives."""


@dataclass(frozen=True, eq=False)
class Matrix:
    """An operator that is written down."""

    values: Floats
    kind: Kind = "dense"

    @property
    def shape(self) -> tuple[int, int]:
        return self.values.shape[0], self.values.shape[1]

    @property
    def stored(self) -> int:
        return self.values.size

    @property
    def T(self) -> Matrix:
        return Matrix(self.values.T)

    def dense(self) -> Floats:
        return self.values

    def times(self, x: Floats) -> Floats:
        return self.values @ x

    def transposed_times(self, y: Floats) -> Floats:
        return self.values.T @ y

    def normal(self, x: Floats) -> Floats:
        return self.values.T @ (self.values @ x)

    def gram(self) -> tuple[Floats, Floats]:
        return self.values.T @ self.values, np.einsum("ik,ik->i", self.values, self.values)

    def squares(self) -> tuple[Floats, Floats]:
        s = self.values
        return np.einsum("ik,ik->i", s, s), np.einsum("ik,ik->k", s, s)

    def scaled(self, rows: Floats | float, columns: Floats | float) -> Matrix:
        values = np.reshape(rows, (-1, 1)) * self.values
        values *= columns
        return Matrix(values)

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Matrix:
        values = self.values if rows is None else self.values[rows]
        return Matrix(values if columns is None else values[:, columns])


@dataclass(frozen=True, eq=False)
class Transposed:
    """The transpose of an operator, which is still swept its own way."""

    T: Operator

    @property
    def shape(self) -> tuple[int, int]:
        return self.T.shape[1], self.T.shape[0]

    @property
    def kind(self) -> Kind:
        return self.T.kind

    @property
    def stored(self) -> int:
        return self.T.stored

    def dense(self) -> Floats:
        return self.T.dense().T

    def times(self, x: Floats) -> Floats:
        return self.T.transposed_times(x)

    def transposed_times(self, y: Floats) -> Floats:
        return self.T.times(y)

    def normal(self, x: Floats) -> Floats:
        return self.transposed_times(self.times(x))

    def gram(self) -> tuple[Floats, Floats]:
        return Matrix(self.dense()).gram()

    def squares(self) -> tuple[Floats, Floats]:
        columns, rows = self.T.squares()
        return rows, columns

    def scaled(self, rows: Floats | float, columns: Floats | float) -> Transposed:
        return Transposed(self.T.scaled(columns, rows))

    def take(self, rows: Indices | None = None, columns: Indices | None = None) -> Transposed:
        return Transposed(self.T.take(columns, rows))
