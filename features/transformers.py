"""The extractors as scikit-learn transformers: a row per frame, with named columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, product
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from eegdx.features import connectivity, dicenet, spectral_markers, temporal_markers
from eegdx.features.bands import BANDS, Bands, named_bands
from eegdx.features.coherence import CYCLES, FREQUENCIES, spectral_coherence
from eegdx.features.framing import Frames, as_frames, as_long_frames
from eegdx.features.power import PSD_MAP_FREQUENCIES, PSD_MAP_S, psd_map, relative_band_power
from eegdx.features.spectrum_shape import SLOWING_RATIOS
from eegdx.features.tangent import tangent_reference, tangent_vectors

Names = Sequence[str]

# Name of a marker: its function, and the names along the axis before the channels, if it has one.
_MARKERS: dict[str, tuple[Callable[[Frames], np.ndarray], Names]] = {
    "log-psd": (spectral_markers.log_psd, tuple(spectral_markers.LOG_PSD_BANDS)),
    "ratio": (spectral_markers.slowing_ratios, SLOWING_RATIOS),
    "peak-frequency": (spectral_markers.peak_alpha_frequency, ("",)),
    "slope": (spectral_markers.aperiodic_slope, ("",)),
    "spectral-entropy": (spectral_markers.spectral_entropy, ("",)),
    "hjorth": (temporal_markers.hjorth_parameters, temporal_markers.HJORTH_PARAMETERS),
    "permutation-entropy": (temporal_markers.permutation_entropy, ("",)),
}
_PAIR_MEASURES = {
    "wpli": connectivity.weighted_phase_lag_index,
    "imcoh": connectivity.imaginary_coherence,
}


class _Extractor(TransformerMixin, BaseEstimator, ABC):
    """Turns (frames, channels, samples) arrays, ``Epochs`` or a ``Raw`` into (frames, features)."""

    sfreq: float | None
    channels: Names | None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the channels of ``X``, which later input must share."""
        frames = self._frames(X)
        count = frames.shape[-2]
        given = None if self.channels is None else tuple(self.channels)
        self._named = bool(given or frames.channels)
        self.channels_ = given or frames.channels or tuple(f"ch{i}" for i in range(count))
        self._check_channels(frames)
        self._learn(frames)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Return (frames, features), in the order of ``get_feature_names_out``."""
        check_is_fitted(self)
        frames = self._frames(X)
        self._check_channels(frames)
        return self._extract(frames).reshape(len(frames), len(self._names()))

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the name of each column, such as ``rbp_alpha_O1``."""
        check_is_fitted(self)
        return np.array(self._names(), dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        return tags

    def _frames(self, x: Any) -> Frames:
        frames = self._cut(x)
        if len(frames.shape) != 3:
            raise ValueError(
                f"X must have shape (frames, channels, samples), not {frames.shape}; "
                "frame_signal cuts a continuous signal into frames"
            )
        return frames

    def _check_channels(self, frames: Frames) -> None:
        renamed = self._named and frames.channels not in (None, self.channels_)
        if renamed or frames.shape[-2] != len(self.channels_):
            found = ", ".join(frames.channels) if frames.channels else frames.shape[-2]
            raise ValueError(f"expected channels {', '.join(self.channels_)}, but X has {found}")

    def _pairs(self, *, with_self: bool) -> list[str]:
        pairs = combinations_with_replacement(self.channels_, 2)
        return [f"{one}_{other}" for one, other in pairs if with_self or one != other]

    def _cut(self, x: Any) -> Frames:
        return as_long_frames(x, self.sfreq)

    def _learn(self, frames: Frames) -> None:
        """Fit whatever depends on the training frames; most extractors have nothing."""

    @abstractmethod
    def _extract(self, frames: Frames) -> np.ndarray: ...

    @abstractmethod
    def _names(self) -> list[str]: ...


class RelativeBandPower(_Extractor):
    """``relative_band_power``, with columns such as ``rbp_alpha_O1``.

    It turns (frames, channels, samples) into (frames, bands × channels).

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz; needed for arrays, while MNE objects bring their own.
    channels : sequence of str, optional
        Names of an array's channels; by default ``ch0``, ``ch1`` and so on.
    bands : mapping or sequence of (float, float), optional
        Low and high edges in Hz, optionally by name; by default ``BANDS``.
    segment_s : float, optional
        Length in seconds of Welch's segments; None for one Hamming periodogram.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((8, 2, 400))  # frames, channels, samples
    >>> step = RelativeBandPower(100, channels=["O1", "O2"])
    >>> step.fit_transform(x).shape, step.get_feature_names_out()[4]
    ((8, 10), 'rbp_alpha_O1')
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        channels: Names | None = None,
        bands: Bands | None = None,
        segment_s: float | None = None,
    ) -> None:
        self.sfreq, self.channels = sfreq, channels
        self.bands, self.segment_s = bands, segment_s

    def _cut(self, x: Any) -> Frames:
        return as_frames(x, self.sfreq)

    def _extract(self, frames: Frames) -> np.ndarray:
        return relative_band_power(frames, bands=self.bands, segment_s=self.segment_s)

    def _names(self) -> list[str]:
        return _join("rbp", list(named_bands(self.bands)), self.channels_)


class SpectralCoherence(_Extractor):
    """``spectral_coherence``, with columns such as ``scc_alpha_O1``, or ``scc_12Hz_O1``.

    It turns (frames, channels, samples) into (frames, frequencies × channels).

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz; needed for arrays, while MNE objects bring their own.
    channels : sequence of str, optional
        Names of an array's channels; by default ``ch0``, ``ch1`` and so on.
    frequencies : sequence of float
        Centres of the Morlet wavelets, in Hz.
    cycles : float or sequence of float
        Cycles of each wavelet, or one number for all.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        channels: Names | None = None,
        frequencies: Sequence[float] = FREQUENCIES,
        cycles: float | Sequence[float] = CYCLES,
    ) -> None:
        self.sfreq, self.channels = sfreq, channels
        self.frequencies, self.cycles = frequencies, cycles

    def _cut(self, x: Any) -> Frames:
        return as_frames(x, self.sfreq)

    def _extract(self, frames: Frames) -> np.ndarray:
        return spectral_coherence(frames, frequencies=self.frequencies, cycles=self.cycles)

    def _names(self) -> list[str]:
        centres = tuple(np.ravel(self.frequencies))
        names = list(BANDS) if centres == FREQUENCIES else _hertz(centres)
        return _join("scc", names, self.channels_)


