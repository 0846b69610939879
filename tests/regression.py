"""Sites with covariates, surveys, and CA by least squares, written with no code of xca's."""

from dataclasses import dataclass, replace

import dask.array as da
import numpy as np
import pandas as pd
from scipy import optimize, sparse

import xca
from tests.naive import close, close_up_to_sign

STORAGES = {
    "dense": np.asarray,
    "sparse": sparse.csr_array,
    "dask": lambda x: da.from_array(x, chunks=(-(-x.shape[0] // 2), -(-x.shape[1] // 2))),
}


@dataclass(frozen=True)
class Community:
    """Sites have the numbers x and z, the class g and a region. Species have t, h and a family."""

    counts: np.ndarray
    sites: pd.DataFrame
    species: pd.DataFrame

    @property
    def r(self):
        return self.counts.sum(axis=1) / self.counts.sum()

    @property
    def c(self):
        return self.counts.sum(axis=0) / self.counts.sum()

    @property
    def s(self):
        expected = np.outer(self.r, self.c)
        return (self.counts / self.counts.sum() - expected) / np.sqrt(expected)

    @property
    def T(self):
        return Community(self.counts.T, self.species, self.sites)

    @property
    def by_precision(self):
        """The table whose rows are the profiles times their precisions."""
        totals = self.counts.sum(axis=1)
        profiles = self.counts / totals[:, None]
        return replace(self, counts=precisions(profiles, totals)[:, None] * profiles)

    def data(self, convert=np.asarray):
        return xca.LabelledMatrix(convert(self.counts), self.sites, self.species)

    def fit(self, formula, *model, **options):
        return xca.ca_wrt_model(formula, self.data(), *model, **options)

    def assign(self, **columns):
        return replace(self, sites=self.sites.assign(**columns))

    def take(self, rows):
        return Community(self.counts[rows], self.sites.iloc[rows], self.species)

    def design(self, terms=""):
        """A constant, and the columns of terms that are written as "x g x:g"."""
        blocks = [np.ones((len(self.sites), 1))]
        for term in terms.split():
            block = blocks[0]
            for name in term.split(":"):
                values = self.sites[name]
                x = values.to_frame() if values.dtype.kind in "if" else pd.get_dummies(values)
                block = np.hstack([block * column[:, None] for column in x.to_numpy(float).T])
            blocks.append(block)
        return np.hstack(blocks)

    def kept(self, terms, given=""):
        """The projection on what `terms` add to `given`; with None, on what `given` leaves."""
        before = hat(self.design(given), self.r)
        if terms is None:
            return np.eye(len(self.r)) - before
        return hat(self.design(f"{given} {terms}"), self.r) - before


def precisions(profiles, sizes):
    t, w = sizes / sizes.mean(), np.ones(len(sizes))
    for _ in range(6):
        c = w @ profiles / w.sum()
        d = np.sum((profiles - c) ** 2 / c, axis=1) / (1 - w / w.sum())
        a, b = optimize.nnls(np.column_stack([w, w / t]), w * d)[0]
        w = 1 / (a + b / t)
    return w / w.sum()


def hat(x, masses):
    weighted = np.sqrt(masses)[:, None] * x
    return weighted @ np.linalg.pinv(weighted, 1e-10)


def community(seed=0, shape=(24, 13), effect=0.4, mean=5.0):
    """Overdispersed counts with uneven totals and no empty line. The labels are in sorted order."""
    rng = np.random.default_rng(seed)
    height, width = shape

    def classes(names, size):
        return rng.permutation(np.resize(names, size))

    x = rng.normal(size=height)
    sites = pd.DataFrame(
        {
            "site": [f"s{i:04}" for i in range(height)],
            "region": classes(["north", "south"], height),
            "x": x,
            "z": np.exp(0.4 * x + 0.5 * rng.normal(size=height)),
            "g": classes(["a", "b", "c"], height),
        }
    )
    species = pd.DataFrame(
        {
            "species": [f"p{k:04}" for k in range(width)],
            "family": classes(["grass", "herb"], width),
            "t": rng.normal(size=width),
            "h": classes(["low", "mid", "tall"], width),
        }
    )
    scores = np.column_stack([x, np.log(sites["z"]), sites["g"] == "a"])
    optima = np.vstack([species["t"], rng.normal(size=(2, width))])
    means = mean * np.exp(effect * np.tanh(scores) @ optima + 0.5 * rng.normal(size=(height, 1)))
    counts = rng.poisson(means * rng.gamma(3, 1 / 3, shape)).astype(float)
    places = np.arange(max(shape))
    counts[places % height, places % width] += 1
    return Community(counts, sites, species)


def survey(seed=0, size=90):
    """Related answers A, B and C, with each respondent's sex, age and weight."""
    rng = np.random.default_rng(seed)
    view = rng.normal(size=size)

    def answer(*levels):
        return pd.qcut(view + rng.normal(size=size), len(levels), levels).astype(object)

    columns = {
        "A": answer("no", "unsure", "yes"),
        "B": answer("no", "yes"),
        "C": np.clip(np.round(2.5 + view / 2 + rng.normal(size=size)), 1, 4).astype(int),
        "sex": answer("f", "m"),
        "age": 45 + 5 * view + 10 * rng.normal(size=size),
        "w": rng.uniform(0.5, 2, size),
    }
    return pd.DataFrame(columns).rename_axis("respondent")


def indicator(frame, variables):
    return np.hstack([pd.get_dummies(frame[name]).to_numpy(float) for name in variables])


def check_axes(fit, s, r, c, tolerance=1e-8):
    """Hold a fit against the SVD of s, and return the right vectors with the fit's signs."""
    u, d, vt = np.linalg.svd(s, full_matrices=False)
    count = fit.eigenvalues.size
    assert count >= min(3, np.sum(d > 1e-7))
    close(fit.total_inertia, np.sum(s**2), tolerance)
    close(fit.eigenvalues, d[:count] ** 2, tolerance)
    rows, columns = u * d / np.sqrt(r)[:, None], vt.T * d / np.sqrt(c)[:, None]
    both = np.vstack([fit.rows.principal, fit.columns.principal])
    close_up_to_sign(both, np.vstack([rows, columns])[:, :count], tolerance)
    close(fit.rows.inertia, np.sum(s**2, axis=1), tolerance)
    close(fit.columns.inertia, np.sum(s**2, axis=0), tolerance)
    return vt.T[:, :count] * np.sign(np.sum(columns[:, :count] * fit.columns.principal.values, 0))


def check_same(fit, other, tolerance=1e-8):
    """Two fits of the same points in the same order, whatever their labels."""
    close(fit.total_inertia, other.total_inertia, tolerance)
    close(fit.eigenvalues, other.eigenvalues, tolerance)
    one, two = (np.vstack([f.rows.principal, f.columns.principal]) for f in (fit, other))
    close_up_to_sign(one, two, tolerance)


def spreads(s, before):
    """Each unit's squared residual over one less its leverage."""
    return np.sum((s - before @ s) ** 2, axis=1) / (1 - np.diag(before))


def lebart(x, inside, weights):
    """A group's mean less the overall mean, over the standard error of that contrast."""
    w, n = weights / weights.sum(), len(weights)
    contrast = w * (inside / w[inside].sum() - 1)
    variance = w @ (x - w @ x) ** 2 * n / (n - 1)
    return contrast @ x / np.sqrt(variance * np.sum(contrast**2))
