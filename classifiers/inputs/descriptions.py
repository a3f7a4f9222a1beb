"""Each built-in input in the words of a paper's Methods, from the constants that compute it."""

from eegdx.classifiers.inputs import clinical, markers, raw_psd, spectra
from eegdx.features.bands import BANDS, Bands, named_bands
from eegdx.features.coherence import FREQUENCIES
from eegdx.features.dicenet import SEGMENT_S
from eegdx.features.framing import FRAME_S, STEP_S
from eegdx.features.power import PSD_MAP_FREQUENCIES


def _hertz(low: float, high: float) -> str:
    return f"{low:g}–{high:g} Hz"


def _edges(bands: Bands) -> str:
    *first, last = (f"{name} {_hertz(*band)}" for name, band in named_bands(bands).items())
    return f"{', '.join(first)} and {last}"


_FRAMES = f"computed on {FRAME_S:g} s frames taken every {STEP_S:g} s"
_SPECTRA = f"computed on Hann-windowed {FRAME_S:g} s frames taken every {STEP_S:g} s"
_AVERAGED = f"{_SPECTRA} in the average reference"
_RATIOS = "the logarithms of theta/alpha, delta/alpha and (delta + theta)/(alpha + beta)"
_RBP_SCC = (
    f"relative power in five bands ({_edges(BANDS)}) and each channel's mean wavelet coherence "
    f"with the others at {', '.join(f'{hz:g}' for hz in FREQUENCIES)} Hz, {_FRAMES}"
)
_DICENET = (
    f"{_RBP_SCC}, with Welch segments of {SEGMENT_S:g} s and the smoothed, squared coherence of "
    "Miltiadous et al. 2023"
)
_HERTZ_BANDS = list(raw_psd.HERTZ_BANDS.values())

#: A noun phrase for each key of ``REPRESENTATIONS``.
DESCRIPTIONS = {
    "raw": "the signal itself",
    "rbp-scc": f"sequences of {_RBP_SCC}",
    "rbp-scc-table": _RBP_SCC,
    "dicenet": f"sequences of {_DICENET}",
    "dicenet-table": _DICENET,
    "psd-map": f"each channel's power spectral density at {len(PSD_MAP_FREQUENCIES)} frequencies, "
    f"{_hertz(PSD_MAP_FREQUENCIES[0], PSD_MAP_FREQUENCIES[-1])}",
    "hertz-bands": "each channel's power in bands of 1 Hz, "
    f"{_hertz(_HERTZ_BANDS[0][0], _HERTZ_BANDS[-1][1])}",
    "markers": "each channel's log relative power in bands of 1 Hz "
    f"({_hertz(spectra.LOW_HZ, spectra.HIGH_HZ)}), markers of slowing, and the channels' "
    f"covariances in six bands ({_edges(markers.COVARIANCE_BANDS)}), {_AVERAGED}",
    "spectra": "each channel's log relative power in bands of 1 Hz "
    f"({_hertz(spectra.LOW_HZ, spectra.HIGH_HZ)}), {_AVERAGED}",
    "theta-alpha": f"the logarithm of the ratio of theta ({_hertz(*BANDS['theta'])}) to alpha "
    f"({_hertz(*BANDS['alpha'])}) power, averaged over the available posterior channels "
    f"({', '.join(clinical.POSTERIOR)}), {_AVERAGED}",
    "slowing": f"each channel's relative power in four bands ({_edges(clinical.SLOWING_BANDS)}), "
    f"{_RATIOS}, and the peak frequency within {_hertz(*clinical.PEAK_HZ)}, {_AVERAGED}",
    "absolute-power": f"each channel's power in µV² in five bands ({_edges(BANDS)}), {_FRAMES}",
    "muscle": f"each channel's log power and spectral slope at {_hertz(*clinical.MUSCLE_HZ)}, "
    f"{_SPECTRA}",
}
