"""Small simulated signals with known content."""

import numpy as np


def mixed_noise(*shape, seed=0):
    """Return (..., channels, samples) noise with a falling spectrum and correlated channels."""
    rng = np.random.default_rng(seed)
    white = rng.standard_normal(shape)
    return rng.standard_normal((shape[-2], shape[-2])) @ (white + 0.2 * white.cumsum(axis=-1))


def sine(frequency, seconds, sfreq, phase=0.0):
    return np.sin(2 * np.pi * frequency * np.arange(round(seconds * sfreq)) / sfreq + phase)


def resting_eeg(seconds, sfreq, *, rhythm=10.0, channels=4, seed=0):
    """Return (channels, samples) of a continuous signal that can be sampled at any rate."""
    rng = np.random.default_rng(seed)
    frequencies = rng.uniform(0.6, 40, 150)
    frequencies[:15] = rhythm + 0.4 * rng.standard_normal(15)
    amplitudes = 10 / np.sqrt(frequencies) * np.where(np.arange(150) < 15, 3, 1)
    waves = [sine(frequency, seconds, sfreq, rng.uniform(0, 7)) for frequency in frequencies]
    return rng.standard_normal((channels, 150)) * amplitudes @ waves
