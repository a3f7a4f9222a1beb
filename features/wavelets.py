"""Cross-spectra of frames under Morlet wavelets: a plain way, and a fast one for short frames.

A wavelet acts on a frame ``x`` of n samples as an n × n Hermitian matrix C, and the cross-spectrum
of two channels is the inner product of their ``C x``. The wavelet passes a narrow band, so C has
few eigenvalues of any size, and the inner product can be taken in those few coordinates.
Each eigenvector has an even real part and an odd imaginary part, so only half of its samples are
needed: they meet the sum and the difference of the frame and its mirror image.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

# Eigenvalues below this share of the largest are dropped. Their power is its square.
_CUT = 1e-5
# Beyond this many coordinates, whose count grows with a frame's length, FFTs are quicker.
_MAX_COORDINATES = 1500


@dataclass(frozen=True)
class Morlet:
    """A Morlet wavelet, sampled to 5 standard deviations either side as MNE samples it."""

    frequency: float
    cycles: float
    sfreq: float

    def samples(self) -> np.ndarray:
        """Return the wavelet: complex, of odd length, and unscaled."""
        sigma = self.cycles / (2 * np.pi * self.frequency)
        half = np.arange(0, 5 * sigma, 1 / self.sfreq)
        time = np.concatenate([-half[:0:-1], half])
        return np.exp(2j * np.pi * self.frequency * time - time**2 / (2 * sigma**2))

    def convolve(self, x: np.ndarray) -> np.ndarray:
        """Return the transform of ``x`` along its last axis, with zeros beyond both ends."""
        wavelet, n_samples = self.samples(), x.shape[-1]
        delay = len(wavelet) // 2
        size = _fft_size(n_samples + delay)  # what wraps round lands before `delay`
        full = np.fft.ifft(np.fft.fft(x, size) * np.fft.fft(wavelet, size))
        return full[..., delay : delay + n_samples]

    def rank_bound(self, n_samples: int) -> int:
        """Return a bound on the eigenvalues above the cut: the bins within 5 SD, and a margin."""
        bins = 10 * self.frequency / self.cycles * n_samples / self.sfreq
        return min(n_samples, int(bins) + 24)


def cross_spectra(block: np.ndarray, wavelets: tuple[Morlet, ...]) -> np.ndarray:
    """Return (frames, wavelets, channels, channels) complex cross-spectra, summed over time."""
    if sum(wavelet.rank_bound(block.shape[-1]) for wavelet in wavelets) > _MAX_COORDINATES:
        return convolved_cross_spectra(block, wavelets)
    return projected_cross_spectra(block, wavelets)


def convolved_cross_spectra(block: np.ndarray, wavelets: tuple[Morlet, ...]) -> np.ndarray:
    """Compute ``cross_spectra`` by the definition."""
    return np.stack([_gram(wavelet.convolve(block)) for wavelet in wavelets], axis=1)


def projected_cross_spectra(block: np.ndarray, wavelets: tuple[Morlet, ...]) -> np.ndarray:
    """Compute ``cross_spectra`` in each wavelet's few coordinates."""
    n_frames, n_channels, n_samples = block.shape
    even, odd, edges = _coordinates(wavelets, n_samples)
    half = len(even)
    single = block.astype(np.float32).reshape(-1, n_samples)
    front, mirrored = single[:, :half], np.ascontiguousarray(single[:, ::-1][:, :half])
    projected = np.empty((n_frames * n_channels, edges[-1]), np.complex64)
    projected.real = (front + mirrored) @ even
    projected.imag = (mirrored - front) @ odd
    by_frame = projected.reshape(n_frames, n_channels, -1)
    return np.stack([_gram(by_frame[..., first:stop]) for first, stop in pairwise(edges)], axis=1)


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.conj().swapaxes(-1, -2)


@lru_cache(maxsize=8)
def _coordinates(
    wavelets: tuple[Morlet, ...], n_samples: int
) -> tuple[np.ndarray, np.ndarray, list[int]]:
    """Return the real and imaginary half-length bases, and where each wavelet's columns begin."""
    bases = [_scaled_eigenvectors(wavelet, n_samples) for wavelet in wavelets]
    basis = np.concatenate(bases).T[: (n_samples + 1) // 2]
    if n_samples % 2:
        basis[-1] /= 2  # the middle sample is its own mirror image, and is added twice
    edges = np.cumsum([0, *map(len, bases)]).tolist()
    even, odd = (np.ascontiguousarray(part, np.float32) for part in (basis.real, basis.imag))
    return even, odd, edges


def _scaled_eigenvectors(wavelet: Morlet, n_samples: int) -> np.ndarray:
    """Return (rank, samples) eigenvectors of the convolution, each times its eigenvalue.

    The images of a few random vectors span them, so the full matrix is never formed.
    """

    def apply(rows: np.ndarray) -> np.ndarray:
        image = wavelet.convolve(_as_symmetric(rows))
        return image.real + image.imag

    probes = np.random.default_rng(0).standard_normal((wavelet.rank_bound(n_samples), n_samples))
    span = np.linalg.qr(apply(probes).T)[0].T
    values, vectors = np.linalg.eigh(apply(span) @ span.T)
    kept = np.abs(values) > _CUT * np.abs(values).max()
    return _as_symmetric((vectors[:, kept] * values[kept]).T @ span)


def _as_symmetric(rows: np.ndarray) -> np.ndarray:
    """Map real vectors to ones of equal norm with an even real and an odd imaginary part."""
    even = (rows + rows[:, ::-1]) / 2
    return even + 1j * (rows - even)


def _fft_size(least: int) -> int:
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in (1, 3, 5, 9))
