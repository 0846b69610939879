"""A side cut into orthogonal pieces: its bands, its `|` terms, each `[...]` term, and the rest.

The analysis of P S, with P the projection on some pieces, is CA with respect to instrumental
variables (Sabatier, Lebreton and Chessel 1989), of which canonical CA (ter Braak 1986) is a case.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from xca.cures import advice
from xca.engine.design import Design
from xca.errors import DataError
from xca.solve import Operator
from xca.solve.derived import LowRank, corrected
from xca.table.points import Points
from xca.utils.arrays import Floats, Indices, first_true, sum_by, sum_rows
from xca.utils.caching import cached_property
from xca.utils.limits import check_memory

# A column adds nothing if the earlier ones leave less than this share of it, as in R's lm.
_TOLERANCE = 1e-7
_EPSILON = float(np.finfo(float).eps)


def _scales(design: Design, x: Floats, weights: Floats, epsilon: float) -> tuple[Floats, float]:
    """Each column's standard deviation, or inf for a constant, and the tolerance for the rank.

    A number far from zero, or one stored to the precision `epsilon`, carries more rounding, and
    more of it must be taken for nothing.
    """
    deviations = np.sqrt(weights @ (x - weights @ x) ** 2)
    sizes = np.abs(x).max(axis=0)
    for term, block in zip(design.predictors, design.blocks, strict=True):
        if len(term.atoms) == 1 and not term.atoms[0].degree:
            sizes[block] += abs(design.codings[term.atoms[0]].centre)
    scales = np.where(deviations > max(100 * _EPSILON, epsilon / 2) * sizes, deviations, np.inf)
    rounding = max(10 * _EPSILON, epsilon) * (sizes / scales).max()
    return scales, float(np.clip(rounding, _TOLERANCE, 1e-3))


def _coded(points: Points, masses: Floats) -> tuple[Design, Floats]:
    if points.coded and points.coded[0].predictors == points.side.predictors:
        return points.coded
    design = Design.of(points, masses)
    return design, design.matrix(points)


def coded_once(points: Points, masses: Floats) -> Points:
    """The points with their terms coded, so that a resample of them need not read them again."""
    return replace(points, coded=_coded(points, masses)) if points.side.predictors else points


@dataclass(frozen=True, eq=False)
class Pieces:
    """An orthonormal basis U of diag(sqrt(r)) X after the bands, built term by term."""

    points: Points
    masses: Floats
    design: Design
    band_means: Floats
    scales: Floats
    basis: Floats
    transform: Floats
    """Turns a point's standardised row of X into its row of U, less the root of its mass."""
    loadings: Floats
    """The standardised columns of X in the basis."""
    df: tuple[int, ...]
    """For each term, the `|` terms first."""
    removes_bands: bool = False
    """Whether S still differs between the bands, so that the projection has to remove them."""

    @classmethod
    def of(cls, points: Points, masses: Floats) -> Pieces:
        (design, x), codes = _coded(points, masses), points.band_codes
        scales, tolerance = _scales(design, x, masses / masses.sum(), design.epsilon)
        scales = scales * np.sqrt(masses.sum())
        totals = sum_by(codes, masses)
        means = sum_rows(masses[:, None] * x, codes, len(totals)) / totals[:, None]
        x = np.sqrt(masses)[:, None] * (x - means[codes]) / scales
        basis, transform, df = np.empty((len(x), 0)), np.empty((x.shape[1], 0)), []
        for block in design.blocks:
            left, mixture = x[:, block], np.eye(x.shape[1])[:, block]
            # The second round removes what rounding left of the earlier pieces in the first.
            for _ in range(2):
                known = basis.T @ left
                left, mixture = left - basis @ known, mixture - transform @ known
            q, r, pivots = scipy.linalg.qr(left, mode="economic", pivoting=True)
            room = len(x) - len(totals) - basis.shape[1]
            rank = min(int(np.sum(np.abs(np.diag(r)) > tolerance)), room)
            new = mixture[:, pivots[:rank]] @ np.linalg.inv(r[:rank, :rank])
            basis, transform = np.hstack([basis, q[:, :rank]]), np.hstack([transform, new])
            df.append(rank)
        return cls(points, masses, design, means, scales, basis, transform, basis.T @ x, tuple(df))

    @property
    def is_constrained(self) -> bool:
        return bool(self.points.side.terms)

    @property
    def given_df(self) -> int:
        return sum(self.df[: len(self.points.side.given)])

    @property
    def rest_df(self) -> int:
        return len(self.points) - len(self.band_means) - sum(self.df)

    @property
    def given(self) -> Floats:
        """The basis of the `|` terms."""
        return self.basis[:, : self.given_df]

    @property
    def kept(self) -> Floats:
        """The basis of the `[...]` terms."""
        return self.basis[:, self.given_df :]

    def _with_bands(self, given: Floats, codes: Indices, roots: Floats) -> Floats:
        if not self.removes_bands:
            return given
        count = len(self.band_means)
        check_memory(len(codes) * count, "The bands", "Use the model that the nesting implies.", 3)
        sizes = np.sqrt(sum_by(self.points.band_codes, self.masses))
        return np.hstack([(codes[:, None] == np.arange(count)) * roots[:, None] / sizes, given])

    @cached_property
    def _conditions(self) -> Floats:
        return self._with_bands(self.given, self.points.band_codes, np.sqrt(self.masses))

    def removing_bands(self) -> Pieces:
        return replace(self, removes_bands=True)

    def partialled(self, s: Operator) -> Operator:
        """S less the bands and the `|` terms."""
        return corrected(s, _part(s, self._conditions, -self._conditions))

    def project(self, s: Operator) -> Operator:
        """P S: on the `[...]` pieces if there are any, and else on the rest."""
        return _part(s, self.kept, self.kept) if self.is_constrained else self.partialled(s)

    def _rows_of(self, points: Points, bands: Indices, terms: int) -> Floats:
        """Further points' rows of the basis of the first terms; NaN where they have none."""
        width, rank = self.design.blocks[terms - 1].stop if terms else 0, sum(self.df[:terms])
        x = (self.design.matrix(points) - self.band_means[bands])[:, :width]
        scales = self.scales[:width]
        is_constant = np.isinf(scales)
        rows = x / scales @ self.transform[:width, :rank]
        # A point outside the span of the active ones, as with a new pair of levels, has no fit.
        gaps = np.abs(np.where(is_constant, x, x / scales) - rows @ self.loadings[:rank, :width])
        is_known = gaps.max(axis=1, initial=0) <= 1e-4 * (1 + np.abs(rows).sum(axis=1))
        return np.where(is_known[:, None], rows, np.nan)

    def _bands_of(self, points: Points) -> Indices:
        side = self.points.side
        bands = self.points.bands.find(points, side.bands) if side.bands else points.band_codes
        if (new := first_true(bands < 0)) is not None:
            raise DataError(
                f"The band of {points.describe(new)} has no active point, so its covariates have "
                "nothing to be measured against. Check its label, or drop it from the data."
            )
        return bands

    def fitted(self, points: Points) -> Floats:
        """Further points' rows of the basis of the `[...]` terms; NaN where they have none."""
        return self._rows_of(points, self._bands_of(points), len(self.df))[:, self.given_df :]

    def place(
        self, s: Operator, points: Points, positions: Operator
    ) -> tuple[Operator, Floats, Floats]:
        """Further points' own positions after the bands and `|` terms, and their fit as L and R."""
        bands = self._bands_of(points)
        given = self._rows_of(points, bands, len(self.points.side.given))
        if (new := first_true(np.isnan(given.sum(axis=1)))) is not None:
            raise DataError(
                f"The point {points.describe(new)} {self.design.lack(points, new)}, so the | terms "
                "cannot be removed from it.",
                advice("Correct that in the data or in {covariates}, or drop it."),
            )
        removed = self._with_bands(given, bands, np.ones(len(points)))
        own = corrected(positions, _part(s, self._conditions, -removed))
        fitted = self.fitted(points)
        return own, fitted, _part(s, self.kept, fitted).right


def _part(s: Operator, basis: Floats, rows: Floats) -> LowRank:
    """L U' S, in one pass over the table."""
    right = s.transposed_times(basis) if basis.shape[1] else np.empty((s.shape[1], 0))
    return LowRank(rows, right)
