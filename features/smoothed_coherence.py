"""Squared wavelet coherence from spectra smoothed over time, on a coarse grid of times.

By definition it needs every pair of channels at every sample. But a wavelet passes a narrow band,
so a few coefficients a second describe its output, and smoothed coherence changes more slowly
still. Both sums over time are therefore taken by the midpoint rule, at a cost that hardly depends
on the sampling rate.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.fft

from eegdx.features.flat import flat_channels, share
from eegdx.features.wavelets import Morlet

SMOOTHING_S = 0.5

# Times a second at which coherence is evaluated. Coefficients are never sparser than this.
_INSTANT_RATE = 32
# Instants taken together, so that the cost of a long frame grows only with its length.
_INSTANTS_AT_ONCE = 64
# Width of the band that is kept, in standard deviations of the wavelet's spectrum.
_BAND_SDS = 10


class SmoothedCoherence:
    """Each channel's mean coherence with the others, for frames of ``n_samples``."""

    def __init__(self, wavelets: tuple[Morlet, ...], n_samples: int) -> None:
        self._bands = [_Band(wavelet, n_samples) for wavelet in wavelets]

    def __call__(self, block: np.ndarray) -> np.ndarray:
        """Turn (frames, channels, samples) into (frames, wavelets, channels)."""
        live = ~flat_channels(block)
        # Coherence ignores a channel's scale, and at 1 its fourth power fits single precision.
        gain = share(live, np.maximum(block.max(axis=-1), -block.min(axis=-1)))
        scaled = (block * gain[..., None]).astype(np.float32).swapaxes(0, 1)
        spectrum = scipy.fft.fft(scaled, 2 * block.shape[-1])
        totals = np.stack([band.summed_coherence(spectrum).T for band in self._bands], axis=1)
        partners = live.sum(axis=-1) - 1
        return np.minimum(share(totals, partners[:, None, None]), 1)


class _Band:
    """One wavelet, applied to the spectra of frames that were padded to twice their length."""

    def __init__(self, wavelet: Morlet, n_samples: int) -> None:
        seconds, size = n_samples / wavelet.sfreq, 2 * n_samples
        rate = max(_BAND_SDS * wavelet.frequency / wavelet.cycles, _INSTANT_RATE)
        times = _midpoints(n_samples, scipy.fft.next_fast_len(math.ceil(rate * seconds)))
        instants = _midpoints(n_samples, math.ceil(_INSTANT_RATE * seconds))
        self._n_instants = len(instants)
        self._smoothers = list(_smoothers(times, instants, round(SMOOTHING_S * wavelet.sfreq)))

        # An inverse FFT of just these bins gives the coefficients at `times`, but for a phase
        # that all channels share.
        bins = round(2 * seconds * wavelet.frequency) + np.arange(-len(times), len(times))
        samples = wavelet.samples()
        advance = np.exp(2j * np.pi * bins * (len(samples) // 2 + times[0]) / size)
        response = scipy.fft.fft(samples, size)[bins % size] * advance
        self._bins = bins % size
        self._response = (response / np.abs(response).max()).astype(np.complex64)

    def summed_coherence(self, spectrum: np.ndarray) -> np.ndarray:
        """Turn (channels, frames, bins) into (channels, frames) sums over the other channels."""
        coefficients = scipy.fft.ifft(spectrum.take(self._bins, axis=-1) * self._response)
        total = np.zeros(spectrum.shape[:2])
        for columns, smoother in self._smoothers:
            total += _sum_over_pairs(coefficients[..., columns], smoother)
        return total / self._n_instants


def _midpoints(n_samples: int, count: int) -> np.ndarray:
    """Return the middles of ``count`` equal parts of a frame, in samples."""
    return (np.arange(count) + 0.5) * n_samples / count - 0.5


def _smoothers(
    times: np.ndarray, instants: np.ndarray, length: int
) -> Iterator[tuple[slice, np.ndarray]]:
    """Yield the times near each run of instants, and their (instants, times) Hann weights."""
    reach = (length - 1) / 2
    centres = instants - reach % 1  # a window of even length lies half a sample early
    for first in range(0, len(centres), _INSTANTS_AT_ONCE):
        run = centres[first : first + _INSTANTS_AT_ONCE]
        near = slice(*np.searchsorted(times, [run[0] - reach, run[-1] + reach]))
        lag = np.clip((times[near] - run[:, None]) / reach, -1, 1)
        yield near, (1 + np.cos(np.pi * lag)).astype(np.float32)


def _sum_over_pairs(coefficients: np.ndarray, smoother: np.ndarray) -> np.ndarray:
    """Turn (channels, frames, times) into (channels, frames) sums over partners and instants."""
    # With frames last, one real matrix product smooths both parts of the complex values.
    z = np.ascontiguousarray(coefficients.swapaxes(1, 2))
    conjugate = z.conj()
    power = smoother @ (z.real**2 + z.imag**2)
    scale = np.repeat(1 / np.sqrt(power + np.float32(1e-30)), 2, axis=-1)
    total = np.zeros((len(z), scale.shape[-1]), np.float32)
    for channel in range(1, len(z)):
        coherency = smoother @ (z[:channel] * conjugate[channel]).view(np.float32)
        coherency *= scale[:channel]
        coherency *= scale[channel]
        squares = np.einsum("ctf,ctf->cf", coherency, coherency)
        total[:channel] += squares
        total[channel] += squares.sum(axis=0)
    return total[:, ::2] + total[:, 1::2]
