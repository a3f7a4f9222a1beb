"""Input scaling whose statistics come from the training rows and are saved with the model."""

from collections.abc import Iterable

import torch
from torch import Tensor, nn


class Standardize(nn.Module):
    """A z-score, fitted before training starts. Its output does not depend on the input's unit.

    Parameters
    ----------
    shape : tuple of int
        That of the statistics, one entry per axis of a row. Axes of size 1 are pooled, so
        ``(channels, 1)`` scales each channel of (channels, samples) rows.
    within_rows : bool
        Average each row's own standard deviation, as Kim et al. do, instead of pooling the rows.

    Examples
    --------
    >>> scaling = Standardize((1,))
    >>> scaling.fit([torch.tensor([[1.0], [3.0]])])
    >>> scaling(torch.tensor([[4.0]])).item()
    2.0
    """

    mean: Tensor
    deviation: Tensor

    def __init__(self, shape: tuple[int, ...], *, within_rows: bool = False) -> None:
        super().__init__()
        self.within_rows = within_rows
        self.register_buffer("mean", torch.zeros(shape))
        self.register_buffer("deviation", torch.ones(shape))

    def forward(self, x: Tensor) -> Tensor:
        return (x - self.mean) / self.deviation

    def fit(self, batches: Iterable[Tensor]) -> None:
        """Set the statistics from (rows, ...) batches, in memory that does not grow with them."""
        pooled = [axis + 1 for axis, size in enumerate(self.mean.shape) if size == 1]
        limits = torch.finfo(self.mean.dtype)
        rows = 0
        origin = None
        largest, shift, square, spread = (torch.zeros_like(self.mean) for _ in range(4))
        unit = torch.full_like(self.mean, limits.tiny)
        for x in batches:
            # Sums about the first row's mean do not cancel in float32 under a large offset.
            if origin is None:
                origin = (x[:1].mean(pooled, keepdim=True) if pooled else x[:1])[0].clone()
            # Counted in a power of two near the largest value, which rounds nothing, squares
            # neither underflow nor overflow.
            largest = largest.maximum(x.abs().amax([0, *pooled], keepdim=True)[0])
            earlier, unit = unit, largest.clamp(min=limits.tiny).log2().floor().exp2()
            ratio = earlier / unit
            shift, spread, square = shift * ratio, spread * ratio, square * ratio**2
            x = (x - origin) / unit
            rows += len(x)
            shift += len(x) * x.mean([0, *pooled], keepdim=True)[0]
            if self.within_rows:
                spread += x.std(pooled, keepdim=True).sum(0)
            else:
                square += len(x) * x.square().mean([0, *pooled], keepdim=True)[0]
        if origin is None:
            raise ValueError("there are no rows to take statistics from")
        shift /= rows
        deviation = unit * (
            spread / rows if self.within_rows else (square / rows - shift**2).sqrt()
        )
        self.mean.copy_(origin + unit * shift)
        # An input that varied by no more than its rounding is divided by its size, so that it is
        # not blown up. One that was always zero has no size in any unit, and stays at zero.
        size = torch.where(largest > 0, largest, limits.max)
        self.deviation.copy_(torch.where(deviation > 2 * limits.eps * largest, deviation, size))
