"""A matrix or operator to singular triplets. Knows no labels and no statistics.

Each solver's cost is estimated from the shape, the non-zeros and the number of axes. No clock is
read, so every run takes the same course. A small table gets a direct SVD, one with a short side its
Gram matrix, and a sparse one Lanczos. Blocks of vectors serve dense and Dask tables, where a pass
is dear: on sparse ones they save passes, but each costs too much more.

An iteration that slows down among nearly equal eigenvalues gives way to the Gram matrix. One vector
sees only one copy of a repeated eigenvalue, so a second start searches what the first has left.
"""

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
