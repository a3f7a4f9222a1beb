"""A few typical seconds of a cleaned recording, for the page of a prediction."""

from typing import Any

import numpy as np

from eegdx.classifiers.inputs.spec import Signal
from eegdx.pipeline.reading.channels import CHANNELS

SECONDS = 8
_SHOWN_HZ = 100  # cleaning leaves little above half of this, and a page could not show it


def typical_excerpt(signal: Signal) -> dict[str, Any]:
    """Return the unbroken piece of median amplitude: its onset, rate, channels and ``uv``.

    No score plays a part in the choice. ``uv`` is (channels, samples), in µV.
    """
    length = min(round(SECONDS * signal.sfreq), int(np.diff(signal.spans).max()))
    starts = [at for start, stop in signal.spans for at in range(start, stop - length + 1, length)]
    rows = [row for row, name in enumerate(signal.channels) if name in CHANNELS]
    sizes = [signal.data[rows, at : at + length].std(axis=1).mean() for at in starts]
    start = starts[np.argsort(sizes)[len(starts) // 2]]
    step = max(1, int(signal.sfreq // _SHOWN_HZ))
    piece = signal.data[rows, start : start + length - length % step]
    return {
        "onset_s": start / signal.sfreq,
        "sfreq": signal.sfreq / step,
        "channels": [signal.channels[row] for row in rows],
        "uv": piece.reshape(len(rows), -1, step).mean(axis=2).astype(np.float32),
    }
