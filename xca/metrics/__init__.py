"""A table and a model to a matrix of residuals and two sets of weights."""

from __future__ import annotations

from typing import TypeAlias

from xca.errors import ModelError, suggest
from xca.metrics.cumulative import Cumulative
from xca.metrics.interface import Geometry, Metric
from xca.metrics.linear import Nonsymmetric
from xca.metrics.power import Power
from xca.metrics.simultaneous import Simultaneous
from xca.metrics.weights import Weights

__all__ = [
    "METRICS",
    "Cumulative",
    "Geometry",
    "Metric",
    "MetricOption",
    "Power",
    "Simultaneous",
    "Weights",
    "metric_kinds",
    "metric_option",
    "resolve_metric",
]

MetricOption: TypeAlias = str | Metric

METRICS: dict[str, Metric] = {
    "chi2": Power(1, 0.5),
    "nonsymmetric": Nonsymmetric(),
    "hellinger": Power(0.5, 0.5, "rows"),
    "log-ratio": Power(0, 0.5, "rows"),
    "spectral-map": Power(0, 0.5, "both"),
    "variation-diagram": Power(0, 0.5, "both", weighted=False),
    "taguchi": Cumulative(),
    "double-cumulative": Cumulative(rows=True),
    "simultaneous": Simultaneous(),
}


def resolve_metric(metric: MetricOption) -> Metric:
    """The object behind the `metric=` option."""
    if isinstance(metric, str):
        spelt = metric.strip().lower().replace("_", "-")
        metric = METRICS.get(metric) or METRICS.get(spelt, metric)
    if isinstance(metric, str | type) or not isinstance(metric, Metric):
        raise ModelError(
            f"There is no metric {metric!r}. {suggest(metric, METRICS, 'named metrics')} "
            "xca.Power(...), xca.Cumulative(...) and xca.Weights(...) make others."
        )
    return metric


def metric_option(metric: Metric) -> MetricOption:
    """A metric's name if it has one, or else itself."""
    return next((name for name, known in METRICS.items() if known == metric), metric)


def metric_kinds() -> dict[str, type]:
    """The classes of metric that can be saved, by name: those in `METRICS`, and `Weights`."""
    return {kind.__name__: kind for kind in (*map(type, METRICS.values()), Weights)}
