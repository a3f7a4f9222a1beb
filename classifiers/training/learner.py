"""Everything that belongs to one fold while it trains."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor

from eegdx.classifiers.training.batches import Batch, Batches, mix_up
from eegdx.classifiers.training.curves import LossRecord
from eegdx.classifiers.training.devices import RandomStream
from eegdx.classifiers.training.network import Network
from eegdx.classifiers.training.optimizer import Adam
from eegdx.classifiers.training.options import TrainingOptions
from eegdx.classifiers.training.schedules import Plan, rate_factor
from eegdx.classifiers.training.stopping import EarlyStopping


class WeightAverage:
    """The mean of a network's weights after each step from ``first_step`` on."""

    def __init__(self, network: Network, first_step: int) -> None:
        self.first_step = first_step
        self._weights = dict(network.named_parameters())
        self._means = {name: torch.zeros_like(weight) for name, weight in self._weights.items()}

    def add(self, step: int) -> None:
        """Take in the present weights. Call under ``no_grad``."""
        if step >= self.first_step:
            for name, weight in self._weights.items():
                self._means[name].lerp_(weight, 1 / (step - self.first_step + 1))

    @torch.no_grad()
    def apply(self) -> None:
        """Give the network the means as its weights."""
        for name, weight in self._weights.items():
            weight.copy_(self._means[name])

    def state(self) -> dict[str, Tensor]:
        """Return the live means, by the names of the weights."""
        return self._means


@dataclass(eq=False)
class Learner:
    """One network with its own batches, optimiser, schedule and step count.

    Attributes
    ----------
    random : the source of its noise and dropout masks, whatever folds train beside it.
    max_norms : weights, each with the limit on the L2 norm of its slices along axis 0.
    optimizer : set by the loop, which knows how the weights are laid out.
    """

    network: Network
    batches: Batches
    options: TrainingOptions
    plan: Plan
    random: RandomStream
    max_norms: Sequence[tuple[Tensor, float]] = ()
    stopping: EarlyStopping | None = None
    average: WeightAverage | None = None
    step: int = 0
    optimizer: Adam = field(init=False)
    losses: LossRecord = field(init=False)

    def __post_init__(self) -> None:
        self.losses = LossRecord(self.plan, self.batches.pool.device)

    @property
    def between_epochs(self) -> bool:
        return self.step % self.plan.steps_per_epoch == 0

    @property
    def finished(self) -> bool:
        return self.step >= self.plan.steps or (
            self.stopping is not None and self.stopping.exhausted
        )

    def next_batch(self) -> Batch:
        """Return this step's batch, prepared for the network's body."""
        (inputs, targets), rng = self.batches.at_step(self.step, self.plan.batch_size)
        with self.random:
            batch = Batch(self.network.prepare(inputs), targets)
        alpha = self.options.mixup
        return mix_up(batch, rng.beta(alpha, alpha)) if alpha else batch

    @torch.no_grad()
    def update(self, gradients: list[Tensor]) -> None:
        """Take one optimiser step."""
        factor = rate_factor(self.options.schedule, self.step, self.plan.steps)
        self.optimizer.step(gradients, self.options.learning_rate * factor)
        for weight, limit in self.max_norms:
            weight.renorm_(2, 0, limit)
        self.step += 1
        if self.average is not None:
            self.average.add(self.step)
        if self.stopping is not None and (self.between_epochs or self.finished):
            self._refit_batch_norms()
            self.losses.add_validation(self.step, self.stopping.review(self.step))
            self.network.train()

    def conclude(self) -> None:
        """Leave the network as it will predict."""
        if self.average is not None:
            self.average.apply()
        if self.stopping is None:
            self._refit_batch_norms()
        else:
            self.network.load_state_dict(self.stopping.best)
        self.network.zero_grad()
        self.network.eval()

    def _refit_batch_norms(self) -> None:
        if self.options.refit_batch_norm:
            self.network.refit_batch_norms(self.batches, self.plan.batch_size, self.step)

    def state(self) -> dict[str, Tensor]:
        """Return, by name, the live tensors that a resumed fit needs."""
        parts = {"network": self.network.state_dict(), "optimizer": self.optimizer.state()}
        parts["random"] = {self.random.device.type: self.random.state}
        parts["losses"] = self.losses.state()
        if self.stopping is not None:
            parts["stopping"] = self.stopping.state()
        if self.average is not None:
            parts["average"] = self.average.state()
        return {
            f"{part}/{name}": tensor
            for part, tensors in parts.items()
            for name, tensor in tensors.items()
        }
