"""ASR's calibration (Mullen et al. 2015), for all channels at once.

It gives the state of mne-denoise's ``calibrate_asr`` at its defaults, which fits one channel at a
time and takes longer than all other cleaning.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, special

WINDOW_S = 0.5
_SELECTION_WINDOW_S = 1.0
_OVERLAP = 0.66
_LOUD_Z = 5.5
_LOUD_CHANNEL_SHARE = 0.075  # a window with more loud channels is not calibrated on
_BLOCK_SAMPLES = 10
_SMALLEST_VARIANCE = 1e-8  # of the largest
_EPS = np.finfo(float).eps

# The grid on which a truncated generalised Gaussian is fitted to the quiet windows' amplitudes.
_QUANTILES = np.array([0.022, 0.6])
_SPAN = _QUANTILES[1] - _QUANTILES[0]
_FIRST_QUANTILES = np.arange(_QUANTILES[0], _QUANTILES[0] + 0.1 + _EPS, 0.01)
_WIDTHS = np.arange(_SPAN, 0.25 * _SPAN - _EPS, -0.01)
_SHAPES = 1.7 + 0.15 * np.arange(13)
#: (2, shapes): where each shape, at unit scale, has `_QUANTILES`.
_BOUNDS = np.sign(_QUANTILES - 0.5)[:, None] * special.gammaincinv(
    1 / _SHAPES, np.abs(2 * _QUANTILES - 1)[:, None]
) ** (1 / _SHAPES)


class Calibration(NamedTuple):
    """What reconstruction needs, under the names of mne-denoise's state."""

    M: np.ndarray  # the square root of clean signal's covariance
    T: np.ndarray  # each principal axis times its threshold
    filter_b: np.ndarray
    filter_a: np.ndarray
    filter_zi: np.ndarray


def calibrate(x: np.ndarray, sfreq: float, cutoff: float) -> Calibration:
    """Learn from the clean windows of (channels, samples) in µV; ValueError if too few are."""
    library = blank_state(sfreq)
    b, a = library.filter_b, library.filter_a
    at_rest = np.zeros((len(x), len(a) - 1))
    weighted, memory = signal.lfilter(b, a, x[:, _clean_samples(x, sfreq)], zi=at_rest)
    variances, axes = np.linalg.eigh(_median_covariance(weighted))
    variances = np.maximum(variances, _SMALLEST_VARIANCE * variances[-1])
    _, amplitudes = _window_amplitudes(axes.T @ weighted, _rounded(WINDOW_S * sfreq))
    mean, deviation = fit_amplitudes(amplitudes)
    thresholds = mean + cutoff * deviation
    return Calibration((axes * np.sqrt(variances)) @ axes.T, (axes * thresholds).T, b, a, memory)


@cache
def blank_state(sfreq: float) -> Any:
    """mne-denoise's state for a moment of noise: the public way to its spectral weighting."""
    from mne_denoise.asr import calibrate_asr

    noise = np.random.default_rng(0).normal(size=(2, round(0.6 * sfreq)))
    return calibrate_asr(noise, sfreq, calibration="manual", filter_kind="asr", verbose="error")[0]


def _rounded(value: Any) -> Any:
    """The nearest integers, with halves rounded up."""
    return np.floor(value + 0.5).astype(int)


