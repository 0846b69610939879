"""Time xca and its peers in turn, and check that their eigenvalues agree.

python benchmarks/speed.py [SECTION ...]
"""

from __future__ import annotations

import argparse
import os
import platform
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from itertools import combinations, product
from typing import Any

import bare
import numpy as np
import pandas as pd
import tables
import xarray as xr
from peers import (
    with_ade4,
    with_decorana,
    with_gnm,
    with_loglin,
    with_prince,
    with_svds,
    with_svychisq,
    with_vegan,
)
from scipy import sparse
from tables import FORMULA, Design, labelled, matrix
from timing import Measured, Run, in_turn, report, spread

import xca

SCHOOLS = "department(group) ~ score(shift)"
TALL = Design(200_000, 61, 50, 20, 5)
SQUARE = Design(5_000, 2_000, 10, 8, 5)
NOISY = Design(20_000, 1_200, 10, 8, 5, gradients=3)
SPARSE = Design(200_000, 20_000, 20, 10, 0.0045)
CELLS = Design(60_000, 20_000, 20, 10, 0.053)
RESPONDENTS = 500_000


def asked(fit: xca.Fit) -> np.ndarray:
    """The eigenvalues, once both sets of coordinates have been made."""
    _ = fit.rows.principal, fit.columns.principal
    return fit.eigenvalues.to_numpy()


def ours(formula: str, data: Any, n_axes: int, model: str | None = None, **options: Any) -> Run:
    return lambda: asked(xca.ca_wrt_model(formula, data, model, n_axes=n_axes, **options))


def both_models(formula: str, data: Any, n_axes: int) -> dict[str, Run]:
    return {f"xca {m}": ours(formula, data, n_axes, m) for m in ("internal", "intra-block")}


def judge(title: str, measured: dict[str, Measured], wanted: np.ndarray, gap: float = 1e-9) -> None:
    """Print the figures, and stop if a peer's eigenvalues are not xca's."""
    gaps, disagreeing = {}, []
    for name, (_, _, found) in measured.items():
        if not name.startswith("xca"):
            own = measured["xca internal"].figures if name == "ade4" else wanted
            off = np.abs(found - own) / own[0]
            gaps[name] = off.max()
            # prince's randomised SVD is approximate, and more so on the later axes.
            if off[0] > 1e-3 if name == "prince" else off.max() > gap:
                disagreeing.append(name)
    report(title, measured, gaps)
    if disagreeing:
        sys.exit(f"{disagreeing[0]} and xca disagree")


def size_of(counts: Any) -> str:
    if isinstance(counts, np.ndarray):
        return f"dense {counts.shape[0]:,} x {counts.shape[1]:,}, {counts.nbytes / 2**20:,.0f} MiB"
    size = (counts.data.nbytes + counts.indices.nbytes) / 2**20
    return f"{counts.shape[0]:,} x {counts.shape[1]:,}, {counts.nnz:,} non-zeros, {size:,.0f} MiB"


def schools(rounds: int) -> None:
    table = xca.datasets.schools()
    runs = both_models(SCHOOLS, table, 5)
    runs["prince"] = with_prince(pd.DataFrame(table.to_numpy().reshape(29, 12)), 5)
    judge("schools, 5 axes", in_turn(runs, 6 * rounds), ours(SCHOOLS, table, 5, "independence")())


def generated(design: Design, n_axes: int, rounds: int, is_sparse: bool = False) -> None:
    counts = matrix(design, is_sparse)
    data = labelled(design, counts)
    runs = both_models(FORMULA, data, n_axes)
    if is_sparse:
        measured = in_turn(runs | {"svds": with_svds(counts, n_axes)}, rounds)
    else:
        rows, columns = design.labels()
        runs["bare"] = lambda: bare.by_gram(counts, n_axes)[0]
        runs["prince"] = with_prince(pd.DataFrame(counts, rows["item"], columns["feature"]), n_axes)
        measured = in_turn(runs, rounds) | with_ade4(design, counts, n_axes)
    title = f"{size_of(counts)}, {design.row_bands} x {design.column_bands} bands, {n_axes} axes"
    judge(title, measured, ours(FORMULA, data, n_axes, "independence")())


