"""The classical baselines of the CAUEEG paper, on flattened raw windows."""

from typing import Literal

from pydantic import Field

from eegdx.classifiers.catalogue.tabular import BalancedOptions
from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.inputs.spec import InputSpec

_PAPER = "Kim, Youn and Paik 2023, NeuroImage 272:120054"


class RawOptions(BalancedOptions):
    window_s: float = Field(10, gt=0, description="Length of a window, in seconds")
    sfreq: float = Field(200, gt=0, description="Rate that the signal is brought to, in Hz")
    extra_channels: tuple[Literal["EKG", "Photic"], ...] = Field(
        (), description="Channels used besides the EEG"
    )
    max_windows: int = Field(
        3000, ge=2, description="Most training windows kept, drawn evenly from the subjects"
    )


class RawKnnOptions(RawOptions):
    neighbours: int = Field(5, ge=1, description="Windows that vote; the paper's abnormal task: 7")


class RawForestOptions(RawOptions):
    trees: int = Field(2000, ge=1, description="Trees in the forest")


def _raw(options: RawOptions) -> InputSpec:
    return InputSpec(
        "raw", options.window_s, sfreq=options.sfreq, extra_channels=options.extra_channels
    )


ENTRIES = (
    ModelEntry(
        "raw-knn",
        "Nearest neighbours on raw windows of 10 s",
        _PAPER,
        "eegdx.classifiers.tabular.raw:RawKnn",
        RawKnnOptions,
        _raw,
        small={"window_s": 0.5, "sfreq": 64},
    ),
    ModelEntry(
        "raw-forest",
        "Random forest on raw windows of 10 s",
        _PAPER,
        "eegdx.classifiers.tabular.raw:RawForest",
        RawForestOptions,
        _raw,
        small={"window_s": 0.5, "sfreq": 64, "trees": 30, "max_windows": 1000},
    ),
)