class DiceNetFeatures(_Extractor):
    """``dicenet_features``, with columns such as ``dice-rbp_alpha_O1`` and ``dice-scc_alpha_O1``.

    It turns (frames, channels, samples) into (frames, 2 × bands × channels): RBP, then SCC.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz; needed for arrays, while MNE objects bring their own.
    channels : sequence of str, optional
        Names of an array's channels; by default ``ch0``, ``ch1`` and so on.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((8, 2, 200))  # frames, channels, samples
    >>> step = DiceNetFeatures(100, channels=["O1", "O2"])
    >>> step.fit_transform(x).shape, step.get_feature_names_out()[14]
    ((8, 20), 'dice-scc_alpha_O1')
    """

    def __init__(self, sfreq: float | None = None, *, channels: Names | None = None) -> None:
        self.sfreq, self.channels = sfreq, channels

    def _cut(self, x: Any) -> Frames:
        return as_frames(x, self.sfreq)

    def _extract(self, frames: Frames) -> np.ndarray:
        return np.stack(dicenet.dicenet_features(frames), axis=1)

    def _names(self) -> list[str]:
        groups = (_join(marker, list(BANDS), self.channels_) for marker in dicenet.MARKERS)
        return [name for group in groups for name in group]


class PsdMap(_Extractor):
    """``psd_map``, with columns such as ``psd_10.2Hz_O1``, channel after channel.

    It turns (frames, channels, samples) into (frames, channels × 159).

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz; needed for arrays, while MNE objects bring their own.
    channels : sequence of str, optional
        Names of an array's channels; by default ``ch0``, ``ch1`` and so on.
    window : str
        The taper: ``boxcar``, ``hamming`` or ``hann``.
    """

    def __init__(
        self, sfreq: float | None = None, *, channels: Names | None = None, window: str = "boxcar"
    ) -> None:
        self.sfreq, self.channels, self.window = sfreq, channels, window

    def _cut(self, x: Any) -> Frames:
        return as_frames(x, self.sfreq, PSD_MAP_S, PSD_MAP_S)

    def _extract(self, frames: Frames) -> np.ndarray:
        return psd_map(frames, window=self.window)

    def _names(self) -> list[str]:
        bins = _hertz(PSD_MAP_FREQUENCIES)
        return [name for channel in self.channels_ for name in _join("psd", bins, [channel])]


