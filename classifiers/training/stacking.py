"""From one batch per learner to one gradient per learner: alone, or stacked as one model."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call, vmap
from torch.overrides import TorchFunctionMode

from eegdx.classifiers.training.batches import Batch
from eegdx.classifiers.training.devices import RandomStream
from eegdx.classifiers.training.learner import Learner
from eegdx.classifiers.training.losses import mean_loss

_USABLE_SHARE = 0.7  # the rest is for workspaces and fragmentation
_WEIGHT_COPIES = 6  # weights, gradient, two moments, and two more while a stack is rebuilt
_ACTIVATION_COPIES = 2  # what the backward pass keeps, and its gradients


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
        """Return gradients laid out as ``weights``, and note each learner's loss."""
        ((inputs, targets),), (weights,) = batches, self.weights
        for weight in weights:
            weight.grad = None
        with _precision(self._learner), self._learner.random:
            scores = self._learner.network.body(*inputs)
        loss = mean_loss(self._learner.options.loss, scores, targets)
        self._learner.losses.add_training(self._learner.step, loss)
        loss.backward()
        return [[torch.zeros_like(w) if w.grad is None else w.grad for w in weights]]


class Stacked:
    """Many learners as one model with a leading fold axis.

    The weights move into one (folds, parameters) matrix, and buffers are stacked likewise. Each
    learner's own network becomes a view of its row, so that it can be constrained, scored and
    saved just as when it trains alone.

    Parameters
    ----------
    template
        A body with the learners' parameter names, made of operations that vmap knows. Its only
        random one may be ``torch.nn.functional.dropout``.
    """

    def __init__(self, learners: Sequence[Learner], template: nn.Module) -> None:
        self._learners, self._first = learners, learners[0]
        self._forward = vmap(partial(functional_call, template.train()))
        self._dropout = _DropoutPerFold([learner.random for learner in learners])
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
        """Return gradients laid out as ``weights``, and note each learner's loss."""
        by_input = zip(*(batch.inputs for batch in batches), strict=True)
        inputs = tuple(torch.stack(parts) for parts in by_input)
        targets = torch.stack([batch.targets for batch in batches])
        with _precision(self._first), self._dropout:
            scores = self._forward(self._state(), inputs)
        losses = mean_loss(self._first.options.loss, scores, targets)
        for learner, loss in zip(self._learners, losses.detach(), strict=True):
            learner.losses.add_training(learner.step, loss)
        # Folds share no weight, so the sum's gradient is each fold's own.
        return [[row] for row in torch.autograd.grad(losses.sum(), self._matrix)[0]]

    def _state(self) -> dict[str, Tensor]:
        columns = self._matrix.split([shape.numel() for shape in self._shapes.values()], dim=1)
        weights = {
            name: block.view(len(block), *shape)
            for (name, shape), block in zip(self._shapes.items(), columns, strict=True)
        }
        return weights | self._fixed


class _DropoutPerFold(TorchFunctionMode):
    """Has each fold of a stack draw, from its own stream, the masks that it would draw alone."""

    def __init__(self, streams: Sequence[RandomStream]) -> None:
        super().__init__()
        self._streams = streams

    def __torch_function__(
        self, function: Callable[..., Any], _: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if function is nn.functional.dropout and kwargs["training"] and kwargs["p"]:
            return _FoldDropout.apply(args[0], kwargs["p"], self._streams)
        return function(*args, **kwargs)


class _FoldDropout(torch.autograd.Function):
    """Exists for its rule under vmap, which is handed the whole stack."""

    @staticmethod
    def setup_context(*_: Any) -> None: ...

    @staticmethod
    def vmap(
        _: Any, axes: tuple[int, ...], x: Tensor, rate: float, streams: Sequence[RandomStream]
    ) -> tuple[Tensor, int]:
        dropped = []
        for own, stream in zip(x.unbind(axes[0]), streams, strict=True):
            with stream:
                dropped.append(nn.functional.dropout(own, rate))
        return torch.stack(dropped), 0


def _trainable(body: nn.Module) -> dict[str, nn.Parameter]:
    return {name: weight for name, weight in body.named_parameters() if weight.requires_grad}


def _precision(learner: Learner) -> AbstractContextManager[Any]:
    # bfloat16 has float32's range, so it needs no loss scaling and no check for overflow.
    if learner.options.mixed_precision:
        return torch.autocast(learner.batches.pool.device.type, torch.bfloat16)
    return nullcontext()


def bytes_per_fold(network: nn.Module, input_shapes: Sequence[tuple[int, ...]]) -> int:
    """Estimate one fold's memory in training, from a forward pass on the meta device."""
    kept: dict[int, torch.UntypedStorage] = {}

    def keep(tensor: Tensor) -> Tensor:
        storage = tensor.untyped_storage()
        kept[id(storage)] = storage  # views of one tensor count once
        return tensor

    with torch.enable_grad(), torch.autograd.graph.saved_tensors_hooks(keep, lambda saved: saved):
        network.train()(*(torch.empty(shape, device="meta") for shape in input_shapes))
    activations = sum(storage.nbytes() for storage in kept.values())
    weights = sum(weight.nbytes for weight in network.parameters())
    return _ACTIVATION_COPIES * activations + _WEIGHT_COPIES * weights


def folds_that_fit(device: torch.device, fold_bytes: int, data_bytes: int, share: float) -> int:
    """Return how many folds fit beside the data in ``share`` of a CUDA device; at least one."""
    cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    free, total = torch.cuda.mem_get_info(device)
    # Alone, the process may take what is free. Neighbours may not have claimed their shares yet.
    ours = min(free + cached, share * total)
    return max(1, int(_USABLE_SHARE * ours - data_bytes) // fold_bytes)
