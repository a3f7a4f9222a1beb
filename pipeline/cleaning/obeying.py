"""Making the cleaning steps obey a person's corrections."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import mne
import numpy as np

from eegdx.pipeline.cleaning.chosen_components import find_component
from eegdx.pipeline.cleaning.corrections import BY_REVIEW, Corrections, without
from eegdx.pipeline.cleaning.quality import Decomposition
from eegdx.pipeline.cleaning.working_copy import WorkingCopy
from eegdx.pipeline.reading.spans import is_bad, is_boundary, runs

_NO_SAMPLES = ("bad_nan", "bad_acq_skip")  # nobody can restore what was never recorded
_FADE_S = 0.1


def working_copy(
    raw: mne.io.BaseRaw, channels: Sequence[str] | None, corrections: Corrections
) -> WorkingCopy:
    """Return the working copy of ``raw`` with a person's channels and segments settled."""
    eeg = WorkingCopy.from_raw(_with_segments(raw, corrections), channels)
    for start, stop in corrections.good_segments:
        eeg.protected[round(start * eeg.sfreq) : round(stop * eeg.sfreq)] = True
    eeg.trusted = corrections.good_channels
    for name in eeg.names:
        if eeg.bad.get(name) == "missing":
            continue
        if name in corrections.bad_channels:
            eeg.bad[name] = BY_REVIEW
        elif name in eeg.trusted:
            eeg.bad.pop(name, None)
    if eeg.reference_channel in eeg.bad:
        eeg.reference_channel = None
    return eeg


def _with_segments(raw: mne.io.BaseRaw, corrections: Corrections) -> mne.io.BaseRaw:
    """The same samples, without the file's BAD marks where a person found the signal good."""
    if not (corrections.bad_segments or corrections.good_segments):
        return raw
    marks, annotations = raw.annotations, mne.Annotations([], [], [])
    for onset, duration, text in zip(
        marks.onset - raw.first_time, marks.duration, marks.description, strict=True
    ):
        parts = [(onset, onset + duration)]
        if is_bad(text) and not is_boundary(text) and text.lower() not in _NO_SAMPLES:
            parts = without(parts, corrections.good_segments)
        for start, stop in parts:
            annotations.append(start, stop - start, text)
    for start, stop in corrections.bad_segments:
        annotations.append(start, stop - start, "BAD_review")
    return copy.copy(raw).set_annotations(annotations, emit_warning=False, verbose="error")


@contextmanager
def sparing_protected(eeg: WorkingCopy) -> Iterator[None]:
    """Put the protected samples back after a repair, which fades in beside them without a step."""
    fade, saved = round(_FADE_S * eeg.sfreq) + 1, []
    for start, stop in runs(eeg.protected):
        part = slice(max(0, start - fade), min(stop + fade, eeg.data.shape[1]))
        edges = [start - fade, start, stop - 1, stop - 1 + fade]
        weight = np.interp(np.arange(part.start, part.stop), edges, [0, 1, 1, 0])
        saved.append((part, weight, eeg.data[:, part].copy()))
    yield
    for part, weight, before in saved:
        eeg.data[:, part] += weight * (before - eeg.data[:, part])


def unmatched(corrections: Corrections, found: Decomposition | None) -> list[str]:
    """Return the names of the chosen components that are not among those ``found``."""
    return [
        choice.name
        for choice in corrections.components
        if not found or find_component(choice.weights, found.channels, found.maps) is None
    ]
