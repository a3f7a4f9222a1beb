"""Electrodes that gel, sweat or wiring has joined, so that they record one signal.

They are only reported: their common signal is EEG, and which of them to give up is the user's
choice.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from eegdx.pipeline.cleaning.working_copy import WorkingCopy

_BAND_HZ = (2.0, 30.0)
_FRAME_S, _MOST_FRAMES = 2.0, 60
_NEIGHBOUR = 3  # the typical distance is that to the third nearest, which few bridges reach
_BRIDGED_RATIO = 0.02
_BRIDGED_SHARE = 0.25  # of the frames, as a bridge may form or dry during a recording


def find_bridges(eeg: WorkingCopy) -> list[list[str]]:
    """The groups of good channels that are one signal, with a note if there are any."""
    if len(eeg.good) <= _NEIGHBOUR or not len(eeg.segments):
        return []
    distances = _electrical_distances(eeg)
    typical = np.median(np.sort(distances)[..., _NEIGHBOUR], axis=1)
    joined = (distances < _BRIDGED_RATIO * typical[:, None, None]).mean(axis=0) > _BRIDGED_SHARE
    count, labels = connected_components(joined, directed=False)
    names = np.array(eeg.names)[eeg.good]
    groups = [names[labels == label].tolist() for label in range(count)]
    bridged = [group for group in groups if len(group) > 1]
    if bridged:
        eeg.notes.append(
            f"Bridged electrodes record one signal: {'; '.join(map(' = '.join, bridged))}. They "
            "were kept, and inflate coherence. Check for spread gel or a copied channel, and mark "
            "all but one of each group as bad."
        )
    return bridged


def _electrical_distances(eeg: WorkingCopy) -> np.ndarray:
    """The power (frames, channels, channels) of each difference between two good channels.

    Unlike a correlation, it depends neither on the reference nor on what all channels share.
    """
    frames = eeg.frames(_FRAME_S, _MOST_FRAMES)[eeg.good]
    frames -= frames.mean(axis=0)
    frames -= frames.mean(axis=-1, keepdims=True)
    freqs = np.fft.rfftfreq(frames.shape[-1], 1 / eeg.sfreq)
    in_band = (freqs >= _BAND_HZ[0]) & (freqs <= _BAND_HZ[1])
    spectra = np.fft.rfft(frames * np.hanning(frames.shape[-1]))[..., in_band].swapaxes(0, 1)
    products = (spectra @ spectra.conj().mT).real
    power = np.diagonal(products, axis1=1, axis2=2)
    return np.maximum(power[:, :, None] + power[:, None, :] - 2 * products, 0)
