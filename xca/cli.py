"""The command line: fit a formula, and print the summary and the decomposition."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn

import xca
from xca.api.fit import fit_of, solution_of
from xca.cures import for_command
from xca.engine.arguments import plain_request, requested
from xca.engine.notices import notices
from xca.engine.request import Request
from xca.errors import XcaError, held_warnings
from xca.export.outputs import check_targets, write_output, write_picture
from xca.inputs.counts import MISSING_CHOICES
from xca.inputs.loading import files_in
from xca.metrics import METRICS
from xca.results.solution import solve
from xca.results.text.report import report_of

_EXAMPLES = """\
examples:
  xca counts.csv --drop column=year --plot map.png
  xca "department(group) ~ score(shift)" --dataset schools
  xca "species(order) ~ site(date)" counts.csv --model intra-block --plot map.png
  xca "cause ~ age(year)" deaths.xlsx --sheet 2006 --balance columns --output results.xlsx
  xca "hair ~ eye" --dataset hair_eye --metric hellinger --supplementary hair=red
  xca "father ~ son" --dataset mobility --model quasi-symmetry
  xca "site[moisture + management] ~ species" species.csv --covariates sites.csv --anova
  xca "gender:department ~ admit" --dataset admissions --odds-ratios gender:admit
  xca "origin(country) ~ destination" --dataset erikson --model unidiff --test
  xca "race ~ cholesterol" people.csv --counts weight --units psu --strata stratum --test
  xca "respondent ~ A + B + C + D" --dataset science --passive level=3
