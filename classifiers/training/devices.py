"""Choosing a device, and borrowing torch's global state for one fit."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from eegdx.classifiers.errors import ModelError


def resolve_device(name: str) -> torch.device:
    """Return the named device; ``auto`` is CUDA, then MPS, then the CPU.

    Raises ``ModelError`` for a device that is unknown or absent.
    """
    if not re.fullmatch(r"auto|cpu|mps|cuda(:(0|[1-9][0-9]*))?", name):
        raise ModelError(f"there is no device '{name}'. Choose auto, cpu, mps, cuda or cuda:N.")
    if name == "cpu":
        return torch.device(name)
    gpus = torch.cuda.device_count() if torch.cuda.is_available() else 0
    present = [f"cuda:{index}" for index in range(gpus)]
    present += ["mps", "cpu"] if torch.backends.mps.is_available() else ["cpu"]
    wanted = {"auto": present[0], "cuda": "cuda:0"}.get(name, name)
    if wanted not in present:
        raise ModelError(
            f"the device '{name}' is not available to PyTorch {torch.__version__} on this "
            f"machine. Choose from: auto, {', '.join(present)}."
        )
    return torch.device(wanted)


def to_device(values: np.ndarray, device: torch.device) -> Tensor:
    """Send an array to the device without waiting for the work queued there."""
    tensor = torch.from_numpy(np.require(values, requirements=["C", "W"]))
    if device.type == "cuda":
        return tensor.pin_memory().to(device, non_blocking=True)
    return tensor.to(device)


def random_state(device: torch.device) -> dict[str, Tensor]:
    """Return the state of the generators that a fit on ``device`` draws from."""
    state = {"cpu": torch.get_rng_state()}
    if device.type in ("cuda", "mps"):
        state["device"] = torch.get_device_module(device).get_rng_state(device)
    return state


def set_random_state(device: torch.device, state: dict[str, Tensor]) -> None:
    """Restore what ``random_state`` returned."""
    torch.set_rng_state(state["cpu"])
    if "device" in state:
        torch.get_device_module(device).set_rng_state(state["device"], device)


def seed_generators(device: torch.device, seed: int) -> None:
    """Seed the CPU and ``device``; ``torch.manual_seed`` would reseed every other GPU too."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        with torch.cuda.device(device):
            torch.cuda.manual_seed(seed)
    elif device.type == "mps":
        torch.mps.manual_seed(seed)


@contextmanager
def borrowed_torch(device: torch.device, threads: int) -> Iterator[None]:
    """Set the thread count and flush denormals, then put both back, with the generators.

    Decayed weights and Adam's moments reach denormal sizes, where a CPU is many times slower.
    """
    state, threads_before = random_state(device), torch.get_num_threads()
    was_flushing = sys.float_info.min / 2 == 0  # torch has no getter
    torch.set_num_threads(threads)
    torch.set_flush_denormal(True)
    try:
        yield
    except torch.OutOfMemoryError as error:
        raise ModelError(
            f"{device} ran out of memory; lower `batch_size` or `stack`, or run fewer jobs at once"
        ) from error
    finally:
        torch.set_flush_denormal(was_flushing)
        torch.set_num_threads(threads_before)
        set_random_state(device, state)
