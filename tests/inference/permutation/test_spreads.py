"""The units' spreads and the studentised statistic, against projections that are written out."""

import numpy as np
import pytest

from tests.naive import close
from xca.inference.permutation.hypothesis import Hypothesis, Response
from xca.inference.permutation.orderings import Permutations
from xca.inference.permutation.spreads import spreads
from xca.solve.derived import Matrix

RNG = np.random.default_rng(0)
MASSES, BANDS = RNG.uniform(1, 4, 12), np.arange(12) // 4
ROOTS, Y = np.sqrt(MASSES)[:, None], RNG.normal(size=(12, 5))
OF_BANDS = ROOTS * np.eye(3)[BANDS]
BASIS = np.linalg.qr(np.hstack([OF_BANDS, RNG.normal(size=(12, 3))]))[0]
REST = np.eye(12) - BASIS[:, :4] @ BASIS[:, :4].T
NULL = Hypothesis(MASSES, BANDS, BASIS[:, 3:4], BASIS[:, 4:])


@pytest.mark.parametrize("cells", [None, np.arange(12)])
def test_a_units_spread_is_its_residual_square_over_one_less_its_leverage(cells):
    close(spreads(NULL, Response(Matrix(Y)), cells), ((REST @ Y) ** 2).sum(axis=1) / np.diag(REST))


def test_the_units_of_a_plot_share_the_spread_of_its_mean():
    cells = np.arange(12) // 2
    left = REST @ (ROOTS * np.eye(6)[cells])
    wanted = ((left.T @ Y) ** 2).sum(axis=1) / (left**2).sum(axis=0)
    close(spreads(NULL, Response(Matrix(Y)), cells), wanted[cells])


def test_the_statistic_of_bands_and_a_term_is_their_inertia_over_their_noise():
    y, v = Y - ROOTS @ np.linalg.pinv(ROOTS) @ Y, np.linspace(1, 3, 12)
    tested = Hypothesis(MASSES, BANDS, BASIS[:, :0], BASIS[:, 4:], v)
    both = BASIS[:, [0, 1, 2, 4, 5]]
    leverages = (both**2).sum(axis=1) - MASSES / MASSES.sum()
    found = tested.with_bands(Response(Matrix(y)), Permutations.identity(12))
    close(found, [((both.T @ y) ** 2).sum() / (leverages @ v)])


def test_the_first_axis_is_the_best_ratio_of_signal_to_noise():
    v, q = np.linspace(1, 3, 12), BASIS[:, 4:]
    tested = Hypothesis(MASSES, BANDS, BASIS[:, 3:4], q, v)
    first = tested.permuted_first_axis(Response(Matrix(Y)), Permutations.identity(12))[1]
    close(first, [np.linalg.eigvals(np.linalg.solve(q.T * v @ q, q.T @ Y @ Y.T @ q)).max()])
