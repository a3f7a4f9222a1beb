"""The building blocks of simulated EEG: noise with a given spectrum, and fields on the scalp."""

import numpy as np

from eegdx.pipeline.cleaning.positions import HEAD_CENTRE, template_position

Seed = int | np.random.Generator


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale (..., 3) to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def on_sphere(positions: np.ndarray) -> np.ndarray:
    """Head-frame positions (..., 3) as points on a head of radius 1."""
    return unit(positions - HEAD_CENTRE)


def under(*electrodes: str) -> np.ndarray:
    """The points (electrodes, 3) of named electrodes on a head of radius 1."""
    return on_sphere(np.array([template_position(name) for name in electrodes]))


def dipole_fields(electrodes: np.ndarray, places: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """Potentials (electrodes, dipoles) of current dipoles in a uniform medium, each with peak 1."""
    offsets = electrodes[:, None] - places
    fields = (offsets * moments).sum(axis=-1) / np.linalg.norm(offsets, axis=-1) ** 3
    return fields / np.abs(fields).max(axis=0)


def coloured_noise(
    rng: np.random.Generator, amplitudes: np.ndarray, count: int, samples: int
) -> np.ndarray:
    """Gaussian noise (count, samples) of variance 1 with an amplitude per ``rfftfreq`` bin."""
    real, imaginary = rng.standard_normal((2, count, len(amplitudes)))
    noise = np.fft.irfft((real + 1j * imaginary) * amplitudes, samples)
    return noise / np.maximum(noise.std(axis=-1, keepdims=True), np.finfo(float).tiny)
