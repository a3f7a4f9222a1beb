"""Each cleaning step by itself, from a Raw in volts to a new Raw. The input is never changed."""

import warnings
from collections.abc import Callable
from typing import Any

from mne.io import BaseRaw
from threadpoolctl import threadpool_limits

from eegdx.pipeline.cleaning import asr, bad_channels, filters, ica, reference, segments
from eegdx.pipeline.cleaning.settings import CleaningSettings, Reference, with_overrides
from eegdx.pipeline.cleaning.working_copy import WorkingCopy, refusing_degenerate_signal

_DEFAULT = CleaningSettings()


def _apply(
    raw: BaseRaw, step: Callable[[WorkingCopy, CleaningSettings], object], **options: Any
) -> BaseRaw:
    settings = with_overrides(None, options)
    with threadpool_limits(1), refusing_degenerate_signal():
        eeg = WorkingCopy.from_raw(raw)
        segments.require_usable(eeg, settings.min_usable_s)
        step(eeg, settings)
    for note in eeg.skipped_notes:
        warnings.warn(note, RuntimeWarning, stacklevel=3)
    return eeg.to_raw()


def find_bad_channels(raw: BaseRaw, *, noisy: bool = True) -> dict[str, str]:
    """Map each bad EEG channel to its reason: flat, noisy, missing (no numbers) or marked.

    It judges at most four minutes, spread over the usable segments, and needs no filtering first.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed.
    noisy : bool
        Look for noisy channels too.

    Examples
    --------
    >>> from eegdx.pipeline.simulation import simulate_recording
    >>> raw = simulate_recording(seconds=5).apply_function(lambda x: 0 * x, picks="P3")
    >>> find_bad_channels(raw)
    {'P3': 'flat'}
    """
    eeg = WorkingCopy.from_raw(raw)
    bad_channels.mark_bad_channels(eeg, noisy=noisy)
    return eeg.bad


def repair_channels(raw: BaseRaw, max_bad_channels: int = _DEFAULT.max_bad_channels) -> BaseRaw:
    """Return a copy in which the channels of `find_bad_channels` are interpolated.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed.
    max_bad_channels : int
        With more bad channels, InputError is raised.
    """

    def step(eeg: WorkingCopy, settings: CleaningSettings) -> None:
        bad_channels.mark_bad_channels(eeg, noisy=True)
        bad_channels.require_repairable(eeg, settings.max_bad_channels)
        bad_channels.interpolate(eeg)

    return _apply(raw, step, max_bad_channels=max_bad_channels)


def keep_eyes_closed(raw: BaseRaw) -> BaseRaw:
    """Return a copy in which whatever is not annotated as eyes closed is annotated as bad.

    Parameters
    ----------
    raw : mne.io.Raw
        With annotations of the eye state. It is not changed.
    """
    return _apply(raw, lambda eeg, _: segments.exclude_open_eyes(eeg))


def band_pass(
    raw: BaseRaw,
    highpass_hz: float = _DEFAULT.highpass_hz,
    lowpass_hz: float = _DEFAULT.lowpass_hz,
    filter_order: int = _DEFAULT.filter_order,
) -> BaseRaw:
    """Return a copy with each usable segment filtered by a zero-phase Butterworth band-pass.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed.
    highpass_hz, lowpass_hz : float
        Where the amplitude is halved. An edge of 0 is left open.
    filter_order : int
        Order of each edge, which is run forwards and backwards.

    Examples
    --------
    >>> from eegdx.pipeline.simulation import simulate_recording
    >>> band_pass(simulate_recording(seconds=5), 1, 30).info["lowpass"]
    30.0
    """

    def step(eeg: WorkingCopy, settings: CleaningSettings) -> None:
        filters.high_pass(eeg, settings.highpass_hz, settings.filter_order)
        filters.low_pass(eeg, settings.lowpass_hz, settings.filter_order)

    return _apply(
        raw, step, highpass_hz=highpass_hz, lowpass_hz=lowpass_hz, filter_order=filter_order
    )


def remove_mains(raw: BaseRaw, mains_hz: float | None = None) -> BaseRaw:
    """Return a copy with mains and its harmonics notched out.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed.
    mains_hz : float, optional
        By default from ``info["line_freq"]`` or the spectrum.
    """
    return _apply(raw, lambda eeg, s: filters.notch(eeg, s.mains_hz), mains_hz=mains_hz)


def repair_bursts(raw: BaseRaw, cutoff: float = _DEFAULT.asr_cutoff) -> BaseRaw:
    """Return a copy after artifact subspace reconstruction (ASR) of the good channels.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, high-passed, and at least 30 s long. It is not changed.
    cutoff : float
        The threshold in standard deviations; lower repairs more.
    """
    return _apply(raw, lambda eeg, s: asr.clean_bursts(eeg, s.asr_cutoff), asr_cutoff=cutoff)


def remove_components(
    raw: BaseRaw,
    eye_threshold: float = _DEFAULT.eye_threshold,
    muscle_threshold: float = _DEFAULT.muscle_threshold,
    seed: int = _DEFAULT.seed,
) -> BaseRaw:
    """Return a copy without ICLabel's eye and muscle components, in the same reference.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts, at least 20 s long, and not yet low-passed. It is not changed.
    eye_threshold, muscle_threshold : float
        The probability above which a component is subtracted; 1 keeps all.
    seed : int
        Decides ICA's samples and starting point.
    """
    return _apply(
        raw,
        ica.remove_components,
        eye_threshold=eye_threshold,
        muscle_threshold=muscle_threshold,
        seed=seed,
    )


def set_reference(raw: BaseRaw, to: Reference = _DEFAULT.reference) -> BaseRaw:
    """Return a copy in another reference.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed.
    to : {"average", "ears", "as-is"}
        The average of the good channels, the mean of A1 and A2, or no change.
    """

    def step(eeg: WorkingCopy, settings: CleaningSettings) -> None:
        if settings.reference == "average":
            reference.refer_to_average(eeg)
        elif settings.reference == "ears":
            reference.refer_to_ears(eeg)

    return _apply(raw, step, reference=to)
