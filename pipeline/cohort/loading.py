"""Load one recording of a cohort, with what its layout knows about it."""

from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from mne.io import BaseRaw

from eegdx.classifiers.arguments import argument
from eegdx.pipeline.cohort.bids_events import read_bids_events
from eegdx.pipeline.cohort.channel_table import RequestWithNames, apply_channel_table, narrow_band
from eegdx.pipeline.cohort.layouts import caueeg, geneeg
from eegdx.pipeline.cohort.model import Cohort, Recording
from eegdx.pipeline.cohort.sidecars import read_tsv
from eegdx.pipeline.cohort.signature import signal_signature
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.blinks import blinks_per_minute
from eegdx.pipeline.reading.caps import to_head_axes
from eegdx.pipeline.reading.decoding import is_blank, parse_number
from eegdx.pipeline.reading.events import EventSummary, summarise_events
from eegdx.pipeline.reading.marked_time import choose_rest
from eegdx.pipeline.reading.meanings import senses_of
from eegdx.pipeline.reading.recording import read_stored, to_raw
from eegdx.pipeline.reading.reference import reference_channel
from eegdx.pipeline.reading.rest import MOST_BLINKS_PER_MINUTE, RestState
from eegdx.pipeline.reading.settings import InputSettings
from eegdx.pipeline.reading.spans import BOUNDARY
from eegdx.pipeline.reading.stored import Event, Picked, Request, Stored


@dataclass(frozen=True)
class LoadedRecording:
    """A signal with its extras, what was corrected on the way, and what identifies it.

    Parameters
    ----------
    raw : mne.io.Raw
        As `read_recording` returns it with ``keep_extras=True``.
    notes : list of str
        What was assumed, corrected or marked.
    reference : str
        The reference that it was recorded with, or "unknown".
    fingerprint : str
        Its signature, by which a copy under another name is found.
    unit_overridden : bool
        The file states a unit, but only another one fits its amplitudes.
    rest : RestState
        Its eye state, and how much is marked as something other than rest.
    events : dict
        The count and meaning of each event text. These may hold names, and are never stored.
    """

    raw: BaseRaw
    notes: list[str]
    reference: str
    fingerprint: str
    unit_overridden: bool
    rest: RestState = field(default_factory=RestState)
    events: dict[str, EventSummary] = field(default_factory=dict)


def load_recording(recording: Recording, settings: InputSettings | None = None) -> LoadedRecording:
    """Read a recording of a cohort, with its sidecars.

    Parameters
    ----------
    recording : Recording
        An item of `Cohort.recordings`.
    settings : InputSettings, optional
        What the file does not say itself.

    Returns
    -------
    LoadedRecording

    Raises
    ------
    InputError
        Naming the file, the cause and the remedy.
    """
    settings = settings or InputSettings()
    request = _request(recording, settings, keep_extras=True)
    stored = read_stored(recording.file, request, _format(recording))
    descriptions: dict[str, str] = {}
    if recording.layout == "caueeg":
        _add_caueeg_events(stored, recording.events_file)
    elif recording.events_file:
        events, descriptions = read_bids_events(recording.events_file, recording.levels_file)
        stored.events += events
    if recording.channels_file:
        apply_channel_table(stored, read_tsv(recording.channels_file), request)
    if recording.epoch_s is not None:
        _add_epoch_boundaries(stored, recording.epoch_s)
    stored.line_freq = recording.line_freq or stored.line_freq
    narrow_band(stored, recording.highpass, recording.lowpass)
    senses = senses_of(stored.events, settings.event_map, descriptions)
    spans, rest = choose_rest(stored, settings, senses, recording.eyes)
    if recording.discontinuous and not any(span.text == BOUNDARY for span in spans):
        stored.notes.append(
            "its sidecar calls it discontinuous, but no event marks a join; name that event with "
            f"{argument('input.event_map', 'TEXT=boundary')}"
        )
    raw = to_raw(stored, settings, spans)
    if not recording.already_cleaned:
        rest = rest.model_copy(update={"blinks_per_minute": blinks_per_minute(raw)})
    if rest.eyes == "looks-open":
        stored.notes.append(
            f"it looks like eyes open, with over {MOST_BLINKS_PER_MINUTE} blinks a minute"
        )
    names = stored.picks.names[: stored.picks.n_eeg]
    signature = signal_signature(stored.eeg, stored.sfreq, names)
    return LoadedRecording(
        raw,
        stored.notes,
        stored.picks.reference,
        signature,
        stored.unit_overridden,
        rest,
        summarise_events(stored.events, senses),
    )


