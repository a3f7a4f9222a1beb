"""The estimator that networks on (channels, values) rows share: scaling and a size check."""

from collections.abc import Iterable
from typing import ClassVar

import torch
from torch import Tensor, nn

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.training.estimator import NetworkClassifier
from eegdx.classifiers.training.scaling import Standardize


class MinMax(Standardize):
    """Maps the range of the training rows to 0-1."""

    def fit(self, batches: Iterable[Tensor]) -> None:
        pooled = [0, *(axis + 1 for axis, size in enumerate(self.mean.shape) if size == 1)]
        ends = torch.cat(
            [end(x, pooled, keepdim=True) for x in batches for end in (torch.amin, torch.amax)]
        )
        low, high = ends.aminmax(dim=0)
        self.mean.copy_(low)
        self.deviation.copy_(torch.where(high > low, high - low, 1))


class PerWindow(nn.Module):
    """Z-scores each row along its last axis."""

    def forward(self, x: Tensor) -> Tensor:
        return (x - x.mean(-1, keepdim=True)) / (x.std(-1, keepdim=True) + 1e-8)


class WindowClassifier(NetworkClassifier):
    """A network whose options extend ``WindowNetworkOptions``.

    Attributes
    ----------
    within_rows : whether a z-score averages each row's own deviation instead of pooling rows.
    """

    within_rows: ClassVar[bool] = False

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        if len(row_shape) != 2:
            raise ModelError(f"this network takes rows of (channels, samples), not {row_shape}")
        channels, samples = self._smallest_row()
        if row_shape[0] < channels:
            raise ModelError(f"this network needs at least {channels} channels, not {row_shape[0]}")
        if row_shape[1] < samples:
            raise ModelError(
                f"this network needs windows of at least {samples} samples, not {row_shape[1]}; "
                "raise `window_s` or `sfreq`"
            )

    def _smallest_row(self) -> tuple[int, int]:
        """Return the fewest channels and samples that leave something after the last pooling."""
        return 1, 2

    def _statistics_shape(self, row_shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the shape of the scaling's statistics, in which axes of size 1 are pooled."""
        return row_shape[0], 1

    def _signal_steps(self, row_shape: tuple[int, ...]) -> list[nn.Module]:
        return self._scaling(self._statistics_shape(row_shape))

    def _scaling(self, shape: tuple[int, ...]) -> list[nn.Module]:
        match self.options.scaling:
            case "z-score":
                return [Standardize(shape, within_rows=self.within_rows)]
            case "min-max":
                return [MinMax(shape)]
            case "per-window":
                return [PerWindow()]
        return []
