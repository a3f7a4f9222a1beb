"""A signature of a signal, by which a copy is known however it was exported.

Landmarks are chosen by the signal's content, not by position: they are the moments when a trace
is larger than anywhere nearby. Each gets 16 bits that describe the signal around it, and copies
share both. The traces are a mix of all channels, and the envelopes of the differences within
pairs of channels. A pair needs no other channel, no reference and no filter's phase.
"""

import base64
import hashlib
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from eegdx.pipeline.reading.channels import CHANNELS

LANDMARK = np.dtype([("ms", "<u4"), ("bits", "<u2")])

ALL_CHANNELS = "all"

# Any six channels hold two of one group, as does any channel with its mirror image.
_GROUPS = ("P3 P4 O1 O2", "F3 F4 C3 C4", "T3 T4 T5 T6", "Fz Cz Pz", "Fp1 Fp2 F7 F8")
_PAIRS_BY_GROUP = [list(combinations(group.split(), 2)) for group in _GROUPS]
#: The groups take turns, so that the first few pairs share no channel.
PAIRS = tuple("-".join(pairs[n]) for n in range(6) for pairs in _PAIRS_BY_GROUP if n < len(pairs))

# Stored signatures are compared with new ones, so none of the following may change.
_RADIUS_S = 0.5
_BIT_LAGS_S = 0.1 + 0.025 * np.arange(16)
_PEAK_HZ = 7.0
_PAIR_BAND_HZ = (3.0, 25.0)
_PAIR_RADIUS_S = 0.35
_PAIR_LAGS_S = 0.06 * np.r_[-9:0, 1:10].reshape(2, 9)
_ENVELOPE_HZ = 64
_WEIGHTS = np.cos(np.outer([2.4, 1.1], np.arange(len(CHANNELS)) ** 2))

_EXCERPT_LANDMARKS = 40  # about half a minute


def signal_signature(eeg: np.ndarray, sfreq: float, names: Sequence[str]) -> str:
    """Return ASCII text, about 300 bytes per second, for `eeg` of shape (len(names), samples)."""
    weights = _WEIGHTS[:, [CHANNELS.index(name) for name in names]]
    if len(names) > 1:
        weights = weights - weights.mean(axis=1, keepdims=True)  # cancels any common reference
    slopes = np.diff(weights @ eeg)
    # Signals too short for landmarks are still known by the signs of their first slopes.
    exact = hashlib.sha256(np.packbits(np.diff(eeg[:, :4096]) > 0).tobytes())
    exact.update(np.packbits(slopes > 1e-6 * np.abs(slopes).max(initial=0)).tobytes())
    traces = {ALL_CHANNELS: np.empty(0, LANDMARK)}
    if slopes.shape[1] > 4 * sfreq:
        traces[ALL_CHANNELS] = _mix_landmarks(slopes, sfreq)
        traces.update(_pair_landmarks(eeg, sfreq, names))
    return _as_text(exact.hexdigest()[:24], traces)


def parse_signature(text: str) -> tuple[str, dict[str, np.ndarray]]:
    """Return the digest of the whole signal, and the landmarks of each trace."""
    (digest, mix), *pairs = (part.partition(":")[::2] for part in text.split(";"))
    traces = {ALL_CHANNELS: mix, **dict(pairs)}
    return digest, {k: np.frombuffer(base64.b64decode(v), LANDMARK) for k, v in traces.items()}


def without_pairs(text: str) -> str:
    """Return the part that needs all channels: 8 bytes per second, all that older runs hold."""
    return text.partition(";")[0]


def shortened(text: str) -> str:
    """Return a signature for a model's card: each pair keeps another stretch of the recording."""
    digest, traces = parse_signature(text)
    pairs = [name for name in traces if name != ALL_CHANNELS]
    for name, place in zip(pairs, np.linspace(0, 1, len(pairs)), strict=True):
        start = round(place * max(len(traces[name]) - _EXCERPT_LANDMARKS, 0))
        traces[name] = traces[name][start : start + _EXCERPT_LANDMARKS]
    return _as_text(digest, traces)


