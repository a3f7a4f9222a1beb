"""Band power and coherence as DICE-net's authors compute them."""

from typing import Any

import numpy as np

from eegdx.features.bands import BANDS, band_masks
from eegdx.features.coherence import CYCLES, FREQUENCIES, checked_wavelets
from eegdx.features.flat import share
from eegdx.features.fourier import Welch
from eegdx.features.framing import as_frames

#: The authors' Welch segment: 256 samples at 500 Hz.
SEGMENT_S = 0.512
#: What tables call the two features, to tell them from ``rbp`` and ``scc``.
MARKERS = ("dice-rbp", "dice-scc")


def dicenet_features(
    frames: Any, sfreq: float | None = None, *, segment_s: float = SEGMENT_S
) -> tuple[np.ndarray, np.ndarray]:
    """Return relative band power (RBP) and coherence (SCC) by the DICE-net authors' definitions.

    RBP is each band's share of a Welch spectrum whose Hamming segments do not overlap. For SCC,
    the cross- and auto-spectra of Morlet wavelets are smoothed over time by a Hann window of
    0.5 s. The squared coherence ``|Sxy|² / (Sxx Syy)`` is then averaged over the frame and over
    a channel's partners. Time is sampled coarsely, which moves a value by under 0.001 on EEG.

    ``relative_band_power`` and ``spectral_coherence`` are other estimators, with other values.

    Parameters
    ----------
    frames : array, shape (..., channels, samples), Frames, mne.Epochs or mne.io.Raw
        The high-passed signal; the authors' frames last 2 s. A ``Raw`` is cut into frames of 2 s
        every 1 s that avoid BAD and boundary annotations.
    sfreq : float, optional
        Sampling rate in Hz, at least 90; needed for an array.
    segment_s : float
        Length in seconds of Welch's segments; by default the authors'.

    Returns
    -------
    rbp, scc : ndarray, shape (..., 5, channels)
        From 0 to 1, in the order of ``BANDS``. A flat channel gets 0 in both, and is left out of
        the other channels' coherence.

    References
    ----------
    Miltiadous et al. (2023), IEEE Access, doi:10.1109/ACCESS.2023.3294618.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal(400)
    >>> rbp, scc = dicenet_features([x, -3 * x], 200)
    >>> rbp.shape, scc[:, 0].round(2)
    ((5, 2), array([1., 1., 1., 1., 1.]))
    """
    from eegdx.features.smoothed_coherence import SmoothedCoherence  # loads SciPy

    source = as_frames(frames, sfreq)
    wavelets = checked_wavelets(source, FREQUENCIES, CYCLES)
    welch = Welch.plan(source, segment_s, overlap=False)
    masks = band_masks(welch.frequencies, source.sfreq, BANDS).astype(float)
    coherence = SmoothedCoherence(wavelets, source.shape[-1])

    def both(block: np.ndarray) -> np.ndarray:
        power = masks @ welch.density(block).swapaxes(-1, -2)
        return np.stack([share(power, power.sum(axis=-2, keepdims=True)), coherence(block)], axis=1)

    values = source.map(both)
    return values[..., 0, :, :], values[..., 1, :, :]
