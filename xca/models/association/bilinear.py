"""Maximum likelihood for a Poisson table whose logarithm is a sum of products of parameters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import lapack

from xca.errors import ModelError
from xca.storage.threads import team
from xca.utils.arrays import Floats, Mask, divide
from xca.utils.caching import cached_property

MOST_STEPS = 120
# The best start goes on for this many more, as a likelihood can be very flat and still have a top.
_PATIENT_STEPS = 1000
# Newton's last step changes no logarithm by more than this, and leaves an error of its square.
_TOLERANCE = 1e-7
# A climb whose logarithms all come this near those of a peak would end there.
_NEAR = 0.02
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-4, 1e-10, 1e8
# An eigenvalue of the scaled information that is under this is zero.
_SINGULAR = 1e-10


@dataclass(frozen=True, eq=False)
class Bilinear:
    """log m = offset + A P' + Q B' + U V', where P and Q are known and the rest is estimated."""

    offset: Floats
    of_columns: Floats
    """P, such as a constant and the columns' given scores."""
    of_rows: Floats
    """Q."""
    rows: Floats
    """A and U, side by side."""
    columns: Floats
    """B and V."""

    @classmethod
    def linear(cls, offset: Floats, of_columns: Floats, of_rows: Floats) -> Bilinear:
        """A log-linear model, with no U or V, that starts at its offset."""
        rows = np.zeros((len(of_rows), of_columns.shape[1]))
        columns = np.zeros((len(of_columns), of_rows.shape[1]))
        return cls(offset, of_columns, of_rows, rows, columns)

    @property
    def T(self) -> Bilinear:
        return Bilinear(self.offset.T, self.of_rows, self.of_columns, self.columns, self.rows)

    def at(self, rows: Floats, columns: Floats) -> Bilinear:
        return Bilinear(self.offset, self.of_columns, self.of_rows, rows, columns)

    def released(self, rank: int) -> Bilinear:
        """The same table, with the last columns of P to be estimated, as V."""
        known, v = np.hsplit(self.of_columns, [self.of_columns.shape[1] - rank])
        return replace(self, of_columns=known, columns=np.hstack([self.columns, v]))

    @property
    def u(self) -> Floats:
        return self.rows[:, self.of_columns.shape[1] :]

    @property
    def v(self) -> Floats:
        return self.columns[:, self.of_rows.shape[1] :]

    @cached_property
    def row_design(self) -> Floats:
        """P and V: what a row's parameters are multiplied by."""
        return np.concatenate([self.of_columns, self.v], axis=1)

    @cached_property
    def column_design(self) -> Floats:
        return np.concatenate([self.of_rows, self.u], axis=1)

    @cached_property
    def logarithms(self) -> Floats:
        b = self.columns[:, : self.of_rows.shape[1]]
        return self.offset + self.rows @ self.row_design.T + self.of_rows @ b.T

    def expected(self, free: Mask) -> Floats:
        return np.exp(self.logarithms, out=np.zeros(free.shape), where=free)

    def at_random(self) -> Bilinear:
        """With parameters in no special position, at which the information has its full rank."""
        rng = np.random.default_rng(0)
        rows, columns = (rng.normal(size=own.shape) for own in (self.rows, self.columns))
        return self.at(rows, columns)


