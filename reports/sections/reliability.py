"""Accuracy and calibration against cohort size, and the overlap of the classes."""

from typing import Any

import pandas as pd

from eegdx.reports.charts.audit_reliability import cohort_size_chart, likelihood_chart, tsne_chart
from eegdx.reports.dataframes import estimate, parts, records
from eegdx.reports.page.table import Table
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.statistics.calibration import CALIBRATION_TITLES
from eegdx.reports.study import Study

TITLE = "Cohort size and class overlap"


def build(study: Study) -> dict[str, Any] | None:
    runs = [
        {"folder": run.folder, "curves": _curves(study, run), "overlaps": _overlaps(study, run)}
        for run in study.runs
        if run.evaluations
    ]
    return {"runs": runs} if runs else None


def _curves(study: Study, run: RunSummary) -> list[dict[str, Any]]:
    chance = {item.task: 1 / len(item.classes) for item in run.evaluations}
    table, curves = run.analysis_table("reliability-cohort-size"), []
    for (task, model, _, protocol), curve in parts(table, "task", "model", "cv", "protocol"):
        title = study.titled(f"Against cohort size: {model}, {task}, {protocol}", run)
        chart = cohort_size_chart(title, curve, chance.get(task))
        curves.append({"chart": chart, "table": _curve_table(title, curve)})
    return curves


def _curve_table(caption: str, curve: pd.DataFrame) -> Table:
    shares = {"Worst draw": "worst_draw", "Best draw": "best_draw"}
    scores = {title: name for name, title in CALIBRATION_TITLES.items()}
    rows = [
        {
            "Counted by": row["level"],
            "Training subjects": row["train_subjects"],
            "Balanced accuracy": estimate(row, "balanced_accuracy"),
            **{heading: row[column] for heading, column in (shares | scores).items()},
        }
        for row in records(curve.sort_values("level", kind="stable"))
    ]
    formats = dict.fromkeys(["Balanced accuracy", *shares], ".1%") | dict.fromkeys(scores, ".3f")
    note = f"Draws of each size: {curve['draws'].iloc[0]}."
    return Table(caption, rows, {"Training subjects": ".0f", **formats}, note)


def _overlaps(study: Study, run: RunSummary) -> list[dict[str, Any]]:
    summaries, points, likelihoods = (
        dict(parts(run.analysis_table(f"reliability-{name}"), "task", "cv"))
        for name in ("overlap", "tsne", "likelihood")
    )
    overlaps = []
    for key, summary in summaries.items():
        task, classes = key[0], summary["diagnosis"].tolist()
        rows = [
            {
                "Class": row["diagnosis"],
                "Windows": row["windows"],
                "Overlap": estimate(row, "overlap"),
            }
            for row in records(summary)
        ]
        caption = study.titled(f"Class overlap: {task}, {summary['protocol'].iloc[0]}", run)
        note = "Share of held-out windows that are likelier under another class's Gaussian mixture."
        charts = [
            tsne_chart(study.titled(f"Spectra by t-SNE: {task}", run), points[key], classes),
            likelihood_chart(
                study.titled(f"Mixture likelihood: {task}", run), likelihoods[key], classes
            ),
        ]
        table = Table(caption, rows, {"Windows": ",", "Overlap": ".1%"}, note)
        overlaps.append({"charts": charts, "table": table})
    return overlaps
