"""New recordings, cleaned and cut as a saved model's training recordings were, and scored."""

import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from eegdx.classifiers.arguments import argument
from eegdx.classifiers.custom.features import FeatureFunctionError
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.inputs.spectra import REGIONS
from eegdx.classifiers.inputs.windows import RecordingInput, Windows
from eegdx.pipeline.cleaning import clean_recording
from eegdx.pipeline.cleaning.quality import Quality
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort import Recording, load_recording
from eegdx.pipeline.cohort.duplicates import among_known
from eegdx.pipeline.cohort.model import source_files
from eegdx.pipeline.errors import InputError, failures_named, without_file
from eegdx.pipeline.prediction.excerpt import typical_excerpt
from eegdx.pipeline.prediction.profile import FREQUENCIES_HZ, PIECE_S, Profile, profile_of
from eegdx.pipeline.prediction.saved import SavedModel
from eegdx.pipeline.prediction.variables import read_with_variables, unusable_values
from eegdx.pipeline.reading.rest import RestState
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.units import ImplausibleSignal
from eegdx.pipeline.stages.preprocess import report_exclusions
from eegdx.pipeline.store.signals import as_signal
from eegdx.pipeline.validation.dataset import covariate
from eegdx.pipeline.workers.memory import cleaning_bytes
from eegdx.pipeline.workers.pool import Workers

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Person = list[Recording]

LEAST_USABLE_S = 30
MOST_ASR_SHARE = 0.5
# People cleaned before any is scored. It bounds the signal that is held in memory.
PEOPLE_AT_ONCE = 32
POOR = "poor recording"


class Remark(NamedTuple):
    """A reason to abstain, or a caution: a few words, and what more there is to say."""

    title: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.title}: {self.detail}" if self.detail else self.title


@dataclass(frozen=True)
class _PreparationJob:
    """A recording, and how the model that it is for wants it."""

    recording: Recording
    spec: InputSpec
    portable: bool
    min_seconds: float
    settings: InputSettings
    cleaning: CleaningSettings


@dataclass
class Prepared:
    """What became of a recording.

    Attributes
    ----------
    faults : why it cannot be used, whatever the model was trained on.
    windows : (windows, classes) uncalibrated probabilities, if it has no fault.
    """

    recording: Recording
    readable: bool = True
    faults: list[Remark] = field(default_factory=list)
    signature: str = ""
    used_to_train: bool = False
    rest: RestState = field(default_factory=RestState)
    quality: Quality | None = None
    profile: Profile | None = None
    excerpt: dict[str, Any] | None = None
    windows: np.ndarray | None = None

    @property
    def usable_s(self) -> float:
        return round(60 * self.quality.usable_minutes, 6) if self.quality else 0.0

    @property
    def short(self) -> bool:
        return self.usable_s < LEAST_USABLE_S


def as_paths(data: Paths) -> list[Path]:
    """Return one path or several as a list."""
    return [Path(path) for path in ([data] if isinstance(data, str | os.PathLike) else data)]


def list_people(
    model: SavedModel, path: Path, settings: InputSettings, given: Collection[str] = ()
) -> list[Person]:
    """Return the recordings of each person in a file, a folder or a cohort."""
    cohort = read_with_variables(model, path, settings, given)
    report_exclusions(cohort.exclusions)
    by_subject = sorted(cohort.recordings, key=lambda item: item.subject)
    return [list(group) for _, group in groupby(by_subject, lambda item: item.subject)]


def input_paths(model: SavedModel, data: list[Path], people: list[Person]) -> list[Path]:
    """Return all that a command reads, and so must not replace."""
    files = (path for person in people for item in person for path in source_files(item))
    return [*filter(None, [model.folder]), *data, *files]


def prepare_people(
    model: SavedModel,
    people: Sequence[Person],
    settings: InputSettings,
    workers: Workers,
    min_seconds: float = LEAST_USABLE_S,
) -> Iterator[list[Prepared]]:
    """Yield each person's recordings with the model's uncalibrated scores, in order."""
    if not 0 < min_seconds < inf:
        raise InputError(
            f"{argument('min_seconds')} is {min_seconds:g}: give a positive number, such as 5."
        )
    shared = model.spec, model.portable, min_seconds, *model.preparation(settings)
    for start in range(0, len(people), PEOPLE_AT_ONCE):
        batch = people[start : start + PEOPLE_AT_ONCE]
        jobs = [_PreparationJob(recording, *shared) for person in batch for recording in person]
        title = f"Cleaning people {start + 1} to {start + len(batch)} of {len(people)}"
        job_bytes = cleaning_bytes(job.recording for job in jobs)
        results = workers.map(_prepare, jobs, title, job_bytes=job_bytes, single_job_here=True)
        known = among_known([item.signature for item, _ in results], model.card.training_signatures)
        for (item, _), used_to_train in zip(results, known, strict=True):
            item.used_to_train = used_to_train
        done = iter(results)
        for person in batch:
            yield [_scored(model, *next(done)) for _ in person]