class Markers(_Extractor):
    """Markers of single channels at their default settings, with columns such as ``slope_O1``.

    It turns (frames, channels, samples) into (frames, values × channels).

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz; needed for arrays, while MNE objects bring their own.
    channels : sequence of str, optional
        Names of an array's channels; by default ``ch0``, ``ch1`` and so on.
    markers : sequence of str, optional
        Any of ``log-psd``, ``ratio``, ``peak-frequency``, ``slope``, ``spectral-entropy``,
        ``hjorth`` and ``permutation-entropy``; None takes all.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((8, 2, 400))  # frames, channels, samples
    >>> Markers(100, markers=["slope"]).fit(x).get_feature_names_out().tolist()
    ['slope_ch0', 'slope_ch1']
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        channels: Names | None = None,
        markers: Names | None = None,
    ) -> None:
        self.sfreq, self.channels, self.markers = sfreq, channels, markers

    def _learn(self, frames: Frames) -> None:
        chosen = [self.markers] if isinstance(self.markers, str) else self.markers or _MARKERS
        self.markers_ = tuple(_known(name, _MARKERS) for name in chosen)

    def _extract(self, frames: Frames) -> np.ndarray:
        parts = [_MARKERS[name][0](frames) for name in self.markers_]
        return np.concatenate([part if part.ndim == 3 else part[:, None] for part in parts], axis=1)

    def _names(self) -> list[str]:
        groups = (_join(name, _MARKERS[name][1], self.channels_) for name in self.markers_)
        return [name for group in groups for name in group]


class PhaseConnectivity(_Extractor):
    """``wpli`` or ``imcoh`` of every channel pair, with columns such as ``wpli_alpha_O1_O2``.

    It turns (frames, channels, samples) into (frames, bands × pairs).

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz; needed for arrays, while MNE objects bring their own.
    channels : sequence of str, optional
        Names of an array's channels; by default ``ch0``, ``ch1`` and so on.
    measure : str
        ``wpli``, the weighted phase lag index, or ``imcoh``, imaginary coherence.
    bands : mapping or sequence of (float, float), optional
        Low and high edges in Hz, optionally by name; by default ``BANDS``.
    segment_s : float
        Length in seconds of Welch's Hann segments, which overlap by half.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        channels: Names | None = None,
        measure: str = "wpli",
        bands: Bands | None = None,
        segment_s: float = 1.0,
    ) -> None:
        self.sfreq, self.channels, self.measure = sfreq, channels, measure
        self.bands, self.segment_s = bands, segment_s

    def _extract(self, frames: Frames) -> np.ndarray:
        measure = _PAIR_MEASURES[_known(self.measure, _PAIR_MEASURES)]
        rows, columns = np.triu_indices(len(self.channels_), 1)
        return measure(frames, bands=self.bands, segment_s=self.segment_s)[..., rows, columns]

    def _names(self) -> list[str]:
        return _join(self.measure, list(named_bands(self.bands)), self._pairs(with_self=False))


class BandTangentSpace(_Extractor):
    """``band_covariances`` in tangent space, with columns such as ``tangent_alpha_O1_O2``.

    It turns (frames, channels, samples) into (frames, bands × pairs). ``fit`` sets ``reference_``,
    each band's Riemannian mean, so fit on training subjects only.

    Parameters
    ----------
    sfreq : float, optional
        Sampling rate in Hz; needed for arrays, while MNE objects bring their own.
    channels : sequence of str, optional
        Names of an array's channels; by default ``ch0``, ``ch1`` and so on.
    bands : mapping or sequence of (float, float), optional
        Low and high edges in Hz, optionally by name; by default ``BANDS``.
    shrinkage : float
        Above 0 and up to 1; keeps each covariance invertible.
    """

    def __init__(
        self,
        sfreq: float | None = None,
        *,
        channels: Names | None = None,
        bands: Bands | None = None,
        shrinkage: float = 0.05,
    ) -> None:
        self.sfreq, self.channels = sfreq, channels
        self.bands, self.shrinkage = bands, shrinkage

    def _covariances(self, frames: Frames) -> np.ndarray:
        return connectivity.band_covariances(frames, bands=self.bands, shrinkage=self.shrinkage)

    def _learn(self, frames: Frames) -> None:
        self.reference_ = tangent_reference(self._covariances(frames))

    def _extract(self, frames: Frames) -> np.ndarray:
        return tangent_vectors(self._covariances(frames), self.reference_)

    def _names(self) -> list[str]:
        return _join("tangent", list(named_bands(self.bands)), self._pairs(with_self=True))


def _join(marker: str, bands: Names, places: Names) -> list[str]:
    return ["_".join(filter(None, parts)) for parts in product([marker], bands, places)]


def _hertz(frequencies: Any) -> list[str]:
    return [f"{frequency:g}Hz" for frequency in frequencies]


def _known(name: str, known: dict[str, Any]) -> str:
    if name not in known:
        raise ValueError(f"{name!r} is not one of {', '.join(known)}")
    return name
