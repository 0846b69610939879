"""Seeded simulations of how often the tests reject true nulls, and the intervals cover the truth.

python benchmarks/calibration.py [sampling] [mosaic] [ellipses] [anova] [describe] [step]
    [units] [documents] [tests] [terms] [bootstrap] [interactions] [axes] [imputing] [markers]
    [surfaces] [odds] [matched] [phi] [association]
"""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

# The simulations run in processes of their own, which would otherwise each start BLAS threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import association
import clustered
import interaction_levels
import numpy as np
import sampling
import structure
import xarray as xr
from scipy import linalg

import xca

SCHOOLS = "department(group) ~ score(shift)"
LEVEL, RESAMPLES = 0.05, 199
TABLES = {
    "schools": (SCHOOLS, lambda: xca.datasets.schools().drop_sel(department="Chocó")),
    "schools by group": ("group ~ shift:score", xca.datasets.schools),
    "hair_eye": ("hair ~ eye", xca.datasets.hair_eye),
    "mobility": ("father ~ son", xca.datasets.mobility),
}


def fitted(table: str, **options: Any) -> xca.Fit:
    formula, load = TABLES[table]
    return xca.ca_wrt_model(formula, load(), **options)


def samples(truth: xr.DataArray, n: float, count: int) -> Iterator[tuple[xr.DataArray, Any]]:
    """Multinomial tables from a population, each with the generator to resample it by."""
    rng, shares = np.random.default_rng(2024), (truth / truth.sum()).to_numpy().ravel()
    for _ in range(count):
        yield truth.copy(data=rng.multinomial(int(n), shares).reshape(truth.shape)), rng


def shrunk(base: xr.DataArray, effect: xr.DataArray) -> xr.DataArray:
    """The base plus as much of the effect as keeps every cell positive."""
    return base + effect * min(1, 0.98 / max(float((-effect / base).max()), 1e-9))


def rate(events: Any) -> str:
    return f"{100 * np.mean(events):.1f}"


