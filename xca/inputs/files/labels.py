"""Names and labels: match them, carry them down a band, and point out the suspect ones."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from xca.inputs.files.options import Note
from xca.inputs.files.page import HEAD, Page, fold, short
from xca.utils.arrays import Floats, Indices, Mask, number_groups

# For each factor, the label of each point as a code into the page's texts.
Labels = dict[str, Indices]

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|ene|abr|ago|dic|mai|okt|dez)"
_DATE = re.compile(rf"\d{{4}}-\d\d-\d\d|\d\d?[-. ]+{_MONTH}|{_MONTH}[-. ]+\d\d", re.IGNORECASE)


class Records(NamedTuple):
    """The cells or the observations that a page holds."""

    labels: Labels
    lines: Indices
    """The line of the file on which each stands."""
    counts: Floats | None
    counts_name: str | None = None
    headings: dict[int, str] | None = None
    """In a wide table, the label of each column of counts, by its number in the file."""


def respell(names: Sequence[str], wanted: Iterable[str]) -> list[str]:
    """Give the names their spelling in `wanted`, where only case or spacing differs."""
    wanted = list(wanted)
    spelling = {fold(name): name for name in wanted if name not in names}
    return [name if name in wanted else spelling.get(fold(name), name) for name in names]


def repeats(codes: Iterable[Indices]) -> tuple[Mask, Indices]:
    """Whether each point has the labels of an earlier one, and the first that has them."""
    groups, first = number_groups([pd.factorize(code)[0] for code in codes])
    return first[groups] != np.arange(len(groups)), first[groups]


def numbers_lines(page: Page, codes: Indices) -> bool:
    """Whether a column numbers the lines."""
    texts = list(page.texts[codes[:HEAD]])
    return any(texts == [str(i + start) for i in range(len(texts))] for start in (0, 1))


def carry_down(labels: Labels, skip: Mask) -> dict[str, Indices]:
    """Repeat the labels that are written once for their band.

    A factor that also repeats a label by itself is left alone, as its blanks then mean
    something else. Points in `skip` are totals, whose labels follow no such rule.
    """
    filled = dict(labels)
    places = np.arange(len(skip))
    new_band = places == 0
    for name, codes in labels.items():
        if codes[~skip].all():
            continue
        carried = codes[np.maximum.accumulate(np.where((codes > 0) | new_band, places, 0))]
        same = np.append(False, carried[1:] == carried[:-1])
        if not (same & (codes > 0) & ~new_band & ~skip).any():
            filled[name] = carried
            new_band = new_band | ~same
    return filled


def check_levels(
    page: Page, name: str, codes: Indices, place: Callable[[int], str], notes: list[Note]
) -> None:
    """Warn of levels that are probably one, or that a spreadsheet has turned into dates."""
    levels = pd.unique(codes)

    def shown(level: int) -> str:
        return f"{short(page.texts[level])} ({place(int((codes == level).argmax()))})"

    seen: dict[str, int] = {}
    for level, text in zip(levels.tolist(), page.texts[levels], strict=True):
        other = seen.setdefault(fold(text).replace(" ", "").removesuffix("."), level)
        if other != level:
            message = (
                f"The levels {shown(other)} and {shown(level)} of {name!r} differ only by case, "
                "spacing or a full stop, and were kept apart. Spell them alike if they are one."
            )
            notes.append(Note(message, loud=True))
            break
    dates = [level for level in levels.tolist() if _DATE.fullmatch(page.texts[level])]
    if 0 < len(dates) < len(levels):
        message = (
            f"The level {shown(dates[0])} of {name!r} is a date, unlike other levels. Spreadsheets "
            "turn labels such as 1-5 into dates: if so, format the cell as text and retype it."
        )
        notes.append(Note(message, loud=True))
