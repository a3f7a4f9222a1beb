"""The network: two convolutions, transformer branches and a small head."""

from typing import Any, Literal

import torch
from torch import Tensor, nn

from eegdx.dicenet.convolution import Convolution
from eegdx.dicenet.encoder import EncoderLayer

KERNEL_FRAMES = 5

#: The paper's ablations, as keyword arguments of :class:`DiceNet`.
ABLATIONS: dict[str, dict[str, Any]] = {
    "no-trans": {"n_layers": 0, "readout": "all", "hidden": 16},
    "early": {"fusion": "early", "n_heads": 3, "hidden": 16},
    "2": {"n_layers": 2},
    "mean-cls": {"cls_column": "mean"},
    "all": {"readout": "all", "hidden": 200},
    "all-early": {"fusion": "early", "n_heads": 3, "readout": "all", "hidden": 200},
}


def position_code(steps: int, width: int, *, round_up: bool = True) -> Tensor:
    """Interleaved sines and cosines, (steps, width), at frequencies of 10000^(-2k / width).

    With ``round_up``, as in DICE-net, an odd width is cut from the code of the next even one.
    """
    divisor = width + width % 2 if round_up else width
    angles = torch.arange(steps)[:, None] * 10000.0 ** (-torch.arange(0, width, 2) / divisor)
    return torch.stack([angles.sin(), angles.cos()], dim=2).flatten(1)[:, :width].contiguous()


class Branch(nn.Module):
    """Position code, CLS column and encoder: (batch, steps, columns) to one column more."""

    position: Tensor

    def __init__(self, steps: int, columns: int, layers: list[EncoderLayer], learned_cls: bool):
        super().__init__()
        self.register_buffer("position", position_code(steps, columns), persistent=False)
        self.cls = nn.Parameter(torch.randn(steps, 1)) if learned_cls else None
        self.layers = nn.Sequential(*layers)

    def forward(self, x: Tensor) -> Tensor:
        x = x + self.position
        cls = x.mean(2, keepdim=True) if self.cls is None else self.cls.expand(len(x), -1, -1)
        return self.layers(torch.cat([cls, x], dim=2))


class DiceNet(nn.Module):
    """Dual-input convolution encoder network (Miltiadous et al., IEEE Access, 2023).

    Called with relative band power and spectral coherence, each (batch, frames, bands, channels),
    it returns logits: (batch, 1) for two classes, otherwise (batch, n_classes). The defaults are
    the published network, of 173,985 parameters.

    Parameters
    ----------
    n_channels, n_bands, n_frames, n_classes
        Sizes of the data. Each convolution kernel spans five frames and all the bands.
    feedforward, n_heads, dropout
        Width of the feed-forward block, attention heads and dropout rate of each encoder layer.
    n_layers
        Encoder layers per branch. With 0 the convolutions feed the head through a ReLU, which
        needs ``readout="all"``.
    fusion
        ``"late"`` gives each input its own branch; ``"early"`` joins them after the convolutions.
    cls_column
        ``"learned"``, or the ``"mean"`` over the channels.
    readout
        Whether the head sees the ``"cls"`` column or ``"all"`` columns.
    hidden, head_dropout
        Width of the head's hidden layer, and the head's dropout rate.
    fast
        Use the fast path wherever it applies: on ordinary float32 CPU tensors.

    Examples
    --------
    >>> rbp, scc = torch.rand(2, 8, 30, 5, 19)
    >>> tuple(DiceNet()(rbp, scc).shape)
    (8, 1)
    """

    def __init__(
        self,
        *,
        n_channels: int = 19,
        n_bands: int = 5,
        n_frames: int = 30,
        n_classes: int = 2,
        feedforward: int = 2048,
        n_heads: int = 2,
        dropout: float = 0.1,
        n_layers: int = 1,
        fusion: Literal["late", "early"] = "late",
        cls_column: Literal["learned", "mean"] = "learned",
        readout: Literal["cls", "all"] = "cls",
        hidden: int = 24,
        head_dropout: float = 0.2,
        fast: bool = True,
    ):
        super().__init__()
        _require_at_least(1, n_channels=n_channels, n_bands=n_bands, n_frames=n_frames)
        _require_at_least(1, feedforward=feedforward, n_heads=n_heads, hidden=hidden)
        _require_at_least(2, n_classes=n_classes)
        _require_at_least(0, n_layers=n_layers)
        _require_rates(dropout=dropout, head_dropout=head_dropout)
        _require_choice("fusion", fusion, ("late", "early"))
        _require_choice("cls_column", cls_column, ("learned", "mean"))
        _require_choice("readout", readout, ("cls", "all"))
        if n_layers == 0 and readout == "cls":
            raise ValueError("n_layers=0 leaves no CLS column to read; pass readout='all'.")

        self.input_shape = (n_frames, n_bands, n_channels)
        self.fusion = fusion
        self.readout = readout
        span = min(KERNEL_FRAMES, n_frames)
        steps = n_frames - span + 1
        self.convolutions = nn.ModuleList(
            Convolution(n_channels, span, n_bands, n_layers > 0, fast) for _ in range(2)
        )

        self.branches = nn.ModuleList()
        columns = [n_channels, n_channels] if fusion == "late" else [2 * n_channels]
        for count in columns if n_layers else []:
            layers = [
                EncoderLayer(count + 1, n_heads, feedforward, dropout, fast)
                for _ in range(n_layers)
            ]
            self.branches.append(Branch(steps, count, layers, cls_column == "learned"))

        values = steps * (len(self.branches) + (2 * n_channels if readout == "all" else 0))
        self.head = nn.Sequential(
            nn.LayerNorm(values),
            nn.Dropout(head_dropout),
            nn.Linear(values, hidden),
            nn.BatchNorm1d(hidden),
            nn.ReLU(),
            nn.Dropout(head_dropout),
            nn.Linear(hidden, 1 if n_classes == 2 else n_classes),
        )

    def forward(self, rbp: Tensor, scc: Tensor) -> Tensor:
        if rbp.shape[1:] != self.input_shape or scc.shape != rbp.shape:
            raise ValueError(
                "rbp and scc must both be (batch, frames, bands, channels) = (batch, "
                f"{', '.join(map(str, self.input_shape))}); got {tuple(rbp.shape)} and "
                f"{tuple(scc.shape)}."
            )
        maps = [convolve(x) for convolve, x in zip(self.convolutions, (rbp, scc), strict=True)]
        if self.fusion == "early":
            maps = [torch.cat(maps, dim=2)]
        if self.branches:
            maps = [branch(x) for branch, x in zip(self.branches, maps, strict=True)]
        values = [x[:, :, 0] if self.readout == "cls" else x.flatten(1) for x in maps]
        return self.head(torch.cat(values, dim=1))

    def channel_kernels(self) -> Tensor:
        """A copy of the depthwise kernels: (2, channels, kernel frames, bands), RBP then SCC."""
        return torch.stack([c.get_parameter("weight").detach()[:, 0] for c in self.convolutions])


def _require_at_least(least: int, **sizes: int) -> None:
    for name, size in sizes.items():
        if size < least:
            raise ValueError(f"{name} must be at least {least}; got {size}.")


def _require_rates(**rates: float) -> None:
    for name, rate in rates.items():
        if not 0 <= rate < 1:
            raise ValueError(f"{name} must be at least 0 and below 1; got {rate}.")


def _require_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}; got {value!r}.")
