"""Published tables to try xca on. Each has its source in `attrs`."""

from __future__ import annotations

from dataclasses import replace
from importlib.resources import files

import numpy as np
import pandas as pd
import xarray as xr

from xca.inputs.adapters.frames import Frame, long_records
from xca.inputs.adapters.normalise import numeric
from xca.inputs.tabulate.multiway import multiway

__all__ = [
    "admissions",
    "aravo",
    "ardeche",
    "dune",
    "erikson",
    "hair_eye",
    "housing",
    "mental_health",
    "mobility",
    "mortality",
    "nhanes",
    "schools",
    "science",
]


def _read(name: str) -> pd.DataFrame:
    with (files(__name__) / f"{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, keep_default_na=False)


def _load(name: str, source: str) -> xr.DataArray:
    records = numeric(long_records(Frame(_read(name)), None, ()))
    # Each file lists its table in the published order.
    records = replace(records, axis=replace(records.axis, is_listed=False))
    return multiway(records).astype(np.int64).assign_attrs(source=source)


def _community(name: str, source: str, **covariates: str) -> xr.DataArray:
    """Species at sites, with the covariates of each dimension as its coordinates."""
    counts = _read(name).set_index("site").rename_axis(columns="species")
    table = xr.DataArray(counts, name="count", attrs={"source": source})
    for dim, file in covariates.items():
        frame = _read(file).set_index(dim).loc[table.indexes[dim]]
        table = table.assign_coords({n: (dim, v.to_numpy()) for n, v in frame.items()})
    return table


def nhanes() -> pd.DataFrame:
    """High cholesterol in a stratified, clustered and weighted survey of the United States.

    A line holds the people of one cluster who are alike in `race`, `age`, `sex` and `cholesterol`,
    which is high above 240 mg/dL. `weight` is the sum of their sampling weights. The clusters,
    `psu`, are numbered anew in each `stratum`.

    Returns
    -------
    DataFrame
        Fit it with ``counts="weight", units="psu", strata="stratum"``.

    Examples
    --------
    >>> nhanes().shape
    (1160, 7)
    """
    frame = _read("nhanes")
    frame["age"] = pd.Categorical(frame["age"], ["0-19", "20-39", "40-59", "60+"], ordered=True)
    frame.attrs["source"] = (
        "National Center for Health Statistics, NHANES 2009-2010, as the R package survey gives it"
    )
    return frame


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


def erikson() -> xr.DataArray:
    """Men by their father's class, `origin`, and their own, `destination`, in each `country`.

    The countries are England and Wales (EW), France (F) and Sweden (S). The classes are the
    service class (I, II), routine non-manual workers (III), small proprietors (IVa, IVb), farmers
    (IVc), skilled workers (V/VI), and unskilled workers in industry (VIIa) and on farms (VIIb).

    Returns
    -------
    DataArray
        Over (`origin`, `destination`, `country`).

    Examples
    --------
    >>> dict(erikson().sizes)
    {'origin': 9, 'destination': 9, 'country': 3}
    """
    return _load(
        "erikson",
        "Erikson, Goldthorpe and Portocarero (1982), from Hauser (1984), as the R package gnm "
        "gives it",
    )


def mental_health() -> xr.DataArray:
    """1,660 people in Manhattan by their mental `health`, and by their parents' status, `ses`.

    Both are ordered: health from well to impaired, and status from A, the highest, to F.

    Returns
    -------
    DataArray
        Over (`health`, `ses`).

    Examples
    --------
    >>> mental_health().sum().item()
    1660
    """
    return _load("mental_health", "Srole and others (1978), as the R package gnm gives it")


def admissions() -> xr.DataArray:
    """Applicants to six graduate schools at Berkeley in 1973, by `admit`, `gender`, `department`.

    Returns
    -------
    DataArray
        Over (`admit`, `gender`, `department`).

    Examples
    --------
    >>> admissions().sum().item()
    4526
    """
    source = "Bickel, Hammel and O'Connell (1975), as R gives it (UCBAdmissions)"
    return _load("admissions", source)


def housing() -> xr.DataArray:
    """Tenants in Copenhagen by their `satisfaction` with their home.

    The other factors are their `influence` on its management, the `type` of building, and their
    `contact` with other tenants.

    Returns
    -------
    DataArray
        Over (`satisfaction`, `influence`, `type`, `contact`).

    Examples
    --------
    >>> housing().sum().item()
    1681
    """
    return _load("housing", "Madsen (1976), as the R package MASS gives it")


def dune() -> xr.DataArray:
    """The cover classes of 30 plant `species` at each `site` of 20 Dutch dune meadows.

    Each site has the `thickness` of its A1 soil horizon, classes of `moisture` and `manure`, its
    type of `management`, and its `use`.

    Returns
    -------
    DataArray
        Over (`site`, `species`), with the covariates as coordinates.

    Examples
    --------
    >>> dune().management.values[:3].tolist()
    ['SF', 'BF', 'SF']
    """
    source = "Jongman, ter Braak and van Tongeren (1987), as the R package vegan gives it"
    return _community("dune", source, site="dune_sites")


def aravo() -> xr.DataArray:
    """The abundance classes of 82 alpine plant `species` at each `site` of 75.

    Each site has its `aspect`, `slope`, land `form`, physical `disturbance`, `grazing`, and the
    day on which its `snow` melts. Each species has its `height`, `spread`, leaf `angle`, `area`,
    `thickness`, specific leaf area (`sla`) and `nitrogen`, and its `seed` mass.

    Returns
    -------
    DataArray
        Over (`site`, `species`), with both sides' covariates as coordinates.

    Examples
    --------
    >>> dict(aravo().sizes)
    {'site': 75, 'species': 82}
    """
    source = "Choler (2005), as the R package ade4 gives it"
    return _community("aravo", source, site="aravo_sites", species="aravo_species")


def science() -> pd.DataFrame:
    """What 871 West Germans thought of science in 1993.

    `A` to `D` are four opinions, from 1 (agree strongly) to 5 (disagree strongly). `sex`, `age`
    and `edu` are coded classes.

    Returns
    -------
    DataFrame
        One line a `respondent`.

    Examples
    --------
    >>> science().shape
    (871, 7)
    """
    frame = _read("science").set_index("respondent")
    frame.attrs["source"] = "ISSP 1993, in Greenacre (2007), as the R package ca gives it (wg93)"
    return frame
