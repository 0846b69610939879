"""The gaps of a survey, filled from its first axes (Josse, Chavent, Liquet and Husson 2012).

X has an indicator for each level and a column for each number. Standardised, it is rebuilt from k
axes, each singular value s being shrunk to s − σ² / s, for the mean σ² of the other eigenvalues.
The gaps take the rebuilt values, X is standardised again, and so on until nothing moves.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg
from scipy import sparse

from xca.cures import advice
from xca.engine.numbers import moments, values_of
from xca.errors import ModelError, check_whole
from xca.formula import VARIABLE
from xca.storage import Dense, Storage
from xca.table.counts import Counts
from xca.table.points import Points
from xca.table.table import SupplementaryPoints, Table
from xca.utils.arrays import Floats, Indices, Mask, dense, divide, first_true, members, sum_columns
from xca.utils.caching import cached_property
from xca.utils.limits import check_memory
from xca.utils.progress import progress_bar

# The loop ends once the standardised table, whose columns have norms up to 1, moves by less.
TOLERANCE = 1e-7
MOST_ROUNDS = 2000
# A leap's step is capped, so that it stays near the path that the plain loop would take.
_LONGEST_LEAP = 4.0
_LINES_AT_ONCE = 2048
_INSTEAD = advice("Or pass {missing}.", missing="drop")


@dataclass(frozen=True)
class Impute:
    """The value of `missing=` that fills a survey's gaps from a given number of axes.

    Parameters
    ----------
    n_axes : int, optional
        By default as many as `Fit.count_axes` finds in the answers given, which is what
        ``missing="impute"`` does. With 0, a gap takes its variable's mean.

    References
    ----------
    Josse, Chavent, Liquet and Husson (2012), Handling missing values with regularized iterative
    multiple correspondence analysis.

    Examples
    --------
    >>> import xca
    >>> sites = xca.ca(xca.datasets.dune()).covariates()
    >>> sites.loc[3, "use"] = None
    >>> xca.famd(sites, missing=Impute(2)).imputed.loc[3, "use"]
    'haypastu'
    """

    n_axes: int | None = None

    def __post_init__(self) -> None:
        if self.n_axes is not None:
            object.__setattr__(self, "n_axes", check_whole("Impute's n_axes", self.n_axes, 0))


class _Rebuilder(NamedTuple):
    """What rebuilds X: its columns' means and scales, its axes, and 1 − σ² / s² for each."""

    means: Floats
    scales: Floats
    v: Floats
    shrinkage: Floats

    @property
    def slopes(self) -> Floats:
        """What a unit of each column adds to the scores."""
        return divide(self.v, self.scales[:, None])


@dataclass(frozen=True, eq=False)
class _Lines:
    """Some lines of X, with 0 in their gaps."""

    x: sparse.csr_array
    weights: Floats
    is_gap: Mask
    """Over (line, variable)."""
    variables: list[Indices]
    """The columns of each variable."""

    @classmethod
    def of(cls, lines: Points, storage: Storage, columns: Points, origin: Floats) -> _Lines:
        """The numbers are measured from `origin`, so that their squares keep their digits."""
        check_memory(len(lines) * len(columns), "The completed table", _INSTEAD, copies=4)
        counts, codes = sparse.csr_array(storage.load()), columns.band_codes
        answered = dense(sum_columns(counts, codes, len(columns.bands)))
        x = (counts > 0) @ sparse.diags_array(1.0 * ~columns.is_number)
        if columns.is_number.any():
            values = sparse.csr_array(np.nan_to_num(values_of(lines, columns) - origin))
            x = x + values @ sparse.eye_array(len(columns), format="csr")[columns.is_number]
        return cls(sparse.csr_array(x), answered.max(axis=1), answered == 0, members(codes))

    @cached_property
    def _gaps(self) -> list[Indices]:
        return [np.flatnonzero(own) for own in self.is_gap.T]

    @cached_property
    def places(self) -> Indices:
        """The gaps' places among the cells, variable by variable."""
        pairs = zip(self._gaps, self.variables, strict=True)
        return np.concatenate([np.add.outer(i * self.x.shape[1], j).ravel() for i, j in pairs])

    def rebuilt(self, scores: Floats, by: _Rebuilder) -> Floats:
        """The values at `places`, from the lines' scores."""
        loadings = (by.v * by.shrinkage * by.scales[:, None]).T
        pairs = zip(self._gaps, self.variables, strict=True)
        parts = (by.means[j] + scores.take(i, axis=0) @ loadings[:, j] for i, j in pairs)
        return np.concatenate([part.ravel() for part in parts])

    def _settled_scores(self, by: _Rebuilder) -> Floats:
        """The scores that rebuilding the gaps would leave as they are.

        A line's scores t are those of its answers, g, plus those of its rebuilt gaps. So
        t = g + t D V_gaps' V_gaps, for the shrinkage D.
        """
        centres = np.array([by.means[own] @ by.slopes[own] for own in self.variables])
        scores = self.x @ by.slopes - ~self.is_gap @ centres
        products = np.array([by.v[j].T @ by.v[j] * by.shrinkage for j in self.variables])
        for start in range(0, len(scores), _LINES_AT_ONCE):
            own = slice(start, start + _LINES_AT_ONCE)
            systems = np.eye(len(by.shrinkage)) - np.tensordot(self.is_gap[own], products, 1)
            scores[own] = np.linalg.solve(systems, scores[own, :, None])[..., 0]
        return scores

    def completed(self, by: _Rebuilder) -> Floats:
        x = self.x.toarray()
        x.flat[self.places] = self.rebuilt(self._settled_scores(by), by)
        return x


