"""Tables too large to be written down give the same fits in every storage."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import xca
from tests.naive import close
from tests.regression import STORAGES, check_axes, community

# Each is still over 2**17 cells without a third of its rows.
SHAPES = {"tall": (3400, 60), "wide": (60, 3400), "square": (460, 440)}


@cache
def large(shape):
    sites = community(3, SHAPES[shape], effect=0.9, mean=0.7)
    assert sites.counts.size > 2**17
    return sites.assign(g=pd.Categorical(sites.sites["g"]))


def fitted(sites, s, terms, given=""):
    """P S without P, which for a long side is large."""

    def part(terms):
        x = np.sqrt(sites.r)[:, None] * sites.design(terms)
        return x @ np.linalg.lstsq(x, s, rcond=1e-10)[0]

    return (s if terms is None else part(f"{given} {terms}")) - part(given)


everywhere = pytest.mark.parametrize(
    ("shape", "storage"),
    [(shape, storage) for shape in ("tall", "wide") for storage in STORAGES]
    + [("square", "sparse")],
)


@everywhere
@pytest.mark.parametrize(
    ("formula", "rows", "columns"),
    [
        ("site(region)[x + g] | z ~ species | t", ("x g", "region z"), (None, "t")),
        ("site | x + g ~ species(family) | t", (None, "x g"), (None, "family t")),
        ("site | x ~ species[t + h]", (None, "x"), ("t h", "")),
    ],
    ids=["kept", "removed", "kept columns"],
)
def test_terms(shape, storage, formula, rows, columns):
    sites = large(shape)
    fit = xca.ca_wrt_model(formula, sites.data(STORAGES[storage]), n_axes=3)
    across = fitted(sites.T, sites.s.T, *columns).T
    v = check_axes(fit, fitted(sites, across, *rows), sites.r, sites.c, 1e-6)
    own = fitted(sites, across, None, rows[1]) @ v / np.sqrt(sites.r)[:, None]
    close(fit.rows.projected, own, 1e-6)
    placed = fit.project_rows(sites.data(STORAGES[storage]))
    close(placed.principal, fit.rows.principal, 1e-6)
    close(placed.cos2, fit.rows.cos2, 1e-6)


@everywhere
@pytest.mark.parametrize("terms", ["", "| t"])
def test_passive_points(shape, storage, terms):
    sites = large(shape)
    passive = {"g": ["a"]} if terms else {"g": ["a"], "h": ["low"]}
    data = sites.data(STORAGES[storage])
    fit = xca.ca_wrt_model(f"site ~ species {terms}", data, passive=passive, n_axes=3)
    rows = (sites.sites["g"] != "a").to_numpy()
    columns = (sites.species["h"] != "low").to_numpy() | bool(terms)
    s = fitted(sites.T, sites.s.T, None, "t").T if terms else sites.s
    check_axes(fit, s[rows][:, columns], sites.r[rows], sites.c[columns], 1e-6)


@everywhere
def test_groups(shape, storage):
    sites, groups = large(shape), {"soil": ["x", "z"], "use": ["g"]}
    fit = xca.mfact("site ~ species", sites.data(STORAGES[storage]), groups=groups, n_axes=3)
    x = sites.design("x z g")[:, 1:]
    means = sites.r @ x
    scales = np.append(np.sqrt(sites.r @ (x - means)[:, :2] ** 2), np.sqrt(means[2:]))
    x = np.sqrt(sites.r)[:, None] * (x - means) / scales
    blocks, weights = [sites.s, x[:, :2], x[:, 2:]], [sites.c, np.ones(2), means[2:]]
    firsts = [np.linalg.norm(block, 2) for block in blocks]
    s = np.hstack([block / first for block, first in zip(blocks, firsts, strict=True)])
    c = np.concatenate([w / first**2 for w, first in zip(weights, firsts, strict=True)])
    check_axes(fit, s, sites.r, c, 1e-6)
    close(fit.partial_rows.principal.mean("band"), fit.rows.principal, 1e-6)


@everywhere
def test_anova(shape, storage):
    sites, rng = large(shape), np.random.default_rng(0)
    sites = sites.assign(noise=rng.normal(size=len(sites.r)))
    orderings = [rng.permutation(len(sites.r)) for _ in range(19)]
    fit = xca.ca_wrt_model("site[noise] ~ species | t", sites.data(STORAGES[storage]))
    s, noise = fitted(sites.T, sites.s.T, None, "t").T, sites.sites["noise"].to_numpy()
    columns = np.column_stack([noise, *(noise[ordering] for ordering in orderings)])
    columns = np.sqrt(sites.r)[:, None] * (columns - sites.r @ columns)
    inertias = np.sum((s.T @ columns) ** 2, axis=0) / np.sum(columns**2, axis=0)
    f = inertias[0] / (np.sum(s**2) - inertias[0]) * (len(s) - 2)
    line = fit.anova(permutations=orderings, weights="mass").to_frame().iloc[0]
    close(line[["inertia", "F", "p_value"]], [inertias[0], f, np.mean(inertias >= inertias[0])])


def test_a_sparse_table_of_a_billion_cells_is_never_dense():
    rng, size = np.random.default_rng(0), 32_000
    rows = np.tile(np.arange(size), 6)
    columns = rows + rng.integers(size // 4, size=len(rows)) * 4 * (np.arange(len(rows)) >= size)
    counts = sparse.csr_array((np.ones(len(rows)), (rows, columns % size)))
    points = np.arange(size)
    sites = pd.DataFrame({"site": points, "g": points % 4, "x": rng.normal(size=size)})
    data = xca.LabelledMatrix(counts, sites, pd.DataFrame({"species": points}))
    # The table falls into four blocks, so that three eigenvalues are 1.
    fit = xca.ca_wrt_model("site[factor(g)] ~ species", data)
    close(fit.eigenvalues, [1, 1, 1])
    close(fit.rows.projected, fit.rows.principal)
    assert fit.anova(n_resamples=4, seed=0).p_value.iloc[0] == 0.2
    close(fit.update(formula="site | x ~ species", n_axes=2).eigenvalues, [1, 1], 1e-3)
