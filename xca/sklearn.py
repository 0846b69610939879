"""Correspondence analysis as scikit-learn transformers. They need the `sklearn` extra."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import sparse

from xca.api.calls import ca, mca
from xca.api.fit import Fit, solution_of
from xca.api.mixed import famd
from xca.engine.imputation import Impute
from xca.engine.signs import rule_signs
from xca.errors import DataError, check_choice, check_whole, import_extra
from xca.inputs.adapters.foreign import as_pandas
from xca.inputs.adapters.matrices import LabelledMatrix
from xca.inputs.verdict import IN_A_FOLD
from xca.metrics import MetricOption
from xca.table.points import as_index, locate
from xca.table.selection import Selection
from xca.utils.arrays import Floats

import_extra("sklearn", "sklearn", "xca.sklearn")

from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data  # noqa: E402

__all__ = ["CA", "FAMD", "MCA"]

_WEIGHT = "(weight)"
_LEAST_TO_FIT = {"ensure_min_samples": 2, "ensure_min_features": 2}


def _row_labels(data: Any, size: int) -> pd.Index:
    """A frame's index if it tells the lines apart, and else their numbers."""
    index = data.index if isinstance(data, pd.DataFrame) else None
    is_usable = index is not None and index.nlevels == 1 and index.is_unique and not index.hasnans
    return as_index(data.index).rename(None) if is_usable else pd.RangeIndex(size)


