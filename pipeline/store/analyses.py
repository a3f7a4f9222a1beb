"""Stored analyses: which ones still hold, and their tables.

Every command asks what is current, so this module imports nothing heavy.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.table import table_has_changed
from eegdx.pipeline.cohort.variables import subject_values
from eegdx.pipeline.store.cache import write_tables
from eegdx.pipeline.store.files import digest, read_json, write_json
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.records import CleanedCohort, EvaluationRecord
from eegdx.pipeline.store.revisions import REVISIONS

if TYPE_CHECKING:
    import pandas as pd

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
    variables : key of the values of each clinical variable that it uses. They too must still hold.
    input : the features that it tests, as JSON. A user's table must still be as it was.
    """

    kind: str
    basis: str
    about: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    variables: Mapping[str, str] = field(default_factory=dict)
    input: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_model(cls, kind: str, record: EvaluationRecord, **settings: Any) -> "Analysis":
        """Return an analysis that rests on one evaluation."""
        return cls(kind, record.key, record.id_columns, settings)

    @classmethod
    def of_folds(cls, kind: str, record: EvaluationRecord, **settings: Any) -> "Analysis":
        """Return one that rests on an evaluation's subjects and folds, whatever its model."""
        return cls(kind, _folds_key(record), {"task": record.task.name, "cv": record.cv}, settings)

    @classmethod
    def of_cohort(cls, kind: str, cohort: CleanedCohort) -> "Analysis":
        """Return one that rests on the cleaned recordings and their diagnoses."""
        return cls(kind, cohort.cohort_keys()[0])

    @classmethod
    def of_features(
        cls,
        kind: str,
        cohort: CleanedCohort,
        spec: InputSpec,
        variables: Iterable[str],
        about: Mapping[str, str],
        settings: Mapping[str, Any],
    ) -> "Analysis":
        """Return one that also rests on an input, and on some of the subjects' variables."""
        keys = {name: _variable_key(cohort, name) for name in variables}
        input = json.loads(json.dumps(spec.as_dict()))  # as the index will give it back
        settings = {**settings, "variables": keys, "input": input}
        return cls(kind, cohort.cohort_keys()[0], about, settings, keys, input)

    @property
    def key(self) -> str:
        return digest(_revision(), self.kind, self.basis, self.settings)


class StoredAnalysis(NamedTuple):
    """An analysis that still holds; ``outdated`` if this version would compute it otherwise."""

    name: str
    key: str
    outdated: bool


def get_or_compute(run: RunFolder, analysis: Analysis, compute: Callable[[], Tables]) -> Tables:
    """Return an analysis's tables, computing them only if they are not stored.

    It takes the place of any earlier analysis of its kind, task, model and protocol.
    """
    entry = run.entry("analyses", analysis.key)
    if not entry.is_intact():
        tables = compute()
        with entry.writing() as folder:
            write_tables(folder, tables, analysis.about)
    index = _index(run)
    name = "/".join([analysis.kind, *analysis.about.values()])
    item: dict[str, Any] = {"key": analysis.key, "basis": analysis.basis, "revision": _revision()}
    if analysis.input:
        item |= {"variables": analysis.variables, "input": analysis.input}
    if index.get(name) != item:
        write_json(run.folder / INDEX, {**index, name: item})
        run.remember()
    return _read(run, analysis.key)


def current_analyses(run: RunFolder, command: str = "") -> list[StoredAnalysis]:
    """Return the intact analyses that still hold: one command's, or all."""
    index = {name: item for name, item in _index(run).items() if name.startswith(command)}
    if not index:
        return []
    now, *earlier = run.cohort.cohort_keys()
    outdated = dict.fromkeys(earlier, True) | {now: run.cohort.outdated}
    for record in run.evaluations():
        old_signals = record.revisions["cleaning"] != REVISIONS["cleaning"]
        outdated |= {record.key: record.outdated, _folds_key(record): old_signals}
    return [
        StoredAnalysis(
            name, item["key"], outdated[item["basis"]] or item["revision"] != _revision()
        )
        for name, item in index.items()
        if item["basis"] in outdated
        and all(_variable_key(run.cohort, v) == key for v, key in item.get("variables", {}).items())
        and not table_has_changed(item.get("input", {}))
        and run.entry("analyses", item["key"]).is_intact()
    ]


def read_analyses(run: RunFolder, command: str = "") -> Tables:
    """Return every current table by the stem of its CSV file, such as ``audit-leakage``."""
    return joined(_read(run, item.key) for item in current_analyses(run, command))


def joined(results: Iterable[Tables]) -> Tables:
    """Stack the tables of the same name."""
    import pandas as pd

    parts = defaultdict(list)
    for tables in results:
        for name, table in tables.items():
            parts[name].append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in parts.items()}


def _revision() -> str:
    return digest(REVISIONS)


def _read(run: RunFolder, key: str) -> Tables:
    import pandas as pd

    files = sorted(run.entry("analyses", key).folder.glob("*.parquet"))
    return {path.stem: pd.read_parquet(path) for path in files}


def _index(run: RunFolder) -> dict[str, dict[str, Any]]:
    """A damaged index counts as empty: repeating a command lists its stored results again."""
    content = read_json(run.folder / INDEX)
    return {
        name: item
        for name, item in (content.items() if isinstance(content, dict) else ())
        if isinstance(item, dict)
        and item.keys() - {"variables", "input"} == {"key", "basis", "revision"}
        and all(isinstance(item.get(part, {}), dict) for part in ("variables", "input"))
    }


def _variable_key(cohort: CleanedCohort, name: str) -> str:
    values = subject_values([item.recording for item in cohort.recordings], name)
    return digest(sorted(values.items()))


def _folds_key(record: EvaluationRecord) -> str:
    return digest(record.basis, record.groups, record.cv, record.seed, record.repeats)
