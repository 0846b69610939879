"""The benchmarks' tables: seeded counts with latent gradients, real text, sites and a survey."""

from __future__ import annotations

import re
import sysconfig
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

import xca

FORMULA = "item(group) ~ feature(family)"


@dataclass(frozen=True)
class Design:
    """A table's shape, its numbers of bands, the mean count of a cell, and its real axes."""

    rows: int
    columns: int
    row_bands: int
    column_bands: int
    mean: float
    gradients: int = 12

    def band_codes(self) -> tuple[np.ndarray, np.ndarray]:
        """Bands in runs, because ade4 takes no others."""
        return (
            np.arange(self.rows) * self.row_bands // self.rows,
            np.arange(self.columns) * self.column_bands // self.columns,
        )

    def labels(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        groups, families = self.band_codes()
        return (
            pd.DataFrame({"group": _names("g", groups), "item": _names("i", range(self.rows))}),
            pd.DataFrame(
                {"family": _names("c", families), "feature": _names("f", range(self.columns))}
            ),
        )


def _names(prefix: str, numbers: Any) -> list[str]:
    return [f"{prefix}{number}" for number in numbers]


def stripe(design: Design, start: int, stop: int, is_sparse: bool = False) -> Any:
    """Some rows of the table: Poisson counts around a log-bilinear mean."""
    shared, own = np.random.default_rng(0), np.random.default_rng([1, start])
    groups, families = design.band_codes()
    loadings = shared.normal(size=(design.gradients, design.columns))
    blocks = shared.normal(0, 0.3, (design.row_bands, design.column_bands))[:, families]
    blocks += shared.normal(0, 0.2, blocks.shape) + shared.normal(0, 0.5, design.columns)
    # Gradients of slowly falling strength, so that no solver gets an easy gap after its last axis.
    scores = own.normal(size=(stop - start, design.gradients)) * 0.45
    scores *= 0.92 ** np.arange(design.gradients)
    means = (scores @ loadings * 0.6 + blocks[groups[start:stop]]).astype(np.float32)
    np.exp(means, out=means)
    sizes = design.mean * design.columns * own.lognormal(-0.08, 0.4, stop - start)
    if not is_sparse:
        return own.poisson(means * (sizes / means.sum(axis=1))[:, None]).astype(float)
    running = np.cumsum(means, axis=1, dtype=float)
    rows = np.repeat(np.arange(stop - start), own.poisson(sizes) + 1)
    running = (running / running[:, -1:] + np.arange(stop - start)[:, None]).ravel()
    columns = np.searchsorted(running, np.sort(rows + own.random(len(rows)))) % design.columns
    places = rows.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((np.ones(len(rows)), places), shape=means.shape)


def matrix(design: Design, is_sparse: bool = False) -> Any:
    step = max(1, 2**23 // design.columns)
    starts = range(0, design.rows, step)
    parts = [stripe(design, s, min(s + step, design.rows), is_sparse) for s in starts]
    return sparse.vstack(parts, format="csr") if is_sparse else np.vstack(parts)


def labelled(design: Design, values: Any) -> Any:
    """The table as a user would hold it: a DataArray, or a LabelledMatrix if it is sparse."""
    rows, columns = design.labels()
    if sparse.issparse(values):
        return xca.LabelledMatrix(values, rows, columns)
    coords = {
        "item": rows["item"].to_numpy(object),
        "group": ("item", rows["group"].to_numpy(object)),
        "feature": columns["feature"].to_numpy(object),
        "family": ("feature", columns["family"].to_numpy(object)),
    }
    return xr.DataArray(values, coords, ("item", "feature"))


def text() -> xca.LabelledMatrix:
    """Passages of Python's standard library by their words.

    A passage is 12 lines with at least 12 different words. A word is a run of two or more
    letters, in lower case, that five or more passages have.
    """
    root, passages = Path(sysconfig.get_path("stdlib")), {}
    for path in sorted(root.rglob("*.py")):
        if "site-packages" not in (name := path.relative_to(root)).parts:
            lines = path.read_text("utf-8", "replace").lower().splitlines()
            for start in range(0, len(lines), 12):
                words = Counter(re.findall("[a-z]{2,}", " ".join(lines[start : start + 12])))
                if len(words) >= 12:
                    passages[f"{name}:{start + 1}"] = words
    seen = Counter(word for words in passages.values() for word in words)
    vocabulary = sorted(word for word, count in seen.items() if count >= 5)
    numbers = {word: number for number, word in enumerate(vocabulary)}
    entries = [
        (row, numbers[word], count)
        for row, words in enumerate(passages.values())
        for word, count in words.items()
        if word in numbers
    ]
    rows, columns, values = np.array(entries, dtype=np.int32).T
    counts = sparse.csr_array((values.astype(float), (rows, columns)))
    filled = np.flatnonzero(counts.sum(axis=1))
    labels = pd.DataFrame({"passage": list(passages)}).iloc[filled].reset_index(drop=True)
    return xca.LabelledMatrix(counts[filled], labels, pd.DataFrame({"word": vocabulary}))


def sites(height: int, width: int, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts of species at sites, and the measurements of the sites that they follow."""
    rng = np.random.default_rng(0)
    measured = rng.normal(size=(height, count))
    means = np.exp(0.2 * measured @ rng.normal(size=(count, width)) + rng.normal(0, 0.5, width))
    index = pd.Index(_names("s", range(height)), name="site")
    species = pd.Index(_names("t", range(width)), name="species")
    counts = pd.DataFrame(rng.poisson(2 * means).astype(float), index, species)
    return counts, pd.DataFrame(measured, index, _names("x", range(count)))


def survey(respondents: int, questions: int = 20, levels: int = 5) -> pd.DataFrame:
    """Categorical answers that follow five latent attitudes."""
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(questions, 5)) * 0.8 ** np.arange(5)
    attitudes, answers = rng.normal(size=(5, respondents)), {}
    names = np.array(_names("level ", range(levels)), dtype=object)
    for question, loading in enumerate(loadings):
        leaning = loading @ attitudes + rng.normal(size=respondents)
        cuts = np.quantile(leaning, np.arange(1, levels) / levels)
        answers[f"q{question}"] = names[np.searchsorted(cuts, leaning)]
    return pd.DataFrame(answers)
