"""One recording as the page draws it. Nothing here knows whose it is."""

from typing import Any

import numpy as np
from mne.io import BaseRaw
from scipy import signal
from scipy.interpolate import RBFInterpolator

from eegdx.classifiers.arguments import command_line
from eegdx.pipeline.cleaning import obeying, segments
from eegdx.pipeline.cleaning.chain import screen
from eegdx.pipeline.cleaning.corrections import Corrections
from eegdx.pipeline.cleaning.filters import butterworth
from eegdx.pipeline.cleaning.quality import Quality
from eegdx.pipeline.cleaning.settings import CleaningSettings
from eegdx.pipeline.cohort.corrections_file import component_value
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.spans import is_bad, is_boundary, usable_spans
from eegdx.pipeline.store.signals import MICROVOLTS

_DRAWN_HZ = 250  # faster signals are thinned towards this rate
_SETTLING_S = 6.0
_FRAME_S, _COLUMNS, _FRAMES_PER_COLUMN, _HIGHEST_HZ = 2.0, 600, 3, 40.0
_SPECTRUM_FRAMES, _HIGHEST_SPECTRUM_HZ = 150, 60.0
_RANGE_DB = 21.0
_MAP_PIXELS, _MAP_RADIUS = 32, 1.1


class ShownRecording:
    """A recording as read and as cleaned, either of which may be missing.

    Attributes
    ----------
    names : the rows of every window: ``channels``, then any EKG.
    """

    def __init__(
        self,
        original: BaseRaw | None,
        cleaned: BaseRaw | None,
        quality: Quality | None,
        channels: tuple[str, ...],
    ) -> None:
        either = original if original is not None else cleaned
        if either is None:
            raise InputError("This recording cannot be read.")
        self.original, self.cleaned, self.quality = original, cleaned, quality
        self.channels, self.names = channels, list(channels)
        if "EKG" in either.ch_names:
            self.names.append("EKG")
        self.sfreq, self.n_times = float(either.info["sfreq"]), int(either.n_times)
        self._either = either
        self._usable = usable_spans(cleaned if cleaned is not None else either)

    def window(
        self, start_s: float, seconds: float, highpass: float, lowpass: float, notch: float
    ) -> tuple[np.ndarray, float, float]:
        """Return the original and the cleaned signal, the first sample's time, and their rate.

        The signal is float32 (2, names, samples) in µV, with NaN where there is none. The filters,
        in Hz or 0 for none, are for display only.
        """
        start = min(max(round(start_s * self.sfreq), 0), self.n_times - 1)
        stop = min(start + round(seconds * self.sfreq) + 1, self.n_times)
        margin, step = round(_SETTLING_S * self.sfreq), max(1, int(self.sfreq // _DRAWN_HZ))
        first, last = max(0, start - margin), min(self.n_times, stop + margin)
        at = np.arange(start, stop, step)
        both = np.full((2, len(self.names), len(at)), np.nan, np.float32)
        for layer, raw in zip(both, (self.original, self.cleaned), strict=True):
            if raw is None:
                continue
            rows = [row for row, name in enumerate(self.names) if name in raw.ch_names]
            x = raw.get_data([self.names[row] for row in rows], first, last, verbose="error")
            # Filtering the cleaned signal again at its own edges would change what is compared.
            is_filtered = raw is self.cleaned and self.quality and self.quality.mode != "none"
            own = (raw.info["highpass"], raw.info["lowpass"]) if is_filtered else (0, np.inf)
            if highpass > own[0]:
                x = self._filtered(x, highpass, "highpass")
            if lowpass < own[1]:
                x = self._filtered(x, lowpass, "lowpass")
            if 0 < notch < self.sfreq / 2 and x.shape[1] > 9:
                x = signal.filtfilt(*signal.iirnotch(notch, 20, self.sfreq), x)
            layer[rows] = MICROVOLTS * x[:, at - first]
        is_usable = np.searchsorted(self._usable.ravel(), at, side="right") % 2 == 1
        both[1][:, ~is_usable] = np.nan
        both[1][len(self.channels) :] = np.nan  # the EKG is never cleaned
        return both, start / self.sfreq, self.sfreq / step

    def _filtered(self, x: np.ndarray, hz: float, kind: str) -> np.ndarray:
        return butterworth(x, self.sfreq, hz, kind) if 0 < hz < self.sfreq / 2 else x

    def describe(self, settings: CleaningSettings, corrections: Corrections) -> dict[str, Any]:
        """Return what the page needs beside the windows, as JSON values."""
        quality = self.quality
        if quality:
            bad, left_out, notes = quality.bad_channels, quality.left_out or {}, quality.notes
            notes = [note for note in notes if note not in quality.left_out_notes]
        else:
            bad, left_out, notes = self._screened(settings, corrections)
        spans = [("left-out", why, span) for why, own in left_out.items() for span in own]
        if quality:
            spans += [("repaired", "repaired by ASR", span) for span in quality.asr_repaired]
            spans += [("suspect", "photic stimulation? (kept)", span) for span in quality.photic]
        marks = self._either.annotations
        events = zip(marks.onset - self._either.first_time, marks.description, strict=True)
        return {
            "channels": self.names,
            "sfreq": self.sfreq,
            "duration": self.n_times / self.sfreq,
            "usable": quality and 60 * quality.usable_minutes,
            "has_original": self.original is not None,
            "has_cleaned": self.cleaned is not None,
            "bad": bad,
            "spans": [{"kind": k, "why": why, "start": a, "stop": b} for k, why, (a, b) in spans],
            # Reading keeps no text of a file's: each description is one of a fixed few.
            "events": [
                {"time": float(onset), "text": "break" if is_boundary(text) else text}
                for onset, text in events
                if is_boundary(text) or not is_bad(text)
            ],
            "notes": notes,
            "filters": {
                "highpass": settings.highpass_hz or 0.5,
                "lowpass": settings.lowpass_hz,
                "notch": (quality and quality.mains_hz) or 0,
            },
            "spectrogram": self._spectrogram([name for name in self.channels if name not in bad]),
            "components": self._components(),
        }

    def _screened(
        self, settings: CleaningSettings, corrections: Corrections
    ) -> tuple[dict[str, str], dict[str, list[tuple[float, float]]], list[str]]:
        """The bad channels and segments of a recording that was not cleaned, and any refusal."""
        notes = []
        with command_line():
            eeg = obeying.working_copy(self._either, self.channels, corrections)
            try:
                screen(eeg, settings, filtering=settings.mode != "none")
            except InputError as error:
                notes.append(str(error))
        return eeg.bad, segments.left_out(eeg.to_raw()), notes

    def _powers(
        self, names: list[str], starts: np.ndarray, weights: np.ndarray, highest_hz: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and the power (frames, rows of ``weights``, frequencies) in µV²/Hz."""
        length, raw = self._frame_length, self._either
        picks = np.array([raw.ch_names.index(name) for name in names])
        frames = np.stack([weights @ raw[picks, at : at + length][0] for at in starts])
        freqs, power = signal.periodogram(MICROVOLTS * frames, self.sfreq, "hann", detrend="linear")
        shown = (freqs > 0) & (freqs <= highest_hz)
        return freqs[shown], power[..., shown] + 1e-6

    @property
    def _frame_length(self) -> int:
        return min(round(_FRAME_S * self.sfreq), self.n_times)

    def _spectrogram(self, good: list[str]) -> dict[str, Any]:
        """Levels from 0 to 255 by column and frequency: the mean over the ``good`` channels."""
        names = good or [name for name in self.channels if name in self._either.ch_names]
        columns = int(np.clip(self.n_times // self.sfreq, 1, _COLUMNS))
        each = min(_FRAMES_PER_COLUMN, max(1, self.n_times // (columns * self._frame_length)))
        centres = (np.arange(columns * each) + 0.5) * self.n_times / (columns * each)
        starts = np.clip(centres - self._frame_length / 2, 0, self.n_times - self._frame_length)
        average = np.eye(len(names)) - (1 / len(names) if len(names) > 1 else 0)
        freqs, power = self._powers(names, starts.astype(int), average, _HIGHEST_HZ)
        power = power.mean(axis=1).reshape(columns, each, -1).mean(axis=1)
        decibels = 10 * np.log10(power * freqs)  # without the 1/f slope, rhythms stand out
        middle = np.median(decibels)
        low, high = middle - _RANGE_DB / 3, middle + 2 * _RANGE_DB / 3
        levels = np.clip(255 * (decibels - low) / (high - low), 0, 255)
        return {"highest": float(freqs[-1]), "levels": levels.astype(int).tolist()}

    def _components(self) -> list[dict[str, Any]]:
        found = self.quality and self.quality.decomposition
        if not (self.quality and found):
            return []
        length = self._frame_length
        starts = [at for a, b in self._usable for at in range(a, b - length + 1, length)] or [0]
        chosen = np.array(starts[:: len(starts) // _SPECTRUM_FRAMES + 1])
        freqs, power = self._powers(
            found.channels, chosen, np.array(found.unmixing), _HIGHEST_SPECTRUM_HZ
        )
        # The original still has the bursts that ICA never saw, and they would rule a mean.
        spectra = (10 * np.log10(np.median(power, axis=0))).round(1)
        electrodes = np.array([self.quality.positions[name] for name in found.channels])
        axis = np.linspace(-_MAP_RADIUS, _MAP_RADIUS, _MAP_PIXELS)
        pixels = np.stack(np.meshgrid(axis, axis[::-1]), axis=-1).reshape(-1, 2)
        images = RBFInterpolator(electrodes, np.array(found.maps).T)(pixels).T
        removed = {item.index for item in self.quality.removed_components}
        return [
            {
                "value": component_value(index, found.channels, found.maps[index]),
                "share": found.variance_shares[index],
                "probabilities": found.probabilities[index],
                "proposed": found.proposed[index],
                "removed": index in removed,
                "unmixing": dict(zip(found.channels, found.unmixing[index], strict=True)),
                "map": images[index].clip(-1, 1).round(2).tolist(),
                "electrodes": (electrodes / _MAP_RADIUS).round(3).tolist(),
                "highest": float(freqs[-1]),
                "spectrum": spectra[index].tolist(),
            }
            for index in range(len(found.maps))
        ]
