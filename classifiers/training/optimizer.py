"""Adam and AdamW over torch's fused kernel, with state that is plain tensors."""

import torch
from torch import Tensor
from torch.optim.adam import adam

from eegdx.classifiers.training.options import TrainingOptions


class Adam:
    """Updates ``weights`` in place.

    It calls torch's functional form: the ``Optimizer`` classes import the compiler, which costs
    each worker process seconds, and wrap every step in hooks.
    """

    def __init__(self, weights: list[Tensor], options: TrainingOptions) -> None:
        self.weights, self.options = weights, options
        self._means = [torch.zeros_like(weight) for weight in weights]
        self._squares = [torch.zeros_like(weight) for weight in weights]
        self._fused = weights[0].device.type != "mps"
        counter_device = weights[0].device if self._fused else "cpu"
        self._steps = [torch.zeros((), device=counter_device) for _ in weights]

    def step(self, gradients: list[Tensor], rate: float) -> None:
        """Clip ``gradients`` if the options say so, and take one step. Call under ``no_grad``."""
        if self.options.clip_norm is not None:
            norm = torch.nn.utils.get_total_norm(gradients)
            scale = (self.options.clip_norm / (norm + 1e-6)).clamp(max=1)
            for gradient in gradients:
                gradient.mul_(scale)
        adam(
            self.weights,
            gradients,
            self._means,
            self._squares,
            [],
            self._steps,
            fused=self._fused,
            decoupled_weight_decay=self.options.optimizer == "adamw",
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=rate,
            weight_decay=self.options.weight_decay,
            eps=1e-8,
            maximize=False,
        )

    def state(self) -> dict[str, Tensor]:
        """Return the live state by name."""
        kinds = {"mean": self._means, "square": self._squares, "step": self._steps}
        return {
            f"{kind}.{number}": tensor
            for kind, tensors in kinds.items()
            for number, tensor in enumerate(tensors)
        }
