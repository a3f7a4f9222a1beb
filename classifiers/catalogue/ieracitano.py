"""Ieracitano's CNN on images of the spectrum."""

from typing import Literal

from pydantic import Field

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.training.options import BatchSize, Schedule, TrainingOptions, WeightDecay


class IeracitanoOptions(TrainingOptions):
    """The layers are published. The training defaults are ours, sized for a CPU."""

    batch_size: BatchSize = 64
    weight_decay: WeightDecay = 0.01
    schedule: Schedule = "cosine"
    image: Literal["grey", "log", "fft"] = Field(
        "grey",
        description="`grey`: each 5 s PSD map scaled to 0-1. `log`: its logarithm, z-scored on "
        "the training rows. `fft`: Kim's 160 FFT magnitudes of 10 s of z-scored signal at 200 Hz.",
    )
    hidden: int = Field(300, ge=1, description="Width of the hidden layer.")


def _input(options: IeracitanoOptions) -> InputSpec:
    if options.image == "fft":
        return InputSpec("raw", window_s=10, sfreq=200)
    return InputSpec("psd-map", window_s=5)


ENTRIES = [
    ModelEntry(
        name="ieracitano-cnn",
        summary="One convolution and one hidden layer on a channel-by-frequency image",
        citation="Ieracitano et al. (2019). Neurocomputing 323, 96-107. "
        "doi:10.1016/j.neucom.2018.09.071. Layers as in Kim et al. (2023)",
        estimator="eegdx.classifiers.networks.ieracitano:IeracitanoClassifier",
        options=IeracitanoOptions,
        input=_input,
        small={"hidden": 16, "samples": 600, "batch_size": 16},
        parameters=3_414_494,
        uses_torch=True,
    )
]
