"""DICE-net as an estimator."""

import torch
from torch import Tensor, nn

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.training.estimator import NetworkClassifier
from eegdx.dicenet import ABLATIONS, DiceNet


class PairedInput(nn.Module):
    """Feeds ``dicenet`` from (rows, 2, frames, bands, channels): band power, then coherence."""

    def __init__(self, dicenet: DiceNet) -> None:
        super().__init__()
        self.dicenet = dicenet

    def forward(self, x: Tensor) -> Tensor:
        return self.dicenet(x[:, 0], x[:, 1])


class DiceNetClassifier(NetworkClassifier):
    """DICE-net on ``rbp-scc`` rows, unscaled as in the paper.

    The fitted ``DiceNet`` is ``module_.body.dicenet``.
    """

    stackable = True

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        if len(row_shape) != 4 or row_shape[0] != 2:
            raise ModelError(
                f"DICE-net takes rows of (2, frames, bands, channels), not {row_shape}"
            )
        try:
            with torch.random.fork_rng(devices=[]):
                self.build_module(row_shape, n_classes)
        except ValueError as error:
            raise ModelError(f"DICE-net cannot run on {row_shape[-1]} channels: {error}") from None

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        return self._assemble(row_shape, n_outputs, fast=self.options.fast)

    def _build_for_stack(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        return self._assemble(row_shape, n_outputs, fast=False)

    def _assemble(self, row_shape: tuple[int, ...], n_outputs: int, *, fast: bool) -> nn.Module:
        _, frames, bands, channels = row_shape
        options = self.options
        network = DiceNet(
            n_channels=channels,
            n_bands=bands,
            n_frames=frames,
            n_classes=max(n_outputs, 2),
            feedforward=options.feedforward,
            dropout=options.dropout,
            head_dropout=options.head_dropout,
            fast=fast,
            **ABLATIONS.get(options.ablation, {}),
        )
        return PairedInput(network)
