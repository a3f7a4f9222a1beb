"""Small recordings and measures for the cleaning tests."""

from functools import cache

import mne
import numpy as np
from scipy import signal

from eegdx.pipeline.simulation import simulate_recording


@cache
def _resting(seconds, sfreq, seed):
    return simulate_recording(seconds=seconds, sfreq=sfreq, seed=seed, artefacts=False)


def resting(seconds=10, sfreq=250, seed=0):
    """A fresh copy of artefact-free simulated EEG."""
    return _resting(seconds, sfreq, seed).copy()


def bare(data, names, sfreq=250):
    """A Raw without a montage in which every channel is typed EEG, as a plain reader gives it."""
    return mne.io.RawArray(data, mne.create_info(names, sfreq, "eeg"), verbose="error")


def annotated(raw, *marks):
    """The Raw with (onset, duration, description) marks."""
    return raw.set_annotations(mne.Annotations(*zip(*marks, strict=True)))


def energy(x):
    return float(np.square(x).sum())


def power_at(raw, hz):
    freqs, power = signal.welch(raw.get_data(), raw.info["sfreq"], nperseg=int(raw.info["sfreq"]))
    return power[:, np.abs(freqs - hz).argmin()].mean()


def noted(quality, text):
    return any(text in note for note in quality.notes)
