"""Signal that was lost in storing: NaN, stillness, an amplifier at its rail, and coarse steps."""

import numpy as np

from eegdx.pipeline.reading.spans import FLAT, NAN, runs
from eegdx.pipeline.reading.stored import Event, Stored
from eegdx.pipeline.reading.units import ImplausibleSignal, typical_amplitude

_MIN_STILL_S = 0.5
_MIN_TAIL_S = 0.05
_ABSURD = 1e30  # in any unit; such values count as NaN, since their squares overflow
_MIN_RAIL_S = 1.0
_LOWEST_RAIL_VOLTS = 150e-6  # above calibration pulses, and below any amplifier's range
# Rounding adds white noise, which reaches the EEG's fast activity at about this share of its size.
_COARSE_SHARE = 0.5
_FINE_VOLTS = 2e-6
_LEAST_CHANGING = 0.02  # of a channel's samples; fewer are jumps of a flat line, not steps


def mark_dropouts(stored: Stored) -> None:
    """Make `stored` finite, trim its padding and add BAD events, in place and with notes."""
    if not -_ABSURD < stored.values.min() <= stored.values.max() < _ABSURD:
        _replace_non_finite(stored)
    _trim_and_mark_stillness(stored)


def note_saturation(stored: Stored) -> None:
    """Name the channels, in volts, that stay at their highest or lowest value for seconds."""
    saturated = []
    for name, row in zip(stored.picks.names, stored.eeg, strict=False):
        rails = {edge for edge in (row.min(), row.max()) if abs(edge) >= _LOWEST_RAIL_VOLTS}
        lengths = [np.diff(runs(row == rail)) for rail in rails]
        seconds = sum(int(own[own > 2].sum()) for own in lengths) / stored.sfreq
        if seconds >= _MIN_RAIL_S:
            saturated.append(f"{name} for {seconds:.1f} s")
    if saturated:
        stored.notes.append(f"clipped at the amplifier's rail (saturated): {', '.join(saturated)}")


def note_coarse_steps(stored: Stored) -> None:
    """Name the channels, in volts, whose values lie on a grid nearly as coarse as the EEG."""
    limit = max(_COARSE_SHARE * typical_amplitude(stored.eeg, stored.sfreq), _FINE_VOLTS)
    sample = stored.eeg[:, :: max(1, stored.eeg.shape[1] // 5000)]
    steps = {
        name: np.diff(np.unique(row)).min()
        for name, row in zip(stored.picks.names, sample, strict=False)
        if np.count_nonzero(np.diff(row)) > max(_LEAST_CHANGING * len(row), 20)
    }
    if coarse := {name: step for name, step in steps.items() if step > limit}:
        where = "" if len(coarse) == len(steps) else f" in {', '.join(coarse)}"
        stored.notes.append(
            f"its resolution is coarse: a step{where} is {max(coarse.values()) * 1e6:.3g} µV, so "
            "rounding (quantisation) adds noise, above all to fast activity. Export it with a "
            "narrower physical range or more bits"
        )


def _mark(stored: Stored, stretches: np.ndarray, text: str, cause: str) -> None:
    if len(stretches):
        seconds = stretches / stored.sfreq
        stored.events += [Event(start, stop - start, text) for start, stop in seconds]
        stored.notes.append(f"{np.diff(seconds).sum():.3g} s {cause} marked bad")


def _replace_non_finite(stored: Stored) -> None:
    missing = ~(np.abs(stored.values) < _ABSURD)
    stored.values[missing] = 0
    missing = missing[: stored.picks.n_eeg]
    everywhere = missing.all(axis=0)
    if everywhere.all():
        raise ImplausibleSignal("it holds only NaN. Check the export.")
    # Losing one channel costs less than losing most of the time on all of them.
    lost = missing[:, ~everywhere].mean(axis=1) > 0.5
    for row in np.flatnonzero(lost):
        stored.values[row] = 0
        stored.notes.append(f"{stored.picks.names[row]} is mostly NaN and counts as flat")
    _mark(stored, runs(missing[~lost].any(axis=0) | everywhere), NAN, "with NaN")


def _trim_and_mark_stillness(stored: Stored) -> None:
    # A stored zero is often a small constant after calibration, so look for no change.
    eeg, n_samples = stored.eeg, stored.values.shape[1]
    still = np.ones(n_samples - 1, dtype=bool)
    for row in eeg:
        still &= row[1:] == row[:-1]
        if not still.any():
            return
    stretches = runs(still) + np.array([0, 1])
    start, stop = stretches[-1]
    if start > 0 and stop == n_samples:
        seconds = (stop - start) / stored.sfreq
        if seconds >= _MIN_TAIL_S or not eeg[:, -1].any():
            stored.values = np.ascontiguousarray(stored.values[:, :start])
            stored.notes.append(f"a tail of {seconds:.3g} s of zeros was trimmed")
            stretches = stretches[:-1]
    long = stretches[:, 1] - stretches[:, 0] >= _MIN_STILL_S * stored.sfreq
    _mark(stored, stretches[long], FLAT, "flat on all channels")
