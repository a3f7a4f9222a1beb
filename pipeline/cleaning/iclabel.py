"""ICLabel (Pion-Tonachini et al. 2019): what kind of source each independent component is.

The network's three inputs are computed here, because mne-icalabel's loops take longer than the ICA
itself.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal, special

from eegdx.pipeline.cleaning.iclabel_network import classify

CLASSES = ("brain", "muscle", "eye", "heart", "line noise", "channel noise", "other")
_FRAMES_AT_ONCE = 128


def _green(distance: np.ndarray) -> np.ndarray:
    return special.xlogy(distance**2, distance) - distance**2


def _scalp_images(maps: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """EEGLAB's 32 × 32 biharmonic interpolation of each map: (32, 32, components)."""
    x, y, z = positions.T
    radius = np.arctan2(np.hypot(x, y), z) / np.pi
    radius *= 0.5 / np.clip(1.02 * radius.max(), 0.5, 1.0)
    electrodes = radius * np.exp(1j * np.arctan2(x, y))
    axis = np.linspace(-0.5, 0.5, 32)
    grid = axis[:, None] + 1j * axis
    weights = np.linalg.lstsq(_green(np.abs(electrodes[:, None] - electrodes)), maps)[0]
    images = _green(np.abs(grid[..., None] - electrodes)) @ weights
    images[np.abs(grid) > 0.5] = 0
    return images / np.abs(images).max(axis=(0, 1))


def _powers(source: np.ndarray, taper: np.ndarray, size: int) -> Iterator[np.ndarray]:
    """Squared spectra (frames, frequencies) of half-overlapping frames, a few frames at a time."""
    length = len(taper)
    starts = np.ceil(np.arange(2 * (len(source) // length) - 1) * length / 2).astype(int)
    for some in np.split(starts, range(_FRAMES_AT_ONCE, len(starts), _FRAMES_AT_ONCE)):
        yield np.abs(fft.rfft(sliding_window_view(source, length)[some] * taper, size)) ** 2


def _spectrum(source: np.ndarray, rate: int) -> np.ndarray:
    """The median spectrum from 1 to 100 Hz in ICLabel's scale, with a notch filled in."""
    taper = np.hamming(rate)
    power = np.vstack([some[:, 1:101].copy() for some in _powers(source, taper, rate)])
    power = np.median(power, axis=0) * 2 / (rate * (taper**2).sum())
    if rate // 2 <= 100:
        power[-1] /= 2
    level = np.pad(20 * np.log10(power + 1e-30), (0, 100 - len(power)), mode="edge")
    for mains in (49, 59):
        beside = level[[mains - 1, mains + 1]]
        if (beside - level[mains] > 5).all():
            level[mains] = beside.mean()
    return level / np.abs(level).max()


def _autocorrelation(source: np.ndarray, rate: int) -> np.ndarray:
    """The autocorrelation at lags of 10 ms to 1 s."""
    length = 3 * rate
    size = fft.next_fast_len(length + rate + 1, real=True)
    power = np.sum([some.sum(axis=0) for some in _powers(source, np.ones(length), size)], axis=0)
    lags = fft.irfft(power, size)[: rate + 1]
    lags /= lags[0] * (length - np.arange(rate + 1)) / length
    return signal.resample_poly(lags, 100, rate)[1:101]


def network_inputs(
    maps: np.ndarray, sources: Iterable[np.ndarray], positions: np.ndarray, sfreq: float
) -> tuple[np.ndarray, ...]:
    """Images, spectra and autocorrelations, shaped as by ``get_iclabel_features``."""
    rate = int(sfreq)
    both = [(_spectrum(source, rate), _autocorrelation(source, rate)) for source in sources]
    spectra, lags = np.transpose(both, (1, 2, 0))
    inputs = _scalp_images(maps, positions)[:, :, None], spectra[None, :, None], lags[None, :, None]
    return tuple((0.99 * values).astype(np.float32) for values in inputs)


def label_components(
    maps: np.ndarray, sources: Iterable[np.ndarray], positions: np.ndarray, sfreq: float
) -> np.ndarray:
    """Probabilities (components, 7) of `CLASSES`.

    ``maps`` is (channels, components), ``sources`` each component's samples, in µV under its
    map, and ``positions`` (channels, 3) in MNE's head frame.
    """
    return classify(*network_inputs(maps, sources, positions, sfreq))
