import math

import pytest
import torch
from support.dicenet_paths import assert_same, inputs_for, outputs_and_gradients, small_network
from torch.nn import functional as F

from eegdx.dicenet import ABLATIONS, DiceNet
from eegdx.dicenet.stock import with_stock_layers


def encoder(width):
    return 4 * width * (width + 1) + 2 * 2048 * width + 2048 + width + 4 * width


def head(values, hidden):
    return 2 * values + (values + 1) * hidden + 2 * hidden + hidden + 1


CONVOLUTIONS = 2 * 19 * 26
PARAMETERS = {
    "no-trans": CONVOLUTIONS + head(988, 16),
    "early": CONVOLUTIONS + 26 + encoder(39) + head(26, 16),
    "2": 173_985 + 2 * encoder(20),
    "mean-cls": 173_985 - 2 * 26,
    "all": CONVOLUTIONS + 2 * (26 + encoder(20)) + head(2 * 26 * 20, 200),
    "all-early": CONVOLUTIONS + 26 + encoder(39) + head(26 * 39, 200),
}


def count(network):
    return sum(weight.numel() for weight in network.parameters())


def test_published_network_and_ablations_have_their_sizes():
    assert count(DiceNet()) == 173_985
    assert {name: count(DiceNet(**options)) for name, options in ABLATIONS.items()} == PARAMETERS


@pytest.mark.parametrize("cls_column", ["learned", "mean"])
@torch.no_grad()
def test_forward_is_the_published_recipe(cls_column):
    network = small_network(cls_column=cls_column).eval()
    stock, inputs, columns = with_stock_layers(network), inputs_for(network), []
    position = torch.tensor(
        [
            [(math.sin, math.cos)[c % 2](step / 10000 ** (c // 2 * 2 / 20)) for c in range(19)]
            for step in range(26)
        ]
    )
    for i, (x, kernels) in enumerate(zip(inputs, network.channel_kernels(), strict=True)):
        maps = torch.einsum("wsbcf,cfb->wsc", x.unfold(1, 5, 1), kernels)
        maps = F.gelu(maps + stock.convolutions[i].bias) + position
        cls = maps.mean(2) if cls_column == "mean" else stock.branches[i].cls.T.expand(6, 26)
        columns.append(stock.branches[i].layers(torch.cat([cls[..., None], maps], 2))[:, :, 0])
    assert_same([network(*inputs)], [stock.head(torch.cat(columns, 1))])


@pytest.mark.parametrize("options", [{}, *ABLATIONS.values()], ids=["published", *ABLATIONS])
def test_plain_path_equals_stock_layers_in_float64(options):
    network = small_network(fast=False, **options).double()
    inputs = [x.double() for x in inputs_for(network)]
    expected = outputs_and_gradients(with_stock_layers(network), inputs)
    torch.testing.assert_close(outputs_and_gradients(network, inputs), expected)


@pytest.mark.parametrize("options", [{}, *ABLATIONS.values()], ids=["published", *ABLATIONS])
@pytest.mark.parametrize(
    ("channels", "bands", "frames", "classes"), [(1, 1, 1, 2), (4, 3, 8, 3), (16, 7, 6, 4)]
)
def test_other_sizes(options, channels, bands, frames, classes):
    sizes = {"n_channels": channels, "n_bands": bands, "n_frames": frames, "n_classes": classes}
    network = small_network(**sizes, **options)
    assert network(*inputs_for(network)).shape == (6, 1 if classes == 2 else classes)
    assert network.channel_kernels().shape == (2, channels, min(5, frames), bands)


@torch.no_grad()
def test_a_prediction_does_not_depend_on_its_batch_mates(fast_path):
    network = small_network().eval()
    rbp, scc = inputs_for(network, 70)
    rbp[33] = torch.nan
    together = network(rbp, scc)
    assert together.isnan().flatten().nonzero().tolist() == [[33]]
    for i in (0, 32, 34, 69):
        torch.testing.assert_close(network(rbp[i, None], scc[i, None])[0], together[i])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_channels": 0}, "n_channels must be at least 1"),
        ({"n_classes": 1}, "n_classes must be at least 2"),
        ({"dropout": 1.0}, "dropout must be at least 0 and below 1"),
        ({"head_dropout": math.nan}, "head_dropout must be"),
        ({"fusion": "middle"}, "'late' or 'early'"),
        ({"n_layers": 0}, "readout='all'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        DiceNet(**options)


@pytest.mark.parametrize("shape", [(2, 30, 19, 5), (3, 30, 5, 19), (30, 5, 19)])
def test_wrong_input_shape_is_named(shape):
    with pytest.raises(ValueError, match=r"\(batch, 30, 5, 19\)"):
        small_network()(torch.zeros(2, 30, 5, 19), torch.zeros(shape))
