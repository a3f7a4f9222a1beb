"""Model input of many recordings as one lazy array."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegdx.classifiers.inputs.spec import InputSpec, RecordingInput


@dataclass(frozen=True)
class Windows:
    """Rows of model input from many recordings, read from disk only when indexed.

    It behaves as a float32 array of shape (rows, *row_shape): ``windows[rows]`` and
    ``np.asarray(windows)`` read, while ``windows.take(rows)`` stays lazy.

    Parameters
    ----------
    spec : InputSpec
        What the rows are.
    inputs : sequence of RecordingInput
        One per recording.
    recording : array, (rows,)
        Index into ``inputs``.
    window : array, (rows,)
        Number of the window within its recording.
    covariates : mapping of str to array, (rows,)
        Numbers, or the text of categories, with NaN where missing. Sex is 1 for female, 0 for male.

    Examples
    --------
    >>> one = RecordingInput(np.ones((3, 2), np.float32), np.arange(3), (2,), ("O1", "O2"), 100)
    >>> windows = Windows.join(InputSpec("markers", 1), [one, one])
    >>> windows.shape, windows.take(windows.recording == 1)[:].shape
    ((6, 2), (3, 2))
    """

    spec: InputSpec
    inputs: Sequence[RecordingInput]
    recording: np.ndarray
    window: np.ndarray
    covariates: Mapping[str, np.ndarray]

    @classmethod
    def join(
        cls,
        spec: InputSpec,
        inputs: Sequence[RecordingInput],
        covariates: Mapping[str, Sequence[float | str]] | None = None,
    ) -> "Windows":
        """Join every window of ``inputs``; ``covariates`` holds one value per recording."""
        counts = [len(item.onsets) for item in inputs]
        recording = np.repeat(np.arange(len(inputs)), counts)
        window = np.concatenate([np.arange(count) for count in counts])
        per_row = {}
        for name, values in (covariates or {}).items():
            kind = object if any(isinstance(value, str) for value in values) else float
            per_row[name] = np.asarray(values, kind)[recording]
        return cls(spec, tuple(inputs), recording, window, per_row)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self), *self.inputs[0].row_shape)

    @property
    def channels(self) -> tuple[str, ...]:
        return self.inputs[0].channels

    @property
    def onsets(self) -> np.ndarray:
        """Start of each row in its recording, (rows,), in seconds."""
        first = np.cumsum([0] + [len(item.onsets) for item in self.inputs])
        every = np.concatenate([item.onsets for item in self.inputs])
        return every[first[self.recording] + self.window]

    def take(self, rows: Any) -> "Windows":
        """Select rows by indices, mask or slice without reading them."""
        return replace(
            self,
            recording=self.recording[rows],
            window=self.window[rows],
            covariates={name: values[rows] for name, values in self.covariates.items()},
        )

    def __len__(self) -> int:
        return len(self.recording)

    def __getitem__(self, rows: Any) -> np.ndarray:
        if isinstance(rows, int | np.integer):
            return self[[rows]][0]
        recording, window = self.recording[rows], self.window[rows]
        row_shape = self.inputs[recording[0] if len(recording) else 0].row_shape
        batch = np.empty((len(recording), *row_shape), np.float32)
        for index in np.unique(recording):
            chosen = recording == index
            batch[chosen] = self.inputs[index].read(window[chosen])
        return batch

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self[:].astype(dtype or np.float32, copy=False)


ModelInput = np.ndarray | Windows


def take_rows(x: ModelInput, rows: Any) -> ModelInput:
    """Select rows of an array or, lazily, of ``Windows``."""
    return x.take(rows) if isinstance(x, Windows) else np.asarray(x)[rows]