def _rebuilder(y: Floats, roots: Floats, columns: Points, count: int, rank: int) -> _Rebuilder:
    """From y, a completed X whose rows are multiplied by the roots of their masses."""
    means = roots @ y
    covariance = y.T @ y - np.outer(means, means)
    if (lost := first_true(~columns.is_number & (means <= 0))) is not None:
        raise ModelError(
            f"Imputing leaves the level {columns.text(lost)} with no one, as it is so rare. Merge "
            "it with another, or impute from fewer axes, as with missing=xca.Impute(1).",
            _INSTEAD,
        )
    scales = np.sqrt(np.where(columns.is_number, np.maximum(np.diag(covariance), 0), means))
    gram, width = divide(covariance, np.outer(scales, scales)), len(means)
    if not count:
        return _Rebuilder(means, scales, gram[:, :0], np.empty(0))
    values, v = scipy.linalg.eigh(gram, subset_by_index=(width - count, width - 1))
    noise = max((np.trace(gram) - values.sum()) / (rank - count), 1e-9)
    return _Rebuilder(means, scales, v, 1 - noise / np.maximum(values, noise))


def _settled(lines: _Lines, columns: Points, count: int, rank: int) -> _Rebuilder:
    """The loop. Every third round leaps along the last two (Varadhan and Roland 2008)."""
    masses = lines.weights / lines.weights.sum()
    roots, (rows, across) = np.sqrt(masses), np.divmod(lines.places, len(columns))
    y, of_gaps = lines.x.toarray() * roots[:, None], roots[rows]
    cells = y.reshape(-1)
    means = roots @ y / (masses @ ~lines.is_gap)[columns.band_codes]
    cells[lines.places] = means[across] * of_gaps
    by = _rebuilder(y, roots, columns, count, rank)
    units = divide(1.0, by.scales)[across]
    history = [cells[lines.places]]
    with progress_bar("Imputing", "rounds") as bar:
        for _ in range(MOST_ROUNDS):
            scores = y @ by.slopes / roots[:, None] - by.means @ by.slopes
            history.append(lines.rebuilt(scores, by) * of_gaps)
            if (change := np.linalg.norm((history[-1] - history[-2]) * units)) <= TOLERANCE:
                return by
            if len(history) == 3:
                history = [_leap(history, units)]
            cells[lines.places] = history[-1]
            by = _rebuilder(y, roots, columns, count, rank)
            bar.update()
    raise ModelError(
        f"Imputing from {count} axes has not converged: the gaps still move by {change:.1e} a "
        f"round. Use fewer, as with missing=xca.Impute({count // 2}).",
        _INSTEAD,
    )


def _leap(history: list[Floats], units: Floats) -> Floats:
    first, second, third = history
    step, bend = second - first, third - 2 * second + first
    ratio = divide(np.linalg.norm(step * units), np.linalg.norm(bend * units))
    length = np.clip(ratio, 1, _LONGEST_LEAP)
    return first + 2 * length * step + length**2 * bend


@dataclass(frozen=True, eq=False)
class Imputation:
    """The axes that complete a survey's own lines, and any further ones."""

    given: Table
    n_axes: int
    _origin: Floats
    _by: _Rebuilder

    @classmethod
    def of(cls, table: Table, n_axes: int) -> Imputation:
        columns = table.columns
        levels = len(columns) - len(columns.bands) + int(columns.is_number.sum())
        rank = min(levels, len(table.rows) - 1)
        if n_axes >= max(rank, 1):
            raise ModelError(
                f"The data have {rank} axes, and imputing needs one of them to measure the noise. "
                f"Pass missing=xca.Impute({max(rank - 1, 0)}) at most, or missing='impute'."
            )
        origin = moments(values_of(table.rows, columns), table.counts.row_totals)[0]
        lines = _Lines.of(table.rows, table.counts.storage, columns, origin)
        return cls(table, n_axes, origin, _settled(lines, columns, n_axes, rank))

    def _completed(self, points: Points, storage: Storage) -> tuple[Points, Floats]:
        """Some lines with all their numbers, and their counts. A count can be a little negative."""
        columns = self.given.columns
        lines = _Lines.of(points, storage, columns, self._origin)
        x, given = lines.completed(self._by), values_of(points, columns)
        values = np.where(np.isnan(given), x[:, columns.is_number] + self._origin, given)
        names = columns.factors[VARIABLE].values()[columns.is_number]
        numbers = dict(zip(names, map(pd.Index, values.T), strict=True))
        x[:, columns.is_number] = 1
        x *= lines.weights[:, None]
        return replace(points, covariates={**points.covariates, **numbers}), x

    @cached_property
    def table(self) -> Table:
        """The completed table."""
        rows, counts = self._completed(self.given.rows, self.given.counts.storage)
        scanned = Counts.scan(Dense(counts), rows.band_codes, self.given.columns.band_codes)
        return replace(self.given, rows=rows, counts=scanned)

    def further(self, extra: SupplementaryPoints) -> SupplementaryPoints:
        """Further lines, completed from the same axes."""
        points, counts = self._completed(extra.points, extra.storage)
        return SupplementaryPoints(points, Dense(counts), counts.sum(axis=1))
