"""Whether the rows of a table are single lines of a survey, and what each weighs."""

from __future__ import annotations

from functools import partial

import numpy as np

from xca.storage import Swept
from xca.table.table import Table
from xca.utils.arrays import Block, Floats, Indices, stored, sum_columns, with_values


def _count_answers(block: Block, codes: Indices, size: int) -> Swept:
    answers = sum_columns(with_values(block, 1.0 * (stored(block) > 0)), codes, size)
    return Swept((answers @ np.ones(size),), (float(stored(answers).max(initial=0) > 1),))


def answers_given(table: Table) -> Floats | None:
    """How many variables each row has answered; None if some row has two levels of one."""
    variables = table.columns.variable_codes
    kernel = partial(_count_answers, codes=variables, size=int(variables.max()) + 1)
    (answers,), (has_more,) = table.counts.storage.sweep(kernel)
    return None if has_more else answers


def respondent_weights(table: Table) -> Floats | None:
    """The weight of each row, if no row has two answers to one variable."""
    answers = answers_given(table)
    return None if answers is None else table.counts.row_totals / answers
