"""Crops of a stored signal: random ones for training, and fixed ones to average in testing."""

from dataclasses import replace

import numpy as np

from eegdx.classifiers.inputs.windows import RecordingInput, Windows
from eegdx.classifiers.training.batches import BatchSource


class RandomCrops(BatchSource):
    """Serves crops that start anywhere in a continuous segment, equally many per recording.

    An epoch has about as many crops as ``x`` has windows. Of a recording that ``x`` holds only
    in part, the given windows are served as they are, since the rest may be someone's test set.
    """

    x: Windows

    def __init__(self, x: Windows, lead_in_s: float) -> None:
        super().__init__(x)
        order = np.argsort(x.recording, kind="stable")
        recordings, first = np.unique(x.recording[order], return_index=True)
        groups = np.split(order, first[1:])
        self.rows = np.concatenate([np.resize(rows, -(-len(x) // len(groups))) for rows in groups])
        self._starts = {
            number: _start_ranges(item, lead_in_s)
            for number, rows in zip(recordings, groups, strict=True)
            if (item := x.inputs[number]).spans is not None
            and len(np.unique(x.window[rows])) == len(item.onsets)
        }

    def load(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        batch = np.empty((len(rows), *self.x.shape[1:]), np.float32)
        recordings = self.x.recording[rows]
        for number in np.unique(recordings):
            chosen = np.flatnonzero(recordings == number)
            if number not in self._starts:
                batch[chosen] = self.x[rows[chosen]]
                continue
            first, counts = self._starts[number]
            span = rng.choice(len(counts), len(chosen), p=counts / counts.sum())
            batch[chosen] = self.x.inputs[number].crops(first[span] + rng.integers(counts[span]))
        return batch


def windows_to_average(x: Windows, crops: int) -> tuple[Windows, np.ndarray]:
    """Choose ``crops`` windows for each row: itself, then random others of its recording.

    The choice depends on the row's place in its recording alone. Returns each window that was
    chosen, once, and the (rows, crops) indices into those.
    """
    chosen = np.empty((len(x), crops), int)
    for row, (recording, window) in enumerate(zip(x.recording, x.window, strict=True)):
        count = len(x.inputs[recording].onsets)
        chosen[row] = window, *np.random.default_rng(window).integers(count, size=crops - 1)
    keys = x.recording[:, None] * (chosen.max(initial=0) + 1) + chosen
    _, first, places = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    distinct = replace(x.take(first // crops), window=chosen.ravel()[first])
    return distinct, places.reshape(len(x), crops)


def _start_ranges(item: RecordingInput, lead_in_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each segment's first possible start, in samples, and its number of starts."""
    first, stop = np.asarray(item.spans).T
    last = stop - item.row_shape[-1]
    later = np.maximum(first, round(lead_in_s * item.sfreq))
    if (later <= last).any():
        first = later
    return first, np.maximum(last - first + 1, 0)
