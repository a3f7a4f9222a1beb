"""Where a fit's rows come from: the device's own memory, or the disk batch by batch."""

import math
from collections.abc import Hashable
from hashlib import blake2b

import numpy as np
import torch

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput, Windows
from eegdx.classifiers.training.devices import to_device

RESIDENT_BYTES = 512 * 2**20


class BatchSource:
    """The training rows of ``x``. Subclass it to draw them in another way, such as crops.

    Attributes
    ----------
    rows : the rows of ``x`` that one epoch visits; a row may be listed more than once.
    resident : whether the rows are put on the device once. Otherwise ``load`` reads each batch.
    """

    def __init__(self, x: ModelInput) -> None:
        self.x = x
        self.rows = np.arange(len(x))
        fixed = type(self).load is BatchSource.load
        small = not isinstance(x, Windows) or 4 * math.prod(x.shape) <= RESIDENT_BYTES
        self.resident = fixed and small

    def load(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Return float32 (len(rows), *row_shape). Any random choice must come from ``rng``."""
        return self.x[rows]


class DevicePool:
    """One copy on the device of every row that the folds of a fit share."""

    def __init__(self, device: torch.device, *, shared: bool) -> None:
        self.device = device
        self.values = torch.empty(0, device=device)
        self._shared = shared
        self._places: dict[Hashable, int] = {}

    def add(self, x: ModelInput) -> np.ndarray:
        """Store the rows of ``x`` that are new; return where each row is in ``values``."""
        if not self._shared:
            self.values = to_device(np.asarray(x), self.device)
            return np.arange(len(x))
        known = len(self._places)
        places = np.array([self._places.setdefault(key, len(self._places)) for key in _keys(x)])
        distinct, first = np.unique(places, return_index=True)
        if len(new := first[distinct >= known]):
            self.values = torch.cat([self.values, to_device(x[new], self.device)])
        return places


def covariate_table(x: ModelInput, names: tuple[str, ...]) -> np.ndarray:
    """Return the named covariates of each row as float32 (rows, len(names))."""
    table = np.empty((len(x), len(names)), np.float32)
    for column, name in enumerate(names):
        values = x.covariates.get(name) if isinstance(x, Windows) else None
        if values is None or not np.isfinite(values).all():
            raise ModelError(f"this model needs every subject's {name}; give it or turn it off")
        table[:, column] = values
    return table


def _keys(x: ModelInput) -> list[Hashable]:
    if isinstance(x, Windows):
        pairs = zip(x.recording.tolist(), x.window.tolist(), strict=True)
        return [(id(x.inputs[recording]), window) for recording, window in pairs]
    return [blake2b(row.tobytes(), digest_size=16).digest() for row in x]
