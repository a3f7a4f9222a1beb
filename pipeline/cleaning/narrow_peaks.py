"""Spectral peaks too narrow to be a resting rhythm: photic driving, and lines from equipment.

Both are only reported. Many people show no driving, so its absence does not rule flashes out.
"""

from functools import reduce
from typing import Any

import numpy as np
from scipy import ndimage, signal

from eegdx.pipeline.cleaning.positions import top_view
from eegdx.pipeline.cleaning.working_copy import WorkingCopy
from eegdx.pipeline.reading.spans import runs

_BAND_HZ = (3.0, 43.0)
_POSTERIOR_Y, _OCCIPITAL_Y = -0.3, -0.75  # in `top_view`

_LINE_FRAME_S, _LINE_MIN_FRAMES = 10.0, 4
_LINE_DB = 8.0
_HEART_HZ = 10.0  # a regular heartbeat leaves lines up to here

_FRAME_S, _STEP_S, _TRACK_FRAMES = 4.0, 2.0, 6
_FLASH_HZ = np.arange(3.0, 22.0, 0.125)
_SWEEP_HZ_PER_S = np.linspace(-0.32, 0.32, 17)
_HARMONICS = np.arange(1, 6)
_DRIVING_DB = 6.5
_JOIN_S = 10.0


def find_narrow_peaks(eeg: WorkingCopy) -> dict[str, Any]:
    """The fields ``photic`` and ``narrow_peaks_hz`` of `Quality`, with a note on each."""
    if len(eeg.good) < 4:
        return {}
    y = top_view(eeg.positions[eeg.good])[:, 1]
    lines = _steady_lines(eeg)
    posterior = [hz for hz, row in lines.items() if y[row] < _POSTERIOR_Y]
    photic = _driving(eeg, eeg.good[y < _OCCIPITAL_Y], posterior)
    if photic:
        times = ", ".join(f"{start:.0f}-{stop:.0f}" for start, stop in photic)
        eeg.notes.append(
            f"Narrow harmonic peaks at the back of the head at {times} s look like photic "
            "stimulation. They were kept: mark the stimulation in the recording to leave it out."
        )
    others = [hz for hz in lines if hz > _HEART_HZ and not (photic and hz in posterior)]
    if others:
        peaks = ", ".join(f"{hz:g} Hz ({eeg.names[eeg.good[lines[hz]]]})" for hz in others)
        eeg.notes.append(f"Steady narrow peaks, as from equipment or flashes, remain at {peaks}.")
    return {"photic": photic, "narrow_peaks_hz": others}


def _ring(bins: int, gap: int) -> np.ndarray:
    """A footprint of ``bins`` on either side of a bin, without it and its ``gap`` nearest."""
    return np.abs(np.arange(-bins, bins + 1)) > gap


def _in_band(freqs: np.ndarray, eeg: WorkingCopy) -> np.ndarray:
    return (freqs >= _BAND_HZ[0]) & (freqs <= min(_BAND_HZ[1], 0.45 * eeg.sfreq))


def _steady_lines(eeg: WorkingCopy) -> dict[float, int]:
    """Peaks about 0.2 Hz wide in the mean spectrum, each with its largest good channel."""
    frames = eeg.frames(_LINE_FRAME_S, limit=40)[eeg.good]
    if frames.shape[1] < _LINE_MIN_FRAMES or frames.shape[2] < round(_LINE_FRAME_S * eeg.sfreq):
        return {}
    frames -= frames.mean(axis=0)
    freqs = np.fft.rfftfreq(frames.shape[2], 1 / eeg.sfreq)
    power = np.array([signal.periodogram(own, window="hann")[1].mean(axis=0) for own in frames])
    beside = ndimage.maximum_filter(power, footprint=_ring(4, 2)[None])
    excess = np.where(power > 10 ** (_LINE_DB / 10) * beside, power - beside, 0)
    peaks = signal.find_peaks(excess.max(axis=0) * _in_band(freqs, eeg), distance=5)[0]
    return {round(float(freqs[peak]), 1): int(excess[:, peak].argmax()) for peak in peaks}


def _heights(
    eeg: WorkingCopy, rows: np.ndarray, lines: list[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and the dB (frequencies, frames) by which ``rows`` exceed the nearby bins.

    Alpha has harmonics too, so the usual spectrum is divided out, except its ``lines``.
    """
    length, step = round(_FRAME_S * eeg.sfreq), round(_STEP_S * eeg.sfreq)
    usable = eeg.usable()
    whole = np.array(
        [usable[at : at + length].all() for at in range(0, len(usable) - length + 1, step)]
    )
    if whole.sum() < _TRACK_FRAMES or not len(rows):
        return np.empty(0), np.empty((0, 0))
    average = sum(eeg.data[row] for row in eeg.good) / len(eeg.good)
    relative = []
    for row in rows:
        x = (1e6 * (eeg.data[row] - average)).astype(np.float32)  # halves the spectrogram
        freqs, _, power = signal.spectrogram(x, eeg.sfreq, "hann", length, length - step)
        freqs = freqs[freqs < _BAND_HZ[1] + 2]
        power = power[: len(freqs)] + 1e-18
        usual = np.median(power[:, whole], axis=1)
        at_line = (np.abs(freqs[:, None] - lines) < 0.5).any(axis=1)
        usual[at_line] = ndimage.median_filter(usual, 13)[at_line]
        relative.append(power / usual[:, None])
    level, ring = 10 * np.log10(np.mean(relative, axis=0)), _ring(6, 1)
    height = np.clip(level - ndimage.convolve1d(level, ring / ring.sum(), axis=0), -4, 10)
    return freqs, (height * whole * _in_band(freqs, eeg)[:, None]).astype(np.float32)


def _driving(eeg: WorkingCopy, rows: np.ndarray, lines: list[float]) -> list[tuple[float, float]]:
    """When the harmonics of one flash rate, steady or sweeping, stand out in ``rows``."""
    freqs, height = _heights(eeg, rows, lines)
    if not len(freqs):
        return []
    count = height.shape[1] - _TRACK_FRAMES + 1
    seconds = _STEP_S * (np.arange(_TRACK_FRAMES) - (_TRACK_FRAMES - 1) / 2)
    driven = np.zeros(count, dtype=bool)
    for sweep in _SWEEP_HZ_PER_S:
        hz = (_FLASH_HZ + sweep * seconds[:, None])[..., None] * _HARMONICS
        bins = np.rint(hz / freqs[1]).astype(int).clip(max=len(freqs) - 1)  # which is out of band
        tracks = reduce(np.add, (height[at, i : i + count] for i, at in enumerate(bins)))
        # The mean of the three best harmonics. Few tracks have even one that is high enough.
        rates, starts = np.nonzero(np.max(tracks, axis=1) > _DRIVING_DB * _TRACK_FRAMES)
        best = np.sort(tracks[rates, :, starts])[:, -3:].mean(axis=1)
        driven[starts[best > _DRIVING_DB * _TRACK_FRAMES]] = True

    found: list[tuple[float, float]] = []
    for first, last in (runs(driven) * _STEP_S).tolist():
        if found and first - found[-1][1] < _JOIN_S:
            first = found.pop()[0]
        found.append((first, last + _FRAME_S + _STEP_S * (_TRACK_FRAMES - 2)))
    return found
