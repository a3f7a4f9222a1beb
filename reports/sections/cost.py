"""What each model cost to train and to apply."""

from typing import Any

import numpy as np
import pandas as pd

from eegdx.reports.comparison import Result
from eegdx.reports.page.table import Table, known_columns
from eegdx.reports.page.wording import duration
from eegdx.reports.study import Study

TITLE = "Cost"
FORMATS: dict[str, Any] = {
    **dict.fromkeys(["Parameters", "Fits", "Steps per fit", "Step budget"], ",.0f"),
    "Epochs per fit": ",.1f",
    **dict.fromkeys(["Time per fit", "Training time", "Training CPU time"], duration),
    "Windows scored per second": ",.0f",
}


def build(study: Study) -> dict[str, Any] | None:
    tables = []
    for comparison in study.comparisons:
        rows = [_row(result) for result in comparison.results if len(result.evaluation.folds)]
        if rows:
            tables.append(Table(f"Cost: {comparison.title}", known_columns(rows), FORMATS))
    return {"tables": tables} if tables else None


def _row(result: Result) -> dict[str, Any]:
    folds = result.evaluation.folds

    def column(name: str) -> pd.Series:
        return folds[name].dropna() if name in folds else pd.Series(dtype=float)

    def median(name: str) -> float:
        return column(name).median() if len(column(name)) else np.nan

    scoring = column("predict_seconds").sum()
    return {
        "Model": result.label,
        "Parameters": median("training_parameters"),
        "Fits": len(folds),
        "Epochs per fit": median("training_epochs"),
        "Steps per fit": median("training_steps"),
        "Step budget": result.evaluation.max_steps,
        "Time per fit": median("fit_seconds"),
        "Training time": column("fit_seconds").sum(min_count=1),
        "Training CPU time": column("fit_cpu_seconds").sum(min_count=1),
        "Windows scored per second": column("test_windows").sum() / scoring if scoring else None,
        "Device": ", ".join(column("training_device").unique()) or None,
    }
