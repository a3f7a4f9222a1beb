"""Tapered Fourier transforms of frames: the step that all spectral features share."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eegdx.features.framing import Frames

_COSINE_WEIGHTS = {"hamming": 0.46, "hann": 0.5, "boxcar": 0.0}


@dataclass(frozen=True)
class Welch:
    """Welch's method as SciPy has it: tapered segments, each less its mean, every ``step``."""

    sfreq: float
    taper: np.ndarray
    step: int

    @classmethod
    def plan(
        cls, frames: Frames, segment_s: float | None, window: str = "hamming", overlap: bool = True
    ) -> "Welch":
        """Plan segments of ``segment_s`` seconds, which overlap by half or not at all.

        None makes each frame one segment.
        """
        n_samples = frames.shape[-1]
        length = n_samples if segment_s is None else round(segment_s * frames.sfreq)
        if not 2 <= length <= n_samples:
            raise ValueError(
                f"segments of {segment_s:g} s ({length} samples) do not fit frames of "
                f"{n_samples / frames.sfreq:g} s; the signal's last axis must be time"
            )
        if window not in _COSINE_WEIGHTS:
            raise ValueError(f"window must be one of {', '.join(_COSINE_WEIGHTS)}, not {window!r}")
        weight = _COSINE_WEIGHTS[window]
        taper = 1 - weight - weight * np.cos(2 * np.pi * np.arange(length) / length)
        return cls(frames.sfreq, taper, length - length // 2 if overlap else length)

    @property
    def frequencies(self) -> np.ndarray:
        """Frequency of each bin, in Hz."""
        return np.arange(len(self.taper) // 2 + 1) * self.resolution

    @property
    def resolution(self) -> float:
        """Width of a bin, in Hz."""
        return self.sfreq / len(self.taper)

    def coefficients(self, block: np.ndarray) -> np.ndarray:
        """Return (..., segments, bins) complex values whose squares are one-sided densities."""
        length = len(self.taper)
        segments = sliding_window_view(block, length, axis=-1)[..., :: self.step, :]
        # Taking off the first sample leaves a constant exactly 0; the rounded mean alone does not.
        centred = segments - segments[..., :1]
        centred -= centred.mean(axis=-1, keepdims=True)
        centred *= self.taper * np.sqrt(2 / (self.sfreq * np.sum(self.taper**2)))
        spectrum = np.fft.rfft(centred)
        spectrum[..., [0] if length % 2 else [0, -1]] *= np.sqrt(0.5)  # bins without a mirror
        return spectrum

    def density(self, block: np.ndarray) -> np.ndarray:
        """Return the power spectral density, (..., bins), in the signal's unit squared per Hz."""
        spectrum = self.coefficients(block)
        return (spectrum.real**2 + spectrum.imag**2).mean(axis=-2)
