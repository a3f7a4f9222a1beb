"""How long a fit runs, and its learning rate at each step (Kim et al. 2023)."""

import math
from dataclasses import dataclass

from eegdx.classifiers.training.options import TrainingOptions

_DECAY_POINTS = {"constant": (), "one-decay": (0.8,), "two-decays": (0.7, 0.9)}
_COSINE_CYCLES = {"cosine": 0.5, "cosine-1.5": 1.5, "cosine-2.5": 2.5}


@dataclass(frozen=True)
class Plan:
    """The length of a fit: ``planned_steps`` by its options, ``steps`` within the budget."""

    batch_size: int
    steps_per_epoch: int
    planned_steps: int
    steps: int


def plan_training(options: TrainingOptions, rows: int, max_steps: int | None) -> Plan:
    """Plan epochs of whole batches; a set smaller than a batch is one batch."""
    batch_size = min(options.batch_size, rows)
    steps_per_epoch = rows // batch_size
    lengths = []
    if options.epochs is not None:
        lengths.append(options.epochs * steps_per_epoch)
    if options.samples is not None:
        lengths.append(max(1, round(options.samples / batch_size)))
    planned = min(lengths)
    return Plan(batch_size, steps_per_epoch, planned, min(planned, max_steps or planned))


def rate_factor(schedule: str, step: int, steps: int) -> float:
    """Return the multiplier of the learning rate at ``step``, counted from 0, of ``steps``."""
    if schedule in _DECAY_POINTS:
        return 0.1 ** sum(step >= round(share * steps) for share in _DECAY_POINTS[schedule])
    # The paper's floor of 3000 steps would swallow a short run, so it yields to a tenth of it.
    warm_up = max(round(0.05 * steps), min(3000, steps // 10))
    if step < warm_up:
        return step / warm_up
    if schedule == "transformer":
        return math.sqrt(max(warm_up, 1) / max(step, 1))
    progress = (step - warm_up) / (steps - warm_up)
    if schedule == "linear":
        return 1 - progress
    return (1 + math.cos(2 * math.pi * _COSINE_CYCLES[schedule] * progress)) / 2
