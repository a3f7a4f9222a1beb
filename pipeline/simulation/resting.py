"""One simulated person's resting EEG.

The classes differ by a caricature of the slowing seen in dementia. That exercises a pipeline; it
says nothing about accuracy on patients.
"""

from typing import NamedTuple

import mne
import numpy as np

from eegdx.pipeline.cleaning.positions import template_position
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.simulation.artefacts import add_blinks, add_eye_movements, add_mains, add_muscle
from eegdx.pipeline.simulation.dipoles import Seed, coloured_noise, dipole_fields, under, unit

_POSTERIOR = ("O1", "O2", "P3", "P4", "Pz", "T5", "T6")
_CENTRAL = ("C3", "C4", "F3", "F4")
_TEMPOROPARIETAL = ("T3", "T4", "T5", "T6", "P3", "P4", "Cz")
_FRONTAL = ("Fz", "F3", "F4", "F7", "F8")
_BACKGROUND_SOURCES = 40
MAINS_HZ = 50.0
SPREAD = 0.18  # so little that AD and CN never overlap


class _Profile(NamedTuple):
    slowing: float  # 0 is healthy, 1 marked dementia
    slow_channels: tuple[str, ...]


PROFILES = {
    "CN": _Profile(0.0, _TEMPOROPARIETAL),
    "MCI": _Profile(0.45, _TEMPOROPARIETAL),
    "FTD": _Profile(0.65, _FRONTAL),
    "AD": _Profile(1.0, _TEMPOROPARIETAL),
    "Dementia": _Profile(1.0, _TEMPOROPARIETAL),
}


def check_request(diagnosis: str, seconds: float, sfreq: float, spread: float) -> None:
    """Raise InputError for a recording that cannot be simulated."""
    if diagnosis not in PROFILES:
        raise InputError(f"Cannot simulate {diagnosis!r}. Choose from {', '.join(PROFILES)}.")
    if seconds < 1 or sfreq < 50:
        raise InputError(
            f"Cannot simulate {seconds:g} s at {sfreq:g} Hz: the least is 1 s at 50 Hz."
        )
    if not 0 <= spread <= 1:
        raise InputError(f"The spread of simulated people must be from 0 to 1, not {spread:g}.")


def _brain(
    rng: np.random.Generator, profile: _Profile, spread: float, samples: int, sfreq: float
) -> np.ndarray:
    """Brain activity (19, samples) in µV."""
    electrodes, freqs = under(*CHANNELS), np.fft.rfftfreq(samples, 1 / sfreq)
    slowing = profile.slowing + rng.normal(0, spread)

    def project(directions: np.ndarray, spectrum: np.ndarray, microvolts: float) -> np.ndarray:
        count = len(directions)
        places = unit(directions + rng.normal(0, 0.12, (count, 3)))
        moments = places + rng.normal(0, 0.35, (count, 3))
        fields = dipole_fields(electrodes, places * rng.uniform(0.45, 0.65, (count, 1)), moments)
        # Rhythms wax and wane. That also makes the sources non-Gaussian, as ICA assumes.
        envelope = np.exp(0.25 * coloured_noise(rng, np.exp(-freqs / 0.4), count, samples))
        activity = coloured_noise(rng, spectrum, count, samples) * envelope
        return microvolts * rng.lognormal(0, 0.15) * fields @ activity

    def peak(hz: float, width: float) -> np.ndarray:
        return np.exp(-0.25 * ((freqs - hz) / width) ** 2)

    anywhere = rng.standard_normal((_BACKGROUND_SOURCES, 3))
    anywhere[:, 2] = np.abs(anywhere[:, 2]) - 0.2
    exponent = 1.4 + 0.25 * slowing + rng.normal(0, 0.08)
    alpha_hz = 10.2 - 1.9 * slowing + rng.normal(0, 0.4)
    slow = under(*profile.slow_channels)
    return (
        project(unit(anywhere), (1 + freqs) ** (-exponent / 2), 4.0)
        + project(under(*_POSTERIOR), peak(alpha_hz, 0.7), 9.0 * np.exp(-0.7 * slowing))
        + project(under(*_CENTRAL), peak(19.0, 3.5), 2.5 * np.exp(-0.5 * slowing))
        + project(slow, peak(6.0, 1.1), 2.0 * np.exp(1.0 * slowing))
        + project(slow, peak(2.5, 0.9), 2.0 * np.exp(0.8 * slowing))
        + rng.normal(0, 0.8, (len(CHANNELS), samples))
    ) * rng.lognormal(0, 0.15)


def simulate_recording(
    diagnosis: str = "CN",
    *,
    seconds: float = 60.0,
    sfreq: float = 250.0,
    seed: Seed = 0,
    artefacts: bool = True,
    spread: float = SPREAD,
) -> mne.io.BaseRaw:
    """Simulate 19 channels in volts: 1/f background, posterior alpha and class-dependent slowing.

    Parameters
    ----------
    diagnosis : {"CN", "MCI", "FTD", "AD", "Dementia"}
        Sets the mean slowing, from 0 for CN to 1 for AD.
    seconds, sfreq : float
        Length, at least 1, and sampling rate in Hz, at least 50.
    seed : int or numpy.random.Generator
        Decides the person and the signal.
    artefacts : bool
        Add blinks, eye movements, muscle bursts and 50 Hz hum to the same brain signal.
    spread : float
        Standard deviation of slowing between people of one class, from 0 to 1. By default AD and
        CN never overlap. At 0.6 they do as in real cohorts: slowing parts them with an AUC of 0.88.

    Returns
    -------
    mne.io.Raw

    Examples
    --------
    >>> simulate_recording("AD", seconds=4, sfreq=128).get_data().shape
    (19, 512)
    """
    check_request(diagnosis, seconds, sfreq, spread)
    rng = np.random.default_rng(seed)
    info = mne.create_info(list(CHANNELS), sfreq, "eeg")
    positions = {name: template_position(name) for name in CHANNELS}
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    brain = _brain(rng, PROFILES[diagnosis], spread, round(seconds * sfreq), sfreq)
    raw = mne.io.RawArray(brain * 1e-6, info, verbose="error")
    if artefacts:
        raw = add_blinks(raw, per_minute=rng.uniform(4, 10), seed=rng)
        raw = add_eye_movements(raw, microvolts=rng.uniform(12, 25), seed=rng)
        raw = add_muscle(raw, per_minute=rng.uniform(2, 5), seed=rng)
        if sfreq > 2 * MAINS_HZ:
            raw = add_mains(raw, hz=MAINS_HZ, microvolts=rng.uniform(5, 25), seed=rng)
    return raw
