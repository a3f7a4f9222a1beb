"""Small views of a signal before and after cleaning, for quality control."""

import numpy as np
from scipy import signal

from eegdx.pipeline.cleaning.positions import electrode_of
from eegdx.pipeline.cleaning.quality import Spectrum, Trace
from eegdx.pipeline.cleaning.working_copy import WorkingCopy

_TRACE_CHANNELS = ("Fp1", "F7", "T4", "Cz", "O1")
_NOTABLE_UV = 10.0  # a channel that changed by more joins the trace
_TRACE_SECONDS = 4.0
_TRACE_SFREQ = 125.0
_HIGHEST_HZ = 125.0
_HIGHEST_CHANNEL_HZ = 45.0


def _decibels(power: np.ndarray) -> list:
    return (10 * np.log10(np.maximum(power * 1e12, 1e-10))).round(1).tolist()


class Snapshot:
    """Frames of the signal as it is now, to be compared with the same frames after cleaning."""

    def __init__(self, eeg: WorkingCopy, *, average: bool) -> None:
        self._starts, self._length = eeg.frame_starts(_TRACE_SECONDS, limit=90)
        self._sfreq, self._good = eeg.sfreq, eeg.good
        self._before = self._frames(eeg)
        if average and len(self._good) > 1:
            # In the result's reference, so that the comparison shows cleaning alone.
            self._before -= self._before[self._good].mean(axis=0)

    def _samples(self) -> np.ndarray:
        """The index (frames, samples) of each frame's samples."""
        return self._starts[:, None] + np.arange(self._length)

    def _frames(self, eeg: WorkingCopy) -> np.ndarray:
        frames = eeg.data[:, self._samples()]
        return frames - frames.mean(axis=-1, keepdims=True)

    def compare(self, eeg: WorkingCopy) -> tuple[Spectrum, Trace, float]:
        """Spectra, a trace and the cleaned signal's typical amplitude in µV."""
        # ASR may have left out part of a frame since.
        whole = eeg.usable()[self._samples()].all(axis=1)
        if whole.any() and not whole.all():
            self._starts, self._before = self._starts[whole], self._before[:, whole]
        after = self._frames(eeg)
        amplitude = float(np.median(after.std(axis=(1, 2))) * 1e6)
        return self._spectrum(after), self._trace(after, eeg.names), round(amplitude, 2)

    def _spectrum(self, after: np.ndarray) -> Spectrum:
        length = min(after.shape[-1], round(2 * self._sfreq))
        freqs = np.fft.rfftfreq(length, 1 / self._sfreq)
        powers = [
            signal.welch(np.stack(pair), self._sfreq, nperseg=length, noverlap=0)[1].mean(axis=1)
            for pair in zip(self._before, after, strict=True)
        ]
        before_power, after_power = np.swapaxes(powers, 0, 1)
        shown = (freqs > 0) & (freqs <= _HIGHEST_HZ)
        per_channel = shown & (freqs <= _HIGHEST_CHANNEL_HZ)
        return Spectrum(
            freqs_hz=freqs[shown].round(3).tolist(),
            before_db=_decibels(before_power[self._good].mean(axis=0)[shown]),
            after_db=_decibels(after_power[self._good].mean(axis=0)[shown]),
            channel_freqs_hz=freqs[per_channel].round(3).tolist(),
            channels_db=_decibels(after_power[:, per_channel]),
        )

    def _trace(self, after: np.ndarray, names: list[str]) -> Trace:
        rows = [row for row, name in enumerate(names) if electrode_of(name) in _TRACE_CHANNELS]
        rows = rows or list(range(len(names)))[: len(_TRACE_CHANNELS)]
        # Without drift, which would otherwise be the largest change in most raw recordings.
        pairs = zip(self._before, after, strict=True)
        change = np.array([signal.detrend(1e6 * (old - new)).var(axis=1) for old, new in pairs])
        worst = int(self._good[change[self._good].max(axis=1).argmax()])
        if change[worst].max() > _NOTABLE_UV**2:
            rows = sorted({*rows, worst})
        pair = np.stack([self._before[rows], after[rows]]) * 1e6
        frame = int(change[rows].sum(axis=0).round(9).argmax())
        step = max(1, int(np.ceil(self._sfreq / _TRACE_SFREQ - 0.1)))
        # Plain thinning keeps the amplitude of hum and muscle visible; a low-pass would hide it.
        before_uv, after_uv = pair[:, :, frame, ::step].round(1).tolist()
        return Trace(
            onset_s=float(self._starts[frame] / self._sfreq),
            sfreq=self._sfreq / step,
            channels=[names[row] for row in rows],
            before_uv=before_uv,
            after_uv=after_uv,
        )
