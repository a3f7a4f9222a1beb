"""What DICE-net and Ieracitano-CNN add to the contract of the whole catalogue."""

from typing import get_args

import numpy as np
import pytest
import torch
from support.planted import planted_split
from support.tiny_network import blobs

from eegdx.classifiers.catalogue import CATALOGUE, make_model
from eegdx.classifiers.errors import ModelError
from eegdx.dicenet import ABLATIONS


def test_every_ablation_is_in_the_catalogue():
    field = CATALOGUE["dicenet"].options.model_fields["ablation"]
    assert set(get_args(get_args(field.annotation)[0])) == set(ABLATIONS)
    assert all(CATALOGUE[f"dicenet-{name}"].configure().ablation == name for name in ABLATIONS)


def test_the_welch_segment_reaches_the_input_only_when_set():
    entry = CATALOGUE["dicenet"]
    assert entry.input(entry.configure()).options == {}
    authors = entry.configure({"rbp_segment_s": 0.512})
    assert entry.input(authors).options == {"rbp_segment_s": 0.512}


@pytest.mark.parametrize(("n_classes", "published"), [(2, 3_457_694), (3, 3_457_995)])
def test_kims_variant_has_its_published_size(n_classes, published):
    with torch.device("meta"):
        module = make_model("ieracitano-cnn", image="fft").build_module((19, 2000), n_classes)
    assert sum(weight.numel() for weight in module.parameters()) == published


def test_kims_variant_learns_from_crops():
    entry = CATALOGUE["ieracitano-cnn"]
    model = make_model(entry.name, image="fft", **entry.small)
    training, (x, labels, _) = planted_split(entry.input(model.options), 2)
    assert model.fit(*training).score(x, labels) >= 0.8


def z_score(x):
    return (x - x.mean()) / x.std()


def grey(maps):
    return (maps - maps.min((1, 2), keepdims=True)) / np.ptp(maps, (1, 2), keepdims=True)


def magnitudes(x):
    scaled = (x - x.mean((0, 2), keepdims=True)) / x.std(2, ddof=1).mean(0)[:, None]
    return np.abs(np.fft.fft(scaled))[..., :160]


@pytest.mark.parametrize(
    ("image", "oracle"),
    [("grey", grey), ("log", lambda x: z_score(np.log(x))), ("fft", magnitudes)],
)
def test_images(image, oracle):
    x, labels, subjects = blobs(rows_each=1, shape=(3, 400))
    x = np.exp(x)
    model = make_model("ieracitano-cnn", image=image, hidden=4, epochs=1).fit(x, labels, subjects)
    (prepared,) = model.module_.cpu().prepare([torch.from_numpy(x)])
    np.testing.assert_allclose(prepared, oracle(x), atol=1e-3)
    assert np.isfinite(model.predict_proba(np.zeros_like(x))).all()


@pytest.mark.parametrize(("name", "row_shape"), [("dicenet", (190,)), ("ieracitano-cnn", (1, 159))])
def test_unusable_rows_are_refused_before_training(name, row_shape):
    with pytest.raises(ModelError, match="takes rows of"):
        make_model(name).check(row_shape, 2)
