"""The losses of a fit, noted as it trains."""

import math
from typing import Any

import torch
from torch import Tensor

from eegdx.classifiers.training.schedules import Plan

MOST_POINTS = 200
#: A fit of fewer epochs is cut into ``SHORT_FIT_POINTS`` parts, since it would have no curve.
FEWEST_EPOCHS = 3
SHORT_FIT_POINTS = 10


class LossRecord:
    """Each step's training loss, and each epoch's loss on the subjects of early stopping.

    The training losses stay on the device until the fit ends, so that no step waits for it.
    """

    def __init__(self, plan: Plan, device: torch.device) -> None:
        self._epoch_steps = plan.steps_per_epoch
        self._training = torch.zeros(plan.steps, device=device)
        self._validation = torch.full((math.ceil(plan.steps / self._epoch_steps),), torch.nan)

    def add_training(self, step: int, loss: Tensor) -> None:
        """Note the loss of the batch of ``step``, counted from 0."""
        self._training[step].copy_(loss.detach())

    def add_validation(self, steps: int, loss: Tensor) -> None:
        """Note the loss after ``steps`` steps, which end an epoch or the fit."""
        self._validation[(steps - 1) // self._epoch_steps] = loss

    def state(self) -> dict[str, Tensor]:
        """Return the live state by name."""
        return {"training": self._training, "validation": self._validation}

    def curve(self, steps: int) -> dict[str, Any]:
        """Return the first ``steps`` steps as lists of ``epoch``, ``training`` and ``validation``.

        A training loss is the mean since the point before. A loss that is unknown or not finite is
        None, and ``validation`` is left out where there is none.
        """
        epoch_steps, training = self._epoch_steps, self._training.cpu()
        validated = not self._validation.isnan().all()
        stride = epoch_steps * math.ceil(steps / epoch_steps / MOST_POINTS)
        ends = {*range(stride, steps, stride), steps}
        if steps < FEWEST_EPOCHS * epoch_steps:
            parts = {math.ceil(steps * (n + 1) / SHORT_FIT_POINTS) for n in range(SHORT_FIT_POINTS)}
            ends = ends | parts if validated else parts
        curve: dict[str, Any] = {"epoch": [], "training": [], "validation": []}
        start = 0
        for end in sorted(ends):
            validation = None
            if end % epoch_steps == 0 or end == steps:
                validation = _rounded(self._validation[(end - 1) // epoch_steps])
            curve["epoch"].append(round(end / epoch_steps, 5))
            curve["training"].append(_rounded(training[start:end].mean()))
            curve["validation"].append(validation)
            start = end
        if not validated:
            del curve["validation"]
        return curve


def _rounded(loss: Tensor) -> float | None:
    return float(f"{loss.item():.4g}") if loss.isfinite() else None
