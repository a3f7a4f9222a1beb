"""Tables for the terminal."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from math import isnan
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from eegdx.pipeline.runs.progress import warn
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.results import read_table
from eegdx.pipeline.runs.run import Run

SUBJECT_METRICS = {
    "balanced_accuracy": "Bal.",
    "sensitivity": "Sens.",
    "specificity": "Spec.",
    "auc": "AUC",
}


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Print a table of plain text to standard output."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*row)
    if title:
        console.print(f"\n{title}", style="bold")
    console.print(table)


def show_comparison(run: Run, records: Sequence[EvaluationRecord]) -> None:
    """Print each task's models side by side, and name the results that are out of date."""

    def comparison(record: EvaluationRecord) -> tuple[str, str]:
        return record.task.name, record.cv

    for (task, cv), group in groupby(sorted(records, key=comparison), comparison):
        show_table(
            ["Model", "Subject accuracy", *SUBJECT_METRICS.values(), "Window accuracy"],
            [_row(run, record) for record in group],
            f"{task}, {cv}: % on held-out subjects (95% interval)",
        )
    if records and run.cohort.listed.simulated:
        warn("this cohort is simulated. Its figures say nothing about accuracy on real people.")
    for record in run.stale_evaluations():
        warn(f"{' '.join(record.slot)} is out of date, and is left out until evaluated again.")


def _row(run: Run, record: EvaluationRecord) -> list[str]:
    metrics = {
        (row.level, row.metric): row for row in read_table(run, record, "metrics").itertuples()
    }
    return [
        record.model,
        _with_interval(metrics["subject", "accuracy"]),
        *(_percent(metrics["subject", name].value) for name in SUBJECT_METRICS),
        _with_interval(metrics["window", "accuracy"]),
    ]


def _percent(value: Any, digits: int = 1) -> str:
    return "-" if isnan(value) else f"{100 * value:.{digits}f}"


def _with_interval(row: Any) -> str:
    return f"{_percent(row.value)} ({_percent(row.ci_low, 0)}-{_percent(row.ci_high, 0)})"
