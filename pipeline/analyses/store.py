"""Stored analyses: which ones still hold, their tables, and their CSV files.

Every command asks what is current, so this module imports nothing heavy.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from eegdx.pipeline.runs.files import digest, read_json, replacing, write_json
from eegdx.pipeline.runs.records import CleanedCohort, EvaluationRecord
from eegdx.pipeline.runs.run import Run

if TYPE_CHECKING:
    import pandas as pd

# Raised when a change alters an analysis's results, so that stored ones are redone.
REVISION = 1
INDEX = "analyses.json"

Tables = dict[str, "pd.DataFrame"]


@dataclass(frozen=True)
class Analysis:
    """One analysis of one thing.

    Attributes
    ----------
    kind : the command and its part, such as ``audit-leakage``.
    basis : key of what it rests on. It is stale once the run no longer holds that.
    about : ``task``, ``model`` and ``cv``, as far as they apply. They lead each of its tables.
    settings : the rest of what decides the result, as JSON.
    """

    kind: str
    basis: str
    about: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_model(cls, kind: str, record: EvaluationRecord, **settings: Any) -> "Analysis":
        """Return an analysis that rests on one evaluation."""
        about = dict(zip(("task", "model", "cv"), record.slot, strict=True))
        return cls(kind, record.key, about, settings)

    @classmethod
    def of_folds(cls, kind: str, record: EvaluationRecord, **settings: Any) -> "Analysis":
        """Return one that rests on an evaluation's subjects and folds, whatever its model."""
        return cls(
            kind, _folds_basis(record), {"task": record.task.name, "cv": record.cv}, settings
        )

    @classmethod
    def of_cohort(cls, kind: str, cohort: CleanedCohort) -> "Analysis":
        """Return one that rests on the cleaned recordings and their diagnoses."""
        return cls(kind, _cohort_basis(cohort))

    @property
    def key(self) -> str:
        return digest(REVISION, self.kind, self.basis, self.settings)


def obtain(run: Run, analysis: Analysis, compute: Callable[[], Tables]) -> Tables:
    """Return an analysis's tables, computing them only if they are not stored.

    It takes the place of any earlier analysis of its kind, task, model and protocol.
    """
    entry = run.entry("analyses", analysis.key)
    if not entry.is_intact():
        tables = compute()
        with entry.writing() as folder:
            for name, table in tables.items():
                labelled = table.assign(**analysis.about)[[*analysis.about, *table]]
                labelled.to_parquet(folder / f"{name}.parquet", index=False)
    listed = _listed(run)
    slot = "/".join([analysis.kind, *analysis.about.values()])
    item = {"key": analysis.key, "basis": analysis.basis, "revision": REVISION}
    if listed.get(slot) != item:
        write_json(run.folder / INDEX, {**listed, slot: item})
        run.remember()
    write_analysis_tables(run)
    return _read(run, analysis.key)


def current_keys(run: Run, command: str = "") -> list[str]:
    """Return the keys of the intact analyses that still hold: one command's, or all."""
    listed = [item for slot, item in _listed(run).items() if slot.startswith(command)]
    if not listed:
        return []
    records = run.evaluations()
    bases = {_cohort_basis(run.cohort), *(r.key for r in records), *map(_folds_basis, records)}
    return [
        item["key"]
        for item in listed
        if item["basis"] in bases
        and item["revision"] == REVISION
        and run.entry("analyses", item["key"]).is_intact()
    ]


def read_analyses(run: Run, command: str = "") -> Tables:
    """Return every current table by the stem of its CSV file, such as ``audit-leakage``."""
    return joined(_read(run, key) for key in current_keys(run, command))


def joined(results: Iterable[Tables]) -> Tables:
    """Stack the tables of the same name."""
    import pandas as pd

    parts = defaultdict(list)
    for tables in results:
        for name, table in tables.items():
            parts[name].append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def write_analysis_tables(run: Run) -> None:
    """Make the analyses' files in ``results/`` hold exactly what is current."""
    keys, stamp_file = current_keys(run), run.folder / "cache" / "analysis-tables.json"
    old = read_json(stamp_file)
    old = old if isinstance(old, dict) else {}
    results = run.folder / "results"
    # Only what an earlier call wrote is ever removed.
    ours = [path for path in results.glob("*.csv") if path.stem in old.get("tables", ())]

    def stamp(names: Iterable[str]) -> str:
        states = ((results / f"{name}.csv").stat() for name in sorted(names))
        return digest(keys, [(state.st_size, state.st_mtime_ns) for state in states])

    if not (keys or ours) or old.get("stamp") == stamp(path.stem for path in ours):
        return
    from eegdx.reports import write_csv

    tables = read_analyses(run)
    write_json(stamp_file, {"tables": sorted({*tables, *(path.stem for path in ours)})})
    for path in ours:
        path.unlink()
    for name, table in tables.items():
        with replacing(results / f"{name}.csv") as partial:
            write_csv(table, partial)
    write_json(stamp_file, {"tables": sorted(tables), "stamp": stamp(tables)})


def _read(run: Run, key: str) -> Tables:
    import pandas as pd

    files = sorted(run.entry("analyses", key).folder.glob("*.parquet"))
    return {path.stem: pd.read_parquet(path) for path in files}


def _listed(run: Run) -> dict[str, dict[str, Any]]:
    """A damaged index counts as empty: repeating a command lists its stored results again."""
    content = read_json(run.folder / INDEX)
    return {
        slot: item
        for slot, item in (content.items() if isinstance(content, dict) else ())
        if isinstance(item, dict) and item.keys() == {"key", "basis", "revision"}
    }


def _folds_basis(record: EvaluationRecord) -> str:
    return digest(record.basis, record.groups, record.cv, record.seed, record.repeats)


def _cohort_basis(cohort: CleanedCohort) -> str:
    return digest(
        sorted((r.key, r.recording.subject, r.recording.diagnosis or "") for r in cohort.recordings)
    )
