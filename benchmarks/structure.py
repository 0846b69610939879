"""The simulations of calibration.py for the number of axes, imputing, markers and surfaces."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

import xca
from xca.plot.scene.smoothing import smoothed

NULLS, TRIALS, SAMPLES = 1000, 100, 30
Rng = np.random.Generator
KEEP: dict[str, Any] = {"totals": "keep"}


def answers(rng: Rng, axes: int, size: int = 600, questions: int = 12) -> pd.DataFrame:
    """Questions of five levels, answered by one more latent class than there are axes."""
    classes, found = rng.integers(axes + 1, size=size), {}
    for question in range(questions):
        shares = rng.dirichlet(8 * rng.dirichlet(np.full(5, 2.0)) + 0.05, axes + 1)[classes]
        found[f"q{question}"] = (rng.random((size, 1)) > shares.cumsum(axis=1)).sum(axis=1)
    return pd.DataFrame(found)


def measurements(rng: Rng, axes: int, size: int = 200) -> pd.DataFrame:
    """Eight skewed numbers and four categories, which follow some normal factors."""
    latent = rng.normal(size=(size, axes)) @ rng.choice([-0.7, 0.7], (axes, 12))
    values = latent + rng.normal(size=(size, 12))
    frame = pd.DataFrame(values[:, :8] + np.exp(values[:, :8] / 2) / 2).add_prefix("x")
    return frame.assign(**{f"c{k}": values[:, 8 + k] > 0.3 * k for k in range(4)})


def with_gaps(rng: Rng, frame: pd.DataFrame) -> pd.DataFrame:
    is_gap = rng.random(frame.shape) < 0.2
    is_gap[is_gap.all(axis=1), 0] = False
    return frame.mask(is_gap)


def survey(rng: Rng, axes: int, size: int = 600, questions: int = 12) -> xca.Fit:
    return xca.mca(answers(rng, axes, size, questions), **KEEP)


def weighted(rng: Rng, axes: int) -> xca.Fit:
    frame = answers(rng, axes, 1000).assign(w=rng.lognormal(0, 0.7, 1000))
    return xca.mca(frame, counts="w", **KEEP)


def clustered(rng: Rng, axes: int) -> xca.Fit:
    """In each of 60 clusters, a fifth of the answers to a question copy the first person's."""
    frame, cluster = answers(rng, axes, 1200), np.arange(1200) // 20
    frame = frame.mask(rng.random(frame.shape) < 0.2, frame.to_numpy()[20 * cluster])
    return xca.mca(frame.assign(psu=cluster), units="psu", **KEEP)


def incomplete(rng: Rng, axes: int) -> xca.Fit:
    return xca.mca(with_gaps(rng, answers(rng, axes, 1000)), missing="zero", **KEEP)


def mixed(rng: Rng, axes: int) -> xca.Fit:
    return xca.famd(measurements(rng, axes), **KEEP)


def counts(
    rng: Rng,
    axes: int,
    shape: tuple[int, int] = (80, 40),
    level: float = 2,
    size: Any = 2,
    factors: Any = 1,
) -> np.ndarray:
    """Sites of unequal depth that mix some communities. A count's variance is μ + μ² / size."""
    means = np.exp(rng.normal(level, 1, shape[1]) + 0.5 * rng.normal(size=(shape[0], 1)))
    mixtures = rng.dirichlet(np.full(axes + 1, 0.3), shape[0])
    means *= factors * (mixtures @ rng.exponential(1, (axes + 1, shape[1])))
    return rng.poisson(rng.gamma(size, means / size))


def table(rng: Rng, axes: int, *design: Any) -> xca.Fit:
    return xca.ca(counts(rng, axes, *design), **KEEP)


def unequal(rng: Rng, axes: int) -> xca.Fit:
    return table(rng, axes, (80, 40), 2, rng.lognormal(0.7, 1, 40))


def outlier(rng: Rng, axes: int) -> xca.Fit:
    found = counts(rng, axes)
    found[0, :3] = 30 * found[0, :3] + 100
    return xca.ca(found, **KEEP)


