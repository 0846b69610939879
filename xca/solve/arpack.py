"""The leading eigenvectors of a positive semi-definite operator, by ARPACK.

An iteration from one vector sees one copy of a repeated eigenvalue, and ARPACK does not say when
it has missed another. So a second start looks for what the first has left.
"""

from __future__ import annotations

import inspect

import numpy as np

from xca.solve.lanczos import TOLERANCE
from xca.solve.operator import Product
from xca.utils.arrays import Floats

# The search overlooks a copy only if its standard normal start holds less than this of it.
_TRACE = 1e-4


class _OutOfPasses(Exception):
    pass


def arpack_basis(count: int) -> int:
    """How many vectors ARPACK holds before it restarts."""
    return max(20, count + 14, 3 * count // 2)


def _has_another_copy(product: Product, values: Floats, vectors: Floats, start: Floats) -> bool:
    """Whether A, without these eigenvectors, still has one of the eigenvalues before the last.

    With a bar just under those eigenvalues, this is conjugate gradients on bar I − A. An
    eigenvalue over the bar shows as a negative curvature. Until it does, every residual holds at
    least as much of its eigenvector as the start did, which is so at most (Σ 1 / |r|²)^(−1/2).
    """
    above = values[values > values[-1] + TOLERANCE * values[0]]
    if not len(above):
        return False
    bar = above[-1] - 0.05 * (above[-1] - values[-1])
    rows = np.ascontiguousarray(vectors.T)

    def deflated(x: Floats) -> Floats:
        return x - (rows @ x) @ rows

    residual = direction = deflated(start)
    square, evidence = float(residual @ residual), 0.0
    while (evidence + 1 / square) * _TRACE**2 < 1:
        image = bar * direction - deflated(product(direction))
        if (curvature := direction @ image) <= 0:
            return True
        residual = residual - square / curvature * image
        evidence, before = evidence + 1 / square, square
        square = max(float(residual @ residual), 1e-300)
        direction = residual + square / before * direction
    return False


def arpack_vectors(product: Product, diagonal: Floats, count: int, passes: float) -> Floats | None:
    """The first `count` eigenvectors of the operator with this diagonal, as columns.

    None if they take over `passes` products, or if a copy of an eigenvalue is missing.
    """
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    size, unit, rng = len(diagonal), diagonal.max(), np.random.default_rng(0)

    def scaled(x: Floats) -> Floats:
        nonlocal passes
        if (passes := passes - 1) < 0:
            raise _OutOfPasses
        return product(x[:, None])[:, 0] / unit

    # ARPACK holds each residual to a share of its own eigenvalue, which a zero cannot meet. The
    # shift of one unit is at most the first eigenvalue, and leaves the iteration as it is.
    shifted = LinearOperator((size, size), lambda x: scaled(x) + x, dtype=float)
    options = {"ncv": arpack_basis(count), "tol": TOLERANCE / 2, "v0": rng.standard_normal(size)}
    if "rng" in inspect.signature(eigsh).parameters:
        options["rng"] = rng
    try:
        values, vectors = eigsh(shifted, count, which="LA", **options)
        order = np.argsort(-values, kind="stable")
        values, vectors = values[order] - 1, vectors[:, order]
        is_short = _has_another_copy(scaled, values, vectors, rng.standard_normal(size))
    except (_OutOfPasses, ArpackError):
        return None
    return None if is_short else vectors
