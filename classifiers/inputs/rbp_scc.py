"""Band power and coherence of 2 s frames, as DICE-net's tensors or as a table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from eegdx.classifiers.inputs.epoching import cut, feature_input, group_frames
from eegdx.classifiers.inputs.labels import FeatureLabel
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.features.bands import BANDS
from eegdx.features.coherence import spectral_coherence
from eegdx.features.dicenet import MARKERS, SEGMENT_S, dicenet_features
from eegdx.features.framing import FRAME_S, STEP_S, Frames
from eegdx.features.power import relative_band_power


@dataclass(frozen=True)
class FeaturePair:
    """One definition of band power and coherence.

    Parameters
    ----------
    markers
        What the columns of the two are called.
    compute
        Gives both, each (frames, 5, channels), for frames and a Welch segment in s or None.
    """

    markers: tuple[str, str]
    compute: Callable[[Frames, float | None], tuple[np.ndarray, np.ndarray]]

    def extract_tensors(self, spec: InputSpec, signal: Signal) -> RecordingInput:
        """Return rows of shape (2, frames, 5, channels): RBP, then SCC."""
        windows, onsets = self._windows(spec, signal)
        return feature_input(windows.swapaxes(1, 2), onsets, signal)

    def extract_table(self, spec: InputSpec, signal: Signal) -> RecordingInput:
        """Return rows of 10 values per channel: the tensors' means over the frames."""
        windows, onsets = self._windows(spec, signal)
        width = len(self.markers) * len(BANDS) * len(signal.channels)
        return feature_input(windows.mean(axis=1).reshape(len(windows), width), onsets, signal)

    def tensor_labels(self, spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
        return [
            FeatureLabel(marker, band, channel, step=frame)
            for marker in self.markers
            for frame in range(round(spec.window_s))
            for band in BANDS
            for channel in channels
        ]

    def table_labels(self, spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
        return [
            FeatureLabel(marker, band, channel)
            for marker in self.markers
            for band in BANDS
            for channel in channels
        ]

    def _windows(self, spec: InputSpec, signal: Signal) -> tuple[np.ndarray, np.ndarray]:
        """Return (windows, frames, 2, 5, channels) values and each window's onset."""
        frames, onsets = cut(signal, FRAME_S, STEP_S)
        values = np.stack(self.compute(frames, spec.options.get("rbp_segment_s")), axis=1)
        members = group_frames(spec, len(frames))
        return values[members], onsets[members[:, 0]]


def _standard(frames: Frames, segment_s: float | None) -> tuple[np.ndarray, np.ndarray]:
    return relative_band_power(frames, segment_s=segment_s), spectral_coherence(frames)


def _authors(frames: Frames, segment_s: float | None) -> tuple[np.ndarray, np.ndarray]:
    return dicenet_features(frames, segment_s=segment_s or SEGMENT_S)


STANDARD = FeaturePair(("rbp", "scc"), _standard)
AUTHORS = FeaturePair(MARKERS, _authors)
