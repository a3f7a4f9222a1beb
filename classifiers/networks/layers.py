"""Layers that several networks share, in the forms that are fastest on a CPU."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn


def as_strip(signal: Tensor) -> Tensor:
    """Return (rows, channels, samples) as channels-last (rows, channels, 1, samples) images.

    Convolution, pooling and batch norm run about twice as fast on these as in their 1D forms.
    """
    return signal.mT.contiguous().unsqueeze(1).permute(0, 3, 1, 2)


def as_plane(values: Tensor) -> Tensor:
    """Return (rows, height, width) as channels-last (rows, 1, height, width) images."""
    return values.contiguous().unsqueeze(3).permute(0, 3, 1, 2)


def flatten_maps(maps: Tensor) -> Tensor:
    """Flatten (rows, maps, height, width) with the maps last, which copies nothing."""
    return maps.permute(0, 2, 3, 1).flatten(1)


def dense_layers(widths: list[int], n_outputs: int) -> nn.Sequential:
    """Return linear layers from ``widths[0]`` inputs, with a ReLU after each hidden one."""
    layers = nn.Sequential()
    for before, after in pairwise(widths):
        layers.extend([nn.Linear(before, after), nn.ReLU()])
    return layers.append(nn.Linear(widths[-1], n_outputs))


def glorot_initialize(network: nn.Module) -> None:
    """Start convolutions and linear layers as Keras does: Glorot-uniform, with zero biases."""
    for layer in network.modules():
        if isinstance(layer, nn.Conv2d | nn.Linear):
            nn.init.xavier_uniform_(layer.weight)
            if layer.bias is not None:
                nn.init.zeros_(layer.bias)


class Dropout(nn.Dropout):
    """Dropout whose CPU mask comes from 16 random bits a value, many times faster than torch's.

    The bits are seeded from torch's generator, so seeds and checkpoints govern them too.
    """

    def forward(self, x: Tensor) -> Tensor:
        if not self.training or not self.p or x.device.type != "cpu":
            return super().forward(x)
        bits = np.random.SFC64(int(torch.randint(2**62, ()))).random_raw(-(-x.numel() // 4))
        dropped = min(round(self.p * 2**16), 2**16 - 1)
        kept = bits.view(np.uint16)[: x.numel()] >= dropped
        mask = torch.from_numpy(kept * np.float32(2**16 / (2**16 - dropped))).to(x.dtype)
        # Laid out like x, the product is one pass through memory.
        return x * mask.as_strided(x.shape, torch.empty_like(x).stride())
