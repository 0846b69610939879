"""The fitter, and the shortcuts that are a few lines on top of it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, Unpack

import xarray as xr

from xca.api.decomposition import Decomposition
from xca.api.fit import Fit, decomposition_of, fit_of
from xca.api.interactions import Interactions
from xca.engine.arguments import MissingOption, Options, plain_request, requested, survey_request
from xca.engine.groups import GroupsOption
from xca.errors import DataError, ModelError, UnknownArgumentError, XcaError, check_arguments
from xca.export.netcdf import read
from xca.formula import VARIABLE, Formula
from xca.inference.resampling import Seed
from xca.inputs.counts import CountsOption, Missing
from xca.inputs.files.options import ReadOptions
from xca.metrics import MetricOption, Simultaneous
from xca.metrics.balance import Balance
from xca.metrics.simultaneous import TableWeight
from xca.models import ModelOption, model_name
from xca.models.bands.structures import STRUCTURES, tables_side
from xca.results.map_options import as_list
from xca.results.matrices import cells
from xca.results.solution import solve
from xca.table.points import SideName
from xca.table.selection import Selection


def ca_wrt_model(
    formula: str | Formula,
    data: Any,
    model: ModelOption = None,
    *,
    counts: CountsOption = None,
    layer: str | None = None,
    frequencies: bool | None = None,
    units: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    covariates: Any = None,
    supplementary: Selection | None = None,
    min_total: Mapping[str, float] | None = None,
    drop: Selection | None = None,
    levels: Selection | None = None,
    passive: Selection | None = None,
    metric: MetricOption = "chi2",
    balance: Balance = None,
    n_axes: int | Literal["auto"] | None = None,
    missing: MissingOption = "raise",
    **reading: Unpack[ReadOptions],
) -> Fit:
    """Correspondence analysis of what a model leaves unexplained in a table.

    Parameters
    ----------
    formula : str or Formula
        ``rows ~ columns``, such as ``"B(A) ~ D(C)"``. Factors that it leaves out are summed over.
        ``B[x + z] ~ D`` keeps what covariates explain, ``B | x ~ D`` removes it, and
        ``B ~ C + D`` stacks tables. See `Formula`.
    data : DataArray, Dataset, DataFrame, LabelledMatrix, AnnData, lazy records or path
        The counts. A DataFrame may be long or wide. The records of Polars, Dask, DuckDB, Spark or
        a folder of Parquet are added up by their own engine.
    model : str, DataArray or callable, optional
        What is removed before looking; by default what the nesting implies. One of
        "independence", "intra-row", "intra-column", "intra-band", "internal" ("ica"),
        "intra-block" ("ibca"), "quasi-independence", "symmetry" and "quasi-symmetry"; an
        association model, "uniform", "row-effects", "column-effects", "RC(1)", "RC(2)" and so on,
        or "unidiff"; a log-linear model such as ``"[A B][B C]"``; expected counts, aligned by
        label; or a function from the observed DataArray over (row, column) to them.
    counts : str or False, optional
        The column or variable of counts. By default the one called count, counts, freq, frequency
        or n. With none, or with False, each line is one observation.
    layer : str, optional
        The layer of an AnnData that has the counts, or "raw"; by default X.
    frequencies : bool, optional
        True says that each count was sampled on its own, so a line of 3 is three people. False
        says that each line was, and its count is a weight. It is True for a survey in an array.
    units : str or list of str, optional
        The factor or covariate whose levels were sampled whole, such as sites, ponds or a survey's
        clusters; or "rows" or "columns". The formula may sum over it. Every test and resample
        follows it, and no axis changes.
    strata : str or list of str, optional
        The factor or covariate inside whose levels the units were sampled. A unit's label may come
        again in another stratum.
    covariates : DataFrame, Series, Dataset, path or list of those, optional
        Values of the rows or of the columns, joined by label. Those in the data need not be given.
    supplementary : dict, optional
        Levels that are placed on the axes but do not shape them, as ``{factor: [levels]}``. A
        covariate or a stack's variable can stand for the factor.
    min_total : dict, optional
        Levels with fewer counts than this become supplementary, as ``{"sample": 1000}``.
    drop : dict, optional
        Levels that are left out as if the data had never held them, in the same form. The factor
        may be one that is summed over. A level that the data lack is refused, unless the list is
        a long one, such as a stop list.
    levels : dict, optional
        The order of a factor's or covariate's levels, as ``{"dose": ["low", "high"]}``. The first
        is the reference. Text in records has no order without it.
    passive : dict, optional
        Levels that count in the margins and the model, and are then left out: subset CA.
    metric : str, Power, Cumulative or Weights
        "chi2", "nonsymmetric", "hellinger", "log-ratio", "spectral-map", "variation-diagram",
        "taguchi", "double-cumulative", or one of the general forms.
    balance : {None, "rows", "columns", "both"}
        Whose bands are reweighted by their first eigenvalue.
    n_axes : int or "auto", optional
        By default all the axes if one side has at most 200 points, and else 10. "auto" keeps as
        many as `Fit.count_axes` finds, and at least one.
    missing : {"raise", "zero", "exclude", "drop", "level", "impute"} or Impute
        What a NaN cell is: an error, a zero, or a structural zero, as an absent line then is too.
        In a stack, what a missing answer is: an error, no answer, or a "level" of its own.
        "impute" fills a survey's gaps from its other answers. "drop" leaves out the lines of
        records, and the points, that have a gap in something that is used.
    **reading
        For a path, the options of `read_table`. One applies to any data: by default whatever
        seems to be no counts, or a slip, is refused. ``totals="drop"`` leaves every total out, and
        ``totals="keep"`` takes the data as they stand.

    Returns
    -------
    Fit
        Its `rows` and `columns` are over (`row` or `column`, `axis`).

    References
    ----------
    Escofier (1984), Analyse factorielle en référence à un modèle.

    Pardo, Bécue-Bertaut and Ortiz (2013), Correspondence analysis of contingency tables with
    subpartitions on rows and columns.

    Examples
    --------
    >>> import xca
    >>> fit = ca_wrt_model(
    ...     "department(group) ~ score(shift)",
    ...     xca.datasets.schools(),
    ...     supplementary={"department": ["Chocó"]},
    ... )
    >>> fit.model, round(fit.total_inertia, 4)
    ('internal', 0.1863)
    """
    check_arguments(reading, Options.__optional_keys__)
    inputs = {"counts": counts, "covariates": covariates, "missing": missing, "levels": levels}
    subset = {"supplementary": supplementary, "drop": drop, "passive": passive}
    large = {"layer": layer, "min_total": min_total}
    method = {"model": model, "metric": metric, "balance": balance, "n_axes": n_axes}
    sampling = {"frequencies": frequencies, "units": units, "strata": strata}
    options = {**inputs, **large, **sampling, **subset, **method, **reading}
    return fit_of(solve(requested(formula, data, **options)))


def model_matrix(
    formula: str | Formula,
    data: Any,
    model: ModelOption = None,
    *,
    counts: CountsOption = None,
    layer: str | None = None,
    covariates: Any = None,
    supplementary: Selection | None = None,
    min_total: Mapping[str, float] | None = None,
    drop: Selection | None = None,
    levels: Selection | None = None,
    missing: Missing | Literal["level"] = "raise",
    **reading: Unpack[ReadOptions],
) -> xr.DataArray:
    """A model's expected counts.

    Parameters
    ----------
    formula, data, model, counts, layer, covariates, missing, **reading
        As for `ca_wrt_model`.
    supplementary, min_total, drop, levels
        As for `ca_wrt_model`.

    Returns
    -------
    DataArray
        Over the active points, (`row`, `column`).

    Examples
    --------
    >>> import xca
    >>> model_matrix("hair ~ eye", xca.datasets.hair_eye()).sel(hair="red", eye="blue").item()
    38.147...
    """
    check_arguments(reading, ReadOptions.__optional_keys__)
    inputs = {"counts": counts, "covariates": covariates, "missing": missing, "levels": levels}
    subset = {"supplementary": supplementary, "min_total": min_total, "drop": drop}
    request = requested(formula, data, model=model, layer=layer, **inputs, **subset, **reading)
    request, _, table = request.built()
    return cells(table, request.analyse(table).converged().model.expected(), "expected").copy()


def decompose(
    formula: str | Formula | Fit,
    data: Any = None,
    *,
    counts: CountsOption = None,
    layer: str | None = None,
    frequencies: bool | None = None,
    units: str | Sequence[str] | None = None,
    strata: str | Sequence[str] | None = None,
    covariates: Any = None,
    supplementary: Selection | None = None,
    min_total: Mapping[str, float] | None = None,
    drop: Selection | None = None,
    levels: Selection | None = None,
    passive: Selection | None = None,
    metric: MetricOption = "chi2",
    missing: Missing | Literal["level"] = "raise",
    **reading: Unpack[ReadOptions],
) -> Decomposition[Fit]:
    """Split the inertia of plain CA by a formula's nesting, without computing any axes.

    Parameters
    ----------
    formula : str, Formula or Fit
        A fit goes alone.
    data, counts, layer, covariates, missing, **reading
        As for `ca_wrt_model`.
    supplementary, min_total, drop, levels, passive, metric
        As for `ca_wrt_model`. Only the chi2 metric has a split.
    frequencies, units, strata
        As for `ca_wrt_model`. The terms' test follows them.

    Returns
    -------
    Decomposition
        A mapping from each term's formula to its fit.

    References
    ----------
    Pardo, Bécue-Bertaut and Ortiz (2013), Correspondence analysis of contingency tables with
    subpartitions on rows and columns, equation 21.

    Examples
    --------
    >>> import xca
    >>> schools = xca.datasets.schools().drop_sel(department="Chocó")
    >>> terms = decompose("department(group) ~ score(shift)", schools)
    >>> terms.to_frame()["inertia"].round(4).tolist()
    [0.0062, 0.0442, 0.0281, 0.1863]
    """
    check_arguments(reading, ReadOptions.__optional_keys__)
    inputs = {"data": data, "counts": counts, "covariates": covariates, "levels": levels, **reading}
    inputs |= {"layer": layer, "frequencies": frequencies, "units": units, "strata": strata}
    subset: dict[str, Any] = {"supplementary": supplementary, "min_total": min_total}
    subset |= {"drop": drop, "passive": passive}
    if not isinstance(formula, Fit):
        request = requested(formula, metric=metric, missing=missing, **inputs, **subset)
        return decomposition_of(*request.built())
    is_given = any(value is not None for value in (inputs | subset).values())
    if is_given or missing != "raise" or metric != "chi2":
        raise XcaError("A fit has its data and options already. Use fit.update() to change them.")
    return formula.decompose()


def interactions(
    formula: str | Formula,
    data: Any,
    order: int | None = None,
    *,
    n_resamples: int | None = None,
    seed: Seed = None,
    **options: Unpack[Options],
) -> Interactions[Fit]:
    """Test and map each log-linear interaction between the two sides of a formula.

    Parameters
    ----------
    formula, data, **options
        As for `ca_wrt_model`, but for `model`.
    order, n_resamples, seed
        As for `Fit.interactions`.

    Returns
    -------
    Interactions
        A mapping from each term's name to its fit, with `to_frame` and `select`.

    Examples
    --------
    >>> import xca
    >>> terms = interactions("influence:type:contact ~ satisfaction", xca.datasets.housing())
    >>> terms.select().test().df
    34
    """
    check_arguments(options, Options.__optional_keys__ - {"model"})
    request = requested(formula, data, **options)
    if request.is_auto:
        raise XcaError(
            "The map of an interaction has no noise to count its axes by. Give a number."
        )
    return Interactions(request, request.tables(), Fit, order, n_resamples, seed)


def ca(table: Any, **options: Unpack[Options]) -> Fit:
    """Correspondence analysis of a plain two-way table.

    Parameters
    ----------
    table : DataFrame, DataArray, LabelledMatrix, matrix or path
        Counts in rows and columns. Sides without names are called "row" and "column".
    **options
        Those of `ca_wrt_model`.

    Returns
    -------
    Fit
        Its `rows` and `columns` are over (`row` or `column`, `axis`).

    References
    ----------
    Benzécri (1973), L'analyse des données, volume 2.

    Examples
    --------
    >>> ca([[20, 5], [5, 20]]).eigenvalues.values
    array([0.36])
    """
    check_arguments(options, Options.__optional_keys__)
    return fit_of(solve(plain_request(table, **options)))


def mca(frame: Any, variables: Iterable[str] | None = None, **options: Unpack[Options]) -> Fit:
    """Multiple correspondence analysis: the fit of ``respondent ~ A + B + C``.

    Parameters
    ----------
    frame : DataFrame, path or DataArray
        One line a respondent, labelled by the index, and one column a categorical variable. An
        array holds frequencies, and has a dimension for each variable.
    variables : list of str, optional
        By default every column but the weights.
    **options
        Those of `ca_wrt_model`. `counts` names a column of survey weights, or of
        `frequencies`, and ``supplementary={"variable": [...]}`` places whole variables. One
        of those that has too many different numbers to be levels is placed as a number.

    Returns
    -------
    Fit
        Its `rows` are the respondents, and its `columns` the levels, labelled by `variable` and
        `level`. It has `adjusted` and `correlation_ratios`.

    References
    ----------
    Greenacre (2007), Correspondence analysis in practice, chapters 18 to 21.

    Examples
    --------
    >>> import xca
    >>> fit = mca(xca.datasets.science(), ["A", "B", "C", "D"])
    >>> fit.adjusted.greenacre.values[:2].round(3)
    array([0.449, 0.342])
    """
    given: Any = options
    if "weights" in given:
        column = given["weights"] if isinstance(given["weights"], str) else "weight"
        raise UnknownArgumentError(
            f"There is no argument 'weights'. Name the column that holds them: counts={column!r}."
        )
    for option in ("supplementary", "drop"):
        if isinstance(names := given.get(option), str | list | tuple):
            meant = {VARIABLE: as_list(names)}
            raise DataError(f"{option}= needs a dict. For whole variables, pass {option}={meant}.")
    check_arguments(options, Options.__optional_keys__)
    return fit_of(solve(survey_request(frame, variables, **options)))


def _tables_side(method: str, formula: str | Formula, model: ModelOption) -> SideName:
    """The side whose bands are a method's tables."""
    formula = Formula(formula)
    if not formula.rows.bands and not formula.columns.bands:
        raise ModelError(
            f"{method}() analyses several tables, and {formula} has no bands to be those. "
            "Nest one side in the factor that names the tables, as in B ~ D(C)."
        )
    if model is None and formula.rows.bands and formula.columns.bands:
        raise ModelError(
            f"Both sides of {formula} have bands, so {method}() cannot tell which are the tables. "
            "Pass model='intra-column' or model='intra-row'."
        )
    name = model_name(model, formula) if isinstance(model, str | None) else ""
    if (side := tables_side(STRUCTURES.get(name))) is None:
        raise ModelError(f"{method}() has the intra-band model. For another, use ca_wrt_model().")
    return side


