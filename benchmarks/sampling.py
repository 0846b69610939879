"""The simulations of calibration.py for weights, strata, clusters and thin tables."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

import xca

LEVEL, RESAMPLES, TRIALS, SAMPLES = 0.05, 199, 2000, 150
Rng = np.random.Generator
KEEP = {"totals": "keep", "n_axes": 1}


def _array(counts: np.ndarray, *dims: str, **covariates: Any) -> xr.DataArray:
    """A table whose first dimension has the covariates."""
    table = xr.DataArray(counts, dict(zip(dims, map(range, counts.shape), strict=True)), dims)
    return table.assign_coords({name: (dims[0], own) for name, own in covariates.items()})


def _people(rng: Rng, effect: float, size: int, shape: tuple[int, int]) -> pd.DataFrame:
    """Lines with lognormal weights. With the chance `effect`, b copies a."""
    a, b = (rng.integers(levels, size=size) for levels in shape)
    b = np.where(rng.random(size) < effect, a % shape[1], b)
    return pd.DataFrame({"a": a, "b": b, "w": rng.lognormal(0, 0.8, size)})


def weights(rng: Rng, effect: float, size: int, shape: tuple[int, int], times: int = 0) -> float:
    people = _people(rng, effect, size, shape)
    people["w"] = (times * people["w"]).round() if times else people["w"]
    said = {"frequencies": False} if times else {}
    return xca.ca_wrt_model("a ~ b", people, counts="w", **said, **KEEP).test().p_value


def _survey(rng: Rng, effect: float, strata: int, units: int) -> pd.DataFrame:
    """Clusters of 30, each with margins and an association of its own, in three age groups."""
    logs = sum(rng.normal(0, 0.3, (strata * units, *own)) for own in ((4, 1), (1, 4), (4, 4)))
    shares = np.exp(logs + effect * np.eye(4)).reshape(-1, 16)
    counts = rng.multinomial(30, shares / shares.sum(axis=1, keepdims=True))
    cluster, cell = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), 16)
    design = {"stratum": cluster // units, "psu": cluster % units, "a": cell // 4, "b": cell % 4}
    size = len(cell)
    return pd.DataFrame(design).assign(w=rng.lognormal(0, 0.5, size), c=rng.integers(3, size=size))


def clusters(rng: Rng, effect: float, strata: int, units: int, formula: str = "a ~ b") -> float:
    design = {"counts": "w", "units": "psu", "strata": "stratum"}
    fit = xca.ca_wrt_model(formula, _survey(rng, effect, strata, units), **design, **KEEP)
    return fit.test().p_value


def _sites(rng: Rng, effects: Any, species: int, spreads: Any = 0.7, **design: Any) -> xr.DataArray:
    size = len(next(iter(design.values())))
    logs = rng.normal(1.5, 1, species) + rng.normal(0, 0.4, (size, 1)) + effects
    logs = logs + spreads * rng.normal(size=(size, species)) - np.square(spreads) / 2
    return _array(rng.poisson(np.exp(logs)), "site", "species", **design)


def sites(rng: Rng, effect: float, sizes: list[int], species: int, first: float = 0.7) -> float:
    """Groups of sites, of which the first varies by `first` and the others by 0.7."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    effects = effect * rng.normal(size=(len(sizes), species))[group]
    data = _sites(rng, effects, species, np.where(group, 0.7, first)[:, None], group=group)
    return xca.ca_wrt_model("group ~ species", data, units="site", **KEEP).test().p_value


def _last_term(formula: str, data: Any, **options: Any) -> float:
    terms = xca.interactions(formula, data, totals="keep", **options)
    return terms.to_frame()["p_value"].iloc[-1]


def crossed_sites(rng: Rng, effect: float) -> float:
    a, b = np.divmod(np.arange(30) % 6, 3)
    effects = 0.4 * (rng.normal(size=(2, 30))[a] + rng.normal(size=(3, 30))[b])
    effects += effect * rng.normal(size=(2, 3, 30))[a, b]
    return _last_term("a:b ~ species", _sites(rng, effects, 30, a=a, b=b), units="site")


def _thin(rng: Rng, effect: float, shape: tuple[int, ...], n: int) -> xr.DataArray:
    """Every interaction but the highest, which is there only by `effect`."""
    sets = combinations(range(len(shape)), len(shape) - 1)
    sizes = ([size if k in own else 1 for k, size in enumerate(shape)] for own in sets)
    shares = np.exp(sum(rng.normal(0, 0.2, own) for own in sizes) + rng.normal(0, effect, shape))
    counts = rng.multinomial(n, shares.ravel() / shares.sum()).reshape(shape)
    return _array(counts, *"abcd"[: len(shape)])


