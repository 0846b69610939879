"""One layer under one of Goodman's models: its form, its fit, and its figures."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xca.errors import ModelError
from xca.models.association.bilinear import (
    Bilinear,
    Estimate,
    ascend,
    count_parameters,
    highest,
    limiting_counts,
)
from xca.models.association.refusals import (
    check_size,
    runs_off,
    vanishing_cell,
)
from xca.models.association.scores import independence, standardised, starting_scores
from xca.models.interface import Slopes
from xca.models.layers import Layer
from xca.table.points import Points
from xca.utils.arrays import Floats, Indices, Mask, divide

# A φ under this is rounding, and its scores are not determined.
LEAST_PHI = 1e-7
# Once so many starts have all reached one peak, no more are tried if it leaves under this share of
# its weakest dimension. In 3,000 simulated tables, a lower peak then left 0.36, 0.56 and 0.88.
_CLEAR = {1: 0.3, 2: 0.5, 6: 0.8}


class Form(NamedTuple):
    """Which scores are estimated, and in how many dimensions."""

    name: str
    rows: bool
    columns: bool
    rank: int = 1

    @property
    def T(self) -> Form:
        return self._replace(rows=self.columns, columns=self.rows)

    @property
    def is_linear(self) -> bool:
        return not (self.rows and self.columns)

    def parameters(self, height: int, width: int) -> int:
        """Those of the association, beyond the margins."""
        if not self.is_linear:
            return self.rank * (height + width - self.rank - 2)
        return (height - 1 if self.rows else 1) * (width - 1 if self.columns else 1)

    @property
    def simpler(self) -> str:
        if self.rank > 1:
            return f"'RC({self.rank - 1})'"
        return "'uniform' for ordered levels" if self.rows or self.columns else "independence"


UNIFORM = Form("uniform", rows=False, columns=False)
ROW_EFFECTS = Form("row-effects", rows=True, columns=False)
COLUMN_EFFECTS = Form("column-effects", rows=False, columns=True)


@dataclass(frozen=True, eq=False)
class Scored:
    """The fit in one layer. Its association is `left` times `right`', and a given side is as given.

    With both sides given, `phi` multiplies them.
    """

    form: Form
    layer: Layer
    free: Mask
    logarithms: Floats
    """Also of the excluded cells."""
    left: Floats
    right: Floats
    phi: float
    df: int
    is_local: bool

    @property
    def T(self) -> Scored:
        turned = self.form.T, self.layer.T, self.free.T, self.logarithms.T, self.right, self.left
        return Scored(*turned, self.phi, self.df, self.is_local)

    @property
    def expected(self) -> Floats:
        return np.exp(self.logarithms, out=np.zeros(self.free.shape), where=self.free)

    @property
    def size(self) -> int:
        """How many parameters have slopes."""
        return self.form.rows * self.left.size + self.form.columns * self.right.size or 1

    def slopes(self, width: int) -> Slopes:
        """For a table of so many columns."""
        i, k = np.nonzero(self.free)
        values = [self.left[i] * self.right[k]] * (not (self.form.rows or self.form.columns))
        if self.form.rows:
            values.append(np.eye(len(self.left))[i, :, None] * self.right[k, None])
        if self.form.columns:
            values.append(np.eye(len(self.right))[k, :, None] * self.left[i, None])
        cells = self.layer.rows[i] * width + self.layer.columns[k]
        return Slopes(cells, np.hstack([own.reshape(len(cells), -1) for own in values]))

    def lines(self) -> tuple[Indices, Indices]:
        """The row and the column, in the layer, of each cell of the slopes."""
        return np.nonzero(self.free)[0], np.nonzero(self.free)[1]

    def figures(self, shift: Floats, r: Floats, c: Floats) -> dict[str, Floats]:
        """φ and the scores under some margins, with the parameters shifted along their slopes."""
        form, left, right = self.form, self.left, self.right
        if not (form.rows or form.columns):
            return {"phi": self.phi + shift, "row_score": left, "column_score": right}
        if not form.rows:
            turned = self.T.figures(shift, c, r)
            return {**turned, "row_score": left, "column_score": turned["row_score"]}
        left = left + shift[: left.size].reshape(left.shape)
        if form.columns:
            return standardised(left, right + shift[left.size :].reshape(right.shape), r, c)
        left = left - r @ left / r.sum()
        phi = np.sqrt(r @ left**2 / r.sum())
        return {"phi": phi, "row_score": divide(left, phi, np.nan), "column_score": right}

    def further(self, counts: Floats, free: Mask, scores: Floats | None) -> Floats:
        """The expected counts of new rows. Each has its own total, and scores unless given."""
        across, ones = self.phi * self.right, np.ones((len(self.right), 1))
        offset = np.broadcast_to(self.logarithms[0] - across @ self.left[0], counts.shape)
        if scores is None:
            own = np.hstack([ones, _scaled(across)])
            offset = offset + across @ self.left.mean(axis=0)
        else:
            own, offset = ones, offset + scores @ across.T
        return limiting_counts(Bilinear.linear(offset, own, counts[:, :0]), counts, free)


def _scaled(scores: Floats) -> Floats:
    """Scores of about the size of the constant, which years and incomes are not."""
    return divide(scores - scores.mean(axis=0), scores.std(axis=0))


def _with_row_effects(offset: Floats, scores: Floats) -> Bilinear:
    ones = [np.ones((size, 1)) for size in offset.shape]
    return Bilinear.linear(offset, np.hstack([ones[1], scores]), ones[0])


def _share_left(model: Bilinear, counts: Floats) -> float:
    """The first axis of what a fit of a complete table leaves, over its weakest dimension."""
    r, c, expected = counts.sum(axis=1), counts.sum(axis=0), np.exp(model.logarithms)
    pearson = divide(counts - expected, np.sqrt(expected * counts.sum()))
    kept = np.linalg.svd(expected / np.sqrt(np.outer(r, c)), compute_uv=False)[model.u.shape[1]]
    weakest = min(kept, standardised(model.u, model.v, r, c)["phi"][-1])
    return float(divide(np.linalg.norm(pearson, 2), weakest, np.inf))


def _with_both_estimated(counts: Floats, free: Mask, offset: Floats, rank: int) -> Estimate:
    found, left = list[Estimate](), np.inf
    for scores in starting_scores(counts, free, offset, rank):
        start = ascend(_with_row_effects(offset, scores), counts, free, most=2).model
        found.append(ascend(start.released(rank), counts, free, known=found[0] if found else None))
        if len(found) == 1 and found[0].has_converged and free.all():
            left = _share_left(found[0].model, counts)
        is_clear = all(own is found[0] for own in found) and left < _CLEAR.get(len(found), 0)
        if is_clear or (found[-1].deviance < 1e-14 * counts.sum() and free.all()):
            break
    return highest(found, counts, free)


def _uniform(offset: Floats, u: Floats, v: Floats) -> Bilinear:
    """The table as one row of cells, with a design of its margins and the scores' products."""
    i, k = np.indices(offset.shape).reshape(2, -1)
    design = np.hstack([np.eye(len(u))[i], np.eye(len(v))[k, 1:], u[i] * v[k]])
    return Bilinear.linear(offset.reshape(1, -1), design, np.empty((1, 0)))


