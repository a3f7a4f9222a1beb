"""The input of ``auto``: a log relative spectrum at all 19 electrodes, whichever were recorded.

A row has one shape for every montage and length of window, so a model trained on one set of
channels takes another. It does not depend on gain, sampling rate or reference.
"""

import numpy as np

from eegdx.classifiers.inputs.epoching import (
    FEWEST_FRAMES,
    artefact_weights,
    average_reference,
    feature_input,
    frame_spectra,
    group_frames,
)
from eegdx.classifiers.inputs.labels import FeatureLabel, per_channel
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.features.bands import band_masks, hertz_bands
from eegdx.features.flat import share

# Below lie eye movement and the clinics' differing high-passes; above, muscle and mains.
LOW_HZ, HIGH_HZ = 2, 30
SPECTRUM_BANDS = hertz_bands(LOW_HZ, HIGH_HZ)
#: The mean frequency of each band's two bins, in Hz.
CENTRES_HZ = np.arange(LOW_HZ, HIGH_HZ) + 0.25
REGIONS = {
    "frontal": ("Fp1", "Fp2", "F3", "F4", "Fz"),
    "temporal": ("F7", "F8", "T3", "T4"),
    "central": ("C3", "C4", "Cz"),
    "parietal": ("P3", "P4", "Pz"),
    "occipital": ("O1", "O2", "T5", "T6"),
}
ELECTRODES = tuple(electrode for electrodes in REGIONS.values() for electrode in electrodes)
ROW_SHAPE = (len(ELECTRODES), len(SPECTRUM_BANDS))
#: (regions, electrodes) weights that average the electrodes of each region.
REGION_MEANS = np.array(
    [np.isin(ELECTRODES, electrodes) / len(electrodes) for electrodes in REGIONS.values()]
)

# A band without any power, as in a simulated sine, gets this share.
_LEAST_SHARE = 1e-9


def extract_spectra(spec: InputSpec, signal: Signal) -> RecordingInput:
    """Return rows of shape (19, 28): log10 of each 1 Hz band's share of 2-30 Hz, by electrode."""
    montage = average_reference(signal)
    density, frequencies, onsets = frame_spectra(signal, (LOW_HZ, HIGH_HZ), montage)
    members = group_frames(spec, len(onsets), FEWEST_FRAMES)
    weights = artefact_weights(density.sum(axis=(1, 2))[members])
    masks = band_masks(frequencies, signal.sfreq, SPECTRUM_BANDS)
    power = np.einsum("wf,wfcb->wcb", weights, density[members]) @ masks.T
    shares = np.maximum(share(power, power.sum(axis=-1, keepdims=True)), _LEAST_SHARE)
    rows = electrode_weights(signal.channels) @ np.log10(shares)
    return feature_input(rows, onsets[members[:, 0]], signal)


def spectra_labels(spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
    return per_channel("log-psd", SPECTRUM_BANDS, ELECTRODES)


def electrode_weights(channels: tuple[str, ...]) -> np.ndarray:
    """Return (electrodes, channels) weights that give each electrode its own channel.

    A missing one gets the mean of its region's channels or, if there are none, of all channels.
    """
    rows = []
    for electrodes in REGIONS.values():
        for electrode in electrodes:
            choices = (np.isin(channels, names) for names in (electrode, electrodes, channels))
            chosen = next(choice for choice in choices if choice.any())
            rows.append(chosen / chosen.sum())
    return np.array(rows)
