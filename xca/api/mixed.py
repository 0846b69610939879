"""Factor analysis of mixed data: a stack of numbers and categories, each with the same weight."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Unpack

from xca.api.fit import Fit, fit_of
from xca.engine.arguments import Options, survey_request
from xca.errors import check_arguments
from xca.results.solution import solve


def famd(frame: Any, variables: Iterable[str] | None = None, **options: Unpack[Options]) -> Fit:
    """Factor analysis of mixed data: numbers and categories together, each with equal weight.

    With numbers alone it is the PCA of their correlations. To take codes such as 1 to 5 as
    categories, make their column a pandas Categorical, or list them in `levels`.

    Parameters
    ----------
    frame : DataFrame or path
        One line an individual, and one column a variable.
    variables : list of str, optional
        By default every column but the weights.
    **options
        Those of `mca`, but for a model, metric or balance. A variable of either kind can be
        `supplementary`, and ``missing="impute"`` fills the gaps of both.

    Returns
    -------
    Fit
        Its `rows` are the individuals. Its `columns` are the levels, and then the numbers at their
        correlations with the axes.

    References
    ----------
    Pagès (2004), Analyse factorielle de données mixtes.

    Examples
    --------
    >>> import xca
    >>> sites = xca.ca(xca.datasets.dune()).covariates()
    >>> famd(sites).eigenvalues.values[:2].round(3)
    array([2.542, 1.858])
    """
    check_arguments(options, Options.__optional_keys__)
    return fit_of(solve(survey_request(frame, variables, is_mixed=True, **options)))
