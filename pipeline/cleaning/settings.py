"""What cleaning does, as one validated and hashable value."""

from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from eegdx.pipeline.errors import InputError
from eegdx.pipeline.reading.signal_settings import ALWAYS, Effect, SignalSettings

Mode = Literal["full", "filter", "none"]
Reference = Literal["average", "ears", "as-is"]
AsrAction = Literal["repair", "remove"]

#: The values under which cleaning gives the signals of revision 1, which lacked these settings.
REVISION_1_CLEANING: dict[str, Any] = {
    "zero_reference": False,
    "find_inexact_calibration": False,
    "step_uv": 0.0,
}


def _filtering(settings: "CleaningSettings") -> bool:
    return settings.mode != "none"


def _runs_asr(settings: "CleaningSettings") -> bool:
    return settings.mode == "full" and settings.asr


_IF_FILTERING = Effect(when=_filtering)
_IF_FULL = Effect(when=lambda s: s.mode == "full")
_IF_ICA = Effect(when=lambda s: s.mode == "full" and s.ica)


class CleaningSettings(SignalSettings):
    """Settings of every cleaning step. A step whose switch is false is left out.

    Parameters
    ----------
    mode : {"auto", "full", "filter", "none"}
        Which steps run; ``auto`` is ``none`` for cleaned data, otherwise ``full``.
    reference : {"average", "ears", "as-is"}
        Reference of the result.
    eyes_closed_only : bool
        Use only what is annotated as eyes closed, where anything is.
    min_span_s, min_usable_s : float
        The shortest segment that is used, and the least usable time of a recording, in seconds.
    highpass_hz, lowpass_hz, filter_order : float, float, int
        The Butterworth edges, 0 for none, and the order of each.
    notch, mains_hz : bool, float or None
        Remove hum, by default at the stated or visible mains frequency.
    find_noisy_channels, max_bad_channels : bool, int
        Look for noisy and loose channels; the most bad channels that are interpolated.
    asr, asr_cutoff : bool, float
        Run ASR, with this threshold in standard deviations.
    asr_action : {"repair", "remove"}
        Whether the periods that exceed ASR's threshold are reconstructed or left out.
    ica, eye_threshold, muscle_threshold, seed : bool, float, float, int
        Run ICA from this seed, and remove the components above these ICLabel probabilities.
    slow_eyes : bool
        In mode ``full``, remove slow sideways eye movement below 2 Hz where it dominates.
    zero_reference : bool
        The recording's reference channel is a good channel of zeros.
    find_inexact_calibration : bool
        Also leave out calibration pulses that differ a little between channels.
    step_uv : float
        In mode ``full``, leave out electrode steps of more than so many µV; 0 for none.

    Examples
    --------
    >>> CleaningSettings(asr=False).resolved_mode(already_cleaned=True)
    'none'
    """

    model_config = ConfigDict(allow_inf_nan=False)

    mode: Literal["auto", "full", "filter", "none"] = Field(
        default="auto",
        description="full: every step. filter: notch, band-pass and channel repair. none: only "
        "missing and flat channels are repaired. auto: none for cleaned data, otherwise full.",
    )
    reference: Reference = Field(
        default="average",
        description="Reference of the result, in every mode: the channels' average, the mean of "
        "A1 and A2 (ears), or the recording's own (as-is).",
    )
    eyes_closed_only: Annotated[bool, ALWAYS] = Field(
        default=False,
        description="Use only what is annotated as eyes closed, where anything is.",
    )
    min_span_s: Annotated[float, _IF_FILTERING] = Field(
        default=1.0, ge=0.1, description="Shorter segments between discontinuities are not used."
    )
    min_usable_s: float = Field(
        default=2.0, gt=0, description="A recording with fewer usable seconds is refused."
    )
    highpass_hz: Annotated[float, _IF_FILTERING] = Field(
        default=0.5, ge=0, description="Lower band edge; 0 for none."
    )
    lowpass_hz: Annotated[float, _IF_FILTERING] = Field(
        default=45.0, ge=0, description="Upper band edge; 0 for none."
    )
    filter_order: Annotated[
        int, Effect(when=lambda s: _filtering(s) and (s.highpass_hz or s.lowpass_hz))
    ] = Field(
        default=4,
        ge=1,
        le=10,
        description="Order of each Butterworth edge, run forwards and backwards.",
    )
    notch: Annotated[bool, _IF_FILTERING] = Field(
        default=True, description="Remove mains hum and its harmonics."
    )
    mains_hz: Annotated[float | None, Effect(when=lambda s: _filtering(s) and s.notch)] = Field(
        default=None,
        ge=10,
        description="Mains frequency; by default from the sidecar or the spectrum.",
    )
    find_noisy_channels: Annotated[bool, _IF_FILTERING] = Field(
        default=True,
        description="Look for noisy and loose channels as well as missing and flat ones.",
    )
    max_bad_channels: int = Field(
        default=3,
        ge=0,
        description="Most channels to interpolate; a recording with more is refused.",
    )
    asr: Annotated[bool, _IF_FULL] = Field(
        default=True, description="Repair bursts by artifact subspace reconstruction."
    )
    asr_cutoff: Annotated[float, Effect(when=_runs_asr)] = Field(
        default=17.0,
        gt=0,
        description="ASR's threshold in standard deviations; lower repairs more.",
    )
    asr_action: Annotated[AsrAction, Effect(when=_runs_asr, before="repair")] = Field(
        default="repair",
        description="repair: reconstruct the periods that exceed ASR's threshold. remove: leave "
        "them out.",
    )
    ica: Annotated[bool, _IF_FULL] = Field(
        default=True, description="Remove eye and muscle components found by ICLabel."
    )
    eye_threshold: Annotated[float, _IF_ICA] = Field(
        default=0.8,
        gt=0,
        le=1,
        description="Remove components above this probability of eye; 1 for none.",
    )
    muscle_threshold: Annotated[float, _IF_ICA] = Field(
        default=0.8, gt=0, le=1, description="The same for muscle components."
    )
    seed: Annotated[int, _IF_ICA] = Field(
        default=0, ge=0, lt=2**32, description="Seed of ICA's starting point."
    )
    slow_eyes: Annotated[bool, Effect(when=lambda s: s.mode == "full", before=False)] = Field(
        default=False,
        description="Remove slow sideways eye movement below 2 Hz where it dominates. Temporal "
        "delta of such a recording partly goes with it.",
    )
    # Switched off, these three leave the keys of revision 1 valid. They state no `before`, since
    # a run of that revision is cleaned again with today's defaults.
    zero_reference: Annotated[bool, Effect(when=lambda s: s.zero_reference)] = Field(
        default=True,
        description="The recording's reference channel is a good channel of zeros, not a flat one.",
    )
    find_inexact_calibration: Annotated[
        bool, Effect(when=lambda s: _filtering(s) and s.find_inexact_calibration)
    ] = Field(
        default=True,
        description="Also leave out calibration pulses that differ a little between channels.",
    )
    step_uv: Annotated[float, Effect(when=lambda s: s.mode == "full" and s.step_uv)] = Field(
        default=150.0,
        ge=0,
        description="In mode full, leave out electrode steps of more than so many µV; 0 for none.",
    )

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if self.lowpass_hz and self.highpass_hz >= self.lowpass_hz:
            raise ValueError(
                f"highpass_hz ({self.highpass_hz:g}) must be below lowpass_hz ({self.lowpass_hz:g})"
            )
        return self

    def resolved_mode(self, already_cleaned: bool) -> Mode:
        """The mode that applies to a recording, with ``auto`` decided."""
        if self.mode == "auto":
            return "none" if already_cleaned else "full"
        return self.mode

    def in_effect(self, already_cleaned: bool) -> dict[str, Any]:
        """The resolved mode and only the settings that can change its result, as JSON values."""
        return self.model_copy(update={"mode": self.resolved_mode(already_cleaned)}).key_fields()


def with_overrides(
    settings: CleaningSettings | None, overrides: dict[str, Any]
) -> CleaningSettings:
    """``settings`` (or the defaults) with some fields replaced; InputError for a bad one."""
    try:
        return CleaningSettings(**(settings.model_dump() if settings else {}) | overrides)
    except ValidationError as error:
        problems = "; ".join(
            ": ".join([*map(str, problem["loc"]), problem["msg"]]) for problem in error.errors()
        )
        raise InputError(f"Bad cleaning settings. {problems}. See CleaningSettings.") from None
