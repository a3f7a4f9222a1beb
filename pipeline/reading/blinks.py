"""Blinks in an uncleaned recording, which show open eyes that nobody marked.

Alpha plays no part: open eyes weaken it, but so does dementia.
"""

from itertools import product

import numpy as np
from mne.io import BaseRaw

from eegdx.pipeline.reading.spans import usable_spans

_ABOVE_EYES = ("Fp1", "Fp2")
# The first pair that the recording has a channel of. Blinks hardly reach any of these.
_BEHIND = (("C3", "C4"), ("Cz",), ("P3", "P4"), ("T3", "T4"), ("O1", "O2"))
_BAND_HZ = (0.5, 8.0)
_LEAST_VOLTS = 40e-6
_WIDTH_S = (0.06, 0.35)
_BACKGROUNDS = 5  # times the quiet seconds' RMS, so that large slow waves do not count
_LEAST_AGREEMENT = 1 / 3  # of the mean's height, in every pair of electrodes
# An amplifier's filters give a blink up to three lobes. A longer run of them is a rhythm.
_LOBE_GAP_S, _LONGEST_S = 0.5, 1.0
_SHORTEST_SEGMENT_S, _LEAST_SECONDS = 2, 20
_LEAST_SFREQ = 32
_HIGHEST_HIGHPASS_HZ = 2.0


def blinks_per_minute(raw: BaseRaw) -> float | None:
    """The rate in the usable time; None without the channels, band or time to count them.

    It does not depend on the reference or the polarity.
    """
    from scipy.signal import butter, sosfiltfilt

    sfreq = raw.info["sfreq"]
    spans = [(a, b) for a, b in usable_spans(raw) if b - a >= _SHORTEST_SEGMENT_S * sfreq]
    seconds = float(sum(stop - start for start, stop in spans) / sfreq)
    has_band = sfreq >= _LEAST_SFREQ and raw.info["highpass"] <= _HIGHEST_HIGHPASS_HZ
    if seconds < _LEAST_SECONDS or not has_band:
        return None
    front = _live_rows(raw, _ABOVE_EYES)
    behind = next(filter(None, (_live_rows(raw, names) for names in _BEHIND)), None)
    if not front or not behind:
        return None
    pairs = np.array([above - back for above, back in product(front, behind)])
    band = butter(2, _BAND_HZ, "bandpass", fs=sfreq, output="sos")
    segments = [sosfiltfilt(band, pairs[:, start:stop]) for start, stop in spans]
    trace, width = np.hstack(segments).mean(axis=0), round(sfreq)
    rms = trace[: len(trace) // width * width].reshape(-1, width).std(axis=1)
    height = max(_LEAST_VOLTS, _BACKGROUNDS * np.quantile(rms, 0.25))
    return round(60 * sum(_count(segment, sfreq, height) for segment in segments) / seconds, 1)


def _live_rows(raw: BaseRaw, names: tuple[str, ...]) -> list[np.ndarray]:
    present = [name for name in names if name in raw.ch_names and name not in raw.info["bads"]]
    rows = {name: raw.get_data([name])[0] for name in present}
    # The recording's reference is a good channel of zeros.
    reference = (raw.info["description"] or "").partition(";")[0].removeprefix("reference=")
    return [row for name, row in rows.items() if name == reference or np.ptp(row) > 1e-6]


def _count(pairs: np.ndarray, sfreq: float, height: float) -> int:
    from scipy.signal import find_peaks

    trace = pairs.mean(axis=0)
    shape = {"width": np.multiply(_WIDTH_S, sfreq), "wlen": round(2 * sfreq)}
    found = [find_peaks(x, height, prominence=_LEAST_VOLTS, **shape)[0] for x in (trace, -trace)]
    lobes = np.sort(np.concatenate(found))
    # One loose electrode moves only its own pairs.
    lobes = lobes[(pairs[:, lobes] / trace[lobes]).min(axis=0) > _LEAST_AGREEMENT]
    groups = np.split(lobes, np.flatnonzero(np.diff(lobes) > _LOBE_GAP_S * sfreq) + 1)
    return sum(1 for group in groups if len(group) and np.ptp(group) <= _LONGEST_S * sfreq)