def _weights(sample_weight: Any, labels: pd.Index) -> pd.Series | None:
    if sample_weight is None:
        return None
    weights, size = np.asarray(sample_weight, dtype=float), len(labels)
    if weights.shape != (size,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise DataError(f"sample_weight needs a number of 0 or more for each of the {size} lines.")
    if not weights.any():
        raise DataError("Every sample weight is zero. Give some lines a positive weight.")
    return pd.Series(weights, labels)


def _signed_as_repeats(fit: Fit, weights: pd.Series) -> Fit:
    """With the signs that the axes would have if each row were repeated by its weight."""
    solution = solution_of(fit, reads_counts=False)
    rows, columns = (view.points for view in solution.views)
    (labels,) = (factor.values() for factor in rows.factors.values())
    repeats = weights.to_numpy()[locate(weights.index, labels), None]
    spectrum = solution.spectrum
    signs = rule_signs([(rows, spectrum.u / np.sqrt(repeats)), (columns, spectrum.v)])
    return Fit(replace(solution, spectrum=spectrum.signed(signs)))


class _Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """What scikit-learn asks of both: a column for each component, under a name."""

    n_components: int
    totals: Literal["keep"] | None
    fit_: Fit

    @property
    def _totals(self) -> str:
        check_choice("totals", self.totals, (None, "keep"))
        return self.totals or IN_A_FOLD

    @property
    def _names(self) -> list[str]:
        numbered = (f"x{k}" for k in range(self.n_features_in_))
        return list(getattr(self, "feature_names_in_", numbered))

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    def _start(self) -> int:
        """Forget any earlier fit, which a failed one would leave beside new names. Give n_axes."""
        if hasattr(self, "fit_"):
            del self.fit_
        return check_whole("n_components", self.n_components)

    def _keep(self, fit: Fit, weights: pd.Series | None) -> Self:
        fit = fit if weights is None else _signed_as_repeats(fit, weights)
        self.fit_, self._n_features_out = fit, self.n_components
        return self

    def _placed(self, data: Any, rows: pd.Index) -> Floats:
        """On an axis that the table does not have, every point is at 0."""
        principal = solution_of(self.fit_, reads_counts=False).principal_of(data, rows)
        return np.pad(principal, ((0, 0), (0, self._n_features_out - principal.shape[1])))


class CA(_Transformer):
    """The principal coordinates of the rows of a table of counts. An empty row is at the origin.

    Parameters
    ----------
    n_components : int
        How many axes.
    metric, passive
        As for `ca_wrt_model`. The factors are "row" and "column".
    totals : {None, "keep"}
        By default a column that is a total or a measurement is refused, in ten rows or more.

    Attributes
    ----------
    fit_ : Fit
        That of the rows and columns that have counts.

    Examples
    --------
    >>> CA(n_components=1).fit_transform([[20, 5], [5, 20], [0, 0]]).round(2).ravel()
    array([ 0.6, -0.6,  0. ])
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        metric: MetricOption = "chi2",
        passive: Selection | None = None,
        totals: Literal["keep"] | None = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.passive = passive
        self.totals = totals

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        return tags

    def _counts(self, data: Any, is_fitting: bool) -> Any:
        least = _LEAST_TO_FIT if is_fitting else {}
        counts = validate_data(self, data, accept_sparse=("csr", "csc"), reset=is_fitting, **least)
        check_non_negative(counts, type(self).__name__)
        return counts

    def _labelled(self, counts: Any, rows: pd.Index) -> LabelledMatrix:
        columns = pd.DataFrame({"column": np.array(self._names, object)[self._is_used]})
        counts = counts if self._is_used.all() else counts[:, np.flatnonzero(self._is_used)]
        return LabelledMatrix(counts, pd.DataFrame({"row": rows}), columns)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the axes.

        Parameters
        ----------
        X : DataFrame, array or sparse matrix
        y : ignored
        sample_weight : array, optional
            Multiplies each row's counts, and so its mass.

        Returns
        -------
        The transformer.
        """
        n_axes, counts = self._start(), self._counts(X, True)
        labels = _row_labels(X, counts.shape[0])
        if (weights := _weights(sample_weight, labels)) is not None:
            counts = sparse.diags_array(weights.to_numpy()) @ counts
        self._is_used, is_filled = (np.asarray(counts.sum(axis=a)).ravel() > 0 for a in (0, 1))
        counts = counts if is_filled.all() else counts[np.flatnonzero(is_filled), :]
        data = self._labelled(counts, labels[is_filled])
        fit = ca(data, metric=self.metric, passive=self.passive, n_axes=n_axes, totals=self._totals)
        return self._keep(fit, weights)

    def transform(self, X: Any) -> Floats:
        """Place some rows on the axes.

        Parameters
        ----------
        X : DataFrame, array or sparse matrix

        Returns
        -------
        A line for each row.
        """
        check_is_fitted(self)
        counts = self._counts(X, False)
        rows = _row_labels(X, counts.shape[0])
        return self._placed(self._labelled(counts, rows), rows)


class MCA(_Transformer):
    """The principal coordinates of respondents. A level that is new counts as no answer.

    Parameters
    ----------
    n_components : int
        How many axes.
    missing : {"raise", "impute", "level", "zero"} or Impute
        What a missing answer is, as for `mca`. New lines are imputed from the fitted axes alone.
    passive : dict, optional
        Levels that build no axis, as ``{"level": ["missing"]}``.
    totals : {None, "keep"}
        By default indicator columns are refused. Nothing is that one fold could show by chance.

    Attributes
    ----------
    fit_ : Fit

    Examples
    --------
    >>> import xca
    >>> MCA().fit_transform(xca.datasets.science()).shape
    (871, 2)
    """

    def __init__(
        self,
        n_components: int = 2,
        *,
        missing: Literal["raise", "impute", "level", "zero"] | Impute = "raise",
        passive: Selection | None = None,
        totals: Literal["keep"] | None = None,
    ) -> None:
        self.n_components = n_components
        self.missing = missing
        self.passive = passive
        self.totals = totals

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.categorical = tags.input_tags.string = True
        tags.input_tags.allow_nan = self.missing != "raise"
        return tags

    _method = staticmethod(mca)

    def _answers(self, data: Any, is_fitting: bool) -> pd.DataFrame:
        """A frame keeps the types of its columns, and so the order of their categories."""
        least = _LEAST_TO_FIT if is_fitting else {}
        if isinstance(frame := as_pandas(data), pd.DataFrame):
            validate_data(self, data, reset=is_fitting, skip_check_array=True)
        else:
            finite = "allow-nan" if self.missing != "raise" else True
            options = {"dtype": None, "accept_sparse": "csr", "ensure_all_finite": finite, **least}
            # NumPy would turn a list of numbers and text into text, NaN included.
            data = np.array(data, dtype=object) if isinstance(data, list | tuple) else data
            values = validate_data(self, data, reset=is_fitting, **options)
            frame = pd.DataFrame(values.toarray() if sparse.issparse(values) else values)
            frame = frame.infer_objects()
        rows = _row_labels(frame, len(frame)) if is_fitting else pd.RangeIndex(len(frame))
        return frame.set_axis(self._names, axis=1).set_axis(rows)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the axes.

        Parameters
        ----------
        X : DataFrame, array or sparse matrix
            One line a respondent, and one column a variable.
        y : ignored
        sample_weight : array, optional
            The respondents' weights.

        Returns
        -------
        The transformer.
        """
        n_axes, answers = self._start(), self._answers(X, True)
        options: Any = {"missing": self.missing, "passive": self.passive, "counts": False}
        options["totals"] = self._totals
        if (weights := _weights(sample_weight, answers.index)) is not None:
            options["counts"] = _WEIGHT
            answers = answers.assign(**{_WEIGHT: weights})[weights > 0]
        return self._keep(self._method(answers, self._names, n_axes=n_axes, **options), weights)

    def transform(self, X: Any) -> Floats:
        """Place some respondents on the axes.

        Parameters
        ----------
        X : DataFrame, array or sparse matrix

        Returns
        -------
        A line for each respondent.
        """
        check_is_fitted(self)
        answers = self._answers(X, False)
        if solution_of(self.fit_, reads_counts=False).request.inputs.counts == _WEIGHT:
            answers = answers.assign(**{_WEIGHT: 1.0})
        return self._placed(answers, answers.index)


class FAMD(MCA):
    """The principal coordinates of individuals with both numbers and categories, as in `famd`.

    Parameters
    ----------
    n_components, missing, passive
        As for `MCA`. A number can be missing only if it is imputed.

    Attributes
    ----------
    fit_ : Fit

    Examples
    --------
    >>> import xca
    >>> FAMD().fit_transform(xca.ca(xca.datasets.dune()).covariates()).shape
    (20, 2)
    """

    _method = staticmethod(famd)
