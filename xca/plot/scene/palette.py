"""The colours and the markers that tell groups apart."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xca.table.points import SideName

GREY = "#8a8a8a"
MOST_COLOURS = 11
# Shapes repeat what the colours say, so groups stay apart in black and white.
MARKERS = {"rows": ("o", "s", "D", "p"), "columns": ("^", "v", "<", ">")}
SHAPES = ("o", "s", "D", "v", "P", "p", "<", ">", "X")
"""Those of `marker=`. The last is for a point that has no value."""
MOST_GROUPS = MOST_COLOURS * len(MARKERS["rows"])


@dataclass(frozen=True)
class Palette:
    """The colours for one kind of background."""

    colours: tuple[str, ...]
    """That of the rows, that of the columns, and those of further groups."""
    ink: str
    faint: str
    ramp: tuple[float, float]
    """The stretch of viridis for a quantity. High values stand out from the background."""

    def of_side(self, side: SideName, taken: int = 0) -> list[str]:
        """A side's own colour and then the others, with the first `taken` of those put last."""
        rows, columns, *rest = self.colours
        own, other = (rows, columns) if side == "rows" else (columns, rows)
        return [own, *rest[taken:], *rest[:taken], other]

    def for_text(self, colour: str) -> str:
        """A point's colour, mixed with ink until small text in it can be read."""
        own, ink = (np.array(list(bytes.fromhex(c[1:]))) for c in (colour, self.ink))
        gap = abs(np.dot(own - ink, [0.3, 0.59, 0.11]))
        mixed = ink + (own - ink) * min(1, 70 / (gap or 1))
        return "#" + bytes(mixed.round().astype(np.uint8)).hex()


# Picked from the sets of Okabe and Ito, Tol, and Petroff to be far apart under each of the three
# kinds of colour blindness.
LIGHT = Palette(
    ("#0072b2", "#cc3311", "#44bb99", "#ddaa33", "#222222", "#7a21dd", "#882255", "#a96b59",
     "#5790fc", "#b9ac70", "#004488"),
    ink="#222222",
    faint="#b4b4b4",
    ramp=(0.92, 0.0),
)  # fmt: skip
DARK = Palette(
    ("#578dff", "#ff5e02", "#44bb99", "#f0e442", "#eeeeee", "#c849a9", "#a96b59", "#b9ac70",
     "#99ddff", "#ffaabb", "#009988"),
    ink="#eeeeee",
    faint="#777777",
    ramp=(0.33, 1.0),
)  # fmt: skip
