"""Ieracitano's CNN on raw epochs."""

from pydantic import Field

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.networks.options import (
    Filtered,
    Width,
    WindowNetworkOptions,
    WindowSeconds,
    window_input,
)
from eegdx.classifiers.training.options import BatchSize, LearningRate


class EegCnnOptions(WindowNetworkOptions):
    """The input and layers are published. The training is ours."""

    window_s: WindowSeconds = 5
    filtered: Filtered = True
    batch_size: BatchSize = 64
    learning_rate: LearningRate = 3e-4
    depth: int = Field(
        2,
        ge=1,
        le=4,
        description="The paper's variant. 1: one convolution and one hidden layer. "
        "2, 3 and 4: two convolutions, and one, two or three hidden layers.",
    )
    hidden: tuple[Width, Width, Width] = Field(
        (5000, 2000, 500), description="Widths of the hidden layers, as far as `depth` has them."
    )


ENTRIES = [
    ModelEntry(
        name="eeg-cnn",
        summary="Two small convolutions and a wide hidden layer on 5 s epochs",
        citation="Ieracitano, Mammone, Hussain and Morabito. A convolutional neural network based "
        "self-learning approach for classifying neurodegenerative states from EEG signals in "
        "dementia",
        estimator="eegdx.classifiers.networks.eeg_cnn:EegCnnClassifier",
        options=EegCnnOptions,
        input=window_input,
        small={
            "window_s": 1,
            "sfreq": 80,
            "hidden": (32, 16, 8),
            "samples": 800,
            "batch_size": 16,
            "learning_rate": 0.005,
        },
        parameters=50_735_338,
        uses_torch=True,
    )
]
