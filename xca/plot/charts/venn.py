"""The parts of a partition as a Venn diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from scipy import ndimage

from xca.plot.static.fonts import legible
from xca.plot.static.style import LITERAL, SMALL, new_axes, palette_for, wrapped
from xca.results.text.report import percent

# For each set: its centre, its two radii, its angle, and where its name stands.
_SETS: dict[int, list[tuple[float, ...]]] = {
    2: [(-0.55, 0, 1, 1, 0, -0.75, 1.15), (0.55, 0, 1, 1, 0, 0.75, 1.15)],
    3: [
        (-0.55, 0.3, 1, 1, 0, -0.85, 1.45),
        (0.55, 0.3, 1, 1, 0, 0.85, 1.45),
        (0, -0.65, 1, 1, 0, 0, -1.8),
    ],
    4: [
        (-0.6, -0.35, 1.45, 0.88, -42, -1.55, 1.05),
        (-0.02, 0.05, 1.45, 0.88, -42, -0.65, 1.4),
        (0.02, 0.05, 1.45, 0.88, 42, 0.65, 1.4),
        (0.6, -0.35, 1.45, 0.88, 42, 1.55, 1.05),
    ],
}


def venn(
    names: Sequence[str],
    parts: Mapping[tuple[int, ...], float],
    residual: float,
    title: str,
    ax: Axes | None,
) -> Axes:
    """Each part's share stands at the point of its region that is farthest from any outline."""
    ax = new_axes(ax, (5.4, 3.7 if len(names) == 2 else 5.0))
    palette, inside = palette_for(ax), []
    grid = np.stack(np.meshgrid(*[np.linspace(-2, 2, 241)] * 2), axis=-1)
    for name, colour, shape in zip(names, palette.colours, _SETS[len(names)], strict=False):
        x, y, long, short, angle, *at = shape
        ellipse = Ellipse((x, y), 2 * long, 2 * short, angle=angle, fc=(colour, 0.13), ec=colour)
        unit = ellipse.get_patch_transform().inverted().transform(grid.reshape(-1, 2))
        inside.append(np.linalg.norm(unit, axis=1).reshape(grid.shape[:2]) < 1)
        ax.add_patch(ellipse)
        ink, end = palette.for_text(colour), "bottom" if at[1] > 0 else "top"
        text = wrapped(name, 14)
        ax.text(at[0], at[1], text, ha="center", va=end, color=ink, weight="bold", **LITERAL)
    for sets, share in parts.items():
        region = np.all([own == (k in sets) for k, own in enumerate(inside)], axis=0)
        x, y = grid.reshape(-1, 2)[ndimage.distance_transform_edt(region).argmax()]
        size = SMALL + (2 if len(names) < 4 or len(sets) == 1 else 0)
        text = percent(round(share, 3) + 0.0).replace("-", "−")
        ax.text(x, y, text, ha="center", va="center", fontsize=size)
    ax.set(xlim=(-2.1, 2.1), ylim=(-1.15, 1.6) if len(names) == 2 else (-2.1, 1.9), aspect="equal")
    ax.set(xticks=[], yticks=[], frame_on=False)
    ax.set_xlabel(f"{title}. Residual: {percent(residual)}", fontsize=SMALL + 1)
    return legible(ax)
