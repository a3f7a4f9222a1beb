"""Blinks, eye movements, muscle, mains hum and slow brain waves, added to a copy of any Raw.

Each addition depends on the seed and on the recording's layout, never on its signal, so the
difference between result and input is the known artefact.
"""

from collections.abc import Sequence

import numpy as np
from mne.io import BaseRaw
from scipy.signal import windows

from eegdx.pipeline.cleaning.positions import channel_positions, scalp_picks
from eegdx.pipeline.errors import InputError
from eegdx.pipeline.simulation.dipoles import (
    Seed,
    coloured_noise,
    dipole_fields,
    on_sphere,
    under,
    unit,
)

_EYES = np.array([[-0.33, 0.80, -0.42], [0.33, 0.80, -0.42]])
_UPWARDS = np.array([0.0, 0.5, 1.0])
_SIDEWAYS = np.array([1.0, 0.0, 0.0])
_MUSCLE_CHANNELS = ("T3", "T4", "F7", "F8", "T5", "T6")


def _electrodes(raw: BaseRaw) -> np.ndarray:
    positions = channel_positions(raw.info, scalp_picks(raw.info))
    if not len(positions) or np.isnan(positions).any():
        raise InputError(
            "Blinks and muscle need electrode positions: use 10-20 names or a montage."
        )
    return on_sphere(positions)


def _eye_field(raw: BaseRaw, moment: np.ndarray) -> np.ndarray:
    field = dipole_fields(_electrodes(raw), _EYES, moment).sum(axis=1)
    return field / np.abs(field).max()


def _plus(raw: BaseRaw, microvolts: np.ndarray) -> BaseRaw:
    result, picks = raw.copy().load_data(verbose="error"), scalp_picks(raw.info)
    result[picks, :] = result.get_data(picks) + microvolts * 1e-6
    return result


def _events(
    rng: np.random.Generator, raw: BaseRaw, per_minute: float, seconds: tuple[float, float]
) -> list[slice]:
    """One event at a random place in each equal share of the recording."""
    sfreq = raw.info["sfreq"]
    count = int(np.ceil(per_minute * raw.n_times / sfreq / 60))
    edges = np.linspace(0, raw.n_times, count + 1).astype(int)
    events = []
    for first, room in zip(edges, np.diff(edges), strict=False):
        length = min(room, round(rng.uniform(*seconds) * sfreq))
        start = first + rng.integers(room - length + 1)
        events.append(slice(start, start + length))
    return events


def add_blinks(
    raw: BaseRaw, *, per_minute: float = 12.0, microvolts: float = 150.0, seed: Seed = 0
) -> BaseRaw:
    """Return a copy with blinks of 0.3 to 0.5 s.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, with 10-20 names or a montage. It is not changed.
    per_minute : float
        How many blinks.
    microvolts : float
        Their typical peak at the forehead.
    seed : int or numpy.random.Generator
        Decides the artefact.
    """
    rng = np.random.default_rng(seed)
    course = np.zeros(raw.n_times)
    for event in _events(rng, raw, per_minute, (0.3, 0.5)):
        # The lid closes faster than it opens.
        phase = np.linspace(0, 1, event.stop - event.start) ** 0.7
        course[event] = rng.uniform(0.7, 1.3) * np.sin(np.pi * phase) ** 2
    return _plus(raw, microvolts * np.outer(_eye_field(raw, _UPWARDS), course))


def add_eye_movements(raw: BaseRaw, *, microvolts: float = 15.0, seed: Seed = 0) -> BaseRaw:
    """Return a copy with the small, ceaseless movements of closed eyes.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, with 10-20 names or a montage. It is not changed.
    microvolts : float
        Their RMS, roughly, beside the eyes.
    seed : int or numpy.random.Generator
        Decides the artefact.
    """
    rng = np.random.default_rng(seed)
    freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    jumps = rng.laplace(size=(2, raw.n_times))
    jumps *= rng.random(jumps.shape) < 1 / raw.info["sfreq"]
    # About one step a second, rounded off, and fading as behind an amplifier's high-pass.
    response = np.exp(-((freqs / 10) ** 2)) / (0.2 + 1j * freqs)
    gaze = np.fft.irfft(np.fft.rfft(jumps) * response, raw.n_times)
    gaze /= np.maximum(gaze.std(axis=1, keepdims=True), np.finfo(float).tiny)
    fields = np.column_stack([_eye_field(raw, _UPWARDS), _eye_field(raw, _SIDEWAYS)])
    return _plus(raw, microvolts * fields @ gaze)


def add_slow_eye_movements(raw: BaseRaw, *, microvolts: float = 30.0, seed: Seed = 0) -> BaseRaw:
    """Return a copy in which closed eyes roll from side to side, mostly at 0.2 to 1 Hz.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, with 10-20 names or a montage. It is not changed.
    microvolts : float
        Their RMS beside the eyes.
    seed : int or numpy.random.Generator
        Decides the artefact, and how askew the eyes and electrodes are.
    """
    rng = np.random.default_rng(seed)
    freqs = np.fft.rfftfreq(raw.n_times, 1 / raw.info["sfreq"])
    (gaze,) = coloured_noise(rng, freqs / (0.2 + freqs) / (1 + (freqs / 0.8) ** 3), 1, raw.n_times)
    field = _eye_field(raw, _SIDEWAYS + rng.normal(0, 0.1, 3))
    field *= rng.uniform(0.8, 1.2, len(field))
    return _plus(raw, microvolts * np.outer(field / np.abs(field).max(), gaze))


