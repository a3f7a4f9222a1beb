"""Sizes, limits, scaling and refusals of the networks on fixed windows."""

import re

import numpy as np
import pytest
import torch
from support.checkout import CHECKOUT

from eegdx.classifiers.catalogue import CATALOGUE, get_entry, make_model
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.networks.square import OneChannel
from eegdx.classifiers.options import Runtime


def fitted(name, shape, steps=2, **options):
    x = np.random.default_rng(0).normal(5, 20, (8, *shape)).astype(np.float32)
    model = make_model(name, Runtime(device="cpu", max_steps=steps), **options)
    return model.fit(x, np.arange(8) % 2), x


def built(name, shape, **options):
    with torch.device("meta"):
        return make_model(name, **options).build_module(shape, 2).body


def test_the_contig_cnn_for_250_samples_has_the_size_in_the_authors_code():
    body = built("contig-cnn", (17, 250), hidden=24)
    assert sum(weight.numel() for weight in body.parameters()) == 50_474


@pytest.mark.parametrize(
    ("name", "shape", "options", "widths"),
    [
        ("eeg-cnn", (19, 1280), {"depth": 1}, [4 * 9 * 638, 5000]),
        ("eeg-cnn", (19, 1280), {"depth": 2}, [10_144, 5000]),
        ("eeg-cnn", (19, 1280), {"depth": 3}, [10_144, 5000, 2000]),
        ("eeg-cnn", (19, 1280), {"depth": 4}, [10_144, 5000, 2000, 500]),
        ("square-cnn", (19, 96 * 96), {}, [30_976, 64, 32]),
        ("square-resnet", (19, 96 * 96), {}, [589_824, 32]),
    ],
)
def test_dense_layers_have_the_published_widths(name, shape, options, widths):
    head = built(name, shape, **options).head
    assert [layer.in_features for layer in head if isinstance(layer, torch.nn.Linear)] == widths


@pytest.mark.parametrize(
    ("name", "options", "limits"),
    [
        ("eegnet", {}, {"spatial": 1, "dense": 0.25}),
        ("eegnet-ssvep", {"filters": 4, "pointwise": 4}, {"spatial": 1}),
        ("deepconvnet", {"filters": 4}, {"blocks.0.temporal": 2, "blocks.15": 2, "dense": 0.5}),
        ("shallowconvnet", {}, {"convolution.spatial": 2, "dense": 0.5}),
    ],
)
def test_max_norms_hold_under_huge_steps(name, options, limits):
    model, _ = fitted(name, (4, 96), steps=1, learning_rate=5, **options)

    def largest(layer):
        return model.module_.body.get_submodule(layer).weight.flatten(1).norm(dim=1).max().item()

    assert {layer: largest(layer) for layer in limits} == pytest.approx(limits, rel=1e-4)
    assert "dense" in limits or largest("dense") > 5


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("eegnet", {}, (1, 32)),
        ("deepconvnet", {"filters": 2}, (1, 76)),
        ("shallowconvnet", {}, (1, 47)),
        ("eeg-cnn", {"hidden": (4, 4, 4)}, (7, 16)),
        ("eeg-cnn", {"hidden": (4, 4, 4), "depth": 1}, (3, 6)),
        ("square-cnn", {"filters": 2}, (1, 100)),
        ("contig-cnn", {}, (1, 179)),
        ("contig-transformer", {}, (2, 2)),
    ],
)
def test_the_smallest_input_runs_and_a_smaller_one_is_refused(name, options, shape):
    model, x = fitted(name, shape, **options)
    assert np.isfinite(model.predict_proba(x)).all()
    with pytest.raises(ModelError, match=f"at least {shape[1]} samples"):
        model.check((shape[0], shape[1] - 1), 2)
    with pytest.raises(ModelError, match=f"at least {shape[0]} channels"):
        model.check((shape[0] - 1, shape[1]), 2)


@pytest.mark.parametrize(
    ("name", "options", "shape", "message"),
    [
        ("square-resnet", {}, (19, 1280), "do not fill a square"),
        ("contig-transformer", {"heads": 4}, (17, 200), "among 4 heads"),
        ("eegnet", {}, (190,), "channels, samples"),
        ("eeg-cnn", {"sfreq": 60}, (19, 300), "below 30 Hz"),
        ("eegnet", {"channels": ["O1", "O1"]}, (2, 512), "named twice"),
        ("ceednet-vit", {}, (19, 40), "14 to 16 patches"),
        ("ceednet-1d-vgg19", {"head_layers": 11}, (19, 2000), "halve 512 features"),
        ("ceednet-ensemble", {"published": "dementia"}, (21, 2000), "12000 samples"),
        ("ceednet-ensemble", {"shared": {"widht": 4}}, (19, 2000), "shared.widht"),
    ],
)
def test_the_impossible_is_refused_before_training(name, options, shape, message):
    with pytest.raises(ModelError, match=message):
        make_model(name, **options).check(shape, 2)


@pytest.mark.parametrize(
    ("scaling", "expected"),
    [
        ("z-score", lambda x: (x - x.mean(0)) / x.std(0)),
        ("min-max", lambda x: (x - x.min(0)) / np.ptp(x, axis=0)),
        ("per-window", lambda x: ((x.T - x.T.mean(0)) / x.T.std(0, ddof=1)).T),
        ("none", lambda x: x),
    ],
)
def test_scaling_of_band_powers(scaling, expected):
    model, x = fitted("spectral-mlp", (3, 26), scaling=scaling, hidden=(4,), batch_size=3)
    (scaled,) = model.module_.prepare([torch.from_numpy(x)])
    np.testing.assert_allclose(scaled, expected(x), atol=1e-5)


def test_square_networks_train_on_single_channels_and_average_them():
    model, x = fitted("square-resnet", (3, 64), filters=2)
    with torch.no_grad():
        each = model.module_(torch.from_numpy(x).reshape(-1, 1, 64)).softmax(1)
    np.testing.assert_allclose(model.predict_proba(x), each.reshape(8, 3, 2).mean(1), atol=1e-6)

    source = OneChannel(x)
    assert np.bincount(source.rows).tolist() == 8 * [3]
    drawn = source.load(np.full(40, 5), np.random.default_rng(0))
    assert {trace.tobytes() for trace in drawn} == {trace.tobytes() for trace in x[5]}


def test_the_docs_list_every_model_with_its_size():
    page = (CHECKOUT / "docs" / "models.md").read_text(encoding="utf-8")
    table = page.split("## Catalogue")[1].split("\n## ")[0]
    listed = dict(re.findall(r"`([\w-]+)`(?: \(([\d,]+)\))?", table))
    sizes = {name: f"{e.parameters:,}" if e.parameters else "" for name, e in CATALOGUE.items()}
    assert listed == sizes


@pytest.mark.parametrize(("revision", "divisor"), [(2, 17), (1, 18)])
def test_mishras_position_code_is_the_authors_but_old_models_keep_theirs(revision, divisor):
    options = get_entry("contig-transformer").options_as_of(revision, {"layers": 1})
    network = make_model("contig-transformer", **options).build_module((17, 200), 2)
    angles = np.arange(200)[:, None] / 10000 ** (2 * np.arange(9) / divisor)
    np.testing.assert_allclose(network.body.positions[:, 0::2], np.sin(angles), atol=1e-4)
    np.testing.assert_allclose(network.body.positions[:, 1::2], np.cos(angles[:, :8]), atol=1e-4)
