"""Band power and power spectral density maps."""

from typing import Any

import numpy as np

from eegdx.features.bands import Bands, band_masks, require_frequency
from eegdx.features.flat import share
from eegdx.features.fourier import Welch
from eegdx.features.framing import as_frames

PSD_MAP_S = 5.0
_PSD_MAP_BINS = np.arange(2, 161)
PSD_MAP_FREQUENCIES = _PSD_MAP_BINS / PSD_MAP_S


def band_power(
    x: Any,
    sfreq: float | None = None,
    *,
    bands: Bands | None = None,
    segment_s: float | None = None,
) -> np.ndarray:
    """Return the power in each band.

    Parameters
    ----------
    x : array, shape (..., channels, samples), Frames, mne.Epochs or mne.io.Raw
        The signal. A ``Raw`` is cut into frames of 2 s every 1 s that avoid BAD and boundary
        annotations.
    sfreq : float, optional
        Sampling rate in Hz; needed for an array.
    bands : mapping or sequence of (float, float), optional
        Low and high edges in Hz, optionally by name; by default ``BANDS``.
    segment_s : float, optional
        Length in seconds of Welch's segments; None for one Hamming periodogram.

    Returns
    -------
    ndarray, shape (..., bands, channels)
        In the signal's unit squared.

    Examples
    --------
    >>> x = np.sin(2 * np.pi * 10 * np.arange(400) / 100)[None]  # 10 Hz, 4 s at 100 Hz
    >>> band_power(2 * x, 100)[:, 0].round(2)
    array([0., 0., 2., 0., 0.])
    """
    frames = as_frames(x, sfreq)
    welch = Welch.plan(frames, segment_s)
    weights = band_masks(welch.frequencies, frames.sfreq, bands) * welch.resolution
    return frames.map(lambda block: weights @ welch.density(block).swapaxes(-1, -2))


def relative_band_power(
    x: Any,
    sfreq: float | None = None,
    *,
    bands: Bands | None = None,
    segment_s: float | None = None,
) -> np.ndarray:
    """Return each band's share of a channel's power in all the bands (RBP).

    Parameters
    ----------
    x : array, shape (..., channels, samples), Frames, mne.Epochs or mne.io.Raw
        The signal. A ``Raw`` is cut into frames of 2 s every 1 s that avoid BAD and boundary
        annotations.
    sfreq : float, optional
        Sampling rate in Hz; needed for an array.
    bands : mapping or sequence of (float, float), optional
        Low and high edges in Hz, optionally by name, with the upper edge excluded. By default
        ``BANDS``: 0.5-4, 4-8, 8-13, 13-25 and 25-45 Hz.
    segment_s : float, optional
        None for one Hamming periodogram of the frame less its mean. Otherwise the length in seconds
        of the half-overlapping segments of Welch's method.

    Returns
    -------
    ndarray, shape (..., bands, channels)
        Shares that sum to 1 over the bands, or are all 0 for a flat channel. Where bands overlap,
        the total counts each frequency once, so the shares sum to more.

    See Also
    --------
    dicenet_features : The estimate of DICE-net's authors, whose segments do not overlap.

    Examples
    --------
    >>> x = np.sin(2 * np.pi * 10 * np.arange(400) / 100)[None]  # 10 Hz, 4 s at 100 Hz
    >>> relative_band_power(x, 100)[:, 0].round(2)
    array([0., 0., 1., 0., 0.])
    """
    frames = as_frames(x, sfreq)
    welch = Welch.plan(frames, segment_s)
    masks = band_masks(welch.frequencies, frames.sfreq, bands)
    weights = np.vstack([masks, masks.any(axis=0)]) * welch.resolution

    def shares(block: np.ndarray) -> np.ndarray:
        power = weights @ welch.density(block).swapaxes(-1, -2)
        return share(power[..., :-1, :], power[..., -1:, :])

    return frames.map(shares)


def psd_map(x: Any, sfreq: float | None = None, *, window: str = "boxcar") -> np.ndarray:
    """Return the periodogram of 5 s from 0.4 to 32 Hz in steps of 0.2 Hz.

    Parameters
    ----------
    x : array, shape (..., channels, samples), Frames, mne.Epochs or mne.io.Raw
        The signal. A ``Raw`` is cut into frames of 5 s. Longer frames give the mean over
        half-overlapping segments of 5 s.
    sfreq : float, optional
        Sampling rate in Hz, at least 64; needed for an array.
    window : str
        The taper: ``boxcar``, ``hamming`` or ``hann``.

    Returns
    -------
    ndarray, shape (..., channels, 159)
        Densities, in the signal's unit squared per Hz.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((19, 5 * 200))
    >>> psd_map(x, 200).shape
    (19, 159)
    """
    frames = as_frames(x, sfreq, PSD_MAP_S, PSD_MAP_S)
    require_frequency(PSD_MAP_FREQUENCIES[-1], frames.sfreq, "the PSD map")
    welch = Welch.plan(frames, PSD_MAP_S, window)
    return frames.map(lambda block: welch.density(block)[..., _PSD_MAP_BINS])
