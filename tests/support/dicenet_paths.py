"""Small DICE-nets and their inputs, and a comparison of outputs with all gradients."""

import torch

from eegdx.dicenet import DiceNet


def small_network(**options):
    """Every weight is disturbed, so that no zero bias or unit gain can hide a fault."""
    torch.manual_seed(0)
    network = DiceNet(**{"feedforward": 44, "dropout": 0.0, "head_dropout": 0.0, **options})
    with torch.no_grad():
        for weight in network.parameters():
            weight += 0.05 * torch.randn_like(weight)
    return network


def inputs_for(network, batch=6):
    return list(torch.randn(2, batch, *network.input_shape, generator=_seeded()))


def outputs_and_gradients(module, inputs):
    inputs = [x.detach().requires_grad_() for x in inputs]
    y = module(*inputs)
    direction = torch.randn(y.shape, generator=_seeded()).to(y)
    # This order of weights is the same for our encoder layer and for torch's.
    named = sorted(module.named_parameters(), key=lambda item: item[0].replace("self_attn.", ""))
    weights = [weight for _, weight in named]
    return [y.detach(), *torch.autograd.grad(y, [*inputs, *weights], direction)]


def assert_same(actual, expected):
    """To float32 rounding, measured against each tensor's largest value."""
    for ours, theirs in zip(actual, expected, strict=True):
        tolerance = 3e-5 * float(theirs.abs().max()) + 1e-5
        torch.testing.assert_close(ours, theirs.to(ours), rtol=0, atol=tolerance)


def _seeded():
    return torch.Generator().manual_seed(1)
