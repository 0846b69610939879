"""The command line: fit a formula, and print the summary and the decomposition."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import xca
from xca.engine.request import Request
from xca.errors import XcaError
from xca.export.outputs import check_output, check_picture, write_output, write_picture
from xca.formula import Formula
from xca.inputs.cells import MISSING_CHOICES
from xca.metrics import METRICS
from xca.results.solution import solve

_EXAMPLES = """\
examples:
  xca "department(group) ~ score(shift)" --dataset schools
  xca "species(order) ~ site(date)" counts.csv --model intra-block --plot map.png
  xca "cause ~ age(year)" deaths.xlsx --sheet 2006 --balance columns --output results.xlsx
  xca "hair ~ eye" --dataset hair_eye --metric hellinger --supplementary hair=red
  xca "father ~ son" --dataset mobility --model quasi-symmetry
"""
_READING: dict[str, dict[str, Any]] = {
    "layout": {"choices": ("long", "wide"), "help": "where the file could be either"},
    "sheet": {"metavar": "NAME", "help": "the name of a workbook's sheet"},
    "encoding": {"metavar": "NAME", "help": "such as utf-8 or cp1250"},
    "sep": {"metavar": "CHAR", "help": "the separator; \\t for a tab"},
    "decimal": {"metavar": "CHAR", "help": "the decimal mark"},
    "thousands": {"metavar": "CHAR", "help": "the thousands separator"},
    "blank": {"choices": ("zero", "missing"), "help": "what a blank cell or a dash is"},
    "totals": {"choices": ("drop", "keep"), "help": "for totals that differ from the sums"},
}
_FLAGS = (*_READING, "model", "counts", "supplementary", "metric", "balance", "n_axes", "missing")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xca: error: {message}. See xca --help.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xca",
        usage="xca FORMULA (FILE | --dataset NAME) [options]",
        description="Correspondence analysis of a contingency table with respect to a model.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("formula", metavar="FORMULA", help='rows ~ columns, such as "B(A) ~ D(C)"')
    add("file", metavar="FILE", nargs="?", help="a long or wide table: CSV, TSV, text or xlsx")
    add("--dataset", metavar="NAME", choices=xca.datasets.__all__, help="one of %(choices)s")
    add("--version", action="version", version=f"xca {xca.__version__}")
    add = parser.add_argument_group("the fit").add_argument
    add("--model", help="a name such as intra-block, or [A B][B C]; by default the nesting's")
    add("--metric", default="chi2", help=", ".join(METRICS))
    add("--balance", choices=("rows", "columns", "both"), help="whose bands are reweighted")
    add("--n-axes", type=int, metavar="N", help="how many axes to keep")
    add("--missing", choices=MISSING_CHOICES, default="raise", help="what a missing count is")
    add(
        "--supplementary",
        action="append",
        default=[],
        metavar="FACTOR=LEVEL",
        help="a level that does not shape the axes; repeat it for more",
    )
    reading = parser.add_argument_group("reading the file")
    counts = reading.add_mutually_exclusive_group().add_argument
    counts("--counts", metavar="COLUMN", help="the column of counts in a long file")
    counts(
        "--no-counts",
        dest="counts",
        action="store_const",
        const=False,
        help="each line is one observation",
    )
    for name, options in _READING.items():
        reading.add_argument(f"--{name}", **options)
    add = parser.add_argument_group("results").add_argument
    add("--plot", metavar="FILE", help="draw the map: .png, .pdf or .svg")
    add("--output", metavar="FILE", help="write the results: .xlsx, .csv, .nc, .html or .txt")
    return parser


def _supplementary(entries: Sequence[str]) -> dict[str, list[str]]:
    levels: dict[str, list[str]] = {}
    for entry in entries:
        factor, equals, level = entry.partition("=")
        if not equals:
            raise XcaError(f"--supplementary takes FACTOR=LEVEL, and was given {entry!r}.")
        levels.setdefault(factor, []).append(level)
    return levels


def _request(arguments: argparse.Namespace) -> Request:
    if (arguments.file is None) == (arguments.dataset is None):
        raise XcaError("Give either a FILE or --dataset NAME. See xca --help.")
    reading = {name: getattr(arguments, name) for name in (*_READING, "counts")}
    options = {
        n: getattr(arguments, n) for n in ("model", "metric", "balance", "n_axes", "missing")
    }
    request = Request(Formula(arguments.formula), None).changed(
        supplementary=_supplementary(arguments.supplementary), **options
    )
    if arguments.dataset:
        if given := [name for name, value in reading.items() if value is not None]:
            raise XcaError(f"--{given[0]} is for a FILE, and does not apply to --dataset.")
        return request.changed(data=getattr(xca.datasets, arguments.dataset)())
    if reading["sep"] in ("\\t", "tab"):
        reading["sep"] = "\t"
    return request.changed(data=arguments.file, **reading)


def _check_targets(arguments: argparse.Namespace) -> None:
    for path, check in ((arguments.plot, check_picture), (arguments.output, check_output)):
        if path is not None:
            check(path)
            if arguments.file and Path(path).resolve() == Path(arguments.file).resolve():
                raise XcaError(f"{path} is the input file, and would be lost. Choose another name.")


def _run(arguments: argparse.Namespace) -> str:
    _check_targets(arguments)
    fit = xca.Fit(solve(_request(arguments)))
    views: list[Any] = [fit.summary()]
    with suppress(xca.ModelError):
        views.append(fit.decompose())
    if arguments.plot:
        write_picture(arguments.plot, fit)
    if arguments.output:
        write_output(arguments.output, fit, views)
    return "\n\n".join(map(str, views))


def _in_flags(message: str) -> str:
    """A message with the arguments that it recommends spelled as flags."""
    message = message.replace("counts=False", "--no-counts")
    return re.sub(
        rf"(?<![\w.(])({'|'.join(_FLAGS)})=('[^']*'|\d+)?(?![\w'])",
        lambda found: f"--{found[1].replace('_', '-')} {found[2] or ''}".strip(),
        message,
    )


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_intermixed_args(argv)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default", xca.XcaWarning)
            text = _run(arguments)
        for warning in caught:
            print(f"xca: warning: {_in_flags(str(warning.message))}", file=sys.stderr)
        print(text, flush=True)
    except XcaError as error:
        print(f"xca: error: {_in_flags(str(error))}", file=sys.stderr)
        return 1
    except MemoryError:
        print("xca: error: The memory ran out. Try fewer levels, or --n-axes.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # Python would otherwise report the closed pipe again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return 130
    return 0
