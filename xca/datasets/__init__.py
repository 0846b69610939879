"""Published tables to try xca on. Each is a DataArray with its source in `attrs`."""

from __future__ import annotations

from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from xca.inputs.multiway import as_table

__all__ = ["ardeche", "hair_eye", "mobility", "mortality", "schools"]


def _load(name: str, source: str) -> xr.DataArray:
    with (files(__name__) / f"{name}.csv").open(encoding="utf-8") as file:
        frame = pd.read_csv(file, keep_default_na=False)
    return as_table(frame).astype(np.int64).assign_attrs(source=source)


def schools() -> xr.DataArray:
    """Colombian schools in 2008 by `department`, `shift` and test `score`.

    The departments are nested in `group`, their population size. The source leaves Chocó out of
    its analyses as an outlier.

    Returns
    -------
    DataArray
        Over (`department`, `shift`, `score`).

    Examples
    --------
    >>> dict(schools().sizes)
    {'department': 29, 'shift': 3, 'score': 4}
    """
    return _load(
        "schools",
        "ICFES 2008, in Pardo, Bécue-Bertaut and Ortiz (2013), Correspondence analysis of "
        "contingency tables with subpartitions on rows and columns, Table 1",
    )


def hair_eye() -> xr.DataArray:
    """5,383 people by `hair` and `eye` colour.

    Fisher's better-known version has 85 people with black hair and dark eyes, and this has 81.

    Returns
    -------
    DataArray
        Over (`hair`, `eye`).

    Examples
    --------
    >>> hair_eye().sum().item()
    5383
    """
    return _load(
        "hair_eye",
        "Cuadras and Cuadras (2015), A unified approach for the multivariate analysis of "
        "contingency tables, Table 4",
    )


def ardeche() -> xr.DataArray:
    """Abundances of river insects in the Ardèche by `species`, `date` and `site`.

    The species are nested in `order`. One site was not sampled in July 1982, and is NaN there.

    Returns
    -------
    DataArray
        Over (`species`, `date`, `site`).

    Examples
    --------
    >>> dict(ardeche().sizes)
    {'species': 43, 'date': 6, 'site': 6}
    """
    table = _load("ardeche", "Cazes, Chessel and Dolédec (1988), as the R package ade4 gives it")
    return table.where(table.sum("species") > 0).sortby("site")


def mortality() -> xr.DataArray:
    """Deaths in France by `cause`, `year` (1979 and 2006) and `age`.

    Returns
    -------
    DataArray
        Over (`cause`, `year`, `age`).

    Examples
    --------
    >>> dict(mortality().sizes)
    {'cause': 62, 'year': 2, 'age': 9}
    """
    return _load(
        "mortality",
        "Centre d'épidémiologie sur les causes médicales de décès, as the R package FactoMineR "
        "gives it",
    )


def mobility() -> xr.DataArray:
    """Men in the United States by the occupation of the `father` and of the `son`.

    Returns
    -------
    DataArray
        Over (`father`, `son`).

    Examples
    --------
    >>> mobility().sum().item()
    19912
    """
    return _load("mobility", "Hauser (1979), as the R package vcdExtra gives it")