def _summarised(title: str, data: Any) -> None:
    """One fit with its memory traced, and then its summary."""
    tracemalloc.start()
    start = time.perf_counter()
    asked(fit := xca.ca_wrt_model(FORMULA, data, n_axes=10))
    fitted, peak = time.perf_counter(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    str(fit.summary())
    print(
        f"  {title}: the fit {fitted - start:.1f} s and {peak / 2**20:,.0f} MiB, "
        f"its summary {time.perf_counter() - fitted:.1f} s"
    )


def cells(rounds: int) -> None:
    counts = matrix(CELLS, is_sparse=True).astype(np.float32)
    data = labelled(CELLS, counts)
    runs = {"xca internal": ours(FORMULA, data, 10), "xca plain": ours("item ~ feature", data, 10)}
    measured = in_turn(runs | {"svds": with_svds(counts, 10)}, rounds)
    # svds works in the precision of its matrix.
    judge(f"float32 {size_of(counts)}, 10 axes", measured, measured["xca plain"].figures, 1e-4)
    _summarised("CSR", data)
    _summarised("CSC", labelled(CELLS, counts.tocsc()))


def billion(rounds: int) -> None:
    """Seventeen copies of the cells, one under another. It needs 9 GiB."""
    counts = sparse.vstack([matrix(CELLS, is_sparse=True).astype(np.float32)] * 17, format="csr")
    print()
    _summarised(size_of(counts), labelled(replace(CELLS, rows=counts.shape[0]), counts))


def text(rounds: int) -> None:
    data = tables.text()
    for n_axes in (10, 50):
        runs = {
            "xca": ours("passage ~ word", data, n_axes),
            "bare": lambda n_axes=n_axes: bare.by_eigsh(data.values, n_axes)[0],
            "svds": with_svds(data.values, n_axes),
        }
        measured = in_turn(runs, rounds)
        judge(f"text {size_of(data.values)}, {n_axes} axes", measured, measured["xca"].figures)


def metrics(rounds: int) -> None:
    # A logarithm needs counts without zeros, and a model that never expects a negative one.
    counts = matrix(TALL) + 1
    data, names = labelled(TALL, counts), ("chi2", "hellinger", "log-ratio", "taguchi")
    runs = {f"xca {name}": ours(FORMULA, data, 5, "intra-block", metric=name) for name in names}
    report(f"{size_of(counts)}, intra-block, 5 axes", in_turn(runs, rounds), {})


def hellinger(rounds: int) -> None:
    for formula, data in (
        ("passage ~ word", tables.text()),
        ("item(group) ~ feature", labelled(SPARSE, matrix(SPARSE, is_sparse=True))),
    ):
        runs = {f"xca {m}": ours(formula, data, 10, metric=m) for m in ("chi2", "hellinger")}
        report(f"{formula}, {size_of(data.values)}, 10 axes", in_turn(runs, rounds), {})


def clusters(rounds: int) -> None:
    designs = (Design(rows, 2_000, 1, 1, 0.1) for rows in (5_000, 50_000))
    fits = {d.rows: xca.ca(matrix(d, is_sparse=True), n_axes=30) for d in designs}
    for title, n_axes in (("on 30 axes", 30), ("on the axes that they count", None)):
        runs: dict[str, Run] = {
            f"xca {rows:,}": lambda fit=fit, n_axes=n_axes: fit.cluster(n_axes=n_axes).heights
            for rows, fit in fits.items()
        }
        report(f"Ward's clusters of cells with 2,000 genes, {title}", in_turn(runs, rounds), {})


def passes(rounds: int) -> None:
    import dask.array as da

    print("\npasses over a Dask table of 20,000 cells, 10 axes")
    for genes in (3_000, 4_000, 10_000):
        design, reads = Design(20_000, genes, 4, 1, 0.1), list[int]()

        def read(chunk: Any, reads: list[int] = reads) -> Any:
            reads.append(chunk.shape[0])
            return chunk

        chunks = da.from_array(sparse.csr_matrix(matrix(design, True)), (2_500, -1), asarray=False)
        data = xca.LabelledMatrix(chunks.map_blocks(read), *design.labels())
        start = time.perf_counter()
        ours("item(group) ~ feature", data, 10)()
        seconds = time.perf_counter() - start
        print(f"  {genes:,} genes: {sum(reads) / design.rows:.0f} passes, {seconds:.1f} seconds")


def records(rounds: int) -> None:
    from records import main

    main(rounds)


def mca(rounds: int) -> None:
    frame = tables.survey(RESPONDENTS)
    frames = {"xca": frame, "xca categorical": frame.astype("category")}
    frames["xca a tenth"] = tables.survey(RESPONDENTS // 10)
    runs = {name: lambda f=f: asked(xca.mca(f, n_axes=5)) for name, f in frames.items()}
    measured = in_turn(runs | {"prince": with_prince(frame, 5, "MCA")}, rounds)
    title = f"MCA of {RESPONDENTS:,} respondents, 20 questions of 5 levels as text, 5 axes"
    judge(title, measured, measured["xca"].figures)
    indicator = 12 * frame.size + 4 * len(frame)
    print(
        f"  memory {measured['xca'].peak / indicator:.2f} copies of the sparse indicator matrix; "
        "ten times the respondents take "
        f"{spread(measured['xca'].seconds / measured['xca a tenth'].seconds)} times the time"
    )


def gaps(rounds: int) -> None:
    frame = tables.survey(100_000)
    holed = frame.mask(np.random.default_rng(0).random(frame.shape) < 0.2)
    fit = xca.mca(frame)
    runs: dict[str, Run] = {
        "xca, one MCA": lambda: asked(xca.mca(frame)),
        "xca, Impute(2)": lambda: asked(xca.mca(holed, missing=xca.Impute(2))),
        "xca, impute": lambda: asked(xca.mca(holed, missing="impute")),
        "xca, count_axes": lambda: np.array([fit.count_axes()]),
    }
    title = f"100,000 respondents, 20 questions, a fifth missing; {fit.count_axes()} real axes"
    report(title, in_turn(runs, rounds), {})


def anova(rounds: int) -> None:
    counts, predictors = tables.sites(1_000, 2_000, 6)
    formula = f"site[{' + '.join(predictors)}] ~ species"

    def run() -> np.ndarray:
        fit = xca.ca_wrt_model(formula, counts, covariates=predictors)
        fit.anova(by="model", n_resamples=199, seed=0).to_frame()
        return asked(fit)

    measured = in_turn({"xca": run}, rounds)
    measured |= with_vegan(counts.to_numpy(), predictors.to_numpy(), 199)
    title = f"{size_of(counts.to_numpy())}, 6 predictors, the fit and 199 permutations"
    judge(title, measured, measured["xca"].figures)


def row_bootstrap(rounds: int) -> None:
    aravo, rng = xca.datasets.aravo(), np.random.default_rng(0)
    fit, counts = xca.ca_wrt_model("site[.] ~ species", aravo), aravo.values.astype(float)

    def bare() -> np.ndarray:
        """Plain CAs of resampled rows, with no terms and no intervals."""
        for _ in range(999):
            drawn = counts[rng.integers(len(counts), size=len(counts))]
            f = drawn[:, drawn.any(axis=0)] / drawn.sum()
            expected = np.outer(f.sum(axis=1), f.sum(axis=0))
            values = np.linalg.svd((f - expected) / np.sqrt(expected), full_matrices=False)[1]
        return values

    runs: dict[str, Run] = {
        "xca": lambda: fit.bootstrap(999, 0, units="rows").to_frame()["low"].to_numpy(),
        "bare": bare,
    }
    report("999 row resamples of a canonical CA of aravo", in_turn(runs, rounds), {})


def interactions(rounds: int) -> None:
    for shape, mean in product(((8, 6, 5, 7, 4), (80, 6, 5, 7, 4)), (30, 9)):
        rng = np.random.default_rng(0)
        pairs = (
            rng.normal(0, 0.2, [n if k in pair else 1 for k, n in enumerate(shape)])
            for pair in combinations(range(5), 2)
        )
        counts = rng.poisson(mean * np.exp(sum(pairs))).astype(float)
        table = xr.DataArray(
            counts, dict(zip("ABCDE", map(range, shape), strict=True)), list("ABCDE")
        )

        def run(table: xr.DataArray = table) -> np.ndarray:
            return -np.sort(-xca.interactions("A:B:C ~ D:E", table).to_frame()["deviance"])

        measured = in_turn({"xca": run}, rounds) | with_loglin(counts)
        title = f"the 21 interactions of a table of {shape}, with about {mean} a cell"
        judge(title, measured, measured["xca"].figures)


def association(rounds: int) -> None:
    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(2, 20, 2))
    margins = rng.normal(0, 0.5, (20, 1)) + rng.normal(0, 0.5, 20)
    pattern = np.eye(9) + rng.normal(0, 0.5, (9, 9))
    layers = rng.normal(0, 0.5, (9, 1, 30)) + rng.normal(0, 0.5, (9, 30))
    cases = {
        "RC(2) of 20 x 20 with two dimensions": margins + u * [0.4, 0.2] @ v.T,
        "RC(2) of 20 x 20 with one dimension": margins + u * [0.4, 0] @ v.T,
        "unidiff of 9 x 9 x 30": layers + pattern[..., None] * rng.uniform(0.6, 1.3, 30),
    }
    for title, logarithms in cases.items():
        counts = rng.poisson(40 * np.exp(logarithms)).astype(float)
        levels = dict(zip("ABC", map(range, counts.shape), strict=False))
        call = (
            "A ~ B" if counts.ndim == 2 else "A(C) ~ B",
            xr.DataArray(counts, levels, list(levels)),
        )

        def fitted(call: tuple[str, xr.DataArray] = call, model: str = title.split()[0]) -> xca.Fit:
            return xca.ca_wrt_model(*call, model)

        measured = in_turn({"xca": lambda: fitted().eigenvalues.to_numpy()}, rounds) | with_gnm(
            counts
        )
        report(title, measured, {})
        least = ", gnm's least {:.6f}".format(*measured["gnm"].figures) if "gnm" in measured else ""
        print(f"  deviance {fitted().test().deviance:.6f}{least}")


def survey(rounds: int) -> None:
    rng, size = np.random.default_rng(0), 1_000_000
    stratum, psu = np.divmod(rng.integers(2000, size=size), 20)
    answers = {"a": rng.integers(5, size=size), "b": rng.integers(6, size=size)}
    people = pd.DataFrame({"stratum": stratum, "psu": psu, **answers})
    people["w"] = rng.lognormal(0, 0.8, size)

    def fitted() -> xca.Fit:
        return xca.ca_wrt_model("a ~ b", people, counts="w", units="psu", strata="stratum")

    fit = fitted()
    runs: dict[str, Run] = {
        "xca, test()": lambda: np.array([fit.test().p_value]),
        "xca, fit and test()": lambda: np.array([fitted().test().p_value]),
    }
    measured = in_turn(runs, rounds) | with_svychisq(people.to_numpy(float))
    gaps = {name: abs(own.figures[0] - fit.test().p_value) for name, own in measured.items()}
    report("a million weighted lines in 2,000 clusters; the gap is in p", measured, gaps)


def detrend(rounds: int) -> None:
    rng = np.random.default_rng(0)
    places, optima = (rng.uniform(0, [8, 4, 3, 2], (size, 4)) for size in (5000, 1000))
    counts = rng.poisson(5 * np.exp(-np.sum((places[:, None] - optima) ** 2, axis=2) / 2))
    table = sparse.csr_array(counts)
    runs: dict[str, Run] = {
        "xca": lambda: xca.ca(table, n_axes=1).detrend().to_frame()["decorana_value"].to_numpy()
    }
    measured = in_turn(runs, rounds) | with_decorana(counts.astype(float))
    gaps = {
        name: np.abs(own.figures - measured["xca"].figures).max() for name, own in measured.items()
    }
    report("detrended CA of 5,000 sites and 1,000 species", measured, gaps)


def step(rounds: int) -> None:
    counts, predictors = tables.sites(1_000, 2_000, 5)
    noise = np.random.default_rng(0).normal(size=(len(counts), 45))
    covariates = predictors.join(pd.DataFrame(noise, predictors.index).add_prefix("noise"))
    fit = xca.ca_wrt_model("site[.] ~ species", counts, covariates=covariates)
    runs: dict[str, Run] = {
        "xca anova": lambda: fit.anova(seed=0).p_value.to_numpy(),
        "xca step": lambda: np.array([len(fit.step(seed=0).terms)]),
    }
    measured = in_turn(runs, rounds)
    report(
        f"choosing {measured['xca step'].figures[0]} of 50 terms, 999 permutations", measured, {}
    )


def scaling(rounds: int) -> None:
    print("\nten times the rows")
    for design, is_sparse in ((replace(TALL, rows=10**6), False), (SPARSE, True)):
        sizes = replace(design, rows=design.rows // 10), design
        runs = {f"xca {d.rows}": ours(FORMULA, labelled(d, matrix(d, is_sparse)), 5) for d in sizes}
        small, large = in_turn(runs, rounds).values()
        print(
            f"  {'sparse' if is_sparse else 'dense'}, to {design.rows:,} rows: "
            f"{spread(large.seconds / small.seconds)} times the time, "
            f"{large.peak / small.peak:.1f} times the memory"
        )


def resampling(rounds: int) -> None:
    terms = xca.decompose(SCHOOLS, xca.datasets.schools())
    runs = {"xca": lambda: terms.test(999, seed=0).p_value.to_numpy()}
    report("999 resamples of the schools decomposition", in_turn(runs, rounds), {})


def dask(rounds: int) -> None:
    from dask_zarr import main

    main()


SECTIONS: dict[str, Callable[[int], None]] = {
    "schools": schools,
    "tall": lambda rounds: generated(TALL, 5, rounds),
    "square": lambda rounds: generated(SQUARE, 10, rounds),
    "noisy": lambda rounds: generated(NOISY, 10, rounds),
    "sparse": lambda rounds: generated(SPARSE, 10, rounds, is_sparse=True),
    "cells": cells,
    "billion": billion,
    "text": text,
    "metrics": metrics,
    "hellinger": hellinger,
    "clusters": clusters,
    "passes": passes,
    "records": records,
    "mca": mca,
    "gaps": gaps,
    "anova": anova,
    "row-bootstrap": row_bootstrap,
    "interactions": interactions,
    "association": association,
    "survey": survey,
    "detrend": detrend,
    "step": step,
    "scaling": scaling,
    "resampling": resampling,
    "dask": dask,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--rounds", type=int, default=5, help="timed runs of each program")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"no section {unknown.pop()}; choose from {', '.join(SECTIONS)}")
    if arguments.rounds < 1:
        parser.error("--rounds must be 1 or more")
    versions = ", ".join(f"{n} {version(n)}" for n in ("numpy", "scipy", "pandas", "prince"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {versions}")
    print("Each figure is the median (and range) of the rounds. A ratio is to the first line.")
    print("prince, svds and bare do plain CA. A gap is in the eigenvalues, over the first.")
    for section in arguments.sections or [name for name in SECTIONS if name != "billion"]:
        SECTIONS[section](arguments.rounds)


if __name__ == "__main__":
    main()
