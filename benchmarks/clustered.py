"""The simulations of calibration.py whose units are whole sites or species."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

import xca

LEVEL, RESAMPLES, TRIALS, SAMPLES = 0.05, 199, 2000, 150
Rng = np.random.Generator


def _table(
    means: np.ndarray, rng: Rng, is_clustered: bool = True, **covariates: Any
) -> xr.DataArray:
    """Negative binomial counts, whose variance is μ + 2 μ², or Poisson. No site is empty."""
    counts = rng.poisson(means * rng.gamma(0.5, 2, means.shape) if is_clustered else means)
    counts[counts.sum(axis=1) == 0, 0] = 1
    coords = {"site": range(len(counts)), "species": range(counts.shape[1])}
    return xr.DataArray(counts, coords, ("site", "species")).assign_coords(covariates)


WEIGHTS = ("precision", "mass")
PValues = list[float]


def _p(formula: str, data: xr.DataArray, rng: Rng, line: int = 0, **options: Any) -> PValues:
    """One line's p-value under each weighting, from the same orderings."""
    fit = xca.ca_wrt_model(formula, data, totals="keep")
    options |= {"n_resamples": RESAMPLES, "seed": int(rng.integers(2**32))}
    if variable := options.pop("describe", None):
        plain = fit.update(formula="site ~ species")
        return [plain.describe(variable, weights=w, **options).p_value.item() for w in WEIGHTS]
    return [fit.anova(weights=w, **options).p_value.iloc[line] for w in WEIGHTS]


# Oribatid mites in 70 soil cores (Borcard and Legendre 1994), as the R package vegan gives them.
_MITE = pd.read_csv(Path(__file__).parents[1] / "tests/published/mite.csv", index_col="site")
REAL = {
    "dune": xca.datasets.dune(),
    "aravo": xca.datasets.aravo(),
    "mite": xr.DataArray(_MITE.rename_axis(columns="species")),
}


def _grouped(name: str, rng: Rng) -> xr.DataArray:
    return REAL[name].assign_coords(g=("site", rng.permutation(np.arange(len(REAL[name])) % 3)))


def random_groups(rng: Rng, effect: float, name: str) -> PValues:
    return _p("site(g) ~ species", _grouped(name, rng), rng, units="rows")


def uneven_totals(
    rng: Rng, effect: float, slope: float, size: int = 40, kind: str = "", **options: Any
) -> PValues:
    """The log totals rise by `slope` for each standard deviation of x, and scatter by 0.5."""
    x = rng.uniform(-1.73, 1.73, size) if kind == "uniform" else rng.normal(size=size)
    logs = rng.normal(slope * x, 0.5)[:, None] + rng.normal(1.5, 1, 30)
    logs += effect * np.outer(x, rng.normal(size=30))
    data = _table(np.exp(logs), rng, kind != "poisson", x=("site", x))
    return _p("site[x] ~ species", data, rng, **options)


def deep_group(rng: Rng, effect: float, n_deep: int, **options: Any) -> PValues:
    """Of 40 sites, some are sampled seven times as deeply."""
    x = (np.arange(40) < n_deep).astype(float)
    logs = rng.normal(np.log(7) * x, 0.5)[:, None] + rng.normal(1.5, 1, 30)
    logs += effect * np.outer(x, rng.normal(size=30))
    return _p("site[x] ~ species", _table(np.exp(logs), rng, x=("site", x)), rng, **options)


def thinned(
    rng: Rng, effect: float, depth: float, presences: bool = False, **options: Any
) -> PValues:
    """A random half of mite's sites keep each animal with the chance `depth`.

    With an effect, each species there keeps fewer still, by a factor of its own.
    """
    table = REAL["mite"]
    x = rng.permutation(np.arange(len(table)) % 2)
    chances = depth * np.exp(-effect * rng.uniform(0, 2, table.shape[1]))
    counts = rng.binomial(table.to_numpy(), np.where(x[:, None], chances, 1))
    data = table.copy(data=(counts > 0) * 1 if presences else counts).assign_coords(x=("site", x))
    return _p("site[x] ~ species", data, rng, **options)


