"""The leading eigenvectors of a positive semi-definite operator, by block Lanczos.

ARPACK would not do: it takes one vector a pass, which is ruinous when a pass reads a table from
disk, and it can miss a copy of a repeated eigenvalue without saying so.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from xca.utils.arrays import Floats

Product = Callable[[Floats], Floats]

# An eigenvalue is off by at most its residual, and usually by its square.
TOLERANCE = 1e-9
MOST_PASSES = 3000
# How far the search for a missed copy amplifies it. A random start holds about 1/sqrt(n) of it.
_AMPLIFICATION = 1e4


class Ritz(NamedTuple):
    """The current estimates, largest first. Their vectors are `basis.T @ mixing`."""

    values: Floats
    residuals: Floats
    basis: Floats
    mixing: Floats


def basis_size(count: int, width: int) -> int:
    """How many vectors the iteration holds before it restarts."""
    return max(4 * count + 40, 8 * width)


def _orthonormal(block: Floats, basis: Floats, rng: np.random.Generator) -> Floats:
    """Orthonormal rows that span the block outside the basis, filled up at random if need be."""
    block = block + (1e-15 * np.abs(block).max() or 1.0) * (rng.random(block.shape) - 0.5)
    for _ in range(2):
        block = block - (block @ basis.T) @ basis
        block = block / np.linalg.norm(block) if len(block) == 1 else np.linalg.qr(block.T)[0].T
    return block


def _iterate(
    product: Product, size: int, count: int, width: int, rng: np.random.Generator
) -> Iterator[Ritz]:
    """One estimate a pass, with full reorthogonalisation and thick restarts (Wu and Simon)."""
    most = basis_size(count, width)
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
        residuals = np.linalg.norm(mixing[start:used, : 2 * count].T @ image, axis=1)
        yield Ritz(values, residuals, basis[:used], mixing)
        block = _orthonormal(image, basis[:used], rng)
        if used + width > most:
            kept = most // 2
            basis[:kept] = mixing[:, :kept].T @ basis[:used]
            projected[:kept, :kept] = np.diag(values[:kept])
            used = kept


def _missed_a_copy(product: Product, found: Ritz, count: int, rng: np.random.Generator) -> bool:
    """Whether an eigenvalue above the last one found has a further eigenvector."""
    values = found.values
    last = values[count - 1] + TOLERANCE * values[0]
    above = values[:count][values[:count] > last]
    if not len(above):
        return False
    # Further estimates that can hold next to nothing of a copy are set aside too, which widens
    # the gap that the search has to see across.
    slack = 0.02 * np.sqrt(1 - last / above[-1]) * (above[-1] - values[count : 2 * count])
    count += int(np.cumprod(found.residuals[count:] <= slack).sum())
    vectors = found.basis.T @ found.mixing[:, :count]

    def deflated(x: Floats) -> Floats:
        image = product(x - vectors @ (vectors.T @ x))
        return image - vectors @ (vectors.T @ image)

    needed = np.log(2 * _AMPLIFICATION * np.sqrt(len(vectors)))
    estimates = islice(_iterate(deflated, len(vectors), 1, 1, rng), MOST_PASSES)
    for steps, ritz in enumerate(estimates):
        if ritz.values[0] > last:
            return True
        rest = max(ritz.values[0], *values[count : count + 1], 1e-16 * values[0])
        # A Chebyshev polynomial of this degree would have lifted the copy out of the rest.
        if steps * np.arccosh(2 * above[-1] / rest - 1) > needed:
            return False
    return True


def leading_eigenvectors(
    product: Product, size: int, count: int, width: int, floor: float = 0.0
) -> tuple[Floats, bool]:
    """The first `count` eigenvectors as columns, and whether they converged.

    Each pass takes `width` vectors. `floor` is the rounding error of one product, over the square
    root of the first eigenvalue. The start is seeded, so the result can be reproduced.
    """
    rng = np.random.default_rng(0)
    converged = False
    for ritz in islice(_iterate(product, size, count, width, rng), MOST_PASSES):
        first = max(ritz.values[0], 0.0)
        tolerance = max(TOLERANCE * first, floor * np.sqrt(first))
        if len(ritz.values) >= count and ritz.residuals[:count].max() <= tolerance:
            converged = True
            break
    vectors = ritz.basis.T @ ritz.mixing[:, :count]
    # A block finds as many copies of an eigenvalue as it is wide.
    if converged and width < count and _missed_a_copy(product, ritz, count, rng):
        return leading_eigenvectors(product, size, count, count, floor)
    return vectors, converged
