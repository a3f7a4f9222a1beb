"""Steps and swings of hundreds of µV, from loose electrodes and movement.

ASR would replace them by a guess, for seconds at a time. They are left out instead, or the
electrode is, where it is loose for much of the recording.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegdx.pipeline.cleaning.filters import butterworth
from eegdx.pipeline.cleaning.positions import top_view
from eegdx.pipeline.cleaning.working_copy import WorkingCopy
from eegdx.pipeline.reading.spans import runs

_BAND_HZ = (0.5, 6.0)  # without drift, alpha and muscle
_RATE_HZ = 30.0
_MIN_CHANNELS = 8  # among fewer, no channel may be near enough to share a brain wave
_TYPICAL_RATIO = 4.0
_SHARED_CORRELATION, _SHARED_SIZE = 0.8, 0.3
_GROSS_RATIO, _GROSS_RATIO_NEAR_EYES = 2.0, 5.0
_NEAR_EYES_Y = 0.3  # the frontal row and what lies before it, in `top_view`
_MARGIN_S, _MIN_GAP_S = 0.5, 2.0
_LOOSE_BLOCK_S, _LOOSE_SHARE, _LOOSE_MIN_BLOCKS = 10.0, 0.45, 12


def exclude_steps(eeg: WorkingCopy, microvolts: float, *, average: bool, max_bad: int) -> None:
    """Mark channels as ``loose`` while ``max_bad`` allows, and leave out the other steps.

    With ``average``, a step of the reference electrode is no fault, since it will cancel.
    """
    if len(eeg.good) < _MIN_CHANNELS or eeg.sfreq < _RATE_HZ:
        return
    good = eeg.good
    bounds, frames = _slow_frames(eeg)
    if not len(bounds):
        return
    common = np.median(frames, axis=1, keepdims=True)
    frames -= common
    size = np.ptp(frames, axis=-1)
    limit = max(microvolts * 1e-6, _TYPICAL_RATIO * float(np.median(size)))
    # Blinks are as large, but they lie near the eyes and another channel shares them.
    behind_eyes = top_view(eeg.positions[good])[:, 1] < _NEAR_EYES_Y
    faulty = size > limit * np.where(behind_eyes, _GROSS_RATIO, _GROSS_RATIO_NEAR_EYES)
    alone = size > limit / 2
    large = alone.any(axis=1)
    alone[large] &= ~_shared(frames[large])
    faulty |= alone & (size > limit)

    # A loose electrode makes smaller steps too, all through the recording.
    blocks = bounds[:, 0] // round(_LOOSE_BLOCK_S * eeg.sfreq)
    counts = np.array([len(set(blocks[own])) for own in alone.T])
    loose = counts >= max(_LOOSE_MIN_BLOCKS, _LOOSE_SHARE * len(set(blocks)))
    for row in np.argsort(-counts)[: loose.sum()]:
        name = eeg.names[good[row]]
        if eeg.found_bad < max_bad and name not in (eeg.reference_channel, *eeg.trusted):
            eeg.bad[name], faulty[:, row] = "loose", False

    affected = faulty.any(axis=1)
    if not average:
        affected |= np.ptp(common[:, 0], axis=-1) > _GROSS_RATIO * limit
    mask, margin = np.zeros(eeg.data.shape[1], dtype=bool), round(_MARGIN_S * eeg.sfreq)
    for start, stop in bounds[affected]:
        mask[max(0, start - margin) : stop + margin] = True
    for start, stop in runs(~mask):
        mask[start:stop] = affected.any() and stop - start < _MIN_GAP_S * eeg.sfreq
    eeg.exclude(mask, "BAD_electrode_step", "large steps, as from loose electrodes or movement")


def _slow_frames(eeg: WorkingCopy) -> tuple[np.ndarray, np.ndarray]:
    """Half-overlapping seconds: their (n, 2) sample bounds and (n, good channels, samples)."""
    thinning = int(eeg.sfreq // _RATE_HZ)
    rate = eeg.sfreq / thinning
    length = round(rate)
    bounds, frames = [np.empty((0, 2), dtype=int)], [np.empty((0, len(eeg.good), length))]
    for start, stop in eeg.segments:
        if stop - start < length * thinning:
            continue
        slow = np.empty((len(eeg.good), len(range(start, stop, thinning))))
        for out, row in zip(slow, eeg.good, strict=True):
            x = eeg.data[row, start:stop]
            out[:] = butterworth(x, eeg.sfreq, _BAND_HZ[1], "lowpass", even=True)[::thinning]
        slow = butterworth(slow, rate, _BAND_HZ[0], "highpass", order=1)
        last = slow.shape[1] - length
        firsts = np.append(np.arange(0, last, length // 2), last)
        bounds.append(start + thinning * (firsts[:, None] + [0, length]))
        frames.append(sliding_window_view(slow, length, axis=1).swapaxes(0, 1)[firsts])
    return np.concatenate(bounds), np.concatenate(frames)


def _shared(frames: np.ndarray) -> np.ndarray:
    """(frames, channels): whether another channel has the same wave at a comparable size."""
    frames = frames - frames.mean(axis=-1, keepdims=True)
    products = frames @ frames.swapaxes(1, 2)
    norm = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    own, other = norm[:, :, None], norm[:, None, :]
    alike = (np.abs(products) > _SHARED_CORRELATION * own * other) & (other > _SHARED_SIZE * own)
    return (alike & ~np.eye(frames.shape[1], dtype=bool)).any(axis=2)