def ponds(rng: Rng, effect: float, sizes: str, **options: Any) -> PValues:
    """Twelve ponds differ, and half of them are treated."""
    treated = rng.permutation(np.arange(12) % 2)
    samples = {"equal": 4, "unequal": rng.integers(1, 11, 12), "treated": 2 + 6 * treated}[sizes]
    pond = np.repeat(np.arange(12), samples)
    logs = rng.normal(1.5, 1, 30) + rng.normal(0, 0.6, (12, 30))[pond]
    logs += effect * np.outer(treated[pond], rng.normal(size=30))
    data = _table(np.exp(logs), rng, x=("site", treated[pond]), pond=("site", pond))
    return _p("site[x] ~ species", data, rng, between="pond", **options)


def ponds_over_time(rng: Rng, effect: float) -> PValues:
    """Twelve ponds and four weeks differ, and the treatment's effect grows with the weeks."""
    pond, week = np.divmod(np.arange(48), 4)
    logs = rng.normal(1.5, 1, 30) + rng.normal(0, 0.6, (12, 30))[pond]
    logs += rng.normal(0, 0.5, (4, 30))[week]
    logs += effect * np.outer(pond % 2 * week / 3, rng.normal(size=30))
    labels = {"x": pond % 2, "pond": pond, "week": week}
    data = _table(np.exp(logs), rng, **{n: ("site", v) for n, v in labels.items()})
    return _p("site[x:factor(week)] | factor(week) ~ species", data, rng, between="pond")


def correlated(rng: Rng, effect: float) -> PValues:
    """z matters, and x, which has a correlation of 0.7 with it, matters only by `effect`."""
    z = rng.normal(size=40)
    x = 0.7 * z + 0.71 * rng.normal(size=40)
    slopes = rng.normal(size=(2, 30)) * [[0.5], [effect]]
    logs = rng.normal(1.5, 1, 30) + np.column_stack([z, x]) @ slopes
    return _p("site[x] | z ~ species", _table(np.exp(logs), rng, x=("site", x), z=("site", z)), rng)


def blocks(rng: Rng, effect: float) -> PValues:
    """Eight blocks differ in their species and in x."""
    block = np.arange(40) // 5
    x = rng.normal(size=8)[block] + rng.normal(size=40)
    logs = rng.normal(1.5, 1, 30) + rng.normal(0, 0.8, (8, 30))[block]
    logs += effect * np.outer(x, rng.normal(size=30))
    data = _table(np.exp(logs), rng, x=("site", x), block=("site", block))
    return _p("site[x] ~ species", data, rng, within="block")


def two_sides(rng: Rng, effect: float, matters: str) -> PValues:
    """One side's covariate matters, with a hidden one of the other side."""
    (x, hidden_x), (t, hidden_t) = rng.normal(size=(2, 40)), rng.normal(size=(2, 30))
    real = np.outer(x, hidden_t) if matters == "rows" else np.outer(hidden_x, t)
    logs = rng.normal(1.5, 1, 30) + 0.5 * real + effect * np.outer(x, t)
    data = _table(np.exp(logs), rng, x=("site", x), t=("species", t))
    return _p("site[x] ~ species[t]", data, rng)


def second_axis(rng: Rng, effect: float) -> PValues:
    """One of three predictors matters, and a second only by `effect`."""
    x = rng.normal(size=(3, 40))
    logs = rng.normal(1.5, 1, 30) + x[:2].T @ (rng.normal(size=(2, 30)) * [[0.5], [effect]])
    data = _table(np.exp(logs), rng, **{n: ("site", v) for n, v in zip("abc", x, strict=True)})
    return _p("site[a + b + c] ~ species", data, rng, line=1, by="axis")


def uneven_spreads(rng: Rng, effect: float, ratio: float, **options: Any) -> PValues:
    """Of 40 sites with equal totals, 8 vary `ratio` times as much about the same mean."""
    mean, x = rng.dirichlet(np.ones(30)), (np.arange(40) < 8).astype(float)
    means = mean * np.exp(effect * np.outer(x, rng.normal(size=30)))
    # The variance of a Dirichlet-multinomial share goes as 1 / (1 + concentration) + 1 / 200.
    concentrations = np.where(x, 1 / (ratio * (1 / 31 + 1 / 200) - 1 / 200) - 1, 30)
    shares = [rng.dirichlet(c * m / m.sum()) for c, m in zip(concentrations, means, strict=True)]
    coords = {"site": range(40), "species": range(30), "x": ("site", x)}
    data = xr.DataArray(rng.multinomial(200, shares), coords, ("site", "species"))
    return _p("site[x] ~ species", data, rng, **options)


