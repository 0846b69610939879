"""A file as far as its reader takes it, in frames that are easy to compare."""

from typing import NamedTuple

import pandas as pd

from xca import Formula
from xca.inputs.files.reader import read_counts, read_variables
from xca.inputs.screening.policy import Screening
from xca.inputs.tabulate.records import check_observations
from xca.inputs.verdict import Verdict


class Read(NamedTuple):
    frame: pd.DataFrame
    """The labels, and any counts under "count"."""
    has_counts: bool
    notes: list


def read_records(path, formula, counts=None, covariates=(), **options):
    """A file's records, less their labelled totals."""
    formula, screening = formula and Formula(formula), Screening(options.get("totals"))
    form = read_counts(path, formula, counts, covariates, **options)
    form = screening.by_labels(form, factors := formula.factors if formula else ())
    screening.for_slips(form, factors)
    records, notes = form.records(), screening.notes()
    if formula and records.counts is None:
        notes += check_observations(records, [formula.rows.factors, formula.columns.factors])
    notes = Verdict(options.get("totals")).on([*records.provenance.notes, *notes])
    labels = {n: v for n, v in records.axis.labels.items() if n not in records.axis.measured}
    frame = pd.DataFrame(labels | ({} if records.counts is None else {"count": records.counts}))
    return Read(frame, records.counts is not None, [note.text for note in notes])


def read_columns(path, as_text=(), **options):
    """A file's variables, with any row names under ""."""
    found = read_variables(path, as_text, (), **options)
    Verdict(used=list(found.frame)).on(found.provenance.notes)
    is_named = not isinstance(found.frame.index, pd.RangeIndex)
    return found.frame.reset_index(names="") if is_named else found.frame
