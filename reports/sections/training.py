"""How well each model fits the people it was trained on, and how each network's loss fell."""

import json
from typing import Any

import pandas as pd

from eegdx.reports.charts.training import loss_chart
from eegdx.reports.comparison import Comparison, Result
from eegdx.reports.export import csv_text
from eegdx.reports.page.figure import Figure
from eegdx.reports.page.table import Table
from eegdx.reports.study import Study

TITLE = "Training"
#: By heading: the column of the folds' table, and the held-out level and metric beside it.
_SCORES = {
    "balanced accuracy": ("train_balanced_accuracy", "subject", "balanced_accuracy"),
    "accuracy": ("train_accuracy", "subject", "accuracy"),
    "window accuracy": ("train_window_accuracy", "window", "accuracy"),
}


def build(study: Study) -> dict[str, Any] | None:
    groups = []
    for comparison in study.comparisons:
        table, curves = _accuracies(comparison), _curves(comparison)
        if table or len(curves):
            groups.append(
                {
                    "title": comparison.title,
                    "table": table,
                    "figures": _figures(comparison, curves) if len(curves) else [],
                    "csv": csv_text(curves.dropna(axis=1, how="all")),
                }
            )
    return {"groups": groups} if groups else None


def _accuracies(comparison: Comparison) -> Table | None:
    known = [len(result.fold_values("train_accuracy")) > 0 for result in comparison.results]
    if not any(known):
        return None
    rows = [{"Model": result.label, **_scores(result)} for result in comparison.results]
    note = (
        "Training figures are means over the fits, or over ten of many, on evenly spaced windows "
        "of each training subject. They are no estimate of accuracy on new people."
    )
    if not all(known):
        note += " A dash: the folds were stored without this figure."
    formats = {heading: ".1%" for heading in rows[0] if heading != "Model"}
    return Table(f"Training and held-out accuracy: {comparison.title}", rows, formats, note)


def _scores(result: Result) -> dict[str, float]:
    cells = {}
    for heading, (column, level, metric) in _SCORES.items():
        cells[f"Training {heading}"] = result.fold_values(column).mean()
        cells[f"Held-out {heading}"] = result.scores[level][metric][0]
    return cells


def _curves(comparison: Comparison) -> pd.DataFrame:
    """Return a row per point. ``member`` names the networks of an ensemble."""
    tables = []
    for result in comparison.results:
        for fit in result.evaluation.folds.to_dict("records"):
            if isinstance(fit.get("loss_curves"), str):
                names = {"model": result.label, "member": None}
                names |= {"repeat": fit["repeat"], "fold": fit["fold"]}
                tables += [pd.DataFrame(names | curve) for curve in json.loads(fit["loss_curves"])]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def _figures(comparison: Comparison, curves: pd.DataFrame) -> list[Figure]:
    figures = []
    for (model, member), rows in curves.groupby(["model", "member"], sort=False, dropna=False):
        name = f"{model}, {member}" if isinstance(member, str) else model
        if "validation" in rows and rows["validation"].isna().all():
            rows = rows.drop(columns="validation")
        figures.append(loss_chart(f"{name}, {comparison.title}", rows, comparison.simulated))
    return figures