def add_slow_bursts(
    raw: BaseRaw,
    *,
    hz: float = 2.2,
    channels: Sequence[str] = ("Fp1", "Fp2", "F3", "F4"),
    per_minute: float = 3.0,
    microvolts: float = 80.0,
    seed: Seed = 0,
) -> BaseRaw:
    """Return a copy with 2 to 4 s runs of a slow rhythm: a clinical sign, and no artefact.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, with 10-20 names or a montage. It is not changed.
    hz : float
        The rhythm's frequency, which varies by a tenth between runs.
    channels : sequence of str
        The electrodes under which it arises. By default it is frontal intermittent rhythmic delta.
    per_minute : float
        How many runs.
    microvolts : float
        Their typical peak.
    seed : int or numpy.random.Generator
        Decides the runs.
    """
    rng, places = np.random.default_rng(seed), under(*channels)
    if not len(places) or np.isnan(places).any():
        raise InputError(f"Slow bursts need 10-20 electrodes to arise under, not {channels!r}.")
    field = dipole_fields(_electrodes(raw), 0.6 * places, places).sum(axis=1)
    course = np.zeros(raw.n_times)
    for event in _events(rng, raw, per_minute, (2.0, 4.0)):
        seconds = np.arange(event.stop - event.start) / raw.info["sfreq"]
        wave = np.sin(2 * np.pi * (rng.uniform(0.9, 1.1) * hz * seconds + rng.random()))
        course[event] = rng.uniform(0.7, 1.3) * wave * windows.tukey(len(wave), 0.6)
    return _plus(raw, microvolts * np.outer(field / np.abs(field).max(), course))


def add_muscle(
    raw: BaseRaw, *, per_minute: float = 4.0, microvolts: float = 40.0, seed: Seed = 0
) -> BaseRaw:
    """Return a copy with bursts of 0.5 to 2 s from the temporal muscles.

    Their power lies mostly between 20 and 150 Hz, and each burst comes from two of six places.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, with 10-20 names or a montage. It is not changed.
    per_minute : float
        How many bursts.
    microvolts : float
        Their typical RMS over the muscle.
    seed : int or numpy.random.Generator
        Decides the artefact.
    """
    rng = np.random.default_rng(seed)
    places = unit(under(*_MUSCLE_CHANNELS) + rng.normal(0, 0.06, (len(_MUSCLE_CHANNELS), 3)))
    distances = np.linalg.norm(_electrodes(raw)[:, None] - places, axis=-1)
    fields = 1 / (1 + (distances / 0.25) ** 2) ** 1.5
    fields /= fields.max(axis=0)
    bursts = np.zeros((len(fields), raw.n_times))
    for event in _events(rng, raw, per_minute, (0.5, 2.0)):
        length = event.stop - event.start
        freqs = np.fft.rfftfreq(length, 1 / raw.info["sfreq"])
        spectrum = freqs**2 / (freqs**2 + 25**2) / (1 + (freqs / 110) ** 2)
        activity = coloured_noise(rng, spectrum, 2, length) * windows.tukey(length, 0.4)
        active = rng.choice(len(places), 2, replace=False)
        bursts[:, event] = rng.uniform(0.7, 1.3) * fields[:, active] @ activity
    return _plus(raw, microvolts * bursts)


def add_mains(
    raw: BaseRaw, *, hz: float = 50.0, microvolts: float = 20.0, seed: Seed = 0
) -> BaseRaw:
    """Return a copy with mains hum, and two harmonics where the rate allows.

    Its frequency wanders by 0.03 Hz and its amplitude by a tenth, as on a real grid.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed.
    hz : float
        The mains frequency.
    microvolts : float
        Its typical amplitude.
    seed : int or numpy.random.Generator
        Decides the artefact.
    """
    if hz >= raw.info["sfreq"] / 2:
        raise InputError(f"A recording at {raw.info['sfreq']:g} Hz cannot hold {hz:g} Hz hum.")
    rng = np.random.default_rng(seed)
    channels = len(scalp_picks(raw.info))
    wander, swell = np.sin(2 * np.pi * (raw.times / [[37], [11]] + rng.random((2, 1))))
    phase = 2 * np.pi * np.cumsum(hz + 0.03 * wander) / raw.info["sfreq"]
    hum = np.zeros((channels, raw.n_times))
    for harmonic, strength in ((1, 1.0), (2, 0.1), (3, 0.2)):
        if harmonic * hz < raw.info["sfreq"] / 2:
            gains = rng.uniform(0.4, 1.6, channels) * np.exp(0.5j * rng.standard_normal(channels))
            hum += strength * np.outer(gains, np.exp(1j * harmonic * phase)).real
    return _plus(raw, microvolts * (1 + 0.1 * swell) * hum)
