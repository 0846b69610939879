"""The leading eigenvectors of a positive semi-definite operator, by block Lanczos.

ARPACK and PROPACK take one vector a pass. That is ruinous when a pass reads a table from disk, and
wasteful when it reads a dense one from memory. A block also finds as many copies of a repeated
eigenvalue as it is wide.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xca.solve.operator import Product
from xca.utils.arrays import Floats

# The residual at which an iteration stops, as a share of the first eigenvalue. An eigenvalue is
# off by at most its residual, and usually by its square.
TOLERANCE = 1e-9


class Ritz(NamedTuple):
    """The estimates after one pass."""

    distance: float
    """The largest residual over the tolerance: 1 or less once they have converged."""
    basis: Floats
    mixing: Floats

    def vectors(self) -> Floats:
        """The eigenvectors as columns, largest first. The next pass may overwrite the basis."""
        return self.basis.T @ self.mixing


def basis_size(width: int) -> int:
    """How many vectors the iteration holds before it restarts."""
    return max(4 * width + 40, 8 * width)


def _orthonormal(block: Floats, basis: Floats, rng: np.random.Generator) -> Floats:
    """Orthonormal rows that span the block outside the basis, filled up at random if need be."""
    block = block + (1e-15 * np.abs(block).max() or 1.0) * (rng.random(block.shape) - 0.5)
    for _ in range(2):
        block = np.linalg.qr((block - (block @ basis.T) @ basis).T)[0].T
    return block


def block_lanczos(
    product: Product, size: int, count: int, width: int, floor: float
) -> Iterator[Ritz]:
    """Estimates of `count` eigenvectors, from passes of `width` vectors, for as long as wanted.

    It reorthogonalises in full, and restarts as Wu and Simon (2000) do. `floor` is the rounding
    error of one product, over the square root of the first eigenvalue. The start is seeded.
    """
    rng, most = np.random.default_rng(0), basis_size(width)
    basis, projected, used = np.empty((most, size)), np.zeros((most, most)), 0
    block = _orthonormal(rng.standard_normal((width, size)), basis[:0], rng)
    while True:
        image = product(block.T).T
        start, used = used, used + width
        basis[start:used] = block
        projected[start:used, :used] = image @ basis[:used].T
        image = image - projected[start:used, :used] @ basis[:used]
        values, mixing = np.linalg.eigh(projected[:used, :used])
        values, mixing = values[::-1], mixing[:, ::-1]
        residual = np.linalg.norm(mixing[start:used, :count].T @ image, axis=1).max()
        first = max(values[0], np.finfo(float).tiny)
        tolerance = max(TOLERANCE * first, floor * np.sqrt(first))
        yield Ritz(float(residual) / float(tolerance), basis[:used], mixing[:, :count])
        block = _orthonormal(image, basis[:used], rng)
        if used + width > most:
            kept = most // 2
            basis[:kept] = mixing[:, :kept].T @ basis[:used]
            projected[:kept, :kept] = np.diag(values[:kept])
            used = kept
