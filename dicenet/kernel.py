"""The compiled encoder layer (csrc/encoder.c) as an autograd function."""

import ctypes
import functools
import os
import warnings
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from eegdx.dicenet.compiler import BuildError, load_library


class Shape(ctypes.Structure):
    """The sizes and dropout of one call; mirrors ``Shape`` in encoder.c."""

    _fields_ = (
        *((name, ctypes.c_int64) for name in ("batch", "steps", "width")),
        *((name, ctypes.c_int64) for name in ("heads", "head_width", "hidden")),
        ("seed", ctypes.c_uint64),
        ("rate", ctypes.c_double),
        ("eps", ctypes.c_double),
    )


@functools.cache
def library() -> ctypes.CDLL | None:
    """The kernel, or None where it is switched off or, after one warning, cannot be built."""
    if os.environ.get("EEGDX_KERNEL") == "0":
        return None
    try:
        return load_library()
    except BuildError as error:
        warnings.warn(
            f"DICE-net's CPU kernel could not be built ({error}), so training will be slower. "
            "Install GCC or Clang, or set EEGDX_KERNEL=0 to go without it quietly.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None


class CompiledEncoderLayer(torch.autograd.Function):
    """``apply(library, shape, x, *parameters)``, on float32 CPU tensors that fit ``shape``."""

    @staticmethod
    def forward(ctx: Any, code: ctypes.CDLL, shape: Shape, x: Tensor, *weights: Tensor) -> Tensor:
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


def _buffer(size: int) -> Tensor:
    # torch aligns CPU memory to the 64 bytes that the kernel needs.
    return torch.empty(size, dtype=torch.uint8, device="cpu")


def _pointers(*tensors: Tensor) -> list[ctypes.c_void_p]:
    return [ctypes.c_void_p(tensor.data_ptr()) for tensor in tensors]


def _table(tensors: Sequence[Tensor]) -> ctypes.Array[ctypes.c_void_p]:
    return (ctypes.c_void_p * len(tensors))(*[tensor.data_ptr() for tensor in tensors])