def mfact(
    formula: str | Formula,
    data: Any,
    *,
    groups: GroupsOption | None = None,
    **options: Unpack[Options],
) -> Fit:
    """Multiple factor analysis of contingency tables.

    The bands of the nested side are the tables. Each is compared with its own independence, and
    weighted by the inverse of its first eigenvalue.

    Parameters
    ----------
    formula, data, **options
        As for `ca_wrt_model`.
    groups : dict, optional
        Groups of covariates of the shared side, as ``{"soil": ["pH", "clay"]}``. Each is one more
        band, of standardised numbers and of levels. With groups, one table without bands will do.

    Returns
    -------
    Fit
        The tables and groups are its bands, over (`band`, `axis`).

    References
    ----------
    Bécue-Bertaut and Pagès (2004), A principal axes method for comparing contingency tables:
    MFACT.

    Examples
    --------
    >>> import xca
    >>> fit = mfact("cause ~ age(year)", xca.datasets.mortality())
    >>> fit.eigenvalues.values[:2].round(2)
    array([1.79, 1.  ])
    """
    check_arguments(options, Options.__optional_keys__)
    parsed = Formula(formula)
    if groups and not parsed.rows.bands and not parsed.columns.bands:
        balance: SideName = "columns"
    else:
        balance = _tables_side("mfact", formula, options.get("model"))
    if options.setdefault("balance", balance) != balance:
        raise ModelError(
            f"mfact() balances the {balance}. For another balance, use ca_wrt_model()."
        )
    return fit_of(solve(requested(parsed, data, groups=groups, **options)))