def _window_amplitudes(x: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The starts of overlapping windows, and their RMS (channels, windows)."""
    starts = _rounded(np.arange(1.0, x.shape[1] - length, length * (1 - _OVERLAP))) - 1
    if not len(starts):
        raise ValueError("not one whole window")
    power = [sliding_window_view(row**2, length)[starts].mean(axis=1) for row in x]
    return starts, np.sqrt(power)


def _clean_samples(x: np.ndarray, sfreq: float) -> np.ndarray:
    """Boolean (samples,): outside every window in which too many channels are loud."""
    length = _rounded(_SELECTION_WINDOW_S * sfreq)
    starts, amplitudes = _window_amplitudes(x, length)
    mean, deviation = fit_amplitudes(amplitudes)
    excess = (amplitudes - mean[:, None]) / np.maximum(deviation, _EPS)[:, None] - _LOUD_Z
    loud = (excess > 0).sum(axis=0) > _rounded(_LOUD_CHANNEL_SHARE * len(x))
    if loud.all():
        loud[np.maximum(excess, 0).mean(axis=0).argmin()] = False
    clean = np.ones(x.shape[1], dtype=bool)
    for start in starts[loud]:
        clean[start : start + length] = False
    return clean


def _median_covariance(x: np.ndarray) -> np.ndarray:
    """The geometric median of short blocks' covariances, by Weiszfeld's iteration.

    Distances come from |C - M|² = |C|² - 2 C·M + |M|², so no block's covariance is ever formed.
    """
    samples = np.pad(x.T, ((0, -x.shape[1] % _BLOCK_SAMPLES), (0, 0)), mode="edge")
    samples = np.ascontiguousarray(samples) / np.sqrt(_BLOCK_SAMPLES)
    blocks = samples.reshape(-1, _BLOCK_SAMPLES, len(x))
    rows = blocks.reshape(len(blocks), -1)
    squared_norms = ((blocks @ blocks.mT) ** 2).sum(axis=(1, 2))
    median = samples.T @ samples / len(blocks)
    for _ in range(128):
        norm = np.linalg.norm(median)
        products = np.vecdot((samples @ median).reshape(rows.shape), rows)
        weights = np.maximum(squared_norms - 2 * products + norm**2, (_EPS * norm) ** 2) ** -0.5
        weighted = (rows * (weights / weights.sum())[:, None]).reshape(samples.shape)
        previous, median = median, weighted.T @ samples
        if np.linalg.norm(median - previous) <= 1e-7 * norm:
            break
    return (median + median.T) / 2


@cache
def _bin_probabilities(bins: int) -> np.ndarray:
    """(shapes, bins): each shape's histogram between its `_BOUNDS`."""
    low, high = _BOUNDS[..., None]
    centres = low + (np.arange(bins) + 0.5) / bins * (high - low)
    density = np.exp(-(np.abs(centres) ** _SHAPES[:, None]))
    return density / density.sum(axis=1, keepdims=True)


def _divergences(intervals: np.ndarray) -> np.ndarray:
    """How far each shape is from each interval's histogram: (channels, shapes, intervals).

    ``intervals`` is (channels, intervals, values), each sorted and starting at 0.
    """
    channels, count, size = intervals.shape
    bins = _rounded(3 * np.log2(1 + size / 2))
    extent = intervals[..., -1:]
    index = (intervals * (bins / np.maximum(extent, _EPS))).astype(int).clip(max=bins - 1)
    index += bins * np.arange(channels * count).reshape(channels, count, 1)
    counts = np.bincount(index.ravel(), minlength=channels * count * bins)
    observed = np.log(counts + 0.01).reshape(channels, count, bins)
    expected = _bin_probabilities(int(bins))
    own = (expected * np.log(expected)).sum(axis=1, keepdims=True)
    return np.where(extent.mT > _EPS, own - expected @ observed.mT + np.log(size), np.inf)


def fit_amplitudes(amplitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation (channels,) of the clean among (channels, windows)."""
    ordered, (channels, windows) = np.sort(amplitudes), amplitudes.shape
    sizes = _rounded(windows * _WIDTHS)
    firsts = _rounded(windows * _FIRST_QUANTILES)
    values = ordered[:, np.minimum(firsts[:, None] + np.arange(sizes[0]), windows - 1)]
    intervals = values - values[..., :1]
    divergences = np.full((channels, len(sizes), len(_SHAPES), len(firsts)), np.inf)
    for at in np.flatnonzero(sizes >= 2):
        divergences[:, at] = _divergences(intervals[..., : sizes[at]])
    # Rounded, so that the first of two equal histograms wins on any processor.
    best = divergences.reshape(channels, -1).round(11).argmin(axis=1)
    width, shape, first = np.unravel_index(best, divergences.shape[1:])

    rows, (low, high), exponent = np.arange(channels), _BOUNDS[:, shape], _SHAPES[shape]
    scale = intervals[rows, first, sizes[width] - 1] / (high - low)
    mean = values[rows, first, 0] - low * scale
    deviation = scale * np.sqrt(special.gamma(3 / exponent) / special.gamma(1 / exponent))
    for row in np.flatnonzero(np.isinf(divergences).all(axis=(1, 2, 3))):
        from mne_denoise.asr import fit_rms_distribution

        # Too few or equal values have no histogram; the library then takes robust moments.
        mean[row], deviation[row] = fit_rms_distribution(amplitudes[row])
    return mean, deviation
