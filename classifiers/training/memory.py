"""How many folds fit on a GPU at once."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

_USABLE_SHARE = 0.7  # the rest is for workspaces and fragmentation
_WEIGHT_COPIES = 6  # weights, gradient, two moments, and two more while a stack is rebuilt
_ACTIVATION_COPIES = 2  # what the backward pass keeps, and its gradients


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


def folds_that_fit(device: torch.device, fold_bytes: int, data_bytes: int) -> int:
    """Return how many folds a CUDA device has room for beside the data; at least one."""
    cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    free = torch.cuda.mem_get_info(device)[0] + cached
    return max(1, int(_USABLE_SHARE * free - data_bytes) // fold_bytes)
