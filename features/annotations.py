"""The stretches of an MNE ``Raw`` that are continuous and not marked bad."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mne.io import BaseRaw


def is_boundary(description: str) -> bool:
    """Tell whether an annotation marks a place where two pieces of signal were joined."""
    text = description.strip().lower()
    return text in ("boundary", "bad_boundary", "bad boundary") or text.startswith("edge")


def usable_spans(raw: BaseRaw) -> np.ndarray:
    """Return (n, 2) integer [start, stop) indices into ``raw.get_data()``, in order.

    A span holds no discontinuity (`boundary`, `BAD_boundary`, `EDGE*`) and no sample of a
    `BAD*` annotation. A boundary costs no samples: EEGLAB's duration is what was cut out.
    """
    sfreq, n_times = raw.info["sfreq"], raw.n_times
    annotations = raw.annotations
    blocked = []
    for onset, duration, description in zip(
        annotations.onset - raw.first_time,
        annotations.duration,
        annotations.description,
        strict=True,
    ):
        if is_boundary(description):
            # EEGLAB puts a boundary half a sample before the first sample of the new piece.
            start = int(np.floor(onset * sfreq + 0.75))
            blocked.append((start, start))
        elif description.lower().startswith("bad"):
            blocked.append((round(onset * sfreq), round((onset + duration) * sfreq)))

    spans, position = [], 0
    for start, stop in [*sorted(blocked), (n_times, n_times)]:
        if min(start, n_times) > position:
            spans.append((position, min(start, n_times)))
        position = max(position, stop)
    return np.array(spans, dtype=np.int64).reshape(-1, 2)
