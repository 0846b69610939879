"""How many axes of a matrix stand out from its noise, found by flipping signs.

Take out the first k axes, flip the signs of what is left at random, and project those axes out
again. The next axis is real if its share of what is left is seldom reached in the flipped
matrices. Flips keep the size of every value, so they need no model of the noise (after Hong, Sheng
and Dobriban 2020).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg
from scipy import sparse, special
from scipy.sparse.linalg import LinearOperator, eigsh

from xca.solve import Operator
from xca.storage import BLOCK_CELLS
from xca.utils.arrays import (
    Block,
    Floats,
    Indices,
    divide,
    entry_rows,
    first_repeat,
    raised,
    stored,
    with_values,
)
from xca.utils.limits import check_memory
from xca.utils.progress import progress_bar

_FIRST_FLIPS = 8
# Among more values than this, flips are dear and differ little, so the fewest that can test do.
_MANY_VALUES = 2**20
# Up to this many columns, the eigenvalues come from the Gram matrix.
_NARROW = 300
# The axes that are computed beyond those taken out, so that several clear ones pass at once.
_AHEAD = 10
_SCALINGS = 3
# A matrix of up to this many cells is sorted first, so that its points' order changes no flip.
_SORTED_CELLS = 2**20
_NOTHING = 1e-12
# Among so many points for each axis, one with this leverage has an axis to itself.
_POINTS_AN_AXIS, _LONE_LEVERAGE = 8, 0.8


class Margin(NamedTuple):
    """What is known of the rows of a matrix, or of its columns."""

    groups: Indices
    """The points that share a group have their signs flipped together."""
    removed: Floats
    """As columns, the directions that the model has taken out."""

    def take(self, places: Indices) -> Margin:
        return Margin(pd.factorize(self.groups[places])[0], self.removed[places])


def is_built_by_two(vector: Floats, chance: float = 0.001) -> bool:
    """Whether two points give over half of an axis, as they would only by a small `chance`."""
    size = len(vector)
    share = np.sort(vector**2)[-2:].sum() if size > 4 else 0
    # Two given points' share of a random direction is Beta(1, (size − 2) / 2).
    return bool(
        share > 0.5 and special.comb(size, 2) * max(1 - share, 0) ** (size / 2 - 1) < chance
    )


def _less(x: Floats, basis: Floats) -> Floats:
    return x - basis @ (basis.T @ x)


def _basis(directions: Floats) -> Floats:
    return scipy.linalg.orth(directions) if directions.size else directions


class _Axes(NamedTuple):
    u: Floats
    values: Floats
    v: Floats
    trace: float


def _gram(matrix: Block) -> Floats:
    """By dense blocks, as a sparse product is far slower for so few columns."""
    if not sparse.issparse(matrix):
        return matrix.T @ matrix
    step = 1 + BLOCK_CELLS // matrix.shape[1]
    blocks = (matrix[start : start + step].toarray() for start in range(0, matrix.shape[0], step))
    return sum((block.T @ block for block in blocks), np.zeros((matrix.shape[1],) * 2))


def _axes(matrix: Block, left: Floats, right: Floats, count: int) -> _Axes:
    """The first axes of a tall matrix, less two orthonormal bases."""
    width, back = matrix.shape[1], np.asarray(matrix.T @ left)
    trace = np.linalg.norm(stored(matrix)) ** 2 - np.sum(back**2)
    trace -= np.sum((matrix @ right) ** 2) - np.sum((right.T @ back) ** 2)
    if not count:
        return _Axes(left[:, :0], np.empty(0), right[:, :0], trace)
    if width <= max(_NARROW, 3 * count):
        gram = _less(_less(_gram(matrix) - back @ back.T, right).T, right)
        values, v = scipy.linalg.eigh(gram, subset_by_index=(max(width - count, 0), width - 1))
    else:

        def normal(x: Floats) -> Floats:
            x = _less(x, right)
            return _less(matrix.T @ (matrix @ x) - back @ (back.T @ x), right)

        start = np.random.default_rng(0).normal(size=width)
        operator = LinearOperator((width, width), normal, dtype=float)
        values, v = eigsh(operator, count, which="LA", v0=start, tol=1e-3)
    kept = np.flatnonzero(values > _NOTHING * np.linalg.norm(stored(matrix)) ** 2)[::-1]
    values, v = values[kept], v[:, kept]
    return _Axes(_less(matrix @ v, left) / np.sqrt(values), values, v, trace)


def _scaled(matrix: Block, rows: Floats, columns: Floats) -> Block:
    if not sparse.issparse(matrix):
        return matrix * rows[:, None] * columns
    return with_values(matrix, matrix.data * rows[entry_rows(matrix)] * columns[matrix.indices])


@dataclass(frozen=True, eq=False)
class Flippable:
    """A matrix with at least as many rows as columns, and its two margins."""

    values: Block
    rows: Margin
    columns: Margin
    spread: Floats | None = None
    """For each value of a sparse matrix, the root of the number of cells that it stands for."""

    @classmethod
    def of(cls, values: Block, rows: Margin, columns: Margin) -> Flippable:
        if values.shape[0] < values.shape[1]:
            return cls.of(values.T, columns, rows)
        if sparse.issparse(values):
            values, spread = _with_some_zeros(sparse.csr_array(values))
            return cls(values, rows, columns, spread)
        if values.size > _SORTED_CELLS:
            return cls(values, rows, columns)
        squares = values**2 / (np.sum(values**2) or 1.0)
        of_rows = squares @ np.sqrt(squares.sum(axis=0))
        keys = of_rows, np.sqrt(of_rows) @ squares
        down, across = (np.argsort(key.round(13), kind="stable") for key in keys)
        return cls(values[np.ix_(down, across)], rows.take(down), columns.take(across))

    def scaled(self, rows: Floats, columns: Floats) -> Flippable:
        down, across = (
            margin._replace(removed=margin.removed * scales[:, None])
            for margin, scales in ((self.rows, rows), (self.columns, columns))
        )
        return replace(self, values=_scaled(self.values, rows, columns), rows=down, columns=across)

    def split(self, taken: int, ahead: int = 0) -> tuple[Floats, Floats, _Axes]:
        """The bases of what is removed and of the first axes together; and the axes that follow."""
        left, right = _basis(self.rows.removed), _basis(self.columns.removed)
        u, values, v, trace = _axes(self.values, left, right, taken + ahead)
        rest = _Axes(u[:, taken:], values[taken:], v[:, taken:], trace - values[:taken].sum())
        return np.hstack([left, u[:, :taken]]), np.hstack([right, v[:, :taken]]), rest

    def residuals(self, left: Floats, right: Floats) -> Block:
        """The matrix less two bases. A sparse one keeps its pattern."""
        values = self.values
        if self.spread is None:
            return _less(_less(values, left).T, right).T
        found, rows = values.data.copy(), entry_rows(values)
        thin = np.hstack([left, _less(values @ right, left)]), np.hstack([values.T @ left, right])
        for down, across in zip(*(np.ascontiguousarray(part.T) for part in thin), strict=True):
            found -= down[rows] * across[values.indices]
        return with_values(values, found * self.spread)

    def flipped(self, residuals: Block, rng: np.random.Generator) -> Iterator[Block]:
        down, across = self.rows.groups, self.columns.groups
        shape = int(down.max()) + 1, int(across.max()) + 1
        size, places = shape[0] * shape[1], None
        if sparse.issparse(residuals) and shape == residuals.shape:
            size, places = residuals.nnz, np.arange(residuals.nnz)
        elif sparse.issparse(residuals):
            places = down[entry_rows(residuals)] * shape[1] + across[residuals.indices]
            size, places = len(places), pd.factorize(places)[0]
        while True:
            bits = np.unpackbits(rng.integers(256, size=size // 8 + 1, dtype=np.uint8), count=size)
            signs = 2 * bits.view(np.int8) - 1
            own = signs.reshape(shape)[down][:, across] if places is None else signs[places]
            yield with_values(residuals, stored(residuals) * own)


def _with_some_zeros(matrix: Block) -> tuple[Block, Floats]:
    """A sparse matrix with a random sample of its zeros stored, whose residuals stand for all."""
    (height, width), rng = matrix.shape, np.random.default_rng(0)
    filled = entry_rows(matrix) * width + matrix.indices
    drawn = np.sort(rng.integers(height * width, size=max(matrix.nnz, 20 * height)))
    zeros = np.setdiff1d(drawn[np.diff(drawn, prepend=-1) > 0], filled, assume_unique=True)
    order = np.argsort(places := np.append(filled, zeros), kind="stable")
    rows, columns = np.divmod(places[order], width)
    values = np.append(matrix.data, np.zeros(len(zeros)))[order]
    each = (height * width - len(filled)) / max(len(zeros), 1)
    pattern = values, columns, np.searchsorted(rows, np.arange(height + 1))
    return sparse.csr_array(pattern, matrix.shape), np.where(order < len(filled), 1, np.sqrt(each))


def _with_equal_noise(matrix: Flippable, taken: int) -> Flippable:
    """The rows and columns scaled so that the first axes leave them residuals of one size.

    An overdispersed column would otherwise pass for an axis (after Landa, Zhang and Kluger 2022).
    """
    height, width = matrix.values.shape
    for _ in range(_SCALINGS):
        left, right, _ = matrix.split(taken)
        residuals = matrix.residuals(left, right)
        free = [np.maximum(1 - np.sum(basis**2, axis=1), 0.01) for basis in (left, right)]
        squares = raised(residuals, 2)
        b = squares.T @ (1 / free[0]) / free[1] / height
        a = squares @ divide(1 / free[1], b) / free[0] / width
        if not b.any():
            break
        # A mean of few squares is itself noisy, so each is drawn towards the mean of all.
        a, b = a + a.mean() * 8 / width, b + b.mean() * 2 / height
        matrix = matrix.scaled(a**-0.5, b**-0.5)
    return matrix


def _real_ones(shares: Floats, of_flips: Iterator[float], alpha: float, size: int) -> int:
    """How many of some axes stand out: none, the first, or all that lie far beyond any flip."""
    finer, seen = max(1, 0.05 / alpha), []
    total = math.ceil((20 if size > _MANY_VALUES else 100) * finer - 1e-9) - 1
    for share in of_flips:
        seen.append(share)
        reached = np.sum(np.array(seen) >= shares[0] * (1 - 1e-9))
        if reached + 1 > alpha * (total + 1) + 1e-9:
            return 0
        far = max(seen) + 2 * np.ptp(seen)
        if len(seen) == total or (len(seen) >= _FIRST_FLIPS * finer and shares[0] > far):
            break
    return max(int(np.sum(shares > far)), 1)


def _lone_points(left: Floats, right: Floats, taken: int) -> int:
    """How many of the axes that have been taken out, however they mix, are each one point's."""
    counts = [0]
    for basis in (left, right):
        if taken and len(basis) >= _POINTS_AN_AXIS * taken:
            counts.append(int(np.sum(np.sum(basis[:, -taken:] ** 2, axis=1) > _LONE_LEVERAGE)))
    return max(counts)


