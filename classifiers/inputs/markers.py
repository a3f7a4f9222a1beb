"""The input of the per-channel linear models: spectra, markers of slowing and covariances.

A row has a line per channel: the log relative spectrum, markers of slowing, and that channel's
line of each band's covariance matrix. None depends on gain, sampling rate or reference.
"""

import numpy as np

from eegdx.classifiers.inputs.epoching import artefact_weights, cut, feature_input, group_frames
from eegdx.classifiers.inputs.labels import FeatureLabel
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.spectra import HIGH_HZ, LOW_HZ, SPECTRUM_BANDS
from eegdx.classifiers.inputs.windows import RecordingInput
from eegdx.features import spectrum_shape
from eegdx.features.bands import Bands, band_masks
from eegdx.features.coherence import require_pairs
from eegdx.features.connectivity import covariances_of, shrink
from eegdx.features.flat import share
from eegdx.features.fourier import Welch
from eegdx.features.framing import FRAME_S, STEP_S

# A recording with less than one window still gives a row, from at least this many frames.
FEWEST_FRAMES = 5

COVARIANCE_BANDS = {
    "delta": (LOW_HZ, 4),
    "theta": (4, 8),
    "low-alpha": (8, 10.5),
    "high-alpha": (10.5, 13),
    "low-beta": (13, 20),
    "high-beta": (20, HIGH_HZ),
}
_RATIO_BANDS = [(LOW_HZ, 4), (4, 8), (8, 13), (13, HIGH_HZ)]
_RHYTHM_BAND = (5, 14)
_SLOWING = (
    *(f"log-{ratio}" for ratio in spectrum_shape.SLOWING_RATIOS),
    "peak-frequency",
    "rhythm-centroid",
    "mobility",
    "slope",
    "spectral-entropy",
)
_SHRINKAGE = 0.05

_BINS = np.arange(round(LOW_HZ * FRAME_S), round(HIGH_HZ * FRAME_S))
_FREQUENCIES = _BINS / FRAME_S
_N_SINGLE = len(SPECTRUM_BANDS) + len(_SLOWING)


def extract_markers(spec: InputSpec, signal: Signal) -> RecordingInput:
    """Return rows of shape (channels, 36 + 6 * channels)."""
    frames, onsets = cut(signal, FRAME_S, STEP_S)
    require_pairs(frames)
    welch = Welch.plan(frames, None, "hann")
    spectra = frames.map(lambda block: welch.coefficients(block)[..., 0, _BINS])
    spectra -= spectra.mean(axis=1, keepdims=True)  # the average reference
    members = group_frames(spec, len(frames), FEWEST_FRAMES)
    rows = np.empty((len(members), *_row_shape(len(signal.channels))))
    for row, chosen in zip(rows, members, strict=True):
        row[:] = _row(spectra[chosen])
    return feature_input(rows, onsets[members[:, 0]], signal)


def marker_labels(spec: InputSpec, channels: tuple[str, ...]) -> list[FeatureLabel]:
    columns = [
        *(("log-psd", band, "") for band in SPECTRUM_BANDS),
        *((marker, "", "") for marker in _SLOWING),
        *(("covariance", band, partner) for band in COVARIANCE_BANDS for partner in channels),
    ]
    return [
        FeatureLabel(marker, band, channel, partner)
        for channel in channels
        for marker, band, partner in columns
    ]


def is_row_shape(row_shape: tuple[int, ...]) -> bool:
    """Return whether rows of this shape can be ``markers`` input."""
    return bool(row_shape) and tuple(row_shape) == _row_shape(row_shape[0])


def family_values(rows: np.ndarray, family: str) -> np.ndarray:
    """Return one family's part of ``rows``.

    ``spectrum`` and ``slowing`` are (rows, features); ``covariance`` is (rows, bands, channels,
    channels).
    """
    n_rows, n_channels, _ = rows.shape
    if family == "covariance":
        matrices = rows[..., _N_SINGLE:].reshape(n_rows, n_channels, -1, n_channels)
        return matrices.swapaxes(1, 2).astype(float)
    edge = len(SPECTRUM_BANDS)
    columns = {"spectrum": slice(edge), "slowing": slice(edge, _N_SINGLE)}[family]
    return rows[..., columns].reshape(n_rows, -1)


def _row_shape(n_channels: int) -> tuple[int, int]:
    return n_channels, _N_SINGLE + len(COVARIANCE_BANDS) * n_channels


def _masks(bands: Bands) -> np.ndarray:
    return band_masks(_FREQUENCIES, 2 * HIGH_HZ, bands)


def _row(spectra: np.ndarray) -> np.ndarray:
    """Return one window's row from its frames' (frames, channels, bins) coefficients."""
    weights = artefact_weights((np.abs(spectra) ** 2).sum(axis=(1, 2)))
    weighted = (spectra * np.sqrt(weights)[:, None, None]).swapaxes(0, 1)
    density = (np.abs(weighted) ** 2).mean(axis=1)
    power = density.sum(axis=-1, keepdims=True)
    spectrum = spectrum_shape.safe_log10(share(density @ _masks(SPECTRUM_BANDS).T, power))
    covariances = share(covariances_of(weighted[None], _masks(COVARIANCE_BANDS))[0], power.mean())
    # Shrinkage restores the rank that the reference, ICA and interpolation take away.
    # The floor keeps a band without any power invertible too.
    covariances = shrink(covariances, _SHRINKAGE) + 1e-9 * np.eye(len(density))
    return np.hstack([spectrum, _slowing(density), *covariances])


def _slowing(density: np.ndarray) -> np.ndarray:
    """Return (channels, markers), in the order of ``_SLOWING``."""
    (rhythm,) = _masks([_RHYTHM_BAND])
    return np.column_stack(
        [
            spectrum_shape.safe_log10(spectrum_shape.ratios(density @ _masks(_RATIO_BANDS).T)),
            spectrum_shape.peak(density[:, rhythm], _FREQUENCIES[rhythm]),
            spectrum_shape.centroid(density[:, rhythm], _FREQUENCIES[rhythm]),
            np.sqrt(spectrum_shape.centroid(density, _FREQUENCIES**2)),
            spectrum_shape.slope(density[:, ~rhythm], _FREQUENCIES[~rhythm]),
            spectrum_shape.entropy(density),
        ]
    )
