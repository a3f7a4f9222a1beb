"""The second stage: from cleaned signals to what each model eats."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.pipeline.runs.cache import CacheEntry
from eegdx.pipeline.runs.files import digest, read_json, write_json
from eegdx.pipeline.runs.progress import warn
from eegdx.pipeline.runs.records import CleanedRecording
from eegdx.pipeline.runs.run import Run
from eegdx.pipeline.runs.signals import as_signal, read_cleaned
from eegdx.pipeline.runs.workers import Workers
from eegdx.pipeline.stages.preprocess import restore_cleaned

# Raised when a change to a representation alters values, so that stored ones are redone.
FEATURES_REVISION = 1


@dataclass(frozen=True)
class _Job:
    cleaned: CacheEntry
    wanted: tuple[tuple[InputSpec, CacheEntry], ...]


def input_key(recording: CleanedRecording, spec: InputSpec) -> str:
    """Return the key of one recording's input. Covariates are joined later, and play no part."""
    return digest(FEATURES_REVISION, recording.key, {**asdict(spec), "covariates": None})


def extract_features(run: Run, specs: Sequence[InputSpec], workers: Workers | None = None) -> None:
    """Store these inputs for the whole cohort, naming each recording that gives none."""
    recordings = run.cohort.recordings
    extract_inputs(run, specs, recordings, workers or Workers(), thorough=True)
    for spec in specs:
        for item in recordings:
            if isinstance(reason := read_input(run, item, spec), str):
                warn(f"no {spec.representation} features for {item.recording.file}: {reason}")


def extract_inputs(
    run: Run,
    specs: Sequence[InputSpec],
    recordings: Sequence[CleanedRecording],
    workers: Workers,
    *,
    thorough: bool = False,
) -> None:
    """Store each input of each recording that is not stored yet.

    With ``thorough``, stored inputs are checksummed however large they are.
    """
    with run.locked():
        due, jobs = [], []
        for recording in recordings:
            by_key = {input_key(recording, spec): spec for spec in specs}
            entries = ((spec, run.entry("features", key)) for key, spec in by_key.items())
            if wanted := tuple(
                item for item in entries if not item[1].is_intact(thorough=thorough)
            ):
                due.append(recording)
                jobs.append(_Job(run.entry("cleaned", recording.key), wanted))
        restore_cleaned(run, due, workers)
        workers.map(_extract, jobs, "Features")


def read_input(run: Run, recording: CleanedRecording, spec: InputSpec) -> RecordingInput | str:
    """Return a stored input, with its values left on disk, or the reason why there is none."""
    folder = run.entry("features", input_key(recording, spec)).folder
    facts = read_json(folder / "facts.json")
    if "refused" in facts:
        return facts["refused"]
    return RecordingInput(
        values=folder / "values.npy",
        onsets=np.load(folder / "onsets.npy"),
        row_shape=tuple(facts["row_shape"]),
        channels=tuple(facts["channels"]),
        sfreq=facts["sfreq"],
        spans=None if facts["spans"] is None else np.array(facts["spans"], int).reshape(-1, 2),
    )


def _extract(job: _Job) -> None:
    from eegdx.classifiers.inputs.representations import extract, required_seconds

    signal = as_signal(read_cleaned(job.cleaned))
    lengths = np.diff(signal.spans).ravel() / signal.sfreq
    for spec, entry in job.wanted:
        with entry.writing() as folder:
            try:
                result = extract(spec, signal)
                if not len(result.onsets):
                    raise ModelError(
                        f"too short: {lengths.sum():.0f} usable seconds, {lengths.max():.0f} of "
                        f"them unbroken, where one window needs {required_seconds(spec):g}"
                    )
            except ModelError as error:
                write_json(folder / "facts.json", {"refused": str(error)})
                continue
            np.save(folder / "values.npy", result.open())
            np.save(folder / "onsets.npy", result.onsets)
            facts = {
                "row_shape": [int(size) for size in result.row_shape],
                "channels": result.channels,
                "sfreq": result.sfreq,
                "spans": None if result.spans is None else result.spans.tolist(),
            }
            write_json(folder / "facts.json", facts)
