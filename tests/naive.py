"""Random tables, and the textbook formulas written with no code of xca's."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import xca

SCHOOLS = "department(group) ~ score(shift)"
NESTED = "B(A) ~ D(C)"
BAND_MODELS = ["independence", "intra-row", "intra-column", "internal", "intra-block"]


def close(got, wanted, tolerance=1e-10):
    got, wanted = np.asarray(got, dtype=float), np.asarray(wanted, dtype=float)
    assert wanted.ndim == 0 or got.shape == wanted.shape
    np.testing.assert_allclose(got, wanted, rtol=tolerance, atol=tolerance)


def close_up_to_sign(got, wanted, tolerance=1e-9):
    got, wanted = np.asarray(got), np.asarray(wanted)
    close(got * np.sign((got * wanted).sum(axis=0)), wanted, tolerance)


@dataclass(frozen=True)
class Sample:
    counts: np.ndarray
    a: np.ndarray
    c: np.ndarray

    @property
    def rows(self):
        return pd.DataFrame({"A": self.a, "B": [f"b{i}" for i in range(len(self.a))]})

    @property
    def columns(self):
        return pd.DataFrame({"C": self.c, "D": [f"d{k}" for k in range(len(self.c))]})

    def data(self, convert=np.asarray):
        return xca.LabelledMatrix(convert(self.counts), self.rows, self.columns)

    def wide(self):
        sides = (pd.MultiIndex.from_frame(side) for side in (self.rows, self.columns))
        return pd.DataFrame(self.counts.copy(), *sides)

    def long(self):
        return self.rows.merge(self.columns, how="cross").assign(count=self.counts.ravel())

    def fit(self, model=None, **options):
        return xca.ca_wrt_model(NESTED, self.data(), model, **options)

    def with_counts(self, counts):
        return replace(self, counts=counts)

    def expected(self, model):
        """The model over the table's total."""
        f = self.counts / self.counts.sum()
        same_a, same_c = (1.0 * np.equal.outer(x, x) for x in (self.a, self.c))
        r, c = f.sum(axis=1)[:, None], f.sum(axis=0)[None, :]
        f_lk, f_ij, f_lj = same_a @ f, f @ same_c, same_a @ f @ same_c
        by_row, by_column = r * f_lk / (same_a @ r), f_ij * c / (c @ same_c)
        between = r * c * f_lj / ((same_a @ r) * (c @ same_c))
        return {
            "independence": r * c,
            "between": between,
            "intra-row": by_row,
            "intra-column": by_column,
            "internal": by_row + by_column - between,
            "intra-block": f_ij * f_lk / np.where(f_lj > 0, f_lj, 1),
        }[model]

    def residuals(self, model):
        f = self.counts / self.counts.sum()
        return (f - self.expected(model)) / np.sqrt(self.expected("independence"))

    def eigenvalues(self, model):
        return np.linalg.svd(self.residuals(model), compute_uv=False) ** 2


def sample(seed, shape=None, bands=(3, 3), mean=12.0, least=0):
    """A ragged table with no empty row or column, whose bands' members are not adjacent."""
    rng = np.random.default_rng(seed)
    height, width = shape or (rng.integers(9, 15), rng.integers(8, 12))
    sides = []
    for size, count in zip((height, width), bands, strict=True):
        codes = np.append(np.tile(np.arange(count), 2), rng.integers(0, count, size))[:size]
        sides.append(np.append(np.arange(count), rng.permutation(codes[count:])))
    gradient = rng.normal(size=(height, 3)) * [0.5, 0.4, 0.3] @ rng.normal(size=(3, width))
    counts = rng.poisson(mean * np.exp(0.7 * gradient)).astype(float) + least
    places = np.arange(max(height, width))
    counts[places % height, places % width] += 1
    return Sample(counts, *sides)


def pairwise(points):
    points = np.asarray(points)
    return np.sqrt(((points[:, None] - points[None]) ** 2).sum(axis=-1))


def refusal(call):
    """The text of xca's refusal of a call; empty if there is none."""
    try:
        call()
    except xca.XcaError as error:
        return str(error)
    return ""


def words(view):
    """A printout without its line breaks."""
    return " ".join(str(view).split())
