"""The standard errors of an association model's parameters, by the delta method."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from xca.inference.effects.errors import Errors, Sandwich, standard_errors
from xca.models.association.goodman import Goodman
from xca.models.interface import Slopes
from xca.models.span import Span
from xca.results.association import Estimates, Part, turned
from xca.table.points import SIDES, SideName
from xca.table.sample import Sample
from xca.utils.arrays import Floats, Indices

# The relative step of the central differences, which leaves about ten digits.
_STEP = 1e-6


def _moved(part: Part, shift: Floats, r: Floats, c: Floats) -> Floats:
    """All of a part's figures as one vector, with the signs that they have at the estimate."""
    figures = part.fitted.figures(shift, r, c)
    is_reversed = np.sum(figures["row_score"] * part.figures["row_score"] * r[:, None], axis=0) < 0
    signed = turned(figures, np.where(is_reversed, -1.0, 1.0))
    return np.nan_to_num(np.concatenate([own.ravel() for own in signed.values()]), neginf=0)


def _gradients(part: Part, slopes: Floats, classes: Sequence[Indices], expected: Floats) -> Floats:
    """Each figure's derivatives by the counts: through the fit, and through the margins."""
    roots, (r, c), none = np.sqrt(expected), part.margins, np.zeros(part.fitted.size)
    (found,) = Span.of(classes, roots).beyond([Slopes(np.arange(len(roots)), slopes)], roots)
    length = _STEP * np.sqrt(r.sum())
    by_fit = [_moved(part, x, r, c) - _moved(part, -x, r, c) for x in length * found.steps.T]
    by_rows = [
        _moved(part, none, r + x, c) - _moved(part, none, r - x, c) for x in _STEP * np.diag(r)
    ]
    by_columns = [
        _moved(part, none, r, c + x) - _moved(part, none, r, c - x) for x in _STEP * np.diag(c)
    ]
    i, k = part.fitted.lines()
    of_margins = (np.array(by_rows) / r[:, None])[i] + (np.array(by_columns) / c[:, None])[k]
    return found.basis / roots[:, None] @ by_fit / (2 * length) + of_margins / (2 * _STEP)


def unreplicated_side(estimates: Estimates, sample: Sample) -> SideName | None:
    """A side with estimated scores whose points each lie in one unit, and so have no error."""
    model, units = estimates.model, sample.units
    if units is None or units.kind == "counts" or not isinstance(model, Goodman):
        return None
    for side in (side for side in SIDES if getattr(model.form, side)):
        table = model.table.facing(side)
        if units.of_points(table.rows, table.columns) is not None:
            return side
    return None


def parameter_errors(estimates: Estimates, sample: Sample) -> list[dict[str, Errors]]:
    """For each part, the errors of each of its figures."""
    model, table = estimates.model, estimates.model.table
    sandwich = None if sample.are_counts else Sandwich.of(sample, table)
    classes = [own(table.rows, table.columns).ravel() for own in model.traits.classifiers or ()]
    # Far along a long gradient, an expected count can be too small for a float.
    expected, found = np.maximum(model.expected().ravel(), 1e-200), []
    for part, (cells, slopes) in zip(estimates.parts, model.slopes(), strict=True):
        gradients = _gradients(part, slopes, [own[cells] for own in classes], expected[cells])
        se, df = standard_errors(sandwich, cells, expected[cells], gradients)
        start, errors = 0, {}
        for name, figure in part.figures.items():
            at, start = slice(start, start + figure.size), start + figure.size
            own = np.where(np.isfinite(figure), se[at].reshape(figure.shape), np.nan)
            errors[name] = Errors(own, df[at].reshape(figure.shape))
        found.append(errors)
    return found
