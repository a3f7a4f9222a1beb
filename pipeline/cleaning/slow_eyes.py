"""Removing the slow sideways movement of closed eyes, which ASR and ICA mostly leave.

It goes on too long for ASR to see a burst, and lies below the 1 Hz from which ICA learns.
"""

import numpy as np

from eegdx.pipeline.cleaning.filters import butterworth
from eegdx.pipeline.cleaning.positions import electrode_of, top_view
from eegdx.pipeline.cleaning.working_copy import WorkingCopy

_FOUND_BELOW_HZ, _REMOVED_BELOW_HZ = 1.5, 2.0
_FRAME_S, _MOST_FRAMES = 10.0, 30
_MIN_CHANNELS = 8
_LEAST_SHARE = 0.4  # of the slow power
_LEAST_BALANCE = 0.6  # the smaller of F7 and F8 against the larger; a temporal focus is one-sided
_LEAST_LIKENESS = 0.75


def remove_slow_eye_movement(eeg: WorkingCopy) -> bool:
    """Subtract a dominant slow source that is opposite at F7 and F8. Returns whether it looked."""
    good = eeg.good
    electrodes = [electrode_of(eeg.names[row]) for row in good]
    if len(good) < _MIN_CHANNELS or not {"F7", "F8"} <= set(electrodes):
        eeg.note_skipped(
            f"Skipped slow eye movement: it needs F7 and F8 among {_MIN_CHANNELS} good channels."
        )
        return False
    frames = eeg.frames(_FRAME_S, _MOST_FRAMES)[good]
    covariance = np.cov([_below(own, eeg.sfreq, _FOUND_BELOW_HZ).ravel() for own in frames])
    to_average = np.eye(len(good)) - 1 / len(good)
    variances, axes = np.linalg.eigh(to_average @ covariance @ to_average)
    beside_eyes = [electrodes.index("F7"), electrodes.index("F8")]
    for axis in axes.T[variances > _LEAST_SHARE * variances.sum()]:
        if _is_sideways(axis, beside_eyes, eeg.positions[good]):
            # By regression, so that the source also leaves a signal in any other reference.
            field, weights = np.zeros((2, len(eeg.names)))
            field[good], weights[good] = covariance @ axis / (axis @ covariance @ axis), axis
            for segment in eeg.segment_views():
                gaze = _below(weights @ segment, eeg.sfreq, _REMOVED_BELOW_HZ)
                for channel, gain in zip(segment, field, strict=True):
                    channel -= gain * gaze
            eeg.notes.append(f"Removed slow sideways eye movement below {_REMOVED_BELOW_HZ:g} Hz.")
            break
    return True


def _below(x: np.ndarray, sfreq: float, hz: float) -> np.ndarray:
    return butterworth(x, sfreq, hz, "lowpass", even=True)


def _is_sideways(scalp_map: np.ndarray, beside_eyes: list[int], positions: np.ndarray) -> bool:
    """Whether a map is opposite beside the eyes, and fades towards the back and the midline."""
    left, right = (scalp_map - np.median(scalp_map))[beside_eyes]
    if -left * right <= _LEAST_BALANCE * max(left**2, right**2):
        return False
    x, y = top_view(positions).T
    return bool(abs(np.corrcoef(scalp_map, x * np.clip(y + 0.4, 0, None))[0, 1]) > _LEAST_LIKENESS)
