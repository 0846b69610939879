"""A fit's map and results, written in the format that a file's name asks for."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from xca.errors import XcaError
from xca.export.excel import write_fit
from xca.export.netcdf import save
from xca.results.solution import Solution
from xca.results.text.report import visible
from xca.table.points import label_text
from xca.utils.atomic import as_path, check_spared, replacing

_OUTPUTS = (".xlsx", ".csv", ".nc", ".html", ".txt")
_PICTURES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff", ".html")
_PAGE = (
    '<!doctype html><meta charset="utf-8"><meta name="color-scheme" content="light dark">'
    '<title>xca</title><body style="font:14px sans-serif">'
)


def _check(path: str, suffixes: Sequence[str]) -> str:
    file = as_path(path)
    if file.suffix.lower() not in suffixes:
        raise XcaError(f"The format of {path} is not known. End its name in {', '.join(suffixes)}.")
    if not file.parent.is_dir():
        raise XcaError(f"The folder of {path} does not exist. Make it first.")
    return file.suffix.lower()


def check_targets(picture: str | None, output: str | None, sources: Sequence[Path]) -> None:
    """Refuse, before any work is done, a name under which something would be lost."""
    for path, suffixes in ((picture, _PICTURES), (output, _OUTPUTS)):
        if path is not None:
            _check(path, suffixes)
            check_spared(path, sources)
    names = [os.path.realpath(as_path(path)).casefold() for path in (picture, output) if path]
    if len(set(names)) < len(names):
        raise XcaError(f"The map and the results would both be {output}. Give each its own name.")


def write_picture(path: str, fit: Any) -> None:
    """Draw a `Fit`'s map, with no need of a screen. A web page gets the interactive map."""
    if (suffix := _check(path, _PICTURES)) == ".html":
        fit.explore().save(path)
        return
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    figure = fit.plot().figure
    with replacing(path) as content:
        figure.savefig(content, format=suffix[1:], dpi=200)
    plt.close(figure)


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula, behind the apostrophe that stops it."""
    is_formula = isinstance(value, str) and re.match(r"[=@\t\r]|[+-](?![\d.]*$)", value)
    return f"'{value}" if is_formula else value


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """A table of tests with its index as a column, and nothing but numbers and text."""
    index = frame.index
    if index.nlevels > 1:
        labels = (zip(index.names, map(label_text, own), strict=True) for own in index)
        index = pd.Index([", ".join(map("=".join, own)) for own in labels], name="levels")
    frame = frame.set_axis(index).reset_index()
    for name, values in frame.items():
        if not pd.api.types.is_numeric_dtype(values) or name == index.name:
            texts = ["" if pd.isna(value) else visible(str(value)) for value in values]
            frame[name] = pd.Series(texts, dtype=object)
        elif values.hasnans:
            frame[name] = values.astype(float)
    return frame


def _csv(fit: Any, tests: Mapping[str, pd.DataFrame]) -> str:
    parts = [fit.to_frame()]
    for name, test in tests.items():
        lines = test.add_prefix(f"{name}_")
        parts.append(lines.set_axis(pd.Index([name] * len(test), name="cloud")))
    frame = pd.concat(parts).rename(columns=_inert)
    # Series.map would make floats of whole labels, in a column that has gaps.
    for name in (name for name, dtype in frame.dtypes.items() if dtype.kind == "O"):
        frame[name] = pd.Series(list(map(_inert, frame[name])), frame.index, dtype=object)
    # The mark tells Excel that the text is UTF-8.
    return f"\ufeff{frame.to_csv()}"


def _printouts(suffix: str, views: Sequence[Any]) -> str:
    if suffix == ".html":
        return _PAGE + "".join(view._repr_html_() for view in views)
    return "\n\n".join(map(str, views)) + "\n"


def write_output(
    path: str, fit: Any, solution: Solution, views: Sequence[Any], tests: Mapping[str, Any]
) -> None:
    """Write a `Fit` whole (.xlsx, .nc) or its points (.csv), with the `tests`; or all printouts."""
    suffix, frames = (
        _check(path, _OUTPUTS),
        {name: _flat(t.to_frame()) for name, t in tests.items()},
    )
    if suffix == ".xlsx":
        write_fit(path, fit, solution, tests=frames)
    elif suffix == ".nc":
        save(path, solution, tests=frames)
    else:
        text = _csv(fit, frames) if suffix == ".csv" else _printouts(suffix, views)
        with replacing(path) as content:
            content.write(text.encode(errors="backslashreplace"))
