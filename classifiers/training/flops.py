"""Counting a forward pass with torch's own counter, in the forms that it can see into."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

import torch
from torch.nn.attention import SDPBackend, sdpa_kernel
from torch.utils.flop_counter import FlopCounterMode


def count_flops(work: Callable[[], object]) -> int:
    """Return the operations in the products, convolutions and FFTs of ``work()``.

    A multiply-add counts as two. The counter takes a fused attention or recurrent layer for no
    work at all, so those are turned off. Our C layers stand aside under any dispatch mode.
    """
    aten = torch.ops.aten
    ffts = {aten._fft_r2c: _from_real, aten._fft_c2r: _to_real, aten._fft_c2c: _complex}
    with ExitStack() as undo:
        attention = torch.backends.mha
        undo.callback(attention.set_fastpath_enabled, attention.get_fastpath_enabled())
        attention.set_fastpath_enabled(False)
        undo.enter_context(sdpa_kernel(SDPBackend.MATH))
        for library in (torch.backends.mkldnn, torch.backends.cudnn):
            undo.callback(setattr, library, "enabled", library.enabled)
            library.enabled = False  # type: ignore[attr-defined]
        counter = undo.enter_context(FlopCounterMode(display=False, custom_mapping=ffts))
        work()
    return counter.get_total_flops()


# The counter has no rule for FFTs, by which EEGNet convolves. This is the customary one:
# 5 N log2(N) for a complex transform, and half of that for a real one.
def _from_real(shape: Sequence[int], axes: Sequence[int], *_: Any, **__: Any) -> int:
    return round(2.5 * math.prod(shape) * sum(math.log2(shape[axis]) for axis in axes))


def _to_real(_: Any, axes: Sequence[int], *__: Any, out_shape: Sequence[int]) -> int:
    return _from_real(out_shape, axes)


def _complex(shape: Sequence[int], axes: Sequence[int], *_: Any, **__: Any) -> int:
    return 2 * _from_real(shape, axes)
