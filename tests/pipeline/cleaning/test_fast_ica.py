"""The quicker forms of Picard's density and of ICLabel's network equal the libraries'."""

import sys

import numpy as np
import pytest
from picard.densities import Tanh

from eegdx.pipeline.cleaning import iclabel_network, unmixing


@pytest.mark.parametrize("samples", [1, 31, 64, 5001])
@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e4])
def test_the_density_equals_picards(samples, scale):
    y = scale * np.random.default_rng(samples).laplace(size=(3, samples))
    ours, theirs = unmixing.LogCosh(), Tanh()
    np.testing.assert_allclose(ours.score_and_der(y), theirs.score_and_der(y), atol=1e-14)
    assert ours.log_lik(y[0]) == pytest.approx(theirs.log_lik(y[0]).mean(), abs=1e-7)


def test_the_decomposition_equals_that_with_picards_density(monkeypatch):
    rng = np.random.default_rng(0)
    sources = np.vstack([rng.laplace(size=(4, 4000)), rng.uniform(-2, 2, (2, 4000))])
    mixture = rng.standard_normal((6, 6)) @ sources
    ours, _ = unmixing.unmix(mixture, np.cov(mixture), seed=1)
    monkeypatch.setattr(unmixing, "LogCosh", lambda: "tanh")
    np.testing.assert_allclose(ours, unmixing.unmix(mixture, np.cov(mixture), seed=1)[0], atol=1e-6)


@pytest.fixture
def inputs():
    """Smooth maps, falling spectra and ringing lags, so that several classes are likely."""
    rng = np.random.default_rng(0)
    images = rng.normal(size=(32, 32, 1, 8)).cumsum(axis=0).cumsum(axis=1)
    steps = np.linspace(0, 1, 100)[None, :, None, None]
    spectra = 0.3 - rng.uniform(0, 1.3, 8) * steps**0.5
    lags = np.exp(-rng.uniform(2, 20, 8) * steps) * np.cos(rng.uniform(0, 80, 8) * steps)
    return [x.astype(np.float32) for x in (images / abs(images).max(axis=(0, 1)), spectra, lags)]


def test_the_network_equals_mne_icalabels_and_needs_no_torch(inputs, monkeypatch):
    expected = iclabel_network.classify_with_torch(*inputs)
    assert len(set(expected.argmax(axis=1))) > 1
    monkeypatch.setitem(sys.modules, "torch", None)
    np.testing.assert_allclose(iclabel_network.classify(*inputs), expected, atol=1e-5)


def test_an_unknown_weights_file_is_left_to_the_library(inputs, monkeypatch):
    import torch

    expected, random_state = iclabel_network.classify(*inputs), torch.get_rng_state()
    monkeypatch.setattr(iclabel_network, "_KNOWN_LIST_CRC", 0)
    monkeypatch.setattr(iclabel_network, "_layers", iclabel_network._layers.__wrapped__)
    assert iclabel_network._layers() is None
    np.testing.assert_allclose(iclabel_network.classify(*inputs), expected, atol=1e-5)
    assert torch.equal(torch.get_rng_state(), random_state)