class _Information(NamedTuple):
    """Minus the second derivatives of the log-likelihood. No two rows share a parameter."""

    rows: Floats
    """A block for each row."""
    columns: Floats
    """A block for each column."""
    between: Floats
    """Over (row, the row's parameter, column, the column's parameter)."""

    @classmethod
    def expected(cls, model: Bilinear, weights: Floats) -> _Information:
        """Fisher's."""
        f, e = model.row_design, model.column_design
        weighted = weights[:, None, :] * f.T
        columns = (weights.T[:, None, :] * e.T) @ e
        return cls(weighted @ f, columns, weighted[..., None] * e[:, None, None, :])

    def observed(self, residuals: Floats, rank: int) -> _Information:
        """Newton's, from Fisher's."""
        between = self.between.copy()
        for dimension in range(-rank, 0):
            between[:, dimension, :, dimension] -= residuals
        return _Information(self.rows, self.columns, between)

    @property
    def diagonals(self) -> list[Floats]:
        return [blocks.diagonal(0, 1, 2) for blocks in (self.rows, self.columns)]

    def of_columns(self, inverses: Floats) -> tuple[Floats, Floats]:
        """What is left for the columns' parameters when the rows' follow them, and how those do."""
        height, own, width, size = self.between.shape
        following = inverses @ self.between.reshape(height, own, width * size)
        flat, places = (height * own, width * size), np.arange(width)
        left = -self.between.reshape(flat).T @ following.reshape(flat)
        left.reshape(width, size, width, size)[places, :, places] += self.columns
        return left, following


def _held(model: Bilinear, diagonals: Floats) -> Floats:
    """A penalty on adding P or V to the columns' parameters, which the rows' could undo."""
    sizes = diagonals.sum(axis=0)
    roots = np.sqrt(diagonals @ (1 / sizes))[:, None]
    basis, lengths, _ = np.linalg.svd(roots * model.row_design, full_matrices=False)
    basis = roots * basis[:, lengths > 1e-10 * lengths[0]]
    penalty = (basis @ basis.T)[:, None, :, None] * np.diag(sizes)[:, None]
    return penalty.reshape(diagonals.size, -1)


def _step(
    model: Bilinear, fisher: _Information, residuals: Floats, damping: float
) -> tuple[Bilinear, bool]:
    """Newton's step, or Fisher's where the likelihood is not concave; and whether it is concave.

    It has Marquardt's damping, and the rows' parameters are eliminated first.
    """
    of_rows, of_columns = (own + 1e-9 * own.max(initial=0) + 1e-30 for own in fisher.diagonals)
    inverses = np.linalg.inv(fisher.rows + damping * of_rows[..., None] * np.eye(of_rows.shape[1]))
    own = residuals @ model.row_design
    rows, columns = model.rows + (inverses @ own[..., None])[..., 0], model.columns
    if not columns.size:
        return model.at(rows, columns), True
    penalty = _held(model, of_columns)
    penalty.flat[:: len(penalty) + 1] += damping * of_columns.ravel()
    for information in (fisher.observed(residuals, model.u.shape[1]), fisher):
        left, following = information.of_columns(inverses)
        gradient = (residuals.T @ model.column_design).ravel() - own.ravel() @ following.reshape(
            own.size, -1
        )
        _, change, has_failed = lapack.dposv(left + penalty, gradient)
        if not has_failed:
            moved = model.at(rows - following @ change, columns + change.reshape(columns.shape))
            return moved, information is not fisher
    raise np.linalg.LinAlgError


class Estimate(NamedTuple):
    model: Bilinear
    deviance: float
    has_converged: bool
    is_local: bool = False
    """Whether the likelihood is higher still at infinity."""


# NumPy and SciPy each have their own BLAS, whose threads would wait for each other at every step.
@team()
def ascend(
    model: Bilinear,
    counts: Floats,
    free: Mask,
    most: int = MOST_STEPS,
    known: Estimate | None = None,
) -> Estimate:
    """Climb the likelihood of the free cells, for at most so many steps, or to a `known` peak."""
    damping, has_converged, fisher = _FIRST_DAMPING, False, None
    while most and not has_converged and damping < _MOST_DAMPING:
        if fisher is None:
            residuals = counts - (expected := model.expected(free))
            fisher = _Information.expected(model, expected)
        try:
            moved, is_concave = _step(model, fisher, residuals, damping)
        except np.linalg.LinAlgError:
            damping = max(10 * damping, _FIRST_DAMPING)
            continue
        change = (moved.logarithms - model.logarithms) * free
        with np.errstate(over="ignore", invalid="ignore"):
            gain = np.sum(counts * change - expected * np.expm1(change))
        is_small = (longest := np.abs(change).max()) <= _TOLERANCE
        if not (is_small or gain > 0):
            damping = max(10 * damping, _FIRST_DAMPING)
            continue
        if known and known.has_converged and _is_near(moved, known.model):
            return known
        if is_small and not is_concave:
            break
        has_converged = is_small and damping == _LEAST_DAMPING
        # A short step is well inside the region where the likelihood is quadratic.
        damping = _LEAST_DAMPING if longest < _NEAR else max(damping / 10, _LEAST_DAMPING)
        model, fisher, most = moved, None, most - 1
    deviance = 2 * special.kl_div(counts, model.expected(free)).sum()
    return Estimate(model, float(deviance), bool(has_converged))


