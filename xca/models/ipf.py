"""Iterative proportional fitting of a list of cells, and the rank and leverages of its design."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse

from xca.utils.arrays import Floats, Indices, Mask, divide, number_groups
from xca.utils.limits import check_memory

TOLERANCE = 1e-13
MOST_CYCLES = 20_000
# A fit that is still moving after this many cycles may be heading for the boundary.
_PATIENT_CYCLES = 200


class Scaling(NamedTuple):
    """A fitted table: the start times one multiplier for each of a cell's classes."""

    expected: Floats
    multipliers: Sequence[Floats]
    gap: float
    """The largest relative difference between a fitted margin and the observed one."""
    boundary: int = 0
    """How many cells were set to zero although none of their margins is."""

    @property
    def converged(self) -> bool:
        return self.gap <= TOLERANCE


def _cycles(
    counts: Floats, classes: Sequence[Indices], sizes: Sequence[int], start: Floats, most: int
) -> Scaling:
    """Deming and Stephan (1940): scale the cells to each margin in turn."""
    classes = [np.where(c < 0, size, c) for c, size in zip(classes, sizes, strict=True)]
    margins = [np.bincount(c, counts, size + 1) for c, size in zip(classes, sizes, strict=True)]
    expected, multipliers, gap = start.copy(), [np.ones(size + 1) for size in sizes], 0.0
    for _ in range(most):
        gap = 0.0
        for codes, margin, multiplier in zip(classes, margins, multipliers, strict=True):
            step = divide(margin, np.bincount(codes, expected, len(margin)), otherwise=1.0)
            step[-1] = 1.0
            expected *= step[codes]
            multiplier *= step
            gap = max(gap, np.abs(step - 1).max(initial=0))
        if gap <= TOLERANCE:
            break
    return Scaling(expected, multipliers, float(gap))


def _design(classes: Sequence[Indices]) -> Any:
    """The cells' indicators of the classes that occur."""
    count = len(classes[0])
    parts = [(codes >= 0, number_groups([codes + 1])[0], np.arange(count + 1)) for codes in classes]
    return sparse.hstack([sparse.csr_array(part, dtype=float) for part in parts], "csr")


def _vanishing(counts: Floats, classes: Sequence[Indices]) -> Mask:
    """The zero cells whose estimate tends to zero (Geyer 2009; Fienberg and Rinaldo 2012).

    A cell vanishes if some direction of the parameters lowers it while no counted cell moves.
    """
    from scipy.optimize import linprog

    design, empty = _design(classes), counts == 0
    size, width = int(empty.sum()), design.shape[1]
    solution = linprog(
        np.concatenate([np.zeros(width), -np.ones(size)]),
        A_ub=sparse.hstack([design[empty], sparse.eye_array(size)]),
        b_ub=np.zeros(size),
        A_eq=sparse.hstack([design[~empty], sparse.csr_array((len(counts) - size, size))]),
        b_eq=np.zeros(len(counts) - size),
        bounds=[(None, None)] * width + [(0, 1)] * size,
    )
    vanishing = np.zeros(len(counts), dtype=bool)
    if solution.success:
        vanishing[empty] = solution.x[width:] > 0.5
    return vanishing


def fit_margins(
    counts: Floats, classes: Sequence[Indices], sizes: Sequence[int], start: Floats
) -> Scaling:
    """The maximum likelihood table with the observed sum in every class. Class -1 is none."""
    fitted = _cycles(counts, classes, sizes, start, min(_PATIENT_CYCLES, MOST_CYCLES))
    if fitted.converged:
        return fitted
    alive = np.flatnonzero(fitted.expected > 0)
    vanishing = alive[:0]
    if (counts[alive] == 0).any():
        vanishing = alive[_vanishing(counts[alive], [codes[alive] for codes in classes])]
    start = start.copy()
    start[vanishing] = 0
    return _cycles(counts, classes, sizes, start, MOST_CYCLES)._replace(boundary=len(vanishing))


def leverages(expected: Floats, classes: Sequence[Indices]) -> Floats:
    """The diagonal of the hat matrix of a log-linear model, whose weights are its expectation."""
    numbered = sorted((number_groups([codes])[0] for codes in classes), key=lambda c: -c.max())
    largest, *others = numbered
    totals = np.bincount(largest, expected)
    if not others:
        return expected / totals[largest]
    # As for the rank, the largest margin is taken out first, as a mean in each of its classes.
    rest = _design(others)
    cure = "Use a model with fewer or smaller margins."
    check_memory(rest.shape[1] * len(totals), "The matrix for the leverages", cure, copies=8)
    weighted = sparse.diags_array(expected) @ rest
    means = (_design([largest]).T @ weighted).toarray() / totals[:, None]
    gram, scale = (rest.T @ weighted).toarray() - means.T * totals @ means, weighted.sum(axis=0)
    scale = np.sqrt(np.outer(scale, scale))
    inverse = scipy.linalg.pinvh(gram / scale, atol=1e-10) / scale
    turned, places = means @ inverse, rest.indices.reshape(len(expected), -1).T
    squares = np.sum(turned * means, axis=1)[largest] + 1 / totals[largest]
    for own in places:
        squares += sum(inverse[own, other] for other in places) - 2 * turned[largest, own]
    return expected * squares


def design_rank(classes: Sequence[Indices]) -> int:
    """How many free parameters the classes give these cells."""
    if not len(classes[0]):
        return 0
    largest, *others = sorted(classes, key=lambda codes: -len(np.unique(codes)))
    first = _design([largest])
    if not others:
        return first.shape[1]
    # The largest margin's indicators are orthogonal, so they are taken out without a solve.
    rest = _design(others)
    cure = "Use a model with fewer or smaller margins."
    check_memory(rest.shape[1] ** 2, "The matrix for the degrees of freedom", cure, copies=3)
    cross = first.T @ rest
    inverse = sparse.diags_array(1 / first.sum(axis=0))
    gram = (rest.T @ rest - cross.T @ inverse @ cross).toarray()
    scale = 1 / np.sqrt(rest.sum(axis=0))
    values = scipy.linalg.eigvalsh(gram * scale * scale[:, None])
    return first.shape[1] + int((values > 1e-10).sum())
