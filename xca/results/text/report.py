"""A printout as a few plain parts, rendered as text, HTML, LaTeX or Markdown."""

from __future__ import annotations

import html
import math
import re
import sys
import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any, NamedTuple, TypeVar

from xca.cures import for_paper
from xca.results.text import markup

WIDTH = 100
_BAR_LENGTH = _NARROWEST = 24
_RTL = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT = re.compile(f"([{_RTL}]+(?: +[{_RTL}]+)*)")
T = TypeVar("T", bound=type)


class Bar(NamedTuple):
    """A cell that shows a fraction as a bar."""

    fraction: float


@dataclass(frozen=True)
class Sheet:
    """A table. `align` has one character a column: "<" for words and ">" for numbers."""

    header: Sequence[str] | None
    lines: Sequence[Sequence[str | Bar]]
    align: str

    def in_words(self) -> tuple[list[str] | None, list[list[str]], str]:
        """The header, the lines and their alignment, less the columns that hold no text."""
        lines = [["" if isinstance(c, Bar) else visible(c) for c in line] for line in self.lines]
        header = self.header or [""] * len(self.align)
        kept = [j for j, title in enumerate(header) if title or any(line[j] for line in lines)]
        titles = [visible(header[j]) for j in kept] if self.header else None
        align = "".join(self.align[j] for j in kept)
        return titles, [[line[j] for j in kept] for line in lines], align


@dataclass(frozen=True)
class Report:
    """A title, then tables and paragraphs."""

    title: str
    parts: Sequence[Sheet | str]

    def text(self) -> str:
        blocks = [_fill(self.title)]
        for part in self.parts:
            blocks.append(_sheet_text(part) if isinstance(part, Sheet) else _fill(part))
        return "\n\n".join(blocks)

    def html(self) -> str:
        """Colours are inherited, so it reads on a light or a dark page."""
        parts = (
            _sheet_html(part) if isinstance(part, Sheet) else f"<p>{_escape(part)}</p>"
            for part in self.parts
        )
        return (
            '<div class="xca tex2jax_ignore mathjax_ignore" style="max-width:62em;overflow-x:auto">'
            f"<p><strong>{_escape(self.title)}</strong></p>{''.join(parts)}</div>"
        )

    def marked_up(
        self, title: str, text: Callable[[str], str], table: Callable[..., str], gap: str
    ) -> str:
        """For a paper, and so without the advice."""
        kept = (p if isinstance(p, Sheet) else for_paper(p) for p in self.parts)
        parts = (
            table(*p.in_words()) if isinstance(p, Sheet) else text(visible(p)) for p in kept if p
        )
        return gap.join([title % text(visible(self.title)), *parts]) + "\n"


def to_latex(self: Any) -> str:
    r"""The printout as LaTeX, for the body of a document. It needs no package.

    Returns
    -------
    str

    Examples
    --------
    >>> import xca
    >>> print(xca.ca(xca.datasets.hair_eye()).to_latex())
    \noindent\textbf{Correspondence analysis of hair \textasciitilde{} eye}
    ...
    """
    title, gap = r"\noindent\textbf{%s}", "\n\n\\medskip\n"
    return str(self._report().marked_up(title, markup.latex_text, markup.latex_table, gap))


def to_markdown(self: Any) -> str:
    r"""The printout as Markdown, with GitHub's tables.

    Returns
    -------
    str

    Examples
    --------
    >>> import xca
    >>> print(xca.ca(xca.datasets.hair_eye()).to_markdown())
    **Correspondence analysis of hair \~ eye**
    ...
    """
    title, gap = "**%s**", "\n\n"
    return str(self._report().marked_up(title, markup.markdown_text, markup.markdown_table, gap))


def report_of(self: Any) -> Report:
    """The parts of anything that is `shown`."""
    return self._report()


def shown(cls: T) -> T:
    """Give a class with a `_report` method its views for a terminal, a notebook and a paper."""
    target: Any = cls
    target.__repr__ = lambda self: self._report().text()
    target._repr_html_ = lambda self: self._report().html()
    target.to_latex, target.to_markdown = to_latex, to_markdown
    return cls


def number(value: float, like: float | None = None) -> str:
    """An inertia with four decimals, or more where the figure it goes with is small."""
    size = abs(value if like is None else like)
    if math.isnan(value):
        return "-"
    if size == 0 or math.isnan(size):
        return "0"
    if not 1e-5 <= size < 1e7:
        return f"{value:.3e}"
    return f"{value:.{max(4, 2 - math.floor(math.log10(size)))}f}"


def figure(value: float) -> str:
    """An estimate with three decimals, or more where it is small, and fewer where it is large."""
    if not math.isfinite(value) or not value:
        return "-" if math.isnan(value) else f"{value:g}"
    places = math.floor(math.log10(abs(value)))
    if not -5 <= places < 7:
        return f"{value:.2e}"
    return f"{value:,.{max(0, 3 - places if places >= 0 else 2 - places)}f}"


def percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{100 * share:.1f}%"


def probability(p: float) -> str:
    return "-" if math.isnan(p) else "<0.0001" if p < 1e-4 else f"{p:.4f}"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def visible(text: str) -> str:
    """Text with its control characters spelled out, so that a label cannot drive a terminal."""
    return "".join(
        ascii(c)[1:-1] if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c
        for c in text
    )


def _escape(text: str) -> str:
    # MathJax looks for a pair of delimiters inside one element.
    escaped = html.escape(visible(text)).replace("$", "<span>$</span>")
    # Text that runs from right to left would take the figures beside it along.
    parts = enumerate(_RIGHT_TO_LEFT.split(escaped))
    return "".join(f"<bdi>{part}</bdi>" if place % 2 else part for place, part in parts)


def _fill(text: str) -> str:
    return "\n".join(_wrap(visible(text), WIDTH))


def _wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_on_hyphens=False) or [""]


def _columns(text: str) -> int:
    """How many terminal columns text takes."""
    visible_ones = (c for c in text if not unicodedata.combining(c))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in visible_ones)


def _bar_text(bar: Bar) -> str:
    encoding = (getattr(sys.stdout, "encoding", None) or "utf-8").lower()
    mark = "█" if encoding.startswith("utf") else "#"
    return "" if math.isnan(bar.fraction) else mark * round(_BAR_LENGTH * bar.fraction)


def _cut(sheet: Sheet, columns: Sequence[int]) -> Sheet:
    header, *lines = (
        [line[j] for j in columns] for line in (sheet.header or sheet.align, *sheet.lines)
    )
    return Sheet(
        sheet.header and list(map(str, header)), lines, "".join(sheet.align[j] for j in columns)
    )


def _sheet_text(sheet: Sheet) -> str:
    """Columns padded to one width. To fit the page, words wrap and then figures go on below."""
    lines = [
        [_bar_text(cell) if isinstance(cell, Bar) else visible(cell) for cell in line]
        for line in ([sheet.header] if sheet.header else []) + list(sheet.lines)
    ]
    widths = [max(map(_columns, column)) for column in zip(*lines, strict=True)]
    words, room = [j for j, a in enumerate(sheet.align) if a == "<"], WIDTH - 2 * (len(widths) - 1)
    while sum(widths) > room and any(widths[j] > _NARROWEST for j in words):
        widths[max(words, key=widths.__getitem__)] -= 1
    if sum(widths) > room and len(widths) > 2:
        half = (len(widths) + 1) // 2
        parts = (range(half), [0, *range(half, len(widths))])
        return "\n\n".join(_sheet_text(_cut(sheet, columns)) for columns in parts)
    written = []
    for line in lines:
        wrapped = ([c] if len(c) <= w else _wrap(c, w) for c, w in zip(line, widths, strict=True))
        for pieces in zip_longest(*wrapped, fillvalue=""):
            cells = []
            for cell, width, align in zip(pieces, widths, sheet.align, strict=True):
                padding = " " * (width - _columns(cell))
                # A left-to-right mark keeps the next column out of such text, in a browser too.
                cell += "\u200e" * bool(_RIGHT_TO_LEFT.search(cell))
                cells.append(cell + padding if align == "<" else padding + cell)
            written.append("  ".join(cells).rstrip())
    return "\n".join(written)


def _cell_html(cell: str | Bar, align: str, tag: str) -> str:
    if isinstance(cell, Bar):
        length = 0 if math.isnan(cell.fraction) else 12 * cell.fraction
        content = f'<div style="width:{length:.2f}em;height:1em;background:#3b8bc4"></div>'
    else:
        content = _escape(cell)
    style = f"text-align:{'left' if align == '<' else 'right'};padding:2px 10px;vertical-align:top"
    if isinstance(cell, str) and len(cell) <= 40:
        style += ";white-space:nowrap"
    elif isinstance(cell, str):
        style += ";min-width:24em"
    return f'<{tag} style="{style}">{content}</{tag}>'


def _sheet_html(sheet: Sheet) -> str:
    def row(line: Sequence[str | Bar], tags: Sequence[str]) -> str:
        return f"<tr>{''.join(map(_cell_html, line, sheet.align, tags))}</tr>"

    width, head = len(sheet.align), ""
    if sheet.header:
        head = f'<thead style="border-bottom:1px solid #888">{row(sheet.header, ["th"] * width)}'
        head += "</thead>"
    tags = ["td" if sheet.header else "th", *["td"] * (width - 1)]
    body = "".join(row(line, tags) for line in sheet.lines)
    style = "border-collapse:collapse;margin:0 0 1em 0;table-layout:auto;color:inherit"
    return f'<table style="{style}">{head}<tbody>{body}</tbody></table>'