def _is_near(model: Bilinear, other: Bilinear) -> bool:
    return bool(np.abs(model.logarithms - other.logarithms).max() < _NEAR)


def count_parameters(model: Bilinear, weights: Floats, usual: Floats | None = None) -> int:
    """The rank of the information under some weights, on the scale that `usual` ones give it."""
    information = _Information.expected(model, weights)
    scale = information if usual is None else _Information.expected(model, usual)
    down, across = (divide(1.0, np.sqrt(own)) for own in scale.diagonals)
    values, vectors = np.linalg.eigh(information.rows * down[:, None] * down[..., None])
    is_kept = values > _SINGULAR
    halves = down[..., None] * vectors * np.sqrt(divide(is_kept, np.abs(values)))[:, None]
    left = information.of_columns(halves @ halves.transpose(0, 2, 1))[0]
    rest = np.linalg.eigvalsh(left * np.outer(across, across))
    return int(is_kept.sum() + np.sum(rest > _SINGULAR))


def _is_finite(found: Estimate, free: Mask) -> bool:
    """The steps also stop once the cells that are running to zero have lost all their weight."""
    model, usual = found.model, np.exp(found.model.offset) * free
    if not found.has_converged or (model.logarithms - model.offset)[free].min() > np.log(1e-8):
        return found.has_converged
    return count_parameters(model, model.expected(free), usual) == count_parameters(model, usual)


def highest(found: Sequence[Estimate], counts: Floats, free: Mask) -> Estimate:
    """The highest peak that some climbs reach.

    A climb that runs off to infinity can get higher than any peak, by fitting a few cells exactly.
    There is then no estimate, unless the first climb, from the natural start, did reach a peak.
    """
    found = [own._replace(has_converged=_is_finite(own, free)) for own in found]
    if not (best := min(found, key=lambda own: own.deviance)).has_converged:
        best = ascend(best.model, counts, free, _PATIENT_STEPS)
        found.append(best._replace(has_converged=_is_finite(best, free)))
    peaks = (own for own in found if own.has_converged)
    peak = min(peaks, key=lambda own: own.deviance, default=None)
    if peak and peak.deviance <= best.deviance + 1e-10 * counts.sum():
        return peak
    return peak._replace(is_local=True) if peak and found[0].has_converged else found[-1]


def limiting_counts(start: Bilinear, counts: Floats, free: Mask) -> Floats:
    """What a log-linear model expects, also where its parameters run off to infinity.

    Each row has a constant. Rows that share no parameter are brought to one total for the climb.
    """
    totals = counts.sum(axis=1, keepdims=True)
    scale = totals.sum() if start.columns.size else totals
    sizes = special.logsumexp(np.where(free, start.offset, -np.inf), axis=1, keepdims=True)
    start = replace(start, offset=start.offset - sizes + np.log(totals / scale))
    model = ascend(start, counts / scale, free).model
    residuals = counts / scale - model.expected(free)
    scores = residuals @ model.row_design, residuals.T @ model.column_design
    if max(np.abs(own).max(initial=0) for own in scores) > 1e-7:
        raise ModelError("The model has not converged for the further points. Leave them out.")
    return scale * model.expected(free)