def simultaneous(
    formula: str | Formula,
    data: Any,
    *,
    weight: TableWeight = "first-eigenvalue",
    **options: Unpack[Options],
) -> Fit:
    """Simultaneous Analysis of contingency tables.

    The bands of the nested side are the tables, and each keeps its own chi-square distances.

    Parameters
    ----------
    formula, data, **options
        As for `ca_wrt_model`.
    weight : {"first-eigenvalue", "inertia", "none"}
        The figure of each table's own analysis that it is divided by.

    Returns
    -------
    Fit
        The tables are its bands, over (`band`, `axis`).

    References
    ----------
    Zárraga and Goitisolo (2007), Simultaneous analysis and multiple factor analysis for
    contingency tables.

    Examples
    --------
    >>> import xca
    >>> fit = simultaneous("cause ~ age(year)", xca.datasets.mortality())
    >>> fit.column_bands.contribution.sel(axis=1).values.round(3)
    array([0.501, 0.499])
    """
    _tables_side("simultaneous", formula, options.get("model"))
    if "metric" in options:
        raise ModelError("Simultaneous Analysis is a metric of its own. Leave out metric=.")
    options["metric"] = Simultaneous(weight)
    return ca_wrt_model(formula, data, **options)


def load(path: str | os.PathLike[str]) -> Fit:
    """Open a fit that `Fit.save` wrote. Nothing in the file is run as code.

    Parameters
    ----------
    path : str or path
        A file of any format version up to this release's.

    Returns
    -------
    Fit
        With the axes that were saved.

    Examples
    --------
    >>> import tempfile, xca
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ca(xca.datasets.hair_eye()).save(f"{folder}/fit.nc")
    ...     load(f"{folder}/fit.nc").formula
    Formula('hair ~ eye')
    """
    return Fit(read(path))
