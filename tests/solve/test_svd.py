import numpy as np
import pytest

import xca
from tests.naive import close, close_up_to_sign
from xca.solve import Matrix, decompose_operator, lanczos

SPECTRA = {
    "falling": 0.8 ** np.arange(40),
    "repeated": np.array([3, 3, 3, 2, 2, 1.5, 1, 0.9, *np.linspace(0.5, 0, 100)]),
    "all equal": np.ones(50),
    "flat": np.linspace(1, 0.9, 300),
    "low rank": np.array([2, 1, 1e-3]),
}


def with_spectrum(values, kind):
    rng = np.random.default_rng(0)
    u, v = (np.linalg.qr(rng.normal(size=(size, len(values))))[0] for size in (420, 400))
    return Matrix(u * values @ v.T, kind), u


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        ("direct", "dense"),
        ("gram", "dense"),
        ("lanczos", "dense"),
        ("lanczos", "sparse"),
        ("lanczos", "lazy"),
    ],
)
@pytest.mark.parametrize("name", SPECTRA)
def test_every_method_finds_the_planted_spectrum(name, method, kind):
    matrix, u = with_spectrum(SPECTRA[name], kind)
    found = decompose_operator(matrix, 6, 1e-12, method)
    close(found.s**2, SPECTRA[name][:6] ** 2, 1e-10)
    close(found.u.T @ found.u, np.eye(len(found.s)), 1e-7)
    close(found.total, np.sum(SPECTRA[name] ** 2))
    if name == "falling":
        close_up_to_sign(found.u, u[:, :6], 1e-8)


def test_a_solver_that_has_not_converged_says_so(monkeypatch):
    monkeypatch.setattr(lanczos, "MOST_PASSES", 3)
    with pytest.warns(xca.ConvergenceWarning):
        found = decompose_operator(with_spectrum(SPECTRA["flat"], "dense")[0], 6, 0, "lanczos")
    assert not found.converged
