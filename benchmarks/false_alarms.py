"""How often the check for points that are not counts refuses in vain, and finds planted faults.

python benchmarks/false_alarms.py [alarms] [dropped] [detection] [cost] [--trials 1000]

Every point has a neutral label, so these are the rates from the numbers alone.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

import xca
from xca.engine.arguments import plain_request
from xca.errors import held_warnings
from xca.inputs.screening.findings import Kind
from xca.inputs.screening.search import search
from xca.table.twoway import TwoWay

Generator, Shape = np.random.Generator, tuple[int, int]
# The least and the most rows and columns.
SIZES = {"2-5 a side": (2, 5), "4-10": (4, 10), "10-40": (10, 40)}
PLANTED_SIZES = {"3-5 a side": (3, 5), "5-10": (5, 10), "10-40": (10, 40)}


def means(rng: Generator, shape: Shape, mean: float, uneven: float = 0.6) -> np.ndarray:
    """Uneven margins, and an association in each cell."""
    logs = sum(rng.normal(0, uneven, size) for size in ((shape[0], 1), shape[1], shape))
    return mean * np.exp(logs) / np.exp(logs).mean()


def counts(rng: Generator, shape: Shape, mean: float, uneven: float = 0.6) -> np.ndarray:
    return rng.poisson(means(rng, shape, mean, uneven)).astype(float)


def shares(values: np.ndarray) -> np.ndarray:
    return values / np.maximum(values.sum(axis=1, keepdims=True), 1)


def cover(rng: Generator, shape: Shape, classes: list[float]) -> np.ndarray:
    """Species with their own usual class, some of them in every plot."""
    latent = rng.normal(1, 2, shape[1]) + rng.normal(0, rng.uniform(0.4, 1.5), shape)
    return np.array([0.0, *classes])[np.clip(np.rint(latent), 0, len(classes)).astype(int)]


def rarefied(rng: Generator, shape: Shape) -> np.ndarray:
    return rng.multinomial(1000, shares(means(rng, shape, 100, 1.5) + 1)).astype(float)


def species(rng: Generator, shape: Shape, mean: float) -> np.ndarray:
    """A few common species, and many that are seen once or twice."""
    abundance = np.exp(rng.normal(0, 2, shape[1]))
    return rng.negative_binomial(1, 1 / (1 + mean * abundance / abundance.mean()), shape) * 1.0


def by_totals(rng: Generator, shape: Shape, mean: float, uneven: float, sign: int) -> np.ndarray:
    values = counts(rng, shape, mean, uneven)
    values = values[np.argsort(sign * values.sum(axis=1), kind="stable")]
    return values[:, np.argsort(sign * values.sum(axis=0), kind="stable")]


def by_first_column(rng: Generator, shape: Shape) -> np.ndarray:
    values = counts(rng, shape, 50)
    return values[np.argsort(-values[:, 0], kind="stable")]


def seriated(rng: Generator, shape: Shape, mean: float) -> np.ndarray:
    """Types that come and go along a gradient, with both sides in its order."""
    rows, columns = (np.sort(rng.random(size)) for size in shape)
    distances = (rows[:, None] - columns) / rng.uniform(0.15, 0.6)
    return 1.0 * rng.poisson(mean * np.exp(-(distances**2)))


def downweighted(values: np.ndarray) -> np.ndarray:
    """Rare columns scaled down, as before a detrended CA."""
    evenness = values.sum(axis=0) ** 2 / np.maximum((values**2).sum(axis=0), 1e-9)
    return values * np.minimum(1, 5 * evenness / max(evenness.max(), 1e-9))


SOUND: dict[str, Callable[[Generator, Shape], np.ndarray]] = {
    "counts, mean 2": partial(counts, mean=2),
    "counts, mean 10": partial(counts, mean=10),
    "counts, mean 1,000": partial(counts, mean=1000),
    "even counts, mean 5": partial(counts, mean=5, uneven=0),
    "even counts, mean 100": partial(counts, mean=100, uneven=0),
    "digits 1 to 9": lambda rng, shape: rng.integers(1, 10, shape).astype(float),
    "counts rounded to 10": lambda rng, shape: counts(rng, shape, 50).round(-1),
    "sequencing reads": partial(counts, mean=500, uneven=2),
    "rarefied reads": rarefied,
    "presence and absence": lambda rng, shape: 1.0 * (counts(rng, shape, 1) > 0),
    "cover classes 1 to 9": partial(cover, classes=list(range(1, 10))),
    "Braun-Blanquet with r and +": partial(cover, classes=[0.1, 0.5, 1, 2, 3, 4, 5]),
    "midpoints of cover": partial(cover, classes=[0.5, 3, 15, 37.5, 62.5, 87.5]),
    "shares of small counts": lambda rng, shape: shares(counts(rng, shape, 4)),
    "percentages, 1 decimal": lambda rng, shape: (100 * shares(counts(rng, shape, 8))).round(1),
    "whole percentages": lambda rng, shape: (100 * shares(counts(rng, shape, 50))).round(),
    "weighted cells": lambda rng, shape: counts(rng, shape, 20) * rng.gamma(20, 0.05, shape),
    "weighted rows": lambda rng, shape: (
        counts(rng, shape, 10) * rng.choice([1, 1, 2, 0.5, 1.25, 1.37], (shape[0], 1))
    ),
    "counts plus 0.5": lambda rng, shape: counts(rng, shape, 1, 1) + 0.5,
    "sparse species": partial(species, mean=1),
    "very sparse species": partial(species, mean=0.2),
    "sorted, large to small": partial(by_totals, mean=50, uneven=0.6, sign=-1),
    "sorted, small to large": partial(by_totals, mean=50, uneven=0.6, sign=1),
    "reads, small to large": partial(by_totals, mean=500, uneven=2, sign=1),
    "sorted by the first column": by_first_column,
    "seriated, mean 10": partial(seriated, mean=10),
    "seriated, mean 500": partial(seriated, mean=500),
    "down-weighted species": lambda rng, shape: downweighted(species(rng, shape, 3)),
    "down-weighted cover": lambda rng, shape: downweighted(cover(rng, shape, list(range(1, 10)))),
}


def with_total(rng: Generator, table: np.ndarray) -> tuple[np.ndarray, set[int]]:
    return beside(table, table.sum(axis=1))


def beside(table: np.ndarray, line: np.ndarray, first: bool = False) -> tuple[np.ndarray, set[int]]:
    place = 0 if first else table.shape[1]
    return np.insert(table, place, line, axis=1), {place}


def with_subtotals(rng: Generator, table: np.ndarray) -> tuple[np.ndarray, set[int]]:
    """A total, and then each band's subtotal before its members."""
    columns, planted = [table.sum(axis=1)], {0}
    for band in np.array_split(table, max(2, table.shape[1] // 3), axis=1):
        if band.shape[1] > 1:
            planted.add(len(columns))
            columns.append(band.sum(axis=1))
        columns += list(band.T)
    return np.column_stack(columns), planted


def shuffled_subtotals(rng: Generator, table: np.ndarray) -> tuple[np.ndarray, set[int]]:
    table, planted = with_subtotals(rng, table)
    order = rng.permutation(table.shape[1])
    return table[:, order], {i for i, old in enumerate(order) if old in planted}


def with_margin(rng: Generator, table: np.ndarray) -> tuple[np.ndarray, set[int]]:
    table, planted = with_total(rng, table)
    return shares(table.T).T, planted


def with_rounded_total(rng: Generator, table: np.ndarray) -> tuple[np.ndarray, set[int]]:
    table, planted = with_total(rng, table * rng.uniform(9, 11, table.shape))
    return 5 * np.rint(table / 5), planted


PLANTED: dict[str, Callable[[Generator, np.ndarray], tuple[np.ndarray, set[int]]]] = {
    "a total": with_total,
    "a total, all rounded to 5": with_rounded_total,
    "a total and subtotals": with_subtotals,
    "the same, shuffled": shuffled_subtotals,
    "the margin of shares": with_margin,
    "row numbers": lambda rng, t: beside(t, 1 + np.arange(len(t)), first=True),
    "a constant": lambda rng, t: beside(t, np.full(len(t), rng.integers(2, 200)), first=True),
    "years": lambda rng, t: beside(t, rng.integers(2015, 2025, len(t))),
    "latitudes": lambda rng, t: beside(t, rng.uniform(55, 65, len(t)).round(2)),
    "a rate": lambda rng, t: beside(t, (100 * shares(t)[:, 0]).round(1)),
    "whole elevations": lambda rng, t: beside(t, rng.integers(100, 2000, len(t))),
    "sorted codes": lambda rng, t: beside(t, np.sort(rng.choice(900, len(t), False)), first=True),
    "group numbers": lambda rng, t: beside(t, 1 + np.arange(len(t)) // 3, first=True),
}


def tabulated(values: np.ndarray, totals: str = "keep") -> TwoWay:
    return plain_request(values, totals=totals).builder.build(is_quiet=True)


def is_alarm(kind: str, rng: Generator, shape: Shape) -> bool:
    try:
        with held_warnings():
            plain_request(SOUND[kind](rng, shape)).builder.build()
    except xca.DataError:
        return True
    return False


def sound_points_dropped(kind: str, rng: Generator, shape: Shape) -> int:
    """What totals="drop" removes from a sound table, as it is and with a true total beside it."""
    values = SOUND[kind](rng, shape)
    tables = [tabulated(own, "drop") for own in (values, with_total(rng, values)[0])]
    left_out = [label for table in tables for label in table.provenance.left_out]
    return sum(label != {"column": shape[1]} for label in left_out)


def is_detected(kind: str, rng: Generator, shape: Shape) -> bool:
    """Whether every planted line is named and no other, as columns or, by a toss, as rows."""
    values, planted = PLANTED[kind](rng, counts(rng, shape, 50) + 1)
    side = str(rng.choice(["row", "column"]))
    suspects = search(tabulated(values if side == "column" else values.T), {})
    suspects = [found for found in suspects if found.kind is not Kind.UNVOUCHED]
    return {item for s in suspects for item in s.label.items()} == {(side, p) for p in planted}


def rates(trial: Callable[..., int], kinds: list[str], sizes: dict, trials: int) -> pd.DataFrame:
    def rate(kind: str, least: int, most: int) -> float:
        rng = np.random.default_rng([kinds.index(kind), least])
        shapes = rng.integers(least, most + 1, (trials, 2)).tolist()
        return 100 * np.mean([trial(kind, rng, tuple(shape)) for shape in shapes])

    return pd.DataFrame(
        {n: {kind: rate(kind, *size) for kind in kinds} for n, size in sizes.items()}
    )


def least_time(call: Callable[[], object], runs: int = 5) -> float:
    """Processor time, which other work on the machine disturbs less than the clock."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def cost() -> None:
    rng = np.random.default_rng(0)
    tables = {
        "dense 200,000 x 61": counts(rng, (200_000, 61), 5),
        "dense 1,000 x 2,000": counts(rng, (1000, 2000), 5),
        "sparse 20,000 x 5,000": sparse.csr_array(
            sparse.vstack([sparse.csr_array(counts(rng, (1000, 5000), 0.02)) for _ in range(20)])
        ),
        "dense 30 x 12": counts(rng, (30, 12), 20),
    }
    for name, values in tables.items():
        fit = least_time(partial(xca.ca, values, totals="keep"))
        check = least_time(partial(search, tabulated(values), {}))
        print(f"{name}: fit {1e3 * fit:.1f} ms, check {1e3 * check:.1f} ms ({check / fit:.1%})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", default=["alarms", "dropped", "detection", "cost"])
    parser.add_argument("--trials", type=int, default=1000)
    options = parser.parse_args()
    if "alarms" in options.sections:
        found = rates(is_alarm, list(SOUND), SIZES, options.trials)
        found.loc["all"] = found.mean()
        print(f"Sound tables that are refused, % of {options.trials}", found.round(3), sep="\n")
    if "dropped" in options.sections:
        found = rates(sound_points_dropped, list(SOUND), SIZES, options.trials) / 100
        print("Sound points that totals='drop' removes", found * options.trials, sep="\n")
    if "detection" in options.sections:
        found = rates(is_detected, list(PLANTED), PLANTED_SIZES, options.trials)
        print(f"Faults named exactly, % of {options.trials}", found.round(1), sep="\n")
    if "cost" in options.sections:
        cost()


if __name__ == "__main__":
    main()
