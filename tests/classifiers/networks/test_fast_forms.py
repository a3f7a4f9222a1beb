"""Each fast form against the published order of plain torch layers."""

from copy import deepcopy

import numpy as np
import pytest
import torch
from scipy.signal import correlate
from support.compiler import kernel_or_skip
from torch import nn
from torch.nn.functional import pad

from eegdx.classifiers.networks import ieracitano_fast
from eegdx.classifiers.networks.convnets import DeepConvNet, ShallowConvNet
from eegdx.classifiers.networks.eegnet import EegNet, filter_maps, filtered_moments
from eegdx.classifiers.networks.ieracitano import IeracitanoNet
from eegdx.classifiers.networks.layers import Dropout, FastDropoutEncoderLayer


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def assert_same(network, plain, x, dtype=torch.float64, **tolerance):
    """Compare scores, gradients and running statistics, in training and then in evaluation."""
    network, x = network.to(dtype), x.to(dtype)
    for weight in network.parameters():
        weight.data += 0.1 * torch.randn_like(weight)  # zero biases would hide their handling
    twin = deepcopy(network)
    for training in (True, False):
        fast, slow = network.train(training)(x), plain(twin.train(training), x)
        torch.testing.assert_close(fast, slow, **tolerance)
        torch.testing.assert_close(
            torch.autograd.grad(fast.sin().sum(), list(network.parameters())),
            torch.autograd.grad(slow.sin().sum(), list(twin.parameters())),
            **tolerance,
        )
        for (name, ours), theirs in zip(network.named_buffers(), twin.buffers(), strict=True):
            if "running" in name:
                torch.testing.assert_close(ours, theirs, **tolerance)


def time_major(maps):
    return maps[:, :, 0].mT.flatten(1)


def keras_same(convolution, maps):
    taps = convolution.kernel_size[1]
    return convolution(pad(maps, ((taps - 1) // 2, taps // 2)))


@pytest.mark.parametrize(("samples", "taps"), [(40, 1), (130, 7), (64, 64), (200, 80), (33, 100)])
def test_filters_and_their_moments_match_scipy(samples, taps):
    signal, kernels = 3 + torch.randn(2, 3, samples).double(), torch.randn(3, taps).double()
    padded = np.pad(signal.numpy(), ((0, 0), (0, 0), ((taps - 1) // 2, taps // 2)))
    expected = np.stack([correlate(padded, k[None, None], "valid") for k in kernels.numpy()])
    own_kernel = np.stack([expected[k, :, k] for k in range(3)], axis=1)
    np.testing.assert_allclose(filter_maps(signal, kernels), own_kernel, atol=1e-10)
    mean, variance = filtered_moments(signal, kernels)
    np.testing.assert_allclose(mean, expected.mean((1, 2, 3)))
    np.testing.assert_allclose(variance, expected.var((1, 2, 3)))


@pytest.mark.parametrize(("depth", "kernel"), [(2, 16), (1, 33)])
def test_eegnet_equals_the_published_order(depth, kernel):
    def plain(net, x):
        maps = net.spatial(net.temporal_norm(keras_same(net.temporal, x[:, None])))
        maps = keras_same(net.depthwise, net.after_spatial(maps))
        return net.dense(time_major(net.after_depthwise(maps)))

    sizes = {"filters": 3, "depth": depth, "pointwise": 4, "kernel": kernel}
    network = EegNet(5, 70, 3, dropout=0, whole_maps=False, **sizes)
    assert_same(network, plain, 1 + torch.randn(4, 5, 70))


def test_deepconvnet_equals_the_published_order():
    def plain(net, x):
        maps = net.blocks[0].spatial(net.blocks[0].temporal(x[:, None]))
        for start in range(0, 20, 5):
            convolution, norm = net.blocks[start : start + 2]
            maps = nn.functional.elu(norm(convolution(maps) if start else maps))
            maps = nn.functional.max_pool2d(maps, (1, 2))
        return net.dense(time_major(maps))

    network = DeepConvNet(5, 100, 3, filters=3, kernel=5, pool=2, dropout=0)
    assert_same(network, plain, torch.randn(4, 5, 100))


def test_shallowconvnet_equals_the_published_order():
    def plain(net, x):
        maps = net.norm(net.convolution.spatial(net.convolution.temporal(x[:, None])))
        power = nn.functional.avg_pool2d(maps**2, (1, 35), (1, 7))
        return net.dense(time_major(power.clamp(1e-7, 1e4).log()))

    network = ShallowConvNet(5, 100, 3, filters=3, kernel=13, pool=35, dropout=0)
    assert_same(network, plain, torch.randn(4, 5, 100))


@pytest.mark.parametrize("shape", [(19, 159), (2, 2), (6, 16), (5, 33)])
def test_ieracitanos_compiled_path_equals_torchs_layers(shape):
    if ieracitano_fast.library() is None:
        kernel_or_skip()
        pytest.fail("there is a compiler, but Ieracitano's kernel was not built")
    network = IeracitanoNet(*shape, hidden=7, n_outputs=3)
    network.features[1].weight.data[::3] *= -1  # the pool then takes the convolution's minimum
    images = 1 + torch.randn(9, *shape)
    assert_same(network, IeracitanoNet.plain, images, torch.float32, atol=5e-4, rtol=1e-3)
    images[0, 0, 0] = torch.nan
    assert network(images).isnan().any(1).tolist() == [True] + 8 * [False]


@pytest.mark.parametrize("norm_first", [False, True])
@pytest.mark.parametrize("attention_dropout", [0, 1e-9], ids=["fused", "explicit"])
def test_the_encoder_layer_equals_torchs(norm_first, attention_dropout):
    rates = {"dropout": 0, "attention_dropout": attention_dropout}
    layer = FastDropoutEncoderLayer(6, 2, 10, activation=nn.GELU(), norm_first=norm_first, **rates)
    assert_same(layer, nn.TransformerEncoderLayer.forward, torch.randn(3, 7, 6))


@pytest.mark.parametrize("layout", [torch.contiguous_format, torch.channels_last])
def test_dropout_has_its_rate_and_follows_torchs_seed(layout):
    dropout, ones = Dropout(0.3), torch.ones(31, 7, 3, 101).contiguous(memory_format=layout)
    first, second = dropout(ones), dropout(ones)
    assert first.unique().tolist() == pytest.approx([0, 1 / 0.7], rel=1e-4)
    assert (first == 0).float().mean() == pytest.approx(0.3, abs=0.01)
    assert ((first == 0) & (second == 0)).float().mean() == pytest.approx(0.09, abs=0.01)
    torch.manual_seed(0)
    assert dropout(ones).equal(first)
    assert dropout.eval()(ones).equal(ones)
