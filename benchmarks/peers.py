"""The other programs, each asked for the eigenvalues and both sets of coordinates."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import svds
from tables import Design
from timing import Measured, Run


def with_prince(frame: pd.DataFrame, n_axes: int, method: str = "CA") -> Run:
    import prince

    def run() -> np.ndarray:
        fit = getattr(prince, method)(n_components=n_axes, random_state=0).fit(frame)
        _ = fit.row_coordinates(frame), fit.column_coordinates(frame)
        return fit.eigenvalues_

    return run


def with_svds(counts: Any, n_axes: int) -> Run:
    """Plain CA of the ready-scaled matrix, whose first singular value is the trivial 1."""
    rows, columns = (sparse.diags_array(counts.sum(axis=axis) ** -0.5) for axis in (1, 0))
    scaled = sparse.csr_array(rows @ counts @ columns, dtype=counts.dtype)
    return lambda: np.sort(svds(scaled, n_axes + 1, random_state=0)[1])[-2::-1] ** 2


def _in_r(
    package: str, matrix: np.ndarray, *arguments: object, call: str = ""
) -> dict[str, Measured]:
    """Run the script named after an R package or its call. Where that is missing, say so."""
    loading = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(loading, capture_output=True).returncode:
        print(f"\n{package} is skipped: it needs R and that package.")
        return {}
    with tempfile.NamedTemporaryFile() as file:
        matrix.T.tofile(file)
        file.flush()
        script = Path(__file__).with_name(f"{call or package}.R")
        printed = subprocess.check_output(["Rscript", script, file.name, *map(str, arguments)])
    seconds, megabytes, figures = (
        np.array(x.split(), float) for x in printed.decode().splitlines()
    )
    return {call or package: Measured(seconds, megabytes[0] * 2**20, figures)}


def with_ade4(design: Design, counts: np.ndarray, n_axes: int) -> dict[str, Measured]:
    """The internal model, by dudi.coa and witwit.coa."""
    sizes = [",".join(map(str, np.bincount(codes))) for codes in design.band_codes()]
    return _in_r("ade4", counts, *sizes, n_axes)


def with_vegan(counts: np.ndarray, predictors: np.ndarray, orderings: int) -> dict[str, Measured]:
    """Canonical CA and its permutation test, by anova(cca())."""
    return _in_r("vegan", np.hstack([counts, predictors]), *counts.shape, orderings)


def with_decorana(counts: np.ndarray) -> dict[str, Measured]:
    return _in_r("vegan", counts, len(counts), call="decorana")


def with_loglin(counts: np.ndarray) -> dict[str, Measured]:
    return _in_r("stats", counts, *counts.shape, call="loglin")


def with_svychisq(people: np.ndarray) -> dict[str, Measured]:
    return _in_r("survey", people, len(people), call="svychisq")


def with_gnm(counts: np.ndarray) -> dict[str, Measured]:
    return _in_r("gnm", counts, *counts.shape)
