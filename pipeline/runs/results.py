"""Stored evaluations, and the result tables that are gathered from them."""

from typing import TYPE_CHECKING

from eegdx.classifiers.catalogue import get_entry
from eegdx.pipeline.analyses.store import write_analysis_tables
from eegdx.pipeline.runs.files import digest, read_json, replacing, write_json
from eegdx.pipeline.runs.records import EvaluationRecord
from eegdx.pipeline.runs.run import Run

if TYPE_CHECKING:
    import pandas as pd

    from eegdx.reports import Evaluation

TABLES = ("metrics", "subjects", "windows", "folds")


def store_evaluation(run: Run, record: EvaluationRecord, **tables: "pd.DataFrame") -> None:
    """Store the ``windows``, ``subjects`` and ``folds`` tables, with their metrics."""
    from eegdx.reports import metrics_table

    names = dict(zip(("task", "model", "cv"), record.slot, strict=True))
    tables = {kind: table.assign(**names)[[*names, *table]] for kind, table in tables.items()}
    tables["metrics"] = metrics_table(_as_evaluation(record, tables), seed=record.seed)
    with run.entry("evaluations", record.key).writing() as folder:
        for kind, table in tables.items():
            table.to_parquet(folder / f"{kind}.parquet", index=False)
        write_json(folder / "record.json", record.model_dump(mode="json"))


def read_table(run: Run, record: EvaluationRecord, kind: str) -> "pd.DataFrame":
    """Return an evaluation's ``metrics``, ``subjects``, ``windows`` or ``folds``."""
    import pandas as pd

    return pd.read_parquet(run.entry("evaluations", record.key).folder / f"{kind}.parquet")


def read_evaluation(run: Run, record: EvaluationRecord) -> "Evaluation":
    """Return an evaluation as the reports take it."""
    tables = {kind: read_table(run, record, kind) for kind in TABLES if kind != "metrics"}
    return _as_evaluation(record, tables, run.cohort.name)


def gather(run: Run, records: list[EvaluationRecord], kind: str) -> "pd.DataFrame":
    """Return one table of several evaluations, with all probability columns side by side."""
    import pandas as pd

    table = pd.concat([read_table(run, record, kind) for record in records], ignore_index=True)
    return table[sorted(table, key=lambda column: column in ("recording", "onset_s"))]


def write_results(run: Run) -> None:
    """Make ``results/*.csv`` hold exactly the evaluations that are current."""
    write_analysis_tables(run)
    records = run.evaluations()
    paths = {kind: run.folder / "results" / f"{kind}.csv" for kind in TABLES}
    stamp_file = run.folder / "cache" / "results.json"

    def stamp() -> str:
        written = [(p.stat().st_size, p.stat().st_mtime_ns) for p in paths.values() if p.exists()]
        return digest([record.key for record in records], written)

    if read_json(stamp_file) == stamp():
        return
    for kind, path in paths.items():
        if records:
            from eegdx.reports import write_csv

            with replacing(path) as partial:
                write_csv(gather(run, records, kind), partial)
        else:
            path.unlink(missing_ok=True)
    write_json(stamp_file, stamp())


def _as_evaluation(
    record: EvaluationRecord, tables: dict[str, "pd.DataFrame"], cohort: str = ""
) -> "Evaluation":
    from eegdx.reports import Evaluation

    entry = get_entry(record.model)
    return Evaluation(
        task=record.task.name,
        classes=record.task.classes,
        model=record.model,
        cv=record.cv,
        windows=tables["windows"],
        subjects=tables["subjects"],
        folds=tables["folds"],
        options=record.options,
        citation=entry.citation,
        summary=entry.summary,
        max_steps=record.max_steps,
        cohort=cohort,
        test_cohort=record.test_cohort,
    )
