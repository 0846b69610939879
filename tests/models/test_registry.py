"""A model or a metric is one definition and one line in a registry."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest

import xca
from xca.metrics import METRICS
from xca.metrics.interface import Nature
from xca.metrics.linear import Linear, by_margin
from xca.models import MODELS
from xca.models.interface import Traits
from xca.models.loglinear import LogLinear, Margin


def by_label(table, rows, columns):
    return np.abs(table.all_rows.find(rows)[:, None] - table.all_columns.find(columns))


def by_position(table, rows, columns):
    return np.abs(np.arange(len(rows))[:, None] - np.arange(len(columns)))


def distance(table, steps=by_label, **more):
    if min(table.shape) < 4:
        raise xca.ModelError("Too few levels.")
    sides = [Margin.of(points.side.factors, table) for points in (table.rows, table.columns)]
    return LogLinear("distance", table, [*sides, partial(steps, table)], **more)


@dataclass(frozen=True)
class Bare:
    """The least that a metric can be: it weights the columns by a power of their margins."""

    power: float = 0.5

    def geometry(self, table, model):
        return Linear(table, model, by_margin, lambda _, c: (c**self.power, c**self.power))


@dataclass(frozen=True)
class Tempered(Bare):
    def nature(self, table, model, geometry):
        return Nature(f"tempered by {self.power}", coefficients=lambda total: {"twice": 2 * total})


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(MODELS, "distance", distance)
    monkeypatch.setitem(METRICS, "bare", Bare())
    monkeypatch.setitem(METRICS, "tempered", Tempered())


@pytest.mark.parametrize(
    ("metric", "words"),
    [("bare", "bare"), (Bare(0.3), "Bare(power=0.3)"), (Tempered(0.3), "tempered by 0.3")],
)
def test_they_print_compare_project_and_save(mobility, metric, words, tmp_path):
    fit = xca.ca(mobility, model="distance", metric=metric)
    text = str(fit.summary())
    assert "distance: log-linear" in text and words in text
    assert ("twice" in text) == isinstance(metric, Tempered)

    n, c = mobility.sum().item(), (mobility.sum("father") / mobility.sum()).values
    gaps = (fit.observed - fit.expected).values / n
    power = getattr(metric, "power", 0.5)
    naive = np.sum(gaps**2 / (mobility.sum("son").values[:, None] / n) / c**power)
    assert fit.total_inertia == pytest.approx(naive)

    lines = xca.compare("father ~ son", mobility, metric=metric).to_frame()
    assert lines.loc["distance", ["against", "df_difference"]].tolist() == ["independence", 4]
    assert np.allclose(fit.project_rows(mobility[3:4]).principal, fit.rows.principal[3:4])

    fit.save(tmp_path / "fit.nc")
    loaded = xca.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.metric) == ("distance", metric)
    assert loaded.update(n_axes=1).total_inertia == pytest.approx(naive)


def test_a_model_has_its_own_words_and_says_which_tables_it_suits(hair_eye, monkeypatch):
    assert list(xca.compare("hair ~ eye", hair_eye)) == ["independence", "distance"]
    assert list(xca.compare("hair ~ eye", hair_eye[:3])) == ["independence"]
    says = Traits("steps from the diagonal", ("the steps", "the others"), suits=False)
    monkeypatch.setitem(MODELS, "distance", partial(distance, says=says))
    assert list(xca.compare("hair ~ eye", hair_eye)) == ["independence"]
    text = str(xca.ca(hair_eye, model="distance").summary())
    assert "steps from the diagonal" in text and "the others" in text


def test_a_model_that_numbers_cells_by_position_refuses_further_points(mobility, monkeypatch):
    monkeypatch.setitem(MODELS, "distance", partial(distance, steps=by_position))
    fit = xca.ca(mobility, model="distance")
    assert fit.test().df == 12
    for project, part in ((fit.project_rows, mobility[3]), (fit.project_columns, mobility[:, 3])):
        with pytest.raises(xca.ModelError, match="positions"):
            project(part)