def highest_term(rng: Rng, effect: float, shape: tuple[int, ...], n: int) -> float:
    formula = {2: "a ~ b", 3: "a:b ~ c", 4: "a:b ~ c:d"}[len(shape)]
    names = "abcd"[: len(shape)]
    model = "".join(f"[{' '.join(own)}]" for own in combinations(names, len(shape) - 1))
    table = _thin(rng, effect, shape, n)
    return xca.ca_wrt_model(formula, table, model, **KEEP).test().p_value


def two_a_cell(rng: Rng, effect: float) -> float:
    return _last_term("a ~ b", _thin(rng, effect, (20, 15), 600))


def compared(rng: Rng, effect: float) -> float:
    means = 2 * np.exp(effect * rng.normal(size=(4, 1, 15))) * np.ones((1, 5, 1))
    table = _array(rng.poisson(means), "a", "b", "c")
    found = xca.compare("b(a) ~ c", table, ["independence", "intra-row"], **KEEP)
    return found.to_frame()["p_value"].iloc[-1]


def rare_margins(rng: Rng, effect: float) -> float:
    shares = np.outer(1 / np.arange(1, 21) ** 2, 1 / np.arange(1, 16) ** 2)
    shares *= np.exp(effect * rng.normal(size=shares.shape))
    counts = rng.multinomial(200, shares.ravel() / shares.sum()).reshape(shares.shape)
    return xca.ca(counts, **KEEP).test().p_value


def matched_sets(rng: Rng, effect: float, line: int | None, units: str | None = None) -> float:
    """40 sets of a case and two controls, each set with its own chance of exposure."""
    own, case = np.repeat(np.arange(40), 3), np.tile([1, 0, 0], 40)
    odds = np.exp(rng.normal(size=40)[own] + effect * case)
    people = pd.DataFrame({"set": own, "case": case, "x": rng.random(120) < odds / (1 + odds)})
    fit = xca.ca_wrt_model("x(set) ~ case", people, units=units, **KEEP)
    return (
        fit.test().p_value if line is None else fit.interactions().to_frame()["p_value"].iloc[line]
    )


def _ponds(rng: Rng, count: int, dose: float = 0, week: float = 0, both: float = 0) -> xr.DataArray:
    """Ponds with levels and trends of their own, half of them dosed, over four weeks."""
    pond, time = np.divmod(np.arange(4 * count), 4)
    x, t = pond % 2, time - 1.5
    effects = 0.4 * rng.normal(size=(count, 20))[pond]
    effects += 0.3 * rng.normal(size=(count, 20))[pond] * t[:, None]
    effects += np.column_stack([dose * x, week * t, both * x * t]) @ rng.normal(size=(3, 20))
    return _sites(rng, effects, 20, 0.0, pond=pond, dose=np.where(x, "a", "b"), week=time)


def summed_ponds(rng: Rng, effect: float, count: int) -> float:
    data = _ponds(rng, count, effect)
    return xca.ca_wrt_model("dose ~ species", data, units="pond", **KEEP).test().p_value


def pond_anova(
    rng: Rng, effect: float, formula: str, term: str, line: int, units: str | None, count: int = 10
) -> float:
    data = _ponds(rng, count, **{term: effect})
    fit = xca.ca_wrt_model(formula, data, units=units, **KEEP)
    return fit.anova(units="rows", n_resamples=19).p_value.iloc[line]


def pond_describe(rng: Rng, effect: float) -> float:
    fit = xca.ca_wrt_model("site ~ species", _ponds(rng, 10, effect), units="pond", totals="keep")
    return fit.describe("dose").p_value.item()


def pond_terms(rng: Rng, effect: float) -> float:
    fit = xca.ca_wrt_model(
        "week(dose) ~ species", _ponds(rng, 10, 0.5, effect), units="pond", **KEEP
    )
    return fit.decompose().test().p_value.iloc[-1]


def thin_terms(rng: Rng, effect: float) -> float:
    """The internal term, between large effects of the bands."""
    signs = np.array([1, -1])
    shares = 1 + 0.3 * signs[:, None, None, None] * rng.uniform(-1, 1, (1, 1, 2, 5))
    shares = shares + 0.3 * rng.uniform(-1, 1, (2, 6, 1, 1)) * signs[:, None]
    rows, columns = shares.sum(axis=(2, 3), keepdims=True), shares.sum(axis=(0, 1), keepdims=True)
    table = _array(shares * rows * columns, "a", "b", "c", "d")
    null = xca.ca_wrt_model("b(a) ~ d(c)", table, **KEEP).expected.to_numpy()
    shares = null * np.exp(effect * rng.normal(size=null.shape))
    counts = rng.multinomial(300, shares.ravel() / shares.sum()).reshape(table.shape)
    return (
        xca.decompose("b(a) ~ d(c)", table.copy(data=counts), totals="keep").test().p_value.iloc[-1]
    )


