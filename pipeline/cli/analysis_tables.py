"""The analyses' results as short tables for the terminal."""

from collections.abc import Callable, Mapping
from math import isnan
from typing import Any

import pandas as pd

from eegdx.pipeline.analyses.store import Tables
from eegdx.pipeline.cli.tables import show_table

Cell = Callable[[Mapping[str, Any]], str]


def _text(column: str, form: str = "") -> Cell:
    def cell(row: Mapping[str, Any]) -> str:
        value = row.get(column)
        return "-" if pd.isna(value) else format(value, form)

    return cell


def _percent(column: str) -> Cell:
    def cell(row: Mapping[str, Any]) -> str:
        value, low, high = (
            100 * row.get(column + end, float("nan")) for end in ("", "_low", "_high")
        )
        if isnan(value):
            return "-"
        return f"{value:.1f}" if isnan(low) else f"{value:.1f} ({low:.0f} to {high:.0f})"

    return cell


_TASK = {"Task": _text("task")}
_MODEL = _TASK | {"Model": _text("model")}
_SCORES = {"Balanced accuracy": _percent("balanced_accuracy"), "AUC": _percent("auc")}

#: The title and the columns of each stored table that is printed.
_SHOWN: dict[str, tuple[str, dict[str, Cell]]] = {
    "audit-leakage": (
        "Leakage gap: accuracy, % (95% interval). Splitting windows is INVALID",
        _MODEL
        | {
            "Level": _text("level"),
            "People split": _percent("subject_wise"),
            "Windows split": _percent("invalid_window_wise"),
            "Gap": _percent("gap"),
        },
    ),
    "audit-no-eeg": (
        "With no EEG: % on held-out subjects",
        _TASK | {"CV": _text("cv"), "From": _text("predictor")} | _SCORES | {"": _text("note")},
    ),
    "audit-by-sex": (
        "Within each sex: % on held-out subjects",
        _MODEL | {"CV": _text("cv"), "Sex": _text("sex"), "Subjects": _text("subjects")} | _SCORES,
    ),
    "audit-permutation": (
        "Permutation test: balanced accuracy over subjects, %",
        _MODEL
        | {
            "Refitted as": _text("protocol"),
            "True labels": _percent("observed"),
            "Shuffled": _percent("null_mean"),
            "Shuffles": _text("permutations"),
            "p": _text("p_value", ".3g"),
        },
    ),
    "reliability-cohort-size": (
        "Against cohort size, on the same held-out subjects",
        _MODEL
        | {
            "Refitted as": _text("protocol"),
            "Trained on": _text("train_subjects", ".0f"),
            "Level": _text("level"),
            "Balanced accuracy, %": _percent("balanced_accuracy"),
            "Calibration error": _text("ece", ".3f"),
            "Brier": _text("brier", ".3f"),
        },
    ),
    "reliability-overlap": (
        "Class overlap: held-out windows that another class's mixture finds likelier, %",
        _TASK | {"Class": _text("diagnosis"), "Overlap": _percent("overlap")},
    ),
    "physiology-summary": (
        "Means over channels and subjects, % (95% interval)",
        {
            "Group": _text("group"),
            "Subjects": _text("subjects"),
            "Band": _text("band"),
            "Relative power": _percent("relative_power"),
            "Coherence": _percent("coherence"),
        },
    ),
    "explain-models": (
        "Explained on held-out subjects",
        _MODEL
        | {
            "Method": _text("method"),
            "Refitted as": _text("protocol"),
            "Bal. acc., %": _percent("balanced_accuracy"),
            "Top channel": _text("top_channel"),
            "Top band": _text("top_band"),
        },
    ),
}


def show_analyses(tables: Tables) -> None:
    """Print the tables that are short enough to read."""
    for name, (title, columns) in _SHOWN.items():
        if name in tables:
            rows: list[Any] = tables[name].to_dict("records")
            show_table(list(columns), ([c(row) for c in columns.values()] for row in rows), title)