def _count(
    matrix: Flippable,
    is_stray: Callable[[Floats, Floats], bool],
    rescale: Callable[[Flippable, int], Flippable] | None,
    alpha: float,
    most: int | None,
    rng: np.random.Generator,
) -> int:
    """The number of axes before the first that passes for noise. Stray ones are passed over."""
    taken = found = 0
    with progress_bar("Counting axes", "flips") as bar:
        while most is None or found < most:
            scaled = rescale(matrix, taken) if rescale else matrix
            left, right, axes = scaled.split(taken, max(_AHEAD, taken))
            # A stray axis and a real one of its size mix, and then neither looks like a stray.
            found = min(found, taken - _lone_points(left, right, taken))
            if not len(axes.values):
                break
            are_stray = np.array(list(map(is_stray, axes.u.T, axes.v.T)))

            def share(flipped: Block, left: Floats = left, right: Floats = right) -> float:
                bar.update()
                own = _axes(flipped, left, right, 1)
                return float(divide(own.values.sum(), own.trace, 1.0))

            if not (passed := int(are_stray.cumprod().sum())):
                flips = scaled.flipped(scaled.residuals(left, right), rng)
                shares, size = axes.values / axes.trace, stored(matrix.values).size
                if not (passed := _real_ones(shares, map(share, flips), alpha, size)):
                    break
            taken, found = taken + passed, found + int(np.sum(~are_stray[:passed]))
    return found if most is None else min(found, most)


