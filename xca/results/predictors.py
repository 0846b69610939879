"""How the predictors of a side relate to the axes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.engine.design import Design
from xca.engine.pieces import Pieces
from xca.errors import DataError, ModelError, listing, shortened
from xca.results.clouds import Variables, View, axis_index, dataset
from xca.results.frames import flat_frame
from xca.results.relations import correlations
from xca.results.text.report import Sheet
from xca.table.points import Points
from xca.utils.arrays import Block, Floats, Indices, Mask, dense, divide, first_true

# Above this variance inflation a predictor is mostly a combination of the others.
_COLLINEAR = 10


@dataclass(frozen=True, eq=False)
class Columns:
    """The columns of a side's `[...]` terms as the user gave them, each once."""

    places: Indices
    """Among the columns of the design."""
    labels: list[str]
    terms: list[str]
    is_level: Mask
    values: Block

    @classmethod
    def of(cls, design: Design, points: Points) -> Columns:
        lines: dict[str, Any] = {}
        for place in range(len(points.side.given), len(design.predictors)):
            term, values = design.predictors[place], design.block(place, points, as_given=True)
            for offset, (label, x) in enumerate(zip(design.labels(term), values.T, strict=True)):
                at = design.blocks[place].start + offset
                if x.any() or not design.is_categorical(term):
                    lines.setdefault(label, (at, str(term), design.is_categorical(term), x))
        places, terms, is_level, columns = zip(*lines.values(), strict=True)
        return cls(np.array(places), [*lines], [*terms], np.array(is_level), np.array(columns).T)


def relate(view: View, scores: Floats, columns: Columns, more: Variables) -> xr.Dataset:
    """Each number's weighted correlation with some scores, and each level's centroid.

    Numbers lie along `predictor` and levels along `level`. So do the entries of `more`, which are
    given for all the columns.
    """
    is_level = columns.is_level
    labels, terms = np.array(columns.labels, object), np.array(columns.terms, object)
    numbers, levels = dense(columns.values[:, ~is_level]), columns.values[:, is_level].T
    moments = levels @ (view.masses[:, None] * scores)
    variables = {
        "correlation": (("predictor", "axis"), correlations(numbers, scores, view.masses)),
        **{name: (("predictor", *dims), x[~is_level]) for name, (dims, x) in more.items()},
        "centroid": (("level", "axis"), divide(moments, (levels @ view.masses)[:, None])),
        **{f"level_{name}": (("level", *dims), x[is_level]) for name, (dims, x) in more.items()},
    }
    kinds = {"predictor": ~is_level, "level": is_level}
    dims = {dim: pd.Index(labels[is_own], object) for dim, is_own in kinds.items()}
    found = dataset(variables, **dims, axis=axis_index(scores.shape[1]))
    return found.assign_coords(
        term=("predictor", terms[~is_level]), level_term=("level", terms[is_level])
    )


def _independent(pieces: Pieces) -> Indices:
    """The columns that a regression keeps, in order. A factor's first level is its reference."""
    design, kept, start = pieces.design, list[int](), 0
    for term, block, df in zip(design.predictors, design.blocks, pieces.df, strict=True):
        order = np.arange(block.start, block.stop)
        firsts = [0.0]
        for coding in (design.codings[atom] for atom in term.atoms):
            is_reference = (np.arange(len(coding.labels)) == 0) & coding.is_categorical
            firsts = np.add.outer(firsts, is_reference).ravel().tolist()
        # Only the part of each column that lies in this term's own piece can be new.
        left = pieces.loadings[start : start + df, block].copy()
        for _ in range(df):
            norms = np.linalg.norm(left, axis=0)
            chosen = min(np.flatnonzero(norms > 1e-4 * norms.max()), key=firsts.__getitem__)
            left -= np.outer(left[:, chosen], left[:, chosen] @ left) / norms[chosen] ** 2
            kept.append(int(order[chosen]))
        start += df
    return np.array(kept, dtype=np.intp)


def _regression(pieces: Pieces) -> tuple[Floats, Floats]:
    """For each column, its row of the map from the basis to coefficients, and its VIF."""
    kept, size = _independent(pieces), len(pieces.scales)
    inverse = np.linalg.inv(pieces.loadings[:, kept])
    rows, vif = np.zeros((size, len(kept))), np.full(size, np.nan)
    rows[kept], vif[kept] = inverse / pieces.scales[kept, None], np.sum(inverse**2, axis=1)
    return rows, vif


