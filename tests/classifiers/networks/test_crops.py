"""Random crops, test-time averaging, age and the ensemble, on stored signals."""

import numpy as np
import pytest

from eegdx.classifiers.catalogue import get_entry
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.representations import extract
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.windows import Windows
from eegdx.classifiers.networks.ceednet.crops import RandomCrops, windows_to_average
from eegdx.classifiers.networks.ceednet.estimators import CeedNetClassifier
from eegdx.classifiers.options import Runtime

TINY = {"width": 4, "max_blocks": 1, "head_layers": 2, "batch_size": 4, "sfreq": 20}


def ramps(*spans_of_recordings):
    """Windows of 10 samples whose values are 1000 * recording + sample number."""
    spec = InputSpec("raw", window_s=1)
    signals = [
        Signal(1000.0 * number + np.arange(200)[None], 10, ("Cz",), np.array(spans))
        for number, spans in enumerate(spans_of_recordings)
    ]
    return Windows.join(spec, [extract(spec, signal) for signal in signals])


def starts(source, row):
    crops = source.load(np.full(500, row), np.random.default_rng(0))[:, 0]
    assert (np.diff(crops) == 1).all()
    return set(crops[:, 0].astype(int).tolist())


def noise_cohort(spec, ages=(60, 70, 75, 80)):
    values = np.random.default_rng(0).normal(size=(4, 4, 2500)).astype(np.float32)
    channels, spans = ("O1", "O2", "EKG", "Photic"), np.array([[0, 2500]])
    inputs = [extract(spec, Signal(data, 20, channels, spans)) for data in values]
    return Windows.join(spec, inputs, {"age": ages})


def fitted(name, options, ages=(60, 70, 75, 80), **runtime):
    entry = get_entry(name)
    model = entry.build(entry.configure(options), Runtime(device="cpu", max_steps=2, **runtime))
    x = noise_cohort(entry.input(model.options), ages)
    return model.fit(x, x.recording % 2, x.recording), x


def test_crops_start_anywhere_but_never_cross_a_discontinuity():
    x = ramps([(0, 14), (14, 20), (20, 32), (50, 60)], [(0, 200)])
    assert starts(RandomCrops(x, 0), 0) == {0, 1, 2, 3, 4, 20, 21, 22, 50}
    assert starts(RandomCrops(x, 2.1), 0) == {21, 22, 50}
    assert starts(RandomCrops(x, 10), 0) == starts(RandomCrops(x, 0), 0), "nothing would be left"
    assert np.bincount(x.recording[RandomCrops(x, 0).rows]).tolist() == [12, 12]


def test_crops_keep_out_of_windows_that_were_not_given():
    x = ramps([(0, 200)], [(0, 200)]).take([21, 23])
    assert starts(RandomCrops(x, 0), 1) == {1030}


def test_companions_are_of_the_rows_recording_whatever_its_batch():
    x = ramps([(0, 200)], [(0, 10)], [(0, 200)])
    distinct, places = windows_to_average(x, 8)
    first_samples = distinct[:][places, 0, 0]
    np.testing.assert_array_equal(first_samples[:, 0], x[:][:, 0, 0])
    assert (first_samples // 1000 == x.recording[:, None]).all()
    assert len(set(first_samples[30])) > 4
    assert len(distinct) == len(x), "each window is scored once"
    few, places = windows_to_average(x.take([30, 2]), 8)
    np.testing.assert_array_equal(few[:][places, 0, 0], first_samples[[30, 2]])


def test_test_time_averaging_is_the_mean_over_the_companions():
    single, x = fitted("ceednet-1d-resnet18", TINY)
    averaged, _ = fitted("ceednet-1d-resnet18", TINY | {"test_crops": 8})
    distinct, places = windows_to_average(x, 8)
    expected = single.predict_proba(distinct)[places].mean(axis=1)
    assert np.abs(expected - single.predict_proba(x)).max() > 1e-4
    np.testing.assert_allclose(
        averaged.predict_proba(x.take([40, 3])), expected[[40, 3]], atol=1e-6
    )


@pytest.mark.parametrize("age", ["channel", "feature", "absent"])
@pytest.mark.parametrize("name", ["ceednet-1d-vgg19", "ceednet-2d-resnext50"])
def test_age_counts_only_when_asked_for(name, age):
    model, x = fitted(name, TINY | {"age": age, "window_s": 4})
    older = noise_cohort(x.spec, ages=(90, 90, 90, 90))
    same = np.allclose(*(model.predict_proba(rows.take([0])) for rows in (x, older)), 0, 1e-7)
    assert same == (age == "absent")


def test_a_missing_age_is_refused():
    with pytest.raises(ModelError, match="age"):
        fitted("ceednet-1d-vgg19", TINY | {"age": "feature"}, ages=(60, np.nan, 70, 80))


ENSEMBLE = {"published": "dementia", "members": ("1d-resnet50", "1d-vgg19"), "shared": TINY}


def test_each_member_of_the_ensemble_gets_its_own_crops_and_channels():
    ensemble, x = fitted("ceednet-ensemble", ENSEMBLE | {"shared": TINY | {"test_crops": 1}})
    assert (x.channels, x.spec.window_s) == (("O1", "O2", "EKG", "Photic"), 10)
    means = []
    for backbone, member in ensemble.members_.items():
        own = noise_cohort(get_entry(f"ceednet-{backbone}").input(member.options))
        per_row = 10 // int(member.options.window_s)
        scored = member.predict_proba(own.take(slice(0, 3 * per_row)))
        means.append(scored.reshape(3, per_row, 2).mean(axis=1))
    result = ensemble.predict_proba(x.take(slice(0, 3)))
    np.testing.assert_allclose(result, np.mean(means, axis=0), atol=1e-6)


def test_an_interrupted_ensemble_keeps_its_finished_members(tmp_path, monkeypatch):
    unbroken, x = fitted("ceednet-ensemble", ENSEMBLE)
    fit, started = CeedNetClassifier.fit, []

    def fit_or_stop(member, *data):
        started.append(member.options.backbone)
        if len(started) == 2:
            raise KeyboardInterrupt
        return fit(member, *data)

    monkeypatch.setattr(CeedNetClassifier, "fit", fit_or_stop)
    with pytest.raises(KeyboardInterrupt):
        fitted("ceednet-ensemble", ENSEMBLE, checkpoint=tmp_path)
    resumed, _ = fitted("ceednet-ensemble", ENSEMBLE, checkpoint=tmp_path)
    assert started == ["1d-resnet50", "1d-vgg19", "1d-vgg19"]
    np.testing.assert_allclose(resumed.predict_proba(x), unbroken.predict_proba(x), atol=1e-6)
    assert not list(tmp_path.iterdir())
