"""What cleaning did to one recording: enough to draw its quality control without the signal."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from eegdx.pipeline.cleaning.settings import AsrAction, Mode, Reference
from eegdx.pipeline.reading.rest import Eyes


class _QualityPart(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Spectrum(_QualityPart):
    """Welch power density of the usable signal in dB re 1 µV²/Hz.

    ``before_db`` and ``after_db`` are means over channels at ``freqs_hz``. ``channels_db`` is the
    cleaned signal, one row per entry of ``Quality.channels``, at ``channel_freqs_hz``.
    """

    freqs_hz: list[float]
    before_db: list[float]
    after_db: list[float]
    channel_freqs_hz: list[float]
    channels_db: list[list[float]]


class Trace(_QualityPart):
    """The few seconds that cleaning changed most, in µV, one row per entry of ``channels``."""

    onset_s: float
    sfreq: float
    channels: list[str]
    before_uv: list[list[float]]
    after_uv: list[list[float]]


class Component(_QualityPart):
    """A removed independent component. ``weights`` is its scalp map over ``channels``, peak 1."""

    index: int
    label: str
    probability: float
    variance_share: float
    channels: list[str]
    weights: list[float]


class Decomposition(_QualityPart):
    """All independent components, the largest first. Each list has an entry per component.

    ``maps`` have peak 1, and ``unmixing`` takes the signal at ``channels`` to a component's size
    at that peak. ``probabilities`` are ICLabel's, and ``proposed`` what its thresholds remove.
    """

    channels: list[str]
    maps: list[list[float]]
    unmixing: list[list[float]]
    variance_shares: list[float]
    probabilities: list[dict[str, float]]
    proposed: list[bool]


class Quality(_QualityPart):
    """Quality control of one cleaned recording. A step that did not run leaves None.

    Parameters
    ----------
    mode, reference : str
        The mode that ran, and the reference of the result.
    sfreq : float
        Sampling rate in Hz.
    total_minutes, usable_minutes : float
        The recording's length, and what is left of it.
    discontinuities : int
        Boundaries in the recording.
    channels : list of str
        The cleaned channels.
    positions : dict
        Each channel's (x, y) from above: nose along +y, right ear along +x. The circle through
        Fpz, T4 and Oz has radius 1.
    bad_channels : dict
        Channel to reason: missing, flat, noisy, loose, marked (in the file) or marked in review.
    amplitude_uv : float
        Median over channels of the cleaned signal's standard deviation.
    mains_hz : float or None
        The frequency that was notched out.
    asr_share : float or None
        Share of the usable time that ASR repaired or removed, 0 to 1.
    ica_components : int or None
        How many components ICA found.
    removed_components : list of Component
        Those that were subtracted.
    decomposition : Decomposition or None
        All components. None also in records from before revision 3.
    unmatched_components : list of str
        The names of a person's component corrections that fit no component, and so did nothing.
    spectrum, trace : Spectrum, Trace
        Views of the signal before and after.
    notes : list of str
        What was left out, skipped or noticed.
    left_out : dict or None
        Reason to (start, stop) pairs in seconds. No time counts under two reasons. None in
        records of revision 1.
    photic : list of tuple
        (start, stop) in seconds of what looks like photic stimulation and was kept.
    narrow_peaks_hz : list of float
        Other steady, narrow spectral peaks that remain.
    bridged_channels : list of list of str
        Groups of electrodes that record one signal. They were kept.
    slow_power_removed : dict
        For each of ``"asr"``, ``"ica"`` and ``"slow_eyes"`` that ran, the share of the filtered
        signal's ``"delta"`` (0.5-4 Hz) and ``"theta"`` (4-8 Hz) power that it took.
    asr_action : {"repair", "remove"}
        What became of ``asr_share``.
    asr_by_library : bool
        Whether mne-denoise ran ASR's reconstruction, in the place of eegdx's faster one.
    asr_repaired : list of tuple
        (start, stop) in seconds of what ASR reconstructed.
    bad_channels_interpolated : bool
        False where ``bad_channels`` could only be marked.
    eyes : {"closed", "open", "looks-open", "unknown"}
        In a run, the state by the recording's name, marks and blinks before cleaning.
    left_out_notes : list of str
        Those of ``notes`` that only put ``left_out`` into words.
    """

    mode: Mode
    reference: Reference
    sfreq: float
    total_minutes: float
    usable_minutes: float
    discontinuities: int
    channels: list[str]
    positions: dict[str, tuple[float, float]]
    bad_channels: dict[str, str]
    amplitude_uv: float
    mains_hz: float | None = None
    asr_share: float | None = None
    ica_components: int | None = None
    removed_components: list[Component] = []
    decomposition: Decomposition | None = None
    unmatched_components: list[str] = []
    spectrum: Spectrum
    trace: Trace
    notes: list[str] = []
    left_out: dict[str, list[tuple[float, float]]] | None = None
    photic: list[tuple[float, float]] = []
    narrow_peaks_hz: list[float] = []
    bridged_channels: list[list[str]] = []
    slow_power_removed: dict[str, dict[str, float]] = {}
    asr_action: AsrAction = "repair"
    asr_by_library: bool = False
    asr_repaired: list[tuple[float, float]] = []
    bad_channels_interpolated: bool = True
    left_out_notes: list[str] = []
    eyes: Eyes = "unknown"

    @model_validator(mode="before")
    @classmethod
    def _complete_old_record(cls, record: Any) -> Any:
        """Versions before 0.3 kept three facts only as notes, in exactly these words."""
        if not isinstance(record, dict) or "left_out_notes" in record:
            return record
        notes = record.get("notes")
        notes = [str(note) for note in notes] if isinstance(notes, list) else []
        text = " ".join(notes)
        tabulated = notes if record.get("left_out") else []
        return {
            "asr_by_library": "reconstruction was mne-denoise's" in text,
            "bad_channels_interpolated": "without repair" not in text,
            "left_out_notes": [note for note in tabulated if note.startswith("Left out")],
        } | record
