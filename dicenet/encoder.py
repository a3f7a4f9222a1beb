"""The post-norm transformer encoder layer."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from eegdx.dicenet import kernel
from eegdx.dicenet.blocked import BlockedFeedForward


class EncoderLayer(nn.Module):
    """``nn.TransformerEncoderLayer(batch_first=True)`` for any width and head count.

    Maps (batch, steps, width) to the same shape. Where the heads do not divide the width, each
    head's width is rounded up.
    """

    def __init__(self, width: int, heads: int, feedforward: int, dropout: float, fast: bool):
        super().__init__()
        self.heads = heads
        self.dropout = dropout
        self.fast = fast
        attended = heads * math.ceil(width / heads)
        self.in_proj = nn.Linear(width, 3 * attended)
        self.out_proj = nn.Linear(attended, width)
        self.norm1 = nn.LayerNorm(width)
        self.linear1 = nn.Linear(width, feedforward)
        self.linear2 = nn.Linear(feedforward, width)
        self.norm2 = nn.LayerNorm(width)
        # The starting values of nn.MultiheadAttention.
        nn.init.xavier_uniform_(self.in_proj.weight)
        nn.init.zeros_(self.in_proj.bias)
        nn.init.zeros_(self.out_proj.bias)
        self._weight_shapes = [weight.shape for weight in self.parameters()]

    def forward(self, x: Tensor) -> Tensor:
        layers = self.in_proj, self.out_proj, self.norm1, self.linear1, self.linear2, self.norm2
        weights = [tensor for layer in layers for tensor in (layer.weight, layer.bias)]
        fast = self.fast and kernel.fast_path_applies(x, *weights)
        if fast and (code := kernel.library()):
            return kernel.CompiledLayer.apply(code, self._shape(x, weights), x, *weights)
        x = self.norm1(x + self._drop(self._attend(x)))
        fed = self._feed_forward_blocked(x) if fast else self._feed_forward(x)
        return self.norm2(x + self._drop(fed))

    def _attend(self, x: Tensor) -> Tensor:
        # Spelt out: the fused attention operators have no batching rule for vmap on the CPU.
        query, key, value = self.in_proj(x).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        weights = torch.softmax(query @ key.mT * query.shape[-1] ** -0.5, dim=-1)
        return self.out_proj((self._drop(weights) @ value).transpose(1, 2).flatten(2))

    def _feed_forward(self, x: Tensor) -> Tensor:
        return self.linear2(self._drop(F.relu(self.linear1(x))))

    def _feed_forward_blocked(self, x: Tensor) -> Tensor:
        weights = self.linear1.weight, self.linear1.bias, self.linear2.weight
        fed = BlockedFeedForward.apply(x.flatten(0, 1), *weights, *self._draw_dropout())
        return fed.view_as(x) + self.linear2.bias

    def _shape(self, x: Tensor, weights: list[Tensor]) -> kernel.EncoderShape:
        # The kernel trusts these sizes with raw memory.
        width, attended = self.out_proj.out_features, self.out_proj.in_features
        if x.shape[2:] != (width,) or [weight.shape for weight in weights] != self._weight_shapes:
            raise ValueError(
                f"The encoder layer needs (batch, steps, {width}) and weights of the sizes that it "
                f"was built with; got {tuple(x.shape)}. A resized network needs fast=False."
            )
        rate, seed = self._draw_dropout()
        sizes = self.heads, attended // self.heads, self.linear1.out_features
        return kernel.EncoderShape(
            *x.shape, *sizes, torch.is_grad_enabled(), seed, rate, self.norm1.eps
        )

    def _draw_dropout(self) -> tuple[float, int]:
        """This call's rate and seed. The seed comes from torch's generator, as any mask does."""
        if not (self.training and self.dropout):
            return 0.0, 0
        return self.dropout, int(torch.randint(2**63 - 1, (), device="cpu"))

    def _drop(self, x: Tensor) -> Tensor:
        return F.dropout(x, self.dropout, self.training)
