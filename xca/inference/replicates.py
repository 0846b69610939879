"""The score test of a term among points that were sampled in groups, as sites in ponds are."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from xca.inference.permutation.hypothesis import BATCH_CELLS, Hypothesis, Response
from xca.score.flips import Flips
from xca.utils.arrays import Floats, Indices, divide, number_groups, sum_by, sum_rows
from xca.utils.limits import check_memory


@dataclass(frozen=True, eq=False)
class Replicates:
    """The units that some points lie in."""

    name: str
    """What a unit is, to follow "each"."""
    codes: Indices
    strata: Indices
    """Each unit's stratum. Some units may have no point."""

    @classmethod
    def of(cls, name: str, codes: Indices) -> Replicates:
        return cls(name, codes, np.zeros(int(codes.max()) + 1, dtype=np.intp))

    def take(self, points: Indices) -> Replicates:
        return replace(self, codes=self.codes[points])

    def _leverages(self, test: Hypothesis, conditions: Floats) -> tuple[Floats, Floats]:
        """trace(Q_u' H Q_u) and trace(Q_u' Q_u), for H the projection on bands and conditions."""
        size, (pairs, first) = len(self.strata), number_groups([self.codes, test.bands])
        roots = np.sqrt(test.masses / sum_by(test.bands, test.masses)[test.bands])
        of_bands = sum_rows(roots[:, None] * test.tested, pairs, len(first))
        fitted = sum_by(self.codes[first], np.sum(of_bands**2, axis=1), size)
        for q in test.tested.T if conditions.shape[1] else ():
            fitted += np.sum(sum_rows(q[:, None] * conditions, self.codes, size) ** 2, axis=1)
        return fitted, sum_by(self.codes, np.sum(test.tested**2, axis=1), size)

    def can_test(self, test: Hypothesis) -> bool:
        """False if the term gives each unit an effect of its own, so that none is a replicate."""
        fitted, whole = self._leverages(test, np.hstack([test.conditions, test.tested]))
        return bool(fitted.sum() < (1 - 1e-9) * whole.sum())

    def _scores(self, test: Hypothesis, response: Response) -> Floats:
        """z_u = Q_u' S_u, for the table S less the bands and conditions."""
        size, y, roots = len(self.strata), response.y, np.sqrt(test.masses)
        check_memory(size * test.df * y.shape[1], "The units' scores", "Test fewer terms.", 4)
        if size > y.shape[1]:
            s = test.less_conditions(y.dense().T / roots).T
            return np.hstack([sum_rows(q[:, None] * s, self.codes, size) for q in test.tested.T])
        # The same from products with the table, which then stays sparse.
        scores, step = np.empty((size * test.df, y.shape[1])), max(1, 8 * BATCH_CELLS // len(roots))
        for start in range(0, len(scores), step):
            units, columns = np.divmod(np.arange(start, min(start + step, len(scores))), test.df)
            x = (self.codes == units[:, None]) * test.tested.T[columns] / roots
            scores[start : start + step] = y.transposed_times(test.less_conditions(x).T).T
        return scores.reshape(size, -1)

    def _flips(self, test: Hypothesis) -> Flips:
        return Flips.of(self.strata, divide(*self._leverages(test, test.conditions)))

    def p_value(self, test: Hypothesis, response: Response) -> float:
        if not self.can_test(test):
            return np.nan
        scores = self._scores(test, response)
        statistic = float(np.sum(scores.sum(axis=0) ** 2))
        return self._flips(test).test(statistic, scores.shape[1], scores).p_value

    def in_errors(self, test: Hypothesis, y: Response) -> Floats:
        """For a term of one df, its score with each column of Y, in standard errors."""
        if not self.can_test(test):
            return np.full(y.y.shape[1], np.nan)
        scores = self._scores(test, y)
        errors = np.sqrt(self._flips(test).variances(scores))
        return divide(scores.sum(axis=0), errors * (errors > 1e-12 * errors.max()))

    def test_values(self, masses: Floats, groups: Indices, count: int, y: Response) -> Floats:
        """For each group and column of Y, the group's mean less the overall, in standard errors."""
        found = np.full((count, y.y.shape[1]), np.nan)
        for group in np.unique(groups) if np.ptp(groups) else ():
            is_in = groups == group
            q = (np.sqrt(masses) * (is_in - masses[is_in].sum() / masses.sum()))[:, None]
            test = Hypothesis(masses, 0 * groups, q[:, :0], q / np.linalg.norm(q))
            found[group] = self.in_errors(test, y)
        return found
