"""The cures that messages give as Python arguments, rewritten as the command's flags."""

from __future__ import annotations

import ast
import re
import shlex
from dataclasses import replace
from typing import Any

from xca.results.text.report import report_of

_OPTIONS = (
    "layout", "sheet", "encoding", "sep", "decimal", "thousands", "blank", "totals", "model",
    "counts", "covariates", "supplementary", "passive", "drop", "frequencies", "metric", "balance",
    "n_axes", "missing", "by", "units", "within", "between", "weights", "n_resamples", "seed",
    "order",
)  # fmt: skip
_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
_LIST, _DICT = rf"\[(?:{_TEXT}|[^'\"\]])*\]", rf"\{{(?:{_TEXT}|[^'\"}}])*\}}"
_VALUE = rf"{_TEXT}|\d+|True|False|None|{_LIST}|{_DICT}"
_INSIDE = rf"(?:{_TEXT}|[^'\"()])*"
# Quoted labels, and calls that only Python can make, are matched too, and left as they are.
_ARGUMENT = re.compile(
    rf"(?<![\w.])({'|'.join(_OPTIONS)})=({_VALUE})?(?![\w'])|(?<!\w){_TEXT}|(?<=\w)\({_INSIDE}\)"
)
_CALL = re.compile(rf"fit\.(update|anova)\(({_INSIDE})\)(?!\.?\w)")
_PHRASES = {
    ", as in fit.update(frequencies=True)": "",
    "covariates=xca.read_covariates(path, ...)": (
        "--covariates-sheet, or save it as the table is saved"
    ),
    "use xca.ca(table)": "give the file without a formula",
    "fit.interactions() is": "--interactions is",
    "and interactions() for": "and --interactions for",
    "then anova(units='rows')": "then --anova --units rows",
    "ca() takes": "Plain CA takes",
    "Use ca_wrt_model() with a formula": "Give a formula",
    " of ca_wrt_model()": "",
}


def _flags(option: str, value: Any) -> str:
    flag = f"--{option.replace('_', '-')}"
    if isinstance(value, dict):
        entries = (f"{name}={level}" for name, levels in value.items() for level in levels)
        return " ".join(f"{flag} {shlex.quote(entry)}" for entry in entries)
    if isinstance(value, list):
        return " ".join(_flags(option, each) for each in value)
    if isinstance(value, bool):
        return flag if value else f"--no-{flag[2:]}"
    if value is None:
        return f"no {flag}"
    if not isinstance(value, str):
        return f"{flag} {value}"
    text = shlex.quote(value.replace("\t", "\\t"))
    text = text if text.startswith("'") else f"'{text}'"
    return f"{flag}{'=' if value.startswith('-') else ' '}{text}"


def _argument(found: re.Match[str]) -> str:
    option, value = found.groups()
    if option is None:
        return found[0]
    try:
        flags = _flags(option, ast.literal_eval(value) if value else True)
    except (SyntaxError, TypeError, ValueError):
        # A long message is cut in its middle, which may be inside a value.
        return found[0]
    # Punctuation that touched a level would be typed as part of it.
    touches = found.string[found.end() : found.end() + 1] in (".", ",", ";")
    return f"{flags} " if touches and flags.count("=") else flags


def _call(found: re.Match[str]) -> str:
    arguments = [match[0] for match in _ARGUMENT.finditer(found[2]) if match[1]]
    return " ".join(["--anova"] * (found[1] == "anova") + arguments)


def in_flags(message: str) -> str:
    """A message whose cures can be typed after the command."""
    for phrase, other in _PHRASES.items():
        message = message.replace(phrase, other)
    return _ARGUMENT.sub(_argument, _CALL.sub(_call, message)).removesuffix(" .")


def printed_in_flags(view: Any) -> str:
    """A printout with its notes so rewritten."""
    report = report_of(view)
    parts = [in_flags(part) if isinstance(part, str) else part for part in report.parts]
    return replace(report, parts=parts).text()
