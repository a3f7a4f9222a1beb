"""DeepConvNet and ShallowConvNet (Schirrmeister et al. 2017), in ARL's 128 Hz sizes."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d

from eegdx.classifiers.networks.layers import Dropout, as_strip, flatten_maps, glorot_initialize
from eegdx.classifiers.networks.windowed import WindowClassifier


class TemporalThenSpatial(nn.Module):
    """Temporal filters on each channel, then spatial filters across channels and maps.

    Nothing comes between the two, so their weights are multiplied into one kernel, and the
    (rows, filters, channels, samples) array between them is never made.
    """

    def __init__(self, channels: int, filters: int, kernel: int, *, spatial_bias: bool) -> None:
        super().__init__()
        self.temporal = nn.Conv2d(1, filters, (1, kernel))
        self.spatial = nn.Conv2d(filters, filters, (channels, 1), bias=spatial_bias)

    def forward(self, signal: Tensor) -> Tensor:
        """Map (rows, channels, samples) to (rows, filters, 1, samples - kernel + 1)."""
        mixing = self.spatial.weight[..., 0]
        merged = torch.einsum("ofc,fk->ock", mixing, self.temporal.weight.flatten(1))
        bias = mixing.sum(2) @ self.temporal.get_parameter("bias")
        if self.spatial.bias is not None:
            bias = bias + self.spatial.bias
        return conv2d(as_strip(signal), merged[:, :, None], bias)


class DeepConvNet(nn.Module):
    """Maps (rows, channels, samples) to (rows, n_outputs) scores through four pooled blocks."""

    def __init__(
        self,
        channels: int,
        samples: int,
        n_outputs: int,
        *,
        filters: int,
        kernel: int,
        pool: int,
        dropout: float,
    ) -> None:
        super().__init__()
        self.blocks = nn.Sequential()
        for block in range(4):
            maps = filters * 2**block
            convolution = (
                nn.Conv2d(maps // 2, maps, (1, kernel))
                if block
                else TemporalThenSpatial(channels, maps, kernel, spatial_bias=True)
            )
            # ELU rises, so pooling before it gives the same values from less work.
            rest = [nn.BatchNorm2d(maps), nn.MaxPool2d((1, pool)), nn.ELU(), Dropout(dropout)]
            self.blocks.extend([convolution, *rest])
            samples = (samples - kernel + 1) // pool
        self.dense = nn.Linear(maps * samples, n_outputs)
        glorot_initialize(self)

    def forward(self, signal: Tensor) -> Tensor:
        return self.dense(flatten_maps(self.blocks(signal)))


class ShallowConvNet(nn.Module):
    """Maps (rows, channels, samples) to (rows, n_outputs) scores through log band powers."""

    def __init__(
        self,
        channels: int,
        samples: int,
        n_outputs: int,
        *,
        filters: int,
        kernel: int,
        pool: int,
        dropout: float,
    ) -> None:
        super().__init__()
        stride = max(1, pool // 5)
        self.convolution = TemporalThenSpatial(channels, filters, kernel, spatial_bias=False)
        self.norm = nn.BatchNorm2d(filters)
        self.pool = nn.AvgPool2d((1, pool), (1, stride))
        self.dropout = Dropout(dropout)
        self.dense = nn.Linear(filters * ((samples - kernel + 1 - pool) // stride + 1), n_outputs)
        glorot_initialize(self)

    def forward(self, signal: Tensor) -> Tensor:
        maps = self.norm(self.convolution(signal))
        log_power = self.pool(maps * maps).clamp(1e-7, 1e4).log()
        return self.dense(flatten_maps(self.dropout(log_power)))


class _ConvNetClassifier(WindowClassifier):
    network: type[DeepConvNet | ShallowConvNet]

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        sizes = self.options.model_dump(include={"filters", "kernel", "pool", "dropout"})
        return self.network(row_shape[0], row_shape[1], n_outputs, **sizes)

    def _max_norms(self, body: nn.Module) -> list[tuple[Tensor, float]]:
        return [
            (layer.weight, 2.0 if isinstance(layer, nn.Conv2d) else 0.5)
            for layer in body.modules()
            if isinstance(layer, nn.Conv2d | nn.Linear)
        ]


class DeepConvNetClassifier(_ConvNetClassifier):
    """DeepConvNet on ``raw`` rows."""

    network = DeepConvNet

    def _smallest_row(self) -> tuple[int, int]:
        samples = 1
        for _ in range(4):
            samples = samples * self.options.pool + self.options.kernel - 1
        return 1, samples


class ShallowConvNetClassifier(_ConvNetClassifier):
    """ShallowConvNet on ``raw`` rows."""

    network = ShallowConvNet

    def _smallest_row(self) -> tuple[int, int]:
        return 1, self.options.kernel + self.options.pool - 1
