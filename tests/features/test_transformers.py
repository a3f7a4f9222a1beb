import mne
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import StandardScaler
from support.signals import mixed_noise, sine

from eegdx import features

CHANNELS = ["O1", "O2", "Cz"]
X = mixed_noise(8, 3, 500)


def as_epochs(x, channels=CHANNELS):
    return mne.EpochsArray(x, mne.create_info(channels, 100, "eeg"), verbose="error")


@pytest.mark.parametrize(
    ("transformer", "column", "function", "index"),
    [
        ("RelativeBandPower", "rbp_alpha_O2", "relative_band_power", (2, 1)),
        ("SpectralCoherence", "scc_theta_Cz", "spectral_coherence", (1, 2)),
        ("PsdMap", "psd_10.2Hz_O2", "psd_map", (1, 49)),
        ("Markers", "hjorth_mobility_Cz", "hjorth_parameters", (1, 2)),
        ("Markers", "slope_O2", "aperiodic_slope", (1,)),
        ("PhaseConnectivity", "wpli_beta_O1_Cz", "weighted_phase_lag_index", (3, 0, 2)),
    ],
)
def test_a_named_column_holds_its_feature(transformer, column, function, index):
    step = getattr(features, transformer)().set_output(transform="pandas")
    table = clone(step).fit_transform(as_epochs(X))
    assert table.columns.is_unique
    expected = getattr(features, function)(X, 100)[:, *index]
    np.testing.assert_allclose(table[column], expected, rtol=1e-5, atol=1e-6)
    from_array = step.set_params(sfreq=100, channels=CHANNELS).fit_transform(X)
    pd.testing.assert_frame_equal(from_array, table, rtol=1e-5, atol=1e-6)


def test_dicenets_columns_hold_its_features_under_names_of_their_own():
    table = (
        clone(features.DiceNetFeatures()).set_output(transform="pandas").fit_transform(as_epochs(X))
    )
    rbp, scc = features.dicenet_features(X, 100)
    np.testing.assert_allclose(table["dice-rbp_alpha_O2"], rbp[:, 2, 1], atol=1e-6)
    np.testing.assert_allclose(table["dice-scc_theta_Cz"], scc[:, 1, 2], atol=1e-6)
    assert table.shape == (8, 30) and table.columns.is_unique


def test_tangent_space_is_centred_on_the_training_frames_only():
    step = features.BandTangentSpace(100).fit(X[:5])
    assert step.get_feature_names_out()[1] == "tangent_delta_ch0_ch1"
    np.testing.assert_allclose(step.transform(X)[:5].mean(axis=0), 0, atol=1e-3)


def test_other_channels_are_refused():
    step = features.RelativeBandPower(100)
    with pytest.raises(NotFittedError):
        step.transform(X)
    step.fit(as_epochs(X))
    for other in (X[:, :2], as_epochs(X, CHANNELS[::-1])):
        with pytest.raises(ValueError, match="expected channels O1, O2, Cz"):
            step.transform(other)
    with pytest.raises(ValueError, match="frame_signal"):
        step.transform(X[0])


def test_a_pipeline_is_cross_validated_on_epochs():
    labels = np.arange(8) % 2
    epochs = as_epochs(X + 20 * labels[:, None, None] * sine(10, 5, 100))
    union = make_union(features.RelativeBandPower(), features.Markers(markers=["ratio"]))
    pipeline = make_pipeline(union, StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, epochs, labels, cv=2, error_score="raise").min() == 1


def test_one_wavelet_needs_no_list():
    step = features.SpectralCoherence(100, channels=CHANNELS, frequencies=10, cycles=7).fit(X)
    assert step.get_feature_names_out()[0] == "scc_10Hz_O1"
    expected = features.spectral_coherence(X, 100)[:, 2]
    np.testing.assert_allclose(step.transform(X), expected, atol=1e-4)
