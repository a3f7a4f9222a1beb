"""Which channels and bands each model used on held-out subjects."""

from typing import Any

import pandas as pd

from eegdx.reports.charts.explanations import (
    channel_occlusion_chart,
    kernel_chart,
    occlusion_chart,
    shap_chart,
)
from eegdx.reports.dataframes import parts, records
from eegdx.reports.page.table import Table
from eegdx.reports.run_summary import RunSummary
from eegdx.reports.study import Study

TITLE = "Explanations"
_CHARTS = {
    "explain-shap": ("SHAP by channel and band", shap_chart),
    "explain-kernels": ("Kernel weights", kernel_chart),
    "explain-occlusion": ("Occlusion", occlusion_chart),
    "explain-channel-occlusion": ("Occlusion by channel", channel_occlusion_chart),
}
_COLUMNS = {
    "Task": "task",
    "Model": "model",
    "Method": "method",
    "Refitted as": "protocol",
    "Balanced accuracy": "balanced_accuracy",
    "Windows": "windows",
    "Unexplained": "unexplained",
    "Agreement of folds": "fold_agreement",
}
_FORMATS = {
    "Balanced accuracy": ".1%",
    "Windows": ",.0f",
    "Unexplained": ".1%",
    "Agreement of folds": ".2f",
}


def build(study: Study) -> dict[str, Any] | None:
    runs = [_explained(study, run) for run in study.runs if run.evaluations]
    return {"runs": runs} if runs else None


def _explained(study: Study, run: RunSummary) -> dict[str, Any]:
    models = run.analysis_table("explain-models")
    models = pd.DataFrame(columns=["task", "model", "method"]) if models is None else models
    has_method = models["method"] != "none"
    tried = set(zip(models["task"], models["model"], strict=True))
    impossible = list(dict.fromkeys(models.loc[~has_method, "model"]))
    waiting: dict[str, dict[str, None]] = {}
    for item in run.evaluations:
        # Neither an external test, nor a table or covariates alone, has channels to explain.
        has_signal = not item.test_cohort and item.input.get("window_s") != 0
        if has_signal and item.model not in impossible and (item.task, item.model) not in tried:
            waiting.setdefault(item.task, {})[item.model] = None
    rows = [
        {heading: row[column] for heading, column in _COLUMNS.items()}
        for row in records(models[has_method])
    ]
    note = (
        "Balanced accuracy is the refitted model's, over subjects: near chance, there is nothing "
        "to explain. Unexplained is the share of the change in log odds that the values fail to "
        "sum to. Agreement is the mean Spearman correlation between the folds' maps."
    )
    table = Table(study.titled("Explained models", run), rows, _FORMATS, note)
    return {
        "table": table if rows else None,
        "charts": [
            chart(study.titled(f"{title}: {model}, {task}", run), part)
            for name, (title, chart) in _CHARTS.items()
            for (task, model, _), part in parts(run.analysis_table(name), "task", "model", "cv")
        ],
        "impossible": impossible,
        "waiting": [
            {"task": task, "command": command}
            for task, names in waiting.items()
            for command in run.commands_for("explain", task, list(names))
        ],
    }
