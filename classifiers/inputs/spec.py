"""A model's input, the cleaned signal that it is made from, and what is made of one recording."""

import mmap
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

# Named and not imported, as an entry's estimator is: the extractors need SciPy and this module.
_EXTRACTORS = "eegdx.classifiers.inputs.representations"
# Fields that came after the first release. Unused, they stay out of keys.
_ADDED = ("joined", "adjust", "isolated", "kept_bands")


@dataclass(frozen=True)
class InputSpec:
    """A model's input. Models with equal specs share one cached extraction.

    Parameters
    ----------
    representation
        A key of ``REPRESENTATIONS``, such as ``"raw"`` or ``"rbp-scc"``.
    window_s
        Length of one row of input, in seconds.
    step_s
        Seconds between the starts of rows; None for no overlap.
    sfreq
        Rate in Hz that the signal is brought to; None keeps the recording's own.
    band
        Band-pass edges in Hz applied first; None for no filter.
    channels
        The 10-20 channels used, in order; None for all of the cohort's.
    extra_channels
        ``"EKG"`` and ``"Photic"``, appended after the EEG.
    covariates
        The variables that the model gets. Every subject must have those that are not ``joined``.
    options
        Settings of the representation itself, as JSON values.
    joined
        The ``covariates`` that the estimator does not read by itself, and that are filled in.
    adjust
        The variables that are regressed out of the features.
    isolated
        Whether nothing of the other channels is left in ``channels``, as through the reference.
    kept_bands
        The names of the only ``BANDS`` of which anything is left; empty for the whole signal.
    """

    representation: str
    window_s: float
    step_s: float | None = None
    sfreq: float | None = None
    band: tuple[float, float] | None = None
    channels: tuple[str, ...] | None = None
    extra_channels: tuple[str, ...] = ()
    covariates: tuple[str, ...] = ()
    options: dict[str, Any] = field(default_factory=dict)
    joined: tuple[str, ...] = ()
    adjust: tuple[str, ...] = ()
    isolated: bool = False
    kept_bands: tuple[str, ...] = ()

    def __str__(self) -> str:
        parts = [self.options.get("name", self.representation)]
        if self.window_s:
            parts.append(f"{self.window_s:g} s")
        if self.sfreq:
            parts.append(f"{self.sfreq:g} Hz")
        if self.channels:
            parts.append(f"{len(self.channels)} ch")
        parts += [*self.extra_channels, *self.covariates]
        if self.adjust:
            parts.append(f"adjusted for {' and '.join(self.adjust)}")
        return ", ".join(parts)

    @property
    def variables(self) -> tuple[str, ...]:
        """All the variables whose values the model needs."""
        return tuple(dict.fromkeys((*self.covariates, *self.adjust)))

    def as_dict(self) -> dict[str, Any]:
        """Return the parameters above, which JSON can hold."""
        values = {item.name: getattr(self, item.name) for item in fields(InputSpec)}
        return {name: value for name, value in values.items() if value or name not in _ADDED}

    def extract(self, signal: "Signal") -> "RecordingInput":
        """Return one recording's input, which has no windows if the recording is too short."""
        return resolve_name(_EXTRACTORS).extract(self, signal)

    def required_seconds(self) -> float:
        """Return the length of the shortest unbroken recording that gives one window."""
        return resolve_name(_EXTRACTORS).required_seconds(self)

    def feature_names(self, stored: "RecordingInput") -> list[str]:
        """Return a name, such as ``rbp_alpha_O1``, for each value of a flattened row."""
        return resolve_name(_EXTRACTORS).feature_names(self, stored.channels)


@dataclass(frozen=True)
class Signal:
    """One cleaned recording.

    Attributes
    ----------
    data : (channels, samples), in µV.
    sfreq : sampling rate in Hz.
    channels : a name per row: 10-20 channels, then any of ``"EKG"`` and ``"Photic"``.
    spans : (n, 2) start and stop samples of the continuous, usable segments.
    interpolated : the channels that cleaning made from the others.
    """

    data: np.ndarray
    sfreq: float
    channels: tuple[str, ...]
    spans: np.ndarray
    interpolated: tuple[str, ...] = ()


@dataclass(frozen=True)
class RecordingInput:
    """What a representation makes of one recording.

    Parameters
    ----------
    values : float32 array or Path
        (windows, ...) features or, where ``spans`` is given, a (channels, samples) signal in µV.
        A path is that of an ``.npy`` file.
    onsets : array, (windows,)
        Start of each window in the recording, in seconds.
    row_shape : tuple of int
        Shape of one window's input.
    channels : tuple of str
        Names along the channel axis.
    sfreq : float
        Rate in Hz of the signal that ``values`` holds or was computed from.
    spans : array, (n, 2), or None
        First and stop sample of each continuous segment of a stored signal; None for features.
    """

    values: np.ndarray | Path
    onsets: np.ndarray
    row_shape: tuple[int, ...]
    channels: tuple[str, ...]
    sfreq: float
    spans: np.ndarray | None = None

    def open(self) -> np.ndarray:
        """Return the values, memory-mapped where they are on disk.

        The map is not kept, because it holds its file open: a cohort can have more recordings
        than a process may have open files.
        """
        if not isinstance(self.values, Path):
            return self.values
        with self.values.open("rb", buffering=0) as file:
            mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return np.ndarray(buffer=mapped, **self.layout)

    @cached_property
    def layout(self) -> dict[str, Any]:
        """The file's header, parsed once: parsing it costs more than reading a batch's rows."""
        assert isinstance(self.values, Path)
        stored = np.load(self.values, mmap_mode="r", allow_pickle=False)
        return {name: getattr(stored, name) for name in ("shape", "dtype", "offset", "strides")}

    def read(self, windows: np.ndarray) -> np.ndarray:
        """Return the numbered windows, (len(windows), *row_shape)."""
        if self.spans is None:
            return self.open()[windows]
        return self.crops(np.round(self.onsets[windows] * self.sfreq).astype(int))

    def crops(self, starts: np.ndarray) -> np.ndarray:
        """Return the rows of a stored signal that begin at the samples ``starts``."""
        values = self.open()
        return np.stack([values[:, start : start + self.row_shape[-1]] for start in starts])
