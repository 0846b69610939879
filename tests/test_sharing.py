"""What a fit shares with the rest of the process: warning filters, threads and arrays."""

import contextlib
import os
import re
import signal
import threading
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import xca
from xca.errors import held_warnings, warn
from xca.inputs import pipeline
from xca.storage import threads
from xca.utils.progress import progress_bar

COUNTS = np.random.default_rng(0).poisson(20, (12, 4)) + 1


def sources_with(pattern):
    sources = Path(xca.__file__).parent.rglob("*.py")
    return [p for p in sources if re.search(pattern, p.read_text("utf-8"), re.MULTILINE)]


def test_no_source_changes_the_warning_filters_or_parses_text_with_pandas():
    assert not sources_with(r"(catch_warnings|simplefilter|filterwarnings|pd\.to_numeric)\(")


def test_no_source_takes_the_cached_property_that_locks():
    assert not sources_with(r"^from functools import .*cached_property")


def test_warnings_are_held_in_one_thread_alone():
    with warnings.catch_warnings(record=True) as caught, held_warnings() as held:
        warnings.simplefilter("always")
        warn("mine")
        (other := threading.Thread(target=warn, args=["theirs"])).start()
        other.join()
    assert held == ["mine"] and [str(warning.message) for warning in caught] == ["theirs"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_process_does_not_wait_for_its_parents_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    with threads.team():
        threads.share_out(sum, [1, 2])
        if not (child := os.fork()):
            signal.alarm(20)
            os._exit(threads.share_out(sum, [1, 2]) != [1, 2])
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_process_that_is_forked_in_the_middle_of_a_fit_can_fit(monkeypatch):
    is_inside, may_go_on, parent, form_of = (
        threading.Event(),
        threading.Event(),
        os.getpid(),
        pipeline.form_of,
    )

    def slowly(*arguments):
        if os.getpid() == parent:
            with progress_bar("Waiting", "forks").get_lock():
                is_inside.set()
                may_go_on.wait()
        return form_of(*arguments)

    monkeypatch.setattr(pipeline, "form_of", slowly)
    (thread := threading.Thread(target=xca.ca, args=[COUNTS])).start()
    is_inside.wait()
    if not (child := os.fork()):
        signal.alarm(10)
        os._exit(xca.ca(COUNTS).bootstrap(3).n_resamples != 3)
    may_go_on.set()
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("labels", [[f"s{i}" for i in range(12)], np.arange(12) * 3])
def test_labels_cannot_be_changed_through_a_result(labels):
    frame = pd.DataFrame(COUNTS, pd.Index(labels, name="site"))
    fit = xca.ca(frame)
    for name in ("site", "row", "axis"):
        with contextlib.suppress(ValueError):
            fit.rows[name].values[0] = fit.rows[name].values[1]
    assert (
        list(fit.rows.site.values) == list(fit.rows.row.values) == list(frame.index) == list(labels)
    )
    assert list(fit.rows.axis.values) == [1, 2, 3]


def test_a_table_that_the_fit_has_copied_is_not_read_again_for_changes(monkeypatch):
    monkeypatch.setattr("xca.table.counts.Counts.check_unchanged", lambda self: pytest.fail("read"))
    counts = COUNTS.astype(float)
    fit = xca.ca(counts)
    counts[7, 2] += 1
    assert fit.update(n_axes=1).observed.sum() == COUNTS.sum()


def test_a_large_table_that_has_changed_is_refused(monkeypatch):
    monkeypatch.setattr("xca.inputs.adapters.normalise.COPY_BYTES", 0)
    monkeypatch.setattr("xca.table.counts._LEAST_CHECKED", 0)
    counts = COUNTS.astype(float)
    fit = xca.ca(counts)
    terms, wanted = fit.decompose(), xca.ca(COUNTS)
    counts[7, 2] += 1
    questions = [fit.summary, fit.test, lambda: fit.residuals, lambda: fit.update(n_axes=1)]
    for question in (*questions, lambda: terms["row ~ column"]):
        with pytest.raises(xca.DataError, match="changed since"):
            question()
    assert np.allclose(fit.rows.principal, wanted.rows.principal)
    assert fit.update(data=counts).n == wanted.n + 1
