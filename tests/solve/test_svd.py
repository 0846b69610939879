from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

import xca
from tests.naive import NESTED, close, close_up_to_sign, sample
from xca.solve import Matrix, cost, decompose_operator, svd

SPECTRA = {
    "falling": 0.8 ** np.arange(40),
    "repeated": np.array([3, 3, 3, 2, 2, 1.5, 1, 0.9, *np.linspace(0.5, 0, 100)]),
    "repeated in a crowd": np.sort([0.99, *np.linspace(1, 0.5, 151)[[0, *range(2, 151)]], 0.99])[
        ::-1
    ],
    "all equal": np.ones(50),
    "flat": np.linspace(1, 0.9, 300),
    "low rank": np.array([2, 1, 1e-3]),
    "tiny": 1e-7 * 0.9 ** np.arange(40),
}
METHODS = [
    ("direct", "dense"),
    ("gram", "dense"),
    ("vectors", "sparse"),
    ("blocks", "dense"),
    ("blocks", "sparse"),
    ("blocks", "lazy"),
]


@dataclass(frozen=True, eq=False)
class Watched(Matrix):
    """Counts its Gram matrices, and its passes by their width."""

    calls: Counter = field(default_factory=Counter)

    def normal(self, x):
        self.calls[x.shape[1]] += 1
        return super().normal(x)

    def gram(self):
        self.calls["gram"] += 1
        return super().gram()


def with_spectrum(values, kind):
    rng = np.random.default_rng(0)
    u, v = (np.linalg.qr(rng.normal(size=(size, len(values))))[0] for size in (420, 400))
    return Watched(u * values @ v.T, kind), u


@pytest.mark.parametrize(("method", "kind"), METHODS)
@pytest.mark.parametrize("name", SPECTRA)
def test_every_method_finds_the_planted_spectrum(name, method, kind):
    values = SPECTRA[name]
    matrix, u = with_spectrum(values, kind)
    found = decompose_operator(matrix, 6, 1e-12 * values[0], method)
    assert found.converged
    close((found.s / values[0]) ** 2, (values[:6] / values[0]) ** 2, 1e-10)
    close(found.u.T @ found.u, np.eye(len(found.s)), 1e-7)
    close(found.total / np.sum(values**2), 1)
    if name == "falling":
        close_up_to_sign(found.u, u[:, :6], 1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_a_copy_that_one_start_misses_is_found(seed):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.uniform(0.2, 1, 300))[::-1]
    values[seed % 4 + 1] = values[seed % 4]
    matrix = Matrix(np.diag(rng.permutation(values)), "sparse")
    close(decompose_operator(matrix, 6, 0, "vectors").s, values[:6])


@pytest.mark.parametrize("name", ["falling", "flat", "low rank"])
def test_no_block_is_needed_where_no_eigenvalue_is_repeated(name):
    matrix = with_spectrum(SPECTRA[name], "sparse")[0]
    decompose_operator(matrix, 6, 1e-12, "vectors")
    assert set(matrix.calls) == {1}


@pytest.mark.parametrize(("method", "kind"), METHODS[1:])
def test_every_method_gives_a_fit_the_same_signs(method, kind, monkeypatch):
    table = sample(0, (420, 400), mean=0.5)
    data = table.data(sparse.csr_array if kind == "sparse" else np.asarray)
    fits = []
    for chosen in ("direct", method):
        monkeypatch.setattr(svd, "choose_method", lambda *_, chosen=chosen: chosen)
        monkeypatch.setattr(svd, "gram_in_passes", lambda *_: np.inf)
        fits.append(xca.ca_wrt_model(NESTED, data, n_axes=8))
    close(fits[1].rows.principal, fits[0].rows.principal, 1e-6)
    close(fits[1].columns.principal, fits[0].columns.principal, 1e-6)


@pytest.mark.parametrize("name", ["repeated", "all equal"])
def test_repeated_axes_come_out_the_same_each_time(name):
    matrix = with_spectrum(SPECTRA[name], "sparse")[0]
    close(*(decompose_operator(matrix, 6, 1e-12, "vectors").v for _ in range(2)), 1e-7)


