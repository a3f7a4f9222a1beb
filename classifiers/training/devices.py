"""Choosing and probing a device, and borrowing torch's global state for one fit."""

import functools
import logging
import os
import re
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.attention import SDPBackend, sdpa_kernel

from eegdx.classifiers.errors import ModelError
from eegdx.dicenet import DiceNet

logger = logging.getLogger(__name__)

CPU = torch.device("cpu")
# Batch norm's backward pass on channels-last tensors crashes or is silently wrong on these.
CONTIGUOUS_ONLY = {"mps"}
_OTHER_BUILD = "Install a build of PyTorch for this GPU and driver: https://pytorch.org/get-started"


@dataclass(frozen=True)
class DeviceProbe:
    """Where networks would run.

    Parameters
    ----------
    device : torch.device
        The device that was asked for if it works, and otherwise the CPU.
    description : str
        That device in words, such as ``cuda:0 (NVIDIA A100, 40 GB)``.
    problem, remedy : str or None
        Why a GPU that was asked for, or is installed, goes unused, and what to do about it.
    """

    device: torch.device
    description: str
    problem: str | None = None
    remedy: str | None = None


def probe_device(name: str = "auto") -> DeviceProbe:
    """Try one small operation on a device, and fall back to the CPU if it fails.

    Parameters
    ----------
    name : str
        ``auto`` (CUDA, else the CPU), ``cpu``, ``mps``, ``cuda`` (the first GPU that works) or
        ``cuda:N``. Any other name is a ``ModelError``.

    Examples
    --------
    >>> probe = probe_device("cpu")
    >>> probe.device.type, probe.problem
    ('cpu', None)
    """
    if not re.fullmatch(r"auto|cpu|mps|cuda(:(0|[1-9][0-9]*))?", name):
        raise ModelError(f"there is no device '{name}'. Choose auto, cpu, mps, cuda or cuda:N.")
    on_cpu = functools.partial(DeviceProbe, CPU, _describe(CPU))
    if name == "cpu":
        return on_cpu()
    count = torch.cuda.device_count() if torch.cuda.is_available() else 0
    gpus = [f"cuda:{index}" for index in range(count)]
    present = [*gpus, "mps"] if torch.backends.mps.is_available() else gpus
    wanted = gpus if name in ("auto", "cuda") else [x for x in present if x == name]
    version = f"PyTorch {torch.__version__}"
    failures = []
    for device in map(torch.device, wanted):
        if not (failure := _failure_on(device)):
            return DeviceProbe(device, _describe(device))
        failures.append(f"{version} cannot compute on {device}: {failure}")
    if failures:
        return on_cpu(failures[0], _OTHER_BUILD)
    if name != "mps" and not gpus and _nvidia_driver_is_unused():
        return on_cpu(f"an NVIDIA driver is installed, but {version} finds no GPU", _OTHER_BUILD)
    if name == "auto":
        return on_cpu()
    return on_cpu(
        f"the device '{name}' is not available to {version} on this machine",
        f"Choose from: {', '.join(['auto', *present, 'cpu'])}",
    )


def resolve_device(name: str) -> torch.device:
    """Return the named device. Only ``auto`` falls back; any other raises ``ModelError``."""
    probe = probe_device(name)
    if probe.problem and name != "auto":
        raise ModelError(f"{probe.problem}. {probe.remedy}.")
    if probe.problem:
        _warn_once(f"networks run on the CPU, because {probe.problem}. {probe.remedy}")
    return probe.device


def time_dicenet_step(device: torch.device | str = "cpu", seconds: float = 2.0) -> float:
    """Return the wall seconds of one training step of one DICE-net, at batch 32 on one thread.

    A fold takes 80 steps for every 32 training windows. Stacked folds on a GPU take less each.

    Parameters
    ----------
    device : torch.device or str
        Where to run, as for ``probe_device``.
    seconds : float
        About how long to measure, after two steps that compile and warm up.
    """
    target = resolve_device(str(device))
    with borrowed_torch(target, threads=1), torch.enable_grad():
        network = DiceNet().to(target)
        optimizer = torch.optim.AdamW(network.parameters(), fused=target.type != "mps")
        rbp, scc = torch.rand(2, 32, *network.input_shape, device=target)
        labels = torch.rand(32, 1, device=target).round()
        ends: list[float] = []
        while len(ends) < 3 or ends[-1] - ends[1] < seconds:
            optimizer.zero_grad()
            loss = nn.functional.binary_cross_entropy_with_logits(network(rbp, scc), labels)
            loss.backward()
            optimizer.step()
            loss.item()  # waits for the device
            ends.append(time.perf_counter())
    return float(np.median(np.diff(ends[1:])))


