"""Calibration error, Brier score and uncertainty on right and wrong answers."""

from typing import Any

from eegdx.reports.charts.overview import reliability_chart
from eegdx.reports.comparison import Comparison
from eegdx.reports.page.table import Table
from eegdx.reports.statistics.calibration import BINS, CALIBRATION_TITLES, calibration_scores
from eegdx.reports.study import Study

TITLE = "Calibration"
LEVELS = ("subject", "window")


def build(study: Study) -> dict[str, Any] | None:
    groups = [
        {"table": _table(c), "diagrams": [reliability_chart(c, level) for level in LEVELS]}
        for c in study.comparisons
    ]
    return {"groups": groups, "bins": BINS} if groups else None


def _table(comparison: Comparison) -> Table:
    rows = [
        {"Model": result.label}
        | {
            f"{CALIBRATION_TITLES[name]}, {level}s": value
            for level in LEVELS
            for name, value in calibration_scores(result.predictions[level]).items()
        }
        for result in comparison.results
    ]
    k = len(comparison.classes)
    return Table(
        f"Calibration and uncertainty: {comparison.title}",
        rows,
        dict.fromkeys(list(rows[0])[1:], ".3f"),
        "Giving every class the same probability has a Brier score of "
        f"{0.25 if k == 2 else 1 - 1 / k:.3f}.",
    )
