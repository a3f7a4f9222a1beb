"""The three networks of Mishra et al. (2025), on one-second "contigs"."""

from collections.abc import Sequence
from math import prod
from typing import Any

from torch import Tensor, nn

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.networks.layers import (
    Dropout,
    FastDropoutEncoderLayer,
    as_strip,
    dense_layers,
    flatten_maps,
)
from eegdx.classifiers.networks.windowed import WindowClassifier
from eegdx.dicenet.network import position_code

_CONVOLUTIONS = ((16, 50, 2), (32, 50, 2), (16, 8, 1))  # filters, kernel, pool


class ContigCnn(nn.Module):
    """Maps (rows, channels, samples) to (rows, n_outputs) scores."""

    def __init__(self, channels: int, samples: int, n_outputs: int, *, hidden: int) -> None:
        super().__init__()
        self.features = nn.Sequential()
        for filters, kernel, pool in _CONVOLUTIONS:
            convolution = nn.Conv2d(channels, filters, (1, kernel))
            self.features.extend([convolution, nn.ReLU(), nn.BatchNorm2d(filters)])
            if pool > 1:
                self.features.append(nn.MaxPool2d((1, pool)))
            channels, samples = filters, (samples - kernel + 1) // pool
        self.head = dense_layers([channels * samples, hidden], n_outputs)

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(flatten_maps(self.features(as_strip(signal))))


class ContigTransformer(nn.Module):
    """Maps (rows, channels, samples) to scores; a sample's channel values are one token."""

    positions: Tensor

    def __init__(
        self,
        channels: int,
        samples: int,
        n_outputs: int,
        *,
        layers: int,
        heads: int,
        feedforward: int,
        dropout: float,
        round_up_positions: bool,
    ) -> None:
        super().__init__()
        positions = position_code(samples, channels, round_up=round_up_positions)
        self.register_buffer("positions", positions, persistent=False)
        self.encoder = nn.Sequential(Dropout(dropout))
        for _ in range(layers):
            rates: dict[str, Any] = {"dropout": dropout, "attention_dropout": dropout}
            self.encoder.append(
                FastDropoutEncoderLayer(channels, heads, feedforward, activation=nn.ReLU(), **rates)
            )
        self.head = nn.Sequential(nn.Linear(channels, 128), *dense_layers([128, 32], n_outputs))

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(self.encoder(signal.mT.contiguous() + self.positions).mean(1))


def spectral_mlp(inputs: int, hidden: Sequence[int], n_outputs: int) -> nn.Module:
    """Return a network from (rows, channels, bands), ``inputs`` values in all, to scores."""
    return nn.Sequential(nn.Flatten(), *dense_layers([inputs, *hidden], n_outputs))


class ContigCnnClassifier(WindowClassifier):
    """The CNN on ``raw`` rows."""

    def _smallest_row(self) -> tuple[int, int]:
        samples = 1
        for _, kernel, pool in reversed(_CONVOLUTIONS):
            samples = samples * pool + kernel - 1
        return 1, samples

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        return ContigCnn(row_shape[0], row_shape[1], n_outputs, hidden=self.options.hidden)


class ContigTransformerClassifier(WindowClassifier):
    """The transformer on ``raw`` rows."""

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        super().check(row_shape, n_classes)
        if row_shape[0] % self.options.heads:
            raise ModelError(
                f"{row_shape[0]} channels cannot be split among {self.options.heads} heads; "
                "choose `heads` that divide them"
            )

    def _smallest_row(self) -> tuple[int, int]:
        return 2, 2  # layer norm turns a token of one value into a constant

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        names = {"layers", "heads", "feedforward", "dropout", "round_up_positions"}
        channels, samples = row_shape
        return ContigTransformer(
            channels, samples, n_outputs, **self.options.model_dump(include=names)
        )


class SpectralMlpClassifier(WindowClassifier):
    """The MLP on ``hertz-bands`` rows, scaled per channel and band."""

    stackable = True

    def _statistics_shape(self, row_shape: tuple[int, ...]) -> tuple[int, ...]:
        return row_shape

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        return spectral_mlp(prod(row_shape), self.options.hidden, n_outputs)