def _span(rates: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{value:.1f}" for value in (rates.min(), rates.max())))


def model_test(table: str, model: str, metric: str = "chi2", n: int | None = None) -> list[Any]:
    fit, found = fitted(table, model=model), []
    can_draw = model in ("independence", "intra-row", "intra-column", "intra-block", "symmetry")
    for data, rng in samples(fit.expected, n or fit.n, 2000):
        other = xca.ca_wrt_model(fit.formula, data, model, metric=metric, n_axes=1)
        test = other.test()
        drawn = other.test(RESAMPLES, rng).p_value if can_draw else np.nan
        found.append([test.p_value, test.deviance_p_value, drawn])
    rates = [rate(p <= LEVEL) if np.isfinite(p).any() else "" for p in np.array(found).T]
    return [table, f"{n or fit.n:,.0f}", model + f", {metric}" * (metric != "chi2"), *rates]


def nested_test(table: str, simple: str, rich: str) -> list[Any]:
    fit, found = fitted(table, model=simple), []
    for data, _ in samples(fit.expected, fit.n, 2000):
        fits = [xca.ca_wrt_model(fit.formula, data, model, n_axes=1) for model in (simple, rich)]
        found.append(xca.compare(*fits).to_frame()["p_value"].iloc[1] <= LEVEL)
    return [table, f"{fit.n:,.0f}", f"{simple} against {rich}", "", rate(found), ""]


def term_tests(table: str, others: str, n: int | None = None) -> list[Any]:
    """Each term is zero in turn. The others are zero too, or those of the real table."""
    fit = fitted(table)
    h, by_column, by_row, c = (
        fit.update(model=model).expected
        for model in ("independence", "intra-column", "intra-row", "internal")
    )
    e = by_column + by_row - c
    terms, rates = [e - h, by_column - e, by_row - e, fit.observed - c], []
    for place, term in enumerate(terms):
        truth = shrunk(h, (fit.observed - h - term) * (others == "large"))
        p_values = [
            xca.decompose(fit.formula, data).test(RESAMPLES, rng).p_value.iloc[place]
            for data, rng in samples(truth, n or fit.n, 2000)
        ]
        rates.append(rate(np.array(p_values) <= LEVEL))
    return [table, f"{n or fit.n:,.0f}", others, *rates]


def covered(population: xca.Fit, fit: xca.Fit, boot: Any) -> list[bool]:
    """Whether each ellipse holds its true point, once the true plane is turned onto the fit's."""
    pairs = []
    for side, dim in (("rows", "row"), ("columns", "column")):
        ours = getattr(fit, side).sel(axis=[1, 2])
        true = getattr(population, side).sel(axis=[1, 2])
        true = true.isel({dim: true.indexes[dim].get_indexer(ours.indexes[dim])})
        pairs.append((true.principal.values, ours.principal.values, ours.mass.values[:, None]))
    true, ours, mass = (np.vstack(part) for part in zip(*pairs, strict=True))
    gaps = true @ linalg.orthogonal_procrustes(true * mass, ours)[0] - ours
    inverses = np.linalg.pinv(
        np.nan_to_num(np.vstack([boot.rows.covariance, boot.columns.covariance]))
    )
    radii = np.append(boot.rows.squared_radius, boot.columns.squared_radius)
    return list((np.einsum("ia,iab,ib->i", gaps, inverses, gaps) <= radii)[np.isfinite(radii)])


def coverage(table: str, n: int | None = None) -> list[Any]:
    population, ellipses, inside, extra = fitted(table), [], [], []
    true = [*population.eigenvalues.values, *population.decompose().to_frame()["inertia"]]
    n = n or int(population.n)
    for data, rng in samples(population.observed, n, 300):
        fit = xca.ca_wrt_model(population.formula, data)
        boot = fit.bootstrap(RESAMPLES, rng)
        ellipses += covered(population, fit, boot)
        low, high = (np.append(boot.eigenvalues[e], boot.terms[e]) for e in ("low", "high"))
        inside.append((low <= true) & (true <= high))
    one_axis = shrunk(population.expected, population.reconstruct(1) - population.expected)
    for data, rng in samples(one_axis, n, 300):
        extra.append(
            xca.ca_wrt_model(population.formula, data).bootstrap(RESAMPLES, rng).n_axes_above_noise
            > 1
        )
    rates, count = 100 * np.mean(inside, axis=0), population.eigenvalues.size
    axis_1, others, terms = f"{rates[0]:.1f}", _span(rates[1:count]), _span(rates[count:])
    terms = terms if boot.terms["low"].notna().any() else "none given"
    return [table, f"{n:,}", rate(ellipses), axis_1, others, terms, rate(extra)]


BANDS = ("independence", "intra-row", "intra-column", "intra-block")
SQUARE = ("quasi-independence", "symmetry", "quasi-symmetry")
STUDIES: dict[str, tuple[list[str], list[tuple[Any, ...]]]] = {
    **sampling.STUDIES,
    **clustered.STUDIES,
    **structure.STUDIES,
    "tests": (
        ["table", "n", "model", "`p_value`", "deviance", "Monte Carlo"],
        [
            *((model_test, "schools", model) for model in BANDS),
            (model_test, "schools", "intra-block", "chi2", 1000),
            (model_test, "schools by group", "[group shift][group score][shift score]"),
            *((model_test, "mobility", model) for model in SQUARE),
            *((model_test, "hair_eye", "independence", m) for m in ("hellinger", "log-ratio")),
            (nested_test, "mobility", "symmetry", "quasi-symmetry"),
        ],
    ),
    "terms": (
        ["table", "n", "other terms", "`A ~ C`", "`B(A) ~ C`", "`A ~ D(C)`", "`B(A) ~ D(C)`"],
        [
            (term_tests, "schools", "zero"),
            (term_tests, "schools", "large"),
            (term_tests, "schools", "large", 3000),
            (term_tests, "schools", "large", 1000),
        ],
    ),
    "bootstrap": (
        ["table", "n", "ellipses", "axis 1", "other axes", "terms", "a false second axis"],
        [
            (coverage, "schools"),
            (coverage, "hair_eye"),
            (coverage, "mobility"),
            (coverage, "schools", 2000),
        ],
    ),
}


STUDIES["interactions"] = interaction_levels.STUDY
STUDIES |= association.STUDIES


def run(job: tuple[Callable[..., list[Any]], ...]) -> list[Any]:
    warnings.simplefilter("ignore", xca.XcaWarning)
    return job[0](*job[1:])


def main() -> None:
    with ProcessPoolExecutor() as pool:
        for name in sys.argv[1:] or STUDIES:
            header, jobs = STUDIES[name]
            print(f"\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
            for line in pool.map(run, jobs):
                print(f"| {' | '.join(line)} |", flush=True)


if __name__ == "__main__":
    main()
