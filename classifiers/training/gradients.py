"""From one batch per learner to one gradient per learner: alone, or stacked as one model."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call, vmap

from eegdx.classifiers.training.batches import Batch
from eegdx.classifiers.training.learner import Learner
from eegdx.classifiers.training.losses import mean_loss


class Alone:
    """One learner, through its own body and any fast path that has.

    Attributes
    ----------
    weights : for each learner, the tensors that its optimiser updates.
    """

    def __init__(self, learners: Sequence[Learner]) -> None:
        (self._learner,) = learners
        self.weights: list[list[Tensor]] = [[*_trainable(self._learner.network.body).values()]]

    def gradients(self, batches: Sequence[Batch]) -> list[list[Tensor]]:
        """Return gradients laid out as ``weights``."""
        ((inputs, targets),), (weights,) = batches, self.weights
        for weight in weights:
            weight.grad = None
        with _precision(self._learner):
            scores = self._learner.network.body(*inputs)
        mean_loss(self._learner.options.loss, scores, targets).backward()
        return [[torch.zeros_like(w) if w.grad is None else w.grad for w in weights]]


class Stacked:
    """Many learners as one model with a leading fold axis.

    The weights move into one (folds, parameters) matrix, and buffers are stacked likewise. Each
    learner's own network becomes a view of its row, so that it can be constrained, scored and
    saved just as when it trains alone.

    Parameters
    ----------
    template : a body with the learners' parameter names, made of operations that vmap knows.
    """

    def __init__(self, learners: Sequence[Learner], template: nn.Module) -> None:
        self._first = learners[0]
        self._forward = vmap(partial(functional_call, template.train()), randomness="different")
        bodies = [learner.network.body for learner in learners]
        trainable = [_trainable(body) for body in bodies]
        self._shapes = {name: weight.shape for name, weight in trainable[0].items()}
        rows = [torch.cat([w.detach().flatten() for w in own.values()]) for own in trainable]
        self._matrix = torch.stack(rows)
        self.weights = [[row] for row in self._matrix.detach()]

        tensors = [dict([*body.named_parameters(), *body.named_buffers()]) for body in bodies]
        self._fixed = {
            name: torch.stack([own[name] for own in tensors])
            for name in tensors[0]
            if name not in self._shapes
        }
        for name, stacked in self._state().items():
            for own, view in zip(tensors, stacked, strict=True):
                own[name].data = view
        self._matrix.requires_grad_()

    def gradients(self, batches: Sequence[Batch]) -> list[list[Tensor]]:
        """Return gradients laid out as ``weights``."""
        by_input = zip(*(batch.inputs for batch in batches), strict=True)
        inputs = tuple(torch.stack(parts) for parts in by_input)
        targets = torch.stack([batch.targets for batch in batches])
        with _precision(self._first):
            scores = self._forward(self._state(), inputs)
        # Folds share no weight, so the sum's gradient is each fold's own.
        loss = mean_loss(self._first.options.loss, scores, targets).sum()
        return [[row] for row in torch.autograd.grad(loss, self._matrix)[0]]

    def _state(self) -> dict[str, Tensor]:
        columns = self._matrix.split([shape.numel() for shape in self._shapes.values()], dim=1)
        weights = {
            name: block.view(len(block), *shape)
            for (name, shape), block in zip(self._shapes.items(), columns, strict=True)
        }
        return weights | self._fixed


def _trainable(body: nn.Module) -> dict[str, nn.Parameter]:
    return {name: weight for name, weight in body.named_parameters() if weight.requires_grad}


def _precision(learner: Learner) -> AbstractContextManager[Any]:
    # bfloat16 has float32's range, so it needs no loss scaling and no check for overflow.
    if learner.options.mixed_precision:
        return torch.autocast(learner.batches.pool.device.type, torch.bfloat16)
    return nullcontext()
