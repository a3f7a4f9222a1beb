"""The signals for other programs: one as an MNE ``Raw``, or all as a BIDS derivative."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cleaning.quality import Quality
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.corrections_file import RecordingFinder
from eegdx.pipeline.cohort.loading import load_recording
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.spans import is_boundary
from eegdx.pipeline.stages.preprocess import renew_signals, restore_cleaned
from eegdx.pipeline.stages.report import updating_outputs
from eegdx.pipeline.store.cache import CacheEntry
from eegdx.pipeline.store.files import partial_beside, write_json, write_text
from eegdx.pipeline.store.folder import RunFolder, is_read_only
from eegdx.pipeline.store.outputs import EXPORT_INDEX, guard_output
from eegdx.pipeline.store.records import CleanedCohort, CleanedRecording
from eegdx.pipeline.store.signals import open_cleaned, stored_quality
from eegdx.pipeline.version import __version__
from eegdx.pipeline.workers.memory import cleaning_bytes
from eegdx.pipeline.workers.pool import Workers

_TASK = "rest"
_REFERENCES = {"average": "average", "ears": "linked ears"}


def stored_recording(
    run: RunFolder, subject: str, file: str, stage: str, workers: Workers
) -> mne.io.BaseRaw:
    """Return a recording as it was cleaned or read. See ``Run.recording``."""
    if stage not in ("cleaned", "original"):
        raise InputError(f"{argument('stage', stage)}: choose cleaned or original.")
    found = RecordingFinder(run.cohort.listed).find(subject, file)
    if found and stage == "original":
        return load_recording(found[0], run.cohort.reading).raw
    if found:
        renew_signals(run, workers)
    for item in run.cohort.recordings:
        if item.recording.id in (recording.id for recording in found):
            entry = run.entry("cleaned", item.key)
            if not entry.is_intact(thorough=True):
                with run.locked():
                    restore_cleaned(run, [item], workers)
            raw = open_cleaned(entry).load_data(verbose="error")
            return raw.set_annotations(_on_samples(raw), emit_warning=False)
    own = found[0].subject if found else subject
    reasons = [x.reason for x in run.cohort.exclusions if x.subject == own]
    raise InputError(f"{subject} was left out: {'; '.join(reasons) or 'see the report'}")


def _on_samples(raw: mne.io.BaseRaw) -> mne.Annotations:
    """The annotations at the very samples that they count for. FIF holds only seven digits."""
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    starts = (marks.onset - raw.first_time) * sfreq
    stops = np.round(starts + marks.duration * sfreq)
    joins = np.array([is_boundary(text) for text in marks.description], dtype=bool)
    starts = np.where(joins, np.floor(starts + 0.75), np.round(starts))
    durations = np.where(joins, 0, stops - starts)
    return mne.Annotations(starts / sfreq, durations / sfreq, marks.description)


@dataclass(frozen=True)
class _ExportJob:
    item: CleanedRecording
    entry: CacheEntry
    cleaning: CleaningSettings
    stem: Path  # of its files, without the suffix such as "_eeg.set"


def export_bids(run: RunFolder, out: Path, workers: Workers) -> Path:
    """Write every cleaned signal of a run. See ``Run.export``."""
    guard_output(out, "export", inputs=run.input_paths())
    if is_read_only(run.folder):
        _export(run, out.resolve(), workers)
    else:
        with updating_outputs(run):
            _export(run, out.resolve(), workers)
    return out


def _export(run: RunFolder, out: Path, workers: Workers) -> None:
    renew_signals(run, workers)
    cohort = run.cohort
    restore_cleaned(run, cohort.recordings, workers)
    labels = _labels([item.recording.subject for item in cohort.recordings])
    with partial_beside(out) as folder, partial_beside(out) as earlier:
        jobs = [
            _ExportJob(item, run.entry("cleaned", item.key), cohort.cleaning, folder / stem)
            for item, stem in _stems(cohort, labels)
        ]
        job_bytes = cleaning_bytes(item.recording for item in cohort.recordings)
        workers.map(_write_recording, jobs, "Exporting", job_bytes=job_bytes)
        _write_description(folder, cohort, labels)
        files = [path.relative_to(folder).as_posix() for path in folder.rglob("*")]
        write_json(folder / EXPORT_INDEX, sorted(files))
        if out.exists():
            out.rename(earlier)
        folder.rename(out)


def _label(text: str) -> str:
    plain = unicodedata.normalize("NFKD", re.sub(r"(^|/)sub-", "", text))
    return re.sub(r"[^A-Za-z0-9]", "", plain) or "x"


def _labels(subjects: Sequence[str]) -> dict[str, str]:
    """Return ids of letters and digits, as BIDS asks, that stay apart and in their order.

    Splits and seeds follow that order. Where shortening would change it, a number goes first.
    """
    ordered = sorted(set(subjects))
    labels = [_label(subject) for subject in ordered]
    if labels != sorted(labels) or len({label.lower() for label in labels}) < len(labels):
        width = len(str(len(labels)))
        labels = [f"{number:0{width}d}{label}" for number, label in enumerate(labels, start=1)]
    return {subject: f"sub-{label}" for subject, label in zip(ordered, labels, strict=True)}


def _stems(cohort: CleanedCohort, labels: Mapping[str, str]) -> list[tuple[CleanedRecording, Path]]:
    has_sessions = all(item.recording.session for item in cohort.recordings)
    visits = defaultdict(list)
    for item in sorted(cohort.recordings, key=lambda item: item.recording.id):
        parts = [labels[item.recording.subject]]
        if has_sessions:
            parts.append(f"ses-{_label(str(item.recording.session))}")
        visits[tuple(parts)].append(item)
    stems = []
    for visit, items in visits.items():
        for number, item in enumerate(items, start=1):
            run = f"_run-{number}" if len(items) > 1 else ""
            stems.append((item, Path(*visit, "eeg", f"{'_'.join(visit)}_task-{_TASK}{run}")))
    return stems


def _write_table(path: Path, table: pd.DataFrame) -> None:
    write_text(path, table.to_csv(sep="\t", index=False, na_rep="n/a", lineterminator="\n"))


def _write_recording(job: _ExportJob) -> None:
    def path(suffix: str) -> Path:
        return job.stem.with_name(f"{job.stem.name}_{suffix}")

    raw, quality = open_cleaned(job.entry), stored_quality(job.entry)
    if quality is None:
        raise InputError(f"{job.entry.folder}: damaged. Delete it and repeat the command.")
    marks = _on_samples(raw)
    write_json(path("eeg.json"), _sidecar(job, raw, quality))
    _write_table(path("channels.tsv"), _channels(raw, quality))
    if len(marks):
        events = {"onset": marks.onset, "duration": marks.duration}
        _write_table(path("events.tsv"), pd.DataFrame(events | {"trial_type": marks.description}))
    # EEGLAB knows a join only by this name.
    texts = ["boundary" if is_boundary(text) else text for text in marks.description]
    raw.set_annotations(mne.Annotations(marks.onset, marks.duration, texts), emit_warning=False)
    raw.export(path("eeg.set"), fmt="eeglab", verbose="error")


def _channels(raw: mne.io.BaseRaw, quality: Quality) -> pd.DataFrame:
    """A repaired channel is good: marked as bad, other programs would drop or repair it again."""
    done = "interpolated" if quality.bad_channels_interpolated else "not repaired"
    reasons = {name: f"{done} ({why})" for name, why in quality.bad_channels.items()}
    return pd.DataFrame(
        {
            "name": raw.ch_names,
            "type": [kind.upper() for kind in raw.get_channel_types()],
            "units": "µV",
            "status": ["bad" if name in raw.info["bads"] else "good" for name in raw.ch_names],
            "status_description": [reasons.get(name) for name in raw.ch_names],
        }
    )


def _sidecar(job: _ExportJob, raw: mne.io.BaseRaw, quality: Quality) -> dict[str, Any]:
    settings, filters = job.cleaning, {}
    if quality.mode != "none":
        for name, hz in (("highpass", settings.highpass_hz), ("lowpass", settings.lowpass_hz)):
            if 0 < hz < raw.info["sfreq"] / 2:
                filters[name] = {"cutoff (Hz)": hz, "type": "zero-phase Butterworth"}
    if quality.mains_hz:
        filters["notch"] = {"frequency (Hz)": quality.mains_hz, "type": "with harmonics"}
    corrections = job.item.recording.corrections
    return {
        "TaskName": _TASK,
        "SamplingFrequency": raw.info["sfreq"],
        "RecordingDuration": raw.n_times / raw.info["sfreq"],
        "RecordingType": "discontinuous" if quality.discontinuities else "continuous",
        "EEGChannelCount": Counter(raw.get_channel_types())["eeg"],
        "EEGReference": _REFERENCES.get(quality.reference, _recorded_reference(raw)),
        "PowerLineFrequency": quality.mains_hz or raw.info["line_freq"] or "n/a",
        "SoftwareFilters": filters or "n/a",
        "Cleaning": {
            "Mode": quality.mode,
            "InterpolatedChannels": quality.bad_channels,
            "RepairedByASR": quality.asr_repaired,
            "RemovedComponents": [item.model_dump() for item in quality.removed_components],
            "Corrections": corrections.model_dump() if corrections else "n/a",
        },
    }


def _recorded_reference(raw: mne.io.BaseRaw) -> str:
    """Only a channel of zeros is named: any other statement is free text from a header."""
    return (raw.info["description"] or "n/a").removeprefix("reference=")


def _write_description(folder: Path, cohort: CleanedCohort, labels: Mapping[str, str]) -> None:
    description = {
        "Name": "EEG cleaned by eegdx",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": [{"Name": "eegdx", "Version": __version__}],
        "Simulated": cohort.listed.simulated,
    }
    write_json(folder / "dataset_description.json", description)
    settings = {
        "input": cohort.reading.model_dump(mode="json"),
        "cleaning": cohort.cleaning.model_dump(mode="json"),
    }
    write_json(folder / "code" / "settings.json", settings)
    write_text(
        folder / "README",
        "Resting EEG, cleaned by eegdx with the settings in code/settings.json.\n"
        "Signal under a BAD_ event is not to be used. In a filtered recording, it is zero.\n",
    )
    people = pd.DataFrame(
        {"participant_id": labels[item.subject], "source_id": item.subject}
        | item.model_dump(include={"diagnosis", "age", "sex", "site"})
        | {"split": item.splits.get("default")}
        | item.variables
        for item in (cleaned.recording for cleaned in cohort.recordings)
    )
    people = people.groupby("participant_id", as_index=False).first().dropna(axis=1, how="all")
    _write_table(folder / "participants.tsv", people)
