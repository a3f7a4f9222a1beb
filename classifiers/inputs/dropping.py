"""Take channels or bands out of a signal, so that nothing of them reaches a model."""

import zlib
from collections.abc import Collection
from dataclasses import replace
from math import dist

import numpy as np

from eegdx.classifiers.arguments import setting
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import Signal
from eegdx.features.bands import BANDS

#: The 10-20 channels as (right, front) places on a grid, which serves to find a neighbour.
GRID = {
    **{"Fp1": (-0.6, 2), "Fp2": (0.6, 2), "O1": (-0.6, -2), "O2": (0.6, -2)},
    **{"F7": (-1.7, 1.2), "F3": (-0.9, 1), "Fz": (0, 1), "F4": (0.9, 1), "F8": (1.7, 1.2)},
    **{"T3": (-2, 0), "C3": (-1, 0), "Cz": (0, 0), "C4": (1, 0), "T4": (2, 0)},
    **{"T5": (-1.7, -1.2), "P3": (-0.9, -1), "Pz": (0, -1), "P4": (0.9, -1), "T6": (1.7, -1.2)},
}
_MEDIAN_OF_SQUARED_NORMAL = 0.4549


def keep_channels(signal: Signal, channels: Collection[str]) -> Signal:
    """Return the signal without the EEG channels that are not named, against the others' average.

    An interpolated channel was made from all the others, so its nearest kept one stands in for it.
    """
    eeg = [name for name in signal.channels if name in GRID]
    kept = [name for name in eeg if name in channels]
    if len(kept) in (0, len(eeg)):
        return signal
    measured = [name for name in kept if name not in signal.interpolated]
    if len(measured) < min(2, len(kept)):
        made = ", ".join(name for name in kept if name not in measured)
        raise ModelError(f"{made} was interpolated from channels that the model must not see")

    def rows(names: list[str]) -> np.ndarray:
        return signal.data[[signal.channels.index(name) for name in names]]

    data = rows([min(measured, key=lambda other: dist(GRID[other], GRID[name])) for name in kept])
    if len(kept) > 1:
        data = data - data.mean(axis=0)
    elif np.abs(rows(eeg).mean(axis=0)).max() < 1e-4 * np.abs(data).max():
        raise ModelError(
            f"{kept[0]} alone still holds every other channel, through the average reference. Name "
            f"a second channel, or preprocess with {setting('cleaning.reference', 'as-is')}"
        )
    others = [name for name in signal.channels if name not in GRID]
    if others:
        data = np.concatenate([data, rows(others)])
    return Signal(data, signal.sfreq, (*kept, *others), signal.spans)


def keep_bands(signal: Signal, bands: Collection[str]) -> Signal:
    """Return the signal with 1/f noise in the place of the ``BANDS`` that are not named.

    The noise's level comes from the kept bands alone. So a dropped band leaves no trace in the
    others' relative power, in ratios or in coherence. An empty band would do that too, but its
    logarithm would upset any model that fits the spectrum as a whole.
    """
    from scipy.fft import dct, idct, next_fast_len

    spectra, background = [], []
    for start, stop in signal.spans:
        segment = signal.data[:, start:stop].astype(np.float32)
        size = next_fast_len(int(stop - start), real=True)
        padded = np.pad(segment, [(0, 0), (0, size - segment.shape[1])], "symmetric")
        # The cosine transform mirrors a span's ends, so a strong rhythm hardly spills from there.
        spectrum, hertz = dct(padded, norm="ortho"), np.arange(size) * signal.sfreq / (2 * size)
        kept = _within(hertz, bands)
        spectra.append((spectrum, hertz, kept))
        background.append(spectrum[:, kept] ** 2 * hertz[kept])
    if not spectra:
        return signal
    if not (whitened := np.concatenate(background, axis=1)).size:
        raise ModelError(f"at {signal.sfreq:g} Hz the signal holds nothing of {', '.join(bands)}")
    level = np.median(whitened, axis=1, keepdims=True) / _MEDIAN_OF_SQUARED_NORMAL
    # Each recording gets noise of its own: shared noise would tell those of one length apart.
    rng = np.random.default_rng(zlib.crc32(level.tobytes()))
    data = np.zeros(signal.data.shape, np.float32)
    for (start, stop), (spectrum, hertz, kept) in zip(signal.spans, spectra, strict=True):
        filled = _within(hertz, BANDS) & ~kept
        noise = rng.standard_normal((len(spectrum), filled.sum()), np.float32)
        spectrum *= kept
        spectrum[:, filled] = noise * np.sqrt(level / hertz[filled])
        data[:, start:stop] = idct(spectrum, norm="ortho")[:, : stop - start]
    return replace(signal, data=data)


def _within(hertz: np.ndarray, bands: Collection[str]) -> np.ndarray:
    edges = (BANDS[name] for name in bands)
    return np.any([(low <= hertz) & (hertz < high) for low, high in edges], axis=0)
