from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as scipy_signal
from support.signals import mixed_noise, resting_eeg, sine

from eegdx.classifiers.errors import ModelError
from eegdx.classifiers.inputs.name_clashes import name_clashes
from eegdx.classifiers.inputs.representations import (
    REPRESENTATIONS,
    extract,
    feature_labels,
    feature_names,
    required_seconds,
)
from eegdx.classifiers.inputs.spec import InputSpec, Signal
from eegdx.classifiers.inputs.spectra import ELECTRODES
from eegdx.features import (
    DiceNetFeatures,
    Markers,
    dicenet_features,
    frame_signal,
    relative_band_power,
    spectral_coherence,
)
from eegdx.features.spectrum_shape import SLOWING_RATIOS

CHANNELS = ("Fz", "Cz", "O1", "O2")
SPECS = {
    spec.representation: spec
    for spec in (
        InputSpec("raw", 4, 2, sfreq=128, band=(0.5, 32)),
        InputSpec("rbp-scc", 30),
        InputSpec("rbp-scc-table", 15),
        InputSpec("dicenet", 30),
        InputSpec("dicenet-table", 15),
        InputSpec("psd-map", 5),
        InputSpec("hertz-bands", 1),
        InputSpec("markers", 30),
        InputSpec("spectra", 30),
        InputSpec("theta-alpha", 30),
        InputSpec("slowing", 30),
        InputSpec("muscle", 30),
        InputSpec("absolute-power", 30),
    )
}
FEATURES = [name for name in REPRESENTATIONS if name != "raw"]


def recording(data, sfreq=100.0, spans=None, channels=CHANNELS):
    return Signal(data, sfreq, channels, np.array(spans or [(0, data.shape[1])]))


def rows(spec, signal):
    item = extract(spec, signal)
    return item.read(np.arange(len(item.onsets)))


def columns(spec, signal):
    return dict(zip(feature_names(spec, CHANNELS), rows(spec, signal)[0].ravel(), strict=True))


@pytest.mark.parametrize("name", REPRESENTATIONS)
class TestEveryRepresentation:
    @pytest.mark.parametrize("sfreq", [95.0, 250.0])
    def test_required_seconds_give_exactly_one_window(self, name, sfreq):
        spec = SPECS[name]
        data = mixed_noise(4, round(required_seconds(spec) * sfreq))
        enough, short = (extract(spec, recording(x, sfreq)) for x in (data, data[:, :-1]))
        assert (len(enough.onsets), len(short.onsets)) == (1, 0)
        assert short.row_shape == enough.row_shape
        assert len(set(feature_names(spec, CHANNELS))) == np.prod(enough.row_shape)

    def test_nothing_crosses_a_cut_or_comes_from_a_gap(self, name):
        spans = [(0, 1230), (1230, 2500), (2777, 4200)]
        data = mixed_noise(4, 4200)
        jumped = data.copy()
        jumped[:, 1230:2500] += 1000
        jumped[:, 2500:2777] = np.nan
        # Every representation removes an offset, unless the jump to it is inside a frame.
        found, expected = (rows(SPECS[name], recording(x, spans=spans)) for x in (jumped, data))
        if name.startswith(("rbp-scc", "dicenet")):  # wavelets do see an offset; band power not
            power = ["rbp" in label.marker for label in feature_labels(SPECS[name], CHANNELS)]
            found, expected = (x.reshape(len(x), -1)[:, power] for x in (found, expected))
        np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-5)

    def test_a_dead_recording_has_no_windows(self, name):
        spec = replace(SPECS[name], band=None)
        assert not len(extract(spec, recording(np.full((4, 4000), 3.0))).onsets)

    def test_bad_input_is_named(self, name):
        spec, data = SPECS[name], mixed_noise(4, 4000)
        with pytest.raises(ModelError, match=r"needs channel EKG.*MODEL\.ekg': False"):
            extract(replace(spec, extra_channels=("EKG",)), recording(data))
        with pytest.raises(ModelError, match="Nyquist"):
            extract(replace(spec, sfreq=25), recording(data))
        with pytest.raises(ModelError, match="no option colour"):
            extract(replace(spec, options={"colour": 1}), recording(data))
        data[1, 5] = np.nan
        with pytest.raises(ModelError, match="NaN"):
            extract(spec, recording(data))


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize("sfreq", [95.0, 249.9])
def test_features_are_comparable_between_rates(name, sfreq):
    low, high = (
        rows(SPECS[name], recording(resting_eeg(31.5, rate), rate))[0] for rate in (sfreq, 500.0)
    )
    assert np.abs(low - high).mean() < 0.05 * np.abs(high).mean()


