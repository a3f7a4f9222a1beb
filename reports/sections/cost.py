"""What each model cost to train and to apply."""

from typing import Any

import numpy as np

from eegdx.reports.comparison import Result
from eegdx.reports.page.table import Table, known_columns
from eegdx.reports.page.wording import duration
from eegdx.reports.study import Study

TITLE = "Cost"
FORMATS: dict[str, Any] = {
    **dict.fromkeys(["Parameters", "Fits", "Steps per fit", "Step budget"], ",.0f"),
    "FLOPs per window": lambda flops: _with_prefix(flops, ""),
    "Size on disk": lambda size: _with_prefix(size, "B"),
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
    column = result.fold_values

    def median(name: str) -> float:
        return column(name).median() if len(column(name)) else np.nan

    scoring = column("predict_seconds").sum()
    return {
        "Model": result.label,
        "Parameters": median("parameters"),
        "FLOPs per window": median("flops_per_window"),
        "Size on disk": median("size_bytes"),
        "Fits": len(result.evaluation.folds),
        "Epochs per fit": median("epochs"),
        "Steps per fit": median("steps"),
        "Step budget": result.evaluation.max_steps,
        "Time per fit": median("fit_seconds"),
        "Training time": column("fit_seconds").sum(min_count=1),
        "Training CPU time": column("fit_cpu_seconds").sum(min_count=1),
        "Windows scored per second": column("test_windows").sum() / scoring if scoring else None,
        "Device": ", ".join(column("device").unique()) or None,
    }


def _with_prefix(value: float, unit: str) -> str:
    """Return three digits, such as ``8.71 M`` or ``704 kB``."""
    rounded = float(f"{value:.3g}")
    power = min(int(np.log10(max(rounded, 1))) // 3, 4)
    return f"{rounded / 1000**power:g} {('', 'k', 'M', 'G', 'T')[power]}{unit}".strip()
