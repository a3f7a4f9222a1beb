"""Model input that a user's function computes from each window."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegdx.classifiers.custom.code import PickledCode
from eegdx.classifiers.custom.seeding import seeded
from eegdx.classifiers.custom.sources import describe_failure
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.spec import InputSpec, RecordingInput, Signal

VOLTS = 1e-6
_WINDOWS_COMPARED = 8


class FeatureFunctionError(ModelError):
    """A user's function failed. The fault is the model's, and not a recording's."""


@dataclass(frozen=True)
class FunctionSpec(InputSpec):
    """The windows of ``raw``, each turned into a row by ``function(x, sfreq)``."""

    function: PickledCode = field(kw_only=True, compare=False, repr=False)

    @property
    def raw(self) -> InputSpec:
        """The same windows, as signal."""
        return replace(InputSpec(**self.as_dict()), representation="raw", options={})

    def required_seconds(self) -> float:
        return self.window_s

    def feature_names(self, stored: RecordingInput) -> list[str]:
        return [f"feature_{number}" for number in range(np.prod(stored.row_shape))]

    def extract(self, signal: Signal) -> RecordingInput:
        windows = self.raw.extract(signal)
        if not len(windows.onsets):
            return windows
        rows = self.apply(windows.read(np.arange(len(windows.onsets))), windows.sfreq)
        return replace(windows, values=rows, row_shape=rows.shape[1:], spans=None)

    def apply(
        self, windows: np.ndarray, sfreq: float, function: Callable[..., Any] | None = None
    ) -> np.ndarray:
        """Return the (windows, ...) features of (windows, channels, samples) in µV."""
        name, volts = self.options["name"], windows.astype(float) * VOLTS
        try:
            with seeded(0):
                rows = np.asarray((function or self.function.value)(volts, sfreq), float)
        except (Exception, SystemExit) as error:
            raise FeatureFunctionError(f"{name} failed: {describe_failure(error)}") from error
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.shape[:1] != windows.shape[:1] or not rows.size:
            raise FeatureFunctionError(
                f"{name} returned shape {rows.shape} for windows of shape {windows.shape}; "
                f"it must be ({len(windows)}, features)"
            )
        return rows

    def check_keeps_no_state(self, recordings: Sequence[RecordingInput]) -> None:
        """Refuse a function whose result depends on which recordings it was given before.

        ``recordings`` are a few, as ``raw`` extracts them. Two copies of the function take them in
        opposite orders.
        """
        given = [
            (r.read(np.arange(len(r.onsets))[:_WINDOWS_COMPARED]), r.sfreq) for r in recordings
        ]
        first, second = self.function.fresh_copy(), self.function.fresh_copy()
        try:
            forwards = [self.apply(x, sfreq, first) for x, sfreq in given]
            backwards = [self.apply(x, sfreq, second) for x, sfreq in reversed(given)]
        except FeatureFunctionError:
            return  # extraction meets it too, and names the recording
        if not all(map(same_features, forwards, reversed(backwards))):
            raise FeatureFunctionError(
                f"{self.options['name']} gives other features when it gets the same recording "
                "again. It keeps state between recordings, which lets test subjects shape the "
                "training features, or it draws random numbers without a seed. Whatever is fitted "
                "across recordings belongs in the estimator's pipeline"
            )


def same_features(old: np.ndarray, new: np.ndarray) -> bool:
    """Say whether two (windows, ...) arrays are equal but for rounding, in whatever unit."""
    if old.shape != new.shape:
        return False
    floor = 1e-6 * np.abs(np.where(np.isfinite(old), old, 0)).max(axis=0)
    return bool(np.isclose(new, old, rtol=1e-6, atol=floor, equal_nan=True).all())