"""
_READING: dict[str, dict[str, Any]] = {
    "layout": {"choices": ("long", "wide"), "help": "where the file could be either"},
    "header": {"action": argparse.BooleanOptionalAction, "help": "if not, columns are numbered"},
    "labels": {"action": argparse.BooleanOptionalAction, "help": "if not, rows are numbered"},
    "sheet": {"metavar": "NAME", "help": "the name of a workbook's sheet"},
    "encoding": {"metavar": "NAME", "help": "such as utf-8 or cp1250"},
    "sep": {"metavar": "CHAR", "help": "the separator; \\t for a tab"},
    "decimal": {"metavar": "CHAR", "help": "the decimal mark"},
    "thousands": {"metavar": "CHAR", "help": "the thousands separator"},
    "blank": {"choices": ("zero", "missing"), "help": "what a blank cell or a dash is"},
    "totals": {
        "choices": ("drop", "keep"),
        "help": "drop every total, or keep all as it is",
    },
}
_TESTING = ("by", "within", "between", "weights", "n_resamples", "seed")
_SELECTIONS = {
    "supplementary": "a level that does not shape the axes",
    "passive": "a level that counts in the margins only",
    "drop": "a level that is left out altogether",
    "levels": "the next level in a factor's order",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xca: error: {message}. See xca --help.\n")


def _axes(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="xca",
        usage="xca [FORMULA] (FILE | --dataset NAME) [options]",
        description="Correspondence analysis of a contingency table with respect to a model.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    optional = partial(add, nargs="?")
    optional("formula", metavar="FORMULA", help='such as "B(A) ~ D(C)"; without it, plain CA')
    optional("file", metavar="FILE", help="a long or wide table, or a survey: text or a workbook")
    add("--dataset", metavar="NAME", choices=xca.datasets.__all__, help="one of %(choices)s")
    add("--version", action="version", version=f"xca {xca.__version__}")
    add = parser.add_argument_group("the fit").add_argument
    add(
        "--model",
        help="a name such as intra-block or RC(1), or [A B][B C]; by default the nesting's",
    )
    add("--metric", default="chi2", help=", ".join(METRICS))
    add("--balance", choices=("rows", "columns", "both"), help="whose bands are reweighted")
    add("--n-axes", type=_axes, metavar="N", help="how many axes to keep; auto for the real ones")
    add(
        "--missing",
        choices=(*MISSING_CHOICES, "level", "impute"),
        default="raise",
        help="what a gap is",
    )
    repeated = partial(add, action="append", default=[])
    for name, meaning in _SELECTIONS.items():
        repeated(f"--{name}", metavar="FACTOR=LEVEL", help=f"{meaning}; repeat it for more")
    repeated("--min-total", metavar="FACTOR=N", help="lighter levels become supplementary")
    repeated("--covariates", metavar="FILE", help="a line for each row or column; can be repeated")
    add("--covariates-sheet", metavar="NAME", help="their sheet, if they are in a workbook")
    add = parser.add_argument_group("what was sampled").add_argument
    add("--units", metavar="FACTOR", action="append", help="such as sites; or rows, columns, both")
    add("--strata", metavar="FACTOR", action="append", help="inside which the units were sampled")
    add("--frequencies", action=argparse.BooleanOptionalAction, help="if a line of 3 is 3 people")
    add = parser.add_argument_group("the tests of the table").add_argument
    add("--test", action="store_true", help="test the model, or the [terms]")
    add("--interactions", action="store_true", help="test each interaction between the sides")
    add("--order", type=int, metavar="N", help="the most factors in an interaction")
    add("--odds-ratios", metavar="TERM", help="those of an interaction, such as gender:admit")
    add("--reference", metavar="FACTOR=LEVEL", action="append", help="the level to compare with")
    add = parser.add_argument_group("the permutation test").add_argument
    add("--anova", action="store_true", help="test the bands and terms")
    add("--by", choices=("term", "margin", "axis", "model"), help="by default term")
    add("--within", metavar="FACTOR", help="permute only inside its levels")
    add("--between", metavar="FACTOR", action="append", help="exchange its levels whole")
    add("--weights", choices=("precision", "mass"), help="of the units; by default precision")
    add("--n-resamples", type=int, metavar="N", help="by default 999")
    add("--seed", type=int, metavar="N", help="for other draws than the usual")
    reading = parser.add_argument_group("reading the file")
    counts = reading.add_mutually_exclusive_group().add_argument
    counts("--counts", metavar="COLUMN", help="the column of counts in a long file")
    uncounted = partial(counts, dest="counts", action="store_const", const=False)
    uncounted("--no-counts", help="each line is one observation")
    reading.add_argument("--layer", metavar="NAME", help="the counts in an .h5ad file; or raw")
    for name, options in _READING.items():
        reading.add_argument(f"--{name}", **options)
    add = parser.add_argument_group("results").add_argument
    add("--plot", metavar="FILE", help="draw the map: .png, .pdf, .svg, or .html to explore")
    add("--output", metavar="FILE", help="write the results: .xlsx, .csv, .nc, .html or .txt")
    return parser


def _selection(flag: str, entries: Sequence[str]) -> dict[str, list[str]]:
    levels: dict[str, list[str]] = {}
    for entry in entries:
        factor, equals, level = entry.partition("=")
        if not equals:
            raise XcaError(f"--{flag} takes FACTOR=LEVEL, and was given {entry!r}.")
        levels.setdefault(factor, []).append(level)
    return levels


def _least_total(entry: str) -> tuple[str, float]:
    factor, _, total = entry.partition("=")
    if not total.isdecimal():
        raise XcaError(f"--min-total takes FACTOR=N, such as sample=1000, and was given {entry!r}.")
    return factor, float(total)


def _request(arguments: argparse.Namespace) -> Request:
    if (arguments.file is None) == (arguments.dataset is None):
        raise XcaError("Give either a FILE or --dataset NAME. See xca --help.")
    reading = {name: getattr(arguments, name) for name in (*_READING, "counts")}
    of_fit = ("model", "metric", "balance", "n_axes", "missing", "frequencies", "units", "strata")
    options = {name: getattr(arguments, name) for name in of_fit}
    options |= {n: _selection(n, getattr(arguments, n)) for n in _SELECTIONS}
    options |= {"covariates": arguments.covariates, "layer": arguments.layer}
    options["min_total"] = dict(map(_least_total, arguments.min_total))
    if arguments.covariates_sheet is not None:
        if not arguments.covariates:
            raise XcaError("--covariates-sheet needs --covariates FILE.")
        read = partial(xca.read_covariates, sheet=arguments.covariates_sheet)
        options["covariates"] = list(map(read, arguments.covariates))
    request = plain_request if arguments.formula is None else partial(requested, arguments.formula)
    if arguments.dataset:
        if given := [name for name, value in reading.items() if value is not None]:
            raise XcaError(f"--{given[0]} is for a FILE, and does not apply to --dataset.")
        return request(getattr(xca.datasets, arguments.dataset)(), **options)
    if reading["sep"] in ("\\t", "tab"):
        reading["sep"] = "\t"
    return request(arguments.file, **options, **reading)


def _printed(view: Any) -> str:
    """A printout whose advice is in flags."""
    report = report_of(view)
    parts = [for_command(part) if isinstance(part, str) else part for part in report.parts]
    return replace(report, parts=parts).text()


def _run(arguments: argparse.Namespace) -> tuple[str, list[str]]:
    """The printouts, and those of their notes that advise a flag."""
    first = arguments.formula
    is_alone = first and arguments.file is None and arguments.dataset is None
    if is_alone and ("~" not in first or os.path.exists(first)):
        arguments.formula, arguments.file = None, first
    check_targets(arguments.plot, arguments.output, files_in(arguments.file, *arguments.covariates))
    test = {n: v for n in _TESTING if (v := getattr(arguments, n)) is not None}
    is_drawn = arguments.interactions or arguments.test or arguments.odds_ratios is not None
    draws = {n: test[n] for n in ("n_resamples", "seed") if n in test and is_drawn}
    if arguments.anova and arguments.units in (["rows"], ["columns"], ["both"]):
        (test["units"],) = arguments.units
        arguments.units = arguments.units if is_drawn and test["units"] != "both" else None
    if not arguments.anova and (unused := [name for name in test if name not in draws]):
        raise XcaError(f"--{unused[0].replace('_', '-')} is for --anova. Add that flag.")
    has_terms = arguments.interactions or arguments.odds_ratios is not None
    if arguments.order is not None and not has_terms:
        raise XcaError("--order is for --interactions. Add that flag.")
    if arguments.reference and arguments.odds_ratios is None:
        raise XcaError("--reference is for --odds-ratios. Add that flag.")
    fit = fit_of(solve(_request(arguments)))
    solution = solution_of(fit)
    views: list[Any] = [fit.summary()]
    with suppress(xca.ModelError):
        views.append(fit.decompose())
    tests: dict[str, Any] = {}
    if solution.analysis.traits.slopes:
        tests["association"] = fit.association()
    if arguments.test:
        tests["test"] = fit.test(**draws)
    if arguments.anova:
        tests["anova"] = fit.anova(**test)
    if has_terms:
        tests["interactions"] = fit.interactions(arguments.order, **draws)
    if arguments.odds_ratios is not None:
        reference = _selection("reference", arguments.reference or ())
        terms = tests["interactions"]
        tests["odds_ratios"] = terms.odds_ratios(arguments.odds_ratios, reference=reference)
    views += tests.values()
    if arguments.plot:
        write_picture(arguments.plot, fit)
    if arguments.output:
        write_output(arguments.output, fit, solution, views, tests)
    advised = [note for note in notices(solution.analysis) if getattr(note, "cures", ())]
    return "\n\n".join(map(_printed, views)), advised


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_intermixed_args(argv)
    try:
        with held_warnings() as caught:
            text, advised = _run(arguments)
        for warning in dict.fromkeys(caught):
            print(f"xca: warning: {for_command(warning)}", file=sys.stderr)
        for note in advised:
            print(f"xca: note: {for_command(note)}", file=sys.stderr)
        print(text, flush=True)
    except XcaError as error:
        print(f"xca: error: {for_command(error.message)}", file=sys.stderr)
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
