"""Correspondence analysis of multiway contingency tables with respect to a model.

Start with `ca_wrt_model`, and try it on a table from `xca.datasets`.
"""

from xca import datasets
from xca.comparison import Comparison, compare
from xca.decomposition import Decomposition
from xca.errors import (
    ConvergenceWarning,
    DataError,
    FormulaError,
    ModelError,
    XcaError,
    XcaWarning,
)
from xca.fit import Fit
from xca.fitting import ca, ca_wrt_model, decompose, load, mfact, model_matrix, simultaneous
from xca.formula import Formula
from xca.io.reading import read_table
from xca.metrics import Cumulative, Power, Simultaneous, Weights
from xca.scaling import metric_scaling
from xca.table.juxtapose import juxtapose
from xca.table.multiway import as_table
from xca.table.sources import LabelledMatrix

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "ConvergenceWarning",
    "Cumulative",
    "DataError",
    "Decomposition",
    "Fit",
    "Formula",
    "FormulaError",
    "LabelledMatrix",
    "ModelError",
    "Power",
    "Simultaneous",
    "Weights",
    "XcaError",
    "XcaWarning",
    "as_table",
    "ca",
    "ca_wrt_model",
    "compare",
    "datasets",
    "decompose",
    "juxtapose",
    "load",
    "metric_scaling",
    "mfact",
    "model_matrix",
    "read_table",
    "simultaneous",
]
