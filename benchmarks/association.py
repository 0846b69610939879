"""How often the intervals of odds ratios and of φ cover, and association models' tests reject."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import xca

TRIALS = 1000
Sample = tuple[pd.DataFrame, dict[str, Any]]
U, V = np.linspace(-1.4, 1.4, 4), np.array([-1.5, -0.4, -0.1, 0.7, 1.3])
MARGINS = np.log(np.outer([4, 3, 2, 1], [1, 2, 4, 3, 1.5]))


def shares(logarithms: np.ndarray) -> np.ndarray:
    return np.exp(logarithms) / np.exp(logarithms).sum()


def lines(tables: np.ndarray, **of_units: np.ndarray) -> pd.DataFrame:
    """A line for each unit and cell, with the factors a, b and c."""
    unit, *codes = np.nonzero(tables)
    frame = pd.DataFrame(dict(zip("abc", codes, strict=False))).assign(count=tables[tables > 0])
    return frame.assign(**{name: values[unit] for name, values in of_units.items()})


def counts(rng: np.random.Generator, p: np.ndarray, n: int) -> Sample:
    return lines(rng.multinomial(n, p.ravel()).reshape(1, *p.shape)), {}


def weighted(rng: np.random.Generator, p: np.ndarray, n: int) -> Sample:
    """The last row and the first column are oversampled, and the weights also vary by chance."""
    i, k = np.indices(p.shape)[:2]
    rates = (1 + (i == len(p) - 1)) * (1 + 0.5 * (k == 0))
    cells = rng.choice(p.size, n, p=(p * rates).ravel() / np.sum(p * rates))
    frame = pd.DataFrame(dict(zip("abc", np.unravel_index(cells, p.shape), strict=False)))
    weights = 1000 * rng.lognormal(0, 0.7, n) / rates.ravel()[cells]
    return frame.assign(weight=weights), {"counts": "weight", "frequencies": False}


def _cluster_tables(rng: np.random.Generator, p: np.ndarray, count: int) -> np.ndarray:
    """Clusters of about 100, of unequal size, each with its own table about the population's."""
    sizes = rng.lognormal(np.log(100), 0.4, count).reshape(-1, *[1] * p.ndim)
    return rng.poisson(sizes * p * rng.gamma(4, 1 / 4, (count, *p.shape)))


def clusters(rng: np.random.Generator, p: np.ndarray, count: int) -> Sample:
    return lines(_cluster_tables(rng, p, count), unit=np.arange(count)), {"units": "unit"}


