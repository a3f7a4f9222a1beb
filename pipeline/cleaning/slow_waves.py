"""How much delta and theta power the steps of cleaning take.

None can tell the brain's slow waves from an artefact's, and slowing is the sign of dementia.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegdx.pipeline.cleaning.working_copy import BLOCK_VALUES, WorkingCopy

BANDS_HZ = {"delta": (0.5, 4.0), "theta": (4.0, 8.0)}
_TITLES = {"asr": "ASR", "ica": "ICA", "slow_eyes": "The eye filter"}
_FRAME_S = 2.0
_NOTABLE_SHARE = 0.25


class SlowWaveLoss:
    """Follows the slow power of a signal from its present state through the steps of cleaning.

    Attributes
    ----------
    removed : for each step and band, the share of the first power that the step took.
    """

    def __init__(self, eeg: WorkingCopy, *, average: bool) -> None:
        self._eeg, self._average = eeg, average
        self._first = self._latest = self._power()
        self.removed: dict[str, dict[str, float]] = {}

    def record(self, step: str) -> None:
        """Put down to ``step`` what has gone since the last one, with a note if that is much."""
        before, self._latest = self._latest, self._power()
        if not (self._first > 0).all() or np.isnan(before + self._latest).any():
            return
        shares = (before - self._latest) / self._first
        self.removed[step] = dict(zip(BANDS_HZ, shares.round(4).tolist(), strict=True))
        if shares.max() > _NOTABLE_SHARE:
            delta, theta = shares.clip(min=0)
            self._eeg.notes.append(
                f"{_TITLES[step]} took {delta:.0%} of the delta and {theta:.0%} of the theta "
                "power. That may be artefact, or slow waves of the brain."
            )

    def _power(self) -> np.ndarray:
        """The good channels' mean power in each band; NaN where no segment holds a frame.

        Bursts are rare, so every second counts, and not a sample of frames.
        """
        eeg, length = self._eeg, round(_FRAME_S * self._eeg.sfreq)
        starts = [np.arange(start, stop - length + 1, length // 2) for start, stop in eeg.segments]
        if not sum(map(len, starts)):
            return np.full(len(BANDS_HZ), np.nan)
        freqs = np.arange(1, _FRAME_S * BANDS_HZ["theta"][1]) / _FRAME_S
        phases = 2 * np.pi * np.outer(np.arange(length) / eeg.sfreq, freqs)
        basis = np.hanning(length)[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
        frames, every = sliding_window_view(eeg.data, length, axis=1), np.concatenate(starts)
        power = np.zeros(len(freqs))
        for some in np.array_split(every, 1 + len(every) * len(frames) * length // BLOCK_VALUES):
            waves = frames[eeg.good[:, None], some] @ basis
            if self._average and len(waves) > 1:
                waves -= waves.mean(axis=0)
            power += (waves**2).sum(axis=(0, 1)).reshape(2, -1).sum(axis=0)
        bands = [power[(freqs >= low) & (freqs < high)].sum() for low, high in BANDS_HZ.values()]
        return np.array(bands) / len(every)
