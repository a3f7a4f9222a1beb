"""Inputs that a clinician can read: theta/alpha, markers of slowing, band power and muscle."""

import numpy as np

from eegdx.classifiers.inputs.epoching import (
    FEWEST_FRAMES,
    average_reference,
    cut,
    feature_input,
    frame_spectra,
    group_frames,
)
from eegdx.classifiers.inputs.labels import FeatureLabel, per_channel
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.features import spectrum_shape
from eegdx.features.bands import BANDS, Band, band_masks
from eegdx.features.flat import share
from eegdx.features.framing import FRAME_S, STEP_S
from eegdx.features.power import band_power

POSTERIOR = ("P3", "P4", "O1", "O2", "T5", "T6")
SLOWING_HZ = (2, 30)
MUSCLE_HZ = (30, 45)
#: The lowest Nyquist frequency that leaves enough of the muscle band for a slope.
MUSCLE_LEAST_TOP_HZ = 35

SLOWING_BANDS = {"delta": (2, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30)}
PEAK_HZ = (6, 13)


def extract_theta_alpha(spec: InputSpec, signal: Signal) -> RecordingInput:
    """Return rows of one value: log10 theta/alpha, averaged over the ``POSTERIOR`` channels."""
    posterior = [row for row, name in enumerate(signal.channels) if name in POSTERIOR]
    if not posterior:
        raise ValueError(
            f"it needs one of {', '.join(POSTERIOR)}, but "
            f"the recording has {', '.join(signal.channels)}"
        )
    (low, edge), (_, high) = BANDS["theta"], BANDS["alpha"]
    density, frequencies, onsets = _mean_spectra(
        spec, signal, (low, high), average_reference(signal)[posterior]
    )
    theta, alpha = (density[..., b].sum(axis=-1) for b in (frequencies < edge, frequencies >= edge))
    ratios = spectrum_shape.safe_log10(share(theta, alpha))
    return feature_input(ratios.mean(axis=1, keepdims=True), onsets, signal)


def theta_alpha_labels(spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
    return [FeatureLabel("log-theta-alpha", "", "posterior")]


def extract_slowing(spec: InputSpec, signal: Signal) -> RecordingInput:
    """Return rows of shape (channels, 8): four bands' shares, three log ratios and a peak."""
    density, frequencies, onsets = _mean_spectra(
        spec, signal, SLOWING_HZ, average_reference(signal)
    )
    power = density @ band_masks(frequencies, signal.sfreq, SLOWING_BANDS).T
    (rhythm,) = band_masks(frequencies, signal.sfreq, [PEAK_HZ])
    columns = [
        share(power, power.sum(axis=-1, keepdims=True)),
        spectrum_shape.safe_log10(spectrum_shape.ratios(power)),
        spectrum_shape.peak(density[..., rhythm], frequencies[rhythm])[..., None],
    ]
    return feature_input(np.concatenate(columns, axis=-1), onsets, signal)


def slowing_labels(spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
    columns = [
        *(("rbp", band) for band in SLOWING_BANDS),
        *((f"log-{ratio}", "") for ratio in spectrum_shape.SLOWING_RATIOS),
        ("peak-frequency", ""),
    ]
    return [FeatureLabel(*column, channel) for channel in channels for column in columns]


def extract_absolute_power(spec: InputSpec, signal: Signal) -> RecordingInput:
    """Return rows of shape (channels, 5): the power in µV² in each of ``BANDS``."""
    frames, onsets = cut(signal, FRAME_S, STEP_S)
    members = group_frames(spec, len(onsets), FEWEST_FRAMES)
    power = band_power(frames)[members].mean(axis=1)
    return feature_input(power.swapaxes(1, 2), onsets[members[:, 0]], signal)


def absolute_power_labels(spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
    return per_channel("power", BANDS, channels)


def extract_muscle(spec: InputSpec, signal: Signal) -> RecordingInput:
    """Return rows of shape (channels, 2): log10 power in µV² above 30 Hz, and its slope there."""
    low, high = MUSCLE_HZ
    band = low, min(high, np.floor(signal.sfreq / 2))
    density, frequencies, onsets = _mean_spectra(spec, signal, band, np.eye(len(signal.channels)))
    power = spectrum_shape.safe_log10(density.sum(axis=-1) / FRAME_S)
    slope = spectrum_shape.slope(density, frequencies)
    return feature_input(np.stack([power, slope], axis=-1), onsets, signal)


def muscle_labels(spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
    markers = ("log-power", "slope")
    return [FeatureLabel(marker, "gamma", channel) for channel in channels for marker in markers]


def _mean_spectra(
    spec: InputSpec, signal: Signal, band: Band, montage: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return ``frame_spectra`` with the densities averaged over each window's frames."""
    density, frequencies, onsets = frame_spectra(signal, band, montage)
    members = group_frames(spec, len(onsets), FEWEST_FRAMES)
    return density[members].mean(axis=1), frequencies, onsets[members[:, 0]]
