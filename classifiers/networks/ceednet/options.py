"""Settings of CEEDNet, its ensemble and the linear SVM. Importing this loads no torch."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, ValidationError, model_validator

from eegdx.classifiers.inputs.spec import InputSpec
from eegdx.classifiers.networks.ceednet.published import PROTOCOL, published_settings
from eegdx.classifiers.networks.options import (
    Dropout,
    Rate,
    WindowNetworkOptions,
    WindowSeconds,
    window_input,
)
from eegdx.classifiers.options import Options
from eegdx.classifiers.training.options import (
    BatchSize,
    Epochs,
    LearningRate,
    Loss,
    MixUp,
    Schedule,
    WeightDecay,
)

Backbone = Literal[
    "1d-vgg19",
    "1d-resnet18",
    "1d-resnet50",
    "1d-resnext50",
    "2d-vgg19",
    "2d-resnet18",
    "2d-resnet50",
    "2d-resnext50",
    "vit",
]
Published = Annotated[
    Literal["dementia", "abnormal"] | None,
    Field(description="Start from the paper's settings for this CAUEEG task; others override."),
]
NoiseLevel = Annotated[float, Field(ge=0, allow_inf_nan=False)]

_NOISES = ("multiplicative_noise", "additive_noise", "age_noise")
_VIT_DEFAULTS = {"width": 768, "learning_rate": 1e-4, "clip_norm": 1.0}


class CropOptions(WindowNetworkOptions):
    """The input of Kim et al.: crops at 200 Hz, with noise, and optionally age, EKG and photic."""

    published: Published = None
    window_s: WindowSeconds = 10
    sfreq: Rate = 200
    epochs: Epochs = 30
    age: Literal["absent", "channel", "feature"] = Field(
        "absent", description="Give the age as a constant input channel, or to the head."
    )
    ekg: bool = Field(False, description="Read the EKG channel too.")
    photic: bool = Field(False, description="Read the photic channel too.")
    random_crops: bool = Field(True, description="Train on crops that start anywhere.")
    lead_in_s: float = Field(
        0, ge=0, allow_inf_nan=False, description="No random crop starts before this, in s."
    )
    test_crops: int = Field(
        1, ge=1, description="Average each window's result with others of its recording: this many."
    )
    multiplicative_noise: NoiseLevel = Field(0.05, description="SD of a gain on each sample.")
    additive_noise: NoiseLevel = Field(0.05, description="SD of noise on the scaled signal.")
    age_noise: NoiseLevel = Field(0.05, description="SD of noise on the z-scored age.")

    @property
    def extra_channels(self) -> tuple[str, ...]:
        wanted = {"EKG": self.ekg, "Photic": self.photic}
        return tuple(name for name, is_wanted in wanted.items() if is_wanted)

    @property
    def covariates(self) -> tuple[str, ...]:
        return () if self.age == "absent" else ("age",)


class CeedNetOptions(CropOptions):
    """The defaults are those that the paper's Table 6 gives every backbone, on the EEG alone."""

    backbone: Backbone = Field("1d-resnet18", description="The network.")
    width: int = Field(
        64, ge=2, multiple_of=2, description="Maps of a CNN's first stage; the ViT's width (768)."
    )
    max_blocks: int | None = Field(
        None, ge=1, description="Cap on the blocks of a stage, or on the ViT's 12 layers."
    )
    head_layers: int = Field(3, ge=1, description="Linear layers, each half as wide as the last.")
    activation: Literal["relu", "gelu", "mish"] = Field("gelu", description="Used throughout.")
    dropout: Dropout = 0.3
    mixup: MixUp = 0.1
    learning_rate: LearningRate = 3e-4
    weight_decay: WeightDecay = 0.05
    schedule: Schedule = "linear"

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: dict[str, Any]) -> dict[str, Any]:
        backbone = str(given.get("backbone", cls.model_fields["backbone"].default))
        defaults = _VIT_DEFAULTS if backbone == "vit" else {}
        return defaults | published_settings(str(given.get("published")), backbone) | given


class LinearSvmOptions(CropOptions):
    """The defaults of the authors' code, on the EEG alone and for fewer steps."""

    age: Literal["absent", "feature"] = Field("absent", description="Give the age as one input.")
    dropout: Dropout = 0.1
    loss: Loss = "hinge"
    batch_size: BatchSize = 64
    learning_rate: LearningRate = 1e-4
    weight_decay: WeightDecay = 0.01
    schedule: Schedule = "one-decay"

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: dict[str, Any]) -> dict[str, Any]:
        defaults: dict[str, Any] = dict.fromkeys(_NOISES, 0.001)
        if given.get("published"):
            defaults |= PROTOCOL | {"age": "feature", "ekg": True}
            defaults |= {"batch_size": 512, "samples": 100_000_000}
        return defaults | given


class EnsembleOptions(Options):
    """Which CEEDNets are averaged, and how they are set."""

    published: Published = None
    members: tuple[Backbone, ...] = Field(
        get_args(Backbone), min_length=1, description="The backbones to average."
    )
    shared: dict[str, Any] = Field({}, description="CEEDNet options given to every member.")

    def member_options(self) -> list[CeedNetOptions]:
        """Return the settings of each member."""
        given = {"published": self.published, **self.shared}
        return [CeedNetOptions(**given | {"backbone": name}) for name in self.members]

    @model_validator(mode="after")
    def _members_are_valid(self) -> Self:
        if len(set(self.members)) < len(self.members):
            raise ValueError("a member is named twice")
        if "backbone" in self.shared:
            raise ValueError("choose the backbones with `members`, not in `shared`")
        try:
            self.member_options()
        except ValidationError as error:
            problem = error.errors()[0]
            place = ".".join(["shared", *map(str, problem["loc"])])
            raise ValueError(f"{place}: {problem['msg']}") from None
        return self


def crop_input(options: CropOptions) -> InputSpec:
    """Return the input of one model."""
    return window_input(
        options, extra_channels=options.extra_channels, covariates=options.covariates
    )


def ensemble_input(options: EnsembleOptions) -> InputSpec:
    """Return an input from which every member's can be cut."""
    specs = [crop_input(member) for member in options.member_options()]
    return replace(
        max(specs, key=lambda spec: spec.window_s),
        extra_channels=tuple(sorted({name for spec in specs for name in spec.extra_channels})),
        covariates=max(spec.covariates for spec in specs),
    )
