"""A recipe's published figures beside ours, and where we depart from the paper."""

from collections import defaultdict
from typing import Any

import numpy as np

from eegdx.reports.comparison import Result
from eegdx.reports.page.metric_columns import METRIC_FORMATS
from eegdx.reports.page.table import Table
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.metrics import METRICS
from eegdx.reports.study import Study

TITLE = "Published figures"
GAP, COVERS = "Accuracy less the paper's", "Interval covers it"


def build(study: Study) -> dict[str, Any] | None:
    papers = [
        {"run": run, "tables": _tables(study, run)}
        for run in study.runs
        if run.recipe.get("published") or run.recipe.get("departures")
    ]
    return {"papers": papers} if papers else None


def _tables(study: Study, run: RunSummary) -> list[Table]:
    """Return one table for each of the paper's own, by task and level."""
    groups: dict[tuple[str, ...], dict[str, dict[str, float]]] = defaultdict(dict)
    for figure in run.recipe.get("published", ()):
        key = (figure["source"], figure["task"], figure["level"], figure["data"])
        groups[key].setdefault(figure["model"], {})[figure["metric"]] = figure["value"]
    results = [
        r
        for c in study.comparisons
        for r in c.results
        if r.run is run and not (run.simulated or r.evaluation.outside)
    ]
    tables = []
    for (source, task, level, data), models in groups.items():
        rows: list[dict[str, Any]] = []
        metrics = list(dict.fromkeys(metric for values in models.values() for metric in values))
        for model, values in models.items():
            papers = {_heading(metric): values.get(metric) for metric in metrics}
            rows.append({"Model": model, "From": "the paper", **papers})
            ours = (r for r in results if (r.evaluation.model, r.evaluation.task) == (model, task))
            rows += [_our_row(result, level, metrics, values.get("accuracy")) for result in ours]
        formats = {_heading(metric): ".2%" for metric in metrics}
        tables.append(
            Table(
                study.titled(f"The paper's {source}: {task}, per {level}", run),
                rows,
                {**formats, "AUC": METRIC_FORMATS["AUC"], GAP: "+.1%"},
                f"The paper's data: {data.rstrip('.')}." if data else "",
                marked=[index for index, row in enumerate(rows) if row["From"] != "the paper"],
            )
        )
    return tables


def _heading(metric: str) -> str:
    """A paper may give a metric that eegdx does not compute."""
    return METRICS[metric].title if metric in METRICS else metric


def _our_row(result: Result, level: str, metrics: list[str], paper: float | None) -> dict[str, Any]:
    scores, origin = result.scores[level], f"this run, {result.evaluation.cv}"
    row: dict[str, Any] = {
        "Model": result.evaluation.label,
        "From": f"{origin}, step budget" if result.capped else origin,
        **{_heading(metric): scores.get(metric, np.nan) for metric in metrics},
    }
    if paper is not None:
        value, low, high = scores["accuracy"]
        row |= {GAP: value - paper, COVERS: "yes" if low <= paper <= high else "no"}
    return row
