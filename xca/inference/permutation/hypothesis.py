"""Residualised predictor permutation (ter Braak and te Beest 2022).

A term's residuals on what it is conditioned on are permuted among the units, whose masses and
counts stay in place, and are made orthogonal to those conditions again. The inertia that they then
explain needs only their products with the table, or with its matrix of inner products.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse, special

from xca.inference.permutation.orderings import Permutations
from xca.inference.resampling import exceeding, monte_carlo_p
from xca.solve import Matrix, Operator
from xca.solve.derived import LowRank
from xca.utils.arrays import Floats, Indices, divide, number_groups, sum_by, sum_columns, sum_rows
from xca.utils.caching import cached_property
from xca.utils.limits import check_memory, memory_bytes
from xca.utils.progress import progress_bar

BATCH_CELLS = 2**19
# A sparse table of more rows than this is quicker to multiply than its inner products are.
_MOST_SPARSE_ROWS = 2000
# A table of up to this many cells is written down once, and not swept for every batch.
WRITTEN_CELLS = 2**24
_ROUGH_CELLS = 2**20
# Single precision rounds more, so statistics that are this many times further apart still tie.
_SINGLE_PRECISION = 1e4
# An ordering can cost a term one of its directions. A direction whose square is under this share
# of the largest is rounding alone. The keys are the bytes of double and of single precision.
_LOST = {8: 1e-12, 4: 1e-5}


def _products(x: Floats, y: Floats, width: int) -> Floats:
    """X' Y for each of a batch, where a line of x is one column of one X."""
    left, right = (z.reshape(width, -1, z.shape[1]).transpose(1, 0, 2) for z in (x, y))
    return left @ right.transpose(0, 2, 1)


def _trace(matrices: Floats) -> Floats:
    return np.einsum("baa->b", matrices)


