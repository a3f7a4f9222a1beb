"""The CNN, transformer and MLP of Mishra et al. (2025)."""

from functools import partial
from typing import Annotated

from pydantic import Field

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.networks.options import (
    Band,
    Channels,
    Dropout,
    Filtered,
    Rate,
    Width,
    WindowNetworkOptions,
    WindowSeconds,
    window_input,
)
from eegdx.classifiers.options import ADDED
from eegdx.classifiers.training.options import BatchSize, LearningRate, Schedule

_CITATION = (
    "Mishra et al. (2025). On the challenges of detecting MCI using EEG in the wild. "
    "arXiv:2501.17871"
)
_WITHOUT_T5_T6 = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 Fz Cz Pz"
_SMALL = {"samples": 800, "learning_rate": 0.003}


class ContigOptions(WindowNetworkOptions):
    """The paper's input and training, except that classes and subjects are balanced."""

    window_s: WindowSeconds = 1
    sfreq: Rate = 200
    filtered: Filtered = True
    band: Band = (5, 20)
    channels: Channels = tuple(_WITHOUT_T5_T6.split())
    batch_size: BatchSize = 16
    learning_rate: LearningRate = 1e-4
    schedule: Schedule = "constant"


class ContigCnnOptions(ContigOptions):
    """The layers of the authors' code."""

    hidden: Width = Field(64, description="Width of the hidden layer.")


class ContigTransformerOptions(ContigOptions):
    """The layers of the authors' code."""

    layers: int = Field(4, ge=1, description="Encoder layers.")
    heads: int = Field(1, ge=1, description="Attention heads; they must divide the channels.")
    feedforward: Width = Field(128, description="Width of each feed-forward block.")
    dropout: Dropout = 0.1
    round_up_positions: Annotated[bool, ADDED] = Field(
        False,
        description="Round an odd number of channels up in the position code's frequencies, as "
        "revision 1 of this model did. The authors' code does not.",
    )


class SpectralMlpOptions(ContigOptions):
    """The published layers."""

    hidden: tuple[Width, ...] = Field((256, 256, 128, 128), description="Hidden layers' widths.")


ENTRIES = [
    ModelEntry(
        name="contig-cnn",
        summary="Three long 1D convolutions on 1 s of 17 channels",
        citation=_CITATION,
        estimator="eegdx.classifiers.networks.contig:ContigCnnClassifier",
        options=ContigCnnOptions,
        input=window_input,
        small=_SMALL | {"samples": 400},
        parameters=49_826,
        uses_torch=True,
    ),
    ModelEntry(
        name="contig-transformer",
        summary="Transformer whose tokens are the samples of 1 s of 17 channels",
        citation=_CITATION,
        estimator="eegdx.classifiers.networks.contig:ContigTransformerClassifier",
        options=ContigTransformerOptions,
        input=window_input,
        # One layer is slow to learn frequency itself; a narrow band turns it into amplitude.
        small=_SMALL
        | {
            "window_s": 0.5,
            "sfreq": 48,
            "band": (4, 10),
            "layers": 1,
            "feedforward": 32,
            "dropout": 0,
            "samples": 3200,
            "schedule": "cosine",
        },
        parameters=29_654,
        uses_torch=True,
        revision=2,
        earlier={1: {"round_up_positions": True}},
    ),
    ModelEntry(
        name="spectral-mlp",
        summary="Four hidden layers on power in 26 one-hertz bands of 17 channels",
        citation=_CITATION,
        estimator="eegdx.classifiers.networks.contig:SpectralMlpClassifier",
        options=SpectralMlpOptions,
        input=partial(window_input, representation="hertz-bands"),
        small=_SMALL | {"hidden": (32, 16)},
        parameters=228_866,
        uses_torch=True,
    ),
]