def test_tensors_skip_a_gap_and_the_table_averages_them():
    data, spans = mixed_noise(4, 4000), [(0, 1100), (1500, 4000)]
    signal, options = recording(data, spans=spans), {"rbp_segment_s": 0.512}
    frames = frame_signal(data, 100, spans=spans)
    both = np.stack([relative_band_power(frames, segment_s=0.512), spectral_coherence(frames)])
    tensors = rows(InputSpec("rbp-scc", 30, options=options), signal)
    np.testing.assert_allclose(tensors, both[None, :, :30], atol=1e-6)
    table = extract(InputSpec("rbp-scc-table", 15, options=options), signal)
    assert table.onsets.tolist() == [0, 20]
    np.testing.assert_allclose(table.values[1], both[:, 15:30].mean(axis=1).ravel(), atol=1e-6)


@pytest.mark.parametrize(
    ("name", "prefix", "highest"),
    [
        ("rbp-scc", "rbp", "rbp_alpha_O1_t"),
        ("rbp-scc-table", "rbp", "rbp_alpha_O1"),
        ("dicenet", "dice-rbp", "dice-rbp_alpha_O1_t"),
        ("dicenet-table", "dice-rbp", "dice-rbp_alpha_O1"),
        ("psd-map", "psd", "psd_10Hz_O1"),
        ("hertz-bands", "power", "power_10-11Hz_O1"),
        ("spectra", "log-psd", "log-psd_10-11Hz_O1"),
        ("slowing", "rbp", "rbp_alpha_O1"),
        ("markers", "log-psd", "log-psd_10-11Hz_O1"),
        ("markers", "covariance", "covariance_low-alpha_O1_O1"),
    ],
)
def test_names_point_at_a_planted_rhythm(name, prefix, highest):
    data = np.random.default_rng(0).standard_normal((4, 3100))
    data[2] += 3 * sine(10, 31, 100)
    values = columns(SPECS[name], recording(data))
    assert max((key for key in values if key.startswith(prefix)), key=values.get).startswith(
        highest
    )


def test_dicenets_inputs_hold_the_authors_features():
    data = mixed_noise(4, 3100)
    both = np.array(dicenet_features(frame_signal(data, 100)))
    np.testing.assert_allclose(rows(SPECS["dicenet"], recording(data)), both[None], atol=1e-6)
    table = rows(SPECS["dicenet-table"], recording(data))
    np.testing.assert_allclose(table[1], both[:, 15:].mean(axis=1).ravel(), atol=1e-6)
    transformer = DiceNetFeatures(100, channels=CHANNELS).fit(data[None])
    names = feature_names(SPECS["dicenet-table"], CHANNELS)
    assert names == transformer.get_feature_names_out().tolist()


@pytest.mark.parametrize("name", FEATURES)
def test_there_is_a_notice_just_where_a_column_name_is_used_twice(name):
    elsewhere = {
        column
        for other in FEATURES
        if other != name
        for column in feature_names(SPECS[other], CHANNELS)
    }
    elsewhere.update(
        Markers(100, channels=CHANNELS).fit(np.ones((1, 4, 1000))).get_feature_names_out()
    )
    shared = [x for x in feature_labels(SPECS[name], CHANNELS) if x.name in elsewhere]
    # One notice serves the three slowing ratios.
    kinds = {x.marker for x in shared} - {f"log-{ratio}" for ratio in SLOWING_RATIOS[1:]}
    notices = name_clashes(SPECS[name])
    assert len(notices) == len(kinds)
    assert all(any(f" {kind}_" in notice for notice in notices) for kind in kinds)


def test_a_notice_gives_both_definitions_and_any_other_welch_segment():
    clash, segment = name_clashes(InputSpec("rbp-scc-table", 15, options={"rbp_segment_s": 1}))
    assert "rbp_beta_O1" in clash and clash.index("13-25 Hz") < clash.index("13-30 Hz")
    assert "segments of 1 s" in segment


def test_raw_windows_keep_their_times_through_resampling():
    data = np.outer([1, 2, 3, 4], sine(7, 20, 500) + sine(50, 20, 500))
    signal = recording(data, 500.0, [(0, 1000), (1003, 10_000)], ("Fz", "Cz", "O1", "EKG"))
    spec = replace(SPECS["raw"], channels=("O1", "Fz"), extra_channels=("EKG",))
    item = extract(spec, signal)
    assert item.spans.tolist() == [[257, 2560]]
    expected = np.outer([3, 1, 4], sine(7, 4, 128, 2 * np.pi * 7 * (1003 / 500 + 6)))
    np.testing.assert_allclose(item.read(np.array([3]))[0], expected, atol=0.03)


