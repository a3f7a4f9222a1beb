"""A signature of a signal that survives re-saving, scaling, re-referencing and cropping.

As in audio fingerprinting, landmarks are chosen by the signal's content, not by position: the
moments when a mix of all channels is larger than anywhere within half a second. Each landmark
also gets 16 bits that describe a second mix just after it. Copies share both.
"""

import base64
import hashlib
from collections.abc import Sequence

import numpy as np

from eegdx.pipeline.reading.channels import CHANNELS

LANDMARK = np.dtype([("ms", "<u4"), ("bits", "<u2")])

_RADIUS_S = 0.5
_BIT_LAGS_S = 0.1 + 0.025 * np.arange(16)
_PEAK_HZ = 7.0
# Any two unrelated rows of weights will do, but they must never change.
_WEIGHTS = np.cos(np.outer([2.4, 1.1], np.arange(len(CHANNELS)) ** 2))


def fingerprint(eeg: np.ndarray, sfreq: float, names: Sequence[str]) -> str:
    """ASCII text, about 8 bytes per second, for `eeg` of shape (len(names), samples)."""
    weights = _WEIGHTS[:, [CHANNELS.index(name) for name in names]]
    if len(names) > 1:
        weights = weights - weights.mean(axis=1, keepdims=True)  # cancels any common reference
    slopes = np.diff(weights @ eeg)
    # Signals too short for landmarks are still known by the signs of their first slopes.
    exact = hashlib.sha256(np.packbits(np.diff(eeg[:, :4096]) > 0).tobytes())
    exact.update(np.packbits(slopes > 1e-6 * np.abs(slopes).max(initial=0)).tobytes())
    landmarks = _landmarks(slopes, sfreq) if slopes.shape[1] > 4 * sfreq else np.empty(0, LANDMARK)
    return f"{exact.hexdigest()[:24]}:{base64.b64encode(landmarks.tobytes()).decode()}"


def parse_fingerprint(text: str) -> tuple[str, np.ndarray]:
    """The digest of the whole signal, and its landmarks."""
    digest, _, landmarks = text.partition(":")
    return digest, np.frombuffer(base64.b64decode(landmarks), LANDMARK)


def _landmarks(slopes: np.ndarray, sfreq: float) -> np.ndarray:
    from scipy import fft, ndimage

    n = slopes.shape[1]
    n_fft = fft.next_fast_len(n + round(sfreq), real=True)
    hertz = fft.rfftfreq(n_fft, 1 / sfreq)
    # A smooth band, the same at any rate. The phase undoes the half sample of the difference.
    band = (hertz / _PEAK_HZ) * np.exp(-((hertz / _PEAK_HZ) ** 2) / 4 - 1j * np.pi * hertz / sfreq)
    first, second = fft.irfft(fft.rfft(slopes, n_fft) * band, n_fft)[:, :n]

    size = np.abs(first)
    radius = max(round(_RADIUS_S * sfreq), 1)
    is_peak = size == ndimage.maximum_filter1d(size, 2 * radius + 1)
    peaks = np.flatnonzero(is_peak & (size > 1e-3 * size.mean()))
    peaks = peaks[(peaks >= radius) & (peaks < n - radius)]
    before, top, after = size[peaks - 1], size[peaks], size[peaks + 1]
    bend = np.minimum(before - 2 * top + after, -np.finfo(float).tiny)
    times = peaks + 0.5 * (before - after) / bend  # the vertex of a parabola, between samples

    later = np.interp(times[:, None] + _BIT_LAGS_S * sfreq, np.arange(n), second)
    signs = later * first[peaks, None] > 0  # relative to the peak, so polarity does not matter
    landmarks = np.empty(len(peaks), LANDMARK)
    landmarks["ms"] = np.round(times / sfreq * 1000)
    landmarks["bits"] = np.packbits(signs, axis=1).view("<u2")[:, 0]
    return landmarks
