"""Settings of the networks that read windows of signal. Importing this loads no torch."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.training.options import Schedule, TrainingOptions

WindowSeconds = Annotated[
    float, Field(gt=0, allow_inf_nan=False, description="Length of a window, in s.")
]
Rate = Annotated[
    float,
    Field(gt=0, allow_inf_nan=False, description="Rate that the signal is brought to, in Hz."),
]
Filtered = Annotated[bool, Field(description="Band-pass the signal to `band` first.")]
Band = Annotated[tuple[float, float], Field(description="Edges of the band-pass, in Hz.")]
Channels = Annotated[
    tuple[str, ...], Field(description="The 10-20 channels to read; empty for all of the cohort's.")
]
Dropout = Annotated[float, Field(ge=0, lt=1, description="Dropout rate.")]
Width = Annotated[int, Field(ge=1)]


class WindowNetworkOptions(TrainingOptions):
    """How a recording is cut into windows, and how they are scaled."""

    schedule: Schedule = "cosine"
    window_s: WindowSeconds = 4
    overlap: float = Field(0, ge=0, le=0.95, description="Share of a window that the next repeats.")
    sfreq: Rate = 256
    filtered: Filtered = False
    band: Band = (0.5, 32)
    channels: Channels = ()
    scaling: Literal["z-score", "min-max", "per-window", "none"] = Field(
        "z-score",
        description="`z-score` and `min-max` take their statistics from the training rows; "
        "`per-window` z-scores each channel of each window by itself.",
    )

    @property
    def window_samples(self) -> int:
        return round(self.window_s * self.sfreq)

    @model_validator(mode="after")
    def _can_be_cut(self) -> Self:
        if self.filtered and not 0 <= self.band[0] < self.band[1] < self.sfreq / 2:
            raise ValueError(f"the band's edges must rise and stay below {self.sfreq / 2:g} Hz")
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("a channel is named twice")
        if self.window_samples < 2:
            raise ValueError("a window must hold at least 2 samples; raise window_s or sfreq")
        return self


def window_input(
    options: WindowNetworkOptions, representation: str = "raw", **more: Any
) -> InputSpec:
    """Return the input that ``options`` ask for; ``more`` sets other fields of the spec."""
    return InputSpec(
        representation,
        window_s=options.window_s,
        step_s=options.window_s * (1 - options.overlap) if options.overlap else None,
        sfreq=options.sfreq,
        band=options.band if options.filtered else None,
        channels=options.channels or None,
        **more,
    )