def _as_text(digest: str, traces: dict[str, np.ndarray]) -> str:
    return ";".join(
        f"{digest if name == ALL_CHANNELS else name}:{base64.b64encode(marks.tobytes()).decode()}"
        for name, marks in traces.items()
    )


def _mix_landmarks(slopes: np.ndarray, sfreq: float) -> np.ndarray:
    from scipy import fft

    n = slopes.shape[1]
    n_fft = fft.next_fast_len(n + round(sfreq), real=True)
    hertz = fft.rfftfreq(n_fft, 1 / sfreq)
    # A smooth band, the same at any rate. The phase undoes the half sample of the difference.
    band = (hertz / _PEAK_HZ) * np.exp(-((hertz / _PEAK_HZ) ** 2) / 4 - 1j * np.pi * hertz / sfreq)
    first, second = fft.irfft(fft.rfft(slopes, n_fft) * band, n_fft)[:, :n]

    peaks, times = _peaks(np.abs(first), max(round(_RADIUS_S * sfreq), 1))
    later = np.interp(times[:, None] + _BIT_LAGS_S * sfreq, np.arange(n), second)
    # Relative to the peak, so that polarity does not matter.
    return _landmarks(times / sfreq, later * first[peaks, None] > 0)


def _pair_landmarks(
    eeg: np.ndarray, sfreq: float, names: Sequence[str]
) -> Iterator[tuple[str, np.ndarray]]:
    from scipy import fft

    n_fft = fft.next_fast_len(eeg.shape[1] + round(sfreq), real=True)
    hertz, (low, high) = fft.rfftfreq(n_fft, 1 / sfreq), _PAIR_BAND_HZ
    inside = (low < hertz) & (hertz < high)
    band = np.sin(np.pi * (hertz[inside] - low) / (high - low)) ** 2
    spectra = {
        name: band * fft.rfft(np.diff(row), n_fft)[inside]
        for name, row in zip(names, eeg, strict=True)
    }
    n_envelope = fft.next_fast_len(round(n_fft / sfreq * _ENVELOPE_HZ))
    rate = sfreq * n_envelope / n_fft
    n = int(eeg.shape[1] / sfreq * rate)
    for pair in PAIRS:
        one, other = pair.split("-")
        if one in spectra and other in spectra and inside.any():
            difference = (spectra[one] - spectra[other]).astype(np.complex64)  # twice as fast
            envelope = np.abs(fft.ifft(difference, n_envelope)[:n]).astype(float)
            _, times = _peaks(envelope, round(_PAIR_RADIUS_S * rate))
            around = np.interp(times[:, None, None] + _PAIR_LAGS_S * rate, np.arange(n), envelope)
            yield pair, _landmarks(times / rate, np.diff(around).reshape(-1, 16) > 0)


def _peaks(size: np.ndarray, radius: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the samples that are the largest within `radius`, and their times between samples."""
    from scipy import ndimage

    is_peak = size == ndimage.maximum_filter1d(size, 2 * radius + 1)
    peaks = np.flatnonzero(is_peak & (size > 1e-3 * size.mean()))
    peaks = peaks[(peaks >= radius) & (peaks < len(size) - radius)]
    before, top, after = size[peaks - 1], size[peaks], size[peaks + 1]
    bend = np.minimum(before - 2 * top + after, -np.finfo(float).tiny)
    return peaks, peaks + 0.5 * (before - after) / bend  # the vertex of a parabola


def _landmarks(seconds: np.ndarray, bits: np.ndarray) -> np.ndarray:
    landmarks = np.empty(len(seconds), LANDMARK)
    landmarks["ms"] = np.round(seconds * 1000)
    landmarks["bits"] = np.packbits(bits, axis=1).view("<u2")[:, 0]
    return landmarks
