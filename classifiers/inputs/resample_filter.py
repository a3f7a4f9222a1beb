"""Bring a cleaned signal to the channels, rate and band that a spec asks for."""

import math
from fractions import Fraction

import numpy as np

from eegdx.classifiers.arguments import setting
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec, Signal

_EXTRA_CHANNELS = ("EKG", "Photic")
_FILTER_ORDER = 4


def input_channels(spec: InputSpec, available: tuple[str, ...]) -> tuple[str, ...]:
    """Return the names along the channel axis of ``spec``'s rows."""
    eeg = spec.channels or tuple(name for name in available if name not in _EXTRA_CHANNELS)
    return (*eeg, *spec.extra_channels)


def resample_filter(spec: InputSpec, signal: Signal, shortest_s: float) -> Signal:
    """Pick channels, drop spans under ``shortest_s``, then resample and filter span by span.

    Times stay those of the recording, and nothing leaks across the end of a span.
    """
    channels = input_channels(spec, signal.channels)
    if missing := [name for name in channels if name not in signal.channels]:
        raise ModelError(
            f"the model needs channel {', '.join(missing)}, but the recording has only "
            f"{', '.join(signal.channels)}; {_remedy(missing)}"
        )
    rows = [signal.channels.index(name) for name in channels]
    data = signal.data if channels == tuple(signal.channels) else signal.data[rows]
    spans = _long_enough(signal.spans, round(shortest_s * signal.sfreq))
    for start, stop in spans:
        if not np.isfinite(data[:, start:stop]).all():
            raise ModelError("the signal holds NaN or infinite samples; mark them as BAD spans")
    sfreq = spec.sfreq or signal.sfreq
    if spec.band is not None and not 0 <= spec.band[0] < spec.band[1] < sfreq / 2:
        raise ModelError(
            f"a band of {spec.band[0]:g}-{spec.band[1]:g} Hz cannot be filtered at {sfreq:g} Hz: "
            f"its edges must rise and stay below the Nyquist frequency of {sfreq / 2:g} Hz"
        )
    if sfreq == signal.sfreq and spec.band is None:
        return Signal(data, sfreq, channels, spans)

    ratio = sfreq / signal.sfreq
    result = np.zeros((len(channels), math.ceil(data.shape[1] * ratio)), np.float32)
    new_spans = []
    for start, stop in spans:
        segment = _band_pass(_resample(data[:, start:stop], ratio), sfreq, spec.band)
        first = math.ceil(round(start * ratio, 6))
        last = min(first + segment.shape[1], math.floor(round(stop * ratio, 6)))
        result[:, first:last] = segment[:, : last - first]
        new_spans.append((first, last))
    return Signal(result, sfreq, channels, _long_enough(new_spans, round(shortest_s * sfreq)))


def _remedy(missing: list[str]) -> str:
    """Name the options that drop these channels."""
    if not set(missing) <= set(_EXTRA_CHANNELS):
        return "name the channels to read in the model's option `channels`"
    changes = " and ".join(setting(f"MODEL.{name.lower()}", False) for name in missing)
    return (
        f"drop it with {changes} (ceednet-ensemble: shared={{ekg=false,photic=false}}; "
        "raw-knn, raw-forest: extra_channels=[])"
    )


def _long_enough(spans: np.ndarray | list[tuple[int, int]], samples: int) -> np.ndarray:
    pairs = np.asarray(spans, dtype=int).reshape(-1, 2)
    return pairs[pairs[:, 1] - pairs[:, 0] >= samples]


def _resample(segment: np.ndarray, ratio: float) -> np.ndarray:
    if ratio == 1:
        return segment
    from scipy.signal import resample_poly

    fraction = Fraction(ratio).limit_denominator(10_000)
    # The mean is put back afterwards: the filter's phases pass a constant slightly unequally.
    mean = segment.mean(axis=-1, keepdims=True, dtype=float)
    up, down = fraction.as_integer_ratio()
    return resample_poly(segment - mean, up, down, axis=-1, padtype="antireflect") + mean


def _band_pass(segment: np.ndarray, sfreq: float, band: tuple[float, float] | None) -> np.ndarray:
    if band is None:
        return segment
    from scipy.signal import butter, sosfiltfilt

    low, high = band
    edges, kind = ((low, high), "bandpass") if low else (high, "lowpass")
    sections = butter(_FILTER_ORDER, edges, kind, fs=sfreq, output="sos")
    padding = min(segment.shape[-1] - 1, round(3 * sfreq / (low or high)))
    return sosfiltfilt(sections, segment, padtype="even", padlen=padding)
