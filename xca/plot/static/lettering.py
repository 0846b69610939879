"""The labels of a map as an artist, which places them anew whenever the frame changes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.offsetbox import AnchoredText
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Bbox

from xca.plot.scene.marks import Caption, Scene
from xca.plot.scene.palette import GREY
from xca.plot.scene.placement import BESIDE, Spacing, readable
from xca.plot.static.style import LITERAL, SMALL, background, wrapped

_MOST_MISSES = 150
# What a label that was asked for may cost. The others share a budget, as long leads to many of
# them would make a thicket.
_DEAREST, _CHEAPEST, _BUDGET = 300.0, 32.0, 4800.0


class Lettering(Artist):
    """Keeps the labels that have room in `ax.texts`.

    A label that the user restyles keeps its style. One that the user moves, hides or removes is
    left alone from then on.
    """

    # Just below the texts, so that they are in place when their turn comes.
    zorder = 2.4

    def __init__(self, ax: Axes, scene: Scene) -> None:
        super().__init__()
        self._ax, self._scene = ax, scene
        self._texts: dict[int, Text] = {}
        self._positions: dict[int, tuple[float, float]] = {}
        self._released: set[int] = set()
        self._leads = LineCollection([], linewidths=0.45, alpha=0.8, transform=ax.transData)
        self._state: Any = None
        self._note = ""
        self._stand_ins: dict[str, Text] = {}
        ax.add_artist(self)
        self.set_clip_on(False)

    def get_window_extent(self, renderer: Any = None) -> Bbox:
        """A strip above the frame, which a layout thus keeps free for the count of labels."""
        frame = self._ax.bbox
        height = 14 * self._ax.figure.dpi / 72 if self._scene.labels else 0
        return Bbox.from_bounds(frame.x0, frame.y1, frame.width, height)

    def foreign_texts(self) -> list[Text]:
        """Stand-ins for the labels that may need another font. The labels will follow them."""
        texts = (wrapped(own.text) for own in self._scene.labels if not own.text.isascii())
        self._stand_ins = {text: Text(text=text) for text in texts}
        return list(self._stand_ins.values())

    def _text(self, place: int, label: Caption) -> Text:
        if place not in self._texts:
            like = self._stand_ins.get(wrapped(label.text)) or Text(text=wrapped(label.text))
            box: dict[str, Any] = {"fc": background(self._ax), "alpha": 0.6, "lw": 0, "pad": 0}
            if label.face == "boxed":
                box |= {"ec": label.key.colour, "alpha": 0.9, "lw": 0.6, "pad": 1.2}
            text = self._texts[place] = Text(
                text=like.get_text(),
                fontfamily=like.get_fontfamily(),
                color=self._scene.palette.for_text(label.key.colour),
                fontsize=SMALL - (label.face == "boxed"),
                fontweight="bold" if label.face == "bold" else "normal",
                fontstyle="italic" if label.face in ("italic", "boxed") else "normal",
                ha="center",
                va="center",
                linespacing=1.0,
                zorder=2.5,
                bbox=box,
                in_layout=False,
                transform=self._ax.transData,
                **LITERAL,
            )
            text.set_figure(self._ax.figure)
        return self._texts[place]

    def _release_edited(self) -> None:
        for place, position in list(self._positions.items()):
            text = self._texts[place]
            if text.axes is None or not text.get_visible() or text.get_position() != position:
                self._released.add(place)
                del self._positions[place]

    def _hide(self, place: int) -> None:
        text = self._texts[place]
        text.set_visible(False)
        text.remove()
        text.set_figure(self._ax.figure)
        del self._positions[place]

    def _fixed(self) -> list[Artist]:
        """The legend, the notes, and every text but the labels that this artist may move."""
        ax, own = self._ax, {self._texts[place] for place in self._positions}
        notes = (artist for artist in ax.artists if isinstance(artist, AnchoredText))
        found = [*ax.texts, *notes, ax.get_legend()]
        return [one for one in found if one and one.get_visible() and one not in own]

    def _current(self, renderer: Any) -> Any:
        """All that the placement depends on."""
        looks = [(t.get_text(), hash(t.get_fontproperties())) for t in self._texts.values()]
        frame = (np.round(self._ax.bbox.size, 1).tolist(), self._ax.viewLim.bounds)
        return frame, self._ax.figure.dpi, type(renderer).__name__, looks, len(self._fixed())

    def _arrange(self, renderer: Any) -> list[Text]:
        """Place every label, and return those that were not in the Axes before."""
        ax, scene = self._ax, self._scene
        to_page = Affine2D().translate(*-ax.bbox.p0).scale(72 / ax.figure.dpi)
        to_data, size = (ax.transData + to_page).inverted(), to_page.transform(ax.bbox.p1)
        taken = [
            artist.get_window_extent(renderer).transformed(to_page).extents
            for artist in self._fixed()
        ]
        share = float(np.clip(_BUDGET / (len(scene.labels) or 1), _CHEAPEST, _DEAREST / 2))
        page = Spacing(scene, ax.viewLim.get_points(), size, taken)
        before, placed, leads, colours, misses = set(self._positions), set(), [], [], 0
        for place, label in enumerate(readable(scene, size)):
            if place in self._released or misses > _MOST_MISSES or not page.shows(label.xy):
                continue
            text = self._text(place, label)
            text.set_visible(True)
            extent = np.array(text.get_window_extent(renderer).size) * 72 / ax.figure.dpi
            is_asked = scene.most_labels is None or label.rank >= 1
            found = page.place(label.xy, extent, _DEAREST if is_asked else share)
            misses = 0 if found else misses + 1
            if found:
                text.set_position(tuple(to_data.transform(found[0])))
                text.set_multialignment("left" if found[0][0] >= found[1][0] else "right")
                self._positions[place] = text.get_position()
                placed.add(place)
                if np.linalg.norm(found[1] - page.at(label.xy)) > BESIDE + 1:
                    leads.append([label.xy, to_data.transform(found[1])])
                    colours.append(label.key.colour)
        for place in before - placed:
            self._hide(place)
        self._leads.set(segments=leads, color=colours)
        self._count(len(placed) + len(self._released))
        fresh = [self._texts[place] for place in sorted(placed - before)]
        for text in fresh:
            ax.add_artist(text)
        return fresh

    def _count(self, placed: int) -> None:
        """Say how many labels found room, unless the user has a title there."""
        wanted = len(self._scene.labels) + self._scene.n_unlisted
        if self._ax.get_title("right") == self._note:
            self._note = f"{placed} of {wanted:,} labels" if placed < wanted else ""
            self._ax.set_title(self._note, loc="right", fontsize=SMALL - 1, color=GREY)

    def draw(self, renderer: Any) -> None:
        self._release_edited()
        fresh = self._arrange(renderer) if self._current(renderer) != self._state else []
        self._state = self._current(renderer)
        self._leads.set_figure(self._ax.figure)
        # The Axes listed what it would draw before these were added.
        for artist in (self._leads, *fresh):
            artist.draw(renderer)
