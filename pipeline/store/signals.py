"""Cleaned recordings and model inputs in the run folder: their keys and their files."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.pipeline.cleaning.quality import Quality
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.model import Recording, source_files
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.spans import usable_spans
from eegdx.pipeline.store.cache import CacheEntry
from eegdx.pipeline.store.files import SourceDigests, digest, read_json, write_json
from eegdx.pipeline.store.revisions import REVISIONS, library_versions

if TYPE_CHECKING:
    from mne.io import BaseRaw

SIGNAL_FILE = "cleaned_raw.fif"
BUFFER_S = 30  # MNE's usual 1 s blocks cost more to write and read than the samples in them
MICROVOLTS = 1e6


@dataclass(frozen=True)
class Montage:
    """Some of a cleaned signal's channels, against their own average or its reference as it is."""

    channels: tuple[str, ...]
    average: bool

    def of(self, signal: Signal) -> Signal:
        kept = [name for name in signal.channels if name in self.channels or name not in CHANNELS]
        data = signal.data[[signal.channels.index(name) for name in kept]]
        if self.average:
            eeg = [name in CHANNELS for name in kept]
            data[eeg] -= data[eeg].mean(axis=0)
        return Signal(data, signal.sfreq, tuple(kept), signal.spans)


def cleaning_key(
    recording: Recording, input: InputSettings, cleaning: CleaningSettings, sources: SourceDigests
) -> str:
    """Return the key of a cleaned signal: the files' content and the settings that shape it."""
    return digest(
        REVISIONS["cleaning"],
        [sources.of(path) for path in source_files(recording)],
        recording.key_fields(),
        input.key_fields(),
        cleaning.in_effect(recording.already_cleaned),
    )


def write_cleaned(entry: CacheEntry, raw: "BaseRaw", quality: Quality, facts: Any) -> None:
    """Store a cleaned recording, with the fields of its ``CleanedRecording`` as ``facts``."""
    with entry.writing() as folder:
        raw.save(folder / SIGNAL_FILE, buffer_size_sec=BUFFER_S, verbose="error")
        (folder / "quality.json").write_text(quality.model_dump_json(), encoding="utf-8")
        write_json(folder / "facts.json", facts)
        write_json(folder / "versions.json", library_versions())


def stored_quality(entry: CacheEntry) -> Quality | None:
    """Return a cleaned recording's quality record; None if that is damaged or gone."""
    try:
        return Quality.model_validate_json((entry.folder / "quality.json").read_bytes())
    except (OSError, ValueError):
        return None


def read_quality(entry: CacheEntry) -> dict[str, Any] | None:
    """Return what a report shows of ``stored_quality``, with the libraries' ``versions``."""
    if not (quality := stored_quality(entry)):
        return None
    versions = read_json(entry.folder / "versions.json")
    return quality.model_dump(exclude={"decomposition"}) | (
        {"versions": versions} if versions else {}
    )


def open_cleaned(entry: CacheEntry) -> "BaseRaw":
    """Return a stored cleaned recording, with its samples left on disk."""
    from mne.io import read_raw_fif

    return read_raw_fif(entry.folder / SIGNAL_FILE, verbose="error")


def read_signal(entry: CacheEntry) -> Signal:
    """Return a stored cleaned recording, in µV."""
    return as_signal(open_cleaned(entry))


def as_signal(raw: "BaseRaw") -> Signal:
    """Return a cleaned recording as the arrays that representations take, in µV."""
    data = raw.get_data()
    data *= MICROVOLTS
    return Signal(data, raw.info["sfreq"], tuple(raw.ch_names), usable_spans(raw))


def input_key(cleaned_key: str, spec: InputSpec, montage: Montage | None = None) -> str:
    """Return the key of one recording's input. Covariates are joined later, and play no part."""
    view = [vars(montage)] if montage else []
    return digest(REVISIONS["features"], cleaned_key, spec.as_dict() | {"covariates": None}, *view)


def write_input(entry: CacheEntry, result: RecordingInput | str, **more: Any) -> None:
    """Store one recording's input with ``more`` among its facts, or why there is none."""
    with entry.writing() as folder:
        if isinstance(result, str):
            return write_json(folder / "facts.json", {"refused": result})
        np.save(folder / "values.npy", result.open())
        np.save(folder / "onsets.npy", result.onsets)
        facts = {
            "row_shape": [int(size) for size in result.row_shape],
            "channels": result.channels,
            "sfreq": result.sfreq,
            "spans": None if result.spans is None else result.spans.tolist(),
        }
        write_json(folder / "facts.json", facts | more)


def read_input(entry: CacheEntry) -> RecordingInput | str:
    """Return what ``write_input`` stored, with the values left on disk."""
    facts = read_facts(entry)
    if "refused" in facts:
        return facts["refused"]
    return RecordingInput(
        values=entry.folder / "values.npy",
        onsets=np.load(entry.folder / "onsets.npy"),
        row_shape=tuple(facts["row_shape"]),
        channels=tuple(facts["channels"]),
        sfreq=facts["sfreq"],
        spans=None if facts["spans"] is None else np.array(facts["spans"], int).reshape(-1, 2),
    )


def read_facts(entry: CacheEntry) -> dict[str, Any]:
    """Return the small facts that are stored beside a signal or an input."""
    return read_json(entry.folder / "facts.json", {})


def is_usable(entry: CacheEntry, *, thorough: bool = False) -> bool:
    """Say whether a result is stored. A stored failure is not one, so it is retried."""
    return entry.is_intact(thorough=thorough) and "refused" not in read_facts(entry)
