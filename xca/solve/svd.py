"""The singular value decomposition, by the method that suits the shape and the storage."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import scipy.linalg

from xca.errors import ConvergenceWarning, warn
from xca.solve.lanczos import basis_size, leading_eigenvectors
from xca.solve.operator import Matrix, Operator, Transposed
from xca.storage.threads import single_threaded_blas
from xca.utils.arrays import Floats, Indices, divide, members
from xca.utils.limits import check_memory
from xca.utils.progress import progress_bar

Method = Literal["direct", "gram", "lanczos"]

_DIRECT_CELLS = 2**16
# The longest short side for which the Gram matrix beats iterating. It needs only one pass.
_GRAM_SIDE = {"dense": 800, "sparse": 200, "lazy": 3000}
# A Gram matrix cannot tell a smaller share of the first eigenvalue from zero. Every method
# stops there, so that all give the same axes.
_SMALLEST_SHARE = 1e-13


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The leading part of S = U diag(s) V', and the exact sums of squares of all of S."""

    u: Floats
    s: Floats
    v: Floats
    row_squares: Floats
    column_squares: Floats
    converged: bool = True

    @property
    def T(self) -> Spectrum:
        return Spectrum(
            self.v, self.s, self.u, self.column_squares, self.row_squares, self.converged
        )

    @property
    def total(self) -> float:
        """The sum of all the eigenvalues, kept or not."""
        return float(self.row_squares.sum())

    def signed(self, signs: Floats) -> Spectrum:
        """The same decomposition with some axes reversed."""
        return replace(self, u=self.u * signs, v=self.v * signs)


def _width(operator: Operator, count: int) -> int:
    """Vectors a pass: a sparse product gains nothing from more, and a read from disk a lot."""
    return {"sparse": 1, "dense": count + 6, "lazy": max(4 * count, 48)}[operator.kind]


def choose_method(operator: Operator, count: int) -> Method:
    """The fastest method for `count` axes of an operator that is swept by rows."""
    height, width = operator.shape
    if height * width <= _DIRECT_CELLS:
        return "direct"
    if width <= max(_GRAM_SIDE[operator.kind], 2 * basis_size(count, _width(operator, count))):
        return "gram"
    return "lanczos"


def _direct(operator: Operator, count: int) -> Spectrum:
    matrix = Matrix(operator.dense())
    try:
        u, s, vt = np.linalg.svd(matrix.values, full_matrices=False)
    except np.linalg.LinAlgError:
        u, s, vt = scipy.linalg.svd(matrix.values, full_matrices=False, lapack_driver="gesvd")
    return Spectrum(u[:, :count], s[:count], vt[:count].T, *matrix.squares())


def _complete(operator: Operator, v: Floats, *squares: Floats, converged: bool = True) -> Spectrum:
    """The triplets from the right vectors. Norms of S v keep digits that S'S has lost."""
    u = np.asfortranarray(operator.times(v))
    s = np.sqrt(np.einsum("ia,ia->a", u, u))
    u *= divide(1.0, s)
    order = np.argsort(-s, kind="stable")
    if (order != np.arange(len(s))).any():
        u, s, v = u[:, order], s[order], v[:, order]
    return Spectrum(u, s, v, squares[0], squares[1], converged)


def _by_gram(operator: Operator, count: int) -> Spectrum:
    width = operator.shape[1]
    check_memory(width**2, "The Gram matrix", "Ask for fewer axes with n_axes=.", copies=4)
    gram, row_squares = operator.gram()
    v = np.linalg.eigh(gram)[1][:, ::-1][:, :count]
    return _complete(operator, np.ascontiguousarray(v), row_squares, np.maximum(np.diag(gram), 0))


def _by_lanczos(operator: Operator, count: int, noise: float) -> Spectrum:
    squares = operator.squares()
    size = operator.shape[1]
    if squares[0].sum() <= noise**2:
        return Spectrum(np.empty((len(squares[0]), 0)), np.empty(0), np.empty((size, 0)), *squares)
    with single_threaded_blas(), progress_bar("Finding the axes", "passes") as bar:

        def product(x: Floats) -> Floats:
            bar.update()
            return operator.normal(x)

        width = _width(operator, count)
        v, converged = leading_eigenvectors(product, size, count, width, noise / 1000)
    if not converged:
        warn(
            "The iterative solver has not converged, so the axes are approximate. "
            "Ask for fewer axes with n_axes=.",
            ConvergenceWarning,
        )
    return _complete(operator, v, *squares, converged=converged)


def decompose_operator(
    operator: Operator, count: int, noise: float, method: Method | None = None
) -> Spectrum:
    """At most `count` singular triplets, less those that rounding of size `noise` explains."""
    height, width = operator.shape
    if isinstance(operator, Transposed) or (isinstance(operator, Matrix) and width > height):
        return decompose_operator(operator.T, count, noise, method).T
    count = min(count, height, width)
    check_memory((height + width) * count, "The axes", "Ask for fewer with n_axes=.", copies=3)
    method = method or choose_method(operator, count)
    if method == "lanczos":
        found = _by_lanczos(operator, count, noise)
    else:
        found = _direct(operator, count) if method == "direct" else _by_gram(operator, count)
    rank = int((found.s > max(noise, np.sqrt(_SMALLEST_SHARE) * found.s.max(initial=0))).sum())
    if not rank:
        found = replace(found, row_squares=np.zeros(height), column_squares=np.zeros(width))
    return replace(found, u=found.u[:, :rank], s=found.s[:rank], v=found.v[:, :rank])


def first_eigenvalues(operator: Operator, column_codes: Indices, noise: float) -> Floats:
    """The first eigenvalue of each band of columns alone; 0 where it has none above noise."""
    bands = members(column_codes)
    short = operator.shape[1] <= min(operator.shape[0], _GRAM_SIDE[operator.kind])
    if short and not isinstance(operator, Transposed):
        gram = operator.gram()[0]
        found = np.array([np.linalg.eigvalsh(gram[np.ix_(band, band)])[-1] for band in bands])
        return np.where(found > noise**2, found, 0.0)
    parts = (decompose_operator(operator.take(columns=band), 1, noise) for band in bands)
    return np.array([part.s.sum() ** 2 for part in parts])
