"""The working copy that every cleaning step changes in place."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Self

import mne
import numpy as np

from eegdx.pipeline.cleaning.corrections import BY_REVIEW
from eegdx.pipeline.cleaning.positions import (
    channel_positions,
    electrode_of,
    scalp_picks,
    template_position,
)
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import EXTRAS
from eegdx.pipeline.reading.recording import state_band
from eegdx.pipeline.reading.spans import runs, usable_spans

# A channel that has no numbers for more than this share of the time is bad; a shorter gap makes
# that time bad instead.
_MAX_GAP_SHARE = 0.2
#: Steps work on about so many values at once, so that none needs another copy of a long signal.
BLOCK_VALUES = 2**20


@contextmanager
def refusing_degenerate_signal() -> Iterator[None]:
    """Turn a numerical breakdown, as of ASR's or ICA's decompositions, into an InputError."""
    try:
        yield
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise InputError(
            f"Its signal cannot be decomposed ({error}). Check it for identical channels and "
            "extreme values, or clean it without ASR and ICA."
        ) from error


def _find(raw: mne.io.BaseRaw, picks: list[int], channel: str) -> int | None:
    wanted = electrode_of(channel).upper()
    matches = [pick for pick in picks if electrode_of(raw.ch_names[pick]).upper() == wanted]
    if len(matches) > 1:
        labels = ", ".join(raw.ch_names[pick] for pick in matches)
        raise InputError(
            f"Channel {channel} is there twice ({labels}). Drop one of these channels."
        )
    return matches[0] if matches else None


@dataclass
class WorkingCopy:
    """A recording's scalp channels as an array, with what is known about them."""

    source: mne.io.BaseRaw  # never written to
    rows: np.ndarray  # `data`, then the `extras`, so that the result needs no further copy
    extras: list[str]
    names: list[str]
    picks: list[int | None]  # each row's index in the source; None for a missing channel
    positions: np.ndarray  # (channels, 3), NaN where unknown
    segments: np.ndarray  # (n, 2), continuous and usable
    highpass: float
    lowpass: float
    canonical: bool
    protected: np.ndarray  # Boolean (samples,): what a person wants kept as it is
    bad: dict[str, str] = field(default_factory=dict)
    trusted: tuple[str, ...] = ()  # channels that a person found good
    reference_channel: str | None = None  # a good channel that is zero against itself
    bridged: list[list[str]] = field(default_factory=list)
    repaired: bool = False
    rereferenced: bool = False
    excluded: list[tuple[int, int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    skipped_notes: list[str] = field(default_factory=list)  # these two are among `notes` too
    left_out_notes: list[str] = field(default_factory=list)

    @classmethod
    def from_raw(cls, raw: mne.io.BaseRaw, channels: Sequence[str] | None = None) -> Self:
        """Copy the scalp channels under their own names, or exactly those in ``channels``."""
        if not isinstance(raw, mne.io.BaseRaw):
            raise TypeError(f"Expected an MNE Raw, got {type(raw).__name__}; see read_recording.")
        found = scalp_picks(raw.info)
        if not found:
            raise InputError("The recording has no channel of type EEG. Set the channel types.")
        picks: list[int | None] = [*found]
        if channels is not None:
            picks = [_find(raw, found, channel) for channel in channels]
        names = list(channels) if channels is not None else [raw.ch_names[p] for p in found]
        extras = [name for name in ("EKG", "Photic") if name in raw.ch_names and channels]

        eeg = cls(
            source=raw,
            rows=np.zeros((len(names) + len(extras), raw.n_times)),
            extras=extras,
            names=names,
            picks=picks,
            positions=np.array([template_position(name) for name in names]),
            segments=usable_spans(raw),
            highpass=raw.info["highpass"],
            lowpass=raw.info["lowpass"],
            canonical=channels is not None,
            protected=np.zeros(raw.n_times, dtype=bool),
        )
        present = {row: pick for row, pick in enumerate(picks) if pick is not None}
        if present:
            eeg.positions[list(present)] = channel_positions(raw.info, list(present.values()))
        present |= {row: raw.ch_names.index(name) for row, name in enumerate(extras, len(names))}
        for block in eeg.blocks(0, raw.n_times) if present else ():
            eeg.rows[list(present), block] = raw.get_data(
                list(present.values()), block.start, block.stop, verbose="error"
            )
        for name, pick in zip(names, picks, strict=True):
            if pick is None:
                eeg.bad[name] = "missing"
            elif raw.ch_names[pick] in raw.info["bads"]:
                eeg.bad[name] = "marked"
        eeg._find_reference_channel()
        eeg._set_gaps_aside()
        return eeg

    def _find_reference_channel(self) -> None:
        stated = re.search(r"\breference=([^;]+)", self.source.info["description"] or "")
        channel = stated and electrode_of(stated[1]).upper()
        for row in self.good:
            if electrode_of(self.names[row]).upper() == channel and not self.data[row].any():
                self.reference_channel = self.names[row]

    def _set_gaps_aside(self) -> None:
        if np.isfinite(self.data.sum()):
            return
        gaps = ~np.isfinite(self.data)
        self.data[gaps] = 0.0
        recorded = self.usable() & ~gaps[self.measured].all(axis=0)
        for name, row in zip(self.names, gaps, strict=True):
            if row[recorded].sum() > _MAX_GAP_SHARE * recorded.sum():
                self.bad[name] = "missing"
        self.exclude(gaps[self.good].any(axis=0), "BAD_not_a_number", "values that are not numbers")

    @property
    def data(self) -> np.ndarray:
        """A writable view (channels, samples) in volts."""
        return self.rows[: len(self.names)]

    @property
    def sfreq(self) -> float:
        return float(self.source.info["sfreq"])

    @property
    def good(self) -> np.ndarray:
        """Rows of the channels that are not bad."""
        return np.flatnonzero([name not in self.bad for name in self.names])

    @property
    def measured(self) -> np.ndarray:
        """Rows of the good channels without the reference channel, which has no signal to judge."""
        return self.good[[self.names[row] != self.reference_channel for row in self.good]]

    @property
    def found_bad(self) -> int:
        """How many channels are bad without a person having said so. Only these have a limit."""
        return sum(reason != BY_REVIEW for reason in self.bad.values())

    @property
    def usable_seconds(self) -> float:
        return float(np.diff(self.segments).sum() / self.sfreq)

    def usable(self) -> np.ndarray:
        """Boolean (samples,): True inside a segment."""
        mask = np.zeros(self.data.shape[1], dtype=bool)
        for start, stop in self.segments:
            mask[start:stop] = True
        return mask

    def segment_views(self) -> Iterator[np.ndarray]:
        """A writable view (channels, samples) of each segment."""
        for start, stop in self.segments:
            yield self.data[:, start:stop]

    def blocks(self, start: int, stop: int) -> list[slice]:
        """Consecutive slices of the samples from ``start`` to ``stop``, each of a modest size."""
        length = max(1, BLOCK_VALUES // len(self.rows))
        return [slice(at, min(at + length, stop)) for at in range(start, stop, length)]

    def frame_starts(self, seconds: float, limit: int) -> tuple[np.ndarray, int]:
        """Starts of up to ``limit`` frames spread over the segments, and the frames' length.

        Frames are shorter than asked for when no segment is that long.
        """
        length = max(
            1, min(round(seconds * self.sfreq), int(np.diff(self.segments).max(initial=0)))
        )
        starts = np.array(
            [at for start, stop in self.segments for at in range(start, stop - length + 1, length)],
            dtype=int,
        )
        if len(starts) > limit:
            starts = starts[np.linspace(0, len(starts) - 1, limit).astype(int)]
        return starts, length

    def frames(self, seconds: float, limit: int = 120) -> np.ndarray:
        """A copy (channels, frames, samples) of the frames of `frame_starts`."""
        starts, length = self.frame_starts(seconds, limit)
        return self.data[:, starts[:, None] + np.arange(length)]

    def exclude(
        self, mask: np.ndarray, description: str, cause: str, *, always: bool = False
    ) -> None:
        """Take the samples of a Boolean mask out of the segments, and say so.

        Protected samples stay, unless ``always``: that is for what no step can work on.
        """
        mask = mask & self.usable()
        if not always:
            mask &= ~self.protected
        if not mask.any():
            return
        self.excluded += [(int(start), int(stop), description) for start, stop in runs(mask)]
        self.segments = np.concatenate(
            [start + runs(~mask[start:stop]) for start, stop in self.segments]
        )
        note = f"Left out {mask.sum() / self.sfreq:.1f} s: {cause}."
        self.notes.append(note)
        self.left_out_notes.append(note)

    def note_skipped(self, note: str) -> None:
        """Say that a step could not do its work."""
        self.notes.append(note)
        self.skipped_notes.append(note)

    def to_raw(self) -> mne.io.BaseRaw:
        """A new Raw with this signal, the source's annotations and its other channels."""
        still_zero = self.reference_channel and not self.rereferenced
        if still_zero:  # but for the rounding of ASR and ICA
            self.data[self.names.index(str(self.reference_channel))] = 0.0
        raw = self._canonical_raw() if self.canonical else self._raw_like_source()
        others = [name for name in raw.info["bads"] if name not in self.names]
        raw.info["bads"] = others + ([] if self.repaired else list(self.bad))
        if still_zero and self.canonical:
            raw.info["description"] = f"reference={self.reference_channel}"
        state_band(raw.info, self.highpass, self.lowpass)
        if self.rereferenced:
            raw.set_eeg_reference([], verbose="error")
        for start, stop, description in self.excluded:
            onset = raw.first_time + start / self.sfreq
            raw.annotations.append(onset, (stop - start) / self.sfreq, description)
        return raw

    def _raw_like_source(self) -> mne.io.BaseRaw:
        raw = self.source.copy().load_data(verbose="error")
        raw[self.picks, :] = self.data
        uncleaned = {
            name: "misc"
            for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True)
            if kind == "eeg" and name not in self.names
        }
        # Left as EEG, these uncleaned channels would leak into any later average reference.
        return raw.set_channel_types(uncleaned, on_unit_change="ignore") if uncleaned else raw

    def _canonical_raw(self) -> mne.io.BaseRaw:
        source, extras = self.source, self.extras
        types = ["eeg"] * len(self.names) + [EXTRAS[name] for name in extras]
        info = mne.create_info(self.names + extras, self.sfreq, types)
        info["line_freq"] = source.info["line_freq"]
        positions = dict(zip(self.names, self.positions, strict=True))
        info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
        raw = mne.io.RawArray(self.rows, info, verbose="error")
        marks = source.annotations
        raw.annotations.append(marks.onset - source.first_time, marks.duration, marks.description)
        return raw
