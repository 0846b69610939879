"""Labels which hint that a line is not counts. Most need the numbers to agree."""

from __future__ import annotations

import re
from functools import lru_cache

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

_UNIT = r"([\W_]\D+\d?\W?)?"
_SURVEYED = r"latitude|longitude|easting|northing|elevation|altitude|salinity|numotus|electorate"
# Words that hardly name a category, and then also those that may.
SITE_DATA = re.compile(f"({_SURVEYED}){_UNIT}", re.I)
MEASURE = re.compile(
    f"({_SURVEYED}|lat|lon|elev|depth|area|distance|ph|temp|temperature|rainfall|year|mean|median"
    rf"|average|population|pop|registered|turnout){_UNIT}|(.*[\W_])?(rate|ratio|density|mean)",
    re.I,
)
_LONGEST = 100


@lru_cache(maxsize=4096)
def names_no_counts(label: str) -> bool:
    """Whether a label reads as that of an identifier, a rate or a measurement."""
    patterns = (UNNAMED, IDENTIFIER, RATE, MEASURE)
    return len(label) <= _LONGEST and any(pattern.fullmatch(label) for pattern in patterns)
