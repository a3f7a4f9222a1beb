"""Any torch module on the shared training loop."""

import numpy as np
import torch
from torch import nn

from eegdx.classifiers.custom.code import PickledCode
from eegdx.classifiers.custom.seeding import seeded
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.options import Runtime
from eegdx.classifiers.training.estimator import NetworkClassifier
from eegdx.classifiers.training.options import TrainingOptions
from eegdx.classifiers.training.scaling import Standardize

_TRIAL_ROWS = 2


class ModuleClassifier(NetworkClassifier):
    """Trains what ``build(row_shape, n_classes)`` returns.

    Attributes
    ----------
    scaling : ``channel`` or ``value`` to z-score each of those on the training rows, or ``none``.
    """

    def __init__(
        self, options: TrainingOptions, runtime: Runtime, build: PickledCode, scaling: str
    ) -> None:
        super().__init__(options, runtime)
        self.build = build
        self.scaling = scaling

    def check(self, row_shape: tuple[int, ...], n_classes: int) -> None:
        with seeded(0):
            one, other = (self.build.value(row_shape, n_classes) for _ in range(2))
        if not isinstance(one, nn.Module):
            return  # the fit says so
        if {weight for weight in one.parameters() if weight.requires_grad} & {*other.parameters()}:
            raise ModelError(
                "its build function returns the same weights each time, so a fold would start from "
                "what an earlier one learnt of its test subjects. Make or copy the layers inside it"
            )

    def _signal_steps(self, row_shape: tuple[int, ...]) -> list[nn.Module]:
        shapes = {"channel": (row_shape[0], 1), "value": row_shape}
        return [Standardize(shapes[self.scaling])] if self.scaling in shapes else []

    def _build(self, row_shape: tuple[int, ...], n_outputs: int) -> nn.Module:
        # The training loop seeds torch, but a module may draw its weights with NumPy.
        with seeded(self.runtime.seed, but_torch=True):
            module = self.build.value(row_shape, n_outputs)
        if not isinstance(module, nn.Module):
            raise ModelError(f"its build function returned a {type(module).__name__}, not a Module")
        # A trial also gives lazy layers their size, before the optimiser looks for weights.
        with torch.no_grad():
            shape = getattr(module.eval()(torch.zeros(_TRIAL_ROWS, *row_shape)), "shape", None)
        if shape != (_TRIAL_ROWS, n_outputs):
            raise ModelError(
                f"the module turns a batch of shape {(_TRIAL_ROWS, *row_shape)} into "
                f"{'no tensor' if shape is None else tuple(shape)}, where "
                f"{(_TRIAL_ROWS, n_outputs)} is needed"
            )
        return module.train()


def untrained_response(model: NetworkClassifier, x: Windows, n_classes: int) -> np.ndarray:
    """Return what a newly built, seeded network makes of a fixed batch of rows like those of ``x``.

    It stands in for a fit, which is slow and does not repeat exactly: the scores in evaluation and
    in training mode, and the size of each weight's gradient.
    """
    with seeded(0), torch.enable_grad():
        network = model.build_module(x.shape[1:], n_classes)
        shapes = [x.shape[1:], (len(x.covariates),)] if x.covariates else [x.shape[1:]]
        batch = [torch.randn(4, *shape) for shape in shapes]
        at_rest, in_training = network.eval()(*batch), network.train()(*batch)
        in_training.square().sum().backward()
    gradients = [0.0 if w.grad is None else w.grad.norm().item() for w in network.parameters()]
    return np.array([*at_rest.flatten().tolist(), *in_training.flatten().tolist(), *gradients])
