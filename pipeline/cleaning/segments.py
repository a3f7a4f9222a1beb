"""Choosing the segments of a recording that are worth cleaning."""

import re

import numpy as np
from mne.io import BaseRaw
from scipy.ndimage import binary_opening, maximum_filter1d

from eegdx.pipeline.cleaning.corrections import BY_REVIEW
from eegdx.pipeline.cleaning.working_copy import WorkingCopy
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.events import normalise_events
from eegdx.pipeline.reading.spans import EYES_CLOSED, EYES_OPEN, is_bad, is_boundary, runs
from eegdx.pipeline.reading.stored import Event

_BLOCK_S = 0.25
_SAME_VOLTS = 0.05e-6
_ALIKE_VOLTS = 5e-6
_ALIKE_SHARE = 0.25  # of how far the recording's channels usually differ
_PULSE_RATIO, _MIN_PULSES_S = 10.0, 1.5
#: Annotations whose own words, after BAD, would not tell a reader why. The values are stored
#: as the keys of `Quality.left_out`, which the report looks up, so they must stay as they are.
_REASONS = {
    "": "marked bad",
    "marked": "marked bad",
    "review": BY_REVIEW,
    "photic": "photic stimulation",
    "eyes": "eyes not closed",
    "electrode step": "electrode steps",
    "asr": "bursts found by ASR",
    **dict.fromkeys(["flat", "no signal"], "calibration or dropout"),
    **dict.fromkeys(["nan", "not a number", "acq skip"], "missing samples"),
}


def _annotated(eeg: WorkingCopy, state: str) -> np.ndarray:
    """Samples in one eye state, however the annotations word it."""
    raw, marks = eeg.source, eeg.source.annotations
    events = map(Event, marks.onset - raw.first_time, marks.duration, marks.description)
    mask = np.zeros(raw.n_times, dtype=bool)
    for onset, duration, text in normalise_events(events, raw.n_times / eeg.sfreq):
        if text == state:
            mask[round(onset * eeg.sfreq) : round((onset + duration) * eeg.sfreq)] = True
    return mask


def exclude_open_eyes(eeg: WorkingCopy) -> None:
    """Keep what is annotated as eyes closed or, failing that, what is not annotated as open."""
    closed, opened = _annotated(eeg, EYES_CLOSED), _annotated(eeg, EYES_OPEN)
    if not (closed.any() or opened.any()):
        eeg.note_skipped("No annotation gives the state of the eyes, so all signal is used.")
    eeg.exclude(opened | ~closed if closed.any() else opened, "BAD_eyes", "eyes not closed")


def exclude_dead_segments(eeg: WorkingCopy, *, inexact: bool) -> None:
    """Leave out dropouts and calibration pulses, where all channels move as one or not at all.

    ``inexact`` also finds pulses that went through the amplifiers, whose gains and noise differ.
    """
    rows, block = eeg.measured, max(4, round(_BLOCK_S * eeg.sfreq))
    if len(rows) < 3 or not len(eeg.segments):
        return
    edges = [np.arange(0, max(1, stop - start - block + 1), block) for start, stop in eeg.segments]
    # For each segment: how far each channel's difference from the first moves within each block.
    ranges = [
        np.array([_ranges(segment[row] - segment[rows[0]], at) for row in rows[1:]])
        for segment, at in zip(eeg.segment_views(), edges, strict=True)
    ]
    quiet = min(_ALIKE_VOLTS, _ALIKE_SHARE * np.median(np.median(np.hstack(ranges), axis=0)))
    dead = np.zeros(eeg.data.shape[1], dtype=bool)
    for (start, stop), at, apart in zip(eeg.segments, edges, ranges, strict=True):
        same = apart.max(axis=0) < _SAME_VOLTS
        if inexact:
            typical = np.median(apart, axis=0)
            # Pulses come about once a second, so the swing is taken over that long.
            swing = maximum_filter1d(_ranges(eeg.data[rows[0], start:stop], at), 5)
            alike = (typical < quiet) & (swing > _PULSE_RATIO * typical)
            same |= binary_opening(alike, np.ones(round(_MIN_PULSES_S / _BLOCK_S)))
        # The neighbouring blocks hold the step back to real signal.
        same = np.convolve(same, np.ones(3))[1:-1] > 0
        dead[start:stop] = np.repeat(same, np.diff(at, append=stop - start))
    eeg.exclude(dead, "BAD_no_signal", "all channels flat or identical, as in a calibration")


def _ranges(x: np.ndarray, edges: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(x, edges) - np.minimum.reduceat(x, edges)


def exclude_short_segments(eeg: WorkingCopy, seconds: float) -> None:
    """Leave out segments too short to filter."""
    short = np.zeros(eeg.data.shape[1], dtype=bool)
    for start, stop in eeg.segments:
        short[start:stop] = stop - start < max(4, round(seconds * eeg.sfreq))
    eeg.exclude(short, "BAD_too_short", f"segments shorter than {seconds:g} s", always=True)


def left_out(cleaned: BaseRaw) -> dict[str, list[tuple[float, float]]]:
    """The (start, stop) seconds under each kind of BAD annotation, none of them counted twice."""
    sfreq, marks = cleaned.info["sfreq"], cleaned.annotations
    reasons = np.full(cleaned.n_times, -1, dtype=np.int32)
    names: dict[str, int] = {}
    # Where two overlap, the longer one names the reason: a blink during flashes is not why.
    for index in np.argsort(marks.duration, kind="stable"):
        text, onset = marks.description[index], marks.onset[index] - cleaned.first_time
        if is_bad(text) and not is_boundary(text):
            words = re.sub(r"[\W_]+", " ", text[3:].lower()).strip()
            start, stop = (max(0, round(t * sfreq)) for t in (onset, onset + marks.duration[index]))
            reasons[start:stop] = names.setdefault(_REASONS.get(words, words), len(names))
    return {
        name: [(start, stop) for start, stop in (found / sfreq).round(3).tolist()]
        for name, code in sorted(names.items())
        if len(found := runs(reasons == code))
    }


def require_usable(eeg: WorkingCopy, seconds: float) -> None:
    """Raise InputError unless at least ``seconds`` are left."""
    if eeg.usable_seconds < seconds:
        total = eeg.data.shape[1] / eeg.sfreq
        message = (
            f"Only {eeg.usable_seconds:.1f} s of {total:.1f} s are usable, and cleaning needs "
            f"{seconds:g} s (min_usable_s)."
        )
        remedy = "Check the recording's length, unit and BAD annotations."
        if marked := left_out(eeg.source):
            remedy = f"Left out by its marks: {', '.join(marked)}. {remedy}"
        raise InputError(" ".join([message, *eeg.notes, remedy]))
