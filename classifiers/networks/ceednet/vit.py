"""CEEDNet's ViT-B-16, in which 16 is the number of patches a side and not their size."""

import torch
from torch import Tensor, nn

from eegdx.classifiers.networks.ceednet.geometry import plan_patches
from eegdx.classifiers.networks.layers import Dropout, FastDropoutEncoderLayer

_HEAD_WIDTH = 64


class Vit(nn.Module):
    """Maps (rows, channels, height, width) images to the (rows, n_features) class token."""

    def __init__(
        self,
        channels: int,
        image: tuple[int, int],
        *,
        width: int,
        layers: int,
        dropout: float,
        activation: type[nn.Module],
    ) -> None:
        super().__init__()
        self.n_features, self.activation = width, activation
        kernel, stride, grid = zip(*map(plan_patches, image), strict=True)
        self.embedding = nn.Conv2d(channels, width, kernel, stride)
        _initialize(self.embedding, gain=1)
        self.token = nn.Parameter(torch.zeros(1, 1, width))
        self.positions = nn.Parameter(0.02 * torch.randn(grid[0] * grid[1] + 1, width))
        self.encoder = nn.Sequential(Dropout(dropout))
        for _ in range(layers):
            layer = FastDropoutEncoderLayer(
                width,
                width // _HEAD_WIDTH if width % _HEAD_WIDTH == 0 else 1,
                4 * width,
                dropout=dropout,
                attention_dropout=0.1,
                activation=activation(),
                norm_first=True,
                eps=1e-6,
            )
            self.encoder.append(layer)
        self.norm = nn.LayerNorm(width, eps=1e-6)

    def forward(self, images: Tensor) -> Tensor:
        patches = self.embedding(images).flatten(2).mT
        tokens = torch.cat([self.token.expand(len(images), -1, -1), patches], dim=1)
        return self.norm(self.encoder(tokens + self.positions)[:, 0])

    def head(self, width: int, layers: int, dropout: float, n_outputs: int) -> nn.Sequential:
        """Return ``layers`` linear layers from ``width`` features; the last starts at zero."""
        head = nn.Sequential()
        for _ in range(layers - 1):
            hidden = _initialize(nn.Linear(width, width // 2), gain=2)
            head.extend([hidden, nn.Dropout(dropout), self.activation()])
            width //= 2
        output = nn.Linear(width, n_outputs)
        for weight in output.parameters():
            nn.init.zeros_(weight)
        return head.append(output)


def _initialize(layer: nn.Conv2d | nn.Linear, gain: float) -> nn.Module:
    nn.init.trunc_normal_(layer.weight, std=(gain / layer.weight[0].numel()) ** 0.5)
    if layer.bias is not None:
        nn.init.zeros_(layer.bias)
    return layer
