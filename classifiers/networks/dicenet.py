"""DICE-net as an estimator, under its paper's training and under ours."""

import numpy as np
import torch
from torch import Tensor, nn

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import ModelInput, Windows
from eegdx.classifiers.training.batches import BatchSource
from eegdx.classifiers.training.estimator import NetworkClassifier
from eegdx.classifiers.training.scaling import Standardize
from eegdx.dicenet import ABLATIONS, DiceNet


class PairedInput(nn.Module):
    """Feeds ``dicenet`` from (rows, 2, frames, bands, channels): band power, then coherence."""

    def __init__(self, dicenet: DiceNet) -> None:
        super().__init__()
        self.dicenet = dicenet

    def forward(self, x: Tensor) -> Tensor:
        return self.dicenet(x[:, 0], x[:, 1])


class DiceNetClassifier(NetworkClassifier):
    """DICE-net on ``rbp-scc`` or ``dicenet`` rows, unscaled as in the paper.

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


class LogBandPower(nn.Module):
    """Takes the logarithm of the band power, and leaves the coherence."""

    def forward(self, x: Tensor) -> Tensor:
        return torch.stack([x[:, 0].clamp(min=1e-6).log(), x[:, 1]], dim=1)


class RandomOffset(nn.Module):
    """In training, shifts each band and channel of a row by one Gaussian draw for all its frames.

    People differ by such shifts, so the network cannot tell them apart by their exact levels.
    """

    def __init__(self, deviation: float) -> None:
        super().__init__()
        self.deviation = deviation

    def forward(self, x: Tensor) -> Tensor:
        if not (self.training and self.deviation):
            return x
        return x.add(torch.randn_like(x[:, :, :1]), alpha=self.deviation)


class RandomStarts(BatchSource):
    """Slides each window a random number of frames into the next, if ``x`` holds that one too."""

    def __init__(self, x: Windows) -> None:
        super().__init__(x)
        places = list(zip(x.recording.tolist(), x.window.tolist(), strict=True))
        row_at = {place: row for row, place in enumerate(places)}
        self._next = np.array(
            [row_at.get((number, window + 1), row) for row, (number, window) in enumerate(places)]
        )

    def load(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        frames, following = self.x.shape[2], self._next[rows]
        starts = np.where(following != rows, rng.integers(frames, size=len(rows)), 0)
        pairs = np.concatenate([self.x[rows], self.x[following]], axis=2)
        return np.stack([pair[:, at : at + frames] for pair, at in zip(pairs, starts, strict=True)])


class RobustDiceNetClassifier(DiceNetClassifier):
    """DICE-net on z-scored log band power and coherence, with augmentation and averaged weights."""

    def _signal_steps(self, row_shape: tuple[int, ...]) -> list[nn.Module]:
        markers, _, bands, channels = row_shape
        scaling = Standardize((markers, 1, bands, channels))
        return [LogBandPower(), scaling, RandomOffset(self.options.offset_noise)]

    def _batch_source(self, x: ModelInput) -> BatchSource:
        if isinstance(x, Windows) and self.options.random_starts:
            return RandomStarts(x)
        return BatchSource(x)

    def _averaged_share(self) -> float:
        return self.options.averaged_share
