"""Finding channels that hold no EEG, and rebuilding them from their neighbours."""

import mne
import numpy as np

from eegdx.classifiers.arguments import argument, setting
from eegdx.pipeline.cleaning.positions import HEAD_CENTRE
from eegdx.pipeline.cleaning.working_copy import WorkingCopy
from eegdx.pipeline.errors import InputError

_BAND_HZ = (1.0, 40.0)
_FLAT_RATIO = 0.02  # of the median channel's amplitude
_FLAT_SHARE = 0.2  # of the frames
_LOUD_RATIO = 3.0
_WILD_RATIO = 10.0
_MIN_SOURCES = 4  # fewer channels neither define a typical one nor support a spline


def _band_limited(eeg: WorkingCopy) -> np.ndarray:
    """Tapered frames (measured channels, frames, samples) without drift, mains or fast noise."""
    frames = eeg.frames(2.0)[eeg.measured]
    length = frames.shape[-1]
    frames -= frames.mean(axis=-1, keepdims=True)
    spectra = np.fft.rfft(frames * np.hanning(length))
    freqs = np.fft.rfftfreq(length, 1 / eeg.sfreq)
    spectra[..., freqs < _BAND_HZ[0]] = 0
    kept = max(2, int((freqs <= _BAND_HZ[1]).sum()))
    return np.fft.irfft(spectra[..., :kept], 2 * kept) * (2 * kept / length)


def _best_correlation(frames: np.ndarray) -> np.ndarray:
    """Each channel's strongest correlation with another. Every frame counts the same."""
    unit = frames / (np.linalg.norm(frames, axis=-1, keepdims=True) + np.finfo(float).tiny)
    unit = unit.reshape(len(frames), -1)
    correlation = np.abs(unit @ unit.T) / frames.shape[1]
    np.fill_diagonal(correlation, 0)
    return correlation.max(axis=1)


def _flat(frames: np.ndarray) -> np.ndarray:
    amplitude = frames.std(axis=-1)
    typical = np.percentile(amplitude, 75, axis=0)
    alive = amplitude.max(axis=0) > 1e-12
    if not alive.any():
        return np.ones(len(frames), dtype=bool)
    silent = amplitude <= np.maximum(_FLAT_RATIO * typical, 1e-12)
    return silent[:, alive].mean(axis=1) > _FLAT_SHARE


def _noisy(frames: np.ndarray) -> np.ndarray:
    """Channels that are far too large, large and unlike the rest, or unrelated to all the rest.

    Size alone is a poor sign: eye movements and strong alpha are large too, but neighbours share
    them. Amplitudes are medians over time, so passing artefacts are left to ASR.
    """
    if len(frames) < _MIN_SOURCES:
        return np.zeros(len(frames), dtype=bool)
    own = frames - np.median(frames, axis=0)
    amplitude = np.median(own.std(axis=-1), axis=1)
    loud = amplitude > _LOUD_RATIO * np.median(amplitude)
    wild = amplitude > _WILD_RATIO * np.median(amplitude)
    agreement, own_agreement = _best_correlation(frames), _best_correlation(own)
    unrelated = (agreement < 0.25) & (np.median(agreement) > 0.6)
    return (wild & (own_agreement < 0.8)) | (loud & (own_agreement < 0.4)) | unrelated


def mark_bad_channels(eeg: WorkingCopy, *, noisy: bool) -> None:
    """Add flat and, if asked, noisy channels to ``eeg.bad``."""
    if not (len(eeg.segments) and len(eeg.measured)):
        return
    names = np.array(eeg.names)[eeg.measured]
    frames = _band_limited(eeg)
    flat = _flat(frames)
    found = dict.fromkeys(names[flat].tolist(), "flat")
    if noisy:
        found |= dict.fromkeys(names[~flat][_noisy(frames[~flat])].tolist(), "noisy")
    eeg.bad |= {name: reason for name, reason in found.items() if name not in eeg.trusted}


def _listing(eeg: WorkingCopy) -> str:
    return ", ".join(f"{name} ({eeg.bad[name]})" for name in eeg.names if name in eeg.bad)


def require_repairable(eeg: WorkingCopy, limit: int) -> None:
    """Raise InputError when too many channels are bad."""
    if eeg.found_bad > limit:
        raise InputError(
            f"{len(eeg.bad)} of {len(eeg.names)} channels are bad, and at most {limit} are "
            f"interpolated: {_listing(eeg)}. Choose a subset ({argument('input.channels')}) or "
            f"raise the limit ({setting('cleaning.max_bad_channels', len(eeg.bad))})."
        )
    if eeg.bad and len(eeg.good) < (_MIN_SOURCES if eeg.canonical else 1):
        raise InputError(
            f"Too few good channels are left to interpolate {_listing(eeg)}. Choose other channels."
        )


def interpolate(eeg: WorkingCopy) -> None:
    """Replace the bad channels by spherical splines through the good ones."""
    if not eeg.bad:
        return
    if np.isnan(eeg.positions).any() or len(eeg.good) < _MIN_SOURCES:
        eeg.note_skipped(
            f"Marked {_listing(eeg)} as bad without repair: that takes electrode positions "
            f"and {_MIN_SOURCES} good channels."
        )
        return
    # Interpolating the identity gives MNE's weights without another copy of the signal.
    info = mne.create_info(eeg.names, eeg.sfreq, "eeg")
    positions = dict(zip(eeg.names, eeg.positions, strict=True))
    info.set_montage(mne.channels.make_dig_montage(positions, coord_frame="head"))
    info["bads"] = list(eeg.bad)
    identity = mne.io.RawArray(np.eye(len(eeg.names)), info, verbose="error")
    weights = identity.interpolate_bads(origin=tuple(HEAD_CENTRE), verbose="error").get_data()
    rows = [eeg.names.index(name) for name in eeg.bad]
    eeg.data[rows] = weights[rows] @ eeg.data
    eeg.repaired = True
    eeg.notes.append(f"Interpolated {_listing(eeg)}.")
