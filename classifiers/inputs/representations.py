"""Every way to turn a cleaned signal into model input, by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from eegdx.classifiers.errors import ModelError, did_you_mean
from eegdx.classifiers.inputs import clinical, markers, raw_psd, spectra
from eegdx.classifiers.inputs.dropping import keep_bands, keep_channels
from eegdx.classifiers.inputs.epoching import FEWEST_FRAMES
from eegdx.classifiers.inputs.labels import FeatureLabel
from eegdx.classifiers.inputs.rbp_scc import AUTHORS, STANDARD
from eegdx.classifiers.inputs.resample_filter import input_channels, resample_filter
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.features.bands import BANDS, require_frequency
from eegdx.features.framing import FRAME_S, STEP_S

__all__ = [
    "REPRESENTATIONS",
    "FeatureLabel",
    "extract",
    "feature_labels",
    "feature_names",
    "required_seconds",
]


@dataclass(frozen=True)
class Representation:
    """One kind of model input.

    Parameters
    ----------
    extract
        Makes it from a signal that already has the spec's channels, rate and band.
    labels
        Says what each value of a flattened row is, for a spec and its channels.
    top_frequency
        The highest frequency in Hz that the recording itself must hold.
    framed
        Whether a window is a run of 2 s frames, which may skip across a gap.
    options
        The keys that it reads from ``InputSpec.options``.
    fewest_frames
        Frames from which a recording shorter than a window still gives one row.
    """

    extract: Callable[[InputSpec, Signal], RecordingInput]
    labels: Callable[[InputSpec, tuple[str, ...]], list[FeatureLabel]]
    top_frequency: float = 0
    framed: bool = False
    options: tuple[str, ...] = ()
    fewest_frames: int | None = None


_rbp_scc = partial(Representation, top_frequency=45, framed=True, options=("rbp_segment_s",))

REPRESENTATIONS: dict[str, Representation] = {
    "raw": Representation(raw_psd.extract_raw, raw_psd.raw_labels),
    "rbp-scc": _rbp_scc(STANDARD.extract_tensors, STANDARD.tensor_labels),
    "rbp-scc-table": _rbp_scc(STANDARD.extract_table, STANDARD.table_labels),
    "dicenet": _rbp_scc(AUTHORS.extract_tensors, AUTHORS.tensor_labels),
    "dicenet-table": _rbp_scc(AUTHORS.extract_table, AUTHORS.table_labels),
    "psd-map": Representation(raw_psd.extract_psd_map, raw_psd.psd_map_labels, 32),
    "hertz-bands": Representation(raw_psd.extract_hertz_bands, raw_psd.hertz_band_labels, 30),
    "markers": Representation(
        markers.extract_markers,
        markers.marker_labels,
        markers.HIGH_HZ,
        True,
        fewest_frames=markers.FEWEST_FRAMES,
    ),
    "spectra": Representation(
        spectra.extract_spectra, spectra.spectra_labels, spectra.HIGH_HZ, True, (), FEWEST_FRAMES
    ),
    "theta-alpha": Representation(
        clinical.extract_theta_alpha,
        clinical.theta_alpha_labels,
        BANDS["alpha"][1],
        True,
        fewest_frames=FEWEST_FRAMES,
    ),
    "slowing": Representation(
        clinical.extract_slowing,
        clinical.slowing_labels,
        clinical.SLOWING_HZ[1],
        True,
        fewest_frames=FEWEST_FRAMES,
    ),
    "absolute-power": Representation(
        clinical.extract_absolute_power,
        clinical.absolute_power_labels,
        BANDS["gamma"][1],
        True,
        fewest_frames=FEWEST_FRAMES,
    ),
    "muscle": Representation(
        clinical.extract_muscle,
        clinical.muscle_labels,
        clinical.MUSCLE_LEAST_TOP_HZ,
        True,
        fewest_frames=FEWEST_FRAMES,
    ),
}


def extract(spec: InputSpec, signal: Signal) -> RecordingInput:
    """Return one recording's model input, which has no windows if the recording is too short.

    Raises ``ModelError`` for a missing channel, a rate that is too low, or NaN samples.

    Parameters
    ----------
    spec
        The representation, window, channels, rate and band.
    signal
        One cleaned recording, in µV.

    Examples
    --------
    >>> import numpy as np
    >>> data = np.random.default_rng(0).standard_normal((3, 6100))
    >>> signal = Signal(data, 100, ("Fz", "O1", "O2"), np.array([[0, 6100]]))
    >>> extract(InputSpec("slowing", window_s=30), signal).values.shape
    (2, 3, 8)
    """
    representation = _representation(spec)
    shortest_s = FRAME_S if representation.framed else spec.window_s
    if spec.isolated and spec.channels and set(spec.channels) <= set(signal.channels):
        signal = keep_channels(signal, spec.channels)
    try:
        # Upsampling brings back nothing, so the recording's own rate has to suffice too.
        lowest_rate = min(signal.sfreq, spec.sfreq or signal.sfreq)
        require_frequency(representation.top_frequency, lowest_rate, "the spectrum")
        signal = resample_filter(spec, signal, shortest_s)
        if spec.kept_bands:
            signal = keep_bands(signal, spec.kept_bands)
        return representation.extract(spec, signal)
    except ValueError as error:
        raise ModelError(f"cannot make {spec.representation} input: {error}") from error


def feature_labels(spec: InputSpec, channels: Sequence[str]) -> list[FeatureLabel]:
    """Return the marker, band and channel of each value of a flattened row.

    Parameters
    ----------
    spec
        The model's input.
    channels
        The recording's channels, which are used where ``spec`` names none.
    """
    return _representation(spec).labels(spec, input_channels(spec, tuple(channels)))


def feature_names(spec: InputSpec, channels: Sequence[str]) -> list[str]:
    """Return a name, such as ``rbp_alpha_O1``, for each value of a flattened row.

    Parameters
    ----------
    spec
        The model's input.
    channels
        The recording's channels, which are used where ``spec`` names none.
    """
    return [label.name for label in feature_labels(spec, channels)]


def required_seconds(spec: InputSpec) -> float:
    """Return the length of the shortest continuous recording that gives one window.

    Parameters
    ----------
    spec
        The model's input.
    """
    representation = _representation(spec)
    if not representation.framed:
        return spec.window_s
    return min(spec.window_s, representation.fewest_frames or spec.window_s) + FRAME_S - STEP_S


def _representation(spec: InputSpec) -> Representation:
    name = spec.representation
    if name not in REPRESENTATIONS:
        raise ModelError(f"there is no input '{name}'. {did_you_mean(name, REPRESENTATIONS)}")
    representation = REPRESENTATIONS[name]
    if unknown := sorted(spec.options.keys() - set(representation.options)):
        raise ModelError(f"{name} input has no option {', '.join(unknown)}")
    return representation
