import copy
from functools import cache

import numpy as np
import pytest
import torch
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from eegdx.classifiers import Model
from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.explanations.attribution import attribute
from eegdx.classifiers.explanations.gradients import by_band, integrate
from eegdx.classifiers.explanations.network_maps import kernel_weights, occlusion
from eegdx.classifiers.explanations.result import Attribution, odds_contrasts
from eegdx.classifiers.inputs.labels import FeatureLabel
from eegdx.classifiers.inputs.representations import extract
from eegdx.classifiers.inputs.spec import Signal
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.options import Runtime
from eegdx.features import BANDS

CHANNELS = ("Fp1", "Fp2", "T3", "T4", "O1", "O2", "Cz")
SFREQ, SECONDS, PEOPLE = 100, 92, 18
OPTIONS = {
    "ceednet-2d-resnet18": {"sfreq": 50, "window_s": 2, "samples": 1600, "age": "feature"},
    "auto": {"covariates": "age"},
}


# Band shares sum to 1, so only a faint rhythm is plainer in its own band than in the others.
MICROVOLTS = {"lightgbm": 2, "ceednet-2d-resnet18": 30}


def signal_of(subject, n_classes, microvolts):
    """Noise, and at T4 a 6 Hz rhythm whose strength is the class."""
    rng, times = np.random.default_rng(subject), np.arange(SFREQ * SECONDS) / SFREQ
    data = rng.normal(0, 10, (len(CHANNELS), len(times)))
    phase = 2 * np.pi * 6 * times + rng.normal(0, 0.05, len(times)).cumsum()
    data[3] += microvolts * (subject % n_classes) * np.sin(phase)
    return Signal(data, SFREQ, CHANNELS, np.array([[0, len(times)]]))


