"""The rules that fix each axis's sign, and its direction where eigenvalues are equal."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from xca.table.points import Points
from xca.utils.arrays import Floats

# Contributions this close are equal for the rule of signs, so that no solver's rounding decides.
_TIE = 1e-6


def _as_text(points: Points, position: int) -> list[tuple[str, str]]:
    return sorted((name, str(level)) for name, level in points.label(position).items())


def rule_rotation(points: Points, vectors: Floats) -> Floats:
    """The rotation of some tied axes that lays each through the largest contributor that is left.

    Among equal contributors, the one whose label comes first as text decides.
    """
    left, text, directions = vectors.copy(), cache(partial(_as_text, points)), []
    for _ in range(vectors.shape[1]):
        sizes = np.linalg.norm(left, axis=1)
        leader = min(np.flatnonzero(sizes >= (1 - _TIE) * sizes.max()).tolist(), key=text)
        directions.append(left[leader] / sizes[leader])
        left -= np.outer(left @ directions[-1], directions[-1])
    return np.column_stack(directions)


def rule_signs(clouds: Sequence[tuple[Points, Floats]]) -> Floats:
    """The signs that put each axis's largest contributor, of any cloud, on its positive side.

    Each cloud comes with its singular vectors. Among equal contributors, the one whose label
    comes first as text decides.
    """
    signs = np.ones(clouds[0][1].shape[1])
    for axis in range(len(signs)):
        sizes = [np.abs(vectors[:, axis]) for _, vectors in clouds]
        least = (1 - _TIE) * max(size.max() for size in sizes)
        leaders = [
            (points, vectors[i, axis], int(i))
            for (points, vectors), size in zip(clouds, sizes, strict=True)
            for i in np.flatnonzero(size >= least)
        ]
        if len({value > 0 for _, value, _ in leaders}) > 1:
            leaders.sort(key=lambda leader: _as_text(leader[0], leader[2]))
        signs[axis] = np.sign(leaders[0][1])
    return signs
