"""Fonts for labels in scripts that matplotlib's own font lacks."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import TypeVar

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter

from xca.errors import warn

Drawn = TypeVar("Drawn", bound=Artist)
_UNKNOWN = "\N{WHITE SQUARE}"
# Families for other scripts, of Linux, Windows and macOS. matplotlib tries them in turn.
_FAMILIES = (
    "Noto Sans CJK SC", "Noto Sans CJK JP", "Noto Sans SC", "Noto Sans JP", "Noto Sans KR",
    "Source Han Sans SC", "WenQuanYi Zen Hei", "WenQuanYi Micro Hei", "Droid Sans Fallback",
    "Noto Sans", "Noto Sans Arabic", "Noto Sans Bengali", "Noto Sans Devanagari",
    "Noto Sans Ethiopic", "Noto Sans Tamil", "Noto Sans Thai",
    "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Ebrima",
    "PingFang SC", "Hiragino Sans", "Apple SD Gothic Neo", "Arial Unicode MS",
    "DejaVu Sans", "STIXGeneral",
)  # fmt: skip


@cache
def _characters(family: str) -> frozenset[int]:
    path = font_manager.findfont(font_manager.FontProperties(family=[family]))
    return frozenset(font_manager.get_font(path).get_charmap())


def _give_fonts(text: Text, installed: list[str]) -> set[str]:
    """Let a text fall back on the installed families. Return the characters that none has."""
    families = list(dict.fromkeys([*text.get_fontfamily(), *installed]))
    text.set_fontfamily(families)
    unusual = {c for c in text.get_text() if not c.isascii()}
    return {c for c in unusual if not any(ord(c) in _characters(name) for name in families)}


def _translated(labels: FuncFormatter, characters: dict[int, str]) -> FuncFormatter:
    return FuncFormatter(lambda x, at: str(labels(x, at)).translate(characters))


def legible(drawn: Drawn, more: Iterable[Text] = ()) -> Drawn:
    """A plot with fonts for all its characters. It warns once of those that have none."""
    texts = [text for text in (*drawn.findobj(Text), *more) if not text.get_text().isascii()]
    # matplotlib logs a complaint for each family that it is given and cannot find.
    known = set(font_manager.get_font_names())
    installed = [family for family in _FAMILIES if family in known]
    if not (absent := {c for text in texts for c in _give_fonts(text, installed)}):
        return drawn
    # matplotlib would warn of each, every time that it draws.
    boxes = dict.fromkeys(map(ord, absent), _UNKNOWN)
    for text in texts:
        text.set_text(text.get_text().translate(boxes))
    for axis in drawn.findobj(Axis):
        if isinstance(labels := axis.get_major_formatter(), FuncFormatter):
            axis.set_major_formatter(_translated(labels, boxes))
    warn(
        f"No installed font that xca knows has some of the labels' characters, such as "
        f"{min(absent)!r}, so they are drawn as boxes. Install Noto Sans CJK or the like, and "
        "delete the folder matplotlib.get_cachedir(); name a font in rcParams['font.family']; or "
        "use fit.explore(), which has the browser's fonts."
    )
    return drawn
