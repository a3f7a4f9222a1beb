"""CEEDNet and the linear SVM as estimators. Both train on random crops, with or without age."""

from math import prod

import numpy as np
import torch
from torch import Tensor, nn

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput, Windows
from eegdx.classifiers.networks.ceednet.cnn import Cnn, Design
from eegdx.classifiers.networks.ceednet.crops import RandomCrops, windows_to_average
from eegdx.classifiers.networks.ceednet.geometry import plan_patches, stft_shape
from eegdx.classifiers.networks.ceednet.transforms import Noise, Stft
from eegdx.classifiers.networks.ceednet.vit import Vit
from eegdx.classifiers.networks.windowed import WindowClassifier
from eegdx.classifiers.training.batches import BatchSource

_ACTIVATIONS: dict[str, type[nn.Module]] = {"relu": nn.ReLU, "gelu": nn.GELU, "mish": nn.Mish}
_VIT_LAYERS = 12


class CeedNet(nn.Module):
    """A backbone and its head. Age joins the input as a constant channel, or the features."""

    def __init__(self, backbone: nn.Module, head: nn.Module, age: str) -> None:
        super().__init__()
        self.backbone, self.head, self.age = backbone, head, age

    def forward(self, x: Tensor, age: Tensor | None = None) -> Tensor:
        """Score (rows, channels, samples) crops or their spectrograms, with (rows, 1) ages."""
        images = x[:, :, None] if x.ndim == 3 else x
        if age is not None and self.age == "channel":
            images = torch.cat([images, age[..., None, None].expand_as(images[:, :1])], dim=1)
        features = self.backbone(images)
        if age is not None and self.age == "feature":
            features = torch.cat([features, age], dim=1)
        return self.head(features)


class _CropClassifier(WindowClassifier):
    """Rows of a plain array have no recording around them, so they are the only crops."""

    within_rows = True

    def _signal_steps(self, row_shape: tuple[int, ...]) -> list[nn.Module]:
        options = self.options
        noise = Noise(multiplicative=options.multiplicative_noise, additive=options.additive_noise)
        return [*super()._signal_steps(row_shape), noise]

    def _covariates(self) -> tuple[str, ...]:
        return self.options.covariates

    def _covariate_steps(self) -> list[nn.Module]:
        return [Noise(additive=self.options.age_noise)]

    def _batch_source(self, x: ModelInput) -> BatchSource:
        if isinstance(x, Windows) and self.options.random_crops:
            return RandomCrops(x, self.options.lead_in_s)
        return BatchSource(x)

    def _predict_proba(self, x: ModelInput) -> np.ndarray:
        if not isinstance(x, Windows) or self.options.test_crops == 1:
            return super()._predict_proba(x)
        distinct, places = windows_to_average(x, self.options.test_crops)
        return super()._predict_proba(distinct)[places].mean(axis=1)


class CeedNetClassifier(_CropClassifier):
    """One of the nine backbones on ``raw`` rows."""

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        super().check(row_shape, n_classes)
        options = self.options
        if options.backbone == "vit":
            for side in stft_shape(row_shape[1]):
                plan_patches(side)
            features = options.width
        else:
            self._design().reductions(self._length(row_shape))
            features = options.width * (32 if options.backbone.endswith("50") else 8)
        if features >> (options.head_layers - 1) < 1:
            raise ModelError(
                f"{options.head_layers} head layers would halve {features} features to none; "
                "lower `head_layers` or raise `width`"
            )

    def _smallest_row(self) -> tuple[int, int]:
        return 1, 8

    def _signal_steps(self, row_shape: tuple[int, ...]) -> list[nn.Module]:
        steps = super()._signal_steps(row_shape)
        if self._two_d:
            frequencies, _ = stft_shape(row_shape[1])
            steps += [Stft(), *self._scaling((2 * row_shape[0], frequencies, 1))]
        return steps

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        options = self.options
        channels = 2 * row_shape[0] if self._two_d else row_shape[0]
        if options.age == "channel":
            channels += 1
        backbone: Cnn | Vit
        if options.backbone == "vit":
            backbone = Vit(
                channels,
                stft_shape(row_shape[1]),
                width=options.width,
                layers=min(_VIT_LAYERS, options.max_blocks or _VIT_LAYERS),
                dropout=options.dropout,
                activation=_ACTIVATIONS[options.activation],
            )
        else:
            backbone = Cnn(self._design(), channels, self._length(row_shape))
        features = backbone.n_features
        if options.age == "feature":
            features += 1
        head = backbone.head(features, options.head_layers, options.dropout, n_outputs)
        return CeedNet(backbone, head, options.age)

    @property
    def _two_d(self) -> bool:
        return not self.options.backbone.startswith("1d")

    def _length(self, row_shape: tuple[int, ...]) -> int:
        return min(stft_shape(row_shape[1])) if self._two_d else row_shape[1]

    def _design(self) -> Design:
        options = self.options
        family, activation = options.backbone.split("-")[1], _ACTIVATIONS[options.activation]
        return Design(family, self._two_d, activation, options.width, options.max_blocks)


class LinearSvmClassifier(_CropClassifier):
    """One linear layer on the flattened crop, with dropout on its scores as Kim et al. have it."""

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        linear = nn.Linear(prod(row_shape) + len(self._covariates()), n_outputs)
        head = nn.Sequential(linear, nn.Dropout(self.options.dropout))
        return CeedNet(nn.Flatten(), head, self.options.age)
