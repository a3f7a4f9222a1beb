"""EEG-CNN (Ieracitano et al.), which reads a raw epoch as a channel-by-time image."""

from collections.abc import Sequence

from torch import Tensor, nn

from eegdx.classifiers.networks.layers import (
    as_plane,
    dense_layers,
    flatten_maps,
    glorot_initialize,
)
from eegdx.classifiers.networks.windowed import WindowClassifier

_POOL = (3, 6)
_STRIDE = 2


class EegCnn(nn.Module):
    """Maps (rows, channels, samples) to (rows, n_outputs) scores."""

    def __init__(
        self, channels: int, samples: int, n_outputs: int, *, blocks: int, hidden: Sequence[int]
    ) -> None:
        super().__init__()
        self.features, maps = nn.Sequential(), 1
        for filters in (4, 8)[:blocks]:
            convolution = nn.Conv2d(maps, filters, 3, padding=1)
            self.features.extend([convolution, nn.MaxPool2d(_POOL, _STRIDE), nn.ReLU()])
            maps = filters
            channels = (channels - _POOL[0]) // _STRIDE + 1
            samples = (samples - _POOL[1]) // _STRIDE + 1
        self.head = dense_layers([maps * channels * samples, *hidden], n_outputs)
        glorot_initialize(self)

    def forward(self, signal: Tensor) -> Tensor:
        return self.head(flatten_maps(self.features(as_plane(signal))))


class EegCnnClassifier(WindowClassifier):
    """EEG-CNN on ``raw`` rows."""

    def _smallest_row(self) -> tuple[int, int]:
        return _POOL if self.options.depth == 1 else (7, 16)

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        depth = self.options.depth
        hidden = self.options.hidden[: max(1, depth - 1)]
        return EegCnn(row_shape[0], row_shape[1], n_outputs, blocks=min(depth, 2), hidden=hidden)