def test_spectra_equal_welchs_and_fill_missing_channels():
    data = np.random.default_rng(0).standard_normal((4, 3100))
    density = scipy_signal.welch(data - data.mean(axis=0), 100, nperseg=200)[1][:, 4:60]
    power = density.reshape(4, 28, 2).sum(axis=2)
    logs = np.log10(power / power.sum(axis=1, keepdims=True))
    found = dict(zip(ELECTRODES, rows(SPECS["spectra"], recording(data))[0], strict=True))
    expected = {"O2": logs[3], "F3": logs[0], "T5": logs[2:].mean(axis=0), "T3": logs.mean(axis=0)}
    for channel, spectrum in expected.items():
        np.testing.assert_allclose(found[channel], spectrum, atol=1e-5)


@pytest.mark.parametrize("name", ["markers", "spectra"])
class TestCarryingOver:
    DATA = resting_eeg(31, 250.0, rhythm=8.5)

    def markers(self, name, data):
        return rows(SPECS[name], recording(data, 250.0))

    def test_gain_and_reference_do_not_matter(self, name):
        other = 1e-6 * (self.DATA - self.DATA[1] + 50 * mixed_noise(1, 7750))
        np.testing.assert_allclose(
            self.markers(name, other), self.markers(name, self.DATA), atol=1e-5
        )

    def test_filters_mains_and_drift_hardly_matter(self, name):
        band_pass = scipy_signal.butter(4, (1, 45), "bandpass", fs=250, output="sos")
        nuisance = np.outer([1, -2, 0, 3], 100 * (sine(50.1, 31, 250) + sine(0.2, 31, 250)))
        for other in (scipy_signal.sosfiltfilt(band_pass, self.DATA), self.DATA + nuisance):
            np.testing.assert_allclose(
                self.markers(name, other), self.markers(name, self.DATA), atol=0.1
            )

    def test_a_brief_artefact_does_not_take_over(self, name):
        popped = self.DATA.copy()
        popped[0, 3000:3100] += 5000
        values = columns(SPECS[name], recording(popped, 250.0))
        assert values["log-psd_8-9Hz_Fz"] > values["log-psd_3-4Hz_Fz"]


@pytest.mark.parametrize("channels", [CHANNELS, ("Fz", "T5", "Cz", "C3")])
def test_theta_alpha_is_the_mean_log_ratio_of_the_posterior_channels_there(channels):
    data = mixed_noise(4, 500)
    posterior = [name in ("O1", "O2", "T5") for name in channels]
    hertz, density = scipy_signal.welch((data - data.mean(axis=0))[posterior], 100, nperseg=200)
    theta, alpha = (density[:, (hertz >= a) & (hertz < b)].sum(1) for a, b in ((4, 8), (8, 13)))
    found = rows(SPECS["theta-alpha"], recording(data, channels=channels))
    np.testing.assert_allclose(found, [[np.log10(theta / alpha).mean()]], atol=1e-5)
    with pytest.raises(ModelError, match="one of P3, P4, O1, O2, T5, T6"):
        extract(SPECS["theta-alpha"], recording(data, channels=("Fz", "Cz", "C3", "C4")))


@pytest.mark.parametrize(("sfreq", "top"), [(250, 45), (80, 40)])
def test_muscle_is_power_and_slope_above_30_hertz_alone(sfreq, top):
    data = mixed_noise(4, 31 * sfreq)
    hertz, density = scipy_signal.welch(data, sfreq, nperseg=2 * sfreq)
    kept = (hertz >= 30) & (hertz < top)
    slope = np.polyfit(np.log10(hertz[kept]), np.log10(density[:, kept]).T, 1)[0]
    expected = np.column_stack([np.log10(density[:, kept].sum(axis=1) / 2), slope])
    with_rhythms = data + 30 * (sine(10.2, 31, sfreq) + sine(21.3, 31, sfreq))
    found = rows(SPECS["muscle"], recording(with_rhythms, sfreq))
    np.testing.assert_allclose(found[0], expected, atol=0.01)


def test_slowing_markers_of_known_rhythms():
    rhythms = sum(size * sine(f, 31, 100) for f, size in ((3, 1), (5, 2), (9.5, 4), (20, 2)))
    values = columns(SPECS["slowing"], recording(np.outer([1, 2, 4, 8], rhythms)))
    expected = {"rbp_theta": 4 / 25, "log-theta-alpha": np.log10(4 / 16), "peak-frequency": 9.5}
    assert {name: values[f"{name}_O2"] for name in expected} == pytest.approx(expected, abs=1e-4)
