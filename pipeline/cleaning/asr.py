"""Artifact subspace reconstruction (ASR): repairing or leaving out short, large artefacts."""

from typing import Any

import numpy as np
from scipy import linalg, signal

from eegdx.pipeline.cleaning.asr_calibration import WINDOW_S, Calibration, blank_state, calibrate
from eegdx.pipeline.cleaning.settings import AsrAction
from eegdx.pipeline.cleaning.unmixing import principal_axes
from eegdx.pipeline.cleaning.working_copy import WorkingCopy
from eegdx.pipeline.reading.spans import runs

_MIN_SECONDS = 30.0  # on less, the thresholds are so tight that ASR rewrites clean EEG
_MIN_RANK = 4
_MIN_SFREQ = 64.0
_MAX_REMOVED_SHARE = 0.66
_CALIBRATION_S = 300
_WINDOWS_AT_ONCE = 256
_STATE_FIELDS = ("filter_b", "filter_a")


def clean_bursts(eeg: WorkingCopy, cutoff: float, action: AsrAction = "repair") -> dict[str, Any]:
    """Run ASR on the good channels. Returns its fields of `Quality`; none if it is skipped."""
    good, sfreq = eeg.measured, eeg.sfreq
    if eeg.usable_seconds < _MIN_SECONDS or sfreq < _MIN_SFREQ:
        eeg.note_skipped(f"Skipped ASR: it needs {_MIN_SECONDS:g} s at {_MIN_SFREQ:g} Hz.")
        return {}
    sample = _calibration_sample(eeg)
    _, axes = principal_axes(np.cov(sample[good]))
    rank = axes.shape[1]
    if rank < _MIN_RANK:
        eeg.note_skipped(f"Skipped ASR: it needs {_MIN_RANK} independent channels.")
        return {}
    # ASR is unstable on dependent channels, as in an average reference. So it sees `rank`
    # independent signals in µV, and the channels follow from those.
    view, spread = np.zeros((rank, len(sample))), np.zeros((len(sample), rank))
    chosen = np.sort(linalg.qr(axes.T, mode="r", pivoting=True)[1][:rank])
    view[np.arange(rank), good[chosen]] = 1e6
    spread[good] = 1e-6 * axes @ np.linalg.inv(axes[chosen])
    try:
        # mne-denoise does not promise to keep the fields of its state.
        by_library = not all(hasattr(blank_state(sfreq), name) for name in _STATE_FIELDS)
        state = (calibrate_slowly if by_library else calibrate)(view @ sample, sfreq, cutoff)
    except ValueError as error:
        eeg.note_skipped(f"Skipped ASR: too little clean signal to calibrate on ({error}).")
        return {}

    repair = reconstruct_slowly if by_library else reconstruct
    if by_library:
        eeg.notes.append("ASR's reconstruction was mne-denoise's, which is slower than eegdx's.")
    if action == "remove":
        spread[:] = 0  # ASR then finds the same periods, but no repair reaches the channels
    bursts = np.zeros(eeg.data.shape[1], dtype=bool)
    for start, stop in eeg.segments:
        if stop - start >= _window(sfreq, rank):
            bursts[start:stop] = repair(eeg.data[:, start:stop], sfreq, state, view, spread)
    bursts &= ~eeg.protected
    share = int(bursts.sum()) / sfreq / eeg.usable_seconds
    if action == "remove":
        eeg.exclude(bursts, "BAD_asr", "bursts that exceed ASR's threshold")
    return {
        "asr_share": share,
        "asr_action": action,
        "asr_by_library": by_library,
        "asr_repaired": (runs(bursts) / sfreq).round(3).tolist() if action == "repair" else [],
    }


def _calibration_sample(eeg: WorkingCopy) -> np.ndarray:
    """All usable signal or, of a long recording, ten-second blocks from all over it."""
    usable = np.flatnonzero(eeg.usable())
    every = int(np.ceil(eeg.usable_seconds / _CALIBRATION_S))
    block = np.arange(len(usable)) // round(10 * eeg.sfreq)
    return eeg.data[:, usable[block % every == 0]]


def calibrate_slowly(x: np.ndarray, sfreq: float, cutoff: float) -> Any:
    """mne-denoise's ASR state for (channels, samples) in µV, learnt from its clean windows."""
    from mne_denoise.asr import calibrate_asr

    return calibrate_asr(x, sfreq, cutoff=cutoff, filter_kind="asr", verbose="error")[0]


def _window(sfreq: float, channels: int) -> int:
    return int(max(WINDOW_S * sfreq, 1.5 * channels) + 0.5)


def reconstruct_slowly(
    x: np.ndarray, sfreq: float, state: Any, view: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """Repair (channels, samples) in place by mne-denoise, and return a mask of changed samples.

    ASR sees ``view @ x``, and ``spread`` takes its changes back to the channels.
    """
    from mne_denoise.asr import process_asr

    seen = view @ x
    repaired, diagnostics = process_asr(seen, sfreq, state, verbose="error")
    x += spread @ (repaired - seen)
    return diagnostics["sample_mask"]


def reconstruct(
    x: np.ndarray, sfreq: float, state: Calibration, view: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """The same as `reconstruct_slowly`, without a copy of the signal.

    The library forms a covariance matrix for every sample. Only one in half a window is looked
    at, and only those are formed here. A window decides on the samples half a window before its
    end, so the repairs never reach what is still to be read.
    """
    rank, samples = len(view), x.shape[1]
    window = _window(sfreq, rank)
    step, delay = window // 2, (window + 1) // 2
    beyond = view @ (2 * x[:, -1:] - x[:, -2 : -delay - 2 : -1])
    ends = np.unique([1, *range(step, samples + delay, step), samples + delay])
    touched = np.zeros(samples, dtype=bool)
    weighted, memory, start = np.empty((rank, 0)), state.filter_zi, 0
    identity = previous = np.eye(rank)
    for batch in np.split(ends, range(_WINDOWS_AT_ONCE, len(ends), _WINDOWS_AT_ONCE)):
        stop = batch[-1]
        fresh = view @ x[:, start:stop], beyond[:, max(0, start - samples) : max(0, stop - samples)]
        filtered, memory = signal.lfilter(
            state.filter_b, state.filter_a, np.hstack(fresh), zi=memory
        )
        weighted = np.hstack([weighted[:, -window:], filtered])
        frames = (weighted[:, max(0, e - window) : e] for e in batch - stop + weighted.shape[1])
        variances, axes = np.linalg.eigh(np.array([frame @ frame.T for frame in frames]) / window)
        keep = variances < ((state.T @ axes) ** 2).sum(axis=1)
        keep[:, : max(0, rank - int(_MAX_REMOVED_SHARE * rank + 0.5) - 1)] = True
        for end, kept, basis in zip(batch, keep, axes, strict=True):
            repair = identity
            if not kept.all():
                repair = state.M @ np.linalg.pinv(kept[:, None] * (basis.T @ state.M)) @ basis.T
            if end > delay and (repair is not identity or previous is not identity):
                part = slice(max(0, start - delay), end - delay)
                seen = view @ x[:, part]
                phase = np.arange(1, end - start + 1)[-seen.shape[1] :] / (end - start)
                blend = (1 - np.cos(np.pi * phase)) / 2
                repaired = blend * (repair @ seen) + (1 - blend) * (previous @ seen)
                x[:, part] += spread @ (repaired - seen)
                touched[part] = True
            previous, start = repair, end
    return touched