def _check_rank(form: Form, free: Mask, where: str) -> None:
    if form.rank > (most := min(free.shape) - 1):
        cure = f"Use 'RC({most})' or less." if most else "Leave it out, or merge it with another."
        raise ModelError(
            f"The {form.name} model needs at least {form.rank + 1} rows and columns with counts, "
            f"and {where} has {free.shape[0]} x {free.shape[1]}. {cure}"
        )


def _check_size(form: Form, shape: tuple[int, ...]) -> None:
    own, shared = form.rank + 1, 1 + form.rank * form.columns
    if form.rows:
        check_size(form.name, shared * shape[1], shape[0] * shape[1] * own * shared)
    else:
        check_size(form.name, sum(shape), shape[0] * shape[1] * sum(shape))


def _df(form: Form, model: Bilinear, free: Mask, where: str) -> int:
    """The model is one of the form, and is used for its design alone."""
    count = sum(free.shape) - 1 + form.parameters(*free.shape)
    weights = 1.0 * free.reshape(model.offset.shape)
    if not free.all() and count_parameters(model.at_random(), weights) < count:
        raise ModelError(
            f"The {form.name} model has {count:,} parameters in {where}, and the {free.sum():,} "
            f"cells that are not excluded do not determine them. Use {form.simpler}, or exclude "
            "fewer cells."
        )
    return int(free.sum()) - count


class Block(NamedTuple):
    """One layer's cells, their labels, and its given scores."""

    layer: Layer
    counts: Floats
    free: Mask
    rows: Points
    columns: Points
    scores: tuple[Floats | None, Floats | None]

    @property
    def T(self) -> Block:
        turned = self.layer.T, self.counts.T, self.free.T, self.columns, self.rows
        return Block(*turned, self.scores[::-1])


def fit_layer(form: Form, block: Block) -> Scored:
    """The maximum likelihood fit in one layer."""
    layer, counts, free, rows, columns, (u, v) = block
    _check_rank(form, free, where := layer.where(rows, columns))
    if form.columns and not (form.rows and len(layer.rows) >= len(layer.columns)):
        # The rows' parameters are eliminated from each step, so they should be the many.
        return fit_layer(form.T, block.T).T
    _check_size(form, free.shape)
    counts = counts / (size := counts.mean())
    offset = independence(counts, free)
    if v is None:
        design = _with_row_effects(offset, np.ones((free.shape[1], form.rank)))
        df = _df(form, design.released(form.rank), free, where)
        found = _with_both_estimated(counts, free, offset, form.rank)
        left, right, phi = found.model.u, found.model.v, 1.0
        weakest = standardised(left, right, counts.sum(axis=1), counts.sum(axis=0))["phi"][-1]
        if weakest < LEAST_PHI:
            simpler = form.simpler if form.rank > 1 else "independence"
            raise ModelError(
                f"The {form.name} model has a dimension with no association in {where}, which "
                f"fewer fit exactly. Use {simpler}."
            )
    else:
        start = _with_row_effects(offset, _scaled(v))
        start = start if u is None else _uniform(offset, _scaled(u), _scaled(v))
        df = _df(form, start, free, where)
        cells = counts.reshape(start.offset.shape), free.reshape(start.offset.shape)
        found = highest([ascend(start, *cells)], *cells)
        slopes, right = found.model.rows[:, -1:] / v.std(), v
        left, phi = (slopes, 1.0) if u is None else (u, slopes.item() / u.std())
    logarithms = found.model.logarithms.reshape(counts.shape)
    if not found.has_converged:
        at = vanishing_cell(logarithms - offset, counts, free)
        cell = None
        if at is not None:
            cell = f"{rows.describe(layer.rows[at[0]])}, {columns.describe(layer.columns[at[1]])}"
        raise runs_off(form.name, where, cell, form.simpler)
    return Scored(
        form, layer, free, logarithms + np.log(size), left, right, phi, df, found.is_local
    )
