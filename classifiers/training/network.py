"""A trainable body with the fixed steps that prepare its input."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from eegdx.classifiers.training.batches import Batches
from eegdx.classifiers.training.scaling import Standardize

_SCALING_VALUES = 2**25  # statistics come from a sample of about this many input values
_SCALING_ROWS = 256  # but from no fewer rows than this


class Network(nn.Module):
    """Maps rows as they were extracted, then any covariates, to (rows, outputs) scores.

    Attributes
    ----------
    preparation : a sequence of parameter-free steps for each input.
    body : the trainable network.
    """

    def __init__(self, body: nn.Module, preparation: Sequence[Sequence[nn.Module]]) -> None:
        super().__init__()
        self.body = body
        self.preparation = nn.ModuleList(nn.Sequential(*steps) for steps in preparation)

    def forward(self, *inputs: Tensor) -> Tensor:
        return self.body(*self.prepare(inputs))

    def prepare(self, inputs: Sequence[Tensor]) -> tuple[Tensor, ...]:
        """Return the inputs as the body takes them."""
        return tuple(steps(x) for steps, x in zip(self.preparation, inputs, strict=True))

    @torch.no_grad()
    def fit_scaling(self, batches: Batches, batch_size: int) -> None:
        """Fit each ``Standardize`` in turn, on training rows as the steps before leave them."""
        count = max(_SCALING_ROWS, _SCALING_VALUES // math.prod(batches.source.x.shape[1:]))
        for number, steps in enumerate(self.preparation):
            before = nn.Sequential()
            for step in steps.children():
                if isinstance(step, Standardize):
                    sample = batches.sample(count, batch_size)
                    step.fit(before(batch.inputs[number]) for batch in sample)
                before.append(step)

    @torch.no_grad()
    def refit_batch_norms(self, batches: Batches, batch_size: int, steps: int) -> None:
        """Replace running statistics with those of the present weights, on training rows.

        A running average describes earlier weights. After a short fit, or where each step shifts
        the activations by more than rows differ, that puts a well-trained network at chance.
        """
        momenta = {
            layer: layer.momentum
            for layer in self.modules()
            if isinstance(layer, nn.BatchNorm1d | nn.BatchNorm2d | nn.BatchNorm3d)
            and layer.momentum
        }
        if not momenta:
            return
        count = min(len(batches) // batch_size, max(4, min(32, steps // 2)))
        self.eval()
        for seen, batch in enumerate(batches.sample(count * batch_size, batch_size), start=1):
            for layer in momenta:
                layer.train()
                layer.momentum = 1 / seen
            self(*batch.inputs)
        for layer, momentum in momenta.items():
            layer.momentum = momentum
        self.eval()
