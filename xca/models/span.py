"""What a model can fit among a table's cells, and least squares on it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from xca.errors import ModelError
from xca.models.interface import Slopes
from xca.utils.arrays import Floats, Indices, Mask, divide, sum_by

_PLAIN_SWEEPS, _MOST_STEPS = 6, 20_000
# The tolerance of a projection that is written down.
EXACT = 1e-12
# A direction of the parameters is aliased with the classes if it keeps under this of its square.
_ALIASED = 1e-11
MOST_SLOPES = 2**25


class Directions(NamedTuple):
    """An orthonormal basis for what the parameters of one part add to some classes."""

    cells: Indices
    basis: Floats
    steps: Floats
    """The change of the parameters that gives each vector of the basis."""
    is_aliased: Mask
    """Which parameters these cells cannot tell from the others, or from the classes."""


def among(slopes: Sequence[Slopes], cells: Mask) -> list[Slopes]:
    """The slopes of some of a table's cells, which are numbered anew."""
    is_kept, places = cells.ravel(), np.cumsum(cells) - 1
    return [Slopes(places[own[is_kept[own]]], values[is_kept[own]]) for own, values in slopes]


def _products(x: Floats, y: Floats) -> Floats:
    return np.einsum("ij,ij->j", x, y)


@dataclass(frozen=True, eq=False)
class Span:
    """The indicators of a model's classes, among cells that are scaled by the roots."""

    bases: Sequence[Any]
    """An orthonormal one for each margin, and its transpose."""

    @classmethod
    def of(cls, classes: Sequence[Indices], roots: Floats) -> Span:
        """A cell of the class -1 is in none."""
        bases = []
        for own in (codes + 1 for codes in classes):
            values = (own > 0) * roots / np.sqrt(sum_by(own, roots**2))[own]
            bases.append(sparse.csr_array((values, own, np.arange(len(own) + 1))))
        return cls([(basis, basis.T.tocsr()) for basis in bases])

    def beyond(self, slopes: Sequence[Slopes], roots: Floats) -> list[Directions]:
        """What each part's parameters can fit that the classes cannot.

        Parts share no cell and no class, so one solve serves them all.
        """
        stacked = np.zeros((len(roots), max(own.values.shape[1] for own in slopes)))
        scales = [divide(1.0, np.sqrt(roots[cells] ** 2 @ values**2)) for cells, values in slopes]
        for (cells, values), scale in zip(slopes, scales, strict=True):
            stacked[cells, : len(scale)] = roots[cells, None] * values * scale
        rest, found = self.residuals(stacked, EXACT), []
        for (cells, _), scale in zip(slopes, scales, strict=True):
            own = rest[cells, : len(scale)]
            squares, vectors = np.linalg.eigh(own.T @ own)
            kept = squares > _ALIASED
            steps = vectors[:, kept] / np.sqrt(squares[kept])
            aliased = np.sum(vectors[:, ~kept] ** 2, axis=1) > 1e-8
            found.append(Directions(cells, own @ steps, scale[:, None] * steps, aliased))
        return found

    def with_slopes(self, slopes: Sequence[Slopes], roots: Floats) -> Span:
        """With an association's directions, as one more margin."""
        parts = self.beyond(slopes, roots)
        stacked = sparse.block_diag([sparse.coo_array(part.basis) for part in parts], "coo")
        cells = np.concatenate([part.cells for part in parts])[stacked.row]
        basis = sparse.csr_array(
            (stacked.data, (cells, stacked.col)), (len(roots), stacked.shape[1])
        )
        return Span([*self.bases, (basis, basis.T.tocsr())])

    def _sweep(self, rest: Floats, bases: Sequence[Any]) -> Floats:
        """Take each margin's fit out of some columns in turn, and return the squares that went."""
        gone = np.zeros(rest.shape[1])
        for basis, transposed in bases:
            parameters = transposed @ rest
            rest -= basis @ parameters
            gone += _products(parameters, parameters)
        return gone

    def _there_and_back(self, vectors: Floats) -> Floats:
        self._sweep(rest := vectors.copy(), [*self.bases, *self.bases[-2::-1]])
        return rest

    def residuals(self, vectors: Floats, tolerance: float) -> Floats:
        """What least squares leave of each column. Most margins are nearly orthogonal."""
        rest, least = vectors.copy(), tolerance**2 * _products(vectors, vectors)
        for _ in range(_PLAIN_SWEEPS):
            if (self._sweep(rest, self.bases) <= least).all() or len(self.bases) == 1:
                return rest
        return rest - self._fitted(rest, least)

    def _fitted(self, vectors: Floats, least: Floats) -> Floats:
        """By conjugate gradients. A sweep T keeps the residual, so (I − T) fit = (I − T) y."""
        fitted = np.zeros_like(vectors)
        gap = direction = vectors - self._there_and_back(vectors)
        sizes = _products(gap, gap)
        for _ in range(_MOST_STEPS):
            if not (is_moving := sizes > least).any():
                return fitted
            change = direction - self._there_and_back(direction)
            length = divide(sizes * is_moving, _products(direction, change))
            fitted, gap, before = fitted + length * direction, gap - length * change, sizes
            sizes = _products(gap, gap)
            direction = gap + divide(sizes * is_moving, before) * direction
        raise ModelError("The score test has not converged. Merge rare levels.")
