"""What a name or a label says by its text alone."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from xca.table.names import coordinate_name
from xca.utils.numerals import is_number

_TOTAL_WORDS = (
    "total", "totals", "subtotal", "sub-total", "subtotals", "grand total", "row total",
    "column total", "sum", "all", "(all)", "margin", "overall", "totale", "totaux", "totales",
    "totaal", "sous-total", "ensemble", "gesamt", "insgesamt", "summe", "suma", "soma",
)  # fmt: skip
_WORD = "|".join(map(re.escape, sorted(_TOTAL_WORDS, key=len, reverse=True)))
_TOTAL = re.compile(rf"(?:{_WORD})(?:[\s:,]+(.*))?|(.*?)[\s:,]+(?:{_WORD})", re.IGNORECASE)
_SPELLINGS = frozenset(s for w in _TOTAL_WORDS for s in (w, w.upper(), w.title(), w.capitalize()))
# Past this many labels only the bare words are looked for, which costs one hash a label.
_MOST_PATTERNS = 2000

# Braun-Blanquet's codes and other marks of presence, with numbers that often stand for them.
COVER_CODES = {"r": 0.1, "+": 0.5, "x": 1, "X": 1, "1a": 1, "1b": 1, "2m": 2, "2a": 2, "2b": 2}
# What stands for a count, and is no number: a mark of absence, or a presence.
_IN_PLACE_OF_COUNTS = ("-", ".", "..", "...", "True", "False")

# What pandas, readr and Arrow call a first column that has no header.
UNNAMED = re.compile(r"Unnamed: 0(\.\d+|_level_\d)?|\.\.\.1|__index_level_0__")
IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(index|idx|id|code|fips)|.*_n[or]|n[or]\.|rowid|#)|X|level_0|.*[a-z]I[Dd]"
)
_PERCENT = (
    r"(.*[\s_(])?%(\)|[\s_].*|\w\w+)?|.*\w%|(.*[\W_])?(pct|perc|percent|percentage)([\W_].*)?"
)
# "Green %" is a rate, and "over 50%" is a class.
RATE = re.compile(rf"(?!.*(\d%|\b\d+ ?(%|p)))({_PERCENT})", re.I)
# The number of people under a table of percentages: "Base", "Unweighted base (n)", "n = ".
BASE = re.compile(
    r"((un)?weighted |total )?(bases?|basis|sample size|respondents)( ?[:(=].*| n| size)?"
    r"|\(?n ?=.*|\(n\)|(un)?weighted (n|count)",
    re.I,
)
SIZE = re.compile(r"[nN]")
_UNIT = r"([\W_]\D+\d?\W?)?"
_SURVEYED = r"latitude|longitude|easting|northing|elevation|altitude|salinity|numotus|electorate"
# Words that hardly name a category, and then also those that may.
SITE_DATA = re.compile(f"({_SURVEYED}){_UNIT}", re.I)
MEASURE = re.compile(
    f"({_SURVEYED}|lat|lon|elev|depth|area|distance|ph|temp|temperature|rainfall|year|mean|median"
    rf"|average|population|pop|registered|turnout){_UNIT}|(.*[\W_])?(rate|ratio|density|mean)",
    re.I,
)


def fold(name: str) -> str:
    """What is left of a name without its case, its spacing, and a "#" that opens a header."""
    return " ".join(unicodedata.normalize("NFKC", name.lstrip("#") or name).casefold().split())


def respell(names: Sequence[Any], wanted: Iterable[str]) -> list[Any]:
    """Give names their spelling in `wanted`, where the two fold alike."""
    wanted = set(wanted)
    if not (spelling := {fold(name): name for name in wanted.difference(names)}):
        return list(names)
    return [n if n in wanted or not isinstance(n, str) else spelling.get(fold(n), n) for n in names]


def factor_names(names: Sequence[Any], factors: Sequence[str]) -> dict[str, str]:
    """The factor behind each name that a result has given an underscore, as `mass_`."""
    return {
        name: factor
        for factor in factors
        if (name := coordinate_name(factor)) != factor
        and name in names
        and (name not in factors or coordinate_name(name) in names)
    }


def total_labels(values: Any) -> dict[str, str]:
    """The labels that read as a total, each with the rest of its text ("P5" in "Total P5")."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.dtype.categories
    if values.dtype.kind not in "OUT":
        return {}
    is_long = len(values) > _MOST_PATTERNS
    if is_long and len(pd.unique(values[: 2 * _MOST_PATTERNS])) > _MOST_PATTERNS:
        return dict.fromkeys(values[pd.Index(values).isin(_SPELLINGS)], "")
    texts = [v for v in set(values.tolist()) if isinstance(v, str)]
    # One look at all the text is far quicker than the pattern on each label.
    joined = "\n".join(texts).lower()
    if not any(word in joined for word in _TOTAL_WORDS):
        return {}
    matches = {v: _TOTAL.fullmatch(v.strip()) for v in texts}
    return {v: (m[1] or m[2] or "").strip("()") for v, m in matches.items() if m}


def names_a_total(label: str) -> bool:
    """Whether a label reads as a total and as nothing else, unlike "All other causes"."""
    found = _TOTAL.fullmatch(label.strip())
    return bool(found and (not (found[1] or found[2]) or "total" in label.lower()))


@lru_cache(maxsize=4096)
def names_no_counts(label: str) -> bool:
    """Whether a label reads as that of an identifier, a rate or a measurement."""
    patterns = (UNNAMED, IDENTIFIER, RATE, MEASURE, BASE)
    return len(label) <= 100 and any(pattern.fullmatch(label) for pattern in patterns)


def are_labels(cells: Iterable[Any]) -> bool:
    """Whether a column's filled cells are labels, and not counts among which text has strayed."""
    texts = [str(cell).strip() for cell in cells]
    is_count = [is_number(text.lstrip("<>~ ")) or text in _IN_PLACE_OF_COUNTS for text in texts]
    # "x" and "r" are labels beside other words, and cover beside numbers or alone.
    are_codes = all(count or t in COVER_CODES for count, t in zip(is_count, texts, strict=True))
    return not are_codes and 2 * sum(is_count) < len(texts)
