"""The leading eigenvectors of a positive semi-definite operator, by Lanczos's iteration.

It takes one vector a pass, or a block of them where a pass is dear. ARPACK has no blocks, tests
for convergence only when it restarts, and hides the basis that `copies` needs.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xca.solve.operator import Product
from xca.utils.arrays import Floats, divide

# The residual at which an iteration stops, as a share of the first eigenvalue. An eigenvalue is
# off by at most its residual, and usually by its square.
TOLERANCE = 1e-9
# A weak axis must also have a residual under this share of its own eigenvalue, as far as the
# rounding of the first one allows.
_OF_ITS_OWN, ROUNDING = 1e-6, 1e-15
# A new vector may lean this much towards the basis before it is orthogonalised against all of it.
_DRIFT = 1e-12
_MOST_ROUNDS = 8


class Ritz(NamedTuple):
    """The estimates so far, largest first. The next pass may overwrite the basis."""

    passes: int
    distance: float
    """The largest wanted residual over its tolerance: 1 or less once they have converged."""
    values: Floats
    basis: Floats
    """Orthonormal rows."""
    mixing: Floats
    """Each Ritz vector as a column of weights on the basis."""
    block: Floats
    """The next rows of the basis, which span every residual."""
    residuals: Floats
    """Each Ritz vector's residual as a column of weights on the block."""
    tolerance: float
    """That of the last wanted eigenvalue."""

    def vectors(self, count: int) -> Floats:
        """The first Ritz vectors, as columns."""
        vectors = self.basis.T @ self.mixing[:, :count]
        return vectors / np.sqrt(np.einsum("ka,ka->a", vectors, vectors))


def basis_size(size: int, count: int, width: int) -> int:
    """How many vectors the iteration holds before it restarts: more of them if they are short."""
    if width == 1:
        return max(2 * count + 12, min(3 * count + 50, 2**21 // size, size // 3))
    return max(4 * width + 40, 8 * width)


def outside(block: Floats, basis: Floats) -> Floats:
    """Some rows less their parts along a basis."""
    return block - (block @ basis.T) @ basis


def _orthonormal(block: Floats, basis: Floats, rng: np.random.Generator) -> Floats:
    """Orthonormal rows that span the block outside the basis, filled up at random if need be."""
    for _ in range(_MOST_ROUNDS):
        lengths = np.linalg.norm(block, axis=1)
        rows, triangle = np.linalg.qr(outside(block, basis).T)
        # What is left of a block that has lost much of its length is partly rounding.
        if np.linalg.svd(divide(triangle, lengths), compute_uv=False)[-1] > 0.7:
            break
        block = rows.T + 1e-16 * (rng.random(block.shape) - 0.5)
    return rows.T


def lanczos(
    product: Product, size: int, count: int, width: int, floor: float, most_passes: float
) -> Iterator[Ritz]:
    """Estimates of `count` eigenvectors from passes of `width` vectors, until they converge.

    It restarts as Wu and Simon (2000) do. A block is always orthogonalised against the whole
    basis. A single vector is, with the next, once random blends of the basis show that it has
    drifted. `floor` is the rounding error of one product, over the square root of the first
    eigenvalue. The start is seeded.
    """
    rng, most = np.random.default_rng(0), basis_size(size, count, width)
    basis, projected = np.empty((most, size)), np.zeros((most, most))
    block = _orthonormal(rng.standard_normal((width, size)), basis[:0], rng)
    weights, blends = rng.standard_normal((2, most)), np.zeros((2, size))
    due, drifted, coupled, used = math.ceil(count / width), 0, 0, 0
    last = max(due, int(most_passes))
    for passes in range(1, last + 1):
        image = product(block.T).T
        start, used = used, used + width
        basis[start:used] = block
        # But for rounding, the image has no part along the earlier rows of the basis.
        projected[start:used, coupled:used] = parts = image @ basis[coupled:used].T
        image, coupled = image - parts @ basis[coupled:used], start
        blends += weights[:, start:used].dot(block)
        length, is_full = np.linalg.norm(image), used + width > most
        if width > 1 or is_full or np.abs(blends @ image.T).max() >= _DRIFT * length:
            drifted = passes
        block = _orthonormal(image, basis[:used], rng) if passes <= drifted + 1 else image / length
        if passes < min(due, last) and not is_full:
            continue
        values, mixing = np.linalg.eigh(projected[:used, :used])
        values, mixing = values[::-1], mixing[:, ::-1]
        first = max(float(values[0]), np.finfo(float).tiny)
        tolerances = np.minimum(TOLERANCE * first, _OF_ITS_OWN * values[:count])
        tolerances = np.maximum(tolerances, max(ROUNDING * first, floor * math.sqrt(first)))
        residuals = block @ image.T @ mixing[start:used]
        distance = float((np.linalg.norm(residuals[:, :count], axis=0) / tolerances).max())
        yield Ritz(passes, distance, values, basis[:used], mixing, block, residuals, tolerances[-1])
        if distance <= 1:
            return
        # An estimate can cost as much as a vector's pass, so some are skipped while far from done.
        due = passes + int(math.sqrt(count / width) / 6 * math.log10(distance))
        if is_full:
            used, coupled = (most + count) // 2 - width, 0
            basis[:used] = mixing[:, :used].T @ basis[: len(mixing)]
            projected[:], blends = 0, weights[:, :used] @ basis[:used]
            projected[:used, :used] = np.diag(values[:used])
