"""Metrics as the columns of a report's table."""

from collections.abc import Collection, Mapping

from eegdx.reports.statistics.metrics import METRICS
from eegdx.reports.statistics.resampling import Estimate

METRIC_FORMATS = {metric.title: metric.format for metric in METRICS.values()}


def metric_cells(
    scores: Mapping[str, Estimate], names: Collection[str] = METRICS
) -> dict[str, Estimate]:
    """Return scores by heading. Balanced accuracy comes first, since models are ranked by it."""
    ordered = sorted(names, key=lambda name: name != "balanced_accuracy")
    return {METRICS[name].title: scores[name] for name in ordered if name in scores}
