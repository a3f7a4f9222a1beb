"""Şeker and Özerdem's CNN and ResNet on one channel's samples, folded into a square."""

from pydantic import Field

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.networks.options import Dropout, Filtered, WindowNetworkOptions, window_input
from eegdx.classifiers.training.options import Epochs

_CITATION = (
    "Şeker and Özerdem (2024). Deep insights into MCI diagnosis: a comparative deep learning "
    "analysis of EEG time series. J. Neurosci. Methods 403, 110057"
)
_SMALL = {
    "window_s": 2.25,
    "sfreq": 64,
    "band": (0.5, 30),
    "filters": 8,
    "samples": 1600,
    "learning_rate": 0.005,
}


class SquareOptions(WindowNetworkOptions):
    """The paper's windows are 4, 16 and 36 s. An epoch visits each once per channel."""

    filtered: Filtered = True
    epochs: Epochs = 5
    filters: int = Field(64, ge=1, description="Maps of each convolution.")


class SquareCnnOptions(SquareOptions):
    """The plain CNN also has dropout before its output."""

    dropout: Dropout = 0.3


ENTRIES = [
    ModelEntry(
        name="square-cnn",
        summary="Two convolutions on each channel's window, folded into a square",
        citation=_CITATION,
        estimator="eegdx.classifiers.networks.square:SquareCnnClassifier",
        options=SquareCnnOptions,
        input=window_input,
        small=_SMALL,
        parameters=187_234,
        uses_torch=True,
    ),
    ModelEntry(
        name="square-resnet",
        summary="One residual block on each channel's window, folded into a square",
        citation=_CITATION,
        estimator="eegdx.classifiers.networks.square:SquareResNetClassifier",
        options=SquareOptions,
        input=window_input,
        # Adam moves each of a unit's 65,536 weights by the rate, so a larger one kills the unit.
        preset={"learning_rate": 1e-4},
        small=_SMALL,
        parameters=2_134_946,
        uses_torch=True,
    ),
]
