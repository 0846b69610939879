import numpy as np
import pytest
import scipy.linalg

from tests.naive import close
from xca.solve.copies import lacks_no_copy
from xca.solve.lanczos import basis_size, lanczos

SPECTRA = {
    "even": np.linspace(1, 0, 300),
    "steep": 0.6 ** np.arange(300),
    "one far out": np.array([1e4, *np.linspace(1, 0.5, 299)]),
    "three values": np.repeat([1, 0.5, 0.1], 100),
    "rank two": np.array([1, 0.3, *np.zeros(298)]),
}


def iteration(values, count, width=1, passes=1000):
    return lanczos(lambda x: values[:, None] * x, len(values), count, width, 0, passes)


@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("name", SPECTRA)
def test_the_basis_stays_orthonormal_and_the_residuals_true(name, width, monkeypatch):
    values = SPECTRA[name]
    monkeypatch.setattr("xca.solve.lanczos.TOLERANCE", 1e-200)
    monkeypatch.setattr("xca.solve.lanczos.ROUNDING", 1e-200)
    for ritz in iteration(values, 5, width, 150):
        rows = np.concatenate([ritz.basis, ritz.block])
        assert np.abs(rows @ rows.T - np.eye(len(rows))).max() < 1e-10
        vectors = ritz.basis.T @ ritz.mixing
        residuals = (values[:, None] - ritz.values) * vectors
        assert np.abs(residuals - ritz.block.T @ ritz.residuals).max() < 1e-10 * values[0]
    assert ritz.passes * width >= basis_size(300, 5, width)


def test_many_axes_are_found_across_restarts():
    values = 1 / np.arange(1, 1001) ** 0.3
    *_, ritz = iteration(values, 120)
    close(ritz.values[:120], values[:120], 1e-12)
    close(np.abs(ritz.vectors(120)), np.eye(1000, 120), 1e-5)


def test_the_search_agrees_with_the_eigenvalues_that_are_left():
    verdicts = set()
    for seed in range(4):
        values = np.random.default_rng(seed).uniform(size=120) ** 3
        for ritz in iteration(values, 4, passes=30):
            rest = scipy.linalg.null_space(ritz.vectors(4).T)
            largest = np.linalg.eigvalsh(rest.T * values @ rest)[-1]
            found = lacks_no_copy(lambda x, values=values: values[:, None] * x, ritz, 4, 1000)
            assert found == (largest < ritz.values[3] + ritz.tolerance)
            verdicts.add(found)
    assert verdicts == {True, False}


def test_a_search_that_is_cut_short_shows_nothing():
    values = SPECTRA["even"]
    *_, ritz = iteration(values, 4)
    verdicts = [lacks_no_copy(lambda x: values[:, None] * x, ritz, 4, most) for most in (2, 500)]
    assert verdicts == [False, True]