def stratified(rng: np.random.Generator, p: np.ndarray, count: int) -> Sample:
    """Strata of two clusters, which differ in their weights."""
    unit = np.arange(count)
    weights = np.repeat(rng.lognormal(5, 0.5, count // 2), 2).reshape(-1, *[1] * p.ndim)
    frame = lines(weights * _cluster_tables(rng, p, count), unit=unit, stratum=unit // 2)
    return frame, {"units": "unit", "strata": "stratum"}


def sites(rng: np.random.Generator, p: np.ndarray, count: int) -> Sample:
    """Each cluster lies in one row, as a site has one treatment."""
    rows = np.eye(len(p))[np.arange(count) % len(p)].reshape(count, -1, *[1] * (p.ndim - 1))
    tables = _cluster_tables(rng, len(p) * p, count) * rows
    return lines(tables, unit=np.arange(count)), {"units": "unit"}


SAMPLES: dict[str, tuple[Callable[..., Sample], int]] = {
    "300 counts": (counts, 300),
    "3,000 counts": (counts, 3000),
    "600 people with weights": (weighted, 600),
    "40 clusters": (clusters, 40),
    "12 clusters": (clusters, 12),
    "15 strata of 2 weighted clusters": (stratified, 30),
    "20 sites, 5 in each row": (sites, 20),
}


def rate(trial: Callable[[np.random.Generator], Any], trials: int = TRIALS) -> str:
    """The mean of what the trials return, among those that xca does not refuse."""
    rng, found = np.random.default_rng(38), []
    for _ in range(trials):
        try:
            found.append(np.mean(trial(rng)))
        except xca.XcaError:
            continue
    found = [own for own in found if not np.isnan(own)]
    refused = f" ({100 - 100 * len(found) / trials:.0f}% have none)" * (len(found) < 0.99 * trials)
    return f"{100 * np.mean(found):.1f}{refused}" if found else "none"


def fitted(
    rng: np.random.Generator, sample: str, p: np.ndarray, formula: str, model: Any
) -> xca.Fit:
    draw, size = SAMPLES[sample]
    frame, options = draw(rng, p, size)
    return xca.ca_wrt_model(formula, frame, model, totals="keep", **options)


def covers(found: Any, truth: Any) -> Any:
    low, high = np.asarray(found["low"]), np.asarray(found["high"])
    return np.where(np.isnan(low), np.nan, (low <= truth) & (truth <= high))


def odds_ratios(sample: str) -> list[str]:
    """A table of 4 x 2 x 3, with three odds ratios given c, and no three-way term."""
    effects, (a, b, c) = np.array([0, 0.4, 0.9, -0.5]), np.indices((4, 2, 3))
    p = shares(MARGINS[a, 0] - 0.7 * b + effects[a] * b + 0.5 * b * (c - 1) + 0.2 * a * (c - 1))
    margin = np.log(p.sum(axis=2)[:, 1] / p.sum(axis=2)[:, 0])

    def of(formula: str, term: str, truth: Any) -> str:
        def trial(rng: np.random.Generator) -> Any:
            terms = fitted(rng, sample, p, formula, None).interactions()
            return covers(terms.odds_ratios(term), np.exp(truth))

        return rate(trial)

    crude = of("a ~ b", "a:b", margin[1:] - margin[0])
    return [sample, crude, of("a:c ~ b", "a:b", effects[1:]), of("a:c ~ b", "a:c:b", 0)]


def matched(name: str, count: int, size: int, units: str | None, spread: float = 0) -> list[str]:
    """Sets of one case and some controls, whose exposure depends on the set. The ratio is 3."""

    def trial(rng: np.random.Generator) -> Any:
        case, own = np.tile(np.arange(size) == 0, count), np.repeat(np.arange(count), size)
        logits = rng.normal(-0.7, 1, count)[own] + np.log(3) * case
        frame = pd.DataFrame({"a": rng.random(len(own)) < special.expit(logits), "b": case}) * 1
        options: dict[str, Any] = {"counts": False}
        if spread:
            frame["weight"], options["counts"] = rng.lognormal(0, spread, count)[own], "weight"
        terms = xca.interactions("a(set) ~ b", frame.assign(set=own), 2, units=units, **options)
        return covers(terms.odds_ratios("a:b"), 3)

    return [name, rate(trial)]


def _size(p: np.ndarray, u: np.ndarray, v: np.ndarray) -> float:
    """The standard deviation of u v under a table's margins."""
    variances = (np.cov(x, aweights=w, ddof=0) for x, w in ((u, p.sum(1)), (v, p.sum(0))))
    return float(np.sqrt(np.prod(list(variances))))


def _layers(strengths: Any) -> np.ndarray:
    pattern = 0.3 * np.outer(U, V) + 0.6 * np.eye(4, 5)
    return shares(MARGINS[..., None] + pattern[..., None] * strengths + [0, -0.5, 0.2])


def parameters(sample: str) -> list[str]:
    def of(model: str, p: np.ndarray, truth: Any, name: str = "phi") -> str:
        def trial(rng: np.random.Generator) -> Any:
            fit = fitted(rng, sample, p, "a ~ b" if p.ndim == 2 else "a(c) ~ b", model)
            return covers(fit.association().to_frame().loc[[name]].iloc[p.ndim - 2 :], truth)

        return rate(trial, TRIALS if p.ndim == 2 else TRIALS // 4)

    steps, uneven = np.arange(5.0), np.array([-1, -0.8, 0.5, 1.5])
    rows, both = (
        shares(MARGINS + 0.3 * np.outer(uneven, steps)),
        shares(MARGINS + 0.5 * np.outer(U, V)),
    )
    return [
        sample,
        of("uniform", shares(MARGINS + 0.2 * np.outer(steps[:4] - 1, steps - 2)), 0.2),
        of("row-effects", rows, 0.3 * np.sqrt(np.cov(uneven, aweights=rows.sum(1), ddof=0))),
        of("RC(1)", both, 0.5 * _size(both, U, V)),
        of("unidiff", _layers([1, 1.3, 0.6]), [1.3, 0.6], "strength"),
    ]


def tests(sample: str) -> list[str]:
    """Each test's rate of false rejections, and after the slash its power."""
    both, steps = MARGINS + 0.4 * np.outer(U, V), MARGINS + 0.3 * np.outer(U, np.arange(5) - 2)
    second, constant = np.outer([1, -1, -1, 1], [1, -0.5, -1, 0.3, 1]), "[a c][b c][a b]"

    def of(null: np.ndarray, other: np.ndarray, *models: str) -> str:
        formula = "a ~ b" if null.ndim == 2 else "a(c) ~ b"

        def rejects(p: np.ndarray, trials: int) -> str:
            def trial(rng: np.random.Generator) -> float:
                fit = fitted(rng, sample, p / p.sum(), formula, models[0])
                if models[1:]:
                    found = xca.compare(fit, fit.update(model=models[1])).steps["p_value"].item()
                else:
                    found = fit.test().p_value
                return np.nan if np.isnan(found) else found <= 0.05

            return rate(trial, trials)

        trials = TRIALS // 2 if null.ndim == 2 else TRIALS // 4
        return f"{rejects(null, trials)} / {rejects(other, 100).split()[0]}"

    return [
        sample,
        of(np.exp(both), np.exp(both + 0.3 * second), "RC(1)"),
        of(np.exp(steps), np.exp(steps + 0.3 * np.outer(U, second[0])), "uniform", "RC(1)"),
        of(np.exp(both), np.exp(both + 0.3 * second), "RC(1)", "RC(2)"),
        of(_layers([1, 1, 1]), _layers([1, 1.4, 0.5]), constant, "unidiff"),
    ]


STUDIES: dict[str, tuple[list[str], list[tuple[Any, ...]]]] = {
    "odds": (
        ["sample", "of two factors", "given a third", "of three"],
        [(odds_ratios, sample) for sample in SAMPLES],
    ),
    "matched": (
        ["matched sets", "covered"],
        [
            (matched, "100 pairs", 100, 2, None),
            (matched, "40 sets of four", 40, 4, None),
            (matched, '60 sets of three, `units="set"`', 60, 3, "set"),
            (matched, "the same, with a weight for each set", 60, 3, "set", 0.6),
        ],
    ),
    "phi": (
        ["sample", "uniform", "row effects", "RC(1)", "unidiff's strength"],
        [(parameters, sample) for sample in SAMPLES],
    ),
    "association": (
        ["sample", "RC(1)", "uniform to RC(1)", "RC(1) to RC(2)", "constant to unidiff"],
        [(tests, sample) for sample in SAMPLES],
    ),
}
