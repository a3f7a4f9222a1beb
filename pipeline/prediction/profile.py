"""A recording in three measures that need no model: size, spectrum and channel layout."""

from dataclasses import dataclass

import numpy as np

from eegdx.classifiers.inputs.spec import Signal
from eegdx.features import band_covariances, frame_signal, log_psd
from eegdx.pipeline.reading.channels import CHANNELS

# Clinics' filters, mains and muscle leave this range alone.
FREQUENCIES_HZ = tuple(range(2, 30))
PIECE_S = 2.0


@dataclass(frozen=True)
class Profile:
    """Medians over a recording's 2 s pieces, so that a few artefacts do not count.

    Attributes
    ----------
    spectrum : (frequencies,) mean over channels of log10 density in µV²/Hz, in 1 Hz bands.
    correlation : (channels, channels), under an average reference.
    """

    spectrum: np.ndarray
    correlation: np.ndarray

    @property
    def log_amplitude(self) -> float:
        """log10 of the root mean square in µV."""
        return float(np.log10((10**self.spectrum).sum()) / 2)

    @property
    def shape(self) -> np.ndarray:
        """The spectrum without its level."""
        return self.spectrum - self.spectrum.mean()


def profile_of(signal: Signal) -> Profile:
    """Return the profile of a cleaned signal with at least one unbroken piece."""
    eeg = signal.data[[name in CHANNELS for name in signal.channels]]
    pieces = frame_signal(eeg, signal.sfreq, length_s=PIECE_S, step_s=PIECE_S, spans=signal.spans)
    hertz = {f"{hz}": (hz - 0.5, hz + 0.5) for hz in FREQUENCIES_HZ}
    spectrum = np.median(log_psd(pieces, bands=hertz, relative=False), axis=0).mean(axis=-1)
    whole = {"all": (FREQUENCIES_HZ[0], FREQUENCIES_HZ[-1])}
    centring = np.eye(len(eeg)) - 1 / len(eeg)
    covariances = centring @ band_covariances(pieces, bands=whole)[:, 0] @ centring
    spread = np.sqrt(np.maximum(np.einsum("ncc->nc", covariances), np.finfo(np.float32).tiny))
    return Profile(spectrum, np.median(covariances / spread[:, :, None] / spread[:, None], axis=0))
