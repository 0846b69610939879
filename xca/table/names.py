"""Names that could be confused: a factor's with a result's, and one level's with another's."""

from __future__ import annotations

import html
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator

RESERVED = frozenset(
    {
        "axis", "axis_inertia", "balance_weight", "band", "centroid", "column", "column_band",
        "common_inertia", "contribution", "correlation", "cos2", "covariance", "eigenvalue",
        "explained", "inertia", "lg", "lg_global", "mass", "other_axis", "other_band",
        "other_column", "other_row", "per_mass", "principal", "quality", "row", "row_band", "rv",
        "rv_global", "separate_axis", "similarity", "specific_inertia", "squared_distance",
        "standard", "within_inertia",
    }
)  # fmt: skip
# Spaces, and what copying from a page leaves: soft hyphens, and marks of no width.
_UNSEEN = re.compile(r"[\s\xad\u200b-\u200f\u2060\ufeff]")
# What marks text up in a terminal, a web page or Markdown.
_MARKUP = re.compile(r"\x1b\[[\d;]*m|</?[a-z]+>|^\*\*|\*\*$")
_CODE = re.compile(r"(?:([a-z])[/|]?\1)+|[^\W\d_]\d*", re.IGNORECASE)
# Among more levels than these, such as words or genes, single words may well differ by a capital.
_FEW_LEVELS = 200
# As "#DIV/0!", "#NAME?", "#¡VALOR!" and "#N/A" in any language, and LibreOffice's "Err:502".
_ERROR = re.compile(r"#[¡¿]?[^\W\d_][\w/ ]+[!?]|#N/?[ADV]|Err:\d{3}|#{4,}")


def coordinate_name(factor: str) -> str:
    """A factor's name in results: its own, with "_" added if that is reserved."""
    # Looking past underscores keeps `mass` and `mass_` apart.
    return f"{factor}_" if factor.rstrip("_") in RESERVED else factor


def name_in(factor: str, names: Collection[str]) -> str:
    """The name that a factor has in some data, which may themselves be a result."""
    return coordinate_name(factor) if coordinate_name(factor) in names else factor


def spelling(level: str) -> str:
    """What is left of a label without its spaces, markup, last full stop, width and capitals.

    Codes such as H and h, and genotypes such as AA and Aa, keep their capitals.
    """
    bare = _MARKUP.sub("", unicodedata.normalize("NFKC", html.unescape(level)))
    bare = _UNSEEN.sub("", bare).removesuffix(".")
    return bare if _CODE.fullmatch(bare) else bare.casefold()


def look_alike(levels: Collection[object]) -> tuple[str, str] | None:
    """Two labels that are probably one, typed in two ways."""
    seen: dict[str, str] = {}
    texts = [level for level in levels if isinstance(level, str)]
    is_vocabulary = len(texts) > _FEW_LEVELS
    if is_vocabulary and not _UNSEEN.search("".join(texts)):
        return None
    for level in texts:
        first = seen.setdefault(spelling(level), level)
        if first != level and (not is_vocabulary or _UNSEEN.search(first + level)):
            return first, level
    return None


def spreadsheet_error(levels: Iterable[object]) -> str | None:
    """A label that a spreadsheet shows where a formula has failed."""
    return next((v for v in levels if isinstance(v, str) and _ERROR.fullmatch(v.strip())), None)


def slips(levels: Collection[object], shown: Callable[[str], str] = repr) -> Iterator[str]:
    """What is probably a slip among some levels, as the end of "The variable x has ..."."""
    if pair := look_alike(levels):
        both = " and ".join(map(shown, pair))
        yield f"both {both} as levels. Spell them alike if they are one."
    if error := spreadsheet_error(levels):
        yield f"a spreadsheet's error, {shown(error)}, as a level. Correct or empty those cells."
