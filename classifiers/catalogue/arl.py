"""EEGNet, its SSVEP variant, DeepConvNet and ShallowConvNet, as in ARL's EEGModels."""

from typing import Annotated

from pydantic import Field

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.networks.options import Dropout, Rate, WindowNetworkOptions, window_input
from eegdx.classifiers.training.options import Epochs

_SCHIRRMEISTER = "Schirrmeister et al. (2017). Hum. Brain Mapp. 38. doi:10.1002/hbm.23730"
_SMALL = {"window_s": 2, "sfreq": 64, "samples": 800, "batch_size": 16, "learning_rate": 0.01}

Filters = Annotated[int, Field(ge=1, description="Temporal filters of the first layer.")]
Kernel = Annotated[int, Field(ge=1, description="Length of a temporal filter, in samples.")]


class _ArlOptions(WindowNetworkOptions):
    sfreq: Rate = 128
    epochs: Epochs = 30
    dropout: Dropout = 0.5


class EegNetOptions(_ArlOptions):
    """The layers are ARL's, on the 4 s windows of the DICE-net paper. The training is ours."""

    filters: Filters = 8
    depth: int = Field(2, ge=1, description="Spatial filters per temporal filter (D).")
    pointwise: int = Field(16, ge=1, description="Maps of the separable convolution (F2).")
    kernel: Kernel = 64
    whole_maps: bool = Field(False, description="Drop whole maps instead of single values.")
    dense_max_norm: float = Field(
        0.25, ge=0, description="Limit on the norm of each output's weights; 0 for none."
    )


class ConvNetOptions(_ArlOptions):
    """The layers are ARL's 128 Hz sizes, by default DeepConvNet's. The training is ours."""

    filters: Filters = 25
    kernel: Kernel = 5
    pool: int = Field(
        2, ge=1, description="Pooling length. ShallowConvNet's pool moves by a fifth of it."
    )


ENTRIES = [
    ModelEntry(
        name="eegnet",
        summary="Compact CNN of temporal, spatial and separable filters",
        citation="Lawhern et al. (2018). J. Neural Eng. 15. doi:10.1088/1741-2552/aace8c",
        estimator="eegdx.classifiers.networks.eegnet:EegNetClassifier",
        options=EegNetOptions,
        input=window_input,
        small=_SMALL | {"kernel": 16},
        parameters=1_922,
        uses_torch=True,
    ),
    ModelEntry(
        name="eegnet-ssvep",
        summary="EEGNet with 96 long temporal filters",
        citation="Lawhern et al., ARL EEGModels. github.com/vlawhern/arl-eegmodels",
        estimator="eegdx.classifiers.networks.eegnet:EegNetClassifier",
        options=EegNetOptions,
        input=window_input,
        preset={"filters": 96, "depth": 1, "pointwise": 96, "kernel": 256, "dense_max_norm": 0},
        small=_SMALL | {"filters": 16, "pointwise": 16, "kernel": 32},
        parameters=40_802,
        uses_torch=True,
    ),
    ModelEntry(
        name="deepconvnet",
        summary="Four blocks of convolution and max pooling",
        citation=_SCHIRRMEISTER,
        estimator="eegdx.classifiers.networks.convnets:DeepConvNetClassifier",
        options=ConvNetOptions,
        input=window_input,
        small=_SMALL | {"filters": 8, "dropout": 0.1},
        parameters=155_602,
        uses_torch=True,
    ),
    ModelEntry(
        name="shallowconvnet",
        summary="Learned filters, then their log power",
        citation=_SCHIRRMEISTER,
        estimator="eegdx.classifiers.networks.convnets:ShallowConvNetClassifier",
        options=ConvNetOptions,
        input=window_input,
        preset={"filters": 40, "kernel": 13, "pool": 35},
        small=_SMALL | {"filters": 8},
        parameters=36_402,
        uses_torch=True,
    ),
]