@functools.cache
def _failure_on(device: torch.device) -> str | None:
    """A GPU that is too old for the build counts as available, and fails at its first kernel."""
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")  # for determinism; read once
    try:
        ones = torch.ones(2, 2, device=device)
        total = (ones @ ones).sum().item()
    except (RuntimeError, AssertionError) as error:
        return str(error).strip().partition("\n")[0] or type(error).__name__
    return None if total == 8 else "a small matrix product came out wrong"


def _nvidia_driver_is_unused() -> bool:
    # Whoever sets CUDA_VISIBLE_DEVICES to nothing hides the GPUs on purpose.
    hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    return not hidden and shutil.which("nvidia-smi") is not None


def _describe(device: torch.device) -> str:
    if device.type == "cuda":
        card = torch.cuda.get_device_properties(device)
        return f"{device} ({card.name}, {card.total_memory / 2**30:.0f} GB)"
    if device.type == "mps":
        return "mps (Apple GPU)"
    return f"cpu ({torch.backends.cpu.get_cpu_capability()})"


@functools.cache
def _warn_once(message: str) -> None:
    logger.warning(message)


def to_device(values: np.ndarray, device: torch.device) -> Tensor:
    """Send an array to the device without waiting for the work queued there."""
    tensor = torch.from_numpy(np.require(values, requirements=["C", "W"]))
    if device.type == "cuda":
        return tensor.pin_memory().to(device, non_blocking=True)
    return tensor.to(device)


def move_module(module: nn.Module, device: torch.device) -> None:
    """Put a module on the device, in a layout that is safe there."""
    module.to(device)
    if device.type in CONTIGUOUS_ONLY:
        for weight in module.parameters():
            weight.data = weight.data.clone(memory_format=torch.contiguous_format)


class RandomStream:
    """A state of the device's random generator. Draws inside ``with stream:`` continue from it."""

    def __init__(self, device: torch.device) -> None:
        self.device = device
        self.state = self._present()

    def __enter__(self) -> None:
        self.restore()

    def __exit__(self, *_: object) -> None:
        self.state = self._present()

    def restore(self) -> None:
        """Put the generator in this state."""
        if self.device.type in ("cuda", "mps"):
            torch.get_device_module(self.device).set_rng_state(self.state, self.device)
        else:
            torch.set_rng_state(self.state)

    def _present(self) -> Tensor:
        if self.device.type in ("cuda", "mps"):
            return torch.get_device_module(self.device).get_rng_state(self.device)
        return torch.get_rng_state()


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
    with ExitStack() as undo:
        for generator in {CPU, device}:
            undo.callback(RandomStream(generator).restore)
        undo.callback(torch.set_num_threads, torch.get_num_threads())
        undo.callback(torch.set_flush_denormal, sys.float_info.min / 2 == 0)  # it has no getter
        torch.set_num_threads(threads)
        torch.set_flush_denormal(True)
        if device.type == "cuda":
            undo.enter_context(deterministic_kernels())
        try:
            yield
        except torch.OutOfMemoryError as error:
            raise ModelError(
                f"{device} ran out of memory; lower `batch_size`, or run fewer jobs at once"
            ) from error


@contextmanager
def deterministic_kernels() -> Iterator[None]:
    """Have CUDA use kernels that repeat their results; torch warns where it has none."""
    cudnn = torch.backends.cudnn
    mode, flags = torch.get_deterministic_debug_mode(), (cudnn.deterministic, cudnn.benchmark)
    torch.set_deterministic_debug_mode(mode or "warn")
    cudnn.deterministic, cudnn.benchmark = True, False
    try:
        # The fused attention kernels repeat their backward pass only in torch's strict mode, which
        # would stop any network with an operation that has no deterministic kernel.
        with sdpa_kernel(SDPBackend.MATH):
            yield
    finally:
        torch.set_deterministic_debug_mode(mode)
        cudnn.deterministic, cudnn.benchmark = flags