def count_in_cells(
    matrix: Flippable, alpha: float, most: int | None, rng: np.random.Generator
) -> int:
    """The real axes of a table, whose cells flip one by one unless its margins group them."""

    def is_stray(u: Floats, v: Floats) -> bool:
        return is_built_by_two(u) or is_built_by_two(v)

    return _count(matrix, is_stray, _with_equal_noise, alpha, most, rng)


def count_in_answers(
    s: Operator,
    lines: Margin,
    variables: Indices,
    heads: Indices | None,
    alpha: float = 0.05,
    most: int | None = None,
    rng: np.random.Generator | None = None,
) -> int:
    """The real axes of a survey, in which a line's answer to one variable flips as a whole.

    A line with several `heads` is so many people, who flip apart if the line is a group alone.
    """
    cure = "Count them in a sample of the respondents, or choose their number yourself."
    size = s.shape[0] if heads is None else int(heads.sum())
    check_memory(size * s.shape[1], "Counting the axes", cure, copies=5)
    values = s.dense()
    if heads is not None:
        people, shares = np.repeat(np.arange(len(heads)), heads), heads[:, None] ** -0.5
        groups = np.arange(size) if first_repeat([lines.groups]) is None else lines.groups[people]
        values, lines = (shares * values)[people], Margin(groups, (shares * lines.removed)[people])
    matrix = Flippable.of(values, lines, Margin(variables, np.empty((len(variables), 0))))

    def is_stray(u: Floats, v: Floats) -> bool:
        return is_built_by_two(u if size >= len(variables) else v)

    return _count(matrix, is_stray, None, alpha, most, rng or np.random.default_rng(0))
