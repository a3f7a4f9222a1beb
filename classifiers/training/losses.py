"""Losses against weighted targets, and the probabilities that go with each.

A target is a one-hot row times the row's weight. Every loss is linear in it, so balancing and
MixUp are both just arithmetic on targets.
"""

import torch
from torch import Tensor
from torch.nn import functional


def output_count(loss: str, n_classes: int) -> int:
    """Return how many scores a network gives per row."""
    return 1 if loss == "logistic" and n_classes == 2 else n_classes


def mean_loss(loss: str, scores: Tensor, targets: Tensor) -> Tensor:
    """Average over rows: (..., rows, outputs) scores, (..., rows, classes) targets to (...)."""
    return (_loss_by_label(loss, scores.float()) * targets).sum((-2, -1)) / targets.shape[-2]


def probabilities(loss: str, scores: Tensor) -> Tensor:
    """Turn (rows, outputs) scores into (rows, classes) probabilities that sum to 1."""
    if loss == "one-vs-rest":
        scores = functional.logsigmoid(scores)
    return _per_class(scores).softmax(-1)


def _per_class(scores: Tensor) -> Tensor:
    """A single logit is the second class's score against a first that is fixed at zero."""
    return functional.pad(scores, (1, 0)) if scores.shape[-1] == 1 else scores


def _loss_by_label(loss: str, scores: Tensor) -> Tensor:
    """Return, for each class, the loss that a row would have with that label."""
    if loss == "one-vs-rest":
        return (functional.softplus(scores).sum(-1, keepdim=True) - scores) / scores.shape[-1]
    if loss == "hinge":
        margins = torch.relu(1 - scores.unsqueeze(-1) + scores.unsqueeze(-2))
        return (margins.sum(-1) - 1) / scores.shape[-1]  # a class's margin to itself is 1
    return -_per_class(scores).log_softmax(-1)