@pytest.mark.parametrize(("method", "kind"), METHODS[2:4])
def test_a_solver_that_has_not_converged_is_refused(method, kind, monkeypatch):
    monkeypatch.setattr(svd, "MOST_PASSES", 3)
    with pytest.raises(xca.ModelError, match="has not converged"):
        decompose_operator(with_spectrum(SPECTRA["flat"], kind)[0], 6, 0, method)


def test_a_partial_eigh_that_comes_back_short_is_made_good(monkeypatch):
    monkeypatch.setattr(scipy.linalg, "eigh", lambda a, **_: (np.empty(0), a[:, :0]))
    close(decompose_operator(with_spectrum(SPECTRA["all equal"], "dense")[0], 6, 0).s, np.ones(6))


@pytest.mark.parametrize(("method", "kind"), METHODS[2:4])
@pytest.mark.parametrize(("name", "turns"), [("falling", False), ("flat", True)])
def test_a_slow_iteration_gives_way_to_the_gram_matrix(name, turns, method, kind, monkeypatch):
    worth = {"vectors": 60, "blocks": 20}
    monkeypatch.setattr(svd, "choose_method", lambda *_: method)
    monkeypatch.setattr(svd, "gram_in_passes", lambda _, __, method: worth[method])
    matrix = with_spectrum(SPECTRA[name], kind)[0]
    close(decompose_operator(matrix, 6, 1e-12).s, SPECTRA[name][:6])
    assert matrix.calls.pop("gram", 0) == turns
    assert matrix.calls.total() <= (60 if method == "vectors" else 10)


@dataclass
class Shape:
    shape: tuple
    kind: str
    stored: float


@pytest.mark.parametrize(
    ("shape", "kind", "stored", "count", "method"),
    [
        ((300, 200), "dense", 6e4, 5, "direct"),
        ((200_000, 61), "dense", 1.2e7, 5, "gram"),
        ((20_000, 1_200), "dense", 2.4e7, 10, "gram"),
        ((5_000, 2_000), "dense", 1e7, 10, "blocks"),
        ((5_000, 2_000), "dense", 1e7, 200, "gram"),
        ((500_000, 100), "sparse", 1e7, 5, "gram"),
        ((66_000, 13_000), "sparse", 1.7e6, 50, "vectors"),
        ((1_000_000, 2_500), "lazy", 2.5e9, 5, "gram"),
        ((1_000_000, 7_000), "lazy", 7e9, 5, "blocks"),
    ],
)
def test_the_choice_of_method_follows_the_cost(shape, kind, stored, count, method):
    assert cost.choose_method(Shape(shape, kind, stored), count) == method


def two_blocks(size):
    group = np.arange(600) % 2
    return np.random.default_rng(1).poisson(np.where(group[:, None] == group, size, size / 10))


def residuals_of(counts):
    f = counts / counts.sum()
    h = np.outer(f.sum(axis=1), f.sum(axis=0))
    return (f - h) / np.sqrt(h)


@pytest.mark.parametrize("method", ["vectors", "blocks"])
def test_an_axis_a_hundred_million_times_weaker_than_the_first_is_converged(method):
    matrix = residuals_of(two_blocks(1e6))
    u, s, _ = np.linalg.svd(matrix)
    found = decompose_operator(Matrix(matrix), 3, 1e-14, method)
    assert found.converged
    assert np.allclose(found.s, s[:3], rtol=1e-7, atol=0)
    assert np.allclose(np.abs(np.sum(found.u * u[:, :3], axis=0)), 1, atol=1e-5)


def test_an_axis_that_is_lost_in_the_rounding_of_the_first_is_refused():
    operator = Matrix(residuals_of(two_blocks(1e10)))
    with pytest.raises(xca.ModelError, match=r"too weak.*n_axes=1"):
        decompose_operator(operator, 3, 1e-14, "vectors")
    close(
        decompose_operator(operator, 1, 1e-14, "vectors").s, np.linalg.svd(operator.dense())[1][:1]
    )
