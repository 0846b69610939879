"""Correspondence analysis of multiway contingency tables with respect to a model.

Start with `ca_wrt_model`, and try it on a table from `xca.datasets`.
"""

from xca import datasets
from xca.api.association import Association
from xca.api.calls import (
    ca,
    ca_wrt_model,
    decompose,
    interactions,
    load,
    mca,
    mfact,
    model_matrix,
    simultaneous,
)
from xca.api.comparison import Comparison, compare
from xca.api.decomposition import Decomposition
from xca.api.detrended import Detrended
from xca.api.downweighting import downweight
from xca.api.fit import Fit
from xca.api.interactions import Interactions
from xca.api.juxtapose import juxtapose
from xca.api.mixed import famd
from xca.api.odds_ratios import OddsRatios
from xca.api.scaling import metric_scaling
from xca.api.separate import Separate
from xca.api.tables import as_table, read_covariates, read_table
from xca.clustering.clusters import Clusters
from xca.engine.imputation import Impute
from xca.errors import ConvergenceWarning, DataError, FormulaError, ModelError, XcaError, XcaWarning
from xca.formula import Formula
from xca.inference.bootstrap.intervals import Bootstrap
from xca.inference.bootstrap.term_tests import TermTests
from xca.inference.description import Description
from xca.inference.loglinear.goodness import GoodnessOfFit
from xca.inference.permutation.anova_table import Anova
from xca.inference.permutation.partition import Partition
from xca.inference.permutation.steps import Steps
from xca.inputs.adapters.matrices import LabelledMatrix
from xca.metrics import Cumulative, Power, Simultaneous, Weights
from xca.results.text.printout import Printout
from xca.results.text.summary import Summary

__version__ = "0.3.0"

__all__ = [
    "Anova",
    "Association",
    "Bootstrap",
    "Clusters",
    "Comparison",
    "ConvergenceWarning",
    "Cumulative",
    "DataError",
    "Decomposition",
    "Description",
    "Detrended",
    "Fit",
    "Formula",
    "FormulaError",
    "GoodnessOfFit",
    "Impute",
    "Interactions",
    "LabelledMatrix",
    "ModelError",
    "OddsRatios",
    "Partition",
    "Power",
    "Printout",
    "Separate",
    "Simultaneous",
    "Steps",
    "Summary",
    "TermTests",
    "Weights",
    "XcaError",
    "XcaWarning",
    "as_table",
    "ca",
    "ca_wrt_model",
    "compare",
    "datasets",
    "decompose",
    "downweight",
    "famd",
    "interactions",
    "juxtapose",
    "load",
    "mca",
    "metric_scaling",
    "mfact",
    "model_matrix",
    "read_covariates",
    "read_table",
    "simultaneous",
]