def trend(rng: Rng, effect: float) -> float:
    people = _people(rng, effect, 300, (4, 4))
    fit = xca.ca_wrt_model("a[poly(a, 1)] ~ b[poly(b, 1)]", people, counts="w", **KEEP)
    return fit.test().p_value


def rejections(words: str, trial: Callable[..., float], effect: float, *more: Any) -> list[str]:
    """How often a true null is rejected, and how often an effect is found."""
    rng, rates = np.random.default_rng(2024), []
    for size, count in ((0.0, TRIALS), (effect, TRIALS // 8 if effect else 0)):
        found = [trial(rng, size, *more) <= LEVEL for _ in range(count)]
        rates.append(f"{100 * np.mean(found):.1f}" if found else "")
    return [words, *rates]


def shaded(words: str, design: str) -> list[str]:
    """Where the model holds: the share of cells beyond 2, and of mosaics with one beyond 4."""
    rng, found = np.random.default_rng(2024), []
    for _ in range(TRIALS // 5):
        if design == "thin":
            shares = np.outer(1 / np.arange(1, 21) ** 2, 1 / np.arange(1, 16) ** 2)
            counts = rng.multinomial(200, shares.ravel() / shares.sum()).reshape(shares.shape)
            fit = xca.ca(counts, **KEEP)
        elif design == "weights":
            fit = xca.ca_wrt_model("a ~ b", _people(rng, 0, 200, (5, 6)), counts="w", **KEEP)
        else:
            said = {"counts": "w", "units": "psu", "strata": "stratum"}
            fit = xca.ca_wrt_model("a ~ b", _survey(rng, 0, 15, 2), **said, **KEEP)
        z = abs(fit.test().residuals["z"].to_numpy())
        found.append([np.mean(z > 2), np.any(z > 4)])
    return [words, *(f"{100 * rate:.1f}" for rate in np.mean(found, axis=0))]


def _covered(truth: xca.Fit, fit: xca.Fit, boot: Any) -> pd.DataFrame:
    """For each point, whether it has an ellipse and whether that holds its true place."""
    parts = []
    for side in ("rows", "columns"):
        own, true, dim = getattr(fit, side), getattr(truth, side), side[:-1]
        there = true.principal[true.indexes[dim].get_indexer(own.indexes[dim])]
        parts.append(
            (
                there[:, :2],
                own.principal[:, :2],
                own.mass,
                *map(getattr(boot, side).get, ("covariance", "squared_radius")),
            )
        )
    there, ours, masses, covariances, radii = map(np.concatenate, zip(*parts, strict=True))
    gaps = there @ linalg.orthogonal_procrustes(there * masses[:, None], ours)[0] - ours
    distances = np.einsum("ia,iab,ib->i", gaps, np.linalg.pinv(np.nan_to_num(covariances)), gaps)
    return pd.DataFrame(
        {"is_drawn": np.isfinite(radii), "holds": distances <= radii, "mass": masses}
    )


def ellipses(words: str, design: str) -> list[str]:
    """Rows of 3 to 600 people: the share of points with an ellipse, and their coverage."""
    rng, found = np.random.default_rng(2024), []
    for _ in range(SAMPLES):
        profiles = np.exp(0.5 * rng.normal(size=(10, 2)) @ rng.normal(size=(2, 6)))
        means = profiles / profiles.sum(axis=1, keepdims=True) * np.geomspace(3, 600, 10)[:, None]
        truth, said = xca.ca(_array(means, "a", "b"), totals="keep"), dict[str, Any]()
        own = rng.gamma(5, 0.2, (30, *means.shape)) if design == "clusters" else 1
        counts = rng.poisson(own * means / 30, (30, *means.shape))
        cluster, a, b = np.unravel_index(
            np.repeat(np.arange(counts.size), counts.ravel()), counts.shape
        )
        people = pd.DataFrame({"a": a, "b": b})
        if design != "counts":
            people, said = people.assign(w=rng.lognormal(0, 0.7, len(a))), {"counts": "w"}
        if design == "clusters":
            people = people.assign(stratum=cluster // 2, psu=cluster % 2)
            said |= {"units": "psu", "strata": "stratum"}
        fit = xca.ca_wrt_model("a ~ b", people, **said, totals="keep")
        found.append(_covered(truth, fit, fit.bootstrap(RESAMPLES, rng)))
    every = pd.concat(found)
    drawn = every[every["is_drawn"]]
    lightest = drawn[drawn["mass"] <= drawn["mass"].quantile(0.2)]
    rates = every["is_drawn"].mean(), drawn["holds"].mean(), lightest["holds"].mean()
    return [words, *(f"{100 * rate:.0f}" for rate in rates)]


_TERMS = "site[week + dose + dose:week] ~ species"
# The words, the trial, the size of a real effect, and the trial's further arguments.
DESIGNS: list[tuple[Any, ...]] = [
    ("400 people with weights, 3 x 4", weights, 0.2, 400, (3, 4)),
    ("200 people with weights, 5 x 6", weights, 0.3, 200, (5, 6)),
    ("500 people with whole weights, `frequencies=False`", weights, 0.2, 500, (4, 3), 1000),
    ("a trend, among 300 people with weights", trend, 0.2),
    ("15 strata of 2 clusters, 4 x 4", clusters, 0.4, 15, 2),
    ("3 strata of 4 clusters", clusters, 0.7, 3, 4),
    ("15 strata of 2 clusters, inside three bands", clusters, 0.5, 15, 2, "a(c) ~ b"),
    ("20 sites in 4 groups, 30 species", sites, 0.3, [5] * 4, 30),
    ("8 variable sites and 32 others", sites, 0.4, [8, 32], 30, 1.1),
    ("12 sites in 3 groups, 100 species", sites, 0.4, [4] * 3, 100),
    ("30 sites, the three-way term", crossed_sites, 0.4),
    ("`dose ~ species`, added up over 10 ponds", summed_ponds, 0.6, 10),
    ("the same, over 6 ponds", summed_ponds, 1.0, 6),
    ("200 counts, rare margins in 20 x 15", rare_margins, 0.8),
    ("`interactions()`, two counts a cell", two_a_cell, 0.35),
    ("`compare`, two counts a cell", compared, 0.2),
    ("`decompose().test()`, 2.5 counts a cell", thin_terms, 0.4),
    ("40 matched sets of three, `test()`", matched_sets, 1.5, None),
    ("the same, the exposure", matched_sets, 1.0, 1),
    ('the same, with `units="set"`', matched_sets, 1.0, 1, "set"),
    ("the same, the three-way term", matched_sets, 0, 2),
    ("9 x 3 x 9, the three-way term, 600 counts", highest_term, 0.4, (9, 3, 9), 600),
    ("the same, 3,000 counts", highest_term, 0.2, (9, 3, 9), 3000),
    ("4 x 4 x 4 x 4, the four-way term, 512 counts", highest_term, 0.6, (4, 4, 4, 4), 512),
    ("`site(pond(dose))`, dose", pond_anova, 0.6, "site(pond(dose)) ~ species", "dose", 0, None),
    ("the same, in 6 ponds", pond_anova, 1.0, "site(pond(dose)) ~ species", "dose", 0, None, 6),
    (
        "`site(pond)[week + dose:week]`",
        pond_anova,
        0.4,
        "site(pond)[week + dose:week] ~ species",
        "both",
        2,
        None,
    ),
    ('`anova` with `units="pond"`: week', pond_anova, 0.15, _TERMS, "week", 0, "pond"),
    ("the same: dose", pond_anova, 0.6, _TERMS, "dose", 1, "pond"),
    ("the same: dose by week", pond_anova, 0.4, _TERMS, "both", 2, "pond"),
    ("the same, by `describe`: dose", pond_describe, 0.6),
    ("the same, by `decompose().test()`: week", pond_terms, 0.2),
]
STUDIES: dict[str, tuple[list[str], list[tuple[Any, ...]]]] = {
    "sampling": (["design", "rejected", "found"], [(rejections, *own) for own in DESIGNS]),
    "mosaic": (
        ["design", "cells beyond 2", "mosaics with a cell beyond 4"],
        [
            (shaded, "200 counts, rare margins in 20 x 15", "thin"),
            (shaded, "200 people with weights, 5 x 6", "weights"),
            (shaded, "15 strata of 2 clusters, 4 x 4", "clusters"),
        ],
    ),
    "ellipses": (
        ["sample", "points with an ellipse", "covered", "covered, of the lightest fifth"],
        [
            (ellipses, "independent counts", "counts"),
            (ellipses, "people with weights", "weights"),
            (ellipses, "the same, in 15 strata of 2 clusters", "clusters"),
        ],
    ),
}
