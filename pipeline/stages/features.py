"""The second stage: from cleaned signals to each model's input, as a data set or a table."""

import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eegdx.classifiers.arguments import setting
from eegdx.classifiers.custom.features import FeatureFunctionError, FunctionSpec, same_features
from eegdx.classifiers.errors import ModelError, NamedModelError
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.table import NO_EEG, TABLE, TableSpec
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.pipeline.cohort.model import Exclusion
from eegdx.pipeline.cohort.tasks import Task
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.stages.cohorts import exclude
from eegdx.pipeline.stages.covariates import check_variables
from eegdx.pipeline.stages.preprocess import restore_cleaned
from eegdx.pipeline.store.cache import MANIFEST, CacheEntry
from eegdx.pipeline.store.files import digest, read_json, replacing
from eegdx.pipeline.store.folder import RunFolder
from eegdx.pipeline.store.outputs import guard_output
from eegdx.pipeline.store.records import CleanedRecording
from eegdx.pipeline.store.signals import (
    Montage,
    input_key,
    is_usable,
    read_facts,
    read_input,
    read_quality,
    read_signal,
    write_input,
)
from eegdx.pipeline.validation.dataset import Dataset, Example
from eegdx.pipeline.workers.pool import Workers
from eegdx.pipeline.workers.progress import detail, say, warn

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class _ExtractionJob:
    file: Path
    cleaned: CacheEntry
    montage: Montage | None
    wanted: tuple[tuple[InputSpec, CacheEntry], ...]
    batch: str = ""  # names the call that makes these along with other recordings' inputs

    def signal(self) -> Signal:
        signal = read_signal(self.cleaned)
        if self.montage:
            signal = self.montage.of(signal)
        if not any(spec.isolated for spec, _ in self.wanted):
            return signal
        quality = read_quality(self.cleaned) or {}
        if quality.get("bad_channels_interpolated"):
            signal = replace(signal, interpolated=tuple(quality["bad_channels"]))
        return signal


def extract_inputs(
    run: RunFolder,
    specs: Sequence[InputSpec],
    recordings: Sequence[CleanedRecording],
    workers: Workers,
    montage: Montage | None = None,
) -> None:
    """Store each input of each recording that is not stored yet, or is damaged or stale."""
    specs = [spec for spec in specs if spec.representation not in (TABLE, NO_EEG)]
    functions = [spec for spec in specs if isinstance(spec, FunctionSpec)]
    if any(spec.function.local_only for spec in functions):
        workers = Workers(jobs=1)
    with run.locked():
        for function in functions:
            _check_function(run, function, recordings, workers, montage)
        due, jobs, batch = [], [], uuid.uuid4().hex
        entries: list[CacheEntry] = []
        for item in recordings:
            by_entry = {_entry(run, item, spec, montage): spec for spec in specs}
            entries += by_entry
            if wanted := [
                spec
                for entry, spec in by_entry.items()
                if not (entry in run.verified or is_usable(entry, thorough=True))
            ]:
                due.append(item)
                jobs.append(replace(_job(run, item, wanted, montage), batch=batch))
        if specs:
            reused = len(recordings) - len(due)
            detail(f"Features: reusing those of {reused} of {len(recordings)} recordings.")
        restore_cleaned(run, due, workers)
        workers.map(_extract, jobs, "Features")
        run.verified.update(entries)


def discard_inputs(run: RunFolder, spec: InputSpec, recordings: Sequence[CleanedRecording]) -> None:
    """Delete an input that is too large to keep."""
    for item in recordings:
        entry = _entry(run, item, spec)
        entry.discard()
        run.verified.discard(entry)


def stored_inputs(
    run: RunFolder, spec: InputSpec, workers: Workers, *, quiet: bool = False
) -> list[tuple[CleanedRecording, RecordingInput | str]]:
    """Return each recording's input, or the reason, also given as a warning, why it has none."""
    found = _inputs(run, spec, run.cohort.recordings, workers)
    for item, stored in found:
        if isinstance(stored, str) and not quiet:
            warn(f"no {spec.representation} features for {item.recording.file}: {stored}")
    return found


