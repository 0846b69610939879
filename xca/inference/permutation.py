"""Residualised predictor permutation (ter Braak and te Beest 2022).

A term's residuals on what it is conditioned on are permuted among the units, whose masses and
counts stay in place, and are made orthogonal to those conditions again. The inertia that they then
explain needs only their products with the table, or with its matrix of inner products.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.linalg import blas

from xca.engine.operators import LowRank
from xca.inference.orderings import Orderings
from xca.solve import Matrix, Operator
from xca.utils.arrays import Floats, Indices, divide, sum_by, sum_columns, sum_rows
from xca.utils.limits import memory_bytes
from xca.utils.progress import progress_bar

_BATCH_CELLS = 2**21
# A sparse table of more rows than this is quicker to multiply than its inner products are.
_MOST_SPARSE_ROWS = 2000
# A table of up to this many cells is written down once, and not swept for every batch.
_WRITTEN_CELLS = 2**24


def _products(x: Floats, y: Floats, width: int) -> Floats:
    """X' Y for each of a batch, where a line of x is one column of one X."""
    left, right = (z.reshape(width, -1, z.shape[1]).transpose(1, 0, 2) for z in (x, y))
    return left @ right.transpose(0, 2, 1)


@dataclass(frozen=True, eq=False)
class Response:
    """Y, with one row a unit, in the form in which X' Y Y' X is cheapest."""

    y: Operator
    half: Floats | None = None
    """With more columns than rows: T, the triangle for which T + T' is Y Y'."""

    @classmethod
    def of(cls, y: Operator) -> Response:
        if isinstance(y, LowRank):
            y = Matrix(y.thin())
        height, width = y.shape
        if y.kind == "dense" and height * width <= _WRITTEN_CELLS:
            y = Matrix(y.dense())
        most = _MOST_SPARSE_ROWS if y.kind == "sparse" else np.sqrt(memory_bytes() / 128)
        if height > min(width, most):
            return cls(y)
        half = np.tril(y.T.gram()[0])
        half[np.diag_indices(height)] /= 2
        return cls(y, half)

    def explained(self, x: Floats, width: int) -> Floats:
        """X' Y Y' X for a batch of matrices X, each of `width` columns."""
        if self.half is None:
            fitted = self.y.transposed_times(x.T).T
            return _products(fitted, fitted, width)
        found = _products(x, blas.dtrmm(1.0, self.half.T, x.T).T, width)
        return found + found.transpose(0, 2, 1)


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

    @property
    def tilt(self) -> float:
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
        return response.explained(np.ascontiguousarray(self.tested.T), self.df)[0]

    def permuted(self, response: Response, orderings: Orderings) -> Floats:
        """The eigenvalues that the term has under each ordering, ascending."""
        roots, values = np.sqrt(self.masses), np.ascontiguousarray(self.residuals.T)
        totals = sum_by(self.bands, self.masses)
        found: list[Floats] = [np.empty((0, self.df))]
        longest = len(roots) if response.half is not None else max(response.y.shape)
        with progress_bar("Permuting", "orderings", orderings.count) as bar:
            for batch in orderings.batches(max(1, _BATCH_CELLS // (longest * self.df))):
                x = values.take(batch, axis=1).reshape(-1, len(roots))
                if len(totals) == 1:
                    x -= (x @ self.masses / totals)[:, None]
                else:
                    means = sum_columns(x * self.masses, self.bands, len(totals)) / totals
                    x -= means[:, self.bands]
                x *= roots
                if self.conditions.shape[1]:
                    x -= x @ self.conditions @ self.conditions.T
                found.append(self._eigenvalues(response, x))
                bar.update(len(batch))
        return np.concatenate(found)

    def _eigenvalues(self, response: Response, x: Floats) -> Floats:
        """Those of (X'X)^(−1/2) X' Y Y' X (X'X)^(−1/2). An ordering can cost X some of its rank."""
        sizes, vectors = np.linalg.eigh(_products(x, x, self.df))
        sizes[sizes < 1e-12 * np.maximum(sizes[:, -1:], 1)] = 0
        whiten = vectors * divide(1.0, np.sqrt(sizes))[:, None, :]
        return np.linalg.eigvalsh(
            whiten.transpose(0, 2, 1) @ response.explained(x, self.df) @ whiten
        )


def permutation_p(statistics: Floats, observed: float, scale: float) -> float:
    """The share of the orderings, the observed one included, that reach it. Ties count."""
    return float((1 + np.sum(statistics >= observed - 1e-9 * scale)) / (1 + len(statistics)))
