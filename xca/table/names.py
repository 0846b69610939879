"""Names that could be confused: a factor's with a result's, and one level's with another's."""

from __future__ import annotations

from collections.abc import Collection, Iterable

RESERVED = frozenset(
    {
        "axis", "axis_inertia", "balance_weight", "band", "centroid", "column", "column_band",
        "common_inertia", "contribution", "correlation", "cos2", "covariance", "eigenvalue",
        "explained", "inertia", "lg", "lg_global", "mass", "other_axis", "other_band",
        "other_column", "other_row", "principal", "quality", "row", "row_band", "rv", "rv_global",
        "separate_axis", "similarity", "specific_inertia", "squared_distance", "standard",
        "within_inertia",
    }
)  # fmt: skip


def coordinate_name(factor: str) -> str:
    """A factor's name in results: its own, with "_" added if that is reserved."""
    # Looking past underscores keeps `mass` and `mass_` apart.
    return f"{factor}_" if factor.rstrip("_") in RESERVED else factor


def name_in(factor: str, names: Collection[str]) -> str:
    """The name that a factor has in some data, which may themselves be a result."""
    return coordinate_name(factor) if coordinate_name(factor) in names else factor


def look_alike(levels: Iterable[object]) -> tuple[str, str] | None:
    """Two labels that differ only in spaces or capitals. Genotypes such as AA and Aa do not."""
    seen: dict[str, str] = {}
    for level in (level for level in levels if isinstance(level, str)):
        key = " ".join(level.split())
        is_word = len(set(key.casefold())) * 2 > len(key) > 1
        first = seen.setdefault(key.casefold() if is_word else key, level)
        if first != level:
            return first, level
    return None