def load_dataset(
    run: RunFolder,
    task: Task,
    spec: InputSpec,
    name: str,
    workers: Workers,
    montage: Montage | None = None,
    *,
    min_per_class: int = 2,
    mixed_rates: bool = False,
) -> tuple[Dataset, list[Exclusion]]:
    """Return a task's examples for the model ``name``, and the recordings that give none.

    Raises ``InputError`` where the model cannot run on this cohort at all. With ``mixed_rates``,
    windows of different lengths are no such case.
    """
    recordings, cannot = run.cohort.taking_part(task), f"{name} cannot run on {task.name}"
    check_variables(spec, [item.recording for item in recordings], cannot)
    try:
        found = _inputs(run, spec, recordings, workers, montage)
    except FeatureFunctionError as error:
        raise NamedModelError(f"{cannot}: {error}") from error
    examples, left_out = [], []
    for item, stored in found:
        if isinstance(stored, str):
            left_out.append(exclude(item.recording, f"for {name}, {stored}"))
        else:
            label = task.classes.index(str(task.label(item.recording.diagnosis)))
            key = _content_key(_entry(run, item, spec, montage), spec, stored)
            examples.append(Example(item.recording, label, key, stored))
    data = Dataset(spec, task.classes, tuple(examples))
    counts = Counter(data.subject_labels.values())
    for label, group in enumerate(task.classes):
        if counts[label] < min_per_class:
            why = f" {left_out[0].file}: {left_out[0].reason}." if left_out else ""
            raise InputError(
                f"{cannot}: {group} has {counts[label]} usable subjects, and needs "
                f"{min_per_class}.{why}"
            )
    if len(shapes := {item.input.row_shape for item in examples}) > 1 and not mixed_rates:
        rates = ", ".join(f"{rate:g}" for rate in sorted({x.input.sfreq for x in examples}))
        raise InputError(
            f"{cannot}: its windows differ in size between recordings ({min(shapes)} and "
            f"{max(shapes)}, at {rates} Hz). Give it one rate, as in "
            f"{setting(f'{name}.sfreq', 128)}."
        )
    return data, left_out


def feature_tables(run: RunFolder, spec: InputSpec, workers: Workers) -> Iterator["pd.DataFrame"]:
    """Yield a table per recording: ``subject, diagnosis, recording, onset_s``, then features."""
    import pandas as pd

    from eegdx.classifiers.inputs.name_clashes import name_clashes

    found = stored_inputs(run, spec, workers)
    usable = [(item.recording, stored) for item, stored in found if not isinstance(stored, str)]
    if not usable:
        raise InputError("no recording gives a window of these features, for the reasons above.")
    if usable[0][1].spans is not None:
        raise InputError("this model takes the signal itself, so it has no features to export.")
    names = spec.feature_names(usable[0][1])
    for notice in name_clashes(spec):
        warn(notice)
    for recording, stored in usable:
        labels = {
            "subject": recording.subject,
            "diagnosis": recording.diagnosis,
            "recording": recording.id,
            "onset_s": stored.onsets,
        }
        values = np.array(stored.open()).reshape(len(stored.onsets), -1)
        yield pd.concat([pd.DataFrame(labels), pd.DataFrame(values, columns=names)], axis=1)


def export_features(
    run: RunFolder,
    spec: InputSpec,
    path: Path,
    workers: Workers,
    tables: Callable[[RunFolder, InputSpec, Workers], Iterator["pd.DataFrame"]] = feature_tables,
) -> None:
    """Write ``tables`` as one CSV or Parquet file, a part at a time."""
    write = {".csv": _write_csv, ".parquet": _write_parquet}.get(path.suffix.lower())
    if write is None:
        raise InputError(f"{path}: give a file name that ends in .csv or .parquet.")
    table = [Path(spec.options["file"])] if "file" in spec.options else []
    guard_output(path, "features", inputs=[*run.input_paths(), *table])
    with replacing(path) as partial:
        write(tables(run, spec, workers), partial)


def _entry(
    run: RunFolder, item: CleanedRecording, spec: InputSpec, montage: Montage | None = None
) -> CacheEntry:
    # Variables come in later, so the stored features serve with and without them.
    spec = replace(spec, joined=(), adjust=())
    return run.entry("features", input_key(item.key, spec, montage))


def _inputs(
    run: RunFolder,
    spec: InputSpec,
    recordings: Sequence[CleanedRecording],
    workers: Workers,
    montage: Montage | None = None,
) -> list[tuple[CleanedRecording, RecordingInput | str]]:
    if isinstance(spec, TableSpec):
        from eegdx.pipeline.stages.feature_tables import table_inputs

        found = {item.recording.id: stored for item, stored in table_inputs(run, spec)}
        return [(x, found[x.recording.id]) for x in recordings if x.recording.id in found]
    if spec.representation == NO_EEG:
        constant = RecordingInput(np.zeros((1, 1), np.float32), np.zeros(1), (1,), (), 0)
        return [(item, constant) for item in recordings]
    extract_inputs(run, [spec], recordings, workers, montage)
    return [(item, read_input(_entry(run, item, spec, montage))) for item in recordings]


