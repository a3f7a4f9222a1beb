"""Zero-phase Butterworth and notch filters, run on each segment by itself."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import signal

from eegdx.pipeline.cleaning.working_copy import BLOCK_VALUES, WorkingCopy

_MAINS_HZ = (50.0, 60.0)
_NOTCH_HALF_WIDTH_HZ = 1.5
_HUM_PROMINENCE_DB = 6.0
_HIGHEST_HARMONIC_HZ = 250.0


@cache
def _sections(order: int, hz: float, kind: str, sfreq: float) -> np.ndarray:
    return signal.butter(order, hz, kind, fs=sfreq, output="sos")


def butterworth(
    x: np.ndarray, sfreq: float, hz: float, kind: str, order: int = 4, *, even: bool = False
) -> np.ndarray:
    """High-pass or low-pass (..., samples) forwards and backwards.

    A low-pass keeps the first and last sample, hum included, unless the ends are mirrored ``even``.
    """
    pad = min(x.shape[-1] - 1, round(2 * order * sfreq / hz))
    # An odd reflection shifts the level by twice the last sample, which makes a high-pass ring.
    padtype = "even" if even or kind == "highpass" else "odd"
    return signal.sosfiltfilt(_sections(order, hz, kind, sfreq), x, padtype=padtype, padlen=pad)


def _channel_groups(eeg: WorkingCopy) -> Iterator[np.ndarray]:
    """Writable views of whole segments, of so few channels that a filter's copies stay small."""
    for segment in eeg.segment_views():
        count = max(1, BLOCK_VALUES // segment.shape[1])
        for first in range(0, len(segment), count):
            yield segment[first : first + count]


def high_pass(eeg: WorkingCopy, hz: float, order: int) -> None:
    """Remove what lies below ``hz``; 0 does nothing."""
    if hz and _apply_edge(eeg, hz, "highpass", order):
        eeg.highpass = max(eeg.highpass, hz)


def low_pass(eeg: WorkingCopy, hz: float, order: int) -> None:
    """Remove what lies above ``hz``; 0 does nothing."""
    if hz and _apply_edge(eeg, hz, "lowpass", order):
        eeg.lowpass = min(eeg.lowpass, hz)


def _apply_edge(eeg: WorkingCopy, hz: float, kind: str, order: int) -> bool:
    if hz >= eeg.sfreq / 2:
        eeg.note_skipped(
            f"Skipped the {hz:g} Hz {kind} filter: the recording ends at {eeg.sfreq / 2:g} Hz."
        )
        return False
    for segment in _channel_groups(eeg):
        segment[:] = butterworth(segment, eeg.sfreq, hz, kind, order)
    return True


def hum_prominence(eeg: WorkingCopy, candidates: list[float]) -> dict[float, float]:
    """How many dB each frequency stands above its surroundings, in the upper quartile of channels.

    Frequencies that the recording's rate cannot hold are left out.
    """
    frames = eeg.frames(2.0, limit=60)[eeg.good]
    freqs, power = signal.periodogram(frames, eeg.sfreq, "hann")
    power = power.mean(axis=1) + np.finfo(float).tiny
    prominence = {}
    for hz in candidates:
        distance = np.abs(freqs - hz)
        peak, around = distance <= 0.6, (distance >= 2) & (distance <= 5)
        if _can_notch(hz, eeg.sfreq) and peak.any() and around.any():
            ratio = power[:, peak].max(axis=1) / np.median(power[:, around], axis=1)
            prominence[hz] = float(10 * np.log10(np.percentile(ratio, 75)))
    return prominence


def _can_notch(hz: float, sfreq: float) -> bool:
    return hz + _NOTCH_HALF_WIDTH_HZ < sfreq / 2


def _find_mains(eeg: WorkingCopy) -> float | None:
    stated = eeg.source.info["line_freq"]
    prominence = hum_prominence(eeg, [*_MAINS_HZ, stated] if stated else [*_MAINS_HZ])
    humming = {hz: db for hz, db in prominence.items() if db >= _HUM_PROMINENCE_DB}
    if stated and (stated in humming or not humming):
        return float(stated)
    if not humming:
        cause = (
            "the spectrum shows no mains hum"
            if prominence
            else f"mains lies beyond a recording that ends at {eeg.sfreq / 2:g} Hz"
        )
        eeg.note_skipped(f"Skipped the notch: {cause}.")
        return None
    seen = max(humming, key=humming.__getitem__)
    if stated:
        eeg.notes.append(f"Mains is stated as {stated:g} Hz, but the hum is at {seen:g} Hz.")
    return seen


def notch(eeg: WorkingCopy, hz: float | None) -> float | None:
    """Remove mains and its harmonics. Returns the frequency, or None when it was skipped."""
    hz = hz or _find_mains(eeg)
    if hz is None:
        return None
    harmonics = np.arange(hz, max(hz, _HIGHEST_HARMONIC_HZ) + 1, hz)
    harmonics = harmonics[[_can_notch(harmonic, eeg.sfreq) for harmonic in harmonics]]
    if not len(harmonics):
        eeg.note_skipped(
            f"Skipped the {hz:g} Hz notch: the recording ends at {eeg.sfreq / 2:g} Hz."
        )
        return None
    bands = harmonics[:, None] + [-_NOTCH_HALF_WIDTH_HZ, _NOTCH_HALF_WIDTH_HZ]
    sos = np.vstack([signal.butter(2, b, "bandstop", fs=eeg.sfreq, output="sos") for b in bands])
    for segment in _channel_groups(eeg):
        pad = min(segment.shape[1] - 1, round(eeg.sfreq))
        head = _continuation(segment[:, : pad + 1], harmonics / eeg.sfreq)
        tail = _continuation(segment[:, ::-1][:, : pad + 1], harmonics / eeg.sfreq)
        padded = np.hstack([head[:, ::-1], segment, tail])
        segment[:] = signal.sosfiltfilt(sos, padded, padtype=None)[:, pad : pad + segment.shape[1]]
    return hz


def _continuation(edge: np.ndarray, cycles_per_sample: np.ndarray) -> np.ndarray:
    """Samples -1, -2, ... before ``edge``: its mirror image, but with the hum carried on in phase.

    A plain mirror breaks the hum's phase, and the notch then rings at every discontinuity.
    """
    phase = 2 * np.pi * cycles_per_sample[:, None] * np.arange(edge.shape[1])
    basis = np.vstack([np.sin(phase), np.cos(phase), np.ones(edge.shape[1])])
    sines = np.linalg.lstsq(basis.T, edge.T, rcond=1e-6)[0][: len(phase)]
    # Mirroring keeps a cosine in phase and inverts a sine.
    return (edge - 2 * sines.T @ np.sin(phase))[:, 1:]
