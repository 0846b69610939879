"""Where each name of a formula is found: in the data, or in `covariates=` under some keys."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from xca.cures import advice, either
from xca.errors import DataError, suggest
from xca.formula import Formula, Side, error_at, formula_of, unconstrained
from xca.inputs.covariates.join import attach
from xca.inputs.covariates.keys import keyed, likely_keys
from xca.inputs.covariates.sources import Source
from xca.inputs.verdict import READ_APART, Verdict
from xca.table.points import SIDES, Points, SideName
from xca.table.regroup import as_band
from xca.table.twoway import TwoWay
from xca.utils.caching import cached_property

# The covariates that each side must have.
Needs = Mapping[SideName, Sequence[str]]


def layout_formula(
    formula: Formula, sources: Sequence[Source], known: Collection[str] = ()
) -> Formula:
    """The plain formula by which a layout is found, before the data's own names are all known.

    A name that the covariates have gives way to their keys.
    """
    keys: dict[str, Sequence[str]] = {}
    for source in sources:
        own = likely_keys(source, formula)
        keys |= {name: own for name in source.columns if name not in own and name not in known}
    if not formula.has_stack and not keys.keys() & formula.factors:
        return unconstrained(formula)
    sides: list[list[str]] = []
    for side, unnamed in ((formula.rows, "row"), (formula.columns, "column")):
        names = [name for name in side.variables if name not in keys]
        names = names or list(keys[side.variables[0]]) or [unnamed]
        sides.append([name for name in names if name not in (sides[0] if sides else ())])
    rows, columns = sides if sides[1] else (sides[0][:1], sides[0][1:])
    return formula_of(Side.crossing(rows), Side.crossing(columns))


def repeated_in(frame: pd.DataFrame, sources: Sequence[Source]) -> set[str]:
    """The columns of a wide frame that `covariates=` has too, and that are therefore not counts.

    The values have to be the same as well: a document's year is not the word "year".
    """
    return {
        name
        for source in sources
        for name, values in source.columns.items()
        if name in frame.columns
        and isinstance(own := frame[name], pd.Series)
        and Counter(own.dropna().astype(str) if own.dtype.kind == "O" else own.dropna())
        <= Counter(values)
    }


@dataclass(frozen=True, eq=False)
class Names:
    """All the sources of labels and covariates that a fit has."""

    formula: Formula
    own: Sequence[Source]
    """The sources that the data themselves are."""
    covariates: Sequence[Source]

    @cached_property
    def labels(self) -> dict[str, pd.Index]:
        """What the data have under each name. A stack brings two factors of its own."""
        stack = Side.stacking(()).factors if self.formula.has_stack else ()
        labels = {name: values for source in self.own for name, values in source.columns.items()}
        return dict.fromkeys(stack, pd.Index([], object)) | labels

    @cached_property
    def given(self) -> list[Source]:
        """The sources of `covariates=`, each with its keys."""
        return [keyed(source, self.labels, self.formula) for source in self.covariates]

    @property
    def sources(self) -> list[Source]:
        return [*self.own, *self.given]

    @property
    def all(self) -> list[str]:
        sources = (*self.own, *self.covariates)
        return list(dict.fromkeys(name for source in sources for name in source.columns))

    def keys(self, name: str) -> Sequence[str]:
        """The factors by which `covariates=` has a name."""
        offers = (s for s in self.given if name in s.columns and name not in s.keys)
        usable = [s for s in offers if not (s.is_fallback and name in self.labels)]
        return [key for source in usable for key in source.keys if key in self.labels]

    def finer(self, needs: Needs, cure: str) -> Formula:
        """The formula for which the data themselves are tabulated.

        A name that they lack gives way to the keys by which `covariates=` has it.
        """
        formula, names = self.formula, []
        formula.require(self.all, cure)
        for side, own in zip(SIDES, (formula.rows, formula.columns), strict=True):
            factors = [n for n in own.variables if n in self.labels or not self.keys(n)]
            wanted = [n for n in (*own.variables, *needs[side]) if n not in self.labels]
            keys = (key for name in wanted for key in self.keys(name))
            names.append(list(dict.fromkeys([*factors, *(k for k in keys if len(self.labels[k]))])))
        rows, columns = names
        if formula.has_stack:
            columns = [name for name in columns if name not in rows]
            rows, columns = (rows, columns) if columns else (rows[:1], rows[1:])
        elif [tuple(rows), tuple(columns)] == [formula.rows.factors, formula.columns.factors]:
            return unconstrained(formula)
        if shared := [name for name in rows if name in columns]:
            wanted = [*formula.covariates, *formula.factors, *needs["rows"], *needs["columns"]]
            name = next(name for name in wanted if shared[0] in self.keys(name))
            raise DataError(
                f"The covariate {name!r} has a value for each {shared[0]}, so it belongs on the "
                f"same side as {shared[0]!r}. Move it there."
            )
        return formula_of(Side.crossing(rows), Side.crossing(columns))

    def _can_label(self, points: Points, side: Side, has_stack: bool) -> bool:
        if points.side.is_stack or (side.is_stack and has_stack):
            return points.side.stack == side.stack
        borrowed = (n for n in side.variables if n not in (*points.factors, *points.covariates))
        return all(self.keys(n) and set(self.keys(n)) <= set(points.factors) for n in borrowed)

    def turned(self, data: TwoWay) -> TwoWay:
        """An earlier fit's table, or its transpose, so that its rows can be the formula's."""
        formula, has_stack = self.formula, data.formula.has_stack
        for table in (data, data.T):
            pairs = (table.rows, formula.rows), (table.columns, formula.columns)
            if all(self._can_label(points, side, has_stack) for points, side in pairs):
                return table
        if not has_stack:
            formula.require(self.all)
        raise DataError(
            f"The fit keeps only the table of {unconstrained(data.formula)}, and {formula} cannot "
            "be made from that. Pass data= again too."
        )

    def described(self, points: Points, side: SideName, names: Sequence[str]) -> Points:
        """A fit's points with some further covariates, which they must have."""
        wanted = [name for name in names if name not in self.all]
        sources = [source.respelt(wanted) for source in self.sources]
        notes = (note for source in sources for note in source.notes if note.column)
        Verdict(used=names, keeping=READ_APART).on(notes)
        points = attach(points, sources, names)
        if lacking := [name for name in names if name not in (*points.factors, *points.covariates)]:
            raise DataError(self._why_lacking(lacking[0], side))
        return points

    def require(self, data: TwoWay, needs: Needs) -> None:
        """Check that each side has the factors or covariates that it needs."""
        for side, points in zip(SIDES, (data.rows, data.columns), strict=True):
            for name in needs[side]:
                if name not in (*points.factors, *points.covariates):
                    raise error_at(self.formula, name, self._why_lacking(name, side))

    def _why_lacking(self, name: str, side: SideName) -> str:
        if name in self.all:
            cure = as_band(getattr(self.formula, side), name)
            return (
                f"The covariate {name!r} does not have one value for each of the {side}. Use it "
                f"on the side whose points it describes. {cure}".rstrip()
            )
        hint = suggest(name, [n for n in self.all if n not in self.formula.factors], "covariates")
        # Of a file or a saved fit, only the covariates that were asked for are at hand.
        is_read = any(source.is_text or source.is_fallback for source in self.own)
        again = either(", or pass data= again if it is there", "") if is_read else ""
        cure = advice("Pass it in {covariates}{}.", again)
        return f"There is no covariate {name!r}. {hint} " + cure
