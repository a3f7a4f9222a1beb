"""Morlet wavelet coherence between channels."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from eegdx.features.bands import require_frequency
from eegdx.features.flat import flat_channels, share
from eegdx.features.framing import Frames, as_frames
from eegdx.features.wavelets import Morlet, cross_spectra

#: DICE-net's wavelets, one for each of ``BANDS``.
FREQUENCIES = (2.0, 6.0, 10.0, 18.0, 35.0)
CYCLES = (2.0, 4.0, 7.0, 7.0, 7.0)


def spectral_coherence(
    x: Any,
    sfreq: float | None = None,
    *,
    frequencies: Sequence[float] = FREQUENCIES,
    cycles: float | Sequence[float] = CYCLES,
) -> np.ndarray:
    """Return each channel's mean coherence with the other channels (SCC).

    The coherence of two channels with wavelet transforms ``a`` and ``b`` is
    ``|sum(a conj(b))| / sqrt(sum(|a|²) sum(|b|²))`` over the frame: the magnitude, not its square.
    An offset makes a step at the frame's ends and raises every band, so high-pass the signal first.

    Parameters
    ----------
    x : array, shape (..., channels, samples), Frames, mne.Epochs or mne.io.Raw
        The signal. A ``Raw`` is cut into frames of 2 s every 1 s that avoid BAD and boundary
        annotations.
    sfreq : float, optional
        Sampling rate in Hz; needed for an array.
    frequencies : sequence of float
        Centres of the Morlet wavelets, in Hz.
    cycles : float or sequence of float
        Cycles of each wavelet, or one number for all.

    Returns
    -------
    ndarray, shape (..., frequencies, channels)
        From 0 to 1. A flat channel gets 0, and is left out of the other channels' means.

    See Also
    --------
    dicenet_features : The coherence of DICE-net's authors, which is smoothed and squared.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal(400)
    >>> spectral_coherence([x, -3 * x], 200)[:, 0].round(2)
    array([1., 1., 1., 1., 1.])
    """
    frames = as_frames(x, sfreq)
    wavelets = checked_wavelets(frames, frequencies, cycles)
    return frames.map(lambda block: mean_over_partners(_coherence(block, wavelets), block))


def coherence_matrices(
    x: Any,
    sfreq: float | None = None,
    *,
    frequencies: Sequence[float] = FREQUENCIES,
    cycles: float | Sequence[float] = CYCLES,
) -> np.ndarray:
    """Return the coherence of every pair of channels, as ``spectral_coherence`` defines it.

    Parameters
    ----------
    x : array, shape (..., channels, samples), Frames, mne.Epochs or mne.io.Raw
        The signal. A ``Raw`` is cut into frames of 2 s every 1 s that avoid BAD and boundary
        annotations.
    sfreq : float, optional
        Sampling rate in Hz; needed for an array.
    frequencies : sequence of float
        Centres of the Morlet wavelets, in Hz.
    cycles : float or sequence of float
        Cycles of each wavelet, or one number for all.

    Returns
    -------
    ndarray, shape (..., frequencies, channels, channels)
        Symmetric, with 1 on the diagonal; a flat channel's row and column are 0.
    """
    frames = as_frames(x, sfreq)
    wavelets = checked_wavelets(frames, frequencies, cycles)
    return frames.map(lambda block: _coherence(block, wavelets))


def mean_over_partners(matrices: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Average (frames, bands, channels, channels) over the other channels that are not flat."""
    partners = (~flat_channels(block)).sum(axis=-1) - 1
    total = matrices.sum(axis=-1) - np.diagonal(matrices, axis1=-2, axis2=-1)
    return share(total, partners[:, None, None])


def require_pairs(frames: Frames) -> None:
    """Raise ``ValueError`` unless there are two channels to connect."""
    if frames.shape[-2] < 2:
        raise ValueError("connectivity needs at least 2 channels, but the signal has 1")


def _coherence(block: np.ndarray, wavelets: tuple[Morlet, ...]) -> np.ndarray:
    magnitude = np.abs(cross_spectra(block, wavelets)).astype(float)
    amplitude = np.sqrt(np.diagonal(magnitude, axis1=-2, axis2=-1))
    scale = share(~flat_channels(block)[:, None, :], amplitude)
    magnitude *= scale[..., :, None] * scale[..., None, :]
    return np.minimum(magnitude, 1, out=magnitude)


def checked_wavelets(
    frames: Frames, frequencies: Sequence[float], cycles: float | Sequence[float]
) -> tuple[Morlet, ...]:
    """Return the wavelets, or raise ``ValueError`` if they do not suit ``frames``."""
    require_pairs(frames)
    centres, widths = np.ravel(frequencies), np.ravel(cycles)
    if len(widths) not in (1, len(centres)):
        raise ValueError(
            f"{len(centres)} frequencies need as many cycles, or one number, not {len(widths)}"
        )
    if not len(centres) or not (np.all(centres > 0) and np.all(widths > 0)):
        raise ValueError("frequencies and cycles must be above 0")
    require_frequency(centres.max(), frames.sfreq, "the highest wavelet")
    wavelets = tuple(
        Morlet(float(centre), float(width), frames.sfreq)
        for centre, width in np.broadcast(centres, widths)
    )
    longest = max(len(wavelet.samples()) for wavelet in wavelets)
    if longest > frames.shape[-1]:
        raise ValueError(
            f"the longest wavelet lasts {longest / frames.sfreq:.2f} s, but frames last "
            f"{frames.shape[-1] / frames.sfreq:.2f} s; use longer frames or fewer cycles"
        )
    return wavelets
