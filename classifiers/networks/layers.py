"""Layers that several networks share, in the forms that are fastest on a CPU."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention

from eegdx.classifiers.training import devices


def safe_layout(images: Tensor) -> Tensor:
    """Return channels-last images as they are, or contiguous on a device that needs that."""
    if images.device.type in devices.CONTIGUOUS_ONLY:
        return images.clone(memory_format=torch.contiguous_format)
    return images


def as_strip(signal: Tensor) -> Tensor:
    """Return (rows, channels, samples) as channels-last (rows, channels, 1, samples) images.

    Convolution, pooling and batch norm run about twice as fast on these as in their 1D forms.
    """
    return safe_layout(signal.mT.contiguous().unsqueeze(1).permute(0, 3, 1, 2))


def as_plane(values: Tensor) -> Tensor:
    """Return (rows, height, width) as channels-last (rows, 1, height, width) images."""
    return safe_layout(values.contiguous().unsqueeze(3).permute(0, 3, 1, 2))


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


class FastDropoutEncoderLayer(nn.TransformerEncoderLayer):
    """Torch's batch-first layer, with the same weights and the same function.

    Torch's own spends most of a CPU training step on drawing its dropout masks.
    """

    def __init__(
        self,
        width: int,
        heads: int,
        feedforward: int,
        *,
        dropout: float,
        attention_dropout: float,
        activation: nn.Module,
        norm_first: bool = False,
        eps: float = 1e-5,
    ) -> None:
        super().__init__(
            width, heads, feedforward, 0, activation, eps, batch_first=True, norm_first=norm_first
        )
        self.dropout, self.dropout1, self.dropout2 = (Dropout(dropout) for _ in range(3))
        self.attention_dropout = Dropout(attention_dropout)

    def forward(self, x: Tensor) -> Tensor:  # type: ignore[override]
        """Map (rows, tokens, width) to the same shape."""
        if self.norm_first:
            x = x + self._attend(self.norm1(x))
            return x + self._feed_forward(self.norm2(x))
        x = self.norm1(x + self._attend(x))
        return self.norm2(x + self._feed_forward(x))

    def _attend(self, x: Tensor) -> Tensor:
        attention, drop = self.self_attn, self.attention_dropout
        projected = nn.functional.linear(x, attention.in_proj_weight, attention.in_proj_bias)
        split = projected.unflatten(2, (3, attention.num_heads, -1)).permute(2, 0, 3, 1, 4)
        query, key, value = split.contiguous()
        rate = drop.p if self.training else 0.0
        if rate and x.is_cpu:
            mixed = drop((query * query.shape[-1] ** -0.5 @ key.mT).softmax(-1)) @ value
        else:
            mixed = scaled_dot_product_attention(query, key, value, dropout_p=rate)
        return self.dropout1(attention.out_proj(mixed.transpose(1, 2).flatten(2)))

    def _feed_forward(self, x: Tensor) -> Tensor:
        return self.dropout2(self.linear2(self.dropout(self.activation(self.linear1(x)))))
