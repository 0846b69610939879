import multiprocessing
import sys

import pytest
from tqdm import tqdm

from xca.utils.progress import progress_bar


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("xca.utils.progress.PATIENCE_SECONDS", 0)


def test_a_bar_does_nothing_without_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    with progress_bar("Counting", "sheep", 2) as bar:
        bar.update()
    assert capsys.readouterr() == ("", "")


def test_a_bar_makes_no_lock_that_would_fix_the_start_method(capsys, monkeypatch):
    made = []
    monkeypatch.setattr(multiprocessing, "RLock", lambda: made.append("lock"))
    monkeypatch.delattr(tqdm, "_lock", raising=False)
    monkeypatch.delattr("tqdm.std.TqdmDefaultWriteLock.mp_lock", raising=False)
    with progress_bar("Counting", "sheep", 2) as bar:
        bar.update()
    assert "Counting" in capsys.readouterr().err
    assert not made


@pytest.mark.parametrize(("setting", "is_shown"), [("1", False), ("True", False), ("0", True)])
def test_the_environment_can_switch_bars_off(setting, is_shown, capsys, monkeypatch):
    monkeypatch.setenv("TQDM_DISABLE", setting)
    with progress_bar("Counting", "sheep", 2) as bar:
        bar.update()
    assert ("Counting" in capsys.readouterr().err) == is_shown
