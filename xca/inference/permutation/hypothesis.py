"""Residualised predictor permutation (ter Braak and te Beest 2022).

A term's residuals on what it is conditioned on are permuted among the units, whose masses and
counts stay in place, and are made orthogonal to those conditions again. The inertia that they then
explain needs only their products with the table, or with its matrix of inner products.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse, special
from scipy.linalg import get_blas_funcs

from xca.engine.operators import LowRank
from xca.inference.permutation.orderings import Permutations
from xca.inference.resampling import exceeding, monte_carlo_p
from xca.solve import Matrix, Operator
from xca.utils.arrays import Floats, Indices, divide, number_groups, sum_by, sum_columns, sum_rows
from xca.utils.limits import check_memory, memory_bytes
from xca.utils.progress import progress_bar

_BATCH_CELLS = 2**21
# A sparse table of more rows than this is quicker to multiply than its inner products are.
_MOST_SPARSE_ROWS = 2000
# A table of up to this many cells is written down once, and not swept for every batch.
WRITTEN_CELLS = 2**24
_ROUGH_CELLS = 2**20


def _products(x: Floats, y: Floats, width: int) -> Floats:
    """X' Y for each of a batch, where a line of x is one column of one X."""
    left, right = (z.reshape(width, -1, z.shape[1]).transpose(1, 0, 2) for z in (x, y))
    return left @ right.transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Response:
    """Y, with one row a unit, in the form in which X' Y Y' X is cheapest."""

    y: Operator

    @classmethod
    def of(cls, y: Operator) -> Response:
        if isinstance(y, LowRank):
            y = Matrix(y.thin())
        if y.kind == "dense" and y.shape[0] * y.shape[1] <= WRITTEN_CELLS:
            y = Matrix(y.dense())
        return cls(y)

    @cached_property
    def half(self) -> Floats | None:
        """With more columns than rows: T, the triangle for which T + T' is Y Y'."""
        height, width = self.y.shape
        most = _MOST_SPARSE_ROWS if self.y.kind == "sparse" else np.sqrt(memory_bytes() / 128)
        if height > min(width, most):
            return None
        half = np.tril(self.y.T.gram()[0])
        half[np.diag_indices(height)] /= 2
        return half

    @cached_property
    def rough(self) -> Response:
        """A large Y in single precision, which is ample for a mean over random orderings."""
        height, width = self.y.shape
        if isinstance(self.y, Matrix) and height <= width and height * width > _ROUGH_CELLS:
            return Response(Matrix(self.y.values.astype(np.float32)))
        return self

    @cached_property
    def inertia(self) -> float:
        if isinstance(self.y, Matrix):
            return float(np.linalg.norm(self.y.values) ** 2)
        return float(self.y.squares()[0].sum())

    @property
    def longest(self) -> int:
        """The longest vector that a product makes of one column of X."""
        return self.y.shape[0] if self.half is not None else max(self.y.shape)

    def explained(self, x: Floats, width: int) -> Floats:
        """X' Y Y' X for a batch of matrices X, each of `width` columns."""
        if self.half is None:
            fitted = self.y.transposed_times(x.T).T
            return _products(fitted, fitted, width)
        x, trmm = x.astype(self.half.dtype, copy=False), get_blas_funcs("trmm", [self.half])
        found = _products(x, trmm(1.0, self.half.T, x.T).T, width)
        return found + found.transpose(0, 2, 1)

    def explained_each(self, x: Any) -> Floats:
        """x' Y Y' x for each row x of a sparse matrix, which stays sparse where Y allows."""
        is_written = isinstance(self.y, Matrix) and self.half is None
        step, found = max(1, _BATCH_CELLS // (self.y.shape[1] if is_written else self.longest)), []
        for part in (x[start : start + step] for start in range(0, x.shape[0], step)):
            if self.half is not None:
                found.append(2 * part.multiply(part @ self.half).sum(axis=1))
            elif is_written:
                found.append(np.sum((part @ self.y.dense()) ** 2, axis=1))
            else:
                found.append(np.sum(self.y.transposed_times(part.T.toarray()) ** 2, axis=0))
        return np.concatenate(found)


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That the units' counts do not depend on the `tested` basis, given bands and conditions."""

    masses: Floats
    bands: Indices
    conditions: Floats
    tested: Floats

    @property
    def df(self) -> int:
        return self.tested.shape[1]

    @property
    def residuals(self) -> Floats:
        """The values that are permuted: the basis, in the covariates' own metric."""
        return self.tested / np.sqrt(self.masses)[:, None]

    def by_cell(self, cells: Indices) -> Hypothesis:
        """The same hypothesis, with residuals that have one value in each cell, as the terms have.

        Conditions that vary inside a cell make the residuals vary there too, and a cell could not
        then be moved as one. So the least share of the conditions that mends this is added back.
        """
        leaders, roots = number_groups([cells])[1][cells], np.sqrt(self.masses)[:, None]
        given = self.conditions / roots
        if (self.bands != self.bands[leaders]).any():
            totals = sum_by(self.bands, self.masses)
            check_memory(len(cells) * len(totals), "The bands", "Use fewer bands.", copies=4)
            indicators = self.bands[:, None] == np.arange(len(totals))
            given = np.hstack([given, indicators / np.sqrt(totals)])
        if not given.size:
            return self
        x, inverse = self.residuals, scipy.linalg.pinv(roots * (given - given[leaders]), atol=1e-8)
        return replace(self, tested=roots * (x - given @ (inverse @ (roots * (x - x[leaders])))))

    @property
    def slope(self) -> float:
        """The standard deviation of the log masses that the term explains, beyond chance."""
        roots, logs = np.sqrt(self.masses)[:, None], np.log(self.masses)
        x = np.hstack([self.conditions, self.tested]) / roots
        sizes = np.bincount(self.bands)[:, None]
        both = np.column_stack([x, logs])
        both -= (sum_rows(both, self.bands, len(sizes)) / sizes)[self.bands]
        # The last column of R holds the log masses in an orthonormal basis, term after conditions.
        parts = np.asarray(np.linalg.qr(both, mode="r"))[:, -1] ** 2
        rest_df = len(logs) - len(sizes) - x.shape[1]
        explained, noise = parts[self.conditions.shape[1] : x.shape[1]].sum(), parts[-1] / rest_df
        if explained <= noise * self.df * special.fdtri(self.df, rest_df, 0.99):
            return 0.0
        return float(np.sqrt((explained - noise * self.df) / len(logs)))

    def observed(self, response: Response) -> Floats:
        """U' Y Y' U, whose eigenvalues are the term's."""
        fitted = response.y.transposed_times(self.tested) if self.df else np.empty((0, 0))
        return fitted.T @ fitted

    def _batches(self, response: Response, permutations: Permutations) -> Iterator[Indices]:
        size = max(1, _BATCH_CELLS // (response.longest * max(self.df, 1)))
        with progress_bar("Permuting", "orderings", permutations.count) as bar:
            for batch in permutations.batches(size):
                yield batch
                bar.update(len(batch))

    def permuted(self, response: Response, permutations: Permutations) -> tuple[Floats, Floats]:
        """The inertia that the term explains under each ordering, and its first eigenvalue."""
        roots, values = np.sqrt(self.masses), np.ascontiguousarray(self.residuals.T)
        totals = sum_by(self.bands, self.masses)
        found: list[Floats] = [np.empty((2, 0))]
        for batch in self._batches(response, permutations):
            x = values.take(batch, axis=1).reshape(-1, len(roots))
            if len(totals) == 1:
                x -= (x @ self.masses / totals)[:, None]
            else:
                x -= (sum_columns(x * self.masses, self.bands, len(totals)) / totals)[:, self.bands]
            x *= roots
            if self.conditions.shape[1]:
                x -= x @ self.conditions @ self.conditions.T
            eigenvalues = self._eigenvalues(response, x)
            found.append(np.array([eigenvalues.sum(axis=1), eigenvalues[:, -1]]))
        inertias, first = np.hstack(found)
        return inertias, first

    def with_bands(self, response: Response, permutations: Permutations) -> Floats:
        """The inertia that the bands and the term explain together, when both are permuted.

        The bands cost the same however many they are. There must be no other conditions.
        """
        size, count = len(self.masses), int(self.bands.max()) + 1
        if count == 1:
            return self.permuted(response, permutations)[0]
        found: list[Floats] = [np.empty(0)]
        for batch in self._batches(response, permutations):
            # Each ordering has bands of its own.
            bands = (self.bands[batch] + count * np.arange(len(batch))[:, None]).ravel()
            masses, units = np.tile(self.masses, len(batch)), np.tile(np.arange(size), len(batch))
            totals = sum_by(bands, masses)
            basis = sparse.csr_array((np.sqrt(masses / totals[bands]), (bands, units)))
            inertias = response.explained_each(basis).reshape(len(batch), count).sum(axis=1)
            if self.df:
                x = self.residuals[batch.ravel()]
                x -= (sum_rows(masses[:, None] * x, bands, len(totals)) / totals[:, None])[bands]
                x = (x.T * np.sqrt(masses)).reshape(-1, size)
                inertias += self._eigenvalues(response, x).sum(axis=1)
            found.append(inertias)
        return np.concatenate(found)

    def _eigenvalues(self, response: Response, x: Floats) -> Floats:
        """The eigenvalues of (X'X)^(−1/2) X' Y Y' X (X'X)^(−1/2), where X may have lost rank."""
        sizes, vectors = np.linalg.eigh(_products(x, x, self.df))
        sizes[sizes < 1e-12 * np.maximum(sizes[:, -1:], 1)] = 0
        whiten = vectors * divide(1.0, np.sqrt(sizes))[:, None, :]
        return np.linalg.eigvalsh(
            whiten.transpose(0, 2, 1) @ response.explained(x, self.df) @ whiten
        )


def permutation_p(statistics: Floats, observed: float, scale: float) -> float:
    """The share of the orderings, the observed one included, that reach it. Ties count."""
    return float(monte_carlo_p(exceeding(statistics, observed, scale), len(statistics)))