def survey_weights(rng: Rng, effect: float, size: int, few: int, weight: float) -> PValues:
    """Some respondents have another weight, and are the group that is tested."""
    x = np.arange(size) < few
    views = rng.normal(effect * x)[:, None] + rng.normal(size=(size, 4))
    people = pd.DataFrame(np.digitize(views, [-0.6, 0.6]), columns=list("ABCD"))
    people = people.assign(x=x, w=np.where(x, weight, 1))
    fit = xca.ca_wrt_model("respondent[x] ~ A + B + C + D", people, counts="w", frequencies=False)
    options = {"n_resamples": RESAMPLES, "seed": int(rng.integers(2**32))}
    return [fit.anova(weights=w, **options).p_value.iloc[0] for w in WEIGHTS]


def pond_trends(rng: Rng, effect: float) -> PValues:
    """Each of twelve ponds has a trend of its own over five weeks."""
    pond, week = np.divmod(np.arange(60), 5)
    trends = rng.normal(0, 0.3, (12, 30)) + effect * np.outer(
        np.arange(12) % 2, rng.normal(size=30)
    )
    logs = rng.normal(2.5, 0.5, 30) + trends[pond] * (week[:, None] - 2)
    labels = {"x": pond % 2, "pond": pond, "week": week}
    data = _table(np.exp(logs), rng, False, **{n: ("site", v) for n, v in labels.items()})
    return _p("site[x:week] | x + week ~ species", data, rng, between="pond")


