"""The singular value decomposition, by the method that suits the shape and the storage."""

from __future__ import annotations

from collections import deque
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from xca.cures import advice
from xca.errors import ModelError
from xca.solve.copies import lacks_no_copy
from xca.solve.cost import (
    USUAL_BLOCK_PASSES,
    Method,
    block_width,
    choose_method,
    gram_copies,
    gram_in_passes,
    passes_left,
)
from xca.solve.lanczos import ROUNDING, lanczos
from xca.solve.operator import Matrix, Operator, Packable, Product, Transposed
from xca.storage.threads import team
from xca.utils.arrays import Floats, Indices, Mask, divide, members
from xca.utils.limits import check_memory
from xca.utils.progress import progress_bar

MOST_PASSES = 3000
_THREADED_EIGH = 500
# A Gram matrix cannot tell a smaller share of the first eigenvalue from zero. Every method
# stops there, so that all give the same axes.
_SMALLEST_SHARE = 1e-13
# Under this share, the rounding of the first eigenvalue keeps an iteration from settling an axis.
_BLURRED_SHARE = 1e4 * ROUNDING
_FEWER = advice("Ask for fewer axes with {n_axes}.")
# Singular values that differ by less than this share are equal.
_TIE = 1e-9


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The leading part of S = U diag(s) V', and the exact sums of squares of all of S."""

    u: Floats
    s: Floats
    v: Floats
    row_squares: Floats
    column_squares: Floats
    converged: bool = True
    next_s: float = 0.0
    """The first singular value that is not kept, where that is known."""

    @property
    def T(self) -> Spectrum:
        rows, columns = self.column_squares, self.row_squares
        return replace(self, u=self.v, v=self.u, row_squares=rows, column_squares=columns)

    @property
    def ties(self) -> list[Indices]:
        """Each run of axes with one eigenvalue, from 0. The last may end in an axis not kept."""
        s = np.append(self.s, self.next_s)
        runs = members(np.append(0, np.cumsum(s[1:] < (1 - _TIE) * s[:-1])))
        return [run for run in runs if len(run) > 1]

    @property
    def is_tied(self) -> Mask:
        """Which axes share their eigenvalue, and so are defined only up to a rotation."""
        return np.isin(np.arange(len(self.s)), [axis for run in self.ties for axis in run])

    def first(self, count: int) -> Spectrum:
        """The leading axes."""
        if count >= len(self.s):
            return self
        u, s, v = self.u[:, :count], self.s[:count], self.v[:, :count]
        return replace(self, u=u, s=s, v=v, next_s=float(self.s[count]))

    @property
    def total(self) -> float:
        """The sum of all the eigenvalues, kept or not."""
        return float(self.row_squares.sum())

    def signed(self, signs: Floats) -> Spectrum:
        """The same decomposition with some axes reversed."""
        return replace(self, u=self.u * signs, v=self.v * signs)


def _direct(operator: Operator, count: int) -> Spectrum:
    matrix = Matrix(operator.dense())
    try:
        u, s, vt = np.linalg.svd(matrix.values, full_matrices=False)
    except np.linalg.LinAlgError:
        u, s, vt = scipy.linalg.svd(matrix.values, full_matrices=False, lapack_driver="gesvd")
    return Spectrum(u[:, :count], s[:count], vt[:count].T, *matrix.squares())


def _complete(operator: Operator, v: Floats, *squares: Floats) -> Spectrum:
    """The triplets from the right vectors. Norms of S v keep digits that S'S has lost."""
    u = np.asfortranarray(operator.times(v))
    s = np.sqrt(np.einsum("ia,ia->a", u, u))
    u *= divide(1.0, s)
    order = np.argsort(-s, kind="stable")
    if (order != np.arange(len(s))).any():
        u, s, v = u[:, order], s[order], v[:, order]
    return Spectrum(u, s, v, squares[0], squares[1])


def _leading_eigenvectors(gram: Floats, count: int) -> Floats:
    width = len(gram)
    # On a small matrix BLAS's threads gain nothing, and lose a lot when other work has the cores.
    with team() if width < _THREADED_EIGH else nullcontext():
        if width > max(100, 5 * count):
            wanted = (width - count, width - 1)
            # LAPACK's search for a few can fail, or come back short, among equal eigenvalues.
            with suppress(np.linalg.LinAlgError):
                vectors = scipy.linalg.eigh(gram.T, subset_by_index=wanted, check_finite=False)[1]
                if vectors.shape[1] == count:
                    return vectors[:, ::-1]
        return np.linalg.eigh(gram)[1][:, ::-1][:, :count]


def _by_gram(operator: Operator, count: int) -> Spectrum:
    check_memory(operator.shape[1] ** 2, "The Gram matrix", _FEWER, gram_copies())
    gram, row_squares = operator.gram()
    v = np.ascontiguousarray(_leading_eigenvectors(gram, count))
    return _complete(operator, v, row_squares, np.maximum(np.diag(gram), 0))


