"""What cleaning did to one recording: enough to draw its quality control without the signal."""

from pydantic import BaseModel, ConfigDict

from eegdx.pipeline.cleaning.settings import Mode, Reference


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Spectrum(_Record):
    """Welch power density of the usable signal in dB re 1 µV²/Hz.

    ``before_db`` and ``after_db`` are means over channels at ``freqs_hz``. ``channels_db`` is the
    cleaned signal, one row per entry of ``Quality.channels``, at ``channel_freqs_hz``.
    """

    freqs_hz: list[float]
    before_db: list[float]
    after_db: list[float]
    channel_freqs_hz: list[float]
    channels_db: list[list[float]]


class Trace(_Record):
    """The few seconds that cleaning changed most, in µV, one row per entry of ``channels``."""

    onset_s: float
    sfreq: float
    channels: list[str]
    before_uv: list[list[float]]
    after_uv: list[list[float]]


class Component(_Record):
    """A removed independent component. ``weights`` is its scalp map over ``channels``, peak 1."""

    index: int
    label: str
    probability: float
    variance_share: float
    channels: list[str]
    weights: list[float]


class Quality(_Record):
    """Quality control of one cleaned recording. A step that did not run leaves None."""

    mode: Mode
    reference: Reference
    sfreq: float
    total_minutes: float
    usable_minutes: float
    discontinuities: int
    channels: list[str]
    #: Top view, nose along +y, right ear along +x; the circle through Fpz, T4 and Oz has radius 1.
    positions: dict[str, tuple[float, float]]
    #: Channel to reason: missing, flat, noisy or marked.
    bad_channels: dict[str, str]
    #: Median over channels of the cleaned signal's standard deviation.
    amplitude_uv: float
    mains_hz: float | None = None
    #: Share of the usable time that ASR changed, 0 to 1.
    asr_share: float | None = None
    #: How many components ICA found.
    ica_components: int | None = None
    removed_components: list[Component] = []
    spectrum: Spectrum
    trace: Trace
    notes: list[str] = []
