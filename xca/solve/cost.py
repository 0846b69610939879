"""What each method would cost, and so which to try.

Costs are rough nanoseconds on two cores. Only their ratios count, and they come from the shape
alone, never from a clock, so that one table always takes one course.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

from xca.solve.lanczos import basis_size
from xca.solve.operator import Operator
from xca.storage.threads import thread_count
from xca.storage.workers import gram_panels, task_cells
from xca.utils.limits import memory_bytes

Method = Literal["direct", "gram", "vectors", "blocks"]

USUAL_BLOCK_PASSES = 20
_DIRECT_CELLS = 2**16
# A lazy table's Gram matrix is made from dense blocks, however sparse its chunks are.
_LAZY_GRAM_SIDE = 6000

_MULTIPLY_ADD = 0.03
_READ = {"dense": 0.5, "sparse": 0.6, "lazy": 20.0}
_SPARSE_MULTIPLY_ADD = 0.25
_RESIDUAL_CELL = 2.0
_EIGH_CUBE = 0.04
_CALL = 2e5


def block_width(operator: Operator, count: int) -> int:
    """Vectors a pass of block Lanczos: the more, the dearer it is to read the table."""
    if operator.kind != "lazy":
        return count if operator.kind == "sparse" else count + 6
    # Eight blocks have to fit in the space, and one in a worker's task.
    most = min(operator.shape[1] // 8, task_cells() // operator.shape[1])
    return max(count, min(max(4 * count, 96), most))


def _pass_cost(operator: Operator, vectors: int, basis: int) -> float:
    """One product S'S x, and the orthogonalisation that follows."""
    height, width = operator.shape
    each = _SPARSE_MULTIPLY_ADD if operator.kind == "sparse" else _MULTIPLY_ADD
    product = operator.stored * (_READ[operator.kind] + 2 * vectors * each) + 3 * height * vectors
    return _CALL + product + width * basis * (1 + 8 * vectors * _MULTIPLY_ADD)


def gram_copies() -> int:
    """Each thread holds its running sum, and the matrix of the block in hand."""
    return 2 * thread_count() + 1


def _gram_cost(operator: Operator) -> float:
    """The Gram matrix and its leading eigenvectors; infinite where it would strain the memory."""
    height, width = operator.shape
    is_too_wide = operator.kind == "lazy" and width > _LAZY_GRAM_SIDE
    if is_too_wide or 8 * gram_copies() * width**2 > memory_bytes() / 4:
        return math.inf
    cells = height * width * (_RESIDUAL_CELL + width * _MULTIPLY_ADD / 2)
    passes = len(gram_panels(width)) if operator.kind == "lazy" else 1
    return passes * operator.stored * _READ[operator.kind] + cells + _EIGH_CUBE * width**3


def gram_in_passes(operator: Operator, count: int, method: Method) -> float:
    """How many passes of an iterative method cost as much as the Gram matrix."""
    width = 1 if method == "vectors" else block_width(operator, count)
    if operator.shape[1] <= 2 * (basis := basis_size(operator.shape[1], count, width)):
        return 0.0
    return _gram_cost(operator) / _pass_cost(operator, width, basis)


def choose_method(operator: Operator, count: int) -> Method:
    """The method to start with, for `count` axes of an operator that is swept by rows."""
    if operator.shape[0] * operator.shape[1] <= _DIRECT_CELLS:
        return "direct"
    # The usual passes include the worth of the sums of squares, which a Gram matrix gives free.
    if operator.kind == "sparse":
        return "vectors" if gram_in_passes(operator, count, "vectors") > 60 + 5 * count else "gram"
    return "blocks" if gram_in_passes(operator, count, "blocks") > USUAL_BLOCK_PASSES else "gram"


def passes_left(distances: Sequence[float]) -> float:
    """A hopeful forecast for an iteration whose distances from convergence have been these.

    Lanczos speeds up as it goes, so this takes half again the pace of the last three passes, and
    makes no forecast from the first four.
    """
    if len(distances) <= 4:
        return 0.0
    pace = math.log(distances[-4] / distances[-1]) / 3
    return math.log(distances[-1]) / max(1.5 * pace, 0.1)
