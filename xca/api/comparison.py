"""Several fits of one table, side by side."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from xca.api.fit import Fit, run
from xca.engine.request import OPTIONS, Request
from xca.errors import DataError, ModelError, UnknownKeyError, XcaError, suggest, warn
from xca.formula import Formula
from xca.inference.goodness import FRACTIONAL, chi2_p, discrepancy
from xca.metrics import Simultaneous
from xca.models import available_models, fit_model
from xca.models.hierarchy import added_parameters, is_nested
from xca.results.clouds import axis_index
from xca.results.coefficients import plain_inertia
from xca.results.relations import correlations, rv_coefficient
from xca.results.report import Report, Sheet, number, percent, probability, shown
from xca.storage import Swept
from xca.table.points import Points
from xca.table.table import Table
from xca.utils.arrays import Floats, Indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_EIGENVALUES = 3


def _order(points: Points, like: Points) -> Indices | None:
    """The position among `points` of each point of `like`, if they are the same points."""
    found = points.match(like)
    return found if np.array_equal(np.sort(found), np.arange(len(points))) else None


def _times(block: Any, probe: Floats) -> Swept:
    return Swept((block @ probe,))


def _matching(table: Table, first: Table) -> tuple[Indices, Indices] | str:
    """Where a table has the first one's rows and columns, or else how the two differ."""
    rows, columns = _order(table.rows, first.rows), _order(table.columns, first.columns)
    if rows is None or columns is None:
        return f"their active {'rows' if rows is None else 'columns'} differ"
    if table.counts is first.counts:
        return rows, columns
    # Equal products with a random vector show equal counts, at any size and in any storage.
    probe = np.random.default_rng(0).uniform(1, 2, len(columns))
    mine, theirs = (
        t.counts.storage.sweep(partial(_times, probe=p)).stacked[0]
        for t, p in ((table, probe[np.argsort(columns)]), (first, probe))
    )
    same = np.allclose(mine[rows], theirs, rtol=1e-11, atol=0)
    return (rows, columns) if same else "their counts differ"


def _share(fit: Fit) -> float:
    if fit.balance or isinstance(fit._analysis.metric, Simultaneous):
        return np.nan
    try:
        return fit.total_inertia / (plain_inertia(fit._analysis) or np.nan)
    except ModelError:
        return np.nan


def _deviance(fit: Fit) -> float:
    try:
        return discrepancy(fit._analysis.model, fit._analysis.table).deviance
    except ModelError:
        return np.nan