def hellinger(rng: Rng, axes: int) -> xca.Fit:
    return xca.ca(counts(rng, axes), metric="hellinger", **KEEP)


def large(rng: Rng, axes: int) -> xca.Fit:
    return xca.ca(sparse.csr_array(counts(rng, axes, (2200, 1000), -3.2)), n_axes=2, **KEEP)


def _sites(found: np.ndarray, **covariates: Any) -> xr.DataArray:
    labels = {"site": range(found.shape[0]), "species": range(found.shape[1])}
    coords = {name: ("site", own) for name, own in covariates.items()}
    return xr.DataArray(found, labels, tuple(labels)).assign_coords(coords)


def banded(rng: Rng, axes: int) -> xca.Fit:
    band = np.arange(80) // 5
    found = counts(rng, axes, (80, 40), 2, 2, rng.lognormal(0, 0.3, (16, 40))[band])
    return xca.ca_wrt_model("site(band) ~ species", _sites(found, band=band), **KEEP)


def _shares(rng: Rng, axes: int, shape: tuple[int, int], effect: float) -> np.ndarray:
    u, v = (np.linalg.qr(np.c_[np.ones(n), rng.normal(size=(n, axes))])[0][:, 1:] for n in shape)
    return np.clip(1 + effect * np.sqrt(np.prod(shape)) * u @ v.T, 0.02, None) / np.prod(shape)


def small(rng: Rng, axes: int) -> xca.Fit:
    return xca.ca(rng.poisson(1000 * _shares(rng, axes, (5, 6), 0.2)), **KEEP)


def summed(rng: Rng, axes: int) -> xca.Fit:
    group = np.arange(50) // 10
    means = 1500 * _shares(rng, axes, (5, 20), 0.35)[group]
    sites = _sites(rng.poisson(rng.gamma(3, means / 3)), group=group)
    return xca.ca_wrt_model("group ~ species", sites, units="site", **KEEP)


