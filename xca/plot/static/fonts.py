"""Fonts for labels in scripts that matplotlib's own font lacks."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from typing import TypeVar

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from xca.errors import warn

Drawn = TypeVar("Drawn", bound=Artist)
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


def _give_fonts(text: Text) -> set[str]:
    """Add the fonts that a text needs, and return the characters that none has."""
    families, installed = list(text.get_fontfamily()), len(font_manager.fontManager.ttflist)
    found = {c: _font_with(c, installed) for c in sorted(_lacking(text.get_text(), families))}
    text.set_fontfamily(families + [name for name in dict.fromkeys(found.values()) if name])
    return {c for c, name in found.items() if not name}


def _translated(labels: FuncFormatter, characters: dict[int, str]) -> FuncFormatter:
    return FuncFormatter(lambda x, at: str(labels(x, at)).translate(characters))


def legible(drawn: Drawn, more: Iterable[Text] = ()) -> Drawn:
    """A plot with fonts for all its characters. It warns once of those that have none."""
    texts = [text for text in (*drawn.findobj(Text), *more) if not text.get_text().isascii()]
    if not (absent := set[str]().union(*map(_give_fonts, texts))):
        return drawn
    # matplotlib would warn of each, every time that it draws.
    boxes = dict.fromkeys(map(ord, absent), _UNKNOWN)
    for text in texts:
        text.set_text(text.get_text().translate(boxes))
    for axis in drawn.findobj(Axis):
        if isinstance(labels := axis.get_major_formatter(), FuncFormatter):
            axis.set_major_formatter(_translated(labels, boxes))
    warn(
        f"No installed font has some of the labels' characters, such as {min(absent)!r}, so they "
        "are drawn as boxes. Install one, such as Noto Sans CJK, and delete the folder "
        "matplotlib.get_cachedir(); or use fit.explore(), which has the browser's fonts."
    )
    return drawn
