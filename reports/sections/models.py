"""Each model in detail: its confusions, class-wise metrics, curves and subjects."""

from typing import Any

from eegdx.reports.charts.model import (
    class_roc_figure,
    confusion_figure,
    reliability_figure,
    roc_figure,
    violin_figure,
)
from eegdx.reports.comparison import Result
from eegdx.reports.page.metric_columns import METRIC_FORMATS, metric_cells
from eegdx.reports.page.table import Table
from eegdx.reports.statistics.metrics import confusion_matrix, score_classes
from eegdx.reports.study import Study

TITLE = "Each model in detail"


def build(study: Study) -> dict[str, Any] | None:
    groups = [
        (c.title, [_card(result, f"{result.label}, {c.title}") for result in c.results])
        for c in study.comparisons
    ]
    return {"groups": groups} if groups else None


def _card(result: Result, title: str) -> dict[str, Any]:
    by_class = []
    if len(result.evaluation.classes) > 2:
        by_class = [class_roc_figure(result, title, level) for level in ("subject", "window")]
    return {
        "result": result,
        "table": _by_class(result, title),
        "figures": [
            draw(result, title) for draw in (confusion_figure, roc_figure, reliability_figure)
        ],
        "class_figures": [figure for figure in by_class if figure],
        "violins": violin_figure(result, title),
    }


def _by_class(result: Result, title: str) -> Table:
    classes = result.evaluation.classes
    called = [f"Called {name}" for name in classes]
    rows = []
    for level in ("subject", "window"):
        predictions = result.predictions[level]
        scores = score_classes(predictions, seed=result.evaluation.seed, cv=result.evaluation.cv)
        if len(classes) == 2:  # the condition's row is the ranking's, which may be a stored one
            scores[0] = {metric: result.scores[level][metric] for metric in scores[0]}
        for name, counts, own in zip(classes, confusion_matrix(predictions), scores, strict=True):
            rows.append(
                {
                    "Counting": f"{level}s",
                    "True class": name,
                    **dict(zip(called, counts, strict=True)),
                    **metric_cells(own),
                }
            )
    repeated, note = result.repeats > 1, "Each class is scored against the rest."
    return Table(
        f"Class by class: {title}",
        rows,
        {**METRIC_FORMATS, **dict.fromkeys(called, ",.1f" if repeated else ",.0f")},
        f"{note} Counts are means over repeats." if repeated else note,
    )
