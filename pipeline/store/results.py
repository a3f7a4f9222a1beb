"""Stored evaluations, their metrics, and the tables in ``results/`` that are made from them."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from eegdx.pipeline.store.analyses import current_analyses, read_analyses
from eegdx.pipeline.store.cache import write_tables
from eegdx.pipeline.store.files import digest, read_json, write_json
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.outputs import GeneratedFiles
from eegdx.pipeline.store.records import EvaluationRecord
from eegdx.pipeline.store.revisions import statistics_key

if TYPE_CHECKING:
    import pandas as pd

    from eegdx.reports import Evaluation

TABLES = ("metrics", "subjects", "windows", "folds", "evaluations")
# What a record and a report's ``Evaluation`` call by the same name.
_SHOWN = (
    *("model", "cv", "options", "citation", "summary", "input", "seed", "aggregate", "max_steps"),
    *("test_cohort", "versions", "libraries", "outdated", "outside", "command"),
    *("sites", "local_controls"),
)


def store_evaluation(run: RunFolder, record: EvaluationRecord, **tables: "pd.DataFrame") -> None:
    """Store the ``windows``, ``subjects`` and ``folds`` tables."""
    with run.entry("evaluations", record.key).writing() as folder:
        write_tables(folder, tables, record.id_columns)
        write_json(folder / "record.json", record.model_dump(mode="json"))


def stored_record(run: RunFolder, key: str) -> EvaluationRecord | None:
    """Return the record of a finished evaluation, whether or not the run lists it."""
    entry = run.entry("evaluations", key)
    if not entry.is_intact():
        return None
    return EvaluationRecord(**read_json(entry.folder / "record.json"))


def read_table(run: RunFolder, record: EvaluationRecord, kind: str) -> "pd.DataFrame":
    """Return an evaluation's rows of one of ``TABLES``."""
    import pandas as pd

    if kind == "metrics":
        return _metrics(run, record)
    if kind == "evaluations":
        names = {"seed", "repeats", "aggregate", "max_steps", "summary"}
        more = {"options": json.dumps(record.options), "made_by_earlier_version": record.outdated}
        return pd.DataFrame([record.id_columns | record.model_dump(include=names) | more])
    return pd.read_parquet(run.entry("evaluations", record.key).folder / f"{kind}.parquet")


def balanced_accuracy(run: RunFolder, record: EvaluationRecord) -> float:
    """Return an evaluation's balanced accuracy over subjects."""
    values = _metrics(run, record).set_index(["level", "metric"])["value"]
    return float(values["subject", "balanced_accuracy"])


def read_evaluation(run: RunFolder, record: EvaluationRecord) -> "Evaluation":
    """Return an evaluation as the reports take it."""
    return replace(_predictions(run, record), metrics=_metrics(run, record))


def gather(run: RunFolder, records: list[EvaluationRecord], kind: str) -> "pd.DataFrame":
    """Return one table of several evaluations, with all probability columns side by side."""
    import pandas as pd

    if not records:
        return pd.DataFrame(columns=["task", "model", "cv"])
    table = pd.concat([read_table(run, record, kind) for record in records], ignore_index=True)
    return table[sorted(table, key=lambda column: column in ("recording", "onset_s"))]


def write_results(run: RunFolder) -> None:
    """Make ``results/*.csv`` hold exactly the evaluations and analyses that the run lists."""
    records, analyses, folder = run.evaluations(), current_analyses(run), run.folder / "results"

    def make() -> dict[Path, str]:
        if not (records or analyses):
            return {}
        from eegdx.reports.export import csv_text

        tables = {kind: gather(run, records, kind) for kind in TABLES if records}
        tables |= read_analyses(run)
        return {folder / f"{name}.csv": csv_text(table) for name, table in tables.items()}

    format_1 = read_json(run.cache.folder / "analysis-tables.json", {}).get("tables", ())
    inherited = [f"{name}.csv" for name in (*TABLES, *format_1)]
    key = [[(r.key, r.outdated) for r in records], [a.key for a in analyses], statistics_key()]
    GeneratedFiles(folder, run.cache.folder / "results.json", inherited).update(key, make)


def _metrics(run: RunFolder, record: EvaluationRecord) -> "pd.DataFrame":
    """Every table, card and report gets an evaluation's metrics from here."""
    import pandas as pd

    entry = run.entry("metrics", digest(record.key, statistics_key()))
    if entry.is_intact():
        return pd.read_parquet(entry.folder / "metrics.parquet")
    from eegdx.reports import metrics_table

    table = metrics_table(_predictions(run, record), seed=record.seed)
    with suppress(OSError), entry.writing() as folder:  # a folder that is read-only still opens
        table.to_parquet(folder / "metrics.parquet", index=False)
    return table


def _predictions(run: RunFolder, record: EvaluationRecord) -> "Evaluation":
    from eegdx.reports import Evaluation

    return Evaluation(
        task=record.task.name,
        classes=record.task.classes,
        cohort=run.cohort.name,
        **{kind: read_table(run, record, kind) for kind in ("windows", "subjects", "folds")},
        **{name: getattr(record, name) for name in _SHOWN},
    )