@dataclass(frozen=True, eq=False)
class Response:
    """Y, with one row a unit, in the form in which X' Y Y' X is cheapest."""

    y: Operator
    rough_inner: Floats | None = None
    """Y Y' in single precision, if that is to be used."""

    @classmethod
    def of(cls, y: Operator) -> Response:
        if isinstance(y, LowRank):
            y = Matrix(y.thin())
        if y.kind == "dense" and y.shape[0] * y.shape[1] <= WRITTEN_CELLS:
            y = Matrix(y.dense())
        return cls(y)

    @cached_property
    def inner(self) -> Floats | None:
        """Y Y', if Y has more columns than rows."""
        if self.rough_inner is not None:
            return self.rough_inner
        height, width = self.y.shape
        most = _MOST_SPARSE_ROWS if self.y.kind == "sparse" else np.sqrt(memory_bytes() / 128)
        return None if height > min(width, most) else self.y.T.gram()[0]

    @cached_property
    def rough(self) -> Response:
        """A large Y in single precision, which is ample for a mean or a ratio over orderings."""
        height, width = self.y.shape
        if isinstance(self.y, Matrix) and height <= width and height * width > _ROUGH_CELLS:
            single = self.y.values.astype(np.float32)
            return Response(self.y, single @ single.T)
        return self

    @cached_property
    def inertia(self) -> float:
        return float(self.row_squares.sum())

    @cached_property
    def row_squares(self) -> Floats:
        if isinstance(self.y, Matrix):
            return np.einsum("ik,ik->i", self.y.values, self.y.values)
        return self.y.squares()[0]

    @property
    def longest(self) -> int:
        """The longest vector that a product makes of one column of X."""
        return self.y.shape[0] if self.inner is not None else max(self.y.shape)

    def explained(self, x: Floats, width: int) -> Floats:
        """X' Y Y' X for a batch of matrices X, each of `width` columns."""
        if self.inner is None:
            fitted = self.y.transposed_times(x.T).T
            return _products(fitted, fitted, width)
        x = x.astype(self.inner.dtype, copy=False)
        return _products(x, x @ self.inner, width)

    def explained_each(self, x: Any) -> Floats:
        """x' Y Y' x for each row x of a sparse matrix, which stays sparse where Y allows."""
        is_written = isinstance(self.y, Matrix) and self.inner is None
        step, found = max(1, BATCH_CELLS // (self.y.shape[1] if is_written else self.longest)), []
        for part in (x[start : start + step] for start in range(0, x.shape[0], step)):
            if self.inner is not None:
                found.append(part.multiply(part @ self.inner).sum(axis=1))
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
    spreads: Floats | None = None
    """How much each unit varies. With them, a statistic is studentised: see spreads.py."""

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
        size = max(1, BATCH_CELLS // (response.longest * max(self.df, 1)))
        with progress_bar("Permuting", "orderings", permutations.count) as bar:
            for batch in permutations.batches(size):
                yield batch
                bar.update(len(batch))

    def less_conditions(self, x: Floats) -> Floats:
        """Rows of values, one a unit, as vectors orthogonal to the bands and conditions.

        They are made in the place of x, in its precision.
        """
        masses, conditions = (own.astype(x.dtype) for own in (self.masses, self.conditions))
        totals = sum_by(self.bands, self.masses)
        if len(totals) == 1:
            x -= (x @ masses / totals)[:, None].astype(x.dtype)
        else:
            x -= (sum_columns(x * masses, self.bands, len(totals)) / totals)[:, self.bands]
        x *= np.sqrt(masses)
        if conditions.shape[1]:
            x -= x @ conditions @ conditions.T
        return x

    def _matrices(
        self, response: Response, permutations: Permutations
    ) -> Iterator[tuple[Floats, Floats]]:
        precision = float if response.rough_inner is None else np.float32
        values = np.ascontiguousarray(self.residuals.T, precision)
        for batch in self._batches(response, permutations):
            x = self.less_conditions(values.take(batch, axis=1).reshape(-1, len(self.masses)))
            yield self._signal_and_noise(response, x)

    def _signal_and_noise(self, response: Response, x: Floats) -> tuple[Floats, Floats]:
        """Q' Y Y' Q and Q' diag(spreads) Q, for an orthonormal basis Q of each X of a batch.

        An ordering can cost X some of its rank, and Q then has columns of zeros.
        """
        sizes, vectors = np.linalg.eigh(_products(x, x, self.df))
        sizes[sizes < _LOST[x.dtype.itemsize] * np.maximum(sizes[:, -1:], 1)] = 0
        whiten = vectors * divide(1.0, np.sqrt(sizes))[:, None, :]
        signal = whiten.transpose(0, 2, 1) @ response.explained(x, self.df) @ whiten
        if self.spreads is None:
            return signal, np.zeros_like(signal)
        spread = x * self.spreads.astype(x.dtype)
        return signal, whiten.transpose(0, 2, 1) @ _products(spread, x, self.df) @ whiten

    def _statistic(self, inertias: Floats, noise: Floats) -> Floats:
        return inertias if self.spreads is None else divide(inertias, noise)

    def permuted(self, response: Response, permutations: Permutations) -> Floats:
        """The statistic under each ordering: the inertia that the term explains, or else T."""
        found = (
            self._statistic(*map(_trace, pair)) for pair in self._matrices(response, permutations)
        )
        return np.concatenate([np.empty(0), *found])

    def p_value(self, response: Response, permutations: Permutations, scale: float) -> float:
        """That of the statistic. An inertia ties with another by the `scale` of the whole."""
        if self.spreads is not None:
            scale = 1.0 if response.rough is response else _SINGLE_PRECISION
            response = response.rough
        return permutation_p(self.permuted(response, permutations), self.statistic(response), scale)

    def permuted_first_axis(
        self, response: Response, permutations: Permutations
    ) -> tuple[Floats, Floats]:
        """The inertia under each ordering, and the statistic of the term's best direction."""
        found: list[Floats] = [np.empty((2, 0))]
        for signal, noise in self._matrices(response, permutations):
            inertias = _trace(signal)
            if self.spreads is not None:
                sizes, vectors = np.linalg.eigh(noise)
                sizes[sizes < 1e-12 * sizes[:, -1:]] = 0
                whiten = vectors * divide(1.0, np.sqrt(np.maximum(sizes, 0)))[:, None, :]
                signal = whiten.transpose(0, 2, 1) @ signal @ whiten
            found.append(np.array([inertias, np.linalg.eigvalsh(signal)[:, -1]]))
        inertias, first = np.hstack(found)
        return inertias, first

    def statistic(self, response: Response) -> float:
        """That of the observed ordering."""
        return float(self.permuted(response, Permutations.identity(len(self.masses))).item())

    def with_bands(self, response: Response, permutations: Permutations) -> Floats:
        """The statistic of the bands and the term together, when both are permuted.

        The bands cost the same however many they are. There must be no other conditions.
        """
        size, count = len(self.masses), int(self.bands.max()) + 1
        if count == 1:
            return self.permuted(response, permutations)
        found: list[Floats] = [np.empty(0)]
        for batch in self._batches(response, permutations):
            # Each ordering has bands of its own.
            bands = (self.bands[batch] + count * np.arange(len(batch))[:, None]).ravel()
            masses, units = np.tile(self.masses, len(batch)), np.tile(np.arange(size), len(batch))
            totals = sum_by(bands, masses)
            shares = masses / totals[bands]
            basis = sparse.csr_array((np.sqrt(shares), (bands, units)))
            inertias = response.explained_each(basis).reshape(len(batch), count).sum(axis=1)
            leverages = shares.reshape(-1, size) - self.masses / self.masses.sum()
            noise = leverages @ (np.zeros(size) if self.spreads is None else self.spreads)
            if self.df:
                x = self.residuals[batch.ravel()]
                x -= (sum_rows(masses[:, None] * x, bands, len(totals)) / totals[:, None])[bands]
                x = (x.T * np.sqrt(masses)).reshape(-1, size)
                more, more_noise = map(_trace, self._signal_and_noise(response, x))
                inertias, noise = inertias + more, noise + more_noise
            found.append(self._statistic(inertias, noise))
        return np.concatenate(found)


def permutation_p(statistics: Floats, observed: float, scale: float) -> float:
    """The share of the orderings, the observed one included, that reach it. Ties count."""
    return float(monte_carlo_p(exceeding(statistics, observed, scale), len(statistics)))
