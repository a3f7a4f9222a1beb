"""Open one recording and say what is wrong with it, by the rules that cleaning will apply."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from eegdx.classifiers.arguments import argument, setting
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.model import Recording
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import NEWER_NAMES
from eegdx.pipeline.reading.rest import RestState
from eegdx.pipeline.reading.settings import InputSettings


class WindowLength(NamedTuple):
    """How much signal one window of a model takes."""

    seconds: float
    unbroken: bool  # else it is a run of short frames, which may lie in different segments


def model_needs() -> dict[str, WindowLength]:
    """The window length of each model of the catalogue, at its defaults."""
    from eegdx.classifiers.catalogue import CATALOGUE
    from eegdx.classifiers.inputs.representations import REPRESENTATIONS, required_seconds

    specs = {name: entry.input(entry.configure()) for name, entry in CATALOGUE.items()}
    return {
        name: WindowLength(required_seconds(spec), not REPRESENTATIONS[spec.representation].framed)
        for name, spec in specs.items()
    }


@dataclass
class RecordingFinding:
    """One recording, or one row of a table that has none."""

    subject: str | None
    diagnosis: str | None
    file: Path | None
    sfreq: float | None = None
    duration_s: float | None = None
    channels: list[str] = field(default_factory=list)  # the 10-20 channels found
    usable: bool = True
    problems: list[str] = field(default_factory=list)
    usable_s: float | None = None
    reference: str | None = None
    notes: list[str] = field(default_factory=list)  # what reading corrected or marked
    models: list[str] = field(default_factory=list)  # those that it is long enough for
    cohort: Path | None = None  # the path that it was listed under
    rest: RestState = field(default_factory=RestState)
    # For each text, its "count", its "meaning" and whether it "ends" that. Shown, never stored.
    events: dict[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def looks_eyes_open(self) -> bool | None:
        """Whether it has the blinks of open eyes; None where that cannot be judged."""
        return self.rest.looks_eyes_open

    def refuse(self, reason: str) -> None:
        """Record why the recording would be left out."""
        self.usable = False
        self.problems.append(reason)

    def as_dict(self) -> dict[str, Any]:
        """The fields as JSON types."""
        return {name: value for name, value in vars(self).items() if name != "rest"} | {
            **self.rest.model_dump(include={"blinks_per_minute", "left_out_s"}),
            "looks_eyes_open": self.looks_eyes_open,
            "eyes": self.rest.eyes,
            "file": self.file and str(self.file),
            "cohort": self.cohort and str(self.cohort),
        }


def check_recording(
    recording: Recording,
    *,
    settings: InputSettings,
    cleaning: CleaningSettings,
    channels: tuple[str, ...],
    needs: Mapping[str, WindowLength],
    least: Sequence[WindowLength],
) -> tuple[RecordingFinding, str | None]:
    """The finding, and the signal's signature if it could be read.

    `channels` are the channels that a run would use, and the recording must meet one of `least`.
    """
    from eegdx.features.framing import FRAME_S, STEP_S, frame_starts
    from eegdx.pipeline.cleaning.chain import screen
    from eegdx.pipeline.cleaning.working_copy import WorkingCopy
    from eegdx.pipeline.cohort.loading import load_recording

    finding = RecordingFinding(recording.subject, recording.diagnosis, recording.file)
    try:
        loaded = load_recording(recording, settings)
    except InputError as error:
        finding.refuse(str(error))
        return finding, None
    raw = loaded.raw
    finding.sfreq = sfreq = float(raw.info["sfreq"])
    finding.duration_s = float(raw.n_times / sfreq)
    finding.channels = [name for name in settings.channels if name in raw.ch_names]
    finding.reference, finding.rest = loaded.reference, loaded.rest
    finding.events = {
        text: {"count": event.occurrences, "meaning": event.meaning, "ends": event.ends}
        for text, event in loaded.events.items()
    }

    eeg = WorkingCopy.from_raw(raw, channels)
    refusal = None
    try:
        screen(eeg, cleaning, filtering=cleaning.resolved_mode(recording.already_cleaned) != "none")
    except InputError as error:
        refusal = str(error)
    finding.usable_s = eeg.usable_seconds
    finding.notes = [*loaded.notes, *eeg.notes]

    longest = max((float(stop - start) / sfreq for start, stop in eeg.segments), default=0.0)
    # Too slow a rate for frames leaves none.
    n_frames = len(frame_starts(eeg.segments, sfreq, FRAME_S, STEP_S)) if sfreq >= 1 else 0
    framed = (n_frames - 1) * STEP_S + FRAME_S if n_frames else 0.0

    def meets(need: WindowLength) -> bool:
        return (longest if need.unbroken else framed) >= need.seconds

    finding.models = [name for name, need in needs.items() if meets(need)]
    if not any(map(meets, least)):
        length = f"it is {finding.duration_s:.1f} s long"
        if longest < finding.duration_s:
            length = (
                f"the longest unbroken stretch of its {finding.duration_s:.1f} s is {longest:.1f} s"
            )
        if loaded.rest.left_out_s:
            length += f" after leaving out {', '.join(loaded.rest.left_out_s)}"
        finding.refuse(f"too short: {length}, and one window needs {min(least).seconds:g} s")
    flat = [name for name, cause in eeg.bad.items() if cause == "flat"]
    if len(flat) == 1 and loaded.reference in ("unknown", "common"):
        finding.notes.append(
            f"if flat {flat[0]} is the reference, give "
            f"{argument('input.recorded_reference', flat[0])}"
        )
    finding.problems += _name_bad_channels(eeg.bad)
    if len(eeg.bad) > cleaning.max_bad_channels:
        finding.refuse(
            f"{len(eeg.bad)} channels are bad, and at most {cleaning.max_bad_channels} are "
            f"interpolated. Choose a subset with {argument('input.channels')}, or allow more with "
            f"{setting('cleaning.max_bad_channels', len(eeg.bad))}."
        )
    if refusal and finding.usable:
        finding.refuse(refusal)
    return finding, loaded.fingerprint


def _name_bad_channels(bad: dict[str, str]) -> list[str]:
    by_cause = defaultdict(list)
    for name, cause in bad.items():
        by_cause[cause].append(f"{name} ({NEWER_NAMES[name]})" if name in NEWER_NAMES else name)
    return [f"{cause} channels: {', '.join(names)}" for cause, names in by_cause.items()]
