"""Nothing of a dropped channel or band reaches a model's input."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from eegdx.classifiers.catalogue import CATALOGUE
from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.dropping import GRID, keep_bands, keep_channels
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.model import input_spec
from eegdx.classifiers.model_setup import ModelSetup
from eegdx.features import relative_band_power
from eegdx.features.bands import BANDS
from eegdx.pipeline.reading.channels import CHANNELS

SFREQ, FRONTAL = 100, ("Fp1", "Fp2", "F3", "F4")
TIME = np.arange(3137) / SFREQ
NOISE = np.random.default_rng(0).normal(0, 10, (len(CHANNELS), len(TIME)))


def cleaned(data, interpolated=()):
    spans = np.array([[0, len(TIME)]])
    return Signal(data - data.mean(axis=0), SFREQ, CHANNELS, spans, interpolated)


def with_rhythm(hertz, amplitudes):
    return NOISE + np.outer(amplitudes, np.sin(2 * np.pi * hertz * TIME + 1))


IN_O1 = with_rhythm(10, 200 * np.equal(CHANNELS, "O1"))


def test_the_grid_has_every_channel():
    assert GRID.keys() == set(CHANNELS)


@pytest.mark.parametrize("name", ["raw", "rbp-scc-table", "absolute-power", "spectra", "muscle"])
def test_a_dropped_channel_is_not_left_in_the_reference(name):
    spec = input_spec(name, channels="fp1,Fp2,F3,F4")
    plain, planted = (spec.extract(cleaned(data)).values for data in (NOISE, IN_O1))
    np.testing.assert_allclose(planted, plain, rtol=1e-4, atol=1e-4)


def test_nor_in_a_channel_that_was_interpolated_from_it():
    def kept(data):
        data = np.vstack([data[1:].mean(axis=0), data[1:]])
        return keep_channels(cleaned(data, ("Fp1",)), FRONTAL).data

    np.testing.assert_allclose(kept(IN_O1), kept(NOISE), atol=1e-9)
    with pytest.raises(ModelError, match="Fp1 was interpolated"):
        keep_channels(cleaned(NOISE, ("Fp1",)), ("Fp1", "F3"))


def test_one_channel_needs_a_reference_that_is_not_the_average():
    with pytest.raises(ModelError, match="through the average reference"):
        keep_channels(cleaned(NOISE), ["Fz"])
    alone = keep_channels(replace(cleaned(NOISE), data=NOISE), ["Fp1"])
    np.testing.assert_array_equal(alone.data, NOISE[:1])


@pytest.mark.parametrize("name", CATALOGUE)
def test_every_built_in_model_takes_channels_and_keeps_its_keys_without(name):
    plain = ModelSetup.from_entry(CATALOGUE[name])
    assert not {"isolated", "joined", "adjust", "kept_bands"} & plain.spec.as_dict().keys()
    assert ModelSetup.from_entry(CATALOGUE[name], plain.options).identity == plain.identity
    some = ModelSetup.from_entry(CATALOGUE[name], {"channels": "O1,o2,P7"})
    assert (some.spec.channels, some.spec.isolated) == (("O1", "O2", "T5"), True)
    assert ModelSetup.from_entry(CATALOGUE[name], some.options).spec == some.spec


def test_a_dropped_band_is_not_left_in_relative_power_or_coherence():
    rhythmic = with_rhythm(10.3, np.linspace(-60, 60, len(CHANNELS)))
    whole = InputSpec("rbp-scc-table", 30)
    without = replace(whole, kept_bands=("delta", "theta", "beta", "gamma"))

    def change(spec):
        one, other = (spec.extract(cleaned(data)).values for data in (NOISE, rhythmic))
        return np.abs((one - other).reshape(10, -1).mean(axis=1)).max()

    assert change(whole) > 0.5
    assert change(without) < 0.01


def test_a_kept_band_stays_as_it_is():
    signal = cleaned(with_rhythm(10.3, np.linspace(-60, 60, len(CHANNELS))))
    hertz, before = welch(signal.data, SFREQ, nperseg=400)
    _, after = welch(keep_bands(signal, ["alpha"]).data, SFREQ, nperseg=400)
    inside = (hertz >= 9) & (hertz <= 12)
    np.testing.assert_allclose(after[:, inside], before[:, inside], rtol=0.02)


def test_absolute_power_of_a_sine_is_half_its_squared_amplitude():
    data = np.outer([10, 20], np.sin(2 * np.pi * 10 * TIME))
    spec = input_spec("absolute-power")
    stored = spec.extract(Signal(data, SFREQ, ("O1", "O2"), np.array([[0, len(TIME)]])))
    found = dict(zip(spec.feature_names(stored), stored.values[0].ravel(), strict=True))
    expected = {f"power_{band}_{name}": 0 for name in ("O1", "O2") for band in BANDS}
    expected |= {"power_alpha_O1": 50, "power_alpha_O2": 200}
    assert found == pytest.approx(expected, abs=0.5)


def test_overlapping_bands_count_once_in_the_total():
    apart = relative_band_power(NOISE, SFREQ, bands=[(4, 8), (8, 13)])
    overlapping = relative_band_power(NOISE, SFREQ, bands=[(4, 8), (8, 13), (8, 10)])
    np.testing.assert_allclose(overlapping[:2], apart)
