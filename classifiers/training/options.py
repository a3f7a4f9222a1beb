"""Settings that every network shares. Importing this loads no torch.

A network changes a default, and keeps its limits and description, by naming the field's type:
``epochs: Epochs = 80``.
"""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from eegdx.classifiers.options import ADDED, Options

Epochs = Annotated[int | None, Field(ge=1, description="Passes over the training rows.")]
Samples = Annotated[
    int | None,
    Field(ge=1, description="Rows to train on in all. With `epochs` too, the shorter holds."),
]
BatchSize = Annotated[int, Field(ge=2, description="Rows per optimiser step.")]
Optimizer = Annotated[
    Literal["adam", "adamw"],
    Field(description="Adam adds the weight decay to the gradient; AdamW applies it directly."),
]
LearningRate = Annotated[
    float, Field(gt=0, allow_inf_nan=False, description="Rate that the schedule multiplies.")
]
WeightDecay = Annotated[
    float, Field(ge=0, allow_inf_nan=False, description="Decay of all parameters.")
]
Schedule = Annotated[
    Literal[
        "constant",
        "one-decay",
        "two-decays",
        "transformer",
        "cosine",
        "cosine-1.5",
        "cosine-2.5",
        "linear",
    ],
    Field(description="How the learning rate changes over the steps."),
]
Loss = Annotated[
    Literal["cross-entropy", "logistic", "one-vs-rest", "hinge"],
    Field(description="`logistic` is one logit for two classes, and cross-entropy for more."),
]
MixUp = Annotated[
    float, Field(ge=0, allow_inf_nan=False, description="Alpha of MixUp; 0 turns it off.")
]
ClipNorm = Annotated[float | None, Field(gt=0, description="Limit on the gradient's L2 norm.")]
Balance = Annotated[
    bool, Field(description="Weigh classes alike in the loss, and the subjects of a class.")
]
Patience = Annotated[
    int | None,
    Field(
        ge=1,
        description="Stop after this many epochs without a lower loss on a held-out sixth of "
        "the training subjects, and keep the best epoch. Unset, the last weights are kept.",
    ),
]


class TrainingOptions(Options):
    """How a network is trained.

    Parameters
    ----------
    epochs, samples : int or None
        Length, in passes or in rows. With both, the shorter holds.
    batch_size : int
        Rows per step.
    optimizer : {"adamw", "adam"}
    learning_rate, weight_decay : float
    schedule : str
        How the rate changes: ``constant``, ``one-decay``, ``two-decays``, ``linear``,
        ``transformer``, ``cosine``, ``cosine-1.5`` or ``cosine-2.5``.
    loss : {"cross-entropy", "logistic", "one-vs-rest", "hinge"}
    mixup : float
        Alpha of MixUp; 0 turns it off.
    clip_norm : float or None
        Limit on the gradient's L2 norm.
    balance : bool
        Weigh classes alike in the loss, and the subjects of a class.
    patience : int or None
        Epochs without a lower loss on held-out training subjects after which to stop.
    refit_batch_norm : bool
        Measure batch-norm statistics afresh with the final weights.
    mixed_precision : bool
        Run the training forward pass in bfloat16.
    stack : int or None
        Folds trained at once; None for what fits on a CUDA device.
    tune_trials, tune_folds : int
        Optuna trials of the learning rate and weight decay, and the inner folds that score each.
    """

    epochs: Epochs = 10
    samples: Samples = None
    batch_size: BatchSize = 32
    optimizer: Optimizer = "adamw"
    learning_rate: LearningRate = 1e-3
    weight_decay: WeightDecay = 0.0
    schedule: Schedule = "constant"
    loss: Loss = "cross-entropy"
    mixup: MixUp = 0.0
    clip_norm: ClipNorm = None
    balance: Balance = True
    patience: Patience = None
    refit_batch_norm: bool = Field(
        True,
        description="Measure batch-norm statistics on training rows with the final weights, "
        "instead of keeping their running averages.",
    )
    mixed_precision: bool = Field(False, description="Run the training forward pass in bfloat16.")
    stack: int | None = Field(
        None,
        ge=1,
        description="Folds trained at once, where the network can. Unset: as many as fit in a "
        "CUDA device's free memory, and one on other devices.",
    )
    tune_trials: Annotated[int, ADDED] = Field(
        0,
        ge=0,
        description="Optuna trials of the learning rate and weight decay on inner folds; "
        "0 for no tuning.",
    )
    tune_folds: Annotated[int, ADDED] = Field(
        3, ge=2, description="Inner folds, grouped by subject, for tuning."
    )

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.epochs is None and self.samples is None:
            raise ValueError("set epochs or samples")
        return self