def counted(words: str, fitted: Callable[..., xca.Fit], *design: Any) -> list[str]:
    """How often an axis is found in noise, and how often 1, 2 and 3 are counted rightly."""
    rng, fewer = np.random.default_rng(2024), {large: 10, small: 4, summed: 4}.get(fitted, 1)
    rates = [np.mean([fitted(rng, 0, *design).count_axes() > 0 for _ in range(NULLS // fewer)])]
    for axes in (1, 2, 3):
        found = [fitted(rng, axes, *design).count_axes() for _ in range(TRIALS // fewer)]
        rates.append(np.mean(np.array(found) == axes))
    return [words, f"{100 * rates[0]:.1f}", *(f"{100 * rate:.0f}" for rate in rates[1:])]


def _agreement(whole: xca.Fit, other: xca.Fit, axes: int) -> float:
    """The mean canonical correlation between two fits' scores."""
    scores = (fit.rows.principal.values[:, :axes] for fit in (whole, other))
    bases = [np.linalg.qr(own - own.mean(axis=0))[0] for own in scores]
    return float(np.linalg.svd(bases[0].T @ bases[1], compute_uv=False).mean())


def imputed(words: str, axes: int, size: int, questions: int) -> list[str]:
    rng, found = np.random.default_rng(2024), []
    for _ in range(SAMPLES):
        frame = answers(rng, axes, size, questions)
        whole, gaps = xca.mca(frame, **KEEP), with_gaps(rng, frame)
        fits = (xca.mca(gaps, missing=way, **KEEP) for way in ("impute", "zero", "level"))
        found.append([_agreement(whole, fit, axes) for fit in fits])
    return [words, *(f"{mean:.3f}" for mean in np.mean(found, axis=0))]


def marked(words: str, members: int, depth: float, size: float, ponds: str = "") -> list[str]:
    """How often a group has a marker by chance, and how often a fivefold one is found."""
    rng, group, rates = np.random.default_rng(2024), np.arange(48) < members, []
    pond = np.arange(48) // 4 if ponds == "between" else np.arange(48) % 12
    for effect, trials in ((1, NULLS), (5, 2 * TRIALS)):
        found = []
        for _ in range(trials):
            factors = np.where(group, depth, 1.0)[:, None] * np.ones(30)
            factors *= rng.lognormal(0, 0.4 * bool(ponds), (48, 30))[pond]
            factors[group, 0] *= effect
            own = counts(rng, 0, (48, 30), 1, np.where(group, size, 2)[:, None], factors)
            fit = xca.ca(_sites(own, g=group, pond=pond), units="pond" if ponds else None, **KEEP)
            p_values = fit.markers("g", n_resamples=199).loc[True, "p_value"]
            found.append((p_values.min() if effect == 1 else p_values.get(0, 1)) <= 0.05)
        rates.append(f"{100 * np.mean(found):.1f}")
    return [words, *rates]


def contoured(words: str, size: int, is_skewed: bool) -> list[str]:
    """How often noise gets contours, and how often a hill of twice its spread does."""
    rng, rates = np.random.default_rng(2024), []
    for height, trials in ((0, NULLS), (2, 2 * TRIALS)):
        found = []
        for _ in range(trials):
            xy, noise = rng.standard_t(4, (size, 2)), rng.normal(size=size)
            noise, hill = np.exp(noise) if is_skewed else noise, np.exp(-np.sum(xy**2, axis=1) / 2)
            found.append(smoothed(xy, height * hill / hill.std() + noise / noise.std()).p_value)
        rates.append(f"{100 * np.mean(np.array(found) <= 0.01):.1f}")
    return [words, *rates]


COUNTED: list[tuple[Any, ...]] = [
    ("600 respondents, 12 questions", survey),
    ("300 respondents, 20 questions", survey, 300, 20),
    ("600 respondents, 4 questions", survey, 600, 4),
    ("1,000 respondents with weights", weighted),
    ('60 clusters of 20, `units="psu"`', clustered),
    ("1,000 respondents, a fifth of the answers missing", incomplete),
    ("200 lines of 8 numbers and 4 categories", mixed),
    ("80 sites x 40 species, overdispersed", table),
    ("the same, Poisson", table, (80, 40), 2, 1e6),
    ("the same, each species with its own dispersion", unequal),
    ("the same, with an outlier", outlier),
    ("the same, under the Hellinger metric", hellinger),
    ("the same, inside 16 bands", banded),
    ("40 x 150", table, (40, 150)),
    ("150 x 60, half of it zeros", table, (150, 60), -0.3),
    ("300 x 120, mostly zeros", table, (300, 120), -1.5),
    ("200 x 10", table, (200, 10)),
    ("sparse, 2,200 x 1,000", large),
    ("5 x 6, of 1,000 independent counts", small),
    ('5 groups of 10 sites, added up, `units="site"`', summed),
]
STUDIES: dict[str, tuple[list[str], list[tuple[Any, ...]]]] = {
    "axes": (
        ["data", "an axis in noise", "1 is right", "2", "3"],
        [(counted, *own) for own in COUNTED],
    ),
    "imputing": (
        ["survey", '`"impute"`', '`"zero"`', '`"level"`'],
        [
            (imputed, "600 respondents, 12 questions, 2 axes", 2, 600, 12),
            (imputed, "300 respondents, 20 questions, 3 axes", 3, 300, 20),
            (imputed, "1,000 respondents, 6 questions, 1 axis", 1, 1000, 6),
        ],
    ),
    "markers": (
        ["group, of 48 sites", "rejected", "found"],
        [
            (marked, "16 sites", 16, 1, 2),
            (marked, "3 sites", 3, 1, 2),
            (marked, "12 sites, a fifth as deep", 12, 0.2, 2),
            (marked, "12 sites, five times as deep", 12, 5, 2),
            (marked, "12 sites, twice as overdispersed", 12, 1, 1),
            (marked, '6 of 12 ponds, `units="pond"`', 24, 1, 2, "between"),
            (marked, "half the sites of each of those ponds", 24, 1, 2, "within"),
        ],
    ),
    "surfaces": (
        ["map", "noise has contours", "a hill has"],
        [
            (contoured, "20 points", 20, False),
            (contoured, "20 points, skewed noise", 20, True),
            (contoured, "100 points, skewed noise", 100, True),
        ],
    ),
}
