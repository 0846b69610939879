"""The tables of a printout in LaTeX and in Markdown, with every label as plain text."""

from __future__ import annotations

import re
from collections.abc import Sequence

Lines = Sequence[Sequence[str]]

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    # pdfLaTeX has no letters for these.
    "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "₁": "$_1$", "α": r"$\alpha$",
    "β": r"$\beta$", "λ": r"$\lambda$", "τ": r"$\tau$", "φ": r"$\phi$", "χ": r"$\chi$",
}  # fmt: skip
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|#$~&@]")
# About so many characters fill the width of a page, and longer words than the second wrap.
_PAGE, _LONG = 76, 24


def latex_text(text: str) -> str:
    # Two hyphens would be set as a dash.
    return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_LATEX)))


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", text)


def latex_table(header: Sequence[str] | None, lines: Lines, align: str) -> str:
    """A tabular that needs no package. If it is wider than a page, its longest words wrap."""
    widths = [max(map(len, column)) + 2 for column in zip(header or align, *lines, strict=True)]
    kinds = ["l" if own == "<" else "r" for own in align]
    long = [j for j, own in enumerate(align) if own == "<" and widths[j] > _LONG]
    for j in long if sum(widths) > _PAGE else ():
        share = max(_LONG, widths[j] - (sum(widths) - _PAGE) / len(long)) / _PAGE
        kinds[j] = f"p{{{share - 0.04:.2f}\\linewidth}}"

    def cell(text: str, own: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", latex_text(text)) if own == ">" else latex_text(text)

    def row(cells: Sequence[str]) -> str:
        return " & ".join(map(cell, cells, align)) + r" \\"

    head = [row(header), r"\hline"] if header else []
    body = [r"\hline", *head, *map(row, lines), r"\hline"]
    return "\n".join([rf"\noindent\begin{{tabular}}{{{''.join(kinds)}}}", *body, r"\end{tabular}"])


def markdown_table(header: Sequence[str] | None, lines: Lines, align: str) -> str:
    def row(cells: Sequence[str]) -> str:
        return f"| {' | '.join(map(markdown_text, cells))} |"

    rule = row([":--" if own == "<" else "--:" for own in align])
    return "\n".join([row(header or [""] * len(align)), rule, *map(row, lines)])
