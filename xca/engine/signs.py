"""The rule that fixes each axis's sign."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from xca.table.points import Points
from xca.utils.arrays import Floats

# Contributions this close are equal for the rule of signs, so that no solver's rounding decides.
_TIE = 1e-6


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
            leaders.sort(key=lambda e: sorted((k, str(v)) for k, v in e[0].label(e[2]).items()))
        signs[axis] = np.sign(leaders[0][1])
    return signs
