"""A fit's state in one safetensors file, from which it goes on exactly where it stopped."""

import logging
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save
from torch import Tensor

from eegdx.classifiers.training.learner import Learner

logger = logging.getLogger(__name__)


def storable(tensors: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return separate, contiguous copies on the CPU, as safetensors wants them."""
    return {
        name: tensor.detach().to("cpu", copy=True, memory_format=torch.contiguous_format)
        for name, tensor in tensors.items()
    }


def write_tensors(tensors: dict[str, Tensor], file: Path) -> None:
    """Write a safetensors file. Unlike ``save_file``, it raises ``OSError`` on a full disk."""
    file.write_bytes(save(tensors))


@dataclass(frozen=True)
class Checkpoint:
    """The saved state of one learner.

    Attributes
    ----------
    identity : describes the fit. It seeds the checksum, so that another fit's file fails the
        same check as a damaged one.
    """

    folder: Path
    identity: bytes

    @property
    def file(self) -> Path:
        return self.folder / "checkpoint.safetensors"

    def save(self, learner: Learner) -> None:
        """Replace the file atomically."""
        tensors = storable(learner.state())
        tensors["step"] = torch.tensor(learner.step)
        tensors["checksum"] = torch.tensor(self._checksum(tensors))
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.file.with_suffix(".partial")
        try:
            write_tensors(tensors, partial)
            partial.replace(self.file)
        finally:
            partial.unlink(missing_ok=True)

    def restore(self, learner: Learner) -> None:
        """Bring the learner to the saved step, if there is one."""
        if not self.file.exists():
            return
        live = learner.state()
        saved = self._read()
        if saved is None or any(
            name not in saved or saved[name].shape != tensor.shape for name, tensor in live.items()
        ):
            logger.warning("%s is damaged or from another fit; training starts anew", self.file)
            return
        for name, tensor in live.items():
            tensor.copy_(saved[name])
        learner.step = int(saved["step"])

    def remove(self) -> None:
        """Delete what ``save`` wrote."""
        self.file.unlink(missing_ok=True)
        self.file.with_suffix(".partial").unlink(missing_ok=True)

    def _read(self) -> dict[str, Tensor] | None:
        try:
            saved = load_file(self.file)
            checksum = int(saved.pop("checksum"))
        except (SafetensorError, OSError, KeyError):
            return None
        return saved if checksum == self._checksum(saved) else None

    def _checksum(self, tensors: Mapping[str, Tensor]) -> int:
        checksum = zlib.crc32(self.identity)
        for name in sorted(tensors):
            checksum = zlib.crc32(name.encode(), checksum)
            checksum = zlib.crc32(
                tensors[name].reshape(-1).view(torch.uint8).numpy().data, checksum
            )
        return checksum
