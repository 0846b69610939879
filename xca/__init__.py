"""Correspondence analysis of multiway contingency tables with respect to a model."""

from xca.errors import DataError, FormulaError, ModelError, XcaError, XcaWarning
from xca.formula import Formula

__all__ = ["DataError", "Formula", "FormulaError", "ModelError", "XcaError", "XcaWarning"]
