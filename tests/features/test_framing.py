import subprocess
import sys

import mne
import numpy as np
import pytest
from support.signals import mixed_noise

from eegdx import features
from eegdx.features import FlatChannelWarning, frame_signal, relative_band_power

FUNCTIONS = {name: getattr(features, name) for name in features.__all__ if name.islower()}
EXTRACTORS = {
    **{n: f for n, f in FUNCTIONS.items() if n not in ("frame_signal", "as_table")},
    "dicenet_features": lambda *given: np.stack(features.dicenet_features(*given), axis=-3),
}


@pytest.fixture
def raw():
    info = mne.create_info(["O1", "O2", "Cz", "Pz", "EKG"], 100, ["eeg"] * 4 + ["ecg"])
    info["bads"] = ["Pz"]
    return mne.io.RawArray(1e-6 * mixed_noise(5, 2400), info, verbose="error")


def test_frames_stay_inside_spans():
    ramp = np.arange(100.0)[None]
    frames = frame_signal(ramp, 10, spans=[(0, 35), (35, 50), (62, 100)])
    assert frames.onsets.tolist() == [0, 1, 6.2, 7.2]
    np.testing.assert_array_equal(np.asarray(frames)[2, 0], np.arange(62, 82))
    with pytest.raises(ValueError, match="within the signal"):
        frame_signal(ramp, 10, spans=[(0, 101)])


def test_frames_do_not_drift_at_a_fractional_rate():
    onsets = frame_signal(np.zeros((1, 100_000)), 99.4).onsets
    np.testing.assert_allclose(onsets, np.arange(1005), atol=0.51 / 99.4)


def test_raw_honours_annotations_after_cropping(raw):
    texts = ["boundary", "BAD_blink", "eyes_closed"]
    raw.set_annotations(mne.Annotations([5.5, 9, 2], [1, 10, 20], texts))
    data = raw.get_data()[:3]
    frames = frame_signal(raw.crop(2, 22))
    assert frames.channels == ("O1", "O2", "Cz")
    assert frames.onsets.tolist() == [0, 1, 3.5, 4.5, 17, 18]
    expected = [data[:, start : start + 200] for start in (200, 300, 550, 650, 1900, 2000)]
    np.testing.assert_allclose(relative_band_power(raw), relative_band_power(expected, 100))


def test_raw_that_cannot_be_used_is_refused(raw):
    with pytest.raises(ValueError, match="sampled at 100 Hz"):
        relative_band_power(raw, 200)
    with pytest.raises(ValueError, match="no usable segment"):
        relative_band_power(raw.copy().crop(0, 1))
    with pytest.raises(ValueError, match="no good channel"):
        relative_band_power(raw.pick("ecg"))


@pytest.mark.parametrize("name", EXTRACTORS)
class TestEveryExtractor:
    def test_takes_arrays_epochs_and_raw(self, name, raw):
        extract = EXTRACTORS[name]
        epochs = mne.make_fixed_length_epochs(raw, 6, verbose="error")
        found = extract(epochs)
        x = epochs.get_data(["O1", "O2", "Cz"])
        close = {"rtol": 1e-4, "atol": 1e-5 * np.abs(found).max()}
        np.testing.assert_allclose(extract(x[1], 100), found[1], **close)
        np.testing.assert_allclose(extract(x.reshape(2, 2, 3, -1), 100)[1], found[2:], **close)
        assert extract(x[:0], 100).shape == (0, *found.shape[1:])
        assert extract(raw).shape[1:] == found.shape[1:]

    def test_gives_zero_for_a_flat_channel(self, name):
        x = mixed_noise(7, 600)
        x[4] = 0.1
        with pytest.warns(FlatChannelWarning, match="channel 4"):
            found = EXTRACTORS[name](x, 100)
        assert np.isfinite(found).all()
        assert not found.take(4, axis=found.shape.index(7)).any()

    def test_refuses_nan(self, name):
        x = mixed_noise(3, 600)
        x[2, 17] = np.nan
        with pytest.raises(ValueError, match="channel 2 holds NaN"):
            EXTRACTORS[name](x, 100)


def test_features_and_table_models_load_no_torch():
    code = """
import sys
from eegdx.features import *
from eegdx.classifiers.tabular import blend, boosters, mlp, neighbours, raw, svm
sys.exit("torch" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