def recorded_channels(
    recording: Recording, settings: InputSettings | None = None
) -> tuple[str, ...]:
    """Return the 10-20 channels that a recording has, from its header where the format has one.

    Parameters
    ----------
    recording : Recording
        An item of `Cohort.recordings`.
    settings : InputSettings, optional
        Only its `channels` are looked for.

    Returns
    -------
    tuple of str
        In the order of `CHANNELS`, with a channel that served as the reference.

    Raises
    ------
    InputError
        If the header cannot be read.
    """
    settings = settings or InputSettings()
    request = replace(_request(recording, settings, keep_extras=False), labels_only=True)
    try:
        picks = read_stored(recording.file, request, _format(recording)).picks
    except Picked as picked:
        picks = picked.args[0]
    reference = reference_channel(picks.reference, settings)
    return tuple(name for name in settings.channels if name in picks.names or name == reference)


def shared_channels(
    cohorts: Sequence[Cohort], settings: InputSettings | None = None
) -> tuple[str, ...]:
    """Return the 10-20 channels that all of several cohorts have.

    Parameters
    ----------
    cohorts : sequence of Cohort
        A cohort has a channel if most of its readable recordings do, so that one faulty file
        takes no channel from everybody.
    settings : InputSettings, optional
        Only its `channels` are looked for.

    Returns
    -------
    tuple of str
        In the order of `CHANNELS`.
    """
    settings = settings or InputSettings()
    return common_channels([usual_channels(cohort, settings) for cohort in cohorts], settings)


def common_channels(
    channels: Collection[tuple[str, ...]], settings: InputSettings
) -> tuple[str, ...]:
    """The channels in all of several cohorts. One with nothing readable has no say."""
    return tuple(name for name in settings.channels if all(name in own for own in channels if own))


def usual_channels(cohort: Cohort, settings: InputSettings) -> tuple[str, ...]:
    """The channels that most readable recordings of a cohort have."""
    found = []
    for recording in cohort.recordings:
        with suppress(InputError):  # loading will say what is wrong
            found.append(recorded_channels(recording, settings))
    counts = Counter(name for names in found for name in names)
    return tuple(name for name in settings.channels if 2 * counts[name] > len(found))


def _format(recording: Recording) -> str | None:
    return "text" if recording.layout == "geneeg" else None


def _request(recording: Recording, settings: InputSettings, *, keep_extras: bool) -> Request:
    if recording.layout == "geneeg":
        settings = geneeg.with_geneeg_defaults(settings)
    rows = read_tsv(recording.channels_file) if recording.channels_file else []
    against = Counter(row.get("reference", "") for row in rows).most_common(1)
    listed = against[0][0] if against and not is_blank(against[0][0]) else ""
    return RequestWithNames(
        settings,
        keep_extras,
        positions=_positions(recording),
        reference=recording.reference or listed,
        listed=tuple(row.get("name", "") for row in rows),
    )


def _positions(recording: Recording) -> dict[str, np.ndarray]:
    rows = read_tsv(recording.electrodes_file) if recording.electrodes_file else []
    stated = np.array([[parse_number(row.get(axis, "")) for axis in "xyz"] for row in rows], float)
    positions = to_head_axes(stated.reshape(-1, 3), recording.coordinate_system or "")
    names = [row.get("name", "") for row in rows]
    return {} if positions is None else dict(zip(names, positions, strict=True))


def _add_epoch_boundaries(stored: Stored, epoch_s: float) -> None:
    n_samples, length = stored.values.shape[1], round(min(epoch_s * stored.sfreq, 1e12))
    if any(event.text == BOUNDARY for event in stored.events):  # the format has its own
        return
    if length < 2:
        stored.notes.append(
            "its sidecar calls it epoched but gives no EpochLength, so the joins are unknown"
        )
        return
    if n_samples % length and not n_samples % (length + 1):  # MNE's epochs include both ends
        length += 1
    stored.events += [
        Event(at / stored.sfreq, 0.0, BOUNDARY) for at in range(length, n_samples, length)
    ]
    stored.notes.append(f"epoched, by its sidecar: pieces of {length / stored.sfreq:g} s")


def _add_caueeg_events(stored: Stored, path: Path | None) -> None:
    if path is None:
        stored.notes.append("it has no event file, so pauses and eye state are unknown")
        return
    duration = stored.values.shape[1] / stored.sfreq
    stored.events += [Event(onset, 0.0, text) for onset, text in caueeg.read_events(path, duration)]