@cache
def fitted(name, n_classes=2):
    """Return the model, its training rows, and a row of each of six unseen people."""
    entry = CATALOGUE[name]
    options = entry.configure({**entry.small, **OPTIONS.get(name, {})})
    spec = entry.input(options)
    signals = (signal_of(n, n_classes, MICROVOLTS.get(name, 12)) for n in range(PEOPLE))
    inputs = [extract(spec, signal) for signal in signals]
    ages = {covariate: 60 + np.arange(PEOPLE) // 6 % 2 * 9 for covariate in spec.covariates}
    x = Windows.join(spec, inputs, ages)
    train, test = x.take(x.recording < 12), x.take((x.recording >= 12) & (x.window == 1))
    model = entry.build(options, Runtime(device="cpu"))
    return model.fit(train, train.recording % n_classes, train.recording), train, test


def log_odds(model, x):
    return np.log(model.predict_proba(x)) @ odds_contrasts(len(model.classes_)).T


def test_contrasts_are_log_odds():
    np.testing.assert_allclose(odds_contrasts(2) @ np.log([0.8, 0.2]), [np.log(4)])
    np.testing.assert_allclose((odds_contrasts(3) @ np.log([0.5, 0.4, 0.1]))[0], np.log(0.5 / 0.2))


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("name", ["lightgbm", "xgboost", "catboost", "auto"])
def test_exact_values_sum_to_the_predicted_log_odds(name, n_classes):
    model, train, test = fitted(name, n_classes)
    found = attribute(model, test, train)
    np.testing.assert_allclose(found.values.sum(axis=2), found.change, atol=1e-4)
    reference = log_odds(model, test) - found.change
    assert np.ptp(reference, axis=0).max() < 1e-3 < np.ptp(found.change, axis=0).max()


@pytest.mark.parametrize(
    ("name", "n_classes"),
    [("dicenet", 3), ("ieracitano-cnn", 2), ("square-cnn", 2), ("ceednet-2d-resnet18", 2)],
)
def test_expected_gradients_sum_to_the_predicted_log_odds(name, n_classes):
    model, train, test = fitted(name, n_classes)
    test, background = test.take([1, 2]), train.take([0])
    found = attribute(model, test, background)
    expected = log_odds(model, test) - log_odds(model, background)
    np.testing.assert_allclose(found.change, expected, atol=1e-3)
    assert np.abs(found.values.sum(axis=2) - expected).sum() < 0.05 * np.abs(expected).sum()


@pytest.mark.parametrize(
    "name",
    ["lightgbm", "auto", "dicenet", "ieracitano-cnn", "shallowconvnet", "ceednet-2d-resnet18"],
)
def test_the_planted_channel_and_band_come_out_on_top(name):
    model, train, test = fitted(name)
    assert model.score(test, test.recording % 2) == 1
    cells = attribute(model, test, train).by_channel_and_band()
    size = np.abs(cells.values).mean(axis=(0, 1))
    banded = [label.band != "other" for label in cells.labels]
    top = cells.labels[np.argmax(size * banded)]
    assert (top.channel, top.band) == ("T4", "theta")


def test_occlusion_credits_the_one_feature_that_a_model_reads():
    _, train, test = fitted("lightgbm")
    column = train.spec.feature_names(train.inputs[0]).index("rbp_theta_T4")
    steps = make_column_transformer((StandardScaler(), [column])), LogisticRegression()
    model = Model(make_pipeline(*steps)).setup("one").build(Runtime())
    found = attribute(model.fit(train, train.recording % 2, train.recording), test, train)
    own = found.labels.index(FeatureLabel("rbp", "theta", "T4"))
    assert np.abs(found.change).max() > 1
    np.testing.assert_allclose(found.values[..., own], found.change, atol=1e-6)
    np.testing.assert_allclose(np.delete(found.values, own, axis=2), 0, atol=1e-6)


def test_cells_sum_frequencies_and_halve_pairs():
    labels = [
        FeatureLabel("psd", "7.8Hz", "O1"),
        FeatureLabel("psd", "4-5Hz", "O1"),
        FeatureLabel("psd", "8Hz", "O1"),
        FeatureLabel("psd", "0.4Hz", "O1"),
        FeatureLabel("covariance", "low-beta", "O1", "Cz"),
    ]
    values = np.array([[[1.0, -3, 4, 5, 12]]])
    cells = Attribution(values, labels, np.array([[19.0]])).by_channel_and_band()
    assert dict(zip((c.name for c in cells.labels), cells.values[0, 0], strict=True)) == {
        "psd_theta_O1": -2,
        "psd_alpha_O1": 4,
        "psd_other_O1": 5,
        "covariance_beta_O1": 6,
        "covariance_beta_Cz": 6,
    }


@pytest.mark.parametrize("samples", [200, 201])
def test_band_parts_are_the_gradient_times_the_filtered_signal(samples):
    gradient, move = np.random.default_rng(0).normal(size=(2, 3, samples))
    parts, frequencies = by_band(gradient, move, 100), np.fft.rfftfreq(samples, 1 / 100)
    for number, (low, high) in enumerate(BANDS.values()):
        kept = np.fft.rfft(move) * ((frequencies >= low) & (frequencies < high))
        np.testing.assert_allclose(
            parts[:, number], (gradient * np.fft.irfft(kept, samples)).sum(1)
        )
    np.testing.assert_allclose(parts.sum(axis=1), (gradient * move).sum(axis=1))


def test_the_integral_finds_a_step_between_its_first_points():
    def at(shares):
        step = np.tanh(300 * (shares - 0.43))
        slopes = np.column_stack([300 * (1 - step**2), 2 * shares])
        return (step + shares**2)[:, None], slopes[:, None]

    parts, change = integrate(at)
    np.testing.assert_allclose(parts, [[2, 1]], rtol=0.04)
    np.testing.assert_allclose(change, [3])


def test_kernel_weights_follow_marker_and_channel():
    model, *_ = fitted("dicenet")
    before = kernel_weights(model)
    weight = model.module_.body.dicenet.convolutions[1].weight
    with torch.no_grad():
        weight[4] *= -2
        ratio = kernel_weights(model) / before
        weight[4] /= -2
    assert ratio.tolist() == [[1] * 7, [1, 1, 1, 1, 2, 1, 1]]
    assert kernel_weights(fitted("ieracitano-cnn")[0]) is None


def test_occlusion_hurts_most_at_the_planted_rhythm():
    model, _, test = fitted("ceednet-2d-resnet18")
    with_rhythm = test.take(test.recording % 2 == 1)
    found = occlusion(model, with_rhythm, np.ones(len(with_rhythm), int))
    drops = found.drops.mean(axis=(0, 2))
    covering = np.abs(found.frequencies_hz - 6) < 25 / 8
    assert covering[drops.argmax()]
    assert drops[covering].mean() > 2 * np.abs(drops[found.frequencies_hz > 13]).mean()
    other, _, rows = fitted("shallowconvnet")
    assert occlusion(other, rows, rows.recording % 2) is None


def test_occlusion_by_channel_hides_that_channel_alone():
    model, _, test = fitted("ceednet-2d-resnet18")
    model, row, channels = copy.deepcopy(model), test.take([0]), test.shape[1]
    first = next(layer for layer in model.module_.modules() if isinstance(layer, torch.nn.Conv2d))
    unread = [number for number in range(2 * channels) if number % channels != 1]
    first.weight.data[:, unread] = 0
    everywhere, each = (occlusion(model, row, [0], by_channel=by) for by in (False, True))
    largest = np.abs(everywhere.drops).max()
    assert largest > 0
    expected = np.zeros_like(each.drops)
    expected[:, 1] = everywhere.drops[:, ::2]
    np.testing.assert_allclose(each.drops, expected, atol=largest / 100)
    np.testing.assert_allclose(each.frequencies_hz, everywhere.frequencies_hz[::2])
