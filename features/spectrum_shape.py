"""Markers of a spectrum's shape. Each takes (..., bins) densities and the bins' frequencies."""

import numpy as np

from eegdx.features.flat import share

SLOWING_RATIOS = ("theta-alpha", "delta-alpha", "slow-fast")


def safe_log10(values: np.ndarray) -> np.ndarray:
    """Return the logarithm, and 0 for the 0 of a flat channel."""
    return np.log10(np.where(values > 0, values, 1))


def ratios(power: np.ndarray) -> np.ndarray:
    """Return (..., 3) ``SLOWING_RATIOS`` of (..., 4) delta, theta, alpha and beta power."""
    delta, theta, alpha, beta = np.moveaxis(power, -1, 0)
    pairs = ((theta, alpha), (delta, alpha), (delta + theta, alpha + beta))
    return np.stack([share(slow, fast) for slow, fast in pairs], axis=-1)


def peak(density: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the frequency of the highest bin, refined by a parabola through the logarithms."""
    top = density.argmax(axis=-1)
    around = np.clip(top[..., None] + np.arange(-1, 2), 0, len(frequencies) - 1)
    left, centre, right = np.moveaxis(safe_log10(np.take_along_axis(density, around, -1)), -1, 0)
    inside = (top > 0) & (top < len(frequencies) - 1)
    offset = np.where(inside, share(right - left, 2 * (2 * centre - left - right)), 0)
    frequency = np.interp(top + offset, np.arange(len(frequencies)), frequencies)
    return np.where(density.any(axis=-1), frequency, 0)


def centroid(density: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the mean of the frequencies, weighted by power."""
    return share(density @ frequencies, density.sum(axis=-1))


def slope(density: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Return the least-squares slope of log power on log frequency."""
    if len(frequencies) < 2 or frequencies[0] <= 0:
        raise ValueError("a slope needs at least two bins, all above 0 Hz; widen the band")
    centred = np.log10(frequencies) - np.log10(frequencies).mean()
    return safe_log10(density) @ centred / (centred @ centred)


def entropy(weights: np.ndarray) -> np.ndarray:
    """Return the Shannon entropy of the last axis: 0 if one bin has all, 1 if all are equal."""
    if weights.shape[-1] < 2:
        raise ValueError("an entropy needs at least two bins; widen the band")
    shares = share(weights, weights.sum(axis=-1, keepdims=True))
    return np.abs((shares * safe_log10(shares)).sum(axis=-1)) / np.log10(weights.shape[-1])
