"""The cleaning steps in their order."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from mne.io import BaseRaw
from threadpoolctl import threadpool_limits

from eegdx.pipeline.cleaning import (
    asr,
    bad_channels,
    electrode_steps,
    filters,
    ica,
    obeying,
    reference,
    segments,
)
from eegdx.pipeline.cleaning.bridges import find_bridges
from eegdx.pipeline.cleaning.corrections import Corrections
from eegdx.pipeline.cleaning.narrow_peaks import find_narrow_peaks
from eegdx.pipeline.cleaning.positions import top_view
from eegdx.pipeline.cleaning.quality import Quality
from eegdx.pipeline.cleaning.settings import CleaningSettings, with_overrides
from eegdx.pipeline.cleaning.slow_eyes import remove_slow_eye_movement
from eegdx.pipeline.cleaning.slow_waves import SlowWaveLoss
from eegdx.pipeline.cleaning.summary import Snapshot
from eegdx.pipeline.cleaning.working_copy import WorkingCopy, refusing_degenerate_signal
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.reading.spans import is_boundary


def preprocess(raw: BaseRaw, settings: CleaningSettings | None = None, **overrides: Any) -> BaseRaw:
    """Return a cleaned copy with the same channels, names and samples.

    `clean_recording` also tells what was done and skipped.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed.
    settings : CleaningSettings, optional
        By default every step runs.
    **overrides
        Single fields of ``settings``.

    Examples
    --------
    >>> from eegdx.pipeline.simulation import simulate_recording
    >>> preprocess(simulate_recording(seconds=5), mode="filter", lowpass_hz=40).info["lowpass"]
    40.0
    """
    return clean_recording(raw, with_overrides(settings, overrides), channels=None)[0]


def clean_recording(
    raw: BaseRaw,
    settings: CleaningSettings | None = None,
    *,
    already_cleaned: bool = False,
    channels: Sequence[str] | None = CHANNELS,
    corrections: Corrections | None = None,
    on_step: Callable[[str], object] = lambda step: None,
) -> tuple[BaseRaw, Quality]:
    """Return a cleaned copy and its quality control.

    Parameters
    ----------
    raw : mne.io.Raw
        In volts. It is not changed. A channel of zeros is the reference, not a flat channel,
        where ``info["description"]`` names it as in ``"reference=Cz"``.
    settings : CleaningSettings, optional
        By default every step runs.
    already_cleaned : bool
        Makes the mode ``auto`` mean ``none``.
    channels : sequence of str or None
        The channels of the result, which any EKG and Photic channel follow untouched. With None it
        has the channels of ``raw``.
    corrections : Corrections, optional
        A person's decisions, which win over the automatic ones.
    on_step : callable, optional
        Is told the name of each slow step as it starts.

    Returns
    -------
    cleaned : mne.io.Raw
        Of the same rate and length. What is left out is annotated ``BAD_…``.
    quality : Quality

    Raises
    ------
    InputError
        When too few channels or seconds are usable, or the signal is too degenerate to decompose.

    Examples
    --------
    >>> from eegdx.pipeline.simulation import simulate_recording
    >>> raw = simulate_recording(seconds=5).drop_channels("Cz")
    >>> cleaned, quality = clean_recording(raw, CleaningSettings(mode="filter"))
    >>> len(cleaned.ch_names), quality.bad_channels, quality.mains_hz
    (19, {'Cz': 'missing'}, 50.0)
    """
    settings, corrections = settings or CleaningSettings(), corrections or Corrections()
    mode = settings.resolved_mode(already_cleaned)
    # Threaded sums differ in their last bits, and ICA would amplify that into other components.
    with threadpool_limits(1), refusing_degenerate_signal():
        on_step("Finding bad channels and segments")
        eeg = obeying.working_copy(raw, channels, corrections)
        screen(eeg, settings, filtering=mode != "none")
        snapshot = Snapshot(eeg, average=settings.reference == "average")
        findings: dict[str, Any] = {}
        if mode != "none":
            findings = _denoise(eeg, settings, corrections, on_step, full=mode == "full")
            findings |= find_narrow_peaks(eeg)
        bad_channels.interpolate(eeg)
        if settings.reference == "average":
            reference.refer_to_average(eeg)
        spectrum, trace, amplitude = snapshot.compare(eeg)

    flattened = zip(eeg.names, top_view(eeg.positions).round(3).tolist(), strict=True)
    cleaned = eeg.to_raw()
    return cleaned, Quality(
        mode=mode,
        reference=settings.reference if eeg.rereferenced else "as-is",
        sfreq=eeg.sfreq,
        total_minutes=raw.n_times / eeg.sfreq / 60,
        usable_minutes=eeg.usable_seconds / 60,
        discontinuities=sum(is_boundary(text) for text in raw.annotations.description),
        channels=eeg.names,
        positions={name: xy for name, xy in flattened if np.isfinite(xy).all()},
        bad_channels=eeg.bad,
        bridged_channels=eeg.bridged,
        amplitude_uv=amplitude,
        spectrum=spectrum,
        trace=trace,
        notes=eeg.notes,
        left_out=segments.left_out(cleaned),
        left_out_notes=eeg.left_out_notes,
        bad_channels_interpolated=eeg.repaired or not eeg.bad,
        unmatched_components=obeying.unmatched(corrections, findings.get("decomposition")),
        **findings,
    )


def screen(eeg: WorkingCopy, settings: CleaningSettings, *, filtering: bool) -> None:
    """Settle which samples and channels are used; raise InputError when too little is left."""
    if not settings.zero_reference:
        eeg.reference_channel = None
    if settings.eyes_closed_only:
        segments.exclude_open_eyes(eeg)
    if filtering:
        segments.exclude_dead_segments(eeg, inexact=settings.find_inexact_calibration)
    # Before the ears are subtracted, which would bring a flat channel to life.
    bad_channels.mark_bad_channels(eeg, noisy=filtering and settings.find_noisy_channels)
    if settings.reference == "ears":
        reference.refer_to_ears(eeg)
    if filtering and settings.mode != "filter" and settings.step_uv:
        electrode_steps.exclude_steps(
            eeg,
            settings.step_uv,
            average=settings.reference == "average",
            max_bad=settings.max_bad_channels if settings.find_noisy_channels else 0,
        )
    if filtering:
        segments.exclude_short_segments(eeg, settings.min_span_s)
    segments.require_usable(eeg, settings.min_usable_s)
    eeg.bridged = find_bridges(eeg)
    bad_channels.require_repairable(eeg, settings.max_bad_channels)


def _denoise(
    eeg: WorkingCopy,
    settings: CleaningSettings,
    corrections: Corrections,
    on_step: Callable[[str], object],
    *,
    full: bool,
) -> dict[str, Any]:
    """Filter, then run ASR and ICA if ``full``. Returns the steps' fields of `Quality`."""
    findings: dict[str, Any] = {}
    on_step("Filtering")
    # What lies outside the segments stays unfiltered, and its offsets would dwarf the rest.
    eeg.data[:, ~eeg.usable()] = 0.0
    if settings.notch:
        findings["mains_hz"] = filters.notch(eeg, settings.mains_hz)
    filters.high_pass(eeg, settings.highpass_hz, settings.filter_order)
    if full:
        slow = SlowWaveLoss(eeg, average=settings.reference == "average")
        findings["slow_power_removed"] = slow.removed
    if full and settings.asr:
        on_step("Repairing bursts (ASR)")
        with obeying.sparing_protected(eeg):
            findings |= asr.clean_bursts(eeg, settings.asr_cutoff, settings.asr_action)
        if settings.asr_action == "remove":
            segments.exclude_short_segments(eeg, settings.min_span_s)
            segments.require_usable(eeg, settings.min_usable_s)
            eeg.data[:, ~eeg.usable()] = 0.0
        if "asr_share" in findings:
            slow.record("asr")
    if full and settings.ica:
        on_step("Finding components (ICA)")
        findings |= ica.remove_components(eeg, settings, corrections.components)
        if "ica_components" in findings:
            slow.record("ica")
    if full and settings.slow_eyes and remove_slow_eye_movement(eeg):
        slow.record("slow_eyes")
    # Last, because muscle is best recognised above the band that is kept.
    filters.low_pass(eeg, settings.lowpass_hz, settings.filter_order)
    return findings
