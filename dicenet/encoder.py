"""The post-norm transformer encoder layer."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F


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

    def forward(self, x: Tensor) -> Tensor:
        x = self.norm1(x + self._drop(self._attend(x)))
        return self.norm2(x + self._drop(self._feed_forward(x)))

    def _attend(self, x: Tensor) -> Tensor:
        # Spelt out: the fused attention operators have no batching rule for vmap on the CPU.
        query, key, value = self.in_proj(x).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        weights = torch.softmax(query @ key.mT * query.shape[-1] ** -0.5, dim=-1)
        return self.out_proj((self._drop(weights) @ value).transpose(1, 2).flatten(2))

    def _feed_forward(self, x: Tensor) -> Tensor:
        return self.linear2(self._drop(F.relu(self.linear1(x))))

    def _drop(self, x: Tensor) -> Tensor:
        return F.dropout(x, self.dropout, self.training)
