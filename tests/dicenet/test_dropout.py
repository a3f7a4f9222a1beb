import ctypes

import numpy as np
import pytest
import torch
from support.dicenet_paths import assert_same, inputs_for, outputs_and_gradients, small_network

from eegdx.dicenet import blocked, kernel
from eegdx.dicenet.encoder import EncoderLayer

HIDDEN_UNITS = 2  # of the four places in dropout.h
ROWS, COLUMNS = 832, 512


def kernel_mask(library, seed, rate, place=HIDDEN_UNITS, rows=ROWS, columns=COLUMNS):
    mask = np.empty((rows, columns), bool)
    library.encoder_dropout_mask(
        ctypes.byref(kernel.EncoderShape(seed=seed, rate=rate)),
        *map(ctypes.c_int64, (place, rows, columns)),
        ctypes.c_void_p(mask.ctypes.data),
    )
    return mask


def blocked_mask(seed, rate, rows=ROWS, columns=COLUMNS):
    """Recovered from the output: every unit is 1 before dropout, and is copied to one column."""
    zeros = torch.zeros(rows, columns), torch.zeros(columns, columns)
    y = blocked.BlockedFeedForward.apply(
        *zeros, torch.ones(columns), torch.eye(columns), rate, seed
    )
    return y.numpy() > 0


@pytest.fixture(params=["compiled", "blocked"])
def draw(request):
    if request.param == "blocked":
        return blocked_mask
    library = request.getfixturevalue("library")
    return lambda seed, rate: kernel_mask(library, seed, rate)


def standardised(mask, rate):
    return ((mask - (1 - rate)) / np.sqrt(rate * (1 - rate))).astype(np.float32)


def assert_zero_mean(values):
    """For uncorrelated values of variance 1: within 4.5 standard errors."""
    assert abs(values.mean()) * np.sqrt(values.size) < 4.5


def assert_standard_normal(scores):
    assert abs(scores.std() - 1) < 4.5 / np.sqrt(2 * scores.size)
    assert np.abs(scores).max() < 6.5


@pytest.mark.parametrize("rate", [0.1, 0.5])
def test_masks_have_their_rate_and_no_structure(draw, rate):
    z, next_seed = (standardised(draw(seed, rate), rate) for seed in (5, 6))
    assert_zero_mean(z)
    assert_zero_mean(z * next_seed)
    assert_zero_mean(z[::2, ::2] * z[::2, 1::2] * z[1::2, ::2] * z[1::2, 1::2])
    for lines in (z, z.T):
        root = np.sqrt(lines.shape[1])
        assert_standard_normal(lines.sum(1) / root)
        assert_standard_normal((lines @ lines.T)[np.triu_indices(len(lines), 1)] / root)


def test_the_kernels_four_places_are_independent(library):
    masks = [standardised(kernel_mask(library, 5, 0.1, place), 0.1) for place in range(4)]
    for i, j in zip(*np.triu_indices(4, 1), strict=True):
        assert_zero_mean(masks[i] * masks[j])


@pytest.mark.parametrize(("batch", "width", "heads"), [(37, 20, 2), (3, 7, 3)])
def test_kernel_equals_the_plain_layer_under_the_same_masks(compiled, batch, width, heads):
    torch.manual_seed(0)
    layer, x = EncoderLayer(width, heads, 300, 0.3, fast=True), torch.randn(batch, 6, width)
    layer._draw_dropout = lambda: (0.3, 2**62 + 11)
    actual = outputs_and_gradients(layer, [x])
    places = iter(range(4))

    def drop(values):
        place = next(places)
        rows = values.flatten(0, 1) if place == HIDDEN_UNITS else values.flatten(1)
        mask = kernel_mask(compiled, 2**62 + 11, 0.3, place, *rows.shape)
        return values * torch.from_numpy(mask).view(values.shape) / 0.7

    layer.fast, layer._drop = False, drop
    assert_same(actual, outputs_and_gradients(layer, [x]))


def test_blocked_gradients_under_the_recovered_mask(monkeypatch):
    monkeypatch.setattr(blocked, "BLOCK_VALUES", 7 * 33)
    torch.manual_seed(0)
    shapes = (30, 5), (33, 5), (33,), (5, 33)
    x, first, bias, second = tensors = [torch.randn(s, requires_grad=True) for s in shapes]
    mask = torch.from_numpy(blocked_mask(9, 0.3, 30, 33))
    ours = blocked.BlockedFeedForward.apply(*tensors, 0.3, 9)
    plain = ((x @ first.T + bias).relu() * mask / 0.7) @ second.T
    assert_same(
        *([y.detach(), *torch.autograd.grad(y.sin().sum(), tensors)] for y in (ours, plain))
    )


def test_all_randomness_comes_from_torchs_generator(fast_path):
    network = small_network(dropout=0.1)
    inputs, state = inputs_for(network), torch.get_rng_state()
    first, second = (outputs_and_gradients(network, inputs) for _ in range(2))
    assert not torch.equal(first[0], second[0])
    torch.set_rng_state(state)
    torch.testing.assert_close(outputs_and_gradients(network, inputs), first, rtol=0, atol=0)


def test_evaluation_draws_nothing(fast_path):
    network = small_network(dropout=0.1).eval()
    inputs, state = inputs_for(network), torch.get_rng_state()
    torch.testing.assert_close(network(*inputs), network(*inputs))
    assert torch.equal(torch.get_rng_state(), state)