@shown
class Comparison:
    """Fits of one table, as `compare` returns them. Index it by a fit's name.

    Attributes
    ----------
    fits : mapping of str to Fit
    """

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)
        (first_name, first), self._orders = next(iter(fits.items())), {}
        for name, fit in fits.items():
            order = _matching(fit._analysis.table, first._analysis.table)
            if isinstance(order, str):
                raise DataError(
                    f"The fits {first_name!r} and {name!r} are of different tables: {order}. "
                    "Compare fits of the same data, sides and supplementary points."
                )
            self._orders[name] = order
        self._first = first

    @property
    def fits(self) -> Mapping[str, Fit]:
        return MappingProxyType(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __iter__(self) -> Any:
        return iter(self._fits)

    def __getitem__(self, name: str) -> Fit:
        if name not in list(self._fits):
            raise UnknownKeyError(f"There is no fit {name!r}. {suggest(name, self._fits, 'fits')}")
        return self._fits[name]

    def _rows(self, name: str) -> Floats:
        return self._fits[name]._views["rows"].principal[self._orders[name][0]]

    @property
    def _masses(self) -> Floats:
        return self._first._analysis.table.counts.row_totals

    @property
    def rv(self) -> pd.DataFrame:
        """The RV coefficient between each two fits' rows, over the axes that they keep."""
        rows = [self._rows(name) for name in self]
        values = [[rv_coefficient(x, y, self._masses) for y in rows] for x in rows]
        return pd.DataFrame(values, list(self), list(self))

    @property
    def correlations(self) -> xr.DataArray:
        """The correlations of the rows' coordinates, over (fit, axis, other_fit, other_axis)."""
        rows = [self._rows(name) for name in self]
        most = max(x.shape[1] for x in rows)
        padded = np.hstack([np.pad(x, ((0, 0), (0, most - x.shape[1]))) for x in rows])
        values = correlations(padded, padded, self._masses).reshape((len(self), most) * 2)
        names, axes = list(self), axis_index(most).to_numpy()
        coords = {"fit": names, "axis": axes, "other_fit": names, "other_axis": axes}
        return xr.DataArray(values, coords, tuple(coords), name="correlation")

    @property
    def _is_fractional(self) -> bool:
        table = self._first._analysis.table
        return bool(discrepancy(fit_model("independence", table), table).fractional)

    def _simpler(self, name: str, frame: pd.DataFrame) -> str | None:
        """The closest log-linear fit that is a special case of this one."""
        tested = frame[frame["deviance"].notna() & frame["df"].notna()]
        if name not in tested.index:
            return None
        for other in (
            tested[tested["df"] > tested.loc[name, "df"]].sort_values(["df", "deviance"]).index
        ):
            if is_nested(self[other]._analysis.model, self[name]._analysis.model):
                return str(other)
        return None

    @cached_property
    def _frame(self) -> pd.DataFrame:
        lines = {}
        for name, fit in self._fits.items():
            leading = np.pad(fit.eigenvalues.values, (0, _EIGENVALUES), constant_values=np.nan)
            lines[name] = {
                "formula": str(fit.formula),
                "model": fit.model,
                "metric": str(fit.metric),
                "inertia": fit.total_inertia,
                "share": _share(fit),
                "df": fit._analysis.model.df,
                **{f"eigenvalue_{axis + 1}": leading[axis] for axis in range(_EIGENVALUES)},
                "deviance": _deviance(fit),
            }
        frame = pd.DataFrame.from_dict(lines, orient="index").astype({"df": "Int64"})
        simpler = [self._simpler(name, frame) for name in self]
        before = frame.reindex(simpler).set_axis(frame.index)
        frame["against"] = simpler
        frame["deviance_difference"] = (before["deviance"] - frame["deviance"]).clip(lower=0)
        models = {name: fit._analysis.model for name, fit in self._fits.items()}
        pairs = zip(simpler, self, strict=True)
        added = [None if a is None else added_parameters(models[a], models[b]) for a, b in pairs]
        frame["df_difference"] = pd.array(added, "Int64")
        steps = zip(frame["deviance_difference"], frame["df_difference"].fillna(0), strict=True)
        frame["p_value"] = [chi2_p(difference, df) for difference, df in steps]
        if frame["p_value"].notna().any() and self._is_fractional:
            warn(FRACTIONAL)
        return frame.rename_axis("fit")

    def to_frame(self) -> pd.DataFrame:
        """One line a fit: its inertia, share, df, first eigenvalues and deviance.

        `share` is of the inertia under independence in the same metric. `against` names the
        closest simpler model that is nested in the fit's, and `deviance_difference`,
        `df_difference` and `p_value` test the step from it.
        """
        return self._frame.copy()

    def plot(self, figure: Figure | None = None, **options: Any) -> Figure:
        """Draw the maps side by side, on one scale and with their signs aligned.

        It takes the options of `Fit.plot`, and returns the figure.
        """
        from xca.plot.panels import side_by_side

        aligned = {name: fit.align(self._first) for name, fit in self._fits.items()}
        return side_by_side(aligned, figure, **options)

    def _report(self) -> Report:
        frame = self._frame
        top, rv = frame["inertia"].max(), self.rv.iloc[0]

        def figure(value: Any, style: str) -> str:
            return "-" if pd.isna(value) else format(value, style)

        lines = [
            [
                str(name),
                number(line["inertia"], top),
                percent(line["share"]),
                figure(line["df"], ","),
                *(number(line[f"eigenvalue_{axis + 1}"], top) for axis in range(_EIGENVALUES)),
                figure(line["deviance"], ",.1f"),
                figure(rv[name], ".3f"),
            ]
            for name, line in frame.iterrows()
        ]
        header = ["fit", "inertia", "share", "df", "axis 1", "axis 2", "axis 3", "deviance", "RV"]
        parts: list[Sheet | str] = [Sheet(header, lines, "<" + ">" * 8)]
        steps = [
            [
                f"{line['against']} -> {name}",
                f"{line['deviance_difference']:,.1f}",
                figure(line["df_difference"], ","),
                probability(line["p_value"]),
            ]
            for name, line in frame.dropna(subset="against").iterrows()
        ]
        if steps:
            parts.append(Sheet(["nested models", "fall in deviance", "df", "p"], steps, "<>>>"))
            parts.append("Each p takes the counts as independent observations, and ample ones.")
        parts.append(
            "A share is of the inertia under independence in the same metric. RV compares the "
            f"rows' map with that of {frame.index[0]}."
        )
        return Report(f"Comparison of {len(self)} fits of {self._first.formula}", parts)


def _names(fits: tuple[Fit, ...], taken: Mapping[str, Fit]) -> dict[str, Fit]:
    """Names made of whatever tells the fits apart."""
    traits = [[f.model, str(f.metric), f"balanced {f.balance}" * bool(f.balance)] for f in fits]
    varies = [len(set(trait)) > 1 for trait in zip(*traits, strict=True)]
    named: dict[str, Fit] = {}
    for fit, own in zip(fits, traits, strict=True):
        stem = ", ".join(t for t, v in zip(own, varies, strict=True) if v and t) or fit.model
        name, count = stem, 1
        while name in named or name in taken:
            count += 1
            name = f"{stem} ({count})"
        named[name] = fit
    return named


def compare(*fits: Any, **named: Any) -> Comparison:
    """Compare fits of one table, or fit and compare every model that a formula allows.

    Call it as ``compare(fit, other, name=third)``, or as ``compare(formula, data, **options)``
    with the options of `ca_wrt_model` other than `model`.

    Examples
    --------
    >>> import xca
    >>> models = compare("department(group) ~ score(shift)", xca.datasets.schools())
    >>> list(models)
    ['independence', 'intra-row', 'intra-column', 'internal', 'intra-block']
    """
    if fits and isinstance(fits[0], str | Formula):
        if len(fits) == 1 and "data" in named:
            fits += (named.pop("data"),)
        for option in named.keys() - (set(OPTIONS) - {"model"}):
            raise XcaError(f"compare(formula, data) fits every model, and takes no {option}=.")
        if len(fits) != 2:
            raise XcaError("compare() takes fits, or else one formula and its data.")
        return _every_model(Request.of(*fits, **named))
    for fit in (*fits, *named.values()):
        if not isinstance(fit, Fit):
            raise XcaError(
                f"compare() takes fits, or else one formula and its data, and was given a "
                f"{type(fit).__name__}."
            )
    if not fits and not named:
        raise XcaError("compare() needs some fits, or a formula and its data.")
    return Comparison(_names(fits, named) | named)


def _every_model(request: Request) -> Comparison:
    """Each model that the formula allows and that the metric is defined for."""
    tables, fits, refusals = request.tables(), {}, {}
    for name in available_models(tables[1]):
        try:
            fits[name] = run(request.changed(model=name), tables)
        except ModelError as error:
            refusals[name] = error
    if not fits:
        raise next(iter(refusals.values()))
    for name, refusal in refusals.items():
        warn(f"The model {name} is left out of the comparison. {refusal}")
    return Comparison(fits)
