"""A matrix or operator to singular triplets. Knows no labels and no statistics."""

from xca.solve.operator import Matrix, Operator, Transposed
from xca.solve.svd import Spectrum, decompose_operator, first_eigenvalues

__all__ = [
    "Matrix",
    "Operator",
    "Spectrum",
    "Transposed",
    "decompose_operator",
    "first_eigenvalues",
]
