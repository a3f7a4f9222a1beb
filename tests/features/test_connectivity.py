import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from scipy import signal
from support.signals import mixed_noise, sine

from eegdx.features import band_covariances, imaginary_coherence, weighted_phase_lag_index
from eegdx.features.tangent import tangent_reference, tangent_vectors


@pytest.mark.parametrize(
    ("method", "extract"), [("wpli", weighted_phase_lag_index), ("imcoh", imaginary_coherence)]
)
def test_phase_measures_match_mne_connectivity(method, extract):
    x = mixed_noise(3, 5000)
    x[1] += np.roll(x[0], 10)
    segments = np.stack([x[:, start : start + 500] for start in range(0, 4501, 250)])
    result = spectral_connectivity_epochs(
        segments, method=method, mode="fourier", sfreq=500, fmin=8, fmax=12.5, verbose="error"
    )
    expected = result.get_data("dense").mean(axis=-1)
    # MNE's Hann taper is symmetric and ours periodic, which is one sample in 500 longer.
    np.testing.assert_allclose(np.tril(extract(x, 500)[2]), expected, atol=3e-3)


def test_a_lead_counts_and_volume_conduction_does_not():
    source = sine(10, 4, 100)
    x = [source, sine(10, 4, 100, phase=-np.pi / 6), 3.3 * source]
    alpha = [(9, 12)]
    imaginary = imaginary_coherence(x, 100, bands=alpha)
    np.testing.assert_allclose(imaginary[0, 0], [0, 0.5, 0], atol=1e-9)
    np.testing.assert_allclose(weighted_phase_lag_index(x, 100, bands=alpha)[0, 0], [0, 1, 0])
    with pytest.raises(ValueError, match="at least 6 s"):
        weighted_phase_lag_index(x, 100, segment_s=3)


def test_band_covariances_integrate_scipys_cross_spectra():
    x = mixed_noise(3, 1000)
    _, cross = signal.csd(x[:, None], x[None], 100, "hann", 200)
    alpha = cross[..., 16:26].real.sum(axis=-1) * 0.5
    np.testing.assert_allclose(band_covariances(x, 100)[2], alpha)
    shrunk = 0.8 * alpha + 0.2 * alpha.diagonal().mean() * np.eye(3)
    np.testing.assert_allclose(band_covariances(x, 100, shrinkage=0.2)[2], shrunk)


def test_tangent_space_matches_pyriemann():
    from pyriemann.tangentspace import TangentSpace

    x = np.stack([mixed_noise(4, 400, seed=seed) for seed in range(12)])
    covariances = band_covariances(x, 100, shrinkage=0.001)
    vectors = tangent_vectors(covariances, tangent_reference(covariances[:8]))
    for band in range(5):
        expected = TangentSpace().fit(covariances[:8, band]).transform(covariances[:, band])
        np.testing.assert_allclose(vectors[:, band], expected, atol=1e-3)


def test_singular_covariances_are_refused():
    x = mixed_noise(2, 4, 400)
    with pytest.raises(ValueError, match="shrinkage above 0"):
        tangent_reference(band_covariances(x - x.mean(axis=1, keepdims=True), 100))