def mean_probabilities(recordings: Iterable[Prepared]) -> np.ndarray:
    """Return a person's uncalibrated probabilities: the mean over all their windows."""
    return np.concatenate([x.windows for x in recordings if x.windows is not None]).mean(axis=0)


def _scored(model: SavedModel, item: Prepared, extracted: RecordingInput | None) -> Prepared:
    covariates = {name: [covariate(item.recording, name)] for name in model.spec.variables}
    item.faults += [Remark(*fault) for fault in unusable_values(model, item.recording)]
    if extracted and not item.faults:
        windows = model.estimator.predict_proba(Windows.join(model.spec, [extracted], covariates))
        if np.isfinite(windows).all():
            item.windows = windows
        else:
            item.faults.append(Remark(POOR, "the model's output for it is not a number"))
    return item


def _prepare(job: _PreparationJob) -> tuple[Prepared, RecordingInput | None]:
    result, file = Prepared(job.recording, readable=False), job.recording.file
    try:
        with failures_named(file, ModelError):
            return result, _extract(result, job)
    except FeatureFunctionError as error:
        raise FeatureFunctionError(f"on {file}, {error}") from error
    except (InputError, ModelError) as error:  # the second: it cannot give the model's input
        result.readable |= isinstance(error, ImplausibleSignal)
        title = POOR if result.readable else "unreadable"
        result.faults.append(Remark(title, without_file(error, file)))
        return result, None


def _extract(result: Prepared, job: _PreparationJob) -> RecordingInput:
    """Read, clean and cut a recording, and fill in ``result`` as far as that succeeds."""
    loaded = load_recording(job.recording, job.settings)
    result.readable, result.signature = True, loaded.fingerprint
    result.rest = loaded.rest
    if loaded.unit_overridden:
        fault = (
            "its amplitudes do not fit the unit that the file states: "
            f"check the gain, or give the true unit with {argument('input.unit')}"
        )
        result.faults.append(Remark(POOR, fault))
    channels, cleaning, raw = job.settings.channels, job.cleaning, loaded.raw
    if job.portable:
        channels = _usable_as_they_are(channels, raw.ch_names)
    least_s = max(job.spec.required_seconds(), PIECE_S)
    if raw.n_times / raw.info["sfreq"] < min(3 * least_s, LEAST_USABLE_S):
        # Cutting out one electrode step would leave no window at all.
        cleaning = cleaning.model_copy(update={"step_uv": 0.0})
    cleaned, quality = clean_recording(
        raw, cleaning, already_cleaned=job.recording.already_cleaned, channels=channels
    )
    result.quality = quality.model_copy(update={"notes": [*loaded.notes, *quality.notes]})
    signal = as_signal(cleaned)
    if quality.bad_channels_interpolated:
        signal = replace(signal, interpolated=tuple(quality.bad_channels))
    extracted = job.spec.extract(signal)
    if result.usable_s < job.min_seconds or not len(extracted.onsets):
        remedy = ""
        if len(extracted.onsets):
            remedy = f" ({argument('min_seconds')} lowers that, down to {least_s:g})"
        raise InputError(
            f"too short, or cut too often: {int(result.usable_s)} usable seconds, "
            f"where the model needs {max(job.min_seconds, least_s):g}{remedy}"
        )
    if (quality.asr_share or 0) > MOST_ASR_SHARE:
        result.faults.append(Remark(POOR, f"artefacts fill {quality.asr_share:.0%} of it"))
    if signal.sfreq < (least_hz := 2 * FREQUENCIES_HZ[-1] + 1):
        raise InputError(f"it is sampled at {signal.sfreq:g} Hz, and {least_hz} Hz are needed")
    result.profile, result.excerpt = profile_of(signal), typical_excerpt(signal)
    return extracted


def _usable_as_they_are(wanted: tuple[str, ...], recorded: list[str]) -> tuple[str, ...]:
    """Return the recorded channels if they cover every region; cleaning interpolates any others."""
    present = tuple(name for name in wanted if name in recorded)
    regions = [set(names) for names in REGIONS.values() if set(names) & set(wanted)]
    return present if all(region & set(present) for region in regions) else wanted
