"""The cleaning steps in their order."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from mne.io import BaseRaw
from threadpoolctl import threadpool_limits

from eegdx.pipeline.cleaning import asr, bad_channels, filters, ica, reference, stretches
from eegdx.pipeline.cleaning.quality import Quality
from eegdx.pipeline.cleaning.scalp import Scalp
from eegdx.pipeline.cleaning.settings import CleaningSettings, with_overrides
from eegdx.pipeline.cleaning.sites import top_view
from eegdx.pipeline.cleaning.summary import Snapshot
from eegdx.pipeline.reading.channels import CHANNELS
from eegdx.pipeline.reading.spans import is_boundary


def preprocess(raw: BaseRaw, settings: CleaningSettings | None = None, **overrides: Any) -> BaseRaw:
    """Return a cleaned copy of ``raw`` (in volts) with the same channels, names and samples.

    Keywords override fields of ``settings``: ``preprocess(raw, asr=False, reference="as-is")``.
    `clean_recording` also tells what was done and skipped.
    """
    return clean_recording(raw, with_overrides(settings, overrides), channels=None)[0]


def clean_recording(
    raw: BaseRaw,
    settings: CleaningSettings | None = None,
    *,
    already_cleaned: bool = False,
    channels: Sequence[str] | None = CHANNELS,
) -> tuple[BaseRaw, Quality]:
    """Return a cleaned copy of ``raw`` (in volts) and its quality control.

    The copy has exactly the sites in ``channels``, then any EKG and Photic channel, untouched.
    With ``channels=None`` it has the channels of ``raw``. ``already_cleaned`` decides the mode
    ``auto``. Raises InputError when too few channels or seconds are usable.
    """
    settings = settings or CleaningSettings()
    mode = settings.resolved_mode(already_cleaned)
    # Threaded sums differ in their last bits, and ICA would amplify that into other components.
    with threadpool_limits(1):
        scalp = Scalp.from_raw(raw, channels)
        screen(scalp, settings, filtering=mode != "none")
        snapshot = Snapshot(scalp, average=settings.reference == "average")
        findings = {} if mode == "none" else _denoise(scalp, settings, full=mode == "full")
        bad_channels.interpolate(scalp)
        if settings.reference == "average":
            reference.refer_to_average(scalp)
        spectrum, trace, amplitude = snapshot.compare(scalp)

    flattened = zip(scalp.names, top_view(scalp.positions).round(3).tolist(), strict=True)
    return scalp.to_raw(), Quality(
        mode=mode,
        reference=settings.reference if scalp.rereferenced else "as-is",
        sfreq=scalp.sfreq,
        total_minutes=raw.n_times / scalp.sfreq / 60,
        usable_minutes=scalp.usable_seconds / 60,
        discontinuities=sum(is_boundary(text) for text in raw.annotations.description),
        channels=scalp.names,
        positions={name: xy for name, xy in flattened if np.isfinite(xy).all()},
        bad_channels=scalp.bad,
        amplitude_uv=amplitude,
        spectrum=spectrum,
        trace=trace,
        notes=scalp.notes,
        **findings,
    )


def screen(scalp: Scalp, settings: CleaningSettings, *, filtering: bool) -> None:
    """Settle which samples and channels are used; raise InputError when too little is left."""
    if settings.eyes_closed_only:
        stretches.exclude_open_eyes(scalp)
    if filtering:
        stretches.exclude_dead_stretches(scalp)
    # Before the ears are subtracted, which would bring a flat channel to life.
    bad_channels.mark_bad_channels(scalp, noisy=filtering and settings.find_noisy_channels)
    if settings.reference == "ears":
        reference.refer_to_ears(scalp)
    if filtering:
        stretches.exclude_short_spans(scalp, settings.min_span_s)
    stretches.require_usable(scalp, settings.min_usable_s)
    bad_channels.require_repairable(scalp, settings.max_bad_channels)


def _denoise(scalp: Scalp, settings: CleaningSettings, *, full: bool) -> dict[str, Any]:
    """Filter, then run ASR and ICA if ``full``. Returns the steps' fields of `Quality`."""
    findings: dict[str, Any] = {}
    # What lies outside the spans stays unfiltered, and its offsets would dwarf the rest.
    scalp.data[:, ~scalp.usable()] = 0.0
    if settings.notch:
        findings["mains_hz"] = filters.notch(scalp, settings.mains_hz)
    filters.high_pass(scalp, settings.highpass_hz, settings.filter_order)
    if full and settings.asr:
        findings["asr_share"] = asr.repair_bursts(scalp, settings.asr_cutoff)
    if full and settings.ica:
        found, removed = ica.remove_components(scalp, settings)
        findings |= {"ica_components": found, "removed_components": removed}
    # Last, because muscle is best recognised above the band that is kept.
    filters.low_pass(scalp, settings.lowpass_hz, settings.filter_order)
    return findings