def rejections(words: str, trial: Callable[..., PValues], effect: float, *more: Any) -> list[str]:
    """How often a true null is rejected, and how often an effect is found, by each weighting."""
    rng, rates = np.random.default_rng(2024), []
    for size, count in ((0.0, TRIALS), (effect, TRIALS // 4 if effect else 0)):
        found = np.array([trial(rng, size, *more) for _ in range(count)]) <= LEVEL
        rates += [*(f"{100 * np.mean(by_weights):.1f}" for by_weights in found.T), "", ""][:2]
    return [words, *rates]


def described(name: str) -> list[str]:
    """Random variables against the first plane."""
    rng, fit, found = np.random.default_rng(2024), xca.ca(REAL[name]), []
    size = fit.rows.sizes["row"]
    for _ in range(TRIALS):
        values = {
            "normal": rng.normal(size=size),
            "skewed": rng.lognormal(0, 1.5, size),
            "groups": rng.permutation(np.array(list("abc"))[np.arange(size) % 3]),
        }
        variables = xr.Dataset(
            {n: ("site", v) for n, v in values.items()}, {"site": REAL[name].site.values}
        )
        found.append(fit.describe(variables, n_resamples=RESAMPLES, seed=rng).p_value <= LEVEL)
    return [name, *(f"{100 * rate:.1f}" for rate in np.mean(found, axis=0))]


def selection(words: str, effect: float, slope: float, with_factors: bool) -> list[str]:
    """How often `step` takes one of 20 useless terms, and the real one if there is an effect."""
    rng, useless, real = np.random.default_rng(2024), [], []
    for _ in range(TRIALS // 2):
        x, *noise = rng.normal(size=(21, 40))
        if with_factors:
            noise[::2] = [rng.choice(list("abcd"), 40) for _ in noise[::2]]
        logs = rng.normal(slope * noise[1], 0.5)[:, None] + rng.normal(1.5, 1, 30)
        means = np.exp(logs + effect * np.outer(x, rng.normal(size=30)))
        terms = {f"z{k}": ("site", z) for k, z in enumerate(noise)}
        data = _table(means, rng, **terms, **({"x": ("site", x)} if effect else {}))
        fit = xca.ca_wrt_model("site[.] ~ species", data, totals="keep")
        chosen = set(fit.step(LEVEL, n_resamples=RESAMPLES, seed=rng).terms)
        useless.append(bool(chosen - {"x"}))
        real.append("x" in chosen)
    return [words, f"{100 * np.mean(useless):.1f}", f"{100 * np.mean(real):.1f}" if effect else ""]


def _gradients(size: int) -> xr.DataArray:
    """Sites along a long and a short gradient, each measured with error, and a useless z."""
    rng = np.random.default_rng(1)
    optima, places = rng.uniform(-2, 2, (30, 2)), rng.normal(size=(size, 2))
    logs = rng.normal(2, 0.7, 30) - ((places[:, None] - optima) ** 2 / [3, 10]).sum(axis=2)
    x = np.column_stack([places + rng.normal(0, 0.5, places.shape), rng.normal(size=size)])
    means = np.exp(logs + rng.normal(0, 0.5, (size, 1)))
    return _table(means, rng, **{n: ("site", v) for n, v in zip("xyz", x.T, strict=True)})


def row_coverage(name: str, formula: str, size: int) -> list[str]:
    """Samples of sites from a population, whose own fit is the truth."""
    population = _gradients(40_000) if name == "gradients" else REAL[name]
    rng, truth = np.random.default_rng(2024), xca.ca_wrt_model(formula, population, totals="keep")
    terms = truth.decompose().to_frame()["inertia"].to_numpy()
    true, inside, ellipses = np.append(truth.eigenvalues.values[:3], terms), [], []
    widths = []
    for _ in range(SAMPLES):
        sample = population[rng.integers(len(population), size=size)].assign_coords(
            site=range(size)
        )
        fit = xca.ca_wrt_model(formula, sample, n_axes=3, totals="keep")
        try:
            boot = fit.bootstrap(RESAMPLES, rng, units="rows")
        except xca.ModelError:
            # The resamples of a few sites can fall apart, and then nothing is drawn.
            continue
        bounds = boot.to_frame()
        inside.append((bounds["low"] <= true) & (true <= bounds["high"]))
        ours = fit.columns.sel(axis=[1, 2])
        there = truth.columns.principal.sel(axis=[1, 2], species=ours.species.values).values
        turn = linalg.orthogonal_procrustes(there * ours.mass.values[:, None], ours.principal)[0]
        gaps, inverses = (
            there @ turn - ours.principal.values,
            np.linalg.pinv(np.nan_to_num(boot.columns.covariance)),
        )
        distances = np.einsum("ia,iab,ib->i", gaps, inverses, gaps)
        radii = boot.columns.squared_radius.values
        ellipses += list((distances <= radii)[np.isfinite(radii)])
        widths.append(bounds["high"] - bounds["low"])
    rates = [f"{100 * rate:.0f}" for rate in (np.mean(ellipses), *np.mean(inside, axis=0))]
    width = ", ".join(f"{w:.3f}" for w in np.median(widths, axis=0))
    return [name, f"`{formula}`", str(size), *rates[:4], ", ".join(rates[4:]), width]


def named_units(documents: int) -> list[str]:
    """Four authors' ellipses from their documents, against the true profiles' places."""
    rng, inside = np.random.default_rng(2024), []
    styles = rng.dirichlet(np.full(12, 5), 4)
    coords = {"author": list("abcd"), "word": range(12)}
    truth = xca.ca(xr.DataArray(styles, coords, list(coords)), n_axes=2, totals="keep")
    author = np.repeat(list("abcd"), documents)
    for _ in range(SAMPLES):
        shares = [rng.dirichlet(40 * style) for style in np.repeat(styles, documents, axis=0)]
        texts = xr.DataArray(rng.multinomial(2000, shares), dims=("document", "word"))
        texts = texts.assign_coords(author=("document", author), document=range(len(author)))
        fit = xca.ca_wrt_model("author ~ word", texts, n_axes=2, totals="keep")
        boot = fit.bootstrap(RESAMPLES, rng, units="document")
        ours, there, mass = (
            np.vstack([part.rows[n].values.reshape(4, -1), part.columns[n].values.reshape(12, -1)])
            for part, n in ((fit, "principal"), (truth, "principal"), (fit, "mass"))
        )
        gaps = there @ linalg.orthogonal_procrustes(there * mass, ours)[0] - ours
        covariances = np.vstack([boot.rows.covariance, boot.columns.covariance])
        radii = np.append(boot.rows.squared_radius, boot.columns.squared_radius)
        distances = np.einsum(
            "ia,iab,ib->i", gaps, np.linalg.pinv(np.nan_to_num(covariances)), gaps
        )
        is_in, bounds = np.where(np.isnan(radii), np.nan, distances <= radii), boot.eigenvalues
        holds = (bounds["low"] <= truth.eigenvalues.values) & (
            truth.eigenvalues.values <= bounds["high"]
        )
        inside.append([*is_in, *holds])
    rates = (np.nanmean(own) for own in np.split(np.array(inside), [4, 16, 17], axis=1))
    return [str(documents), *(f"{100 * rate:.0f}" for rate in rates)]


# The words, the trial, the size of a real effect, and the trial's further arguments.
DESIGNS: list[tuple[Any, ...]] = [
    ("random groups of dune's sites", random_groups, 0, "dune"),
    ("random groups of aravo's sites", random_groups, 0, "aravo"),
    ("totals that follow the predictor, slope 0.3", uneven_totals, 0.2, 0.3),
    ("the same, slope 0.6", uneven_totals, 0.2, 0.6),
    ("the same, slope 1", uneven_totals, 0.3, 1),
    ("the same, slope 1, a uniform predictor", uneven_totals, 0.3, 1, 40, "uniform"),
    ("the same, slope 1, 150 sites", uneven_totals, 0.15, 1, 150),
    ("the same, slope 1, Poisson counts", uneven_totals, 0.05, 1, 40, "poisson"),
    ("two groups of 20, one 7 times as deep", deep_group, 0.5, 20),
    ("10 sites that are 7 times as deep as 30", deep_group, 0.5, 10),
    ("30 sites that are 7 times as deep as 10", deep_group, 0.5, 30),
    ("mite, with half its sites thinned to a tenth", thinned, 0.8, 0.1),
    ("mite's presences, in random groups", thinned, 1.0, 1, True),
    ("mite's presences, with half its sites thinned to a half", thinned, 0, 0.5, True),
    ("`between=`, 12 ponds of 4 samples", ponds, 0.8, "equal"),
    ("the same, of 1 to 10 samples", ponds, 0.8, "unequal"),
    ("the same, of 8 if treated and else 2", ponds, 0.8, "treated"),
    ("the same, treatment by week", ponds_over_time, 1.2),
    ("a predictor correlated with a `\\|` term", correlated, 0.4),
    ("blocks that differ, with `within=`", blocks, 0.3),
    ("terms on both sides; the rows' matters", two_sides, 0.3, "rows"),
    ("terms on both sides; the columns' matters", two_sides, 0.3, "columns"),
    ("a second axis after a real one", second_axis, 0.3),
    ("`describe`, totals with slope 1", partial(uneven_totals, describe="x"), 0.4, 1),
    ("`describe`, 20 sites 7 times as deep as 20", partial(deep_group, describe="x"), 0.8, 20),
    ("8 of 40 sites, 2.6 times as variable", uneven_spreads, 0.6, 2.6),
    ("the same, 2.6 times less variable", uneven_spreads, 0.35, 1 / 2.6),
    (
        "`describe`, 8 of 40 sites 2.6 times as variable",
        partial(uneven_spreads, describe="x"),
        0.6,
        2.6,
    ),
    ("20 of 200 respondents, with the weight 3", survey_weights, 0.7, 200, 20, 3),
    ("100 of 300, with the weight 0.25", survey_weights, 0.35, 300, 100, 0.25),
    ("ponds with trends of their own, `between=`", pond_trends, 0.15),
]
STUDIES: dict[str, tuple[list[str], list[tuple[Any, ...]]]] = {
    "anova": (
        ["design", "rejected, by precision", "by mass", "found, by precision", "by mass"],
        [(rejections, *design) for design in DESIGNS],
    ),
    "describe": (
        ["table", "a normal variable", "a skewed one", "three groups"],
        [(described, "dune"), (described, "aravo")],
    ),
    "step": (
        ["20 useless terms", "one is taken", "the real one is found"],
        [
            (selection, "numbers, alone", 0, 0, False),
            (selection, "numbers, beside a real one", 0.4, 0, False),
            (selection, "half of them factors, and the totals follow one", 0, 1, True),
            (selection, "the same, beside a real one", 0.4, 1, True),
        ],
    ),
    "units": (
        [
            "population",
            "formula",
            "sites",
            "ellipses",
            "axis 1",
            "axis 2",
            "axis 3",
            "terms",
            "widths",
        ],
        [
            *((row_coverage, "gradients", "site[x + y + z] ~ species", n) for n in (20, 50, 150)),
            *((row_coverage, "gradients", "site ~ species", n) for n in (8, 20, 50, 150)),
            (row_coverage, "aravo", "site ~ species", 75),
        ],
    ),
    "documents": (
        ["documents an author", "authors' ellipses", "words' ellipses", "axis 1", "axis 2"],
        [(named_units, 3), (named_units, 6), (named_units, 15)],
    ),
}
