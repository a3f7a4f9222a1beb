"""DICE-net, the six ablations of its paper, and the same network under our own training."""

from dataclasses import replace
from typing import Literal

from pydantic import Field

from eegdx.classifiers.entry import ModelEntry
from eegdx.classifiers.inputs.rbp_scc_options import FeatureSet, RbpSegment, segment_option
from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.training.options import (
    Epochs,
    LearningRate,
    Schedule,
    TrainingOptions,
    WeightDecay,
)

CITATION = (
    "Miltiadous et al. (2023). DICE-Net: a novel convolution-transformer architecture for "
    "Alzheimer detection in EEG signals. IEEE Access 11. doi:10.1109/ACCESS.2023.3294618"
)


class DiceNetOptions(TrainingOptions):
    """The published network and its training, except that classes and subjects are balanced."""

    epochs: Epochs = 80
    weight_decay: WeightDecay = 0.01
    loss: Literal["logistic"] = Field(
        "logistic", description="One logit for two classes, and cross-entropy for more."
    )
    ablation: Literal["no-trans", "early", "2", "mean-cls", "all", "all-early"] | None = Field(
        None, description="One of the paper's ablations; unset for the full network."
    )
    feedforward: int = Field(2048, ge=1, description="Width of the encoder's feed-forward block.")
    dropout: float = Field(0.1, ge=0, lt=1, description="Dropout rate in the encoder.")
    head_dropout: float = Field(0.2, ge=0, lt=1, description="Dropout rate in the head.")
    fast: bool = Field(True, description="Use the fast CPU path; false keeps to plain PyTorch.")
    rbp_segment_s: RbpSegment = None
    features: FeatureSet = "eegdx"


class RobustOptions(DiceNetOptions):
    """The published network under eegdx's own training."""

    epochs: Epochs = 8
    learning_rate: LearningRate = 3e-3
    schedule: Schedule = "cosine"
    random_starts: bool = Field(True, description="Train on windows that start at any frame.")
    offset_noise: float = Field(
        0.7,
        ge=0,
        allow_inf_nan=False,
        description="SD of a training offset per window, band and channel, on the z-scored input.",
    )
    averaged_share: float = Field(
        0.5, ge=0, le=1, description="Keep the mean weights of this last share of the steps."
    )


def _input(options: DiceNetOptions) -> InputSpec:
    name = "dicenet" if options.features == "authors" else "rbp-scc"
    return InputSpec(name, window_s=30, options=segment_option(options.rbp_segment_s))


_VARIANTS = {
    None: ("Convolution and transformer branches on band power and coherence", 173_985),
    "no-trans": ("DICE-net without position code or encoder (NO-TRANS)", 18_837),
    "early": ("DICE-net with its branches joined before one encoder (E-DICE)", 169_774),
    "2": ("DICE-net with two encoder layers per branch (2-DICE)", 345_481),
    "mean-cls": ("DICE-net whose CLS column is the mean over channels (M-CLS)", 173_933),
    "all": ("DICE-net whose head reads every column (ALL-DICE)", 383_417),
    "all-early": ("E-DICE whose head reads every column (ALL-E-DICE)", 374_870),
}
_SMALL = {"feedforward": 32, "epochs": 60, "samples": 1000, "batch_size": 16, "learning_rate": 0.01}

ENTRIES = [
    ModelEntry(
        name=f"dicenet-{ablation}" if ablation else "dicenet",
        summary=summary,
        citation=CITATION,
        estimator="eegdx.classifiers.networks.dicenet:DiceNetClassifier",
        options=DiceNetOptions,
        input=_input,
        preset={"ablation": ablation} if ablation else {},
        small=_SMALL,
        parameters=parameters,
        uses_torch=True,
    )
    for ablation, (summary, parameters) in _VARIANTS.items()
]
ENTRIES.insert(
    1,
    replace(
        ENTRIES[0],
        name="dicenet-robust",
        summary="DICE-net with scaled inputs, augmentation and averaged weights",
        citation=f"{CITATION}. The scaling and the training are eegdx's own",
        estimator="eegdx.classifiers.networks.dicenet:RobustDiceNetClassifier",
        options=RobustOptions,
    ),
)