def constraining(view: View) -> Pieces:
    """A side's pieces, which must include `[...]` terms."""
    pieces = view.analysed.pieces
    if pieces is None or not pieces.is_constrained:
        example = "B[x] ~ D" if view.side == "rows" else "B ~ D[x]"
        raise ModelError(
            f"{view.analysis.formula} has no [...] terms on the {view.side}. Write some, as in "
            f"{example}, or relate covariates to these axes with fit.describe()."
        )
    return pieces


def _in_basis(basis: Floats, view: View) -> Floats:
    """The regression of the principal coordinates on some of the pieces' basis."""
    return basis.T @ (np.sqrt(constraining(view).masses)[:, None] * view.principal)


def predictors(view: View) -> xr.Dataset:
    """The `[...]` terms of one side against its principal coordinates."""
    pieces = constraining(view)
    columns, (rows, vif) = Columns.of(pieces.design, pieces.points), _regression(pieces)
    more: Variables = {
        "coefficient": (("axis",), rows[columns.places] @ _in_basis(pieces.basis, view)),
        "vif": ((), vif[columns.places]),
    }
    return relate(view, view.principal, columns, more)


def predictor_frame(view: View) -> pd.DataFrame:
    """The same with a line for each number and level, in the formula's order."""
    found, parts = predictors(view), []
    for dim, prefix in (("predictor", ""), ("level", "level_")):
        part = flat_frame(found, dim).rename(columns=lambda name: name.removeprefix("level_"))
        parts.append(part.assign(term=found[f"{prefix}term"].values).set_axis(found[dim].values))
    terms = list(map(str, view.points.side.terms))
    frame = pd.concat(parts).sort_values(
        "term", key=lambda own: own.map(terms.index), kind="stable"
    )
    measures = (f"{m}_{a}" for m in ("correlation", "centroid", "coefficient") for a in view.axes)
    return frame[["term", "vif", *measures]].rename_axis("predictor")


def fitted_points(view: View, points: Points) -> xr.Dataset:
    """Where the terms put new points, from their covariates alone."""
    pieces = constraining(view)
    rows = pieces.fitted(points)
    if (first := first_true(np.isnan(rows.sum(axis=1)))) is not None:
        raise DataError(
            f"The terms cannot place {points.describe(first)}, which "
            f"{pieces.design.lack(points, first)}. Correct that in covariates=, or drop it."
        )
    principal, dims = rows @ _in_basis(pieces.kept, view), (view.dim, "axis")
    variables = {"principal": (dims, principal), "standard": (dims, principal / view.solved.s)}
    return dataset(variables, **{view.dim: points}, axis=view.axes)


def term_sheet(views: list[View]) -> tuple[Sheet, list[str]]:
    """How each term was read, and notes on those that add nothing or are nearly collinear."""
    lines, idle, collinear = [], [], []
    for view in views:
        if (pieces := view.analysed.pieces) is None:
            continue
        design, vif = pieces.design, _regression(pieces)[1]
        for place, (term, df) in enumerate(zip(design.predictors, pieces.df, strict=True)):
            role = "removed" if place < len(view.points.side.given) else "kept"
            words = design.codings[term.atoms[0]].words
            if len(term.atoms) > 1:
                kinds = (design.codings[atom].words.split()[0] for atom in term.atoms)
                words = f"interaction of {' and '.join(kinds)}"
            lines.append([shortened(str(term), 40), view.side, role, f"{df:,}", words])
            worst = np.nan_to_num(vif[design.blocks[place]]).max()
            if not df:
                idle.append(str(term))
            elif worst > _COLLINEAR and len(term.atoms) == 1 and not design.is_categorical(term):
                collinear.append(f"{term} (VIF {worst:,.0f})")
    notes = []
    if idle:
        notes.append(f"These terms add nothing to those before them: {listing(idle, len(idle))}.")
    if collinear:
        notes.append(
            "These terms are nearly collinear with the others, so their coefficients are unstable: "
            f"{listing(collinear, len(collinear))}."
        )
    return Sheet(["term", "side", "", "df", "read as"], lines, "<<<><"), notes
