"""The compiled layers of csrc/ as autograd functions, and when they may be used."""

import ctypes
import functools
import os
import warnings
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from eegdx.dicenet.compiler import BuildError, load_library


class EncoderShape(ctypes.Structure):
    """The sizes and dropout of one call; mirrors ``Shape`` in encoder.c."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("batch", "steps", "width")),
        *((name, ctypes.c_int64) for name in ("heads", "head_width", "hidden")),
        ("seed", ctypes.c_uint64),
        ("rate", ctypes.c_double),
        ("eps", ctypes.c_double),
    )


class ConvolutionShape(ctypes.Structure):
    """Mirrors ``Shape`` in convolution.c."""

    _fields_ = tuple(
        (name, ctypes.c_int64) for name in ("batch", "frames", "bands", "channels", "kernel_frames")
    )


def fast_path_applies(*tensors: Tensor) -> bool:
    """Whether these are ordinary float32 CPU tensors, with nothing tracing or transforming them."""
    return not (
        torch.compiler.is_compiling()
        or torch.jit.is_tracing()
        or torch._C._are_functorch_transforms_active()
        or torch.is_autocast_enabled("cpu")
    ) and all(
        type(tensor) in (Tensor, nn.Parameter) and tensor.is_cpu and tensor.dtype == torch.float32
        for tensor in tensors
    )


@functools.cache
def library() -> ctypes.CDLL | None:
    """The kernel, or None where it is switched off or, after one warning, cannot be built."""
    # glibc hands freed memory back to the system, to be faulted in again at every step, until it
    # has once seen a larger block freed. This one is never touched, so it costs nothing.
    _buffer(30 << 20)
    if os.environ.get("EEGDX_KERNEL") == "0":
        return None
    try:
        code = load_library()
    except BuildError as error:
        warnings.warn(
            f"DICE-net's CPU kernel could not be built ({error}), so training will be slower. "
            "Install GCC or Clang, or set EEGDX_KERNEL=0 to go without it quietly.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None
    code.convolution_scratch_size.restype = ctypes.c_int64
    return code


class CompiledEncoderLayer(torch.autograd.Function):
    """``apply(library, shape, x, *parameters)``, on float32 CPU tensors that fit ``shape``."""

    @staticmethod
    def forward(
        ctx: Any, code: ctypes.CDLL, shape: EncoderShape, x: Tensor, *weights: Tensor
    ) -> Tensor:
        sizes = (ctypes.c_int64 * 2)()
        code.encoder_buffer_sizes(ctypes.byref(shape), sizes)
        x = x.contiguous()
        dense = [weight.contiguous() for weight in weights]
        y, saved, scratch = torch.empty_like(x), _buffer(sizes[0]), _buffer(sizes[1])
        code.encoder_forward(ctypes.byref(shape), _table(dense), *_pointers(x, y, saved, scratch))
        ctx.code, ctx.shape, ctx.scratch_size = code, shape, sizes[1]
        ctx.save_for_backward(saved, *dense)
        return y

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, dy: Tensor) -> tuple[Tensor | None, ...]:
        saved, *weights = ctx.saved_tensors
        dy = dy.contiguous()
        dx, scratch = torch.empty_like(dy), _buffer(ctx.scratch_size)
        gradients = [torch.empty_like(weight) for weight in weights]
        ctx.code.encoder_backward(
            ctypes.byref(ctx.shape),
            _table(weights),
            _table(gradients),
            *_pointers(dy, dx, saved, scratch),
        )
        return None, None, dx, *gradients


class CompiledConvolution(torch.autograd.Function):
    """``apply(library, x, weight, bias)``, with no gradient for x.

    Maps (batch, frames, bands, channels) to (batch, steps, channels).
    """

    @staticmethod
    def forward(ctx: Any, code: ctypes.CDLL, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        batch, frames, bands, channels = x.shape
        span = weight.shape[2]
        if weight.shape != (channels, 1, span, bands) or bias.shape != (channels,) or span > frames:
            raise ValueError(f"Kernels of {tuple(weight.shape)} do not fit {tuple(x.shape)}.")
        shape = ConvolutionShape(*x.shape, span)
        x, layer = x.contiguous(), [weight.contiguous(), bias.contiguous()]
        y = x.new_empty(batch, frames - span + 1, channels)
        ctx.code, ctx.shape = code, shape
        ctx.scratch_size = code.convolution_scratch_size(ctypes.byref(shape))
        scratch = _buffer(ctx.scratch_size)
        code.convolution_forward(ctypes.byref(shape), _table(layer), *_pointers(x, y, scratch))
        ctx.save_for_backward(x, *layer)
        return y

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, dy: Tensor) -> tuple[Tensor | None, ...]:
        x, *layer = ctx.saved_tensors
        dy, scratch = dy.contiguous(), _buffer(ctx.scratch_size)
        gradients = [torch.empty_like(weight) for weight in layer]
        ctx.code.convolution_backward(
            ctypes.byref(ctx.shape), _table(gradients), *_pointers(x, dy, scratch)
        )
        return None, None, *gradients


def _buffer(size: int) -> Tensor:
    # torch aligns CPU memory to the 64 bytes that the kernel needs.
    return torch.empty(size, dtype=torch.uint8, device="cpu")


def _pointers(*tensors: Tensor) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(tensor.data_ptr()) for tensor in tensors]


def _table(tensors: Sequence[Tensor]) -> ctypes.Array[ctypes.c_void_p]:
    return (ctypes.c_void_p * len(tensors))(*[tensor.data_ptr() for tensor in tensors])
