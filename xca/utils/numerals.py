"""Whether a text is a number, and which. Files, frames, labels, answers and covariates ask here.

A text is matched against a pattern before it is converted. Users' text must never go to
`pandas.to_numeric`, which in pandas 2.3 crashes Python on a hash such as "82e72255267397b7".
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np

from xca.utils.arrays import Floats

# The two decimal marks. Each may separate the thousands where the other is the decimal mark.
OTHER_MARK = {".": ",", ",": "."}
_LONG_EXPONENT = re.compile(r"[eE][-+]?\d{4}")
_SPACES = " \xa0\u2007\u2009\u202f"


def _gaps(mark: str, thousands: str | None) -> str:
    """The characters that may stand between thousands."""
    if thousands is None:
        return f"{OTHER_MARK[mark]}{_SPACES}'’"
    return {"'": "'’", " ": _SPACES}.get(thousands, thousands)


@cache
def _pattern(mark: str, thousands: str | None) -> re.Pattern[str]:
    plain = rf"(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    # Indian grouping has pairs before the last three digits: 1,23,456.
    middle = r"(?:(?:\d{3}(?P=gap))*|(?:\d\d,)+)"
    grouped = rf"(?!0)\d{{1,3}}(?P<gap>[{_gaps(mark, thousands)}]){middle}\d{{3}}(?:[{mark}]\d*)?"
    return re.compile(rf"[-+−]?(?:{plain}|{grouped})")


_WITH_POINT, _WITH_COMMA = (_pattern(mark, None).fullmatch for mark in OTHER_MARK)


def is_number(text: str) -> bool:
    """Whether a text is a number under either decimal mark."""
    if text[:1].isalpha():
        return False
    return text.replace(".", "", 1).isdecimal() or bool(_WITH_POINT(text) or _WITH_COMMA(text))


@cache
def _parser(mark: str, thousands: str | None) -> Callable[[str], float]:
    matches = _pattern(mark, thousands).fullmatch
    plain = str.maketrans({**dict.fromkeys(_gaps(mark, thousands)), mark: ".", "−": "-"})

    def parse_one(text: str) -> float:
        if text.replace(mark, "", 1).isdecimal():
            return float(text.replace(mark, "."))
        return float(text.translate(plain)) if matches(text) else np.nan

    return parse_one


def parse(texts: Sequence[str], mark: str, thousands: str | None = None) -> Floats:
    """Texts as numbers under one decimal mark, with NaN for those that are none."""
    joined = "\n".join(texts)
    # Digits with signs, the mark and short exponents, as most files have, are converted at once.
    others = joined.encode(errors="replace").translate(None, f"0123456789+-\n{mark}".encode())
    if not others or not (others.strip(b"eE") or _LONG_EXPONENT.search(joined)):
        with suppress(ValueError):
            pointed = texts if mark == "." else joined.replace(mark, ".").split("\n")
            return np.asarray(pointed, object).astype(float).reshape(len(texts))
    return np.fromiter(map(_parser(mark, thousands), texts), float, len(texts))


def decimal_mark(texts: Sequence[str]) -> str:
    """The mark under which more of the texts are numbers; the point if nothing tells."""
    point, comma = (np.isnan(parse(texts, mark)).sum() for mark in OTHER_MARK)
    return "," if comma < point else "."


def is_real(value: object) -> bool:
    """Whether a value is a number already, and no text."""
    return isinstance(value, Real | Decimal | np.bool_)


def numbers_in(values: Iterable[Any]) -> Floats:
    """Numbers as they are, texts under the decimal mark that they show, and NaN for the rest."""
    listed = list(values)
    numbers = np.array([value if is_real(value) else np.nan for value in listed], dtype=float)
    places = [place for place, value in enumerate(listed) if isinstance(value, str)]
    texts = [listed[place].strip() for place in places]
    numbers[places] = parse(texts, decimal_mark(texts))
    return numbers


def is_ambiguous(texts: Sequence[str]) -> bool:
    """Whether some texts have a comma, and none shows if that marks decimals or thousands."""
    is_either = (not np.isnan(parse(texts, mark)).any() for mark in OTHER_MARK)
    return any("," in text for text in texts) and all(is_either)


def how_to_convert(values: Iterable[Any], name: str = "column") -> str:
    """The pandas call that makes numbers of the text in a column or a frame, for an error."""
    texts = [text for v in values if isinstance(v, str) and is_number(text := v.strip())]
    mark = decimal_mark(texts)
    # The comma of a stray "6,1" separates no thousands, and removing it would give 61.
    used = set("".join(compress(texts, ~np.isnan(parse(texts, mark)))))
    changes = dict.fromkeys(sorted(used.intersection(_gaps(mark, None))), "")
    changes |= {old: new for old, new in ((mark, "."), ("−", "-")) if old in used and old != new}
    if not changes:
        return "pandas.to_numeric"
    steps = (f".replace({f'[{old}]'!r}, {new!r}, regex=True)" for old, new in changes.items())
    return f"{name}{''.join(steps)}.astype(float)"
