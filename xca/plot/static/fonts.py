"""Fonts for labels in scripts that matplotlib's own font lacks."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from xca.errors import warn

_UNKNOWN = "\N{WHITE SQUARE}"


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


def _lacking(text: str, families: Iterable[str]) -> set[str]:
    paths = (font_manager.findfont(font_manager.FontProperties(family=[name])) for name in families)
    fonts = [_characters(str(path)) for path in paths]
    return {c for c in set(text) if c > "~" and not any(ord(c) in font for font in fonts)}


@cache
def _font_with(character: str, installed: int) -> str | None:
    """The name of an installed font that has a character. More fonts make it look again."""
    fonts = (f for f in font_manager.fontManager.ttflist if "Last" not in f.name)
    plain = sorted((f for f in fonts if f.style == "normal"), key=lambda f: "Sans" not in f.name)
    return next((font.name for font in plain if ord(character) in _characters(font.fname)), None)


def legible(texts: Iterable[Text]) -> None:
    """Give some texts fonts for all their characters, and warn once of those that have none."""
    absent: set[str] = set()
    for text in (own for own in texts if not own.get_text().isascii()):
        families = list(text.get_fontfamily() or rcParams["font.family"])
        installed = len(font_manager.fontManager.ttflist)
        found = {c: _font_with(c, installed) for c in sorted(_lacking(text.get_text(), families))}
        text.set_fontfamily(families + [name for name in dict.fromkeys(found.values()) if name])
        none = {c for c, name in found.items() if not name}
        # matplotlib would warn for each of them, each time that it draws.
        text.set_text("".join(_UNKNOWN if c in none else c for c in text.get_text()))
        absent |= none
    if absent:
        warn(
            f"No installed font has some of the labels' characters, such as {min(absent)!r}, so "
            "they are drawn as boxes. Install one, such as Noto Sans CJK, and delete the folder "
            "matplotlib.get_cachedir(); or use fit.explore(), which has the browser's fonts."
        )


def made_legible(ax: Axes, more: Iterable[Text] = ()) -> Axes:
    """An Axes, once all its texts and some more are legible."""
    legible([*ax.findobj(Text), *more])
    return ax