def _content_key(entry: CacheEntry, spec: InputSpec, stored: RecordingInput) -> str:
    """A user's function may give other values under the same key, and folds must follow them."""
    if isinstance(spec, TableSpec):
        return digest(stored.open().tolist())
    if not isinstance(spec, FunctionSpec):
        return entry.folder.name
    return digest(entry.folder.name, read_json(entry.folder / MANIFEST)["values.npy"]["sha256"])


def _job(
    run: RunFolder, item: CleanedRecording, specs: Sequence[InputSpec], montage: Montage | None
) -> _ExtractionJob:
    wanted = tuple((spec, _entry(run, item, spec, montage)) for spec in specs)
    return _ExtractionJob(item.recording.file, run.entry("cleaned", item.key), montage, wanted)


def _check_function(
    run: RunFolder,
    spec: FunctionSpec,
    recordings: Sequence[CleanedRecording],
    workers: Workers,
    montage: Montage | None,
) -> None:
    """Discard a function's stored features unless it gives them again, and refuse one with state.

    Of each batch of features that one call stored, the last recording is computed again.
    """
    entries = [(item, _entry(run, item, spec, montage)) for item in recordings]
    unchecked = [(item, entry) for item, entry in entries if entry not in run.verified]
    stored = [(item, entry) for item, entry in unchecked if is_usable(entry, thorough=True)]
    samples = list({read_facts(entry).get("batch"): item for item, entry in stored}.values())
    restore_cleaned(run, samples, workers)
    # A worker would have to import all that this process holds already.
    here = workers if workers.scheduler else replace(workers, jobs=1)
    if not all(here.call(_gives_the_same, _job(run, item, [spec], montage)) for item in samples):
        say(f"{spec.options['name']} no longer gives what was stored, so it is computed again.")
        for _, entry in stored:
            entry.discard()
        stored = []
    if len(stored) < len(unchecked):
        longest = sorted(recordings, key=lambda item: item.usable_s)[-2:]
        restore_cleaned(run, longest, workers)
        workers.call(_check_state, (spec, [_job(run, item, [spec], montage) for item in longest]))


def _gives_the_same(job: _ExtractionJob) -> bool:
    ((spec, entry),) = job.wanted
    old, new = read_input(entry), _input_or_reason(job, spec, job.signal())
    if isinstance(old, str) or isinstance(new, str):
        return False
    return same_features(old.open(), new.open())


def _check_state(work: tuple[FunctionSpec, list[_ExtractionJob]]) -> None:
    spec, jobs = work
    found = [_input_or_reason(job, spec.raw, job.signal()) for job in jobs]
    spec.check_keeps_no_state([item for item in found if not isinstance(item, str)])


def _extract(job: _ExtractionJob) -> None:
    signal = job.signal()
    for spec, entry in job.wanted:
        write_input(entry, _input_or_reason(job, spec, signal), batch=job.batch)


def _input_or_reason(job: _ExtractionJob, spec: InputSpec, signal: Signal) -> RecordingInput | str:
    try:
        result = spec.extract(signal)
    except FeatureFunctionError as error:
        raise FeatureFunctionError(f"on {job.file}, {error}") from error
    except ModelError as error:
        return str(error)
    if len(result.onsets):
        return result
    lengths = np.diff(signal.spans).ravel() / signal.sfreq
    return (
        f"too short: {lengths.sum():.0f} usable seconds, {lengths.max():.0f} of them "
        f"unbroken, where one window needs {spec.required_seconds():g}"
    )


def _write_csv(tables: Iterator["pd.DataFrame"], path: Path) -> None:
    from eegdx.reports.export import csv_text

    with path.open("w", encoding="utf-8", newline="") as file:
        for number, table in enumerate(tables):
            text = csv_text(table)
            file.write(text.partition("\n")[2] if number else text)


def _write_parquet(tables: Iterator["pd.DataFrame"], path: Path) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    parts = (pa.Table.from_pandas(table, preserve_index=False) for table in tables)
    first = next(parts)
    with pq.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part)
