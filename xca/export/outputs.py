"""A fit's map and results, written in the format that a file's name asks for."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from xca.errors import XcaError
from xca.export.excel import write_fit
from xca.export.netcdf import save
from xca.inference.permutation.anova_table import Anova
from xca.results.solution import Solution
from xca.utils.atomic import as_path, replacing

_OUTPUTS = (".xlsx", ".csv", ".nc", ".html", ".txt")
_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".html")


def _check(path: str, suffixes: Sequence[str]) -> str:
    file = as_path(path)
    if file.suffix.lower() not in suffixes:
        raise XcaError(f"The format of {path} is not known. End its name in {', '.join(suffixes)}.")
    if not file.parent.is_dir():
        raise XcaError(f"The folder of {path} does not exist. Make it first.")
    return file.suffix.lower()


def check_output(path: str) -> str:
    """The suffix of a file of results, if it can be written."""
    return _check(path, _OUTPUTS)


def check_picture(path: str) -> str:
    """The suffix of a picture, if it can be written."""
    return _check(path, _PICTURES)


def write_picture(path: str, fit: Any) -> None:
    """Draw a `Fit`'s map, with no need of a screen. A web page gets the interactive map."""
    if check_picture(path) == ".html":
        fit.explore().save(path)
        return
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = fit.plot().figure
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=200)
    plt.close(figure)


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that stops it."""
    is_formula = isinstance(value, str) and re.match(r"[=@\t\r]|[+-](?![\d.]*$)", value)
    return f"'{value}" if is_formula else value


def _write_text(file: Path, suffix: str, fit: Any, views: Sequence[Any], test: Any) -> None:
    if suffix == ".csv":
        frame = fit.to_frame()
        if test is not None:
            lines = test.reset_index().astype({"term": object}).add_prefix("anova_")
            frame = pd.concat(
                [frame, lines.set_axis(pd.Index(["anova"] * len(test), name="cloud"))]
            )
        frame = frame.rename(columns=_inert)
        # Series.map would make floats of whole labels, in a column that has gaps.
        for name in frame.columns[frame.dtypes == "object"]:
            frame[name] = pd.Series(list(map(_inert, frame[name])), frame.index, dtype=object)
        frame.to_csv(file, encoding="utf-8-sig", errors="backslashreplace")
    elif suffix == ".html":
        head = (
            '<!doctype html><meta charset="utf-8"><meta name="color-scheme" content="light dark">'
        )
        body = "".join(view._repr_html_() for view in views)
        file.write_text(
            f'{head}<title>xca</title><body style="font:14px sans-serif">{body}', "utf-8"
        )
    else:
        file.write_text("\n\n".join(map(str, views)) + "\n", "utf-8")


def write_output(path: str, fit: Any, solution: Solution, views: Sequence[Any]) -> None:
    """Write a `Fit` whole (.xlsx, .nc), its points (.csv), or its printouts (.html, .txt).

    An `Anova` among the views goes into any of them.
    """
    suffix = check_output(path)
    test = next((view.to_frame() for view in views if isinstance(view, Anova)), None)
    if suffix == ".xlsx":
        write_fit(path, fit, test=test)
    elif suffix == ".nc":
        save(path, solution, test)
    else:
        with replacing(path) as temporary:
            _write_text(temporary, suffix, fit, views, test)
