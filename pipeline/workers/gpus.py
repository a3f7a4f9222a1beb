"""Assigning a machine's GPUs to its workers, whether they are local processes or Dask's."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from filelock import FileLock, Timeout

if TYPE_CHECKING:
    from eegdx.classifiers.training.devices import DeviceProbe


@dataclass(frozen=True)
class GpuSlot:
    """A worker's ``number`` among the ``workers`` of its host."""

    number: int = 0
    workers: int = 1

    def device(self, asked: str, usable: Sequence[str] = ()) -> str:
        """Return this worker's GPU: the ``usable`` ones, or else all, are assigned in turn."""
        gpus = usable or device_names(asked)
        return gpus[self.number % len(gpus)]

    def share(self, gpus: int | str) -> float:
        """Return the part of a GPU's memory that is a worker's, on the most crowded one.

        ``gpus`` is their number, or the device that was asked for.
        """
        count = gpu_count(gpus) if isinstance(gpus, str) else gpus
        return 1 / math.ceil(self.workers / count)


def gpu_count(asked: str) -> int:
    """Return over how many devices the work can be spread."""
    if asked not in ("auto", "cuda"):
        return 1
    import torch

    return torch.cuda.device_count() if torch.cuda.is_available() else 1


def device_names(asked: str) -> list[str]:
    """Return each GPU that the work is spread over, or ``asked`` where it leaves no choice."""
    count = gpu_count(asked)
    return [f"cuda:{number}" for number in range(count)] if count > 1 else [asked]


def probe_devices(asked: str) -> list["DeviceProbe"]:
    """Try every device that the work is spread over. The process then holds memory on each."""
    from eegdx.classifiers.training.devices import probe_device

    return [probe_device(name) for name in device_names(asked)]


def slot_among(worker: str, every_worker: Iterable[str]) -> GpuSlot:
    """Number a Dask worker by the order of the addresses on its host."""
    host = worker.rpartition(":")[0]
    neighbours = sorted({worker, *(x for x in every_worker if x.rpartition(":")[0] == host)})
    return GpuSlot(neighbours.index(worker), len(neighbours))


@cache
def slot_folder() -> TemporaryDirectory[str]:
    """Return the folder in which this process's local workers claim their numbers."""
    return TemporaryDirectory(prefix="eegdx-", ignore_cleanup_errors=True)


@cache
def claim_number(folder: str) -> tuple[int, FileLock]:
    """Take the lowest free number for life, so that a worker's replacement inherits its GPU."""
    for number in itertools.count():
        lock = FileLock(Path(folder, f"{number}.lock"))
        try:
            lock.acquire(timeout=0)
        except Timeout:
            continue
        break
    return number, lock