def _by_vectors(
    product: Product, size: int, count: int, floor: float, most: float
) -> Floats | None:
    """Right vectors; None if they take over `most` passes, or if a copy of one is missing."""
    (ritz,) = deque(lanczos(product, size, count, 1, floor, most), maxlen=1)
    is_done = ritz.distance <= 1 and lacks_no_copy(product, ritz, count, most - ritz.passes)
    return ritz.vectors(count) if is_done else None


def _by_blocks(
    product: Product, size: int, count: int, width: int, floor: float, budget: float
) -> tuple[Floats, bool] | None:
    """Right vectors, and whether they converged; None once over `budget` more passes are due."""
    distances = []
    for ritz in lanczos(product, size, count, width, floor, MOST_PASSES):
        distances.append(ritz.distance)
        if ritz.distance > 1 and max(passes_left(distances), ritz.passes / 2) > budget:
            return None
    return ritz.vectors(count), ritz.distance <= 1


def _iterate(
    operator: Operator, count: int, noise: float, method: Method, may_turn: bool
) -> tuple[Floats, bool] | None:
    """As `_by_blocks`, but it starts with single vectors if that is the `method`."""
    passes, size, floor = 0, operator.shape[1], noise / 1000

    def budget(method: Method) -> float:
        return gram_in_passes(operator, count, method) if may_turn else np.inf

    def product(x: Floats) -> Floats:
        nonlocal passes
        passes += 1
        bar.update()
        return normal(x)

    with progress_bar("Finding the axes", "passes") as bar:
        normal = operator.packed_normal() if isinstance(operator, Packable) else operator.normal
        if method == "vectors":
            most = min(budget("vectors"), MOST_PASSES * max(1, count / 50))
            if (v := _by_vectors(product, size, count, floor, most)) is not None:
                return v, True
            if passes + 1 > budget("vectors") or budget("blocks") < USUAL_BLOCK_PASSES:
                return None
        width = block_width(operator, count)
        return _by_blocks(product, size, count, width, floor, budget("blocks"))


def _by_iteration(
    operator: Operator, count: int, noise: float, method: Method, may_turn: bool
) -> Spectrum | None:
    """The axes by an iteration; None if it turns out that the Gram matrix is cheaper."""
    rows, columns = operator.squares()
    if rows.sum() <= noise**2:
        left, right = np.empty((len(rows), 0)), np.empty((len(columns), 0))
        return Spectrum(left, np.empty(0), right, rows, columns)
    if (found := _iterate(operator, count, noise, method, may_turn)) is None:
        return None
    spectrum = _complete(operator, found[0], rows, columns)
    shares = divide(spectrum.s, spectrum.s[0]) ** 2
    is_blurred = (spectrum.s > noise) & (shares > _SMALLEST_SHARE) & (shares < _BLURRED_SHARE)
    if found[1] and not is_blurred.any():
        return spectrum
    if found[1]:
        sound = {"n_axes": int(is_blurred.argmax())}
        fact = "The last axes are too weak for the iterative solver to tell them from rounding."
        raise ModelError(fact, advice("Pass {}.", sound))
    raise ModelError("The iterative solver has not converged.", _FEWER)


def _solve(operator: Operator, count: int, noise: float, imposed: Method | None) -> Spectrum:
    method = imposed or choose_method(operator, count)
    if method == "direct":
        return _direct(operator, count)
    if method == "gram":
        return _by_gram(operator, count)
    with team():
        found = _by_iteration(operator, count, noise, method, may_turn=imposed is None)
    return found or _by_gram(operator, count)


def decompose_operator(
    operator: Operator, count: int, noise: float, method: Method | None = None
) -> Spectrum:
    """At most `count` singular triplets, less those that rounding of size `noise` explains.

    Without a `method`, it starts with the cheapest by estimate, and may change course.
    """
    height, width = operator.shape
    if isinstance(operator, Transposed) or (isinstance(operator, Matrix) and width > height):
        return decompose_operator(operator.T, count, noise, method).T
    count = min(count, height, width)
    check_memory((height + width) * count, "The axes", _FEWER, copies=3)
    found = _solve(operator, count, noise, method)
    rank = int((found.s > max(noise, np.sqrt(_SMALLEST_SHARE) * found.s.max(initial=0))).sum())
    if not rank:
        found = replace(found, row_squares=np.zeros(height), column_squares=np.zeros(width))
    return replace(found, u=found.u[:, :rank], s=found.s[:rank], v=found.v[:, :rank])


def first_eigenvalues(operator: Operator, column_codes: Indices, noise: float) -> Floats:
    """The first eigenvalue of each band of columns alone; 0 where it has none above noise."""
    bands = members(column_codes)
    is_tall = operator.shape[1] <= operator.shape[0] and not isinstance(operator, Transposed)
    if is_tall and choose_method(operator, 1) in ("direct", "gram"):
        gram = operator.gram()[0]
        found = np.array([np.linalg.eigvalsh(gram[np.ix_(band, band)])[-1] for band in bands])
        return np.where(found > noise**2, found, 0.0)
    parts = (decompose_operator(operator.take(columns=band), 1, noise) for band in bands)
    return np.array([part.s.sum() ** 2 for part in parts])
