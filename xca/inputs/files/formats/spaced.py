"""Split text whose cells are set apart by spaces, as in R's write.table and write.ftable."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from xca.inputs.files.grid import ABSENT, NUMBER, kind_of

_WORD = re.compile(r'"(?:[^"\\]|\\.|"")*"(?!\S)|\S+')
# Aligned text is a printout for people to read. Longer files are split at every space.
_MOST_ALIGNED = 50_000
_Span = tuple[int, int]


def split_spaced(text: str) -> Iterable[list[str]]:
    """The cells of each line. In aligned text a cell's place tells its column."""
    # A "#" that opens a header is no cell.
    lines = re.sub(r"(?m)^#(?= )", " ", text.expandtabs()).split("\n")
    if len(lines) <= _MOST_ALIGNED and any("  " in line for line in lines):
        # A Chinese character takes two columns on a screen, though not every program pads so.
        for padded in [lines] if text.isascii() else [list(map(_as_shown, lines)), lines]:
            words = [[found.span() for found in _WORD.finditer(line)] for line in padded]
            if len({len(spans) for spans in words if spans}) > 1 and (cut := _align(padded, words)):
                return [[cell.replace("\0", "") for cell in cells] for cells in cut]
    return (
        list(map(_unquote, _WORD.findall(line))) if '"' in line else line.split() for line in lines
    )


def _as_shown(line: str) -> str:
    """A line with a null after each wide character, so that it is as long as it looks."""
    return "".join(c + "\0" * (unicodedata.east_asian_width(c) in "WF") for c in line)


def _unquote(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] == '"':
        return word[1:-1].replace('\\"', '"').replace('""', '"')
    return word


def _merge(spans: Iterable[_Span]) -> list[_Span]:
    """The stretches that some span covers."""
    merged: list[_Span] = []
    for start, end in sorted(set(spans)):
        if merged and start < merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def _within(spans: Iterable[_Span], column: _Span) -> list[_Span]:
    return [span for span in spans if span[0] < column[1] and column[0] < span[1]]


def _numbers_at_end(line: str, spans: list[_Span]) -> int:
    kinds = (kind_of(line[start:end]) for start, end in reversed(spans))
    return next((i for i, kind in enumerate(kinds) if kind not in (NUMBER, ABSENT)), len(spans))


def _align(lines: list[str], words: list[list[_Span]]) -> list[list[str]] | None:
    """Cut the lines at the gutters between columns, or give None if they do not line up."""
    tails = list(map(_numbers_at_end, lines, words))
    usual = Counter(tail for tail in tails if tail)
    if not usual:
        return None
    size = max(usual, key=lambda tail: usual[tail] * tail)
    body = [i for i, tail in enumerate(tails) if tail >= size]
    # Header rows of numbers, such as years, stand above the line that names the label columns.
    names = [i for i in range(body[0], body[-1])[:6] if words[i] and not tails[i]]
    body = [i for i in body if not names or i > names[0]]
    numbers = _merge(span for i in body for span in words[i][-size:])
    columns = _merge(span for i in body for span in words[i])
    if len(numbers) != size or columns[-size:] != numbers:
        return None

    def fits(i: int) -> bool:
        wider = _merge([*columns, *words[i]])
        return all(len(_within(columns, s)) < 2 for s in wider if s[1] > numbers[0][0])

    first, last = body[0], body[-1]
    while first and words[first - 1] and fits(first - 1):
        is_prose = lines[first - 1].rstrip() == " ".join(lines[first - 1].split())
        if is_prose and first < body[0]:
            break
        first -= 1
    while last + 1 < len(lines) and tails[last + 1] and fits(last + 1):
        last += 1
    table = range(first, last + 1)
    if not all(fits(i) for i in table if tails[i] < size):
        return None
    heads = [span for i in table if i < body[0] or tails[i] < size for span in words[i]]
    # Row labels may be numbers too, but no header row reaches over them.
    across = [
        span for i in range(first, body[0]) if _within(words[i], numbers[-1]) for span in words[i]
    ]
    numbers = [column for column in numbers if _within(across, column)] or numbers
    columns = _join_words(_merge([*columns, *heads]), heads, [words[i] for i in body], numbers)
    return [
        [_unquote(line[start:end].strip()) for start, end in columns] if i in table else [line]
        for i, line in enumerate(lines)
    ]


def _join_words(
    columns: list[_Span], heads: list[_Span], body: list[list[_Span]], numbers: list[_Span]
) -> list[_Span]:
    """Close the gutters that are only a space inside an unquoted label."""
    used = _merge(span for spans in body for span in spans)
    joined = columns[:1]
    for before, column in pairwise(columns):
        if column[1] > numbers[0][0]:
            # ftable keeps one column without counts for the names of the header rows.
            is_name = len(joined) > 1 and _within(used, joined[-2]) and before[1] < numbers[0][0]
            join = not _within(used, joined[-1]) and len(joined) > 1 and not is_name
        elif not _within(used, column):
            join = len(joined) > 2 and not _within(used, (joined[-2][0], joined[-1][1]))
        else:
            steps = [
                b[0] - a[1] for spans in body for a, b in pairwise(spans) if _within([b], column)
            ]
            join = not _within(heads, column) and set(steps) == {1} and len(steps) < len(body)
        joined[-1:] = [(joined[-1][0], column[1])] if join else [joined[-1], column]
    return joined
