"""A transformer encoder layer whose dropout is cheap on a CPU."""

from torch import Tensor, nn
from torch.nn.functional import scaled_dot_product_attention

from eegdx.classifiers.networks.layers import Dropout


class EncoderLayer(nn.TransformerEncoderLayer):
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
