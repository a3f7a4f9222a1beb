import numpy as np
import pytest
import torch
from support.planted import planted_split
from support.tiny_network import DICE_ROW, blobs
from torch import nn

from eegdx.classifiers import Runtime, make_model
from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.training.flops import count_flops

TOKENS, WIDTH = 10, 8


def encoder_flops(tokens, width, feedforward):
    return 2 * tokens * width * (4 * width + 2 * tokens + 2 * feedforward)


@pytest.mark.parametrize(
    ("layer", "expected"),
    [
        (nn.TransformerEncoderLayer(WIDTH, 2, 16, batch_first=True), encoder_flops(TOKENS, 8, 16)),
        (nn.LSTM(WIDTH, 5, batch_first=True), 2 * TOKENS * 4 * 5 * (WIDTH + 5)),
    ],
    ids=["attention", "lstm"],
)
def test_fused_layers_are_counted(layer, expected):
    with torch.no_grad():
        assert count_flops(lambda: layer.eval()(torch.ones(1, TOKENS, WIDTH))) == expected
    assert torch.backends.mha.get_fastpath_enabled() and torch.backends.mkldnn.enabled


def test_ffts_are_counted():
    x = torch.ones(3, 64)
    assert count_flops(lambda: torch.fft.irfft(torch.fft.rfft(x))) == 2 * 3 * 2.5 * 64 * 6


def test_dicenets_fast_path_is_counted():
    x, labels, subjects = blobs(n_subjects=4, rows_each=1, shape=DICE_ROW)
    model = make_model("dicenet", Runtime(device="cpu", max_steps=1)).fit(x, labels, subjects)
    branch = 2 * 26 * 19 * 25 + encoder_flops(26, 20, 2048)
    assert model.flops_per_window(x) == 2 * branch + 2 * (52 * 24 + 24)


def test_ieracitanos_fast_path_is_counted():
    x, labels, subjects = blobs(n_subjects=4, rows_each=1, shape=(4, 20))
    model = make_model("ieracitano-cnn", Runtime(device="cpu", max_steps=1), hidden=8)
    expected = 2 * (16 * 9 * 4 * 20 + 16 * 2 * 10 * 8 + 8 * 2)
    assert model.fit(np.abs(x), labels, subjects).flops_per_window(np.abs(x)) == expected


def test_an_ensemble_costs_what_its_members_do_and_has_their_curves():
    entry = CATALOGUE["ceednet-ensemble"]
    model = entry.build(entry.configure(entry.small), Runtime(device="cpu", max_steps=1))
    training, (x, _, _) = planted_split(entry.input(model.options), 2)
    model.fit(*training)
    assert model.flops_per_window(x) == count_flops(lambda: model.predict_proba(x.take([0]))) > 0
    assert [curve["member"] for curve in model.loss_curves_] == list(model.members_)
