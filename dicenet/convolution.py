"""The depthwise convolution and its activation."""

from torch import Tensor, nn
from torch.nn import functional as F

from eegdx.dicenet import kernel


class Convolution(nn.Conv2d):
    """One kernel per channel, then GELU if ``smooth`` and otherwise ReLU.

    Maps (batch, frames, bands, channels) to (batch, steps, channels).
    """

    bias: Tensor

    def __init__(self, channels: int, frames: int, bands: int, smooth: bool, fast: bool):
        super().__init__(channels, channels, (frames, bands), groups=channels)
        self.smooth = smooth
        self.fast = fast

    def forward(self, x: Tensor) -> Tensor:
        fast = self.fast and kernel.fast_path_applies(x, self.weight, self.bias)
        if fast and (code := kernel.library()):
            return kernel.CompiledLayer.apply(code, self._shape(x), x, self.weight, self.bias)
        maps = super().forward(x.permute(0, 3, 1, 2)).squeeze(3).mT
        return F.gelu(maps) if self.smooth else F.relu(maps)

    def _shape(self, x: Tensor) -> kernel.ConvolutionShape:
        # The kernel trusts these sizes with raw memory.
        _, frames, bands, channels = x.shape
        span = self.kernel_size[0]
        shapes = self.weight.shape, self.bias.shape
        if span > frames or shapes != ((channels, 1, span, bands), (channels,)):
            raise ValueError(f"Kernels of {tuple(self.weight.shape)} do not fit {tuple(x.shape)}.")
        return kernel.ConvolutionShape(*x.shape, span, self.smooth)
